"""The figures' colours and layout. Nothing here touches pyplot or matplotlib's settings."""

import io

from matplotlib.figure import Figure
from matplotlib.text import Text

from lava_eeg.errors import InputError

HOST = "#0072b2"
CHIP = "#d55e00"
GREY = "#667085"
_COLOURS = (HOST, CHIP, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#000000")
_LONGEST_NAME = 28


class NotApplicable(InputError):
    """This decoder or result has nothing for the figure to show."""


class _Figure(Figure):
    """A figure that a notebook can show without pyplot's inline backend."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)


def png(figure: Figure, dpi: int) -> bytes:
    """Render a figure as the bytes of a PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def new_figure(height: float, width: float = 8.0) -> Figure:
    """Make an empty figure of this size in inches, which lays out its axes by itself."""
    return _Figure(figsize=(width, height), layout="constrained")


def colour(index: int) -> str:
    """Return the colour of the class or model with this index. After eight, they repeat."""
    return _COLOURS[index % len(_COLOURS)]


def plain(name: object) -> str:
    """Make a user's name safe to draw: on one line, short, and never read as mathtext."""
    text = "".join(character if character.isprintable() else " " for character in str(name))
    if len(text) > _LONGEST_NAME:
        text = text[: _LONGEST_NAME - 1] + "…"
    return text.replace("$", r"\$")


def finish(figure: Figure) -> Figure:
    """Hide the top and right frames of a figure's axes, and keep its text away from LaTeX."""
    for axes in figure.axes:
        if "top" in axes.spines:
            axes.spines[["top", "right"]].set_visible(False)
    for text in figure.findobj(Text):
        text.set_usetex(False)
    return figure
