"""Price recorded spike counts as events, for whichever model's weights they reach."""

import numpy as np

from lava_eeg.preprocessing import Preprocessor
from lava_eeg.stages.base import Operations, input_costs


def are_counts(preprocessor: Preprocessor, values: np.ndarray) -> bool:
    """Tell whether the data is of spike counts, and these values of it are still whole numbers."""
    return preprocessor.kind == "counts" and bool(np.all(values >= 0) and not np.any(values % 1))


def segment_sums(windows: np.ndarray, n_segments: int) -> np.ndarray:
    """Sum (n_trials, n_chans, n_times) over nearly equal segments of time, on the last axis."""
    segments = np.array_split(windows, n_segments, axis=2)
    return np.stack([segment.sum(axis=2, dtype=float) for segment in segments], axis=2)


def _channel_costs(counts: np.ndarray) -> np.ndarray:
    """Count a trial's mean MACs and additions for one weight on every count, as (2, n_chans)."""
    costs = input_costs(counts, spikes_in=True)
    return np.array([cost.sum(axis=(0, 2), dtype=float) for cost in costs]) / len(counts)


class RecordedCounts:
    """The mean work that a trial of spike counts causes, for any choice of its channels.

    `raw` is (n_trials, n_chans, n_samples), with a lead-in before the last `n_times` samples. The
    methods take the `rows` of the channels that are used.
    """

    def __init__(self, raw: np.ndarray, n_times: int) -> None:
        self._windows = raw[:, :, -n_times:]
        self._with_lead_in = _channel_costs(raw)
        self._n_nonzero = np.count_nonzero(self._windows, axis=(0, 2)) / len(raw)
        self._by_segments = {0: _channel_costs(self._windows)}

    def weighting_all(self, rows: np.ndarray) -> Operations:
        """Count the work of one weight on each count of the lead-in and the window."""
        mac, ac = self._with_lead_in[:, rows].sum(axis=1).tolist()
        return Operations(mac, ac)

    def weighting(self, rows: np.ndarray, n_segments: int = 0) -> Operations:
        """Count the work of one weight on each count of the window, or on each segment's sum."""
        if n_segments not in self._by_segments:
            self._by_segments[n_segments] = _channel_costs(segment_sums(self._windows, n_segments))
        mac, ac = self._by_segments[n_segments][:, rows].sum(axis=1).tolist()
        return Operations(mac, ac)

    def summing(self, rows: np.ndarray) -> Operations:
        """Count the work of adding up the window's counts, in which zeros are skipped."""
        return Operations(ac=float(self._n_nonzero[rows].sum()))
