"""The readout of a continuous decoder: leaky integrators of weighted spikes."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy import ndarray

from lava_eeg.kernels.parallel import kernel
from lava_eeg.kernels.sparse import sparse_rows
from lava_eeg.stages.base import Operations, Running, Stage


@kernel
def _integrate(
    spikes: ndarray,
    starts: ndarray,
    targets: ndarray,
    weights: ndarray,
    retention: ndarray,
    bias: ndarray,
    steps_per_output: int,
    steps_since_output: int,
    sums: ndarray,
    out: ndarray,
) -> None:
    """Add (steps, neurons) spikes to `sums`, and write a row of `out` whenever an output is due.

    `starts`, `targets` and `weights` are the `SparseRows` of a matrix (neurons, sums), and sum `k`
    belongs to output ``k % outputs``. `sums` is updated in place, so that the next call continues
    from it. The arithmetic has the precision of `sums` and `out`.
    """
    n_outputs = len(bias)
    row = 0
    for step in range(len(spikes)):
        for neuron in range(len(starts) - 1):
            payload = spikes[step, neuron]
            if payload:
                for synapse in range(starts[neuron], starts[neuron + 1]):
                    sums[targets[synapse]] += payload * weights[synapse]
        if (steps_since_output + step + 1) % steps_per_output == 0:
            for output in range(n_outputs):
                out[row, output] = bias[output]
            for k in range(len(sums)):
                out[row, k % n_outputs] += sums[k]
                sums[k] *= retention[k]
            row += 1


@dataclass(frozen=True, eq=False, kw_only=True)
class LeakySums(Stage):
    """A readout in which each output is `bias` plus a few leaky sums of weighted spikes.

    The outputs are read once in `every` steps, and each sum is then multiplied by its retention
    `keep`. `weight` is (sums, outputs, neurons), `keep` is (sums, outputs), and `bias` is
    (outputs,).
    """

    weight: np.ndarray
    keep: np.ndarray
    bias: np.ndarray
    every: int = 1
    kind = "leaky"
    format_version = 2
    precision: ClassVar[Any] = np.float64

    def __post_init__(self) -> None:
        weight_fits = self.weight.ndim == 3 and self.weight.shape[:2] == self.keep.shape
        bias_fits = self.bias.shape == self.keep.shape[1:]
        if not (weight_fits and bias_fits):
            raise ValueError(f"the parts of stage '{self.name}' differ in shape")
        is_read = isinstance(self.every, int) and self.every > 0
        if not (is_read and np.all(abs(self.keep) < 1)):
            raise ValueError(f"the sums of stage '{self.name}' do not leak")

    def first_sums(self) -> np.ndarray:
        """Return the sums before the first step, shaped as `keep`."""
        return np.zeros(self.keep.shape)

    def running(self) -> Running:
        weight = self.weight.reshape(self.keep.size, -1).T.astype(self.precision)
        starts, targets, weights = sparse_rows(weight)
        retention = self.keep.astype(self.precision).ravel()
        bias = self.bias.astype(self.precision)
        sums = self.first_sums().astype(self.precision).ravel()
        steps_since_output = 0

        def advance(spikes: np.ndarray) -> np.ndarray:
            nonlocal steps_since_output
            n_rows, steps_left = divmod(steps_since_output + len(spikes), self.every)
            out = np.empty((n_rows, len(bias)), self.precision)
            _integrate(
                spikes,
                starts,
                targets,
                weights,
                retention,
                bias,
                self.every,
                steps_since_output,
                sums,
                out,
            )
            steps_since_output = steps_left
            return out.astype(float, copy=False)

        return advance

    def run(self, x: np.ndarray) -> np.ndarray:
        if x.shape[2:] != self.weight.shape[2:]:
            raise ValueError(f"stage '{self.name}' does not fit the neurons before it")
        outputs = []
        for trial in x:
            advance = self.running()
            outputs.append(advance(np.ascontiguousarray(trial, np.float32)))
        return np.stack(outputs)

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        # At each reading, a sum costs one addition into its output and one product to leak.
        sums_read = out.size * len(self.keep)
        spike_counts = x.sum(axis=(0, 1), dtype=float)
        fan_out = np.count_nonzero(self.weight, axis=(0, 1))
        return Operations(mac=sums_read, ac=float(spike_counts @ fan_out) + sums_read)


@dataclass(frozen=True, eq=False, kw_only=True)
class LeakySums32(LeakySums):
    """`LeakySums` in float32, which a microcontroller can copy operation for operation.

    The sums begin at `start`, which is shaped as `keep`.
    """

    start: np.ndarray
    kind = "leaky32"
    format_version = 4
    precision = np.float32
    tolerance = 1e-4  # torch computes the same sums in float64

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start.shape != self.keep.shape:
            raise ValueError(f"the parts of stage '{self.name}' differ in shape")

    def first_sums(self) -> np.ndarray:
        return self.start
