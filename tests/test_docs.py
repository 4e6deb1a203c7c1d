"""The examples in the README and the docs run, in order, page by page."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import jaxwwtp as jw
from jaxwwtp._cli.app import app
from jaxwwtp._common.toml_files import _sections
from jaxwwtp._io.study.schema import study_schema

from shared_data import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block after a line that ends in `name.ext`: is saved under that name.
BLOCK = re.compile(r"(?:`([\w.]+\.\w+)`:\n\n)?```(\w*)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, command):
    namespace = {}
    for file, language, text in BLOCK.findall(page.read_text()):
        if file:
            Path(file).write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("jaxwwtp "):
                    status, _, err = command(*shlex.split(line, comments=True)[1:])
                    assert status == 0, f"{line}\n{err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: jaxwwtp\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(jw.__all__)


def test_the_reference_lists_every_option():
    page = (ROOT / "docs/command.md").read_text()
    for name, command in typer.main.get_command(app).commands.items():
        for option in (x for each in command.params for x in each.opts if x.startswith("--")):
            assert re.search(f"`{option}[ `].*`{name}`", page), f"{name} {option}"


def test_the_reference_lists_every_key_of_a_study():
    rows = re.findall(r"^\| (.*?) \| (.*)", (ROOT / "docs/studies.md").read_text(), re.MULTILINE)
    described_elsewhere = ("experiments", "plant", "balance")
    for table, field in study_schema().model_fields.items():
        (row,) = [text for first, text in rows if re.search(rf"[`\[]{table}[`\].]", first)]
        for section in () if table in described_elsewhere else _sections(field.annotation):
            assert [key for key in section.known_keys() if key not in row] == [], table
