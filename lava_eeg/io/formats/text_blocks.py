"""Read a text table whose epochs lie one below the other, as MNE's `to_data_frame` writes them."""

from typing import Any

import numpy as np
import pandas as pd

from lava_eeg.data.events import marker_name
from lava_eeg.io.formats.tables import Table
from lava_eeg.io.formats.text_columns import is_empty_or_zero
from lava_eeg.io.source import Epoched, label_markers

_LONGEST_EPOCH_SECONDS = 30  # a longer block that starts at time 0 or later is a whole run


def block_starts(times: np.ndarray) -> np.ndarray | None:
    """Return each block's first row if the times keep starting again from one value; else None."""
    time_range = np.ptp(times)
    starts = np.flatnonzero(np.r_[True, np.diff(times) < -time_range / 4])
    if len(starts) > 1 and np.ptp(times[starts]) <= time_range * 1e-6:
        return starts
    return None


def _block_label(cells: pd.Series, zero_row: int) -> str | None:
    """Return the label that fills a block, or that stands at its time 0 or at its start.

    Returns "" for a block without events, and None for one whose events lie elsewhere.
    """
    if cells.notna().all() and cells.nunique() == 1:
        return marker_name(cells.iloc[0])
    marked_rows = np.flatnonzero(~is_empty_or_zero(cells))
    if not len(marked_rows):
        return ""
    are_adjacent = np.ptp(marked_rows) + 1 == len(marked_rows)
    is_one_event = are_adjacent and cells.iloc[marked_rows].nunique() == 1
    if zero_row > 0 and zero_row in marked_rows:
        return marker_name(cells.iloc[zero_row])
    if is_one_event and marked_rows[0] == 0:
        return marker_name(cells.iloc[0])
    return None


def open_trial_blocks(
    table: Table,
    samples: np.ndarray,
    starts: np.ndarray,
    origins: dict[str, int],
    *,
    tmin: float,
    sfreq: float,
    **fields: Any,
) -> Epoched | None:
    """Make an epoch of each block of rows, or return None if the blocks are runs with events.

    `samples` is (n_channels, n_rows), `starts` holds each block's first row, and `origins` maps
    each source of events to its column. `fields` are passed on to `Epoched`.
    """
    n_rows = samples.shape[1]
    lengths = np.diff(starts, append=n_rows)
    n_samples = int(np.median(lengths))
    if tmin >= 0 and n_samples > _LONGEST_EPOCH_SECONDS * sfreq:
        return None

    zero_row = max(0, round(-tmin * sfreq))
    markers = []
    for origin, column in origins.items():
        labels = []
        for start, length in zip(starts, lengths, strict=True):
            label = _block_label(table.cells[column].iloc[start : start + length], zero_row)
            if label is None:
                return None
            labels.append(label)
        markers += label_markers(labels, origin)

    def fetch(channels: Any, epochs: Any) -> np.ndarray:
        rows = starts[epochs, None] + np.arange(n_samples)
        rows = np.minimum(rows, n_rows - 1)  # the last block may be short, and is then rejected
        return samples[np.array(channels)[:, None], rows[:, None]]

    short_blocks = np.flatnonzero(lengths < n_samples)
    return Epoched(
        n_epochs=len(starts),
        n_samples=n_samples,
        tmin=tmin,
        sfreq=sfreq,
        markers=markers,
        rejected=dict.fromkeys(short_blocks.tolist(), "were shorter than most"),
        fetch=fetch,
        **fields,
    )
