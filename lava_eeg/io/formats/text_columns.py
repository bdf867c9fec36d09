"""What the columns of a table with a header mean: time, events, signal, or something else."""

import re

import numpy as np
import pandas as pd

from lava_eeg.data.channels import canonical, foreign_names
from lava_eeg.data.checks import listing
from lava_eeg.data.events import runs_of
from lava_eeg.errors import InputError
from lava_eeg.io.events.triggers import is_trigger
from lava_eeg.io.formats.tables import Table
from lava_eeg.io.options import SECONDS_PER
from lava_eeg.io.roles import COUNTER, what_it_holds
from lava_eeg.io.source import EVENTS
from lava_eeg.io.timing.stamps import is_unix_time
from lava_eeg.io.timing.time_columns import dated, seconds_per

LABELS = re.compile(r"(labels?|class(es)?|targets?|condition|y)[\s_]*(\d*|id|name)", re.IGNORECASE)
_TIME = re.compile(
    r"((lsl|unix)[\s_]*)?(time[\s_]*(stamps?)?|times|t|sec(ond)?s?|ms)([\W_].*)?", re.IGNORECASE
)
_MARKERS = re.compile(
    r"(markers?|events?|triggers?|stim(ulus)?|annotations?)[\s_]*(id|code|name|type)|"
    r"(stimulus|annotations?)[\s_]*\d*|elements",
    re.IGNORECASE,
)
_BOOKKEEPING = re.compile(
    r"(trial|epoch|subject|session|run|block|row|id|n)([\s_]*(id|no|number))?|unnamed.*|",
    re.IGNORECASE,
)
_MOST_EVENTS = 0.1  # of the rows, in a column that has no name to say that it holds events


def column_names(table: Table) -> list[str] | None:
    """The header; or what old OpenBCI and Emotiv files say in their title lines."""
    width = table.cells.shape[1]
    if table.names:
        # pandas numbers the columns of an array that it saves, as of BrainFlow's.
        is_numbered = all(name.isdecimal() or not name for name in table.names)
        is_raw = is_numbered and any(is_unix_column(table, column) for column in range(width))
        return None if is_raw else table.names
    if labels := re.search(r"labels:\s*([^,]+)", table.preamble):
        return (labels[1].split() + [""] * width)[:width]
    if "openbci" not in table.preamble.lower():
        return None
    stated = re.search(r"number of channels\s*=\s*(\d+)", table.preamble, re.IGNORECASE)
    numeric = sum(map(table.is_numeric, range(width)))
    n_chans = int(stated[1]) if stated else 4 if numeric < 9 else 8 if numeric < 17 else 16
    signal = [f"EXG Channel {number}" for number in range(n_chans)]
    return ["Sample Index", *signal, *(f"Aux {number}" for number in range(width))][:width]


def find_column(names: list[str], wanted: str) -> int | None:
    """By name, or by number from 1."""
    keys, key = [name.casefold() for name in names], wanted.strip().casefold()
    if key in keys:
        return keys.index(key)
    number = key.removeprefix("column ")
    return int(number) - 1 if number.isdecimal() and 0 < int(number) <= len(names) else None


def no_column(names: list[str], wanted: str) -> InputError:
    return InputError(
        f"It has no column {wanted!r}. Give --label-column a number from 1 to {len(names)}"
        + (f", or one of {listing(filter(None, names), 30)}." if any(names) else ".")
    )


def is_silent(cells: pd.Series) -> np.ndarray:
    return (cells.isna() | cells.isin((0, "0"))).to_numpy()


def is_sparse(cells: pd.Series) -> bool:
    """Whether it is empty or 0 but for a few runs, as a column of markers is."""
    silent, codes = is_silent(cells), pd.factorize(cells)[0]
    starts = runs_of(np.where(silent, -1, codes))[0]
    return 0 < np.sum(~silent[starts]) < _MOST_EVENTS * len(cells) and silent.mean() > 0.5


def _holds_events(table: Table, names: list[str], column: int) -> bool:
    name, cells = names[column], table.cells[column]
    if not name:
        return is_sparse(cells)
    if name.lower() == "y":  # as often an axis of motion as a label
        is_held = len(runs_of(pd.factorize(cells)[0])[0]) < _MOST_EVENTS * len(cells)
        return is_held and not {"x", "z"} & {other.lower() for other in names}
    if name.lower() == "markertype":  # Emotiv's says only that there is one
        return False
    return bool(is_trigger(name) or _MARKERS.fullmatch(name) or LABELS.fullmatch(name))


def event_columns(table: Table, names: list[str]) -> list[int]:
    """Those with a name come first."""
    found = [c for c in range(len(names)) if _holds_events(table, names, c)]
    used = [column for column in found if not is_silent(table.cells[column]).all()]
    return sorted(used, key=lambda column: not names[column])


def spare_columns(table: Table, names: list[str], taken: list[int]) -> list[str]:
    """Those that might hold labels: with a few words in them, or with no name."""
    return [
        name or f"the unnamed column {column + 1}"
        for column, name in enumerate(names)
        if column not in taken
        and not re.search("date|duration|time", name, re.IGNORECASE)
        and not (name and table.is_numeric(column))
        and 1 < table.cells[column].nunique() <= 32
    ]


def why_not_signal(table: Table, names: list[str], taken: list[int]) -> dict[int, str]:
    """Every column that its name or its text shows to be no brain signal, with the reason."""
    # Emotiv and Mind Monitor put their samples, under a prefix, among derived measures.
    prefixed = [
        bool(re.match(r"eeg\.|raw_", n, re.IGNORECASE)) and canonical(n) != n for n in names
    ]
    reasons, foreign = dict.fromkeys(taken, EVENTS), foreign_names(names)
    for column, name in enumerate(names):
        is_named = any(kind.fullmatch(name) for kind in (_TIME, _MARKERS, LABELS, _BOOKKEEPING))
        if is_named or (not prefixed[column] if any(prefixed) else name in foreign):
            if not re.fullmatch(r"T[\W_]?\d+", name):
                reasons.setdefault(column, "not a brain signal")
        elif not table.is_numeric(column):
            reasons.setdefault(column, "text")
        elif is_unix_column(table, column):
            reasons.setdefault(column, COUNTER)
    return reasons


def is_unix_column(table: Table, column: int) -> bool:
    """In seconds, or in a thousandth, millionth or billionth of them."""
    values = table.as_numbers(column).dropna()
    if len(values) < 2 or not values.iloc[0] < values.iloc[-1] < 1.001 * values.iloc[0]:
        return False
    return any(is_unix_time(values.iloc[0] * factor) for factor in SECONDS_PER.values())


def time_column(table: Table, names: list[str]) -> int | None:
    """The first that is named as times are; failing that, one that holds Unix time."""
    for column, name in enumerate(names):
        cells = table.cells[column]
        is_named = _TIME.fullmatch(name) and not re.fullmatch(r"T[\W_]?\d+", name)
        if not is_named or cells.nunique() < 2:
            continue
        if table.is_numeric(column) or dated(cells.dropna()[:5]) is not None:
            return column
    return next((c for c in range(len(names)) if is_unix_column(table, c)), None)


def times_of(
    table: Table, column: int, name: str, unit: str | None, sfreq: float | None
) -> np.ndarray:
    """Seconds for every row. `sfreq` is the rate, if known."""
    if table.is_numeric(column):
        values = pd.Series(table.numbers(column)).replace([np.inf, -np.inf], np.nan)
        # A missing first or last time continues its neighbours' step.
        step = values.diff().median()
        rows = np.arange(len(values)) * np.nan_to_num(step)
        times = (values - rows).interpolate(limit_direction="both").to_numpy() + rows
        times = np.where(values.isna(), times, values)
        return times * seconds_per(times, name, unit, sfreq)
    cells = table.cells[column].ffill().bfill()
    if (times := dated(cells)) is None:
        line = next(line for line, cell in cells.items() if dated([cell]) is None)
        raise InputError(f"Line {line}, column {column + 1} holds no time of day. Correct it.")
    return times


def counter_of(table: Table, names: list[str]) -> np.ndarray | None:
    """The amplifier's count of its packets, if a column holds it."""
    for column, name in enumerate(names):
        if re.search(r"counter|sample[\s_]*index|packet", name, re.IGNORECASE):
            values = table.as_numbers(column).to_numpy()
            if what_it_holds(values) == COUNTER:
                return values
    return None
