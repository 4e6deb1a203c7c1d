"""`run_study`: every analysis that a study file asks for."""

import json
import os
from pathlib import Path

from jaxwwtp._analysis.entry import Job, RunOptions, StudyState
from jaxwwtp._common.errors import Error, InputError, reason_for
from jaxwwtp._common.result import Result
from jaxwwtp._io.results.folder import require_room
from jaxwwtp._io.results.outcome import Outcome
from jaxwwtp._io.results.saved_result import record_of
from jaxwwtp._io.results.saving import save_folder
from jaxwwtp._io.study.building import BuiltStudy
from jaxwwtp._io.study.planning import Step, plan_study
from jaxwwtp._io.study.schema import Study, read_study
from jaxwwtp._parallel.workers import Executor


def run_study(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> dict[str, Result]:
    """Run every analysis that a study file asks for.

    If an analysis fails, the others are saved before the error is raised.

    Args:
        path: The study file.
        out: A folder for report.html, results.json and CSV tables. Without it, nothing is written.
        overwrite: Whether to replace results that are in that folder.
        progress: Whether to show progress bars; by default only in a terminal.
        executor: Runs the batches: a `concurrent.futures` executor or a Dask client.
        checkpoint: A folder in which each batch keeps its finished chunks, to resume from.

    Returns:
        The results by name: "fit", "bootstrap" and so on.

    Raises:
        InputError: If the study has a mistake, or `out` cannot take the results.
        Error: If an analysis could not be run.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("study.toml").write_text('model = "reaeration"\\n[simulate]\\ntimes = [0, 1]')
        >>> list(jw.run_study("study.toml"))
        ['simulate']
    """
    folder = None if out is None else Path(out)
    options = RunOptions(progress, executor, checkpoint)
    outcome = carry_out(read_study(Path(path)), Path(path).parent, folder, overwrite, options)
    if outcome.failures:
        name, reason = next(iter(outcome.failures.items()))
        raise Error(f"The {name} could not be run. {reason}")
    return outcome.results


def carry_out(
    study: Study, home: Path, out: Path | None, overwrite: bool, options: RunOptions
) -> Outcome:
    """Run a study whose paths are relative to `home`, and save it to `out` if that is given."""
    built = BuiltStudy(study, home)
    steps = plan_study(built)
    if out is not None:
        require_room(out, overwrite)
    if options.checkpoint is not None and Path(options.checkpoint).is_file():
        raise InputError(f"A checkpoint is a folder, and {options.checkpoint} is a file.")
    outcome = Outcome(study.title, built.problem if built.has_problem else None)
    for job in (job for step in steps for job in step.jobs if job.before_fit):
        outcome.results[job.name] = result = _run(job, outcome, options)
        if job.narrow is not None and outcome.problem is not None:
            outcome.problem = job.narrow(outcome.problem, result)
    for step in steps:
        _take_step(step, outcome, options)
    if not outcome.results:
        nothing = "The study has no data to fit, and asks for no analysis."
        raise outcome.errors[0] if outcome.errors else InputError(nothing)
    if out is not None:
        save_folder(outcome, out, overwrite)
    return outcome


def _take_step(step: Step, outcome: Outcome, options: RunOptions) -> None:
    for job in (job for job in step.jobs if not job.before_fit):
        if "fit" not in outcome.failures or not step.entry.uses_estimates:
            _attempt(job, outcome, options)
        elif step.is_asked:  # At the start values, it would answer another question.
            outcome.failures[job.name] = "It needs the fit."
    if step.entry.derive is not None:
        for result in step.entry.derive(list(outcome.results.values())):
            outcome.results[step.entry.name] = result


def _attempt(job: Job, outcome: Outcome, options: RunOptions) -> None:
    try:
        result = _run(job, outcome, options)
        # Results compute lazily, so one could still fail while all are being saved.
        _ = str(result), result.tables(), json.dumps(record_of(result), allow_nan=False)
        outcome.results[job.name] = result
    except Exception as error:
        outcome.failures[job.name] = reason_for(error)
        outcome.errors.append(error)


def _run(job: Job, outcome: Outcome, options: RunOptions) -> Result:
    result = job.run(StudyState(job.name, outcome.problem, outcome.results, options))
    if not isinstance(result, Result):
        raise InputError(f"Its function must return a Result, not {type(result).__name__}.")
    return result
