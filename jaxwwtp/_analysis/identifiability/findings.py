"""What a reader of a collinearity analysis should know."""

from collections.abc import Iterator

from jaxwwtp._analysis.identifiability.subsets import SubsetSearch
from jaxwwtp._analysis.point.point import Point
from jaxwwtp._common.arrays import Ints
from jaxwwtp._common.errors import (
    saying,
)
from jaxwwtp._common.finding import Finding


def selection_findings(
    point: Point, candidates: Ints, search: SubsetSearch, least_influence: float, normalisation: str
) -> Iterator[Finding]:
    """`candidates` are the positions of the parameters with enough influence to be selected."""
    if (weak := point.names.delete(candidates)).size:
        yield Finding(
            "little_influence",
            "note",
            cause=f"{saying(weak, 'is', 'are')} left out of the selection, with under "
            f"{least_influence:.3g} of the largest influence.",
        )
    if not search.complete:
        yield Finding(
            "search_stopped",
            "note",
            cause=f"The search stopped after {search.visited:,} branches, so there may be better "
            "subsets than these.",
            detail=f"None has more than {search.size_limit} members.",
        )
    if (count := point.cells.unique("output").size) > 1 and normalisation != "brun":
        yield Finding(
            "not_renormalised",
            "warning",
            cause=f"These indices are {count**0.5:.3g} times smaller than for columns of unit "
            "length, for which the usual thresholds were set.",
        )
