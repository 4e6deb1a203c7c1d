"""The commands and their options. The work is imported late, so that --help is instant."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from jaxwwtp import __version__
from jaxwwtp._cli.arguments import pairs, spread_values
from jaxwwtp._cli.cluster import executor_for
from jaxwwtp._common.errors import Error
from jaxwwtp._common.text import printable
from jaxwwtp._parallel.compile_cache import compile_cache

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results.")]
AsJson = Annotated[bool, Option("--json", help="Print the results as JSON.")]
Workers = Annotated[int | None, Option(metavar="N", min=1, help="Run batches in N processes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run batches on a Dask cluster.")]
Checkpoint = Annotated[Path | None, Option(metavar="DIR", help="Keep batches here, and resume.")]
TimeUnit = Annotated[str | None, Option(metavar="UNIT", help="By default the model's.")]
Values = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help='Set a parameter, or an initial value as "X(0)".'),
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jaxwwtp {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    context: typer.Context,
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Calibrate wastewater and bioprocess models, and learn how far to trust the result."""
    context.with_resource(compile_cache())


@app.command()
def demo(
    name: Annotated[
        str, Argument(metavar="[NAME]", help="nitrification or plant.")
    ] = "nitrification",
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder to copy it to.")] = None,
) -> None:
    """Copy an example study to a new folder and run it."""
    from jaxwwtp._cli import studies

    studies.demo(name, out)


@app.command()
def run(
    study: Annotated[Path, Argument(metavar="STUDY.toml", help="The study file.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="By default a new folder beside the study.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Run a study file; save a report, JSON and CSV tables."""
    from jaxwwtp._analysis.entry import RunOptions
    from jaxwwtp._cli import studies

    with executor_for(workers, scheduler) as executor:
        studies.run(study, out, overwrite, as_json, RunOptions(None, executor, checkpoint))


@app.command()
def fit(
    data: Annotated[Path, Argument(metavar="DATA", help="A CSV, TSV or Excel file.")],
    model: Annotated[str, Option(metavar="NAME|FILE", help="The model.")],
    time: Annotated[str | None, Option(metavar="COLUMN", help="The time column.")] = None,
    time_unit: TimeUnit = None,
    time_zero: Annotated[str | None, Option(metavar="TIME", help="When the model starts.")] = None,
    column: Annotated[
        list[str] | None, Option(metavar="OUTPUT=COLUMN", help="The column that holds an output.")
    ] = None,
    unit: Annotated[
        list[str] | None, Option(metavar="COLUMN=UNIT", help="A unit other than the model's.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only these rows.")
    ] = None,
    split: Annotated[str | None, Option(metavar="COLUMN", help="One experiment per label.")] = None,
    time_format: Annotated[
        str | None, Option(metavar="FORM", help="Such as dmy, mdy or excel.")
    ] = None,
    timezone: Annotated[str | None, Option(metavar="ZONE", help="Such as Europe/Brussels.")] = None,
    window: Annotated[
        tuple[str, str] | None, Option(metavar="FROM TO", help="Keep only these times.")
    ] = None,
    every: Annotated[int | None, Option(metavar="N", min=1, help="Keep every n-th value.")] = None,
    exclude: Annotated[list[str] | None, Option(metavar="ROWS", help="Such as 7 or 12-20.")] = None,
    header: Annotated[
        list[int] | None, Option(metavar="ROW", help="The column names' row.")
    ] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="A point or a comma.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="Such as cp1250.")] = None,
    gap: Annotated[list[str] | None, Option(metavar="TEXT", help="Stands for no value.")] = None,
    long: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Of the quantity, value and unit.")
    ] = None,
    estimate: Annotated[
        list[str] | None, Option(metavar="NAME[=START]", help="By default every parameter not set.")
    ] = None,
    per_experiment: Annotated[
        list[str] | None, Option(metavar="NAME", help="Estimate it for each experiment.")
    ] = None,
    values: Values = None,
    starts: Annotated[int, Option(metavar="N", min=1, help="Searches from spread starts.")] = 1,
    bootstrap: Annotated[int | None, Option(metavar="N", min=2, help="Bootstrap refits.")] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Seeds starts and bootstrap.")] = 0,
    out: Annotated[Path | None, Option(metavar="DIR", help="Save a report and tables.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Fit a model to one data file."""
    from jaxwwtp._analysis.entry import RunOptions
    from jaxwwtp._cli import studies

    reading: dict[str, object] = {"data": str(data), "time": time, "time_unit": time_unit}
    reading |= {"time_zero": time_zero, "sheet": sheet, "split": split, "time_format": time_format}
    reading |= {"timezone": timezone, "window": window and list(window), "every": every}
    reading |= {"exclude": exclude, "header": header, "decimal": decimal, "encoding": encoding}
    reading |= {"gaps": gap, "long": long}
    reading["where"] = dict(pairs(where, "--where", "COLUMN=VALUE"))
    analyses: dict[str, object] = {"fit": {"starts": starts, "seed": seed}}
    analyses["per_experiment"] = per_experiment or []
    analyses["diagnosis"] = {"propose": out is not None}
    if bootstrap is not None:
        analyses["bootstrap"] = {"samples": bootstrap, "seed": seed}
    study = studies.from_options(model, reading, column, unit, estimate, values, analyses)
    with executor_for(workers, scheduler) as executor:
        studies.fit(study, out, overwrite, as_json, RunOptions(None, executor, checkpoint))


@app.command()
def simulate(
    model: Annotated[str, Argument(metavar="NAME|FILE", help="The model.")],
    until: Annotated[float, Option(metavar="TIME", help="The last time.")],
    points: Annotated[int, Option(metavar="N", min=2, help="Rows, evenly spaced from 0.")] = 101,
    time_unit: TimeUnit = None,
    values: Values = None,
) -> None:
    """Run a model and print its outputs as CSV."""
    from jaxwwtp._cli import inspection

    inspection.simulate(model, until, points, time_unit, values)


@app.command()
def models(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="One to describe.")] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write it as .toml, .xlsx, .csv or .tsv.")
    ] = None,
) -> None:
    """List the shipped models, or describe one."""
    from jaxwwtp._cli import inspection

    inspection.describe(name, out)


@app.command()
def check(
    file: Annotated[Path, Argument(metavar="FILE", help="A study file or a model.")],
) -> None:
    """Check a study or a model, and show what was read."""
    from jaxwwtp._cli import inspection

    inspection.check(file)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake exits with status 2 and one message."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name must not crash a narrow code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(spread_values(sys.argv[1:] if arguments is None else arguments), prog_name="jaxwwtp")
    except Error as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        sys.exit(2)
