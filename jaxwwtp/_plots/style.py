"""The look that all figures share. Nothing here touches Matplotlib's global settings."""

import math

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxwwtp._common.text import printable

INK = "#22303c"
BLUE = "#1f6fb2"
ORANGE = "#d9731a"
GREY = "#8a949e"
GREEN = "#2a9d6f"
PURPLE = "#8e5bb5"
PALETTE = (ORANGE, GREEN, BLUE, PURPLE, INK, GREY)
LINE_STYLES = [(BLUE, "-"), (ORANGE, "--"), (GREEN, "-."), (PURPLE, ":"), (INK, "-"), (GREY, "--")]


def with_unit(name: object, unit: str) -> str:
    """An axis label."""
    return f"{name} ({unit})" if unit else str(name)


def literal(text: object) -> str:
    """A name as Matplotlib must be given it, or a dollar sign would start a formula."""
    return printable(str(text)).replace("$", r"\$")


def grid(figure: Figure, count: int, height: float = 2.6) -> list[Axes]:
    """`count` axes in rows, on a figure resized to hold them."""
    columns = {1: 1, 2: 2, 3: 3, 4: 2, 5: 3, 6: 3, 9: 3}.get(count, 4)
    rows = math.ceil(count / columns)
    single = count == 1
    figure.set_size_inches(7 if single else 10, 4 if single else height * rows + 0.4)
    return [tidy(figure.add_subplot(rows, columns, i + 1)) for i in range(count)]


def tidy(axes: Axes) -> Axes:
    """Light axes with small type."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(labelsize=8, color=GREY)
    axes.locator_params(nbins=5)
    axes.ticklabel_format(useOffset=False, scilimits=(-3, 5))
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(8)
    return axes


def label(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    """Set the texts of one axes."""
    axes.set_xlabel(literal(x), fontsize=9)
    axes.set_ylabel(literal(y), fontsize=9)
    axes.set_title(literal(title), fontsize=9, color=INK, loc="right")


def shared_legend(figure: Figure) -> None:
    """One legend under all axes."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    handles, names = list(entries.values()), list(entries)
    figure.legend(handles, names, loc="outside lower center", ncols=6, frameon=False, fontsize=9)
