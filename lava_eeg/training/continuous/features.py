"""Run a solved `resonator` over whole recordings, and fit a leaky readout to its spikes."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.data.recording import Recording
from lava_eeg.errors import InputError
from lava_eeg.models.closed_form.base import Solution
from lava_eeg.models.closed_form.covariance import shrunk
from lava_eeg.models.closed_form.discriminant import Discriminant, class_means
from lava_eeg.models.closed_form.resonator import GAIN_DRIFT_SD
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.preprocessing.causal import causal_front
from lava_eeg.stages.leaky import LeakySums
from lava_eeg.stages.network import Network
from lava_eeg.training.continuous.cues import CuedRecordings

_STEP_RATE = 16.0  # outputs a second, about
_SHRINKAGE = 0.7
_THRESHOLD_SPAN = 2.0  # about the range of log amplitude that one filter's thresholds cover
_SETTLING_MEMORIES = 2
_CHUNK_SAMPLES = 1 << 13


class _StretchFeatures(NamedTuple):
    """The features of one unbroken stretch of a recording."""

    first_step: int
    values: np.ndarray  # (steps, filters)


class ResonatorFeatures:
    """The log amplitudes of a resonator's filters at each step of some recordings.

    They are counted from the spikes of the deployed network. A readout averages them with a leak,
    whose time constant in seconds is its `memory`.
    """

    def __init__(
        self, solution: Solution, preprocessor: Preprocessor, data: CuedRecordings
    ) -> None:
        self._solution = solution
        self._network = solution.export()
        self._preprocessor = preprocessor
        self._data = data

        layout = solution.model.layout
        inputs_per_step = max(1, round(preprocessor.sfreq / layout.stride / _STEP_RATE))
        self._chip_steps_per_step = inputs_per_step * layout.hold
        self.step_samples = inputs_per_step * layout.stride
        self._step_rate = preprocessor.sfreq / self.step_samples
        self._pooling = self._pooling_matrix()
        self._features = [
            self._features_of(recording, stretches)
            for recording, stretches in zip(data.recordings, data.stretches, strict=True)
        ]

    def _pooling_matrix(self) -> np.ndarray:
        """Build the (filters, neurons) matrix that turns one step's spike counts into features.

        A filter feeds neurons with rising thresholds. The share of them that fire in a cycle
        measures its log amplitude.
        """
        model = self._solution.model
        levels = model.options.levels
        decays = model.decays()
        period = 2 * np.pi / np.arctan2(decays["sin_decay"], decays["cos_decay"])
        pooling = np.eye(model.layout.neurons // levels).repeat(levels, axis=1) * period
        return pooling * (_THRESHOLD_SPAN / levels / self._chip_steps_per_step)

    def _features_of(
        self, recording: Recording, stretches: list[tuple[int, int]]
    ) -> list[_StretchFeatures]:
        """Compute the features for the whole steps in each stretch of good samples."""
        features = []
        for start, stop in stretches:
            first_step = math.ceil(start / self.step_samples)
            stop_step = stop // self.step_samples
            if first_step < stop_step:
                samples = recording.X[
                    :, first_step * self.step_samples : stop_step * self.step_samples
                ]
                features.append(_StretchFeatures(first_step, self._run_from_rest(samples)))
        return features

    def _run_from_rest(self, samples: np.ndarray) -> np.ndarray:
        """Run the network over raw (channels, samples), and return features (steps, filters)."""
        preprocess = causal_front(self._preprocessor)
        stages = [stage.running() for stage in self._network.encoder + self._network.chip]
        chunk_samples = max(1, _CHUNK_SAMPLES // self.step_samples) * self.step_samples
        features = []
        for start in range(0, samples.shape[1], chunk_samples):
            chunk = samples[:, start : start + chunk_samples].astype(float, order="C")
            values = preprocess(chunk, 0, chunk.shape[1])
            for stage in stages:
                values = stage(values)
            spikes = values.reshape(-1, self._chip_steps_per_step, values.shape[1])
            features.append(spikes.sum(axis=1) @ self._pooling.T)
        return np.concatenate(features)

    def _settle_steps(self, memory: float) -> int:
        """Count the steps after a start for which the readout gives no output."""
        return int(np.ceil(_SETTLING_MEMORIES * memory * self._step_rate))

    def _retention(self, memory: float) -> float:
        """Compute the share of the leaky average that is kept from one step to the next."""
        return float(np.exp(-1 / self._step_rate / memory))

    def averages(self, memory: float) -> list[np.ndarray]:
        """Compute each recording's leaky averages (steps, filters), with NaN until they settle."""
        retention = self._retention(memory)
        settle_steps = self._settle_steps(memory)
        results = []
        for recording, stretches in zip(self._data.recordings, self._features, strict=True):
            n_steps = recording.n_samples // self.step_samples
            averages = np.full((n_steps, len(self._pooling)), np.nan)
            for first_step, features in stretches:
                leaky = lfilter([1 - retention], [1, -retention], features, axis=0)
                settled = slice(first_step + settle_steps, first_step + len(features))
                averages[settled] = leaky[settle_steps:]
            results.append(averages)
        return results

    def fit_readout(self, averages: list[np.ndarray], y: np.ndarray) -> Discriminant:
        """Fit a linear discriminant to the averages during the trials, of class numbers `y`."""
        by_trial = self._data.during_trials(averages, self.step_samples)
        features = by_trial.reshape(-1, len(self._pooling))
        labels = y.repeat(by_trial.shape[1])
        is_settled = np.isfinite(features[:, 0])
        features = features[is_settled]
        labels = labels[is_settled]
        if len(np.unique(labels)) <= y.max():
            shorter = spell("set", {"memory": Placeholder("SECONDS")})
            raise InputError(
                "Some class has too few trials that come after the decoder has settled. Record "
                f"more, or shorten the wait with {shorter}."
            )
        means = class_means(features, labels)
        noise = features - means[labels]
        covariance = shrunk(noise.T @ noise / len(labels), _SHRINKAGE)
        if self._solution.model.options.tuning == "lines":
            covariance = covariance + GAIN_DRIFT_SD**2  # all amplitudes drift together between days
        return Discriminant.of(means, covariance)

    def network_with(self, readout: Discriminant, memory: float) -> Network:
        """Build the continuous network: the resonator's chip layer, and this leaky readout."""
        retention = self._retention(memory)
        evidence = LeakySums(
            name="evidence",
            inputs=(self._network.chip[0].name,),
            weight=((1 - retention) * readout.weight @ self._pooling)[None],
            keep=np.full((1, len(readout.weight)), retention),
            bias=readout.intercept,
            every=self._chip_steps_per_step,
        )
        return replace(self._network, readout=(evidence,), settle_steps=self._settle_steps(memory))
