site_name: jaxwwtp
use_directory_urls: false
strict: true
exclude_docs: "*.py*"
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [pymdownx.superfences, pymdownx.highlight, { toc: { permalink: true } }]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/doctest_blocks.py]
            filters: ["!^_", "^__init__$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - tutorial.md
  - Describing the work: [models.md, solvers.md, matrices.md, data.md, noise.md, plants.md]
  - Analyses: [fitting.md, objective.md, uncertainty.md, bootstrap.md, identifiability.md, design.md, balances.md, large-jobs.md]
  - extending.md
  - Reference: [command.md, studies.md, results.md, findings.md, api.md, methods.md]
  - Evidence: [validation.md, performance.md]
  - development.md
