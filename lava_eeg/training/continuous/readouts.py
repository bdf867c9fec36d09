"""The leaky readouts that turn a `resonator`'s spikes into running evidence for each class."""

import math
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from lava_eeg.models.closed_form import graded, rf_ladders
from lava_eeg.models.closed_form.base import Solution
from lava_eeg.models.closed_form.discriminant import Discriminant
from lava_eeg.stages.amplitudes import LeakyLogAmplitudes
from lava_eeg.stages.base import Stage
from lava_eeg.stages.leaky import LeakySums
from lava_eeg.stages.network import Network

STEP_RATE = 16.0  # outputs a second, about
_SETTLING_MEMORIES = 2
# Of the weakest class's amplitude. Over so short a memory noise often dips close to zero, and a
# lower floor would let the logarithm turn those dips into evidence.
_FLOOR_SHARE = 1.0
_LADDER_SPAN = 2.0  # about the range of log amplitude that one filter's thresholds cover
_NAME = "evidence"


class LeakyReadout:
    """A readout of a solved resonator, which forgets with a time constant of `memory` seconds.

    Its features are the filters' recent log amplitudes. A subclass gets them from one kind of
    neuron.
    """

    def __init__(self, solution: Solution, memory: float) -> None:
        self._solution = solution
        layout = solution.model.layout
        sfreq = solution.model.signal.sfreq
        inputs_per_step = max(1, round(sfreq / layout.stride / STEP_RATE))
        self.chip_steps = inputs_per_step * layout.hold  # in each step of output
        self.step_samples = inputs_per_step * layout.stride
        memory_steps = memory * sfreq / self.step_samples
        self.settle_steps = math.ceil(_SETTLING_MEMORIES * memory_steps)
        self._retention = float(np.exp(-1 / memory_steps))

    @property
    def n_filters(self) -> int:
        """Count the features."""
        return self.features(np.zeros((1, self._solution.model.layout.neurons))).shape[1]

    def _leaky_sums(self, step_sums: np.ndarray) -> np.ndarray:
        return lfilter([1], [1, -self._retention], step_sums, axis=0)

    def features(self, step_sums: np.ndarray) -> np.ndarray:
        """Compute (steps, filters) features from each step's summed spikes, (steps, neurons)."""
        raise NotImplementedError

    def _stage(self, weight: np.ndarray, bias: np.ndarray) -> Stage:
        """Build the stage whose outputs are ``bias + weight @ features``."""
        raise NotImplementedError

    def network(self, discriminant: Discriminant) -> Network:
        """Build the continuous network: the resonator's chip layer, and this readout."""
        # The first class is the reference. Its score is always 0, and so costs nothing.
        weight = discriminant.weight - discriminant.weight[0]
        bias = discriminant.intercept - discriminant.intercept[0]
        network = self._solution.export()
        stage = replace(self._stage(weight, bias), name=_NAME, inputs=(network.chip[0].name,))
        return replace(network, readout=(stage,), settle_steps=self.settle_steps)


class _GradedReadout(LeakyReadout):
    """It takes the logarithm of each neuron's leaky sum of payloads."""

    @property
    def _floor(self) -> np.ndarray:
        """Compute what is added to each leaky sum before its logarithm."""
        weakest_class = self._solution.arrays["floor"] / graded.FLOOR_SHARE  # a chip step's payload
        return _FLOOR_SHARE * weakest_class * self.chip_steps / (1 - self._retention)

    def features(self, step_sums: np.ndarray) -> np.ndarray:
        return np.log(self._leaky_sums(step_sums) + self._floor)

    def _stage(self, weight: np.ndarray, bias: np.ndarray) -> Stage:
        keep = np.full(len(self._floor), self._retention)
        return LeakyLogAmplitudes(
            weight=weight, bias=bias, floor=self._floor, keep=keep, every=self.chip_steps
        )


class _LadderReadout(LeakyReadout):
    """It averages the share of each ladder that fires in a cycle, which is a log amplitude."""

    @property
    def _pooling(self) -> np.ndarray:
        """Build the (filters, neurons) matrix that turns leaky sums of spikes into features."""
        model = self._solution.model
        levels = model.options.levels
        log_spacing = np.full(model.layout.neurons // levels, _LADDER_SPAN / levels)
        pooling = rf_ladders.pooling(self._solution.arrays, log_spacing)
        return pooling * (1 - self._retention) / self.chip_steps

    def features(self, step_sums: np.ndarray) -> np.ndarray:
        return self._leaky_sums(step_sums) @ self._pooling.T

    def _stage(self, weight: np.ndarray, bias: np.ndarray) -> Stage:
        keep = np.full((1, len(bias)), self._retention)
        by_neuron = weight @ self._pooling
        return LeakySums(weight=by_neuron[None], keep=keep, bias=bias, every=self.chip_steps)


def readout_for(solution: Solution, memory: float) -> LeakyReadout:
    """Make the readout that suits a solution's neurons."""
    if solution.model.options.neuron == "graded":
        return _GradedReadout(solution, memory)
    return _LadderReadout(solution, memory)
