"""Random numbers that depend on the seed and a sample's index alone."""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence


class Stream(IntEnum):
    """Separate streams, so that one seed can serve a synthetic data set and its analysis."""

    SYNTHESIZE = 0
    BOOTSTRAP = 1
    MONTE_CARLO = 2
    DESIGN = 3
    MCMC = 4
    COVERAGE = 5
    SENSITIVITY = 6
    PLANNING = 7


def generator(seed: int, stream: Stream, index: int) -> np.random.Generator:
    """The generator of one sample."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), index)))


class _Seeded(ISeedSequence):
    def __init__(self, words: Any) -> None:
        self._words = words

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self._words


def generators(seed: int, stream: Stream, indices: range) -> Iterator[np.random.Generator]:
    """`generator` for each index, with the last round of NumPy's seeding done for all at once.

    Seeding one at a time takes half as long as a refit.
    """

    def hashed(words: Any, start: int, factor: int, first: int) -> Any:
        keys = [start * pow(factor, first + i, 2**32) % 2**32 for i in range(words.shape[1] + 1)]
        words = (words ^ np.array(keys[:-1], np.uint32)) * np.array(keys[1:], np.uint32)
        return words ^ (words >> 16)

    pool = np.random.SeedSequence(seed, spawn_key=(int(stream),)).pool
    hashes_so_far = 4 * (max(4, -(-seed.bit_length() // 32)) + 1)
    numbers = np.tile(np.array(indices, np.uint32)[:, None], 4)
    mixed = hashed(numbers, 0x43B0D7E5, 0x931E8875, hashes_so_far)
    mixed = np.uint32(0xCA01F9DD) * pool - np.uint32(0x4973F715) * mixed
    state = hashed(np.tile(mixed ^ (mixed >> 16), 2), 0x8B51F9DD, 0x58F38DED, 0)
    for words in state.astype("<u4").view("<u8").astype(np.uint64):
        yield np.random.Generator(np.random.PCG64(_Seeded(words)))  # type: ignore[arg-type]
