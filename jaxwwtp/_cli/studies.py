"""The commands that run a study: demo, run and fit."""

import re
import sys
from collections.abc import Callable
from pathlib import Path

import typer

from jaxwwtp._analysis.entry import RunOptions
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._cli.arguments import numbers, pairs
from jaxwwtp._common.errors import InputError
from jaxwwtp._common.files import unused_path
from jaxwwtp._common.plain import Record
from jaxwwtp._common.result import as_text, without_repeated_notes
from jaxwwtp._common.text import printable
from jaxwwtp._common.toml_files import validated
from jaxwwtp._io.results.outcome import Outcome
from jaxwwtp._io.study.demo import copy_demo
from jaxwwtp._io.study.model_source import find_model
from jaxwwtp._io.study.run import carry_out
from jaxwwtp._io.study.schema import Study, read_study, study_schema

Words = list[str] | None
_READING = "time time_unit time_zero time_format timezone window every exclude header decimal"
_FLAGS = {
    name: "--" + name.replace("_", "-")
    for name in (*_READING.split(), "encoding", "long", "sheet", "split", "where")
} | {"gaps": "--gap", "units": "--unit", "columns": "--column"}


def demo(name: str, out: Path | None) -> None:
    """Copy a demo and run it."""
    study = copy_demo(name, out or unused_path(Path("jaxwwtp-demo")))
    print(f"Running {study}, on synthetic data. Edit it to make it yours.", file=sys.stderr)
    if name == "plant":
        print("It takes a minute or two, most of it to compile.", file=sys.stderr)
    run(study, None, False, False, RunOptions())


def run(path: Path, out: Path | None, overwrite: bool, as_json: bool, options: RunOptions) -> None:
    """Run a study file."""
    study = read_study(path)
    if out is None:
        out = path.parent / ("results" if path.stem == "study" else f"{path.stem}-results")
        out = out if overwrite else unused_path(out)
    _show(carry_out(study, path.parent, out, overwrite, options), out, as_json)


def from_options(
    model: str,
    reading: Record,
    columns: Words,
    units: Words,
    estimate: Words,
    values: Words,
    analyses: Record,
) -> Study:
    """The study that the options of `fit` describe."""
    found, fixed = find_model(model, Path()), numbers(values, "--set")
    mapped: dict[str, list[str]] = {}
    for output, column in pairs(columns, "--column", "OUTPUT=COLUMN"):
        mapped.setdefault(output, []).append(column)
    experiment = {key: x for key, x in reading.items() if x is not None}
    experiment |= {"columns": mapped or None, "parameters": fixed}
    experiment["units"] = dict(pairs(units, "--unit", "COLUMN=UNIT"))
    starts = {} if estimate else {k: q.value for k, q in found.parameters.items() if k not in fixed}
    for item in estimate or ():
        if "=" in item:
            starts |= numbers([item], "--estimate")
        elif item in found.spec.quantities:
            starts[item] = fixed.get(item, found.spec.quantities[item].value)
        else:  # An unknown name is left for the problem to refuse.
            starts[item] = fixed.get(item, 0.0)
    content = {"model": model, "experiments": [experiment], "estimate": starts}
    return validated(study_schema(), content | analyses, "The command line")


def fit(
    study: Study, out: Path | None, overwrite: bool, as_json: bool, options: RunOptions
) -> None:
    """Run the study that options describe."""
    try:
        outcome = carry_out(study, Path(), out, overwrite, options)
    except InputError as error:
        as_option = re.sub(r'columns=\{"(.*?)": "(.*?)"\}', r'--column "\1=\2"', str(error))
        if re.search(r'no column "[^"]*,', as_option):
            as_option += " For replicates, repeat --column."
        raise InputError(_with_flags(as_option)) from None
    _show(outcome, out, as_json, _with_flags)


def _with_flags(message: str) -> str:
    """A message that names Python's arguments, with the command's options in their place."""
    return re.sub(r"`(\w+)`", lambda found: _FLAGS.get(found[1], found[0]), message)


def _show(
    outcome: Outcome, out: Path | None, as_json: bool, reworded: Callable[[str], str] = str
) -> None:
    if as_json:
        print(outcome.to_json(), end="")
        for result in outcome.results.values():
            for finding in result.findings:
                if finding.severity != "note":
                    print(reworded(finding.line()), file=sys.stderr)
    else:
        texts = [as_text(r, new) for r, new in without_repeated_notes(outcome.results.values())]
        print(reworded("\n\n".join(texts)), flush=True)
    for name, reason in outcome.failures.items():
        print(printable(f"The {name} could not be run. {reason}"), file=sys.stderr)
    if out is not None:
        print(f"\nReport: {out / 'report.html'}", file=sys.stderr)
    fitted = outcome.results.get("fit")
    if outcome.failures or (isinstance(fitted, Fit) and not fitted.converged):
        raise typer.Exit(1)
