"""Where chunks run: this process's threads and devices, an executor, or a Dask cluster."""

import itertools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import jax

from jaxwwtp._common.errors import InputError
from jaxwwtp._parallel.shipping import packed, run_packed

Work = Callable[[range], Any]
_UNKNOWN_WORKERS = 64


class Workers(NamedTuple):
    """`submit` gives a chunk's future, and `room` how many chunks may be under way."""

    submit: Callable[[range], Any]
    room: Callable[[], int]


def core_count() -> int:
    """The cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def require_executor(executor: Any) -> None:
    """Refuse what cannot run chunks."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}."
        )
    # Thread pools, process pools and Dask each say so in their own way.
    is_shut = any(
        getattr(executor, flag, None) is True for flag in ("_shutdown", "_shutdown_thread")
    )
    if is_shut or getattr(executor, "status", None) == "closed":
        raise InputError("The executor has been shut down. Run the analysis in its `with` block.")
    if (context := getattr(executor, "_mp_context", None)) and context.get_start_method() == "fork":
        raise InputError(
            "JAX hangs in a forked process. Make the pool as "
            'ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")).'
        )


@contextmanager
def workers_for(work: Work, executor: Any) -> Iterator[Workers]:
    """The workers that `executor` stands for."""
    room = 4 * getattr(executor, "_max_workers", _UNKNOWN_WORKERS)
    if executor is None:
        # One more than the cores keeps them busy while a thread waits for the GIL.
        count = max(core_count() + (core_count() > 1), jax.local_device_count())
        with ThreadPoolExecutor(count) as threads:
            yield _on_threads(work, threads, 2 * count)
    elif isinstance(executor, ThreadPoolExecutor):
        yield _on_threads(work, executor, room)
    elif hasattr(executor, "scheduler_info"):
        # A task, and not scattered data, so that the scheduler can give it to a worker again.
        parcel = executor.submit(bytes, packed(work), pure=False)
        room = 4 * max(sum(executor.nthreads().values()), _UNKNOWN_WORKERS // 4)
        yield Workers(partial(executor.submit, run_packed, parcel, pure=False), lambda: room)
    else:
        yield Workers(partial(executor.submit, run_packed, packed(work)), lambda: room)


def _on_threads(work: Work, threads: ThreadPoolExecutor, room: int) -> Workers:
    """Compiled code releases the GIL. Several devices take the chunks in turn."""
    devices, turns = jax.local_devices(), itertools.count()

    def on_device(device: Any, indices: range) -> Any:
        if jax.local_device_count() == 1:
            return work(indices)
        with jax.default_device(device):
            return work(indices)

    def submit(indices: range) -> Any:
        turn = next(turns)
        future = threads.submit(on_device, devices[turn % len(devices)], indices)
        if not turn:  # The first chunk goes alone, to compile only once.
            wait([future])
        return future

    return Workers(submit, lambda: room)
