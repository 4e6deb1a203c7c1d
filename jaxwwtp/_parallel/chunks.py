"""Work split into chunks, whose results come back in order."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Self, TypeVar, cast

from jaxwwtp._common.errors import Error
from jaxwwtp._parallel.checkpoint import Checkpoint
from jaxwwtp._parallel.progress import progress_bar
from jaxwwtp._parallel.threads import one_blas_thread
from jaxwwtp._parallel.workers import Executor, Future, core_count, require_executor, workers_for

T = TypeVar("T")


@dataclass(frozen=True)
class Running:
    """How a batch is run, which has no effect on its result."""

    progress: bool | None = None
    executor: Executor | None = None
    checkpoint: Checkpoint | None = None

    def __post_init__(self) -> None:
        require_executor(self.executor)

    def part(self, number: int) -> Self:
        """For one of the several batches of an analysis."""
        return replace(self, checkpoint=self.checkpoint and self.checkpoint.part(number))


def map_chunks(
    work: Callable[[range], T], count: int, capacity: int, fill: bool, label: str, running: Running
) -> Iterator[T]:
    """The results of `work` on consecutive chunks of `range(count)`. Few are held at a time.

    Args:
        work: Computes a chunk. For a checkpoint, it returns arrays in tuples and dicts.
        count: The number of samples.
        capacity: The largest chunk.
        fill: Whether every chunk but the last is that large, and not split among the cores.
        label: For the progress bar.
        running: The executor, the checkpoint, and whether to show progress.
    """
    size = capacity if fill else min(capacity, math.ceil(count / (4 * core_count())))
    if (saved := running.checkpoint) is not None:
        size = saved.chunk_size(size, capacity)
    pending: deque[tuple[range, Future[T] | None]] = deque()
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        advance = stack.enter_context(progress_bar(label, count, running.progress))
        workers = stack.enter_context(workers_for(work, running.executor))

        def collect() -> T:
            indices, future = pending.popleft()
            result = cast(T | None, saved.read(indices)) if saved and future is None else None
            if result is None:
                result = (future or workers.submit(indices)).result()
                if saved is not None:
                    saved.write(indices, result)
            advance(len(indices))
            return result

        try:
            for first in range(0, count, size):
                indices = range(first, min(first + size, count))
                is_done = saved is not None and saved.has(indices)
                pending.append((indices, None if is_done else workers.submit(indices)))
                while len(pending) >= workers.max_pending:
                    yield collect()
            while pending:
                yield collect()
        except BrokenExecutor as error:
            raise Error(
                f"A worker stopped ({error}), perhaps for lack of memory. A `checkpoint` lets a "
                "run resume, and a Dask cluster replaces a lost worker."
            ) from None
        finally:
            for _, future in pending:
                if future is not None:
                    future.cancel()
