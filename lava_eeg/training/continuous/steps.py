"""Turn recordings with targets into standardised stretches of steps, to learn from."""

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
from lava_eeg.models.stepping import samples_per_step
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.causal import causal_front, check_causal
from lava_eeg.preprocessing.health import check_training
from lava_eeg.preprocessing.settings import check_setting_names
from lava_eeg.tasks import Targets
from lava_eeg.training.weights import sample_weights_of

_DRIFT_HZ = 0.2  # a high-pass for voltages, whose offsets wander
_MONITORED_SECONDS = {"counts": 5.0, "eeg": 2.0, "other": 2.0}  # at a time, for broken channels
_DEAD = 1e-6  # of the liveliest channel
_MOST_WINDOWS = 256


@dataclass(frozen=True)
class Stretch:
    """An unbroken part of a recording, preprocessed and divided into a model's steps."""

    signal: np.ndarray  # (channels, steps x samples per step)
    truth: np.ndarray  # (steps, targets), at each step's last sample
    first_step: int  # counted from the start of the recording
    weight: np.ndarray  # (steps,)

    @property
    def means(self) -> np.ndarray:
        """The mean of each channel in each step, as (steps, channels)."""
        by_step = self.signal.reshape(len(self.signal), len(self.truth), -1)
        return by_step.mean(axis=2).T


def _preprocess(preprocessor: Preprocessor, samples: np.ndarray) -> np.ndarray:
    """Preprocess raw (channels, samples) from rest, as a stream would."""
    raw = samples.astype(float, order="C")
    return causal_front(preprocessor)(raw, 0, raw.shape[1]).T.astype(np.float32)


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
            signal = _preprocess(preprocessor, samples)
            steps = slice(first_step, stop_step)
            stretches.append(Stretch(signal, truth[steps], first_step, weight[steps]))
    return stretches


def settings_for(recording: Recording, given: Mapping[str, Any]) -> Preprocessing:
    """Combine the user's preprocessing settings with a tracker's defaults for this recording."""
    check_causal(given)
    check_setting_names(given)
    highpass = None if recording.kind == "counts" else _DRIFT_HZ
    settings = {"causal": True, "highpass": highpass, "scale": "none", **given}
    return Preprocessing(**settings)


def _monitored_windows(recordings: Sequence[Recording]) -> Trials:
    """Cut evenly spread windows of the length over which a stream looks for broken channels."""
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
    step = math.ceil(len(places) / _MOST_WINDOWS)
    return cut_windows(recordings, places[::step], span)


def _channel_statistics(
    recordings: Sequence[Recording], preprocessor: Preprocessor
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the mean of each preprocessed channel, and the spread to divide it by."""
    parts = []
    for recording in recordings:
        for start, stop in recording.stretches():
            parts.append(_preprocess(preprocessor, recording.X[:, start:stop]))
    signal = np.concatenate(parts, axis=1)
    mean = signal.mean(axis=1, dtype=float)
    std = signal.std(axis=1, dtype=float)
    if not std.any():
        raise InputError("Every channel is flat, so there is nothing to learn. Check the data.")
    if recordings[0].kind == "counts":
        return mean, std + std.mean()  # so that a quiet unit's rare spike is not a huge one
    return mean, np.maximum(std, _DEAD * std.max())


def fit_preprocessor(recordings: Sequence[Recording], settings: Preprocessing) -> Preprocessor:
    """Fit a preprocessor that standardises each channel of these recordings.

    Its window is only the time over which a stream looks for broken channels.
    """
    windows = _monitored_windows(recordings)
    check_training(windows)
    unscaled = Preprocessor.fit(windows, settings)
    if recordings[0].kind == "counts":
        # A unit that fell silent in training is not broken when it does so later.
        never_silent = windows.X.any(axis=2).all(axis=0)
        unscaled = replace(unscaled, amplitude=unscaled.amplitude * never_silent)
    mean, std = _channel_statistics(recordings, unscaled)
    return replace(
        unscaled,
        settings=replace(settings, scale="training"),
        mean=mean.astype(np.float32),
        std=std.astype(np.float32),
    )


def input_gain(stretches: Sequence[Stretch]) -> np.ndarray:
    """Compute each channel's gain, which brings the steps' means to a spread of 1 over them all.

    A channel that is flat here gets 0, so that it is ignored if it comes alive later.
    """
    means = np.concatenate([stretch.means for stretch in stretches])
    variance = means.var(axis=0, dtype=float)
    is_alive = variance > _DEAD * variance.max()
    return is_alive / np.sqrt(variance.mean())


class Prepared(NamedTuple):
    """Training recordings as any model of their targets takes them."""

    preprocessor: Preprocessor
    task: Targets
    stride: int  # samples in a step
    stretches: list[Stretch]

    def steps_of(self, recordings: Sequence[Recording]) -> list[Stretch]:
        """Preprocess other recordings and divide them into steps, as for the training ones."""
        stretches = []
        for recording in recordings:
            stretches += stretches_of(recording, self.preprocessor, self.task.names, self.stride)
        return stretches


def prepare(recordings: Sequence[Recording], settings: Preprocessing, options: Any) -> Prepared:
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
    prepared = Prepared(fit_preprocessor(recordings, settings), task, stride, stretches=[])
    return prepared._replace(stretches=prepared.steps_of(recordings))
