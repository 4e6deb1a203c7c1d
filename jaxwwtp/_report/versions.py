"""The software that a result came from."""

import platform
from importlib.metadata import version


def software_versions() -> dict[str, str]:
    """The versions of Python and of the packages that shape the numbers."""
    packages = ("jaxwwtp", "jax", "jaxlib", "diffrax", "numpy", "scipy", "pandas")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}
