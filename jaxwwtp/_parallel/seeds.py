"""Random numbers that depend on the seed and a sample's index alone."""

from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import DTypeLike, NDArray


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


def generators(seed: int, stream: Stream, indices: range) -> Iterator[np.random.Generator]:
    """`generator` for each index, bit for bit, about nine times as fast.

    A `SeedSequence` for each sample would add half to the time of a bootstrap refit, all of it
    under the GIL. NumPy cannot seed many at once, and a cheaper scheme would change the samples of
    every saved bootstrap and checkpoint. So the last round of its hash is repeated here on arrays.
    Should NumPy's own result ever differ, that is used.
    """
    if not _agrees_with_numpy(seed, stream):
        return (generator(seed, stream, index) for index in indices)
    return map(_generator_from, _seed_words(seed, stream, indices))


@lru_cache(maxsize=16)
def _agrees_with_numpy(seed: int, stream: Stream) -> bool:
    indices = range(1, 2**32, 2**31)
    return all(
        _generator_from(words).bit_generator.state == generator(seed, stream, i).bit_generator.state
        for i, words in zip(indices, _seed_words(seed, stream, indices), strict=True)
    )


class _ReadySeed(ISeedSequence):
    """Hands a bit generator the words that were computed for it."""

    def __init__(self, words: NDArray[np.uint64]) -> None:
        self._words = words

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> NDArray[np.uint64]:
        return self._words


def _generator_from(words: NDArray[np.uint64]) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(_ReadySeed(words)))  # type: ignore[arg-type]


def _seed_words(seed: int, stream: Stream, indices: range) -> NDArray[np.uint64]:
    """A row for each index: what its `SeedSequence` gives for `generate_state(4, np.uint64)`."""
    pool = np.random.SeedSequence(seed, spawn_key=(int(stream),)).pool
    # Four hashes went into the pool for each word of the seed, padded to four, and for the stream.
    hashes_so_far = 4 * (max(4, -(-seed.bit_length() // 32)) + 1)
    numbers = np.tile(np.array(indices, np.uint32)[:, None], 4)
    hashed = _hash(numbers, 0x43B0D7E5, 0x931E8875, hashes_so_far)
    mixed = np.uint32(0xCA01F9DD) * pool - np.uint32(0x4973F715) * hashed
    state = _hash(np.tile(mixed ^ (mixed >> 16), 2), 0x8B51F9DD, 0x58F38DED, 0)
    return state.astype("<u4").view("<u8").astype(np.uint64)


def _hash(words: NDArray[np.uint32], start: int, factor: int, first: int) -> NDArray[np.uint32]:
    """NumPy's hash of each column. Its key is `start` times `factor` for each earlier hash."""
    keys = [start * pow(factor, first + i, 2**32) % 2**32 for i in range(words.shape[1] + 1)]
    words = (words ^ np.array(keys[:-1], np.uint32)) * np.array(keys[1:], np.uint32)
    return words ^ (words >> 16)
