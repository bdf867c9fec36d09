"""A two-dimensional convolution on the host."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lava_eeg.stages.base import Operations, Stage, in_papers_convention, input_costs


@dataclass(frozen=True, eq=False, kw_only=True)
class MapConv(Stage):
    """A convolution over the two axes that precede the channels.

    Those are (x, y) for a frame at each step, or (time, piece) for a whole window. `weight` is
    (outputs, first axis, second axis, inputs). `padding` is the number of zeros before and after
    the first axis, then before and after the second.
    """

    weight: np.ndarray
    padding: tuple[int, ...]
    kind = "map-conv"
    why_host = "its neurons are on the host"
    format_version = 3

    def _convolve(self, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Pad `x` as this stage does, and convolve it with `weight`."""
        leading_axes = [(0, 0) for _ in x.shape[:-3]]
        widths = [*leading_axes, self.padding[:2], self.padding[2:], (0, 0)]
        padded = np.pad(x.astype(np.float64, copy=False), widths)
        patches = sliding_window_view(padded, weight.shape[1:3], axis=(-3, -2))  # type: ignore[call-overload]
        patches = np.moveaxis(patches, -3, -1)  # (..., first axis, second axis, inputs)
        # A trial at a time, since a product copies its patches.
        trials = [np.tensordot(trial, weight, ((-3, -2, -1), (1, 2, 3))) for trial in patches]
        return np.stack(trials)

    def run(self, x: np.ndarray) -> np.ndarray:
        return self._convolve(x, self.weight)

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        if in_papers_convention() and not spikes_in:
            return Operations(mac=out.size * self.weight[0].size)
        # Convolving the inputs' costs with the number of nonzero weights counts all their uses.
        fan_out = np.count_nonzero(self.weight, axis=0)[None].astype(np.float64)
        mac, ac = input_costs(x, spikes_in)
        return Operations(
            mac=float(self._convolve(mac, fan_out).sum()) if mac.any() else 0,
            ac=float(self._convolve(ac, fan_out).sum()) if ac.any() else 0,
        )
