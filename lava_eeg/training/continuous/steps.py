"""Recordings with targets, as standardised stretches of steps to learn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.data.recording import Recording, cut_windows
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
_WATCHED_SECONDS = {"counts": 5.0, "eeg": 2.0, "other": 2.0}  # at a time, for broken channels
_QUIET = 1.0  # times the mean spread, added to a unit's own: a rare spike is not a huge one
_DEAD = 1e-6
_MOST_WINDOWS = 256


@dataclass(frozen=True)
class Stretch:
    """`signal` is preprocessed (n_chans, steps x stride). `truth` and its `weight` are at each
    step's last sample.
    """

    signal: np.ndarray
    truth: np.ndarray
    first_step: int
    weight: np.ndarray

    @property
    def means(self) -> np.ndarray:
        """(steps, n_chans)"""
        return self.signal.reshape(len(self.signal), len(self.truth), -1).mean(axis=2).T


def stretches_of(
    recording: Recording, preprocessor: Preprocessor, names: Sequence[str], stride: int
) -> list[Stretch]:
    """As a stream would preprocess them: each from rest, on the grid of steps."""
    truth, found = recording.truth(names)[stride - 1 :: stride].astype(float), []
    weight = sample_weights_of(recording)[stride - 1 :: stride]
    for start, stop in recording.stretches():
        if (first := -(-start // stride)) < (last := stop // stride):
            raw = recording.X[:, first * stride : last * stride].astype(float, order="C")
            signal = causal_front(preprocessor)(raw, 0, raw.shape[1]).T.astype(np.float32)
            found.append(Stretch(signal, truth[first:last], first, weight[first:last]))
    return found


def settings_for(recording: Recording, given: Mapping[str, Any]) -> Preprocessing:
    check_causal(given)
    check_setting_names(given)
    highpass = None if recording.kind == "counts" else _DRIFT_HZ
    settings = {"causal": True, "highpass": highpass, "scale": "none", **given}
    return Preprocessing(**settings)


def fit_preprocessor(recordings: Sequence[Recording], settings: Preprocessing) -> Preprocessor:
    """One that standardises each channel. Its window is only what a stream watches at a time."""
    first = recordings[0]
    span = Span((0, max(_WATCHED_SECONDS[first.kind], 2 / first.sfreq)), first.sfreq)
    places = [
        (number, at)
        for number, recording in enumerate(recordings)
        for start, stop in recording.stretches()
        for at in range(start, stop - span.n_times + 1, span.n_times)
    ]
    if not places:
        raise InputError(
            f"There is no unbroken {span.window[1]:g} s of good samples to learn from. Give a "
            "longer recording, and check its rate."
        )
    windows = cut_windows(recordings, places[:: -(-len(places) // _MOST_WINDOWS)], span)
    check_training(windows)
    plain = Preprocessor.fit(windows, settings)
    if first.kind == "counts":  # a unit that fell silent in training is not broken when it does
        plain = replace(plain, amplitude=plain.amplitude * windows.X.any(axis=2).all(axis=0))
    cleaned = (each.signal for own in recordings for each in stretches_of(own, plain, [""], 1))
    signal = np.concatenate(list(cleaned), axis=1)
    mean, std = signal.mean(axis=1, dtype=float), signal.std(axis=1, dtype=float)
    if not std.any():
        raise InputError("Every channel is flat, so there is nothing to learn. Check the data.")
    std = (
        std + _QUIET * std.mean() if first.kind == "counts" else np.maximum(std, _DEAD * std.max())
    )
    scaling = replace(settings, scale="training")
    return replace(plain, settings=scaling, mean=mean.astype("f4"), std=std.astype("f4"))


def input_gain(stretches: Sequence[Stretch]) -> np.ndarray:
    """What brings the steps' means to a spread of 1 over all channels. A channel that was flat
    in training gets 0, and stays unheard when it wakes.
    """
    variance = np.concatenate([stretch.means for stretch in stretches]).var(axis=0, dtype=float)
    return (variance > _DEAD * variance.max()) / np.sqrt(variance.mean())


class Prepared(NamedTuple):
    """What any model of these targets learns from."""

    preprocessor: Preprocessor
    task: Targets
    stride: int
    stretches: list[Stretch]

    def steps_of(self, recordings: Sequence[Recording]) -> list[Stretch]:
        own = (self.preprocessor, self.task.names, self.stride)
        return [stretch for recording in recordings for stretch in stretches_of(recording, *own)]


def prepare(recordings: Sequence[Recording], settings: Preprocessing, options: Any) -> Prepared:
    if not (names := list(recordings[0].targets)):
        raise InputError(
            "A tracker learns targets, and the recording has none. Name channels, columns or NWB "
            "time series with --targets, or store 'targets' in the .npz."
        )
    task = Targets.of(
        names, np.concatenate([each.truth(names) for each in recordings]).astype(float)
    )
    stride = samples_per_step(recordings[0].sfreq, options)
    prepared = Prepared(fit_preprocessor(recordings, settings), task, stride, [])
    return prepared._replace(stretches=prepared.steps_of(recordings))
