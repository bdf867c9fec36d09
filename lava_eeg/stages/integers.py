"""The host stages that round samples to the integers that the chip receives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg.kernels.parallel import kernel
from lava_eeg.stages.base import Operations, Running, Stage

LONGEST_HOLD = 4  # steps


@kernel
def _round(x: np.ndarray, gain: np.ndarray, limit: float, hold: int, out: np.ndarray) -> None:
    """Scale, round and clip (samples, channels) into `out`, writing each sample `hold` times."""
    for step in range(len(out)):
        sample = x[step // hold]
        for channel in range(len(sample)):
            rounded = np.rint(sample[channel] * gain[channel])
            out[step, channel] = min(max(rounded, -limit), limit)


@dataclass(frozen=True, eq=False, kw_only=True)
class Integers(Stage):
    """Round `x * gain` to signed graded spikes of at most `limit`, each sent for `hold` steps."""

    gain: np.ndarray
    limit: int
    hold: int = 1
    kind = "integers"
    format_version = 2

    @property
    def ceiling(self) -> np.ndarray | int:
        """The largest graded spike, for all channels or for each."""
        return self.limit

    def run(self, x: np.ndarray) -> np.ndarray:
        fits_16_bits = 0 < self.limit < 1 << 15
        if not (fits_16_bits and 1 <= self.hold <= LONGEST_HOLD):
            raise ValueError(f"graded spikes of up to {self.limit}, held for {self.hold} steps")
        rounded = np.rint(x * self.gain).clip(-self.limit, self.limit)
        spikes = rounded.astype(np.float32, order="C")
        return spikes if self.hold == 1 else spikes.repeat(self.hold, axis=1)

    def running(self) -> Running:
        gain = self.gain.astype(float)
        limit = float(self.limit)

        def advance(x: np.ndarray) -> np.ndarray:
            out = np.empty((len(x) * self.hold, len(gain)), np.float32)
            _round(x, gain, limit, self.hold, out)
            return out

        return advance

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        return Operations(mac=x.size)


@kernel
def _round_within(
    x: np.ndarray, gain: np.ndarray, low: np.ndarray, high: np.ndarray, out: np.ndarray
) -> None:
    """Scale, round and clip (samples, channels) into `out`, in float32."""
    for step in range(len(out)):
        for channel in range(len(gain)):
            rounded = np.rint(np.float32(x[step, channel]) * gain[channel])
            out[step, channel] = min(max(rounded, low[channel]), high[channel])


@dataclass(frozen=True, eq=False, kw_only=True)
class BoundedIntegers(Integers):
    """Round `x * gain` in float32 to graded spikes, from `low` to `high` for each channel.

    The chip's weights are fitted to these bounds, so that no input can overflow its state. With a
    gain of 1, spike counts pass as they are, and cost nothing.
    """

    low: np.ndarray
    high: np.ndarray
    kind = "bounded_integers"
    format_version = 4

    def __post_init__(self) -> None:
        if not self.low.shape == self.high.shape == self.gain.shape:
            raise ValueError(f"the parts of stage '{self.name}' differ in shape")
        in_order = (-self.limit <= self.low) & (self.low <= self.high) & (self.high <= self.limit)
        if not (in_order.all() and 0 < self.limit < 1 << 15 and self.hold == 1):
            raise ValueError(f"the bounds of stage '{self.name}' are not those of graded spikes")

    @property
    def ceiling(self) -> np.ndarray:
        return self.high

    @classmethod
    def of(
        cls, gain: np.ndarray, low: np.ndarray, high: np.ndarray, **place: Any
    ) -> "BoundedIntegers":
        """Make the stage with the `limit` that its bounds imply."""
        limit = int(max(1, -low.min(), high.max()))
        return cls(
            gain=gain.astype(float),
            low=low.astype(float),
            high=high.astype(float),
            limit=limit,
            **place,
        )

    def run(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):  # infinity is clipped like any other large value
            rounded = np.rint(x.astype(np.float32) * self.gain.astype(np.float32))
        return rounded.clip(self.low, self.high).astype(np.float32, order="C")

    def running(self) -> Running:
        gain = self.gain.astype(np.float32)
        low = self.low.astype(np.float32)
        high = self.high.astype(np.float32)

        def advance(x: np.ndarray) -> np.ndarray:
            out = np.empty((len(x), len(gain)), np.float32)
            _round_within(x, gain, low, high, out)
            return out

        return advance

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        needs_product = (self.gain != 1) & (self.gain != 0)
        return Operations(mac=np.count_nonzero(x[..., needs_product]))
