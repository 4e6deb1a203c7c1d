"""The largest subsets whose collinearity index is under a threshold, by branch and bound.

A subset's index is under the threshold exactly if its block of G - I/threshold^2 is positive
definite, with G the Gram matrix of the normalised columns. So the index never falls as a subset
grows. By interlacing, a subset can grow by no more than the number of positive eigenvalues of the
Schur complement; by Hadamard's inequality, its determinant by no more than that one's diagonal.
"""

import heapq
from typing import NamedTuple

import numpy as np

from jaxwwtp._common.arrays import Floats, Ints

MOST_KEPT, _MOST_VISITS = 10, 60_000


class SubsetSearch(NamedTuple):
    """The best subsets as positions, how many were visited, and a size that none exceeds."""

    best: list[tuple[int, ...]]
    visited: int
    complete: bool
    size_limit: int


def largest_subsets(gram: Floats, log_norms: Floats, threshold: float) -> SubsetSearch:
    """The subsets of the greatest size, by falling determinant of the unnormalised columns."""
    kept: list[tuple[float, tuple[int, ...]]] = []
    visited = 0

    def most_additions(shifted: Floats) -> int:
        return int((np.linalg.eigvalsh(shifted) > 0).sum())

    def record(members: tuple[int, ...], log_det: float) -> None:
        if kept and len(members) > len(kept[0][1]):
            kept.clear()
        if members and (not kept or len(members) == len(kept[0][1])):
            entry = (log_det, tuple(sorted(members)))
            if len(kept) < MOST_KEPT:
                heapq.heappush(kept, entry)
            else:
                heapq.heappushpop(kept, entry)

    def grow(members: tuple[int, ...], log_det: float, rest: Ints, complements: Floats) -> None:
        """The Schur complements over `rest` are those of the shifted and the plain matrix."""
        nonlocal visited
        record(members, log_det)
        usable = np.flatnonzero(complements[0].diagonal() > 0)
        gains = np.log(complements[1].diagonal()[usable]) + 2 * log_norms[rest[usable]]
        order = np.argsort(-gains, kind="stable")
        rest, gains, complements = (
            rest[usable[order]],
            gains[order],
            complements[:, usable[order]][:, :, usable[order]],
        )
        for i in range(rest.size):
            needed = (len(kept[0][1]) if kept else 0) - len(members)
            if visited >= _MOST_VISITS or rest.size - i < needed:
                return
            visited += 1
            cannot_improve = (
                len(kept) == MOST_KEPT and log_det + gains[i : i + needed].sum() <= kept[0][0]
            )
            # A subset that cannot beat those kept at their size must be larger by one to count.
            if most_additions(complements[0, i:, i:]) < needed + cannot_improve:
                return
            column = complements[:, i + 1 :, i]
            update = column[:, :, None] * column[:, None] / complements[:, i, i, None, None]
            grow(
                (*members, int(rest[i])),
                log_det + gains[i],
                rest[i + 1 :],
                complements[:, i + 1 :, i + 1 :] - update,
            )

    shifted = gram - np.eye(len(gram)) / threshold**2
    grow((), 0.0, np.arange(len(gram)), np.stack([shifted, gram]))
    best = [members for _, members in sorted(kept, reverse=True)]
    return SubsetSearch(best, visited, visited < _MOST_VISITS, most_additions(shifted))
