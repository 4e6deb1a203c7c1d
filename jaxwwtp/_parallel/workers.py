"""Where chunks run: this process's threads and devices, an executor, or a Dask cluster."""

import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Generic, Protocol, TypeVar, cast

import jax

from jaxwwtp._common.errors import InputError
from jaxwwtp._parallel.shipping import run_serialized, serialize

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
_ASSUMED_WORKERS = 64  # of an executor that does not tell


class Future(Protocol[T_co]):
    """What the futures of `concurrent.futures` and of Dask have in common."""

    def result(self) -> T_co: ...

    def cancel(self) -> object: ...


class Executor(Protocol):
    """A `concurrent.futures` executor or a Dask client."""

    def submit(self, function: Callable[..., T], /, *args: object) -> Future[T]:
        """Start `function(*args)` on a worker."""


class _DaskClient(Protocol):
    def submit(self, function: Callable[..., T], /, *args: object, pure: bool) -> Future[T]: ...

    def nthreads(self) -> Mapping[str, int]: ...


@dataclass(frozen=True)
class Workers(Generic[T]):
    """`submit` starts a chunk, and at most `max_pending` chunks should be under way."""

    submit: Callable[[range], Future[T]]
    max_pending: int


def core_count() -> int:
    """The cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)  # Linux only
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def require_executor(executor: object) -> None:
    """Refuse what cannot run chunks."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}."
        )
    # The standard pools have no public way to tell their state, start method or size. These are
    # read with defaults, so that a renamed attribute costs only the early message.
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
def workers_for(work: Callable[[range], T], executor: Executor | None) -> Iterator[Workers[T]]:
    """The workers that `executor` stands for; without one, threads of this process."""
    max_pending = 4 * getattr(executor, "_max_workers", _ASSUMED_WORKERS)
    if executor is None:
        # One more than the cores keeps them busy while a thread waits for the GIL.
        cores = core_count()
        count = max(cores + 1 if cores > 1 else 1, jax.local_device_count())
        with ThreadPoolExecutor(count) as threads:
            yield _on_threads(work, threads, 2 * count)
    elif isinstance(executor, ThreadPoolExecutor):
        yield _on_threads(work, executor, max_pending)
    elif hasattr(executor, "scheduler_info"):
        yield _on_dask(work, cast(_DaskClient, executor))
    else:
        yield Workers(partial(executor.submit, run_serialized, serialize(work)), max_pending)


def _on_dask(work: Callable[[range], T], client: _DaskClient) -> Workers[T]:
    # A task, and not scattered data, so that the scheduler can send it again if a worker is lost.
    payload = client.submit(bytes, serialize(work), pure=False)
    max_pending = 4 * max(sum(client.nthreads().values()), _ASSUMED_WORKERS // 4)
    return Workers(partial(client.submit, run_serialized, payload, pure=False), max_pending)


def _on_threads(
    work: Callable[[range], T], threads: ThreadPoolExecutor, max_pending: int
) -> Workers[T]:
    """Threads scale because compiled code releases the GIL. Devices take the chunks in turn."""
    devices, turns = jax.local_devices(), itertools.count()

    def run(turn: int, indices: range) -> T:
        if len(devices) == 1:
            return work(indices)
        with jax.default_device(devices[turn % len(devices)]):
            return work(indices)

    def submit(indices: range) -> Future[T]:
        turn = next(turns)
        future = threads.submit(run, turn, indices)
        if turn == 0:  # The first chunk runs alone, so that the program is compiled only once.
            wait([future])
        return future

    return Workers(submit, max_pending)
