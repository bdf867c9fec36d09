"""Run a solved `resonator` over whole recordings, and fit a leaky readout to its spikes."""

import math
from typing import NamedTuple

import numpy as np

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.data.recording import Recording
from lava_eeg.errors import InputError
from lava_eeg.models.closed_form.base import Solution
from lava_eeg.models.closed_form.covariance import shrunk
from lava_eeg.models.closed_form.discriminant import Discriminant, class_means
from lava_eeg.models.closed_form.filter_bank import GAIN_DRIFT_SD
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.preprocessing.causal import causal_front
from lava_eeg.training.continuous.cues import CuedRecordings
from lava_eeg.training.continuous.readouts import LeakyReadout, readout_for

_SHRINKAGE = 0.7
_CHUNK_SAMPLES = 1 << 13


class _Stretch(NamedTuple):
    """The spikes in one unbroken stretch of a recording."""

    first_step: int
    step_sums: np.ndarray  # (steps, neurons): the spikes, or their payloads, summed in each step
    is_held: np.ndarray  # (steps,): whether the front end held for any of the step's samples

    def is_settled(self, settle_steps: int) -> np.ndarray:
        """Mark the steps for which a stream has values: long enough after the start or a hold."""
        steps = np.arange(len(self.is_held))
        last_held = np.maximum.accumulate(np.where(self.is_held, steps, -1))
        return steps - last_held > settle_steps


class ResonatorFeatures:
    """The spikes of a resonator's deployed network at each step of some recordings.

    A readout turns them into its filters' recent log amplitudes.
    """

    def __init__(
        self, solution: Solution, preprocessor: Preprocessor, data: CuedRecordings
    ) -> None:
        self._solution = solution
        self._network = solution.export()
        self._preprocessor = preprocessor
        self._data = data

        any_readout = readout_for(solution, memory=1.0)  # the steps do not depend on the memory
        self._chip_steps = any_readout.chip_steps
        self.step_samples = any_readout.step_samples
        self._stretches = [
            self._run_stretches(recording.pick(preprocessor.channels), stretches)
            for recording, stretches in zip(data.recordings, data.stretches, strict=True)
        ]

    def _run_stretches(self, recording: Recording, spans: list[tuple[int, int]]) -> list[_Stretch]:
        """Run the network over the whole steps in each span of good samples."""
        stretches = []
        for start, stop in spans:
            first_step = math.ceil(start / self.step_samples)
            stop_step = stop // self.step_samples
            if first_step < stop_step:
                samples = recording.X[
                    :, first_step * self.step_samples : stop_step * self.step_samples
                ]
                stretches.append(self._run_from_rest(first_step, samples))
        return stretches

    def _run_from_rest(self, first_step: int, samples: np.ndarray) -> _Stretch:
        """Run the network over the raw (channels, samples) of one stretch."""
        preprocess = causal_front(self._preprocessor)
        stages = [stage.running() for stage in self._network.encoder + self._network.chip]
        chunk_samples = max(1, _CHUNK_SAMPLES // self.step_samples) * self.step_samples
        step_sums = []
        is_held = []
        for start in range(0, samples.shape[1], chunk_samples):
            chunk = samples[:, start : start + chunk_samples].astype(float, order="C")
            values = preprocess(chunk, 0, chunk.shape[1])
            is_held.append(preprocess.held.reshape(-1, self.step_samples).any(axis=1))
            for stage in stages:
                values = stage(values)
            spikes = values.reshape(-1, self._chip_steps, values.shape[1])
            step_sums.append(spikes.sum(axis=1, dtype=float))
        return _Stretch(first_step, np.concatenate(step_sums), np.concatenate(is_held))

    def series(self, readout: LeakyReadout) -> list[np.ndarray]:
        """Compute each recording's features (steps, filters), with NaN where a stream has."""
        results = []
        for recording, stretches in zip(self._data.recordings, self._stretches, strict=True):
            n_steps = recording.n_samples // self.step_samples
            series = np.full((n_steps, readout.n_filters), np.nan)
            for stretch in stretches:
                features = readout.features(stretch.step_sums)
                features[~stretch.is_settled(readout.settle_steps)] = np.nan
                series[stretch.first_step : stretch.first_step + len(features)] = features
            results.append(series)
        return results

    def fit_discriminant(self, series: list[np.ndarray], y: np.ndarray) -> Discriminant:
        """Fit LDA to the features during the trials, of class numbers `y`.

        The trials that the spatial filters left out as artefacts are left out here too.
        """
        by_trial = self._data.during_trials(series, self.step_samples)
        by_trial[self._solution.facts["left_out"]] = np.nan
        features = by_trial.reshape(-1, by_trial.shape[2])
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
