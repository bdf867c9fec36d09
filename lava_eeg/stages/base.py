"""The base class of stages, and the counting of their operations."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

# A function that keeps its state between calls. It maps the next (steps, features) of an endless
# input to the outputs that those steps complete.
Running = Callable[[np.ndarray], np.ndarray]


class Operations(NamedTuple):
    """Work summed over a batch: multiply-accumulates, additions, and neuron updates.

    The arithmetic inside those updates is apart, in `neuron_mac` and `neuron_ac`.
    """

    mac: float = 0
    ac: float = 0
    updates: float = 0
    neuron_mac: float = 0
    neuron_ac: float = 0

    def times(self, factor: float) -> "Operations":
        """Multiply every count by `factor`."""
        return Operations._make(factor * count for count in self)


def total(parts: Iterable[Operations]) -> Operations:
    """Add up operation counts, each kind separately."""
    parts = list(parts)
    return Operations(
        mac=sum(part.mac for part in parts),
        ac=sum(part.ac for part in parts),
        updates=sum(part.updates for part in parts),
        neuron_mac=sum(part.neuron_mac for part in parts),
        neuron_ac=sum(part.neuron_ac for part in parts),
    )


class ProcessPlan(NamedTuple):
    """The Lava Process that runs a stage, and the gain that its input must be multiplied by.

    `name` is "folder.Class", for a class in `lava_eeg.proc.folder.process`. That class takes
    `shape`, `period`, `offset` and the `settings`. Like `NiLIF`, it receives a whole window on
    `a_in` and sends one on `s_out`.
    """

    name: str
    settings: dict[str, Any]
    gain: np.ndarray


HOST_STAGES: dict[str, type["Stage"]] = {}  # by `kind`


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage:
    """One step of a deployed network: a named function of the outputs of earlier stages.

    `inputs` names those stages, and the network's input is named "input". A subclass that sets
    `kind` is registered in `HOST_STAGES`, and can then be read from a decoder file.
    """

    name: str = ""  # both are empty until the stage is part of a network
    inputs: tuple[str, ...] = ()

    kind: ClassVar[str]
    place: ClassVar[str] = "host"
    why_host: ClassVar[str] = "it computes with real values, not spikes"
    format_version: ClassVar[int] = 1  # the oldest decoder file format that can hold the stage
    tolerance: ClassVar[float] = 1e-9  # the relative error within which two runs of it agree

    def __init_subclass__(cls) -> None:
        if isinstance(vars(cls).get("kind"), str):
            HOST_STAGES[cls.kind] = cls

    @property
    def fires(self) -> bool:
        """Tell whether the stage is a population of spiking neurons."""
        return False

    @property
    def keeps_spikes(self) -> bool:
        """Tell whether the output is spikes whenever the input is."""
        return False

    @property
    def stands_alone(self) -> bool:
        """Tell whether a Lava graph runs the stage in a Process that no other stage shares."""
        return self.fires

    @property
    def process(self) -> ProcessPlan | None:
        """Describe the dedicated Lava Process that runs the stage, or return None if none does."""
        return None

    @property
    def nir_refusal(self) -> str | None:
        """Say why NIR cannot hold this stage on the chip or after it, or return None if it can."""
        return None

    def run(self, x: np.ndarray) -> np.ndarray:
        """Compute the output for a batch of windows, each of which starts from rest."""
        raise NotImplementedError

    def running(self) -> Running:
        """Return a function that computes what `run` does, a chunk of steps at a time.

        It starts from rest and keeps its state between chunks. Only the stages of a continuous
        decoder implement this.
        """
        raise ValueError(f"stage '{self.name}' cannot carry its state on")

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        """Count the work of turning the batch `x` into `out`. `spikes_in` says if `x` is spikes."""
        return Operations()


def weighted_sum_operations(
    x: np.ndarray, fan_out: np.ndarray | int, spikes_in: bool
) -> Operations:
    """Count the work of sending each element of `x` through its `fan_out` synapses.

    A spike costs one addition for each synapse, and silence costs nothing. Any other input costs
    one multiply-accumulate for each synapse. `fan_out` must broadcast to the shape of `x`.
    """
    if spikes_in:
        return Operations(ac=float(np.sum(x * fan_out, dtype=np.float64)))
    return Operations(mac=float(np.broadcast_to(fan_out, x.shape).sum()))


def as_sequences(x: np.ndarray) -> np.ndarray:
    """Flatten (batch, time, ...) to the contiguous (batch, time, neurons) that kernels take."""
    batch, steps = x.shape[:2]
    return np.ascontiguousarray(x).reshape(batch, steps, -1)


def per_neuron(value: np.ndarray | float, shape: tuple[int, ...]) -> np.ndarray:
    """Broadcast a scalar, or a value per channel or per neuron, to one float64 per neuron."""
    return np.broadcast_to(value, shape).astype(np.float64).ravel()
