"""Work out what each column of a text table holds: time, events, signal, or something else."""

import re

import numpy as np
import pandas as pd

from lava_eeg.data.channels import canonical, foreign_names
from lava_eeg.data.events import runs_of
from lava_eeg.errors import InputError
from lava_eeg.io.channel_contents import COUNTER, why_no_signal
from lava_eeg.io.events.triggers import is_trigger
from lava_eeg.io.formats.tables import Table
from lava_eeg.io.options import SECONDS_PER
from lava_eeg.io.source import HOLDS_EVENTS
from lava_eeg.io.timing.stamps import is_unix_time
from lava_eeg.io.timing.time_columns import parse_times_of_day, seconds_per_unit

LABEL_NAME = re.compile(
    r"(labels?|class(es)?|targets?|condition|y)[\s_]*(\d*|id|name)", re.IGNORECASE
)
_TIME_NAME = re.compile(
    r"((lsl|unix)[\s_]*)?(time[\s_]*(stamps?)?|times|t|sec(ond)?s?|ms)([\W_].*)?", re.IGNORECASE
)
_MARKER_NAME = re.compile(
    r"(markers?|events?|triggers?|stim(ulus)?|annotations?)[\s_]*(id|code|name|type)|"
    r"(stimulus|annotations?)[\s_]*\d*|elements",
    re.IGNORECASE,
)
_BOOKKEEPING_NAME = re.compile(
    r"(trial|epoch|subject|session|run|block|row|id|n)([\s_]*(id|no|number))?|unnamed.*|",
    re.IGNORECASE,
)
_TEMPORAL_ELECTRODE = re.compile(r"T[\W_]?\d+")  # such as T_7, which is no column of times
_MAX_EVENT_SHARE = 0.1  # of the rows, in a column that has no name to say that it holds events


def _old_openbci_names(table: Table) -> list[str]:
    """Name the columns of an old OpenBCI file: a counter, the EEG, and then auxiliary inputs."""
    stated = re.search(r"number of channels\s*=\s*(\d+)", table.preamble, re.IGNORECASE)
    n_numeric = sum(table.is_numeric(column) for column in range(table.width))
    if stated:
        n_channels = int(stated[1])
    elif n_numeric < 9:
        n_channels = 4
    elif n_numeric < 17:
        n_channels = 8
    else:
        n_channels = 16
    names = ["Sample Index"]
    names += [f"EXG Channel {number}" for number in range(n_channels)]
    names += [f"Aux {number}" for number in range(table.width)]
    return names[: table.width]


def column_names(table: Table) -> list[str] | None:
    """Return the header, or the names that an old Emotiv or OpenBCI title implies; else None."""
    if table.names:
        # pandas numbers the columns of an array that it saves, such as BrainFlow's.
        is_numbered = all(name.isdecimal() or not name for name in table.names)
        if is_numbered and any(is_unix_column(table, column) for column in range(table.width)):
            return None
        return table.names
    emotiv_labels = re.search(r"labels:\s*([^,]+)", table.preamble)
    if emotiv_labels:
        names = emotiv_labels[1].split() + [""] * table.width
        return names[: table.width]
    if "openbci" in table.preamble.lower():
        return _old_openbci_names(table)
    return None


def find_column(names: list[str], wanted: str) -> int | None:
    """Return the index of a column that is given by its name, or by its number from 1."""
    keys = [name.casefold() for name in names]
    key = wanted.strip().casefold()
    if key in keys:
        return keys.index(key)
    number = key.removeprefix("column ")
    if number.isdecimal() and 0 < int(number) <= len(names):
        return int(number) - 1
    return None


def is_empty_or_zero(cells: pd.Series) -> np.ndarray:
    """Mark the cells that hold no event."""
    return (cells.isna() | cells.isin((0, "0"))).to_numpy()


def count_runs(cells: pd.Series) -> int:
    """Count the runs of equal values in a column."""
    indices, _ = pd.factorize(cells)
    starts, _ = runs_of(indices)
    return len(starts)


def is_sparse(cells: pd.Series) -> bool:
    """Tell whether a column is empty or 0 but for a few runs, as a column of markers is."""
    is_blank = is_empty_or_zero(cells)
    indices, _ = pd.factorize(cells)
    starts, _ = runs_of(np.where(is_blank, -1, indices))
    n_events = np.sum(~is_blank[starts])
    return 0 < n_events < _MAX_EVENT_SHARE * len(cells) and is_blank.mean() > 0.5


def _holds_events(table: Table, names: list[str], column: int) -> bool:
    """Tell whether a column holds events: by its name, or by its values if it has none."""
    name = names[column]
    cells = table.cells[column]
    if not name:
        return is_sparse(cells)
    if name.lower() == "y":  # as often an axis of motion as a label
        has_other_axes = any(other.lower() in ("x", "z") for other in names)
        return not has_other_axes and count_runs(cells) < _MAX_EVENT_SHARE * len(cells)
    if name.lower() == "markertype":  # Emotiv's says only that there is one
        return False
    return bool(is_trigger(name) or _MARKER_NAME.fullmatch(name) or LABEL_NAME.fullmatch(name))


def event_columns(table: Table, names: list[str]) -> list[int]:
    """List the columns that hold at least one event, with the named ones first."""
    columns = [column for column in range(len(names)) if _holds_events(table, names, column)]
    columns = [column for column in columns if not is_empty_or_zero(table.cells[column]).all()]
    return sorted(columns, key=lambda column: not names[column])


def possible_label_columns(table: Table, names: list[str], used: list[int]) -> list[str]:
    """Describe the columns besides `used` that have a few distinct values, as text or unnamed."""
    descriptions = []
    for column, name in enumerate(names):
        if column in used or re.search("date|duration|time", name, re.IGNORECASE):
            continue
        if name and table.is_numeric(column):
            continue
        if 1 < table.cells[column].nunique() <= 32:
            descriptions.append(name or f"the unnamed column {column + 1}")
    return descriptions


def _non_signal_names(names: list[str]) -> set[str]:
    """Find the column names that show by themselves that they are no brain signal."""
    # Emotiv and Mind Monitor put their samples, under a prefix, among derived measures.
    prefixed = set()
    for name in names:
        if re.match(r"eeg\.|raw_", name, re.IGNORECASE) and canonical(name) != name:
            prefixed.add(name)
    non_signal = set(names) - prefixed if prefixed else set(foreign_names(names))
    for pattern in (_TIME_NAME, _MARKER_NAME, LABEL_NAME, _BOOKKEEPING_NAME):
        non_signal.update(name for name in names if pattern.fullmatch(name))
    return non_signal


def non_signal_columns(table: Table, names: list[str], with_events: list[int]) -> dict[int, str]:
    """Find the columns that are no brain signal, by their names or text, each with the reason."""
    reasons = dict.fromkeys(with_events, HOLDS_EVENTS)
    non_signal_names = _non_signal_names(names)
    for column, name in enumerate(names):
        if column in reasons:
            continue
        if name in non_signal_names:
            if not _TEMPORAL_ELECTRODE.fullmatch(name):
                reasons[column] = "not a brain signal"
        elif not table.is_numeric(column):
            reasons[column] = "text"
        elif is_unix_column(table, column):
            reasons[column] = COUNTER
    return reasons


def is_unix_column(table: Table, column: int) -> bool:
    """Tell whether a column holds advancing Unix time, in s, ms, us or ns."""
    values = table.as_numbers(column).dropna()
    if len(values) < 2 or not values.iloc[0] < values.iloc[-1] < 1.001 * values.iloc[0]:
        return False
    return any(is_unix_time(values.iloc[0] * factor) for factor in SECONDS_PER.values())


def find_time_column(table: Table, names: list[str]) -> int | None:
    """Find the first column that is named as times and holds some, or else one of Unix time."""
    for column, name in enumerate(names):
        cells = table.cells[column]
        is_named = _TIME_NAME.fullmatch(name) and not _TEMPORAL_ELECTRODE.fullmatch(name)
        if not is_named or cells.nunique() < 2:
            continue
        if table.is_numeric(column) or parse_times_of_day(cells.dropna()[:5]) is not None:
            return column
    for column in range(len(names)):
        if is_unix_column(table, column):
            return column
    return None


def _fill_missing_times(values: pd.Series) -> np.ndarray:
    """Interpolate the missing times. At either end, they continue at the usual step."""
    usual_step = np.nan_to_num(values.diff().median())
    trend = np.arange(len(values)) * usual_step
    filled = (values - trend).interpolate(limit_direction="both").to_numpy() + trend
    return np.where(values.isna(), filled, values)


def read_times(
    table: Table, column: int, name: str, unit: str | None, sfreq: float | None
) -> np.ndarray:
    """Read a column of numbers or of times of day as seconds, with a value for every row.

    `unit` is the `time_unit` option, and `sfreq` is the rate if it is known.
    """
    if table.is_numeric(column):
        values = pd.Series(table.numbers(column)).replace([np.inf, -np.inf], np.nan)
        times = _fill_missing_times(values)
        return times * seconds_per_unit(times, name, unit, sfreq)
    cells = table.cells[column].ffill().bfill()
    seconds = parse_times_of_day(cells)
    if seconds is None:
        line = next(line for line, cell in cells.items() if parse_times_of_day([cell]) is None)
        raise InputError(f"Line {line}, column {column + 1} holds no time of day. Correct it.")
    return seconds


def packet_counter(table: Table, names: list[str]) -> np.ndarray | None:
    """Return the amplifier's count of its packets, or None if no column holds it."""
    for column, name in enumerate(names):
        if re.search(r"counter|sample[\s_]*index|packet", name, re.IGNORECASE):
            values = table.as_numbers(column).to_numpy()
            if why_no_signal(values) == COUNTER:
                return values
    return None
