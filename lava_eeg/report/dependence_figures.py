"""The figure of what a decoder's accuracy depends on."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from lava_eeg.explain.dependence import Dependence
from lava_eeg.explain.explanation import Explanation
from lava_eeg.report._style import CHIP, GREY, HOST, NotApplicable, finish, new_figure, plain
from lava_eeg.report.text.explanation import KINDS


def plot_dependence(source: Explanation | Dependence) -> Figure:
    """The score without each band, region and time, and with only it, with 95% intervals.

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
    groups = {
        kind: parts for kind in KINDS if (parts := [p for p in study.parts if p.kind == kind])
    }
    figure = new_figure(1.3 + 0.23 * len(study.parts) + 0.15 * len(groups))
    heights = [len(parts) for parts in groups.values()]
    grid = figure.subplots(
        len(groups), 2, sharex=True, sharey="row", squeeze=False, height_ratios=heights
    )
    for (left, right), (kind, parts) in zip(grid, groups.items(), strict=True):
        for row, part in enumerate(parts):
            paired = np.clip(study.score - np.array(part.loss_ci95), 0, 1)
            marks = (
                (left, part.without, paired, CHIP, part.loss_ci95[0] > 0),
                (right, part.only, part.only_ci95, HOST, part.only_ci95[0] > study.chance),
            )
            for axes, value, interval, colour, clear in marks:
                axes.axhline(row, color="#eceef2", lw=0.8, zorder=0)
                axes.plot(interval, [row, row], color=colour if clear else GREY, lw=1.4)
                face, edge = (colour, colour) if clear else ("white", GREY)
                axes.plot(value, row, "o", mfc=face, mec=edge, clip_on=False, zorder=3)
        left.set_yticks(np.arange(len(parts)), [plain(part.name) for part in parts], fontsize=9)
        left.set(ylim=(len(parts) - 0.4, -0.6), ylabel=KINDS[kind])
    for axes in grid.flat:
        whole = axes.axvline(study.score, color="k", lw=1, zorder=1)
        chance = axes.axvline(study.chance, color=GREY, lw=1, ls="--", zorder=1)
    for column, title in enumerate(("Without it", "With only it")):
        grid[0, column].set_title(title, fontsize=11)
        grid[-1, column].set_xlabel(study.measure)
        grid[-1, column].xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    grid[0, 0].set_xlim(right=1)
    names = [f"with everything, {study.score:.0%}", f"chance, {study.chance:.0%}"]
    figure.legend([whole, chance], names, loc="outside lower center", ncols=2, frameon=False)
    figure.align_ylabels()
    return finish(figure)
