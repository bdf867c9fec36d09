"""The figure of what a decoder's accuracy depends on."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from lava_eeg.explain.dependence import Dependence, Removal
from lava_eeg.explain.explanation import Explanation
from lava_eeg.report._style import CHIP, GREY, HOST, NotApplicable, finish, new_figure, plain
from lava_eeg.report.text.explanation import KINDS


def _draw_score(
    axes: Axes, row: int, score: float, interval: Sequence[float], colour: str, is_clear: bool
) -> None:
    """Draw a score as a dot on its interval: filled and in colour if `is_clear`, else hollow."""
    line_colour = colour if is_clear else GREY
    face_colour = colour if is_clear else "white"
    axes.axhline(row, color="#eceef2", lw=0.8, zorder=0)
    axes.plot(interval, [row, row], color=line_colour, lw=1.4)
    axes.plot(score, row, "o", mfc=face_colour, mec=line_colour, clip_on=False, zorder=3)


def _draw_parts(left: Axes, right: Axes, study: Dependence, parts: Sequence[Removal]) -> None:
    """Draw a row for each part: the score without it on the left, and with only it on the right."""
    for row, part in enumerate(parts):
        # The interval of the loss, placed around the score that is left.
        paired_interval = np.clip(study.score - np.array(part.loss_ci95), 0, 1).tolist()
        clear_loss = part.loss_ci95[0] > 0
        _draw_score(left, row, part.without, paired_interval, CHIP, clear_loss)
        above_chance = part.only_ci95[0] > study.chance
        _draw_score(right, row, part.only, part.only_ci95, HOST, above_chance)
    left.set_yticks(np.arange(len(parts)), [plain(part.name) for part in parts], fontsize=9)
    left.set_ylim(len(parts) - 0.4, -0.6)


def plot_dependence(source: Explanation | Dependence) -> Figure:
    """Draw the score without each band, region and time, and with only it, with 95% intervals.

    Parameters
    ----------
    source : Explanation or Dependence
        What `explain` or `dependence_study` returned.

    Returns
    -------
    matplotlib.figure.Figure
        Filled marks are a clear loss on the left, where the intervals are those of the loss, and
        clearly above chance on the right.

    Raises
    ------
    InputError
        If the trials could not show what the decoder depends on.

    Examples
    --------
    >>> from lava_eeg.report import plot_dependence
    >>> plot_dependence(explanation).savefig("dependence.png")
    """
    study = source.dependence if isinstance(source, Explanation) else source
    if study is None or not study.parts:
        raise NotApplicable("These trials cannot show what the decoder depends on.")
    parts_by_kind: dict[str, list[Removal]] = {}
    for part in study.parts:
        parts_by_kind.setdefault(part.kind, []).append(part)

    figure = new_figure(1.3 + 0.23 * len(study.parts) + 0.15 * len(parts_by_kind))
    heights = [len(parts) for parts in parts_by_kind.values()]
    grid = figure.subplots(
        len(parts_by_kind), 2, sharex=True, sharey="row", squeeze=False, height_ratios=heights
    )
    for (left, right), (kind, parts) in zip(grid, parts_by_kind.items(), strict=True):
        _draw_parts(left, right, study, parts)
        left.set_ylabel(KINDS[kind])
    for axes in grid.flat:
        score_line = axes.axvline(study.score, color="k", lw=1, zorder=1)
        chance_line = axes.axvline(study.chance, color=GREY, lw=1, ls="--", zorder=1)
    for column, title in enumerate(("Without it", "With only it")):
        grid[0, column].set_title(title, fontsize=11)
        grid[-1, column].set_xlabel(study.measure)
        grid[-1, column].xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    grid[0, 0].set_xlim(right=1)
    handles = [score_line, chance_line]
    labels = [f"with everything, {study.score:.0%}", f"chance, {study.chance:.0%}"]
    figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    figure.align_ylabels()
    return finish(figure)
