"""Host stages with weights."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lava_eeg.kernels import depthwise
from lava_eeg.kernels.parallel import over_batch
from lava_eeg.stages.base import (
    Operations,
    Stage,
    function_operations,
    in_papers_convention,
    total,
    weighted_sum_operations,
)


def _apply_kernels(patches: np.ndarray, kernels: np.ndarray) -> np.ndarray:
    """Multiply (batch, ..., a, b) patches by (outputs, a, b) kernels, to (batch, ..., outputs)."""
    return np.stack([np.tensordot(trial, kernels, ((-2, -1), (1, 2))) for trial in patches])


@dataclass(frozen=True, eq=False, kw_only=True)
class Linear(Stage):
    """A matrix product on the last axis. `weight` is (outputs, inputs)."""

    weight: np.ndarray
    bias: np.ndarray | None = None
    kind = "linear"

    def run(self, x: np.ndarray) -> np.ndarray:
        # A product per trial: BLAS may round a row differently in a matrix of another height.
        rows = x.astype(np.float64, copy=False).reshape(len(x), -1, x.shape[-1])
        out = (rows @ self.weight.T).reshape(*x.shape[:-1], -1)
        return out if self.bias is None else out + self.bias

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        fan_out = np.count_nonzero(self.weight, axis=0)
        return weighted_sum_operations(x, fan_out, spikes_in)


@dataclass(frozen=True, eq=False, kw_only=True)
class TimeWeights(Stage):
    """A matrix product on the time axis: a readout, a mean, a resampling or a repetition.

    `weight` is (output steps, input steps).
    """

    weight: np.ndarray
    kind = "time-weights"
    why_host = "it weights whole windows over time"

    def run(self, x: np.ndarray) -> np.ndarray:
        batch, steps, *feature_shape = x.shape
        sequences = x.astype(np.float64, copy=False).reshape(batch, steps, -1)
        return (self.weight @ sequences).reshape(batch, -1, *feature_shape)

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        batch, steps = x.shape[:2]
        fan_out = np.count_nonzero(self.weight, axis=0)[:, None]
        return weighted_sum_operations(x.reshape(batch, steps, -1), fan_out, spikes_in)


@dataclass(frozen=True, eq=False, kw_only=True)
class DepthwiseConv(Stage):
    """Causal FIR filters for each channel separately, computed at every `stride`-th sample.

    `weight` is (taps, filters per channel, channels), and its last tap meets the newest sample.
    """

    weight: np.ndarray
    bias: np.ndarray
    stride: int
    kind = "depthwise-conv"

    def run(self, x: np.ndarray) -> np.ndarray:
        if self.weight.shape[2:] != x.shape[2:] or self.stride < 1:
            raise ValueError(f"filters of shape {self.weight.shape} do not fit {x.shape[1:]}")
        steps = x.shape[1] // self.stride
        filter_shape = self.weight.shape[1:]
        out = np.empty((len(x), steps, *filter_shape))
        out[:] = self.bias.reshape(filter_shape)
        samples = np.ascontiguousarray(x, dtype=np.float64)
        over_batch(depthwise.forward, samples, self.weight, self.stride, out)
        return out.reshape(len(x), steps, -1)

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        if in_papers_convention():
            return Operations(mac=out.size * len(self.weight))
        fan_out = np.zeros(x.shape[1:])
        newest_samples = self.stride * np.arange(1, out.shape[1] + 1) - 1
        for age, tap in enumerate(self.weight[::-1]):
            samples = newest_samples - age
            fan_out[samples[samples >= 0]] += np.count_nonzero(tap, axis=0)
        return weighted_sum_operations(x, fan_out, spikes_in)


@dataclass(frozen=True, eq=False, kw_only=True)
class TemporalConv(Stage):
    """Centred FIR filters that mix channels, padded so that the window keeps its length.

    `weight` is (outputs, inputs, taps).
    """

    weight: np.ndarray
    bias: np.ndarray
    kind = "temporal-conv"

    def run(self, x: np.ndarray) -> np.ndarray:
        taps = self.weight.shape[-1]
        padding = [(0, 0) for _ in x.shape]
        padding[1] = ((taps - 1) // 2, taps // 2)
        padded = np.pad(x.astype(np.float64), padding)
        patches = sliding_window_view(padded, taps, axis=1)
        return _apply_kernels(patches, self.weight) + self.bias

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        """Count the work. Equations 11 and 12 of Yang et al. include the taps on the padding."""
        if in_papers_convention():
            return weighted_sum_operations(x, self.weight[:, 0].size, spikes_in)
        n_steps = x.shape[1]
        taps = self.weight.shape[-1]
        output_steps = np.arange(n_steps)[:, None] + (taps - 1) // 2 - np.arange(taps)
        is_in_window = (output_steps >= 0) & (output_steps < n_steps)
        fan_out = is_in_window @ np.count_nonzero(self.weight, axis=0).T
        return weighted_sum_operations(np.moveaxis(x, 1, -2), fan_out, spikes_in)


@dataclass(frozen=True, eq=False, kw_only=True)
class GridConv(Stage):
    """An unpadded convolution over the electrode grid at every step.

    `grid` is (x, y) and holds channel numbers, or -1 for an empty cell. `weight` is
    (outputs, kx, ky).
    """

    grid: np.ndarray
    weight: np.ndarray
    bias: np.ndarray
    kind = "grid-conv"

    def run(self, x: np.ndarray) -> np.ndarray:
        patch_channels = sliding_window_view(self.grid, self.weight.shape[1:])
        # An empty cell's -1 selects the channel of zeros that is appended here.
        padded = np.pad(x.astype(np.float64), [(0, 0), (0, 0), (0, 1)])
        return _apply_kernels(padded[..., patch_channels], self.weight) + self.bias

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        if in_papers_convention():
            return Operations(mac=out.size * self.weight[0].size)
        patch_channels = sliding_window_view(self.grid, self.weight.shape[1:])
        fan_out = np.zeros(x.shape[-1] + 1)  # the last is for the empty cells
        weights_by_cell = np.count_nonzero(self.weight, axis=0)
        np.add.at(fan_out, patch_channels, np.broadcast_to(weights_by_cell, patch_channels.shape))
        return weighted_sum_operations(x, fan_out[:-1], spikes_in)


@dataclass(frozen=True, eq=False, kw_only=True)
class Affine(Stage):
    """A gain and a shift per channel: a batch norm as deployed, or a change of units."""

    gain: np.ndarray
    shift: np.ndarray
    kind = "affine"

    def run(self, x: np.ndarray) -> np.ndarray:
        return x * self.gain + self.shift

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        return weighted_sum_operations(x, 1, spikes_in=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class GainControl(Stage):
    """Divide each group of features by its RMS over the window, then multiply by `gain`.

    The features form `groups` consecutive groups of equal size.
    """

    groups: int
    floor: float  # added to the mean square, so that silence is not amplified
    gain: np.ndarray
    kind = "gain-control"
    why_host = "it needs the size of the whole window"

    def run(self, x: np.ndarray) -> np.ndarray:
        batch, steps = x.shape[:2]
        sums_of_squares = np.einsum("btf,btf->bf", x, x).reshape(batch, self.groups, -1)
        group_size = sums_of_squares.shape[2]
        rms = np.sqrt(sums_of_squares.sum(axis=2) / group_size / steps + self.floor)
        factors = self.gain / rms.repeat(group_size, axis=1)
        return x * factors[:, None]

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        inverse_roots = function_operations(len(x) * self.groups)
        return total([Operations(mac=2 * x.size), inverse_roots])
