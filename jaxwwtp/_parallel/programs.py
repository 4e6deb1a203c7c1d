"""Keeping compiled programs from using up the memory maps that Linux allows a process.

XLA maps each kernel by itself and JAX keeps every program, so a loop over some 140 files of
different lengths would abort the process.
"""

import gc
import time
from contextlib import suppress
from pathlib import Path

import jax

_PAUSE = 1.0  # seconds between counts: one takes milliseconds, and a compilation over a second
_counted_at, _left_over = -_PAUSE, 0


def _maps() -> int:
    return Path("/proc/self/maps").read_bytes().count(b"\n")


def _most_maps() -> int:
    return int(Path("/proc/sys/vm/max_map_count").read_text())


def make_room() -> None:
    """Drop the compiled programs if half the maps are in use. Those still needed compile again."""
    global _counted_at, _left_over
    if time.monotonic() < _counted_at + _PAUSE:
        return
    with suppress(OSError):  # Other systems have neither the files nor the limit.
        if 2 * _maps() > _most_maps() + _left_over:
            jax.clear_caches()
            gc.collect()
            _left_over = _maps()
    _counted_at = time.monotonic()
