import numpy as np
import pytest

from jaxwwtp._parallel import seeds
from jaxwwtp._parallel.seeds import Stream, generators

INDICES = range(2**20, 2**20 + 3)


def numpys_own(seed):
    sequences = (np.random.SeedSequence(seed, spawn_key=(1, i)) for i in INDICES)
    return [np.random.default_rng(sequence).random() for sequence in sequences]


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**130 + 5])
def test_seeding_at_once_gives_numpys_own_streams(seed):
    assert seeds._agrees_with_numpy(seed, Stream.BOOTSTRAP)  # Or else the fallback is tested.
    assert [x.random() for x in generators(seed, Stream.BOOTSTRAP, INDICES)] == numpys_own(seed)


def test_numpy_seeds_each_sample_if_its_hash_differs(monkeypatch):
    monkeypatch.setattr(seeds, "_hash", lambda words, *_: words)
    monkeypatch.setattr(seeds, "_agrees_with_numpy", seeds._agrees_with_numpy.__wrapped__)
    assert [x.random() for x in generators(7, Stream.BOOTSTRAP, INDICES)] == numpys_own(7)
