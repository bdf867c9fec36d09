"""Host stages without weights."""

import itertools
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lava_eeg.kernels.windows import decimate
from lava_eeg.stages.base import Operations, Running, Stage, neuron_additions, sum_operations


@dataclass(frozen=True, eq=False, kw_only=True)
class Reshape(Stage):
    """Reshape each trial; with `swap`, then exchange its first two axes."""

    shape: tuple[int, ...]
    swap: bool = False
    kind = "reshape"
    why_host = "it rearranges a whole window"

    @property
    def keeps_spikes(self) -> bool:
        return True

    def run(self, x: np.ndarray) -> np.ndarray:
        out = x.reshape(len(x), *self.shape)
        return out.swapaxes(1, 2) if self.swap else out


def _mean_over_time(x: np.ndarray, size: int) -> np.ndarray:
    """Average each `size` consecutive steps of (batch, time, channels), with a compiled kernel."""
    batch, steps, channels = x.shape
    out = np.empty((batch, channels, steps // size))
    decimate(0, batch, np.ascontiguousarray(x.swapaxes(1, 2)), size, out)
    return out.swapaxes(1, 2)


@dataclass(frozen=True, eq=False, kw_only=True)
class Pool(Stage):
    """Take the "max" or the "mean" of each block, and drop what does not fill a block.

    `size` is the block's length on the time axis and on any axes that follow it.
    """

    size: tuple[int, ...]
    mode: str
    kind = "pool"

    @property
    def why_host(self) -> str:  # type: ignore[override]
        return "it pools over time" if self.size[0] > 1 else "its input comes from a host stage"

    @property
    def keeps_spikes(self) -> bool:
        return self.mode == "max"

    def _block_elements(self, x: np.ndarray) -> list[np.ndarray]:
        """Return a view for each position in a block, which holds that element of every block."""
        slices_by_axis = []
        for size, length in zip(self.size, x.shape[1:], strict=False):
            stop = length // size * size
            slices_by_axis.append([slice(offset, stop, size) for offset in range(size)])
        whole_batch = [slice(None)]
        return [x[index] for index in itertools.product(whole_batch, *slices_by_axis)]

    def run(self, x: np.ndarray) -> np.ndarray:
        if min(self.size) < 1:
            raise ValueError(f"pooling by {self.size}")
        if self.mode == "mean" and x.ndim == 3 and len(self.size) == 1:
            return _mean_over_time(x, self.size[0])
        elements = self._block_elements(x)
        if self.mode == "max":
            return reduce(np.maximum, elements)
        means = elements[0].astype(np.float64)
        for element in elements[1:]:
            means += element
        means /= len(elements)
        return means

    def running(self) -> Running:
        if self.mode != "mean" or len(self.size) != 1:
            return super().running()
        size = self.size[0]
        leftover = np.empty((0, 0))  # the samples of a block that is not yet complete

        def advance(x: np.ndarray) -> np.ndarray:
            nonlocal leftover
            if len(leftover):
                x = np.concatenate([leftover, x])
            stop = len(x) // size * size
            leftover = x[stop:].copy()
            blocks = x[:stop].reshape(-1, size, x.shape[1])
            # `cumsum` always adds in order, whereas the rounding of `sum` may depend on the chunk.
            return blocks.cumsum(axis=1)[:, -1] / size

        return advance

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        return sum_operations(x, spikes_in)


@dataclass(frozen=True, eq=False, kw_only=True)
class OnOff(Stage):
    """Append the negative of each feature, so that both half-waves can make a neuron fire."""

    kind = "on-off"

    def run(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([x, -x], axis=-1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Relu(Stage):
    """Set negative values to zero."""

    kind = "relu"

    def run(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(x, 0)

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        return neuron_additions(x.size)  # the comparisons with zero


@dataclass(frozen=True, eq=False, kw_only=True)
class Quantize(Stage):
    """Round `x * scale` to an unsigned 8-bit graded spike."""

    scale: float
    kind = "quantize"

    def run(self, x: np.ndarray) -> np.ndarray:
        return np.clip(np.round(x * self.scale), 0, 255)

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        return Operations(neuron_mac=np.count_nonzero(x))


@dataclass(frozen=True, eq=False, kw_only=True)
class Join(Stage):
    """Join two inputs on the last axis, in the `mode` "add" or "concatenate".

    For "add", the second input is tiled to the width of the first.
    """

    mode: str
    kind = "join"

    def run(self, x: np.ndarray, *others: np.ndarray) -> np.ndarray:
        (other,) = others
        if self.mode == "add":
            return x + np.tile(other, x.shape[-1] // other.shape[-1])
        return np.concatenate([x, other], axis=-1)

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        return Operations(ac=out.size if self.mode == "add" else 0)
