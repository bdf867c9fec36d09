"""The exponential integrate-and-fire neuron.

drift(u) = rest - u + softness exp((u - rheobase) / softness)
"""

from dataclasses import dataclass
from typing import Any

from lava_eeg.neurons.nonlinear import Arithmetic, Nonlinear
from lava_eeg.stages.base import function_operations, neuron_additions, total


@dataclass(frozen=True, eq=False, kw_only=True)
class Eif(Nonlinear):
    """A stage of EIF neurons. From `rheobase` on, the exponential grows faster than the leak."""

    rheobase: float = 0.8
    softness: float = 1.0
    kind = "eif"
    label = "EIF"
    # h = f(u) + x, where one smooth function holds the leak and the rise, and one comparison.
    step_operations = total([function_operations(1), neuron_additions(2)])

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.softness > 0:
            raise ValueError("softness must be positive")

    def drift(self, u: Any, maths: Arithmetic) -> Any:
        """Compute the leak towards `rest` plus the exponential rise, at the potential `u`."""
        return self.rest - u + self.softness * maths.exp((u - self.rheobase) / self.softness)


MEMBRANE = Eif()
