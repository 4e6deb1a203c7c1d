"""Calibrate wastewater and bioprocess models, and learn how far to trust the result."""

from importlib.metadata import version

from lazy_loader import attach_stub

from jaxwwtp._startup import configure_jax

__version__ = version("jaxwwtp")

# The names in __init__.pyi are imported on first use, so `jaxwwtp --help` does not wait for JAX.
__getattr__, _, __all__ = attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


configure_jax()
