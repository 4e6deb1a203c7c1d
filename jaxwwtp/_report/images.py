"""Figures as images inside the page."""

import base64
import io
import sys
from collections.abc import Callable
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxwwtp._common.errors import InputError

_DPI, _CSS_DPI, _MOST_PIXELS_HIGH = 160, 96, 16_000


class Image(NamedTuple):
    """A PNG image as a data URL, and its width in CSS pixels."""

    url: str
    width: int


def embedded(make_figure: Callable[[], object]) -> Image:
    """The image of a figure, which may come from a user's `plot()`."""
    made = make_figure()
    figure = made.figure if isinstance(made, Axes) else made
    if not isinstance(figure, Figure):
        raise InputError(f"Its plot() must return a Matplotlib figure, not {type(made).__name__}.")
    width, height = figure.get_size_inches()
    buffer, dpi = io.BytesIO(), min(_DPI, _MOST_PIXELS_HIGH / height)
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    if pyplot := sys.modules.get("matplotlib.pyplot"):  # It keeps each figure that it has made.
        pyplot.close(figure)
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return Image(f"data:image/png;base64,{encoded}", int(_CSS_DPI * width))
