"""The quadratic integrate-and-fire neuron: drift(u) = curvature (u - rest) (u - critical)."""

from dataclasses import dataclass
from typing import Any

from lava_eeg.neurons.nonlinear import Arithmetic, Nonlinear
from lava_eeg.stages.base import Operations


@dataclass(frozen=True, eq=False, kw_only=True)
class Qif(Nonlinear):
    """A stage of QIF neurons.

    Without input, the potential returns to `rest` from below `critical`, and runs away above it.
    """

    critical: float = 0.8
    curvature: float = 1.0
    kind = "qif"
    label = "QIF"
    # h = (a u + b) u + x, where the weights' bias holds the constant term, and one comparison.
    step_operations = Operations(neuron_mac=2, neuron_ac=1)

    def drift(self, u: Any, maths: Arithmetic) -> Any:
        """Evaluate the parabola whose zeros are `rest` and `critical`, at the potential `u`."""
        return self.curvature * (u - self.rest) * (u - self.critical)


MEMBRANE = Qif()
