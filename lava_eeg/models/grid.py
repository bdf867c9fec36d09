"""Place electrodes on a rectangular grid, so that neighbours on the scalp stay neighbours."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from lava_eeg._spelling import spell
from lava_eeg.data.channels import positions
from lava_eeg.errors import InputError

SMALLEST_GRID = 6  # two unpadded 3 x 3 convolutions, then pooling by 2
_EMPTY = -1
_FULL_CAP_CHANNELS = 50  # at least
_ROWS = ("FP", "AF", "F", "FC", "C", "CP", "P", "PO", "O", "I")  # from front to back
_TEMPORAL_ROWS = {"FT": "FC", "T": "C", "TP": "CP"}


def _row_name(channel: str) -> str | None:
    """Read an electrode's row from its 10-10 name, or return None for another kind of name."""
    match = re.fullmatch(r"([A-Z]+?)(Z|\d+)", channel.upper())
    if match is None:
        return None
    row = _TEMPORAL_ROWS.get(match[1], match[1])
    return row if row in _ROWS else None


def _is_centred(row: list[int], channels: Sequence[str]) -> bool:
    """Tell whether a row has a midline electrode, with as many others on either side."""
    middle = channels[row[len(row) // 2]]
    return len(row) % 2 == 1 and middle.endswith(("z", "Z"))


def _grid_from_names(channels: Sequence[str], left_right: np.ndarray) -> np.ndarray | None:
    """Lay out a full 10-10 cap in its named rows, each centred. Return None for other montages.

    `left_right` holds each electrode's position from left to right.
    """
    if len(channels) < _FULL_CAP_CHANNELS:
        return None
    rows_by_name: dict[str, list[int]] = {name: [] for name in _ROWS}
    for index in np.argsort(left_right, kind="stable"):
        name = _row_name(channels[index])
        if name is None:
            return None
        rows_by_name[name].append(int(index))

    rows = [row for row in rows_by_name.values() if row]
    width = max(len(row) for row in rows)
    if min(len(rows), width) < SMALLEST_GRID:
        return None
    if not all(_is_centred(row, channels) for row in rows):
        return None
    return np.array([np.pad(row, (width - len(row)) // 2, constant_values=_EMPTY) for row in rows])


def _grid_from_positions(points: np.ndarray) -> np.ndarray:
    """Assign each electrode a separate cell, with the least total squared displacement.

    `points` is (electrodes, 2): from left to right, and from back to front.
    """
    n_rows = max(SMALLEST_GRID, int(np.ceil(np.sqrt(1.4 * len(points)))))
    n_columns = n_rows if n_rows % 2 else n_rows + 1  # odd, to have a midline

    low = points.min(axis=0)
    high = points.max(axis=0)
    normalised = (points - (low + high) / 2) / max((high - low).max(), 1e-9)
    # A sparse montage stays compact, so that a 3 x 3 kernel still sees neighbours together.
    extent = min(n_rows - 1, np.sqrt(1.6 * len(points)))
    centre = [(n_rows - 1) / 2, (n_columns - 1) / 2]
    ideal_cells = normalised[:, ::-1] * [-extent, extent] + centre  # row 0 is at the front

    cells = np.argwhere(np.ones((n_rows, n_columns)))
    squared_distances = ((ideal_cells[:, None] - cells) ** 2).sum(axis=-1)
    _, assigned_cells = linear_sum_assignment(squared_distances)
    grid = np.full(n_rows * n_columns, _EMPTY)
    grid[assigned_cells] = np.arange(len(points))
    return grid.reshape(n_rows, n_columns)


def electrode_grid(channels: Sequence[str]) -> np.ndarray:
    """Arrange the channels' indices on a grid of (front to back, left to right).

    An empty cell holds -1. Raises InputError if a channel's name has no known position.
    """
    known = positions(channels)
    unknown = [name for name in channels if name not in known]
    if unknown:
        raise InputError(
            f"The topo models, cnn-3d and cnn-lstm need electrode positions, and {len(unknown)} "
            f"channels have none ({', '.join(unknown[:6])}). Use standard names (10-05, BioSemi "
            f"or EGI), leave those channels out with {spell('channels')}, or choose "
            f"{spell('model', 'filterbank')}."
        )
    points = np.array([known[name] for name in channels], float)
    grid = _grid_from_names(channels, points[:, 0])
    return _grid_from_positions(points) if grid is None else grid
