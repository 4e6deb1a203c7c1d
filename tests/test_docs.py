"""The manual and the docstrings are complete, and their examples run."""

import doctest
import inspect
import re
import shlex
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import typer

import jaxwwtp as jw
from jaxwwtp._analysis.registry import REGISTRY, SHIPPED
from jaxwwtp._cli.app import app
from jaxwwtp._common.toml_files import _sections
from jaxwwtp._io.study.schema import study_schema
from jaxwwtp._schema import noise

from shared_data import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block after a line that ends in `name.ext`: is saved under that name.
BLOCK = re.compile(r"(?:`([\w.]+\.\w+)`:\n\n)?```(\w*)\n(.*?)```", re.DOTALL)
CHECKS_INPUT = re.compile(r"\braise \w|\b(require_\w+|as_(count|level|mapping|names|number))\(")


def is_shipped(thing):
    return thing.__module__.startswith("jaxwwtp.")


def public_objects():
    """By name, the functions and classes in the reference, with those of its namespaces."""
    found = {}
    for path in re.findall(r"^::: (\S+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE):
        thing, name = resolve_name(path), path.rpartition(".")[2]
        if isinstance(thing, ModuleType):
            found |= {f"{name}.{member}": getattr(thing, member) for member in thing.__all__}
        else:
            found[name] = thing
    return {name: thing for name, thing in found.items() if callable(thing)}


PUBLIC = public_objects()


@pytest.mark.slow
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
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: jaxwwtp\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(jw.__all__)


def test_the_reference_lists_every_option():
    page = (ROOT / "docs/command.md").read_text()
    for name, command in typer.main.get_command(app).commands.items():
        for option in (x for each in command.params for x in each.opts if x.startswith("--")):
            assert re.search(f"`{option}[ `].*`{name}`", page), f"{name} {option}"


def test_the_reference_lists_every_key_of_a_study(monkeypatch):
    # Other tests register analyses and kinds of noise of their own.
    for name in REGISTRY.keys() - {entry.name for entry in SHIPPED}:
        monkeypatch.delitem(REGISTRY, name)
    shipped_kinds = {name: kind for name, kind in noise.KINDS.items() if is_shipped(kind)}
    monkeypatch.setattr(noise, "KINDS", shipped_kinds)
    rows = re.findall(r"^\| (.*?) \| (.*)", (ROOT / "docs/studies.md").read_text(), re.MULTILINE)
    described_elsewhere = ("experiments", "plant", "balance")
    for table, field in study_schema().model_fields.items():
        (row,) = [text for first, text in rows if re.search(rf"[`\[]{table}[`\].]", first)]
        for section in () if table in described_elsewhere else _sections(field.annotation):
            assert [key for key in section.known_keys() if key not in row] == [], table


def part(text, title):
    """The lines under a title of a Google-style docstring."""
    found = re.search(rf"^{title}:\n((?: +.*\n|\n)*)", f"{text}\n", re.MULTILINE)
    return found[1].strip("\n") if found else ""


def undocumented_arguments(function, text):
    names = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]
    described = re.findall(r"^ {4}\**(\w+):", part(text, "Args"), re.MULTILINE)
    return [name for name in names if name not in described]


def function_gaps(function):
    text = inspect.getdoc(function) or ""
    gaps = [f"Args: {name}" for name in undocumented_arguments(function, text)]
    if inspect.signature(function).return_annotation is not None and not part(text, "Returns"):
        gaps.append("Returns")
    if CHECKS_INPUT.search(inspect.getsource(function)) and not part(text, "Raises"):
        gaps.append("Raises")
    if ">>>" not in part(text, "Example"):
        gaps.append("Example")
    return gaps


def class_gaps(kind):
    text, gaps = inspect.cleandoc(kind.__doc__ or ""), []
    if not text:
        gaps.append("a docstring")
    # Functions make results and objectives, whose constructors are not public.
    if not issubclass(kind, jw.Result | jw.Objective | Exception):
        text += "\n" + inspect.cleandoc(kind.__init__.__doc__ or "")
        gaps += [f"Args: {name}" for name in undocumented_arguments(kind, text)]
    for name, method in inspect.getmembers(kind, inspect.isroutine):
        if not name.startswith("_") and (inspect.isfunction(method) or inspect.ismethod(method)):
            described = inspect.getdoc(method) or ""
            is_internal = described.startswith("Internal:")
            missing = [] if is_internal else undocumented_arguments(method, described)
            gaps += [f"{name}({argument})" for argument in missing if is_shipped(method)]
    return gaps


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_docstring_has_all_its_parts(name):
    thing = PUBLIC[name]
    assert (class_gaps(thing) if inspect.isclass(thing) else function_gaps(thing)) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_docstring_examples_run(name, tmp_path, monkeypatch):
    names = {"jw": jw, "np": np, "jnp": jnp, "jax": jax, "pd": pd, "__name__": "example"}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for number, examples in enumerate(
        doctest.DocTestFinder().find(PUBLIC[name], name, globs=names)
    ):
        (folder := tmp_path / str(number)).mkdir()
        monkeypatch.chdir(folder)
        complaints = []
        assert not runner.run(examples, out=complaints.append).failed, "".join(complaints)
