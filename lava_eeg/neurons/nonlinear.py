"""Integrate-and-fire neurons whose membrane is not linear, which no stock Loihi neuron can be.

    h[t] = u[t] + (drift(u[t]) - w[t] + x[t]) / tau
    s[t] = h[t] > threshold
    u[t+1] = u_reset if s[t] else h[t]

Here u is the potential, h the potential before a reset, s the spike and w a recovery current. A
subclass gives the `drift`, and the `recovery` of w if it has one. u and w start at 0. They and the
input x are whole numbers of 1 / `unit`, and each change is truncated towards zero.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lava_eeg.stages.base import Operations, ProcessPlan, Stage, total


class Arithmetic(NamedTuple):
    """The array functions that the equations use: NumPy's, or torch's so that they can train."""

    trunc: Callable[..., Any]
    exp: Callable[..., Any]
    where: Callable[..., Any]
    fire: Callable[..., Any]  # from h less the threshold to 0 or 1


def _above_zero(margin: np.ndarray) -> np.ndarray:
    return (margin > 0).astype(float)


_NUMPY = Arithmetic(trunc=np.trunc, exp=np.exp, where=np.where, fire=_above_zero)


@dataclass(frozen=True, eq=False, kw_only=True)
class Nonlinear(Stage):
    """The base of the host stages of nonlinear neurons.

    `tau` is in steps, and the potentials are in the input's units.
    """

    unit: float = 4096.0
    tau: float = 2.0
    threshold: float = 1.0
    rest: float = 0.0
    u_reset: float = -0.1

    label: ClassVar[str]
    states: ClassVar[int] = 1  # the variables that a neuron updates at each step
    # The arithmetic of one neuron's step, with the constants multiplied together beforehand.
    step_operations: ClassVar[Operations]
    format_version = 3

    def __post_init__(self) -> None:
        if not (self.unit >= 1 and self.tau >= 1 and self.u_reset < self.threshold):
            raise ValueError("unit and tau must be at least 1, and u_reset below the threshold")

    def drift(self, u: Any, maths: Arithmetic) -> Any:
        """Compute how the potential `u` would change without input, in the input's units."""
        raise NotImplementedError

    def recovery(self, w: Any, u: Any, spikes: Any, maths: Arithmetic) -> Any:
        """Advance the recovery current `w` by a step. It and `u` are in state units."""
        return w

    def scan(self, drive: Iterable[Any], maths: Arithmetic = _NUMPY) -> Iterator[tuple[Any, Any]]:
        """Run the neurons from rest, and yield the potential h and the spikes of each step.

        `drive` gives the input of one step at a time. Like h, it is float64 in state units.
        """
        reset = float(np.trunc(self.u_reset * self.unit))
        threshold = self.threshold * self.unit
        u = None
        w = 0.0
        for x in drive:
            if u is None:
                u = 0 * x  # zeros of the input's shape, in its array library
            drift = self.unit * self.drift(u / self.unit, maths)
            h = u + maths.trunc((drift - w + x) / self.tau)
            spikes = maths.fire(h - threshold)
            u_next = maths.where(spikes > 0, reset, h)
            w = self.recovery(w, u, spikes, maths)
            u = u_next
            yield h, spikes

    def run(self, x: np.ndarray) -> np.ndarray:
        """Compute the spikes for input `x` of shape (batch, time, neurons...)."""
        drive = np.trunc(x.astype(np.float64) * self.unit)
        spikes_by_step = [spikes for _, spikes in self.scan(drive.swapaxes(0, 1))]
        return np.stack(spikes_by_step, axis=1).astype(np.float32)

    @property
    def fires(self) -> bool:
        return True

    @property
    def why_host(self) -> str:  # type: ignore[override]
        return f"Lava has no {self.label} neuron for the chip"

    @property
    def nir_refusal(self) -> str:
        return f"NIR has no {self.label} neuron"

    @property
    def constants(self) -> dict[str, float]:
        """The constants of the neuron's equations, by name."""
        names = [field.name for field in fields(self) if field.name not in ("name", "inputs")]
        return {name: getattr(self, name) for name in names}

    @property
    def process(self) -> ProcessPlan:
        """The Lava Process that runs this stage, with its settings."""
        settings = {"neuron": self.kind, **self.constants}
        return ProcessPlan("nonlinear.NonlinearIF", settings, np.ones(1))

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        """Count each neuron's arithmetic and an update of each of its states, at each step."""
        one_step = total([Operations(updates=self.states), self.step_operations])
        return one_step.times(out.size)
