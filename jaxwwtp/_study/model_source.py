"""The model that a study file or a command names."""

from pathlib import Path

from jaxwwtp import models
from jaxwwtp._core.errors import require_known
from jaxwwtp._core.model import Model


def find_model(name: str, folder: Path) -> Model:
    """A shipped model."""
    require_known([name], models.__all__, "jaxwwtp", "model")
    model: Model = getattr(models, name)()
    return model
