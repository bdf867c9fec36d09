"""Readouts of graded spikes whose payloads are amplitudes, as those of `RfZeroLayer` are.

Both sum in integers or in float32, one step after another, so that a microcontroller can do the
same. Only the logarithm and what follows it are in double precision.
"""

from dataclasses import dataclass

import numpy as np
from numpy import float32, ndarray

from lava_eeg.kernels.parallel import kernel
from lava_eeg.stages.base import Operations, Running, Stage, function_operations, total


def _check_floor(stage: Stage, floor: np.ndarray) -> None:
    if floor.ndim != 1 or not np.all(floor.astype(float32) > 0):
        raise ValueError(f"stage '{stage.name}' would take the logarithm of zero")


@dataclass(frozen=True, eq=False, kw_only=True)
class LogAmplitudes(Stage):
    """The logarithm of `floor` plus each neuron's mean payload a step, as (batch, 1, neurons).

    The payloads are summed as integers, which is exact.
    """

    floor: np.ndarray
    kind = "log-amplitudes"
    format_version = 4

    def __post_init__(self) -> None:
        _check_floor(self, self.floor)

    def run(self, x: np.ndarray) -> np.ndarray:
        if x.shape[2:] != self.floor.shape:
            raise ValueError(f"stage '{self.name}' does not fit the neurons before it")
        sums = x.sum(axis=1, keepdims=True, dtype=float).astype(float32)
        amplitudes = sums / float32(x.shape[1]) + self.floor.astype(float32)
        return np.log(amplitudes.astype(float))

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        means = Operations(mac=out.size, ac=np.count_nonzero(x))
        return total([means, function_operations(out.size)])


@kernel
def _leak_and_read(
    payloads: ndarray,
    keep: ndarray,
    floor: ndarray,
    weight: ndarray,
    bias: ndarray,
    every: int,
    steps_since_output: int,
    sums: ndarray,
    out: ndarray,
) -> None:
    """Add (steps, neurons) payloads to `sums`, and write a row of `out` whenever one is due.

    `sums` is updated in place, so that the next call continues from it.
    """
    row = 0
    for t in range(len(payloads)):
        for n in range(len(sums)):
            sums[n] += payloads[t, n]
        if (steps_since_output + t + 1) % every == 0:
            out[row] = bias
            for n in range(len(sums)):
                log_amplitude = np.log(np.float64(sums[n] + floor[n]))
                for output in range(len(bias)):
                    out[row, output] += weight[output, n] * log_amplitude
                sums[n] *= keep[n]
            row += 1


@dataclass(frozen=True, eq=False, kw_only=True)
class LeakyLogAmplitudes(Stage):
    """A continuous readout: ``bias + weight @ log(sums + floor)``, of leaky sums of payloads.

    Each neuron has one sum. The outputs are read once in `every` steps, and the sums are then
    multiplied by `keep`. `weight` is (outputs, neurons), and `keep` and `floor` are (neurons,).
    """

    weight: np.ndarray
    floor: np.ndarray
    bias: np.ndarray
    keep: np.ndarray
    every: int
    kind = "leaky-log-amplitudes"
    format_version = 4
    tolerance = 1e-3  # of its float32 sums, against the same in float64

    def __post_init__(self) -> None:
        _check_floor(self, self.floor)
        weight_fits = self.weight.shape == self.bias.shape + self.floor.shape
        if not (weight_fits and self.keep.shape == self.floor.shape):
            raise ValueError(f"the parts of stage '{self.name}' differ in shape")
        is_read = isinstance(self.every, int) and self.every > 0
        if not (is_read and np.all((self.keep >= 0) & (self.keep < 1))):
            raise ValueError(f"the sums of stage '{self.name}' do not leak")

    def running(self) -> Running:
        keep = self.keep.astype(float32)
        floor = self.floor.astype(float32)
        weight = np.ascontiguousarray(self.weight, float)
        bias = self.bias.astype(float)
        sums = np.zeros(len(floor), float32)
        steps_since_output = 0

        def advance(payloads: np.ndarray) -> np.ndarray:
            nonlocal steps_since_output
            n_rows, steps_left = divmod(steps_since_output + len(payloads), self.every)
            out = np.empty((n_rows, len(bias)))
            payloads = np.ascontiguousarray(payloads, float32)
            _leak_and_read(
                payloads, keep, floor, weight, bias, self.every, steps_since_output, sums, out
            )
            steps_since_output = steps_left
            return out

        return advance

    def run(self, x: np.ndarray) -> np.ndarray:
        if x.shape[2:] != self.floor.shape:
            raise ValueError(f"stage '{self.name}' does not fit the neurons before it")
        return np.stack([self.running()(trial) for trial in x])

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        # At each reading, a sum is added to its floor, has its logarithm weighted, and leaks.
        n_readings = out.size // len(self.bias)
        n_sums = len(self.floor)
        weighting = Operations(mac=n_sums + np.count_nonzero(self.weight), ac=n_sums)
        readings = total([weighting, function_operations(n_sums)]).times(n_readings)
        return total([readings, Operations(ac=np.count_nonzero(x))])
