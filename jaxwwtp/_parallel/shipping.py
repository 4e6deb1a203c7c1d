"""Work as bytes for another process, which need not have the user's code."""

import io
import pickle
import site
import sys
import sysconfig
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from jaxwwtp._parallel.threads import one_blas_thread


class KeepsIdentity:
    """Marks objects that key JAX's cache of compiled programs by their identity.

    A worker unpickles each of them once, however many jobs hold it, and so compiles once.
    """


_lock = threading.RLock()
_pickled: WeakKeyDictionary[KeepsIdentity, tuple[str, bytes]] = WeakKeyDictionary()


def serialize(work: Callable[[range], object]) -> bytes:
    """`work`, with the user's own modules, for `run_serialized`."""
    import cloudpickle  # Models hold lambdas and closures, which plain pickle refuses.

    class ByValue(cloudpickle.Pickler):
        def reducer_override(self, item: object) -> object:
            # A cached function is pickled by name, which would need its module on the worker.
            if isinstance(item, type(_load_once)) and (
                item.__module__ in ("__main__", *cloudpickle.list_registry_pickle_by_value())
            ):
                return _cached, (item.__wrapped__, item.cache_parameters())
            return super().reducer_override(item)

    class Pickler(ByValue):
        def persistent_id(self, item: object) -> tuple[str, bytes] | None:
            if not isinstance(item, KeepsIdentity):
                return None
            if item not in _pickled:
                ByValue(own := io.BytesIO()).dump(item)
                _pickled[item] = (uuid.uuid4().hex, own.getvalue())
            return _pickled[item]

    with _lock, _users_modules_by_value():
        Pickler(buffer := io.BytesIO()).dump(work)
    return buffer.getvalue()


def _cached(function: Callable[..., object], settings: Mapping[str, int | None]) -> object:
    return lru_cache(settings["maxsize"], bool(settings["typed"]))(function)


@contextmanager
def _users_modules_by_value() -> Iterator[None]:
    """A module beside a script or a study is not installed where the workers are."""
    import cloudpickle

    installed = (
        *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
    )
    own = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and name == module.__name__ != "__main__"
        and name.partition(".")[0] not in ("jaxwwtp", *cloudpickle.list_registry_pickle_by_value())
        and (file := vars(module).get("__file__") or "").endswith(".py")
        and not file.startswith(installed)
        and "site-packages" not in file
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=32)
def _load_once(identity: str, content: bytes) -> object:
    return pickle.loads(content)


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, key: tuple[str, bytes]) -> object:
        return _load_once(*key)


@dataclass
class _Job:
    work: Callable[[range], object]
    has_run: bool = False


@lru_cache(maxsize=4)
def _job(payload: bytes) -> _Job:
    return _Job(_Unpickler(io.BytesIO(payload)).load())


@one_blas_thread()
def run_serialized(payload: bytes, indices: range) -> Any:  # noqa: ANN401  Bytes carry no type.
    """One chunk on a worker. Its other threads wait for the first chunk, which compiles."""
    with _lock:
        job = _job(payload)
        if not job.has_run:
            job.has_run = True
            return job.work(indices)
    return job.work(indices)
