"""The two process-wide settings that importing jaxwwtp makes, without importing JAX."""

import os
import sys
from importlib.metadata import version

_EXTRA_OPTIONS = "--xla_backend_extra_options"
_FUSE_LOOPS = f"{_EXTRA_OPTIONS}=xla_cpu_small_while_loop_byte_threshold=1000000000"


def with_loop_fusion(xla_flags: str, jaxlib_version: str) -> str:
    """Add the flag that older XLA needs to compile an ODE loop into one CPU kernel."""
    release = tuple(int(part) for part in jaxlib_version.split(".")[:2])
    if release >= (0, 12) or _EXTRA_OPTIONS in xla_flags:
        return xla_flags
    return f"{xla_flags} {_FUSE_LOOPS}".strip()


def configure_jax() -> None:
    """Switch on float64 and loop fusion, whether or not JAX is imported yet."""
    if flags := with_loop_fusion(os.environ.get("XLA_FLAGS", ""), version("jaxlib")):
        os.environ["XLA_FLAGS"] = flags
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        os.environ["JAX_ENABLE_X64"] = "1"
