"""The result of `structural_identifiability`."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxwwtp._analysis.identifiability.structural.series import Expansion
from jaxwwtp._analysis.identifiability.structural.solving import Solutions
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._analysis.point.result import PointResult
from jaxwwtp._common.errors import counted, listed, saying
from jaxwwtp._common.finding import Finding, gravest_first
from jaxwwtp._common.plain import Record, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class RankTest(NamedTuple):
    """What the rank shows.

    Attributes:
        terms: How many Taylor coefficients reach the rank.
        partners: For each unidentifiable name, those whose changes can make up for its own.
        combinations: Each as text, with the names in it.
        dosed: Whether an experiment has a dose, which the test moves to the start.
    """

    rank: int
    terms: int
    arithmetic: str
    partners: dict[str, list[str]]
    to_fix: list[str]
    symmetries: list[dict[str, float]]
    combinations: dict[str, list[str]]
    dosed: bool


class StructuralIdentifiability(PointResult):
    """Local structural identifiability. Made by `structural_identifiability`.

    It holds for continuous records without noise, and at almost all values of the unknowns. For
    what real samples can determine, see `collinearity`.
    """

    title = "Structural identifiability"

    def __init__(
        self,
        point: Point,
        parts: Sequence[Expansion],
        rank_test: RankTest,
        solutions: Solutions | None,
        time_limit: float,
    ) -> None:
        self._point, self._solutions, self._limit = point, solutions, time_limit
        self.rank_test = rank_test  # for the package's own use
        self._inputs = sorted({name for part in parts for name in part.inputs})
        self._guards = sorted({guard for part in parts for guard in part.guards})

    @property
    def rank(self) -> int:
        """How many independent functions of the unknowns the outputs determine."""
        return self.rank_test.rank

    @property
    def identifiable(self) -> set[str]:
        """The names that are determined, up to a finite number of alternatives."""
        return set(self._point.chosen) - self.unidentifiable

    @property
    def unidentifiable(self) -> set[str]:
        """The names that can change without any change in the outputs."""
        return set(self.rank_test.partners)

    @property
    def combinations(self) -> list[str]:
        """Independent functions that are determined, the identifiable names first."""
        alone = [name for name in self._point.chosen if name not in self.rank_test.partners]
        return [*alone, *self.rank_test.combinations]

    @property
    def symmetries(self) -> list[dict[str, float]]:
        """Each maps names to exponents a: multiplying each by c^a changes no output."""
        return [dict(symmetry) for symmetry in self.rank_test.symmetries]

    @property
    def to_fix(self) -> list[str]:
        """A smallest set whose values, once known, make all the others identifiable."""
        return list(self.rank_test.to_fix)

    @property
    def solutions(self) -> pd.DataFrame:
        """The real solutions of the first Taylor equations, the given values first.

        `matches_all` says whether one also has the higher coefficients of the given values. The
        table is empty if the equations were not solved.
        """
        point, found = self._point, self._solutions or []
        space = self._point.problem.spec.objective.bijector
        values = np.array([x for x, _ in found]).reshape(len(found), len(point.chosen))
        table = pd.DataFrame(values, columns=list(point.chosen)).assign(
            within_bounds=((values >= space.lower) & (values <= space.upper)).all(axis=1),
            matches_all=np.array([matches for _, matches in found], bool),
        )
        nearest = np.argsort(np.abs((values - point.theta) / point.sizes).max(axis=1))
        return table.iloc[nearest].set_axis(pd.RangeIndex(1, len(found) + 1, name="solution"))

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a reader should know, the gravest first."""
        return gravest_first([*self._caveats(), *self._uniqueness()])

    def table(self) -> pd.DataFrame:
        """For each unknown, whether it is identifiable, or else in which combinations."""
        rows = {name: self._status(name) for name in self._point.chosen}
        return pd.DataFrame.from_dict(rows, "index", columns=["status", "remark"]).rename_axis(
            "parameter"
        )

    def to_dict(self) -> Record:
        """The result as data that strict JSON can hold."""
        own = {key: getattr(self, key) for key in ("rank", "combinations", "symmetries", "to_fix")}
        own |= {key: sorted(getattr(self, key)) for key in ("identifiable", "unidentifiable")}
        own |= {"solutions": self.solutions.to_dict("records"), "settings": self.options()}
        return plain(own | self._verdict_dict())

    def _status(self, name: str) -> tuple[str, str]:
        if name not in self.rank_test.partners:
            return "identifiable", ""
        if not (partners := self.rank_test.partners[name]):
            return "unidentifiable", "has no effect on the outputs"
        forms = [text for text, names in self.rank_test.combinations.items() if name in names]
        return (
            "unidentifiable",
            f"only in {min(forms, key=len)}" if forms else f"tied to {listed(partners)}",
        )

    def _caveats(self) -> Iterator[Finding]:
        deficient = self.rank < len(self._point.chosen)
        if deficient:
            cause = f"No data on these outputs can determine {listed(self.rank_test.partners)}."
            yield Finding("unidentifiable", "failure", cause=cause)
        if deficient and self.rank_test.dosed:
            yield Finding(
                "doses_moved",
                "warning",
                cause="Each dose was analysed as if it came at the start.",
                remedy="Its timing may determine more, so compare the rank with that of "
                "`collinearity`.",
            )
        if missing := self.rank - len(self.combinations):
            cause = f"No simple form was found for {counted(missing, 'more combination')}."
            yield Finding("combinations_missing", "note", cause=cause)
        if self._inputs:
            yield Finding(
                "rich_inputs",
                "note",
                cause=f"{saying(self._inputs, 'is', 'are')} taken to vary freely.",
                detail="A plainer course, such as one step, may determine less.",
            )
        if self._guards:
            guards = listed(f"{x:g}" for x in self._guards)
            cause = f"The added {guards} was taken for a guard against zero, and left out."
            yield Finding("guard_dropped", "note", cause=cause)

    def _uniqueness(self) -> Iterator[Finding]:
        if self._solutions is None:
            cause = (
                f"The Taylor equations were not solved within {self._limit:g} s, so there may be "
                "several solutions."
            )
            yield Finding("not_solved", "note", cause=cause)
            return
        others = self.solutions.iloc[1:]
        others = others[others.matches_all]
        if others.empty:
            return
        within_bounds = others.within_bounds.any()
        first = others[others.within_bounds == within_bounds].iloc[0]
        values = listed(f"{name} = {first[name]:.5g}" for name in self._point.chosen)
        if within_bounds:
            yield Finding(
                "several_solutions",
                "warning",
                cause=f"{values} give the same outputs, so a fit may end at either.",
                remedy="Set bounds that leave one.",
            )
        else:
            cause = f"{values} give the same outputs, but outside the bounds."
            yield Finding("several_solutions", "note", cause=cause)

    def options(self) -> Record:
        return {"arithmetic": self.rank_test.arithmetic, "time_limit": self._limit}

    def heading(self) -> str:
        return (
            f"Rank {self.rank} of {len(self._point.chosen)}, reached with "
            f"{counted(self.rank_test.terms, 'Taylor coefficient')}, in {self.rank_test.arithmetic}"
        )

    def details(self) -> list[str]:
        lines = [f"Unchanged by {_scaling(symmetry)}." for symmetry in self.rank_test.symmetries]
        if self.rank_test.combinations:
            lines.append(f"Determined: {', '.join(self.combinations)}.")
        if len(self.solutions) < 2:
            return lines
        for number, row in self.solutions.iterrows():
            values = ", ".join(f"{name} = {row[name]:.5g}" for name in self._point.chosen)
            remark = "" if row.matches_all else "; a higher coefficient rules it out"
            lines.append(f"Solution {number} of the first equations: {values}{remark}.")
        return lines

    def conclusion(self) -> str:
        if self.to_fix:
            return (
                f"The problem is not identifiable. It becomes so with {listed(self.to_fix)} fixed "
                "or measured."
            )
        if self.solutions.matches_all.sum() == 1:
            return "Every unknown is identifiable, and no other values give the same outputs."
        return "Every unknown is locally identifiable: no nearby values give the same outputs."

    def draw(self, figure: "Figure") -> None:
        from jaxwwtp._analysis.identifiability.structural.plot import draw_membership

        forms = {name: [name] for name in self.combinations} | self.rank_test.combinations
        members = [[name in names for name in self._point.chosen] for names in forms.values()]
        draw_membership(figure, pd.DataFrame(members, list(forms), self._point.names))


def _scaling(symmetry: dict[str, float]) -> str:
    def group(sign: int) -> str:
        return listed(
            name if abs(a) == 1 else f"{name} (to the power {abs(a):g})"
            for name, a in symmetry.items()
            if a * sign > 0
        )

    text = f"multiplying {group(1)} by any factor"
    return f"{text} and dividing {group(-1)} by it" if group(-1) else text
