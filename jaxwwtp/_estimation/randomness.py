"""Random numbers that depend on the seed and a sample's index alone."""

from enum import IntEnum

import numpy as np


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
