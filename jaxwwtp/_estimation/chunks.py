"""Work split into chunks, spread over threads or an executor, with a progress bar."""

import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from typing import Any, TypeVar

from jaxwwtp._core.errors import InputError
from jaxwwtp._core.threads import one_blas_thread

T = TypeVar("T")
_MOST_PENDING = 1024


def core_count() -> int:
    """The cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def map_chunks(
    work: Callable[[range], T],
    count: int,
    capacity: int,
    fill: bool,
    label: str,
    progress: bool | None,
    executor: Executor | None,
) -> Iterator[T]:
    """`work` on consecutive ranges of at most `capacity`; of exactly that, if `fill`.

    Results come in order, and few are held at a time.
    """
    size = capacity if fill else min(capacity, math.ceil(count / (4 * core_count())))
    ranges = (range(first, min(first + size, count)) for first in range(0, count, size))
    pending: deque[tuple[Future[T], int]] = deque()
    most_pending = 2 * core_count() if executor is None else _MOST_PENDING
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        advance = stack.enter_context(progress_bar(label, count, progress))
        if executor is None:
            # Compiled code releases the GIL. The first chunk goes alone, to compile only once.
            yield work(first := next(ranges))
            advance(len(first))
            executor = stack.enter_context(ThreadPoolExecutor(core_count()))
        elif not hasattr(executor, "submit"):
            raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
        elif not isinstance(executor, ThreadPoolExecutor):
            work = partial(_run_pickled, _pickled(work))

        def collect() -> T:
            future, length = pending.popleft()
            result = future.result()
            advance(length)
            return result

        try:
            for indices in ranges:
                pending.append((executor.submit(work, indices), len(indices)))
                if len(pending) >= most_pending:
                    yield collect()
            while pending:
                yield collect()
        finally:
            for future, _ in pending:
                future.cancel()


def _pickled(work: Callable[[range], Any]) -> bytes:
    import cloudpickle  # Models hold lambdas and closures, which plain pickle refuses.

    return bytes(cloudpickle.dumps(work))


@lru_cache(maxsize=4)
def _unpickled(payload: bytes) -> Any:
    """Cached, so that a worker keeps one copy of the model and compiles it once."""
    import cloudpickle

    return cloudpickle.loads(payload)


def _run_pickled(payload: bytes, indices: range) -> Any:
    return _unpickled(payload)(indices)


@contextmanager
def progress_bar(label: str, total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    if show is None:
        show = sys.stderr is not None and sys.stderr.isatty()
    if not show:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=console.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.advance(task, done)
