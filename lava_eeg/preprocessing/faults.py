"""Detect channels that are flat, saturated or wildly scaled, compared with the training data.

A channel's *amplitude* is a pair of numbers: the standard deviation of its samples, and the RMS of
the differences between successive samples.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_eeg.data.grouping import members, renumbered
from lava_eeg.data.trials import Trials
from lava_eeg.kernels.health import measure

FLAT = "flat"
SATURATED = "saturated"
LARGE = "large"
SMALL = "small"
MARKED = "marked"  # as bad, in the recording
SCALE_FAULTS = (LARGE, SMALL)

_FLAT_RATIO = 0.01  # of the usual amplitude
_WILD_RATIO = 5.0  # times the usual amplitude, once the gain that all channels share is taken out
_WILD_RATIO_ALONE = 20.0  # without other channels or training to compare: people differ this much
_CLIPPED_SHARE = 0.1  # of a window's samples, lying on its extremes
_MIN_SAMPLES_FOR_CLIPPING = 40  # in a shorter window, a tenth may be its extremes by chance
_COARSE_STEPS = 64  # a quarter of an 8-bit converter's range
_MIN_CHANNELS_TO_COMPARE = 3
_MIN_SILENT_TRIALS = 10  # a neuron may well rest for a few
_MAX_MEASURED_TRIALS = 1024


class Fault(NamedTuple):
    """One kind of fault of one channel in one recording. `rows` are the trials that have it."""

    channel: str
    kind: str
    file: str
    rows: np.ndarray


def measure_channels(windows: np.ndarray) -> np.ndarray:
    """Measure each channel of each raw window, giving (3, n_trials, n_channels).

    The first two measures are the amplitude. The third is the share of samples that repeat the
    one before.
    """
    measures = np.empty((3, *windows.shape[:2]))
    measure(np.ascontiguousarray(windows, np.float32), measures)
    return measures


def amplitudes(windows: np.ndarray) -> np.ndarray:
    """Measure the amplitude of each channel of each raw window, as (2, n_trials, n_channels)."""
    return measure_channels(windows)[:2]


def median_amplitude(windows: np.ndarray) -> np.ndarray:
    """Measure each channel's median amplitude over raw windows, as (2, n_channels)."""
    return np.median(amplitudes(windows), axis=1)


def rows_to_measure(trials: Trials) -> np.ndarray:
    """Choose evenly spaced trials, few enough to be quick and enough to show what is usual."""
    stride = math.ceil(len(trials) / _MAX_MEASURED_TRIALS)
    return np.arange(0, len(trials), stride)


def _is_coarse(signals: np.ndarray, is_small: np.ndarray) -> np.ndarray:
    """Mark the rows of `signals` that span so few steps of the converter that any value repeats.

    A row of only two values may also swing from rail to rail, unless it `is_small`.
    """
    gaps = np.diff(np.sort(signals, axis=1), axis=1)
    step = np.where(gaps > 0, gaps, np.inf).min(axis=1, initial=np.inf)
    has_inner_values = (gaps > 0).sum(axis=1) > 1
    return (gaps.sum(axis=1) < _COARSE_STEPS * step) & (has_inner_values | is_small)


def _is_clipped(windows: np.ndarray, is_candidate: np.ndarray, is_small: np.ndarray) -> np.ndarray:
    """Mark the candidates, (n_trials, n_channels), that have many samples on their extremes."""
    signals = windows[is_candidate]
    is_highest = signals == signals.max(axis=1, keepdims=True)
    is_lowest = signals == signals.min(axis=1, keepdims=True)
    extreme_share = (is_highest | is_lowest).mean(axis=1)
    is_coarse = _is_coarse(signals, is_small[is_candidate])

    is_clipped = np.zeros(is_candidate.shape, bool)
    is_clipped[is_candidate] = (extreme_share >= _CLIPPED_SHARE) & ~is_coarse
    return is_clipped


def fault_masks(windows: np.ndarray, usual: np.ndarray | None, kind: str) -> dict[str, np.ndarray]:
    """Find the faults of raw windows, as a mask (n_trials, n_channels) for each kind of fault.

    `usual` is each channel's amplitude in training, (2, n_channels). Without it, the channels are
    only compared with each other. `kind` is the kind of signal, as in `Trials`.

    A channel is wildly scaled only if both parts of its amplitude are: drift and blinks raise
    just the first, and muscle just the second.
    """
    measures = measure_channels(windows)
    amplitude = measures[:2]
    std = measures[0]
    repeated_share = measures[2]

    has_training = usual is not None
    expected = np.ones((2, windows.shape[1])) if usual is None else usual
    was_active = expected[0] > _FLAT_RATIO * np.median(expected[0])
    if kind != "eeg":  # counts and other series have no amplitude that the channels share
        return {FLAT: (std == 0) & was_active & has_training}

    ratio = amplitude / np.maximum(expected, 1e-30)[:, None]
    wild_ratio = _WILD_RATIO_ALONE
    if was_active.sum() >= _MIN_CHANNELS_TO_COMPARE:
        common_gain = np.median(ratio[..., was_active], axis=2, keepdims=True)
        ratio = np.divide(ratio, common_gain, out=np.sign(ratio), where=common_gain > 0)
        if has_training:
            wild_ratio = _WILD_RATIO
    elif not has_training:
        ratio = np.sign(ratio)  # with nothing to compare, only a constant channel stands out

    is_flat = (ratio[0] < _FLAT_RATIO) & was_active

    is_long_enough = windows.shape[2] >= _MIN_SAMPLES_FOR_CLIPPING
    repeats_often = repeated_share > _CLIPPED_SHARE / 2
    may_be_clipped = repeats_often & ~is_flat & was_active & is_long_enough
    is_saturated = _is_clipped(windows, may_be_clipped, std <= expected[0])

    is_intact = ~(is_flat | is_saturated)
    is_active = std > _FLAT_RATIO * np.median(std)
    return {
        FLAT: is_flat,
        SATURATED: is_saturated,
        LARGE: (ratio > wild_ratio).all(axis=0) & is_intact & is_active,
        SMALL: (ratio < 1 / wild_ratio).all(axis=0) & is_intact & was_active,
    }


def _trials_needed(fault_kind: str, signal_kind: str, n_trials: int) -> int:
    """Count how many of a recording's `n_trials` must show a fault before it is reported."""
    if signal_kind != "eeg":
        return max(n_trials, _MIN_SILENT_TRIALS)
    if fault_kind in SCALE_FAULTS:
        return n_trials // 2 + 1
    return 1


def _marked_bad(channels: Sequence[str], trials: Trials, file: str) -> list[str]:
    """List the `channels` that the recording `file` marks as bad."""
    marked = {name.casefold() for name in trials.bads.get(file, ())}
    return [name for name in channels if name.casefold() in marked]


def find_faults(
    windows: np.ndarray,
    channels: Sequence[str],
    usual: np.ndarray | None,
    kind: str,
    trials: Trials | None,
) -> list[Fault]:
    """List the faulty channels of each recording that these raw windows come from.

    `trials` says which recording each window is from, and which channels are marked bad there.
    Without it, the windows count as one recording. One flat or saturated window is a fault; a wrong
    scale is one only if most of a recording has it. `usual` and `kind` are as for `fault_masks`.
    """
    masks = fault_masks(windows, usual, kind)
    if trials is None:
        recording_ids = np.zeros(len(windows), int)
    else:
        recording_ids = trials.grouping.session * len(trials) + renumbered(trials.file)

    faults = []
    for rows in members(recording_ids):
        file = ""
        if trials is not None:
            file = str(trials.file[rows[0]])
            for name in _marked_bad(channels, trials, file):
                faults.append(Fault(name, MARKED, file, rows))

        for fault_kind, mask in masks.items():
            n_faulty = mask[rows].sum(axis=0)
            n_needed = _trials_needed(fault_kind, kind, len(rows))
            for column in np.flatnonzero(n_faulty >= n_needed):
                faulty_rows = rows if fault_kind in SCALE_FAULTS else rows[mask[rows, column]]
                faults.append(Fault(channels[column], fault_kind, file, faulty_rows))
    return faults


def faults_within(trials: Trials) -> list[Fault]:
    """List the faulty channels of trials, judged against the usual amplitudes of the same trials.

    An EEG channel that is flat or huge throughout is judged against the typical channel.
    """
    usual = median_amplitude(trials.X[rows_to_measure(trials)])
    if trials.kind == "eeg":
        typical = np.median(usual, axis=1, keepdims=True)
        is_always_flat = usual[0] <= _FLAT_RATIO * typical[0]
        is_always_huge = (usual > _WILD_RATIO_ALONE * typical).all(axis=0)
        usual = np.where(is_always_flat | is_always_huge, typical, usual)
    return find_faults(trials.X, trials.channels, usual, trials.kind, trials)
