"""Write an evaluation's scores and their intervals, and lay them out as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from lava_eeg.report.text.parts import Table
from lava_eeg.statistics.intervals import Interval

SHARES = ("accuracy", "hit rate")  # the measures that are written in percent
UNDEFINED = "-"

Block = str | Table  # of a terminal's report: a paragraph, an empty line or a table


def table_of(rows: Sequence[Mapping[str, str]]) -> Table:
    """Make a table from rows that each map a column's title to a cell."""
    header: dict[str, None] = {}
    for row in rows:
        header |= dict.fromkeys(row)
    cells = []
    for row in rows:
        cells.append([row.get(title, UNDEFINED) for title in header])
    return Table(list(header), cells)


def number_text(value: float | None, form: str) -> str:
    """Format a figure that may be undefined."""
    return UNDEFINED if value is None else format(value, form)


def score_text(value: float | None, measure: str) -> str:
    """Write a score as "84.9%" if it is a share, and else as "0.912"."""
    return number_text(value, ".1%" if measure in SHARES else ".3f")


def interval_text(interval: Interval | None, measure: str) -> str:
    """Write an interval as "81.9-87.5" in percent, as "0.88-0.94", or for R2 as "-0.10 to 0.31"."""
    if interval is None:
        return UNDEFINED
    low, high = interval
    if measure in SHARES:
        return f"{100 * low:.1f}-{100 * high:.1f}"
    if measure == "R2":
        return f"{low:.2f} to {high:.2f}"
    return f"{low:.2f}-{high:.2f}"


def score_with_interval(value: float | None, interval: Interval | None, measure: str) -> str:
    """Write a score with its interval, as "84.9% (81.9-87.5)"."""
    if interval is None:
        return score_text(value, measure)
    return f"{score_text(value, measure)} ({interval_text(interval, measure)})"


def lead_with_interval(figures: Any) -> str:
    """Write the main score of a result, or of any part of one, with its interval."""
    value, interval = figures.lead
    text = score_with_interval(value, interval, figures.measure)
    # A subject with only one class has no ROC-AUC, so its accuracy stands among others' areas.
    if figures.measure == "accuracy" and figures.unbalanced:
        return f"{text} right"
    return text
