"""Name the columns of a text table that has no header, by what they hold."""

from pathlib import Path

import numpy as np

from lava_eeg.data.channels import placeholder_names
from lava_eeg.errors import warn
from lava_eeg.io.channel_contents import COUNTER, why_no_signal
from lava_eeg.io.formats.tables import Table
from lava_eeg.io.formats.text_columns import is_sparse, is_unix_column
from lava_eeg.io.timing.stamps import is_unix_time

# BrainFlow ends each row with Unix time and a marker. By a row's width: the columns of the EEG.
_BRAINFLOW_EEG = {
    15: range(1, 5),  # Ganglion
    25: range(1, 5),  # Ganglion with WiFi
    24: range(1, 9),  # Cyton
    32: range(1, 17),  # Cyton with Daisy, and the synthetic board
    19: range(8),  # Unicorn
    8: range(1, 5),  # Muse, BrainBit, Explore
    21: range(7, 17),  # Galea
    17: range(1, 9),  # BrainAlive
    60: range(1, 33),  # ANT Neuro, with 24 bipolar inputs
    92: range(1, 65),
}
_MAX_AMPLITUDE_RATIO = 30.0  # within which a column is more of the same signal as the first ones


def _bookkeeping_role(table: Table, column: int) -> str | None:
    """Classify a column as "timestamp", "counter", "index" or "time", or as None of these."""
    values = table.as_numbers(column).dropna().to_numpy()
    if len(values) < 20 or values.min() == values.max():
        return None
    if is_unix_column(table, column):
        return "timestamp"
    if why_no_signal(values) != COUNTER:
        return None
    steps = np.diff(values)
    wraps_around = (steps < 0).sum() > 1
    if wraps_around or np.median(steps) == 1:
        return "counter" if (values % 1 == 0).all() else "index"
    return "time"


def bookkeeping_columns(table: Table) -> dict[int, str]:
    """Find the clocks and counters, each with its role. Any of them shows that rows are samples."""
    roles = {}
    for column in range(table.width):
        role = _bookkeeping_role(table, column) if table.is_numeric(column) else None
        if role:
            roles[column] = role
    return roles


def _is_brainflow(table: Table, roles: dict[int, str], signal_like: list[int]) -> bool:
    """Tell whether rows end with Unix time in seconds and start with a counter, as BrainFlow's."""
    stamp_columns = [column for column, role in roles.items() if role == "timestamp"]
    if not stamp_columns or stamp_columns[0] < table.width - 2:
        return False
    is_in_seconds = is_unix_time(table.as_numbers(stamp_columns[0]).median())
    return is_in_seconds and (0 not in signal_like or "counter" in roles.values())


def _leading_block(path: Path, table: Table, signal_like: list[int]) -> list[int]:
    """Return the first of the `signal_like` columns that lie together and are of similar size.

    Boards write their EEG first and side by side, and then other sensors in other units.
    """
    amplitudes = np.array([np.nanstd(np.diff(table.as_numbers(column))) for column in signal_like])
    log_ratios = np.abs(np.log(amplitudes / np.median(amplitudes[:3])))
    is_similar = log_ratios < np.log(_MAX_AMPLITUDE_RATIO)
    is_adjacent = np.diff(signal_like, prepend=signal_like[0]) <= 2  # one between may be dead
    outsiders = np.flatnonzero(~(is_similar & is_adjacent))
    if not outsiders.size or outsiders[0] == 0:
        return signal_like
    block = signal_like[: outsiders[0]]
    warn(
        f"{path.name} has no header: columns {block[0] + 1} to {block[-1] + 1} are taken as "
        "the EEG, and the rest as other sensors. If that is wrong, add a row of names."
    )
    return block


def _guess_signal_columns(
    path: Path, table: Table, candidates: list[int], signal_like: list[int], has_stamps: bool
) -> list[int]:
    """Choose the EEG among the numeric `candidates`, in a table of no known layout.

    A dead electrode among the `signal_like` columns is kept, or the others' numbers would shift.
    """
    if has_stamps and signal_like:
        block = _leading_block(path, table, signal_like)
        first = min(block[0], 1)
        last = block[-1]
    else:
        first = 0
        last = max(signal_like, default=table.width)
    within = [column for column in candidates if first <= column <= last]
    return [column for column in within if not is_sparse(table.cells[column])]


def name_columns(path: Path, table: Table, label_column: int | None) -> tuple[list[str], str]:
    """Make up a name for each column, and return them with the name of the format.

    A column of markers is named "", and so is known by its number.
    """
    roles = bookkeeping_columns(table)
    roles = {column: role for column, role in roles.items() if column != label_column}
    candidates = []
    for column in range(table.width):
        if column != label_column and column not in roles and table.is_numeric(column):
            candidates.append(column)
    signal_like = []
    for column in candidates:
        if why_no_signal(table.as_numbers(column), max_levels=8) is None:
            signal_like.append(column)
    is_brainflow = _is_brainflow(table, roles, signal_like)
    if is_brainflow and table.width in _BRAINFLOW_EEG:
        signal = list(_BRAINFLOW_EEG[table.width])
    else:
        has_stamps = "timestamp" in roles.values()
        signal = _guess_signal_columns(path, table, candidates, signal_like, has_stamps)

    names = [""] * table.width
    for column, role in roles.items():
        if role not in names:
            names[column] = role
    if is_brainflow:
        for column in candidates:
            if column < table.width - 2:
                names[column] = f"other {column + 1}"
    for column, name in zip(signal, placeholder_names(len(signal)), strict=True):
        names[column] = name
    return names, "BrainFlow text" if is_brainflow else "text table"
