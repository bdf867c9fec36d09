"""Tell from a channel's values whether it holds a signal, or a counter, steps or a constant."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from lava_eeg.data.channels import is_electrode
from lava_eeg.data.events import runs_of
from lava_eeg.io.source import Continuous, Source

# The reasons why a channel is no signal, as they are shown to the user.
CONSTANT = "constant"
COUNTER = "a counter or clock"
STEPS = "steps"
FEW_VALUES = "only a few values"

# Shares of samples that differ from the one before: a signal has more than the first, and a line
# that holds its levels has less than the second.
SIGNAL_CHANGE_RATE = 0.5
STEP_CHANGE_RATE = 0.1

_MIN_SAMPLES = 64  # fewer say nothing about a channel
_MAX_VALUES = 1 << 21  # fetched at once from the channels that are examined closely


def why_no_signal(values: np.ndarray, max_levels: int = 32) -> str | None:
    """Say why one channel's values are no signal, or return None if they may be one.

    A channel that takes up to `max_levels` distinct values has too few.
    """
    values = np.asarray(values, float)
    values = values[np.isfinite(values)]
    differences = np.diff(values)
    n_rises = np.count_nonzero(differences > 0)
    n_falls = np.count_nonzero(differences < 0)
    if n_rises + n_falls == 0:
        return CONSTANT
    if n_rises >= 16 and n_falls <= 0.07 * n_rises:  # a counter falls only when it wraps
        return COUNTER
    if n_rises + n_falls < STEP_CHANGE_RATE * len(differences):
        return STEPS
    if len(np.unique(values)) <= min(max_levels, len(values) // 16):
        return FEW_VALUES
    return None


def denoise_steps(values: np.ndarray) -> np.ndarray | None:
    """Round an analogue input that switches between a few levels to those levels.

    The levels are counted from the commonest one, which becomes 0. Returns None if the values
    are not two to eight well-separated levels that are each held for a while.
    """
    if not np.isfinite(values).all():
        return None
    noise = np.median(np.abs(np.diff(values)))
    stride = len(values) // 2**16 + 1
    ordered = np.sort(values[::stride])
    if np.ptp(ordered) < 20 * noise:
        return None

    clusters = np.split(ordered, np.flatnonzero(np.diff(ordered) > 3 * noise) + 1)
    # Samples on an edge lie between the levels, and are too few to be one.
    clusters = [cluster for cluster in clusters if len(cluster) >= 8]
    if not 2 <= len(clusters) <= 8 or any(cluster.std() > 3 * noise for cluster in clusters):
        return None

    levels = np.array([np.median(cluster) for cluster in clusters])
    nearest_level = np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
    _, run_lengths = runs_of(nearest_level)
    if np.diff(levels).min() < 10 * noise:
        return None
    if len(run_lengths) < 5 or np.percentile(run_lengths, 25) < 3:
        return None

    resting_level = levels[np.bincount(nearest_level).argmax()]
    heights = np.array([float(f"{level - resting_level:.2g}") for level in levels])
    return heights[nearest_level]


def _looks_like_signal(excerpts: np.ndarray) -> np.ndarray | None:
    """Mark the channels of (n_excerpts, n_channels, n) that move both ways through many values.

    Returns None if no channel does, so that there is nothing to compare the others with.
    """
    with np.errstate(invalid="ignore"):
        differences = np.diff(excerpts)
        rise_rate = (differences > 0).mean(axis=(0, 2))
        fall_rate = (differences < 0).mean(axis=(0, 2))
    changes_often = rise_rate + fall_rate > SIGNAL_CHANGE_RATE
    fluctuates = changes_often & (fall_rate > STEP_CHANGE_RATE * rise_rate)

    ordered = np.sort(_end_to_end(excerpts[:4]))
    n_levels = 1 + (ordered[:, 1:] > ordered[:, :-1]).sum(axis=1)
    if not fluctuates.any() or n_levels[fluctuates].max() < 16:
        return None
    near_median = 4 * n_levels > np.median(n_levels[fluctuates])
    near_maximum = 8 * n_levels > n_levels[fluctuates].max()
    return fluctuates & near_median & near_maximum


def _end_to_end(excerpts: np.ndarray) -> np.ndarray:
    """Join (n_excerpts, n_channels, n) in time, as (n_channels, n_excerpts * n)."""
    return excerpts.transpose(1, 0, 2).reshape(excerpts.shape[1], -1)


def _name_family(name: str) -> str:
    """Replace the numbers in a channel's name by 0, so that ch1 and ch12 are one family."""
    return re.sub(r"\d+", "0", name)


def _rows_named_like_signal(source: Source, signal_like: set[int]) -> set[int]:
    """Find the channels named like an electrode, or like another channel that holds a signal."""
    family_sizes = Counter(_name_family(source.channels[row]) for row in signal_like)
    rows = set()
    for row in source.signal_rows:
        name = source.channels[row]
        n_relatives = family_sizes[_name_family(name)]
        if row in signal_like:
            n_relatives -= 1
        if is_electrode(name) or n_relatives > 0:
            rows.add(row)
    return rows


def _fetch_long_stretches(source: Source, rows: Sequence[int]) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each row with a long stretch of its values, fetching a few channels at a time."""
    length = min(source.n_samples, _MAX_VALUES)
    batch_size = min(8, _MAX_VALUES // length)
    for start in range(0, len(rows), batch_size):
        batch = rows[start : start + batch_size]
        if isinstance(source, Continuous):
            stretches = source.fetch(batch, 0, length)
        else:
            stretches = _end_to_end(source.excerpts(batch, 64))
        yield from zip(batch, stretches, strict=True)


def _why_no_electrode(values: np.ndarray) -> str | None:
    """Say why a channel that is named like a signal is none, or return None to keep it.

    A dead or railed electrode is kept, so that it is reported as broken later.
    """
    reason = why_no_signal(values, max_levels=8)
    is_railed = reason == STEPS and len(np.unique(values)) > 64
    return None if reason == CONSTANT or is_railed else reason


def find_non_signal_channels(source: Source) -> dict[int, str]:
    """Find the rows among a source's signal channels that hold something else, with the reasons.

    Short excerpts clear most channels. Only the rest are read at length.
    """
    rows = source.signal_rows
    excerpts = source.excerpts(rows)
    excerpts = excerpts[..., : max(32, 1024 // len(excerpts))]
    if excerpts[:, 0].size < _MIN_SAMPLES or excerpts.shape[2] < 16:
        return {}
    is_signal_like = _looks_like_signal(excerpts)
    if is_signal_like is None:
        return {}
    signal_like = {rows[index] for index in np.flatnonzero(is_signal_like)}
    named_like_signal = _rows_named_like_signal(source, signal_like)
    cleared = signal_like & named_like_signal
    suspects = [row for row in rows if row not in cleared]

    reasons = {}
    for row, values in _fetch_long_stretches(source, suspects):
        if row in named_like_signal:
            reason = _why_no_electrode(values)
        else:
            reason = why_no_signal(values)
            if reason is None and denoise_steps(values) is not None:
                reason = STEPS
        if reason:
            reasons[row] = reason
    return reasons if len(reasons) < len(rows) else {}
