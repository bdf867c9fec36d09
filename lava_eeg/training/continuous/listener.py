"""A solved `resonator` run over whole recordings, and leaky readouts of what it heard."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from lava_eeg.data.recording import Recording, cut_windows
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import LEAD_IN, Span, whole_samples
from lava_eeg.errors import InputError, warn
from lava_eeg.models.closed_form.base import Solution
from lava_eeg.models.closed_form.covariance import shrunk
from lava_eeg.models.closed_form.discriminant import Discriminant, class_means
from lava_eeg.models.closed_form.resonator import DRIFT
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.preprocessing.causal import causal_front
from lava_eeg.stages.leaky import LeakySums
from lava_eeg.stages.network import Network

_STEP_RATE = 16.0  # outputs a second
_SHRINKAGE = 0.7
_LADDER_SPAN = 2.0  # about the log amplitude that a filter's thresholds span
_RISE = 1 / 3  # of the window, in which the evidence still rises and is not learned from
_SETTLING = 2  # memories
_CHUNK = 1 << 13


class Cued(NamedTuple):
    """The trials that lie on good samples, each with its recording's number and its cue."""

    trials: Trials
    places: list[tuple[int, int]]
    stretches: list[list[tuple[int, int]]]


def cut_cued(recordings: Sequence[Recording], window: tuple[float, float]) -> Cued:
    sfreq, stretches = recordings[0].sfreq, [recording.stretches() for recording in recordings]
    span = Span(window, sfreq, whole_samples(LEAD_IN, sfreq))
    cues = [(n, at, label) for n, own in enumerate(recordings) for at, label in own.events]
    kept = [
        (n, at, label)
        for n, at, label in cues
        if any(start <= at + span.first and at + span.stop <= stop for start, stop in stretches[n])
    ]
    if not kept:
        raise InputError(
            "No event is followed by a whole window of good samples, and commands are learned "
            "from cued trials. Check --events and --window; for targets, give --model tracker."
        )
    if lost := len(cues) - len(kept):
        warn(f"Dropped {lost} of {len(cues)} trials: they reach a gap or the recording's edge.")
    places = [(n, at) for n, at, _ in kept]
    return Cued(cut_windows(recordings, places, span, [cue[2] for cue in kept]), places, stretches)


class Listener:
    """One solution's neurons over all the recordings, and readouts of what they did."""

    def __init__(
        self,
        solution: Solution,
        preprocessor: Preprocessor,
        recordings: Sequence[Recording],
        cued: Cued,
    ) -> None:
        self.solution, self._network, self._cued = solution, solution.export(), cued
        layout, decays = solution.model.layout, solution.model.decays()
        samples = max(1, round(preprocessor.sfreq / layout.stride / _STEP_RATE))
        self._every, self.block = samples * layout.hold, samples * layout.stride
        self.step_rate, levels = preprocessor.sfreq / self.block, solution.model.options.levels
        # A filter's feature is the share of its rungs that fire in a cycle.
        period = 2 * np.pi / np.arctan2(decays["sin_decay"], decays["cos_decay"])
        self._pooling = np.eye(layout.neurons // levels).repeat(levels, axis=1) * period
        self._pooling *= _LADDER_SPAN / levels / self._every
        self._features = [
            [(first, self._heard(preprocessor, recording, first, stop)) for first, stop in steps]
            for recording, steps in zip(recordings, self._steps(), strict=True)
        ]
        self._lengths = [recording.n_samples // self.block for recording in recordings]
        start, stop = preprocessor.window
        moments = np.arange(start + _RISE * (stop - start), stop, 1 / self.step_rate)
        self._moments = np.floor(moments * self.step_rate).astype(int) - 1

    def _steps(self) -> list[list[tuple[int, int]]]:
        whole = [
            [(-(-a // self.block), b // self.block) for a, b in s] for s in self._cued.stretches
        ]
        return [[(first, stop) for first, stop in steps if first < stop] for steps in whole]

    def _heard(self, own: Preprocessor, recording: Recording, first: int, stop: int) -> np.ndarray:
        """(steps, filters) for the steps `first` to `stop`, from rest."""
        front, network, parts = causal_front(own), self._network, []
        stages = [stage.running() for stage in (*network.encoder, *network.chip)]
        for step in range(first, stop, size := max(1, _CHUNK // self.block)):
            x = recording.X[:, step * self.block : min(step + size, stop) * self.block]
            x = front(x.astype(float, order="C"), 0, x.shape[1])
            for stage in stages:
                x = stage(x)
            parts.append(x.reshape(-1, self._every, x.shape[1]).sum(axis=1) @ self._pooling.T)
        return np.concatenate(parts)

    def settle_steps(self, memory: float) -> int:
        return int(np.ceil(_SETTLING * memory * self.step_rate))

    def _keep(self, memory: float) -> float:
        return float(np.exp(-1 / self.step_rate / memory))

    def traces(self, memory: float) -> list[np.ndarray]:
        """Each recording's leaky features (steps, filters), NaN where they have not settled."""
        traces = [np.full((length, len(self._pooling)), np.nan) for length in self._lengths]
        keep, wait = self._keep(memory), self.settle_steps(memory)
        for trace, stretches in zip(traces, self._features, strict=True):
            for first, features in stretches:
                leaked = lfilter([1 - keep], [1, -keep], features, axis=0)
                trace[first + wait : first + len(features)] = leaked[wait:]
        return traces

    def moments(self, traces: Sequence[np.ndarray], rows: np.ndarray) -> np.ndarray:
        """(trials, moments, columns) of these trials."""
        places = (self._cued.places[row] for row in rows)
        return np.stack(
            [traces[n][np.maximum(at // self.block + self._moments, 0)] for n, at in places]
        )

    def discriminant(
        self, traces: list[np.ndarray], y: np.ndarray, rows: np.ndarray
    ) -> Discriminant:
        features = self.moments(traces, rows).reshape(-1, len(self._pooling))
        settled = np.isfinite(features[:, 0])
        features, own = features[settled], y[rows].repeat(len(self._moments))[settled]
        if len(np.unique(own)) <= y.max():
            raise InputError(
                "Some class has too few trials that come after the decoder has settled. Record "
                "more, or shorten the wait with --set memory=SECONDS."
            )
        noise = features - (means := class_means(features, own))[own]
        covariance = shrunk(noise.T @ noise / len(own), _SHRINKAGE)
        return Discriminant.of(
            means, covariance + (self.solution.model.options.tuning == "lines") * DRIFT**2
        )

    def network(self, discriminant: Discriminant, memory: float) -> Network:
        keep = self._keep(memory)
        readout = LeakySums(
            name="evidence",
            inputs=(self._network.chip[0].name,),
            weight=((1 - keep) * discriminant.weight @ self._pooling)[None],
            keep=np.full((1, len(discriminant.weight)), keep),
            bias=discriminant.intercept,
            every=self._every,
        )
        return replace(self._network, readout=(readout,), settle_steps=self.settle_steps(memory))
