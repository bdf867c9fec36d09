"""Izhikevich's neuron: the quadratic one, held back by a recovery current w.

w[t+1] = w[t] + (coupling (u[t] - rest) - w[t]) / recovery_tau + jump s[t]
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg.neurons.nonlinear import Arithmetic
from lava_eeg.neurons.qif import Qif
from lava_eeg.stages.base import Operations, neuron_additions, total


@dataclass(frozen=True, eq=False, kw_only=True)
class Izhikevich(Qif):
    """A stage of Izhikevich neurons.

    The usual parameters a, b, c and d are 1 / `recovery_tau`, `coupling`, `u_reset` and `jump`.
    """

    rest: float = -0.1
    u_reset: float = 0.0
    recovery_tau: float = 2.0
    coupling: float = 0.2
    jump: float = 0.1
    kind = "izhikevich"
    label = "Izhikevich"
    states = 2
    # QIF's, the subtraction of w, and the two products of w = c w + d u + e.
    step_operations = total([Qif.step_operations, Operations(neuron_mac=2, neuron_ac=1)])

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.recovery_tau >= 1:
            raise ValueError("recovery_tau must be at least 1")

    def recovery(self, w: Any, u: Any, spikes: Any, maths: Arithmetic) -> Any:
        """Advance the recovery current `w` by a step: it follows `u`, and jumps at a spike."""
        change = (self.coupling * (u - self.rest * self.unit) - w) / self.recovery_tau
        return w + maths.trunc(change) + int(self.jump * self.unit) * spikes

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        """Count the work of every step, and the jump of the recovery current at each spike."""
        n_jumps = np.count_nonzero(out) if self.jump else 0
        return total([super().operations(x, out, spikes_in), neuron_additions(n_jumps)])


MEMBRANE = Izhikevich()
