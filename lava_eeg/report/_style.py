"""What the figures share. Nothing here touches pyplot or matplotlib's settings."""

import io

from matplotlib.figure import Figure
from matplotlib.text import Text

from lava_eeg.errors import InputError

HOST, CHIP, GREY = "#0072b2", "#d55e00", "#667085"
_COLOURS = (HOST, CHIP, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#000000")
_LONGEST_NAME = 28


class NotApplicable(InputError):
    """This decoder or result has nothing for the figure to show."""


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure without pyplot's inline backend."""
        return png(self, dpi=100)


def png(figure: Figure, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def new_figure(height: float, width: float = 8.0) -> Figure:
    return _Figure(figsize=(width, height), layout="constrained")


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def plain(name: object) -> str:
    """A user's name for a figure: on one line, short, and never read as mathtext."""
    text = "".join(c if c.isprintable() else " " for c in str(name))
    text = text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
    return text.replace("$", r"\$")


def finish(figure: Figure) -> Figure:
    for axes in figure.axes:
        if "top" in axes.spines:
            axes.spines[["top", "right"]].set_visible(False)
    for text in figure.findobj(Text):
        text.set_usetex(False)
    return figure
