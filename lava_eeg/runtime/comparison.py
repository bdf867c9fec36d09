"""Compare the torch model, the fast backend and a third backend, stage by stage."""

from dataclasses import fields
from typing import Any

import numpy as np

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.runtime.backends import Trace
from lava_eeg.runtime.verdict import Difference, LayerCheck, StageCheck, Verification
from lava_eeg.stages.base import Stage
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.network import Network
from lava_eeg.tasks import Classes, Commands

# Host stages compute in float64, where libraries and machines differ by about 1e-15.
TOLERANCE = 1e-9
_LATENCIES = (-3, -2, -1, 1, 2, 3)  # in steps: those that are recognised as such


def _relative_error(expected: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """Return each value's error as a share of its trial's largest value in either run.

    The error is 1 throughout a trial that has a value that is not finite.
    """
    magnitude = np.maximum(np.abs(expected), np.abs(actual))
    axes_of_a_trial = tuple(range(1, magnitude.ndim))
    largest = magnitude.max(axis=axes_of_a_trial, keepdims=True)
    with np.errstate(invalid="ignore"):
        error = np.abs(expected - actual) / np.where(largest == 0, 1, largest)
    return np.nan_to_num(error, nan=1)


def _same_value(stored: Any, trained: Any) -> bool:
    """Compare one field of two stages: real numbers up to rounding, and all else exactly."""
    stored = np.asarray(stored)
    trained = np.asarray(trained)
    both_real = stored.dtype.kind == trained.dtype.kind == "f"
    if both_real and stored.shape == trained.shape:
        error = _relative_error(stored.reshape(1, -1), trained.reshape(1, -1))
        return bool(error.max() <= TOLERANCE)
    return np.array_equal(stored, trained)


def _same_stage(stored: Stage | None, trained: Stage | None) -> bool:
    if stored is None or type(stored) is not type(trained):
        return False
    names = [field.name for field in fields(stored)]
    return all(_same_value(getattr(stored, name), getattr(trained, name)) for name in names)


def altered_stages(stored: Network, trained: Network) -> list[str]:
    """Name the stages that differ between a file's network and its trained model's export."""
    stored_stages = {stage.name: stage for stage in stored.stages}
    trained_stages = {stage.name: stage for stage in trained.stages}
    names = []
    for name in stored_stages | trained_stages:
        if not _same_stage(stored_stages.get(name), trained_stages.get(name)):
            names.append(name)
    if stored.rest_lines != trained.rest_lines or stored.rest_steps != trained.rest_steps:
        names.append("silencing inputs")
    return names


def altered_parts(decoder: DecoderFile, trained: Network) -> list[str]:
    """Name the stages that differ from the `trained` ones, and the file's edited parts."""
    names = altered_stages(decoder.network, trained) + decoder.changed_stages_and_entries()
    return list(dict.fromkeys(names))


def _latency(expected: np.ndarray, actual: np.ndarray) -> int | None:
    """Find the number of steps by which `actual` is the `expected` spikes, only later.

    Returns None if no small shift in time makes them equal.
    """
    margin = max(_LATENCIES)
    inner_steps = slice(margin, -margin)
    if not expected[:, inner_steps].any():
        return None
    for latency in _LATENCIES:
        shifted_back = np.roll(actual, -latency, axis=1)
        if np.array_equal(expected[:, inner_steps], shifted_back[:, inner_steps]):
            return latency
    return None


def _by_step_and_neuron(values: np.ndarray) -> np.ndarray:
    """Reshape a stage's output to (trials, steps, neurons). Scores count as a single step."""
    if values.ndim > 2:
        return values.reshape(*values.shape[:2], -1)
    return values.reshape(len(values), 1, -1)


class _StageComparison:
    """The running counts for one stage. Its values must be equal if `exact`, and else close."""

    def __init__(self, stage: Stage, backend: str, *, exact: bool) -> None:
        self._tolerance = stage.tolerance
        self._name = stage.name
        self._backend = backend
        # A deployed layer may have helper neurons, which the torch model lacks.
        self._model_neurons = slice(None)
        if isinstance(stage, ChipLayer):
            self._model_neurons = slice(*stage.outputs)
        self.check: LayerCheck | StageCheck
        if exact:
            self.check = LayerCheck(stage.name, stage.place)
        else:
            self.check = StageCheck(stage.name, stage.kind)

    def _mismatches(self, expected: np.ndarray, actual: np.ndarray) -> np.ndarray:
        """Mark the values that differ, and keep the largest error."""
        if isinstance(self.check, LayerCheck):
            return expected != actual
        error = _relative_error(expected, actual)
        self.check.largest_error = max(self.check.largest_error, float(error.max()))
        return error > self._tolerance

    def _mismatches_with_torch(self, in_torch: np.ndarray | None, fast: np.ndarray) -> np.ndarray:
        """Mark the values of the fast backend that differ from the torch model's."""
        mismatches = np.zeros(fast.shape, bool)
        comparable = fast[..., self._model_neurons]
        if in_torch is None or in_torch.shape != comparable.shape:  # the stages were rearranged
            mismatches[..., self._model_neurons] = True
        else:
            mismatches[..., self._model_neurons] = self._mismatches(in_torch, comparable)
        return mismatches

    def _count(self, fast: np.ndarray, mismatches: np.ndarray) -> None:
        values = fast[..., self._model_neurons]
        self.check.mismatches += int(np.count_nonzero(mismatches))
        if isinstance(self.check, LayerCheck):
            self.check.spikes += int(np.count_nonzero(values))
            self.check.slots += values.size
        else:
            self.check.values += values.size

    def add(
        self, in_torch: Trace, on_fast: Trace, on_backend: Trace, first_trial: int
    ) -> Difference | None:
        """Count a batch's mismatches, and return the first of them if there is any."""
        fast = on_fast[self._name]
        with_torch = self._mismatches_with_torch(in_torch.get(self._name), fast)
        mismatches = with_torch
        self.check.runs = ("torch", "fast")
        if self._name in on_backend:
            third = on_backend[self._name][..., : fast.shape[-1]]  # without the silencing inputs
            mismatches = with_torch | self._mismatches(fast, third)
            self.check.runs = ("torch", "fast", self._backend)
        self._count(fast, mismatches)
        if not mismatches.any():
            return None

        trial, step, neuron = np.argwhere(_by_step_and_neuron(mismatches))[0].tolist()
        between = ("torch", "fast")
        late_by = None
        if not _by_step_and_neuron(with_torch)[trial, step, neuron]:
            between = ("fast", self._backend)
            if isinstance(self.check, LayerCheck):
                late_by = _latency(fast, third)
        return Difference(self._name, first_trial + trial, step, neuron, between, late_by)


def _decisions(decoder: DecoderFile, scores: np.ndarray) -> np.ndarray:
    """Turn a batch's scores into each trial's class, or into each step's command (-1 for none).

    A decoder of targets makes no decisions.
    """
    task = decoder.task
    if isinstance(task, Classes):
        return task.decide(scores)
    if isinstance(task, Commands):
        (stretch,) = scores
        trigger = task.trigger(decoder.sfreq / decoder.network.samples_per_step)
        return trigger(task.values(stretch))
    return np.empty(0)


class RunComparison:
    """The comparison of a decoder's three runs, which grows batch by batch."""

    def __init__(self, decoder: DecoderFile, backend: str) -> None:
        self._decoder = decoder
        self._backend = backend
        self._n_trials = 0
        self._decision_mismatches = 0
        self._first_difference: Difference | None = None
        self._stages = []
        network = decoder.network
        for stage in network.stages:
            yields_integers = stage.fires or stage.place == "chip" or stage is network.encoder[-1]
            self._stages.append(_StageComparison(stage, backend, exact=yields_integers))

    def add(self, in_torch: Trace, on_fast: Trace, on_backend: Trace) -> None:
        """Compare the three traces of the next batch."""
        for stage in self._stages:
            difference = stage.add(in_torch, on_fast, on_backend, self._n_trials)
            if self._first_difference is None:
                self._first_difference = difference

        output = self._decoder.network.readout[-1].name
        torch_output = list(in_torch)[-1]  # in an edited file, the two names may differ
        by_torch = _decisions(self._decoder, in_torch[torch_output])
        by_fast = _decisions(self._decoder, on_fast[output])
        by_backend = _decisions(self._decoder, on_backend[output])
        disagree = (by_fast != by_torch) | (by_backend != by_torch)
        self._decision_mismatches += int(disagree.sum())
        self._n_trials += len(on_fast[output])

    def result(self) -> Verification:
        """Sum up all the batches."""
        result = Verification(
            trials=self._n_trials,
            layers=[],
            decision_mismatches=self._decision_mismatches,
            first_difference=self._first_difference,
            backend=self._backend,
        )
        for stage in self._stages:
            if isinstance(stage.check, StageCheck):
                result.stages.append(stage.check)
            elif self._backend in stage.check.runs:
                result.layers.append(stage.check)
            else:
                result.unread_layers.append(stage.check)
        return result
