"""The host stage that rounds samples to the integers that the chip receives."""

from dataclasses import dataclass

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
