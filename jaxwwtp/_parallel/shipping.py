"""Work as bytes for another process, which need not have the user's code."""

import io
import pickle
import site
import sys
import sysconfig
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from jaxwwtp._model.equations import Equations
from jaxwwtp._parallel.threads import one_blas_thread

_lock = threading.RLock()
_packed_equations: WeakKeyDictionary[Equations, tuple[str, bytes]] = WeakKeyDictionary()


def packed(work: Callable[[range], Any]) -> bytes:
    """Equations go under a name of their own, by which a worker finds its compiled code again."""
    import cloudpickle  # Models hold lambdas and closures, which plain pickle refuses.

    class ByValue(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            # A cached function would go by its name, and so need its module on the worker.
            if isinstance(item, type(_equations)) and (
                item.__module__ in ("__main__", *cloudpickle.list_registry_pickle_by_value())
            ):
                return _cached, (item.__wrapped__, item.cache_parameters())
            return super().reducer_override(item)

    class Packer(ByValue):
        def persistent_id(self, item: Any) -> Any:
            if not isinstance(item, Equations):
                return None
            if item not in _packed_equations:
                ByValue(own := io.BytesIO()).dump(item)
                _packed_equations[item] = (uuid.uuid4().hex, own.getvalue())
            return _packed_equations[item]

    with _lock, _users_modules_by_value():
        Packer(buffer := io.BytesIO()).dump(work)
    return buffer.getvalue()


def _cached(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    return lru_cache(**settings)(function)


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
def _equations(name: str, content: bytes) -> Any:
    return pickle.loads(content)


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, key: Any) -> Any:
        return _equations(*key)


@lru_cache(maxsize=4)
def _unpacked(parcel: bytes) -> list[Any]:
    """The work, and whether it has run."""
    return [_Unpacker(io.BytesIO(parcel)).load(), False]


@one_blas_thread()
def run_packed(parcel: bytes, indices: range) -> Any:
    """One chunk on a worker. Its other threads wait for the first, and so for one compilation."""
    with _lock:
        work, has_run = entry = _unpacked(parcel)
        if not has_run:
            entry[1] = True
            return work(indices)
    return work(indices)
