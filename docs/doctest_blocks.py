"""For the API reference: shows examples in docstrings as code, and hides internal members."""

import griffe


class DoctestBlocks(griffe.Extension):
    """Griffe reads doctests only under the title "Examples"."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is not None and obj.docstring.value.startswith("Internal:"):
            obj.docstring = None  # The reference leaves out what has no docstring.
        elif obj.docstring is not None:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")
