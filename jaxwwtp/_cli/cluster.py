"""The executor that --workers or --scheduler asks for."""

import logging
import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING

from jaxwwtp._common.errors import InputError

if TYPE_CHECKING:
    from jaxwwtp._parallel.workers import Executor

# Ctrl-C reaches the workers too. They leave it to the command, which then stops them.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator["Executor | None"]:
    """A Dask client; plain processes where Dask is not installed; or None for threads."""
    if workers and scheduler:
        raise InputError("Give --workers to start processes here, or --scheduler, not both.")
    if not workers and not scheduler:
        yield None
    elif find_spec("distributed"):
        with _client(workers, scheduler) as client:
            yield client
    elif scheduler:
        raise InputError('--scheduler needs Dask: pip install "jaxwwtp[cluster]".')
    else:
        ignore_ctrl_c = (signal.SIGINT, signal.SIG_IGN)
        with ProcessPoolExecutor(
            workers, multiprocessing.get_context("spawn"), signal.signal, ignore_ctrl_c
        ) as pool:
            yield pool


def _client(workers: int | None, scheduler: str | None) -> AbstractContextManager["Executor"]:
    from distributed import Client

    if not scheduler:
        local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
        return Client(n_workers=workers, threads_per_worker=1, preload=[_IGNORE_CTRL_C], **local)
    try:
        return Client(scheduler)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
