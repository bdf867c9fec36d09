"""Names for the columns of a table that has none, from what they hold."""

from pathlib import Path

import numpy as np

from lava_eeg.data.channels import placeholder_names
from lava_eeg.errors import warn
from lava_eeg.io.formats.tables import Table
from lava_eeg.io.formats.text_columns import is_sparse, is_unix_column
from lava_eeg.io.roles import COUNTER, what_it_holds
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
_LIKE_THE_FIRST = 30.0  # the ratio of spreads within which a column is more of the same signal


def _clock_or_counter(table: Table, column: int) -> str | None:
    values = table.as_numbers(column).dropna().to_numpy()
    if len(values) < 20 or values.min() == values.max():
        return None
    if is_unix_column(table, column):
        return "timestamp"
    if what_it_holds(values) != COUNTER:
        return None
    steps = np.diff(values)
    if (steps < 0).sum() > 1 or np.median(steps) == 1:
        return "counter" if (values % 1 == 0).all() else "index"
    return "time"


def bookkeeping_columns(table: Table) -> dict[int, str]:
    """The clocks and counters, whose presence says that the rows are samples."""
    numeric = (c for c in range(table.cells.shape[1]) if table.is_numeric(c))
    roles = {column: _clock_or_counter(table, column) for column in numeric}
    return {column: role for column, role in roles.items() if role}


def _leading_block(path: Path, table: Table, lively: list[int]) -> list[int]:
    """Boards write their EEG first and side by side, and then other sensors in other units."""
    spreads = np.array([np.nanstd(np.diff(table.as_numbers(column))) for column in lively])
    ratios = np.abs(np.log(spreads / np.median(spreads[:3])))
    is_alike = (ratios < np.log(_LIKE_THE_FIRST)) & (np.diff(lively, prepend=lively[0]) <= 2)
    block = lively[: int(np.r_[is_alike, False].argmin())] or lively
    if len(block) < len(lively):
        warn(
            f"{path.name} has no header: columns {block[0] + 1} to {block[-1] + 1} are taken as "
            "the EEG, and the rest as other sensors. If that is wrong, add a row of names."
        )
    return block


def name_columns(path: Path, table: Table, label: int | None) -> tuple[list[str], str]:
    """The names, and the format. A column of markers stays unnamed, to be known by its number."""
    width, roles = table.cells.shape[1], bookkeeping_columns(table)
    roles = {column: role for column, role in roles.items() if column != label}
    free = [c for c in range(width) if c != label and c not in roles and table.is_numeric(c)]
    lively = [column for column in free if what_it_holds(table.as_numbers(column), 8) is None]
    stamp = next((column for column, role in roles.items() if role == "timestamp"), None)
    is_brainflow = (
        stamp is not None
        and stamp >= width - 2
        and is_unix_time(table.as_numbers(stamp).median())  # in seconds
        and (0 not in lively or "counter" in roles.values())
    )
    if is_brainflow and width in _BRAINFLOW_EEG:
        signal = list(_BRAINFLOW_EEG[width])
    elif stamp is not None and lively:
        # A dead electrode keeps its place, or the others' numbers would shift.
        block = _leading_block(path, table, lively)
        signal = [c for c in free if min(block[0], 1) <= c <= block[-1]]
        signal = [column for column in signal if not is_sparse(table.cells[column])]
    else:
        signal = [column for column in free if not is_sparse(table.cells[column])]
        signal = [column for column in signal if column <= max(lively, default=width)]
    first_of = {role: column for column, role in reversed(roles.items())}
    names = {column: role for role, column in first_of.items()}
    if is_brainflow:
        names |= {c: f"other {c + 1}" for c in free if c < width - 2}
    names |= dict(zip(signal, placeholder_names(len(signal)), strict=True))
    format = "BrainFlow text" if is_brainflow else "text table"
    return [names.get(column, "") for column in range(width)], format
