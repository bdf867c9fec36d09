"""Turn recordings with targets into stretches of steps, to learn from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.recording import Recording, cut_windows
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import Span
from lava_eeg.errors import InputError
from lava_eeg.models.folding import InputScaling
from lava_eeg.models.stepping import TrackerOptions, samples_per_step
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.causal import causal_front, check_causal
from lava_eeg.preprocessing.health import check_training
from lava_eeg.preprocessing.settings import check_setting_names
from lava_eeg.stages.base import Operations
from lava_eeg.tasks import Targets
from lava_eeg.training.continuous.artefacts import Cleaned, without_artefacts
from lava_eeg.training.weights import sample_weights_of

_DRIFT_HZ = 0.2  # a high-pass for voltages, whose offsets wander
_MONITORED_SECONDS = {"counts": 5.0, "eeg": 2.0, "other": 2.0}  # at a time, for broken channels
_DEAD = 1e-6  # of the liveliest channel
_MOST_WINDOWS = 256
# Larger mean counts in a step save nothing as events, and their mean would not fit the bias.
_LARGEST_MEAN_COUNT = 8
_CEILING_QUANTILE = 0.98  # a count is clipped at 1.5 times this quantile, plus 2
_LARGEST_COUNT = 1024


@dataclass(frozen=True)
class Stretch:
    """An unbroken part of a recording, preprocessed and divided into a model's steps."""

    signal: np.ndarray  # (channels, steps x samples per step)
    truth: np.ndarray  # (steps, targets), at each step's last sample
    first_step: int  # counted from the start of the recording
    weight: np.ndarray  # (steps,)
    held: np.ndarray  # (steps,): whether the front end held, and gave zeros

    def unsettled(self, n_settling: int) -> np.ndarray:
        """Mark the steps without output: each hold, and `n_settling` after it or the start."""
        steps = np.arange(len(self.held))
        latest_hold = np.maximum.accumulate(np.where(self.held, steps, -1))
        return steps - latest_hold <= n_settling

    def settled_truth(self, n_settling: int) -> np.ndarray:
        """Return the targets, with NaN for the steps that are `unsettled`."""
        return np.where(self.unsettled(n_settling)[:, None], np.nan, self.truth)

    @property
    def means(self) -> np.ndarray:
        """The mean of each channel in each step, as (steps, channels)."""
        by_step = self.signal.reshape(len(self.signal), len(self.truth), -1)
        return by_step.mean(axis=2).T


def _preprocess(preprocessor: Preprocessor, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Preprocess raw (channels, samples) from rest, as a stream would, and mark those held."""
    raw = samples.astype(float, order="C")
    front = causal_front(preprocessor)
    return front(raw, 0, raw.shape[1]).T.astype(np.float32), front.held


def stretches_of(
    recording: Recording, preprocessor: Preprocessor, names: Sequence[str], stride: int
) -> list[Stretch]:
    """Preprocess each run of good samples in a recording, in whole steps of `stride` samples.

    `names` are those of the targets.
    """
    truth = recording.truth(names)[stride - 1 :: stride].astype(float)
    weight = sample_weights_of(recording)[stride - 1 :: stride]
    stretches = []
    for start, stop in recording.stretches():
        first_step = math.ceil(start / stride)
        stop_step = stop // stride
        if first_step < stop_step:
            samples = recording.X[:, first_step * stride : stop_step * stride]
            signal, held = _preprocess(preprocessor, samples)
            held_steps = held.reshape(-1, stride).any(axis=1)
            steps = slice(first_step, stop_step)
            stretches.append(Stretch(signal, truth[steps], first_step, weight[steps], held_steps))
    return stretches


def settings_for(recording: Recording, given: Mapping[str, Any]) -> Preprocessing:
    """Combine the user's preprocessing settings with a tracker's defaults for this recording."""
    check_causal(given)
    check_setting_names(given)
    settings: dict[str, Any] = {"causal": True, "scale": "none"}
    if recording.kind != "counts":
        settings.update(highpass=_DRIFT_HZ, front_end=True)
    settings.update(given)
    return Preprocessing(**settings)


def _target_summary(recording: Recording, names: Sequence[str], samples: slice) -> np.ndarray:
    """Compute each target's mean over some samples, and its mean distance from that."""
    truth = recording.part(samples.start, samples.stop).truth(names)
    mean = truth.mean(axis=0)
    return np.r_[mean, np.abs(truth - mean).mean(axis=0)]


def _monitored_windows(recordings: Sequence[Recording]) -> tuple[Trials, np.ndarray | None]:
    """Cut evenly spread windows of the length over which a stream looks for broken channels.

    Returns them with a summary of any targets in each, by which a front end tells whether the
    signal's size matters.
    """
    sfreq = recordings[0].sfreq
    seconds = max(_MONITORED_SECONDS[recordings[0].kind], 2 / sfreq)
    span = Span((0, seconds), sfreq)
    places = []
    for number, recording in enumerate(recordings):
        for start, stop in recording.stretches():
            for first in range(start, stop - span.n_times + 1, span.n_times):
                places.append((number, first))
    if not places:
        raise InputError(
            f"There is no unbroken {seconds:g} s of good samples to learn from. Give a "
            "longer recording, and check its rate."
        )
    places = places[:: math.ceil(len(places) / _MOST_WINDOWS)]
    windows = cut_windows(recordings, places, span)
    names = list(recordings[0].targets)
    if not names:
        return windows, None
    summaries = []
    for number, first in places:
        samples = slice(first, first + span.n_times)
        summaries.append(_target_summary(recordings[number], names, samples))
    return windows, np.array(summaries)


def cleaned(recordings: Sequence[Recording], settings: Preprocessing) -> Cleaned:
    """Mark the artefacts in recordings, as they appear after these settings' filters."""
    windows, _ = _monitored_windows(recordings)
    filters = Preprocessor.fit(windows[:2], replace(settings, scale="none", front_end=False))
    return without_artefacts(recordings, lambda samples: _preprocess(filters, samples)[0])


def _good_samples(recordings: Sequence[Recording], preprocessor: Preprocessor) -> np.ndarray:
    """Preprocess each run of good samples, and join those not held as (channels, samples)."""
    parts = []
    for recording in recordings:
        for start, stop in recording.stretches():
            signal, held = _preprocess(preprocessor, recording.X[:, start:stop])
            parts.append(signal[:, ~held])
    signal = np.concatenate(parts, axis=1)
    if not signal.size:
        raise InputError("The signal is faulty throughout, so it teaches nothing. Check the data.")
    return signal


def _spreads(signal: np.ndarray, kind: str) -> np.ndarray:
    """Compute the spread to divide each channel of (channels, samples) by."""
    std = signal.std(axis=1, dtype=float)
    if not std.any():
        raise InputError("Every channel is flat, so there is nothing to learn. Check the data.")
    if kind == "counts":
        return std + std.mean()  # so that a quiet unit's rare spike is not a huge one
    return np.maximum(std, _DEAD * std.max())


def fit_preprocessor(
    recordings: Sequence[Recording],
    settings: Preprocessing,
    standardise: bool,
    trained: Preprocessor | None = None,
) -> Preprocessor:
    """Fit a preprocessor to these recordings, which may `standardise` each of their channels.

    Its window is only the time over which a stream looks for broken channels. In a calibration,
    the front end is adapted from that of the `trained` preprocessor.
    """
    windows, targets = _monitored_windows(recordings)
    check_training(windows)
    unscaled = Preprocessor.fit(windows, replace(settings, scale="none"), targets=targets)
    if trained is not None:
        adapted = trained.with_front_end_for(trained.windows(windows))
        unscaled = replace(unscaled, front_end=adapted.front_end)
    if recordings[0].kind == "counts":
        # A unit that fell silent in training is not broken when it does so later.
        never_silent = windows.X.any(axis=2).all(axis=0)
        unscaled = replace(unscaled, amplitude=unscaled.amplitude * never_silent)
    if not standardise:
        return unscaled
    signal = _good_samples(recordings, unscaled)
    return replace(
        unscaled,
        settings=replace(settings, scale="training"),
        mean=signal.mean(axis=1, dtype=float).astype(np.float32),
        std=_spreads(signal, recordings[0].kind).astype(np.float32),
    )


def _are_events(recordings: Sequence[Recording], settings: Preprocessing, stride: int) -> bool:
    """Tell whether the recordings hold spike counts that can go to the chip as they are."""
    is_changed = settings.filters or settings.highpass or settings.reference != "none"
    if recordings[0].kind != "counts" or is_changed:
        return False
    parts = []
    for recording in recordings:
        parts += [recording.X[:, start:stop] for start, stop in recording.stretches()]
    if not parts:
        return False
    counts = np.concatenate(parts, axis=1)
    are_whole = counts.min() >= 0 and np.array_equal(counts, np.rint(counts))
    return bool(are_whole and stride * counts.mean(dtype=float) <= _LARGEST_MEAN_COUNT)


def _common_gain(means: np.ndarray) -> np.ndarray:
    """Compute each channel's gain, which brings (steps, channels) to a spread of 1 over them all.

    A channel that is flat here gets 0, so that it is ignored if it comes alive later.
    """
    variance = means.var(axis=0, dtype=float)
    is_alive = variance > _DEAD * variance.max()
    return is_alive / np.sqrt(variance.mean())


def input_scaling(stretches: Sequence[Stretch], stride: int, are_events: bool) -> InputScaling:
    """Find how to standardise the steps: raw counts if `are_events`, or else centred channels."""
    if not stretches:
        raise InputError("The recording has no whole step of good samples. Give a longer one.")
    means = np.concatenate([stretch.means[~stretch.held] for stretch in stretches])
    if not are_events:
        return InputScaling(mean=np.zeros(means.shape[1]), gain=_common_gain(means))
    counts = np.rint(stride * means)
    believable = np.floor(1.5 * np.quantile(counts, _CEILING_QUANTILE, axis=0)) + 2
    ceiling = believable.clip(max=_LARGEST_COUNT) / stride
    means = np.minimum(means, ceiling)
    spreads = _spreads(means.T, "counts")
    return InputScaling(means.mean(axis=0), _common_gain(means / spreads) / spreads, ceiling)


class Prepared(NamedTuple):
    """Training recordings as any model of their targets takes them."""

    preprocessor: Preprocessor
    task: Targets
    stride: int  # samples in a step
    stretches: list[Stretch]
    scaling: InputScaling

    @property
    def step_rate(self) -> float:
        """The number of steps in a second."""
        return self.preprocessor.sfreq / self.stride

    def steps_of(self, recordings: Sequence[Recording]) -> list[Stretch]:
        """Preprocess other recordings and divide them into steps, as for the training ones."""
        return _steps_of(recordings, self.preprocessor, self.task, self.stride)

    def averaging_operations(self, stretches: Sequence[Stretch]) -> Operations:
        """Count the mean work of averaging one channel's samples into a step. Zeros are free."""
        if self.stride == 1:
            return Operations()
        n_nonzero = sum(np.count_nonzero(stretch.signal) for stretch in stretches)
        n_samples = sum(stretch.signal.size for stretch in stretches)
        return Operations(ac=self.stride * n_nonzero / n_samples)

    def refitted(self, recordings: Sequence[Recording]) -> "Prepared":
        """Fit the same kind of preprocessing to other recordings, keeping the targets' scale."""
        standardise = not self.scaling.is_for_counts
        preprocessor = fit_preprocessor(recordings, self.preprocessor.settings, standardise)
        return _prepared(recordings, preprocessor, self.task, self.stride)


def _steps_of(
    recordings: Sequence[Recording], preprocessor: Preprocessor, task: Targets, stride: int
) -> list[Stretch]:
    stretches = []
    for recording in recordings:
        stretches += stretches_of(recording, preprocessor, task.names, stride)
    return stretches


def _prepared(
    recordings: Sequence[Recording], preprocessor: Preprocessor, task: Targets, stride: int
) -> Prepared:
    stretches = _steps_of(recordings, preprocessor, task, stride)
    scaling = input_scaling(stretches, stride, are_events=preprocessor.std is None)
    return Prepared(preprocessor, task, stride, stretches, scaling)


def prepare_calibration(
    recordings: Sequence[Recording], trained: Preprocessor, task: Targets, stride: int
) -> Prepared:
    """Adapt a decoder's `trained` preprocessing to other recordings, and apply it."""
    preprocessor = fit_preprocessor(recordings, trained.settings, trained.std is not None, trained)
    return _prepared(recordings, preprocessor, task, stride)


def prepare(
    recordings: Sequence[Recording], settings: Preprocessing, options: TrackerOptions
) -> Prepared:
    """Fit the preprocessing and the targets' scale to training recordings, and apply the first."""
    names = list(recordings[0].targets)
    if not names:
        raise InputError(
            "A tracker learns targets, and the recording has none. Name channels, columns or NWB "
            f"time series with {spell('targets')}, or store 'targets' in the .npz."
        )
    truth = np.concatenate([recording.truth(names) for recording in recordings])
    task = Targets.of(names, truth.astype(float))
    stride = samples_per_step(recordings[0].sfreq, options)
    are_events = options.event_driven and _are_events(recordings, settings, stride)
    preprocessor = fit_preprocessor(recordings, settings, standardise=not are_events)
    return _prepared(recordings, preprocessor, task, stride)
