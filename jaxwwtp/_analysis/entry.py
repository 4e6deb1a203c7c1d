"""What an analysis registers, and what a study gives it in return.

A study has two phases. First each table is planned: its keys are checked and turned into
arguments, so that a mistake is refused before a long fit. Then the planned jobs run in order.
"""

import inspect
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Generic, Literal, NamedTuple, Protocol, TypeVar

from jaxwwtp._analysis.blocks import Block, usual_blocks
from jaxwwtp._analysis.fit.result import Fit
from jaxwwtp._common.errors import require_choice
from jaxwwtp._common.plain import Record
from jaxwwtp._common.result import Result
from jaxwwtp._common.toml_files import Section
from jaxwwtp._model.model import Model
from jaxwwtp._objective.problem import Problem
from jaxwwtp._parallel.workers import Executor
from jaxwwtp._schema.plant import Influent

Table = TypeVar("Table")
Made = TypeVar("Made", bound=Result)


class StudyInputs(Protocol):
    """What a study describes, for a plan to check its table against."""

    @property
    def folder(self) -> Path:
        """What the study's paths are relative to."""

    @property
    def model(self) -> Model:
        """The model. It is there unless the analysis needs "nothing"."""

    @property
    def problem(self) -> Problem:
        """The problem. It is there if the analysis needs a "problem" or "data"."""

    @property
    def has_data(self) -> bool:
        """Whether there is a problem in which no experiment is only planned."""

    def table(self, name: str) -> object:
        """The table of another analysis, or None."""

    def model_with_influent(self, influent: Influent) -> Model:
        """The study's plant under another influent."""

    def problem_with(self, changes: Record) -> Problem:
        """The study's problem, with other values for some of the file's top-level keys."""


class RunOptions(NamedTuple):
    """How a study runs its batches. An analysis gets each option that its function takes."""

    progress: bool | None = None
    executor: Executor | None = None
    checkpoint: str | os.PathLike[str] | None = None

    def arguments_for(self, function: Callable[..., Result], name: str) -> Record:
        """The options that `function` takes, with the folder `name` inside the checkpoint."""
        own = self._replace(checkpoint=Path(self.checkpoint) / name if self.checkpoint else None)
        accepted = inspect.signature(function).parameters
        return {key: value for key, value in own._asdict().items() if key in accepted}


class StudyState(NamedTuple):
    """A study when one of its jobs starts."""

    name: str  # of that job
    problem: Problem | None
    results: Mapping[str, Result]
    options: RunOptions

    @property
    def subject(self) -> Fit | Problem:
        """The fit, or the problem while there is none."""
        subject = self.results.get("fit", self.problem)
        assert isinstance(subject, Fit | Problem), "The entry must need a problem or data."
        return subject

    def estimates_among(self, names: Collection[str]) -> dict[str, float]:
        """The fit's estimates of these of the model's values; none without a fit."""
        if not isinstance(fit := self.results.get("fit"), Fit):
            return {}
        return {name: value for name, value in fit.estimates.items() if name in names}

    def call(self, function: Callable[..., Result], arguments: Record) -> Result:
        """An analysis of the subject, run as the study's options say."""
        options = self.options.arguments_for(function, self.name)
        return function(self.subject, **arguments, **options)


class Job(NamedTuple):
    """One result for a study to compute.

    Attributes:
        run: Computes it.
        name: What it is saved as, if not as its table.
        before_fit: Whether it runs ahead of the fit. An error in it then stops the study.
        narrow: Given the problem and this result, the problem for the rest of the study.
    """

    run: Callable[[StudyState], Result]
    name: str = ""
    before_fit: bool = False
    narrow: Callable[[Problem, Result], Problem] | None = None


@dataclass(frozen=True)
class Entry(Generic[Table, Made]):
    """One analysis, as study files, the report and saved results know it.

    Attributes:
        name: Its table in a study file, and its name in saved results.
        table: The keys of that table; None if no file can ask for it.
        plan: Checks the table, and returns the jobs that it asks for.
        needs: What the study must have. "data" is a problem that can be fitted.
        result: The class of its results, by which `save` and `report` find this entry.
        always: Whether it runs without being asked for, where the study has what it needs.
        uses_estimates: Whether a fit that fails keeps it from running.
        derive: Given the results so far, those of this kind that follow from them unasked.
        report: Its section of the report.
        restore: Rebuilds it from the loaded fit and its `to_dict()`. Without this, `load` gives
            its saved table, figures and verdict.
        former_names: Other names that it has been saved under, by which `load` finds it too.
    """

    name: str
    table: type[Table] | None = None
    plan: Callable[[Table, StudyInputs], list[Job]] | None = None
    _: KW_ONLY
    needs: Literal["nothing", "model", "problem", "data"] = "data"
    result: type[Made] | None = None
    always: bool = False
    uses_estimates: bool = True
    derive: Callable[[list[Result]], Sequence[Made]] | None = None
    report: Callable[[Made], list[Block]] = usual_blocks
    restore: Callable[[Fit, Record], Made] | None = None
    former_names: tuple[str, ...] = ()


Keys = TypeVar("Keys", bound=Section)


def calling(
    function: Callable[..., Result],
    arguments: Callable[[Keys, StudyInputs], Record] | None = None,
) -> Callable[[Keys, StudyInputs], list[Job]]:
    """The usual plan: one call of `function` on the fit, or on the problem if there is no fit.

    The table's keys are its arguments, unless `arguments` checks and converts them.
    """

    def plan(table: Keys, inputs: StudyInputs) -> list[Job]:
        # Through the class, since a key of an outside analysis may be called "given".
        given = Section.given(table) if arguments is None else arguments(table, inputs)
        return [Job(lambda state: state.call(function, given))]

    return plan


def require_option(value: str | None, options: Collection[str], what: str) -> None:
    """Refuse a key that is given, and is not one of a few words."""
    if value:
        require_choice(value, options, f"In the study, {what}")
