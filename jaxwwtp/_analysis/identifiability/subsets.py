"""The largest subsets whose collinearity index is under a threshold, by branch and bound.

A subset's index is under the threshold exactly if its block of G - I/threshold^2 is positive
definite, with G the Gram matrix of the normalised columns. So the index never falls as a subset
grows. By interlacing, a subset can grow by no more than the number of positive eigenvalues of the
Schur complement; by Hadamard's inequality, its determinant by no more than that one's diagonal.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from jaxwwtp._common.arrays import Floats

MOST_KEPT, _MOST_VISITS = 10, 60_000


class Search(NamedTuple):
    """The best subsets as positions, how many were visited, and a size that none exceeds."""

    best: list[tuple[int, ...]]
    visited: int
    complete: bool
    size_limit: int


def largest_subsets(gram: Floats, log_norms: Floats, threshold: float) -> Search:
    """The subsets of the greatest size, by falling determinant of the unnormalised columns."""
    kept: list[tuple[float, tuple[int, ...]]] = []
    visited = 0

    def room(shifted: Floats) -> int:
        return int((np.linalg.eigvalsh(shifted) > 0).sum())

    def record(members: tuple[int, ...], volume: float) -> None:
        if kept and len(members) > len(kept[0][1]):
            kept.clear()
        if members and (not kept or len(members) == len(kept[0][1])):
            keep: Any = heapq.heappush if len(kept) < MOST_KEPT else heapq.heappushpop
            keep(kept, (volume, tuple(sorted(members))))

    def grow(members: tuple[int, ...], volume: float, rest: Any, both: Floats) -> None:
        """`both` holds the Schur complements over `rest` of the shifted and the plain matrix."""
        nonlocal visited
        record(members, volume)
        usable = np.flatnonzero(both[0].diagonal() > 0)
        gains = np.log(both[1].diagonal()[usable]) + 2 * log_norms[rest[usable]]
        order = np.argsort(-gains, kind="stable")
        rest, gains, both = (
            rest[usable[order]],
            gains[order],
            both[:, usable[order]][:, :, usable[order]],
        )
        for i in range(rest.size):
            needed = (len(kept[0][1]) if kept else 0) - len(members)
            if visited >= _MOST_VISITS or rest.size - i < needed:
                return
            visited += 1
            outdone = len(kept) == MOST_KEPT and volume + gains[i : i + needed].sum() <= kept[0][0]
            if room(both[0, i:, i:]) < needed + outdone:
                return
            column = both[:, i + 1 :, i]
            update = column[:, :, None] * column[:, None] / both[:, i, i, None, None]
            grow(
                (*members, int(rest[i])),
                volume + gains[i],
                rest[i + 1 :],
                both[:, i + 1 :, i + 1 :] - update,
            )

    shifted = gram - np.eye(len(gram)) / threshold**2
    grow((), 0.0, np.arange(len(gram)), np.stack([shifted, gram]))
    best = [members for _, members in sorted(kept, reverse=True)]
    return Search(best, visited, visited < _MOST_VISITS, room(shifted))
