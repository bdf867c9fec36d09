"""The base class of stages, and the rules by which every model's operations are counted."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

# A function that keeps its state between calls. It maps the next (steps, features) of an endless
# input to the outputs that those steps complete.
Running = Callable[[np.ndarray], np.ndarray]

LARGEST_ADDED_COUNT = 5  # six additions take more energy than one multiply-accumulate
_PAPERS_CONVENTION = ContextVar("papers_convention", default=False)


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
        """Count the work of turning the batch `x` into `out`.

        `spikes_in` says whether `x` holds unary spikes or recorded spike counts.
        """
        return Operations()


@contextmanager
def papers_convention() -> Iterator[None]:
    """Count as the papers on these models do, so that their tables can be compared with ours.

    Every input that is not a spike then costs a multiply-accumulate, even if it is zero. A count
    of n costs n additions, and only in a spiking model. Neurons' arithmetic is not priced.
    """
    token = _PAPERS_CONVENTION.set(True)
    try:
        yield
    finally:
        _PAPERS_CONVENTION.reset(token)


def in_papers_convention() -> bool:
    """Tell whether operations are being counted inside `papers_convention`."""
    return _PAPERS_CONVENTION.get()


def input_costs(x: np.ndarray, spikes_in: bool) -> tuple[np.ndarray, np.ndarray]:
    """Count the MACs and the additions that each element of `x` costs at one nonzero weight.

    A zero costs nothing. With `spikes_in`, `x` holds unary spikes or recorded counts, and n of them
    cost n additions or one multiply-accumulate, whichever is cheaper. Any other value costs a
    multiply-accumulate. Both arrays are float32, and shaped as `x`.
    """
    nothing = np.zeros(x.shape, np.float32)
    if not spikes_in:
        is_multiplied = np.ones(x.shape) if in_papers_convention() else x != 0
        return is_multiplied.astype(np.float32), nothing
    counts = x.astype(np.float32, copy=False)
    if in_papers_convention():
        return nothing, counts
    is_multiplied = counts > LARGEST_ADDED_COUNT
    return is_multiplied.astype(np.float32), np.where(is_multiplied, nothing, counts)


def weighted_sum_operations(
    x: np.ndarray, fan_out: np.ndarray | float, spikes_in: bool
) -> Operations:
    """Count the work of sending each element of `x` through its `fan_out` nonzero weights.

    Each weight costs what `input_costs` says. `fan_out` must broadcast to the shape of `x`.
    """
    mac, ac = input_costs(x, spikes_in)
    return Operations(
        mac=float(np.sum(mac * fan_out, dtype=np.float64)),
        ac=float(np.sum(ac * fan_out, dtype=np.float64)),
    )


def sum_operations(x: np.ndarray, spikes_in: bool) -> Operations:
    """Count the work of pooling `x` without weights: an addition for each element but zeros."""
    if not in_papers_convention():
        return Operations(ac=float(np.count_nonzero(x)))
    return Operations(ac=float(x.sum()) if spikes_in else x.size)


def leak_operations(retention: np.ndarray | float) -> Operations:
    """Count one step of ``state = retention * state + input``, for each element of `retention`.

    That is a multiply-accumulate. It is only an addition if nothing leaks, and free if all does.
    """
    size = np.abs(retention)
    n_integrators = int(np.count_nonzero(size == 1))
    n_leaky = int(np.count_nonzero(size)) - n_integrators
    return Operations(neuron_mac=n_leaky, neuron_ac=n_integrators)


def neuron_additions(count: float) -> Operations:
    """Count comparisons, biases or subtractive resets in neurons, which are an addition each."""
    return Operations(neuron_ac=count)


def function_operations(count: float) -> Operations:
    """Count `count` values of a smooth function, such as a logarithm, a root or a sigmoid.

    Each is interpolated in a table: a subtraction for the offset, and a multiply-accumulate.
    """
    return Operations(neuron_mac=count, neuron_ac=count)


def as_sequences(x: np.ndarray) -> np.ndarray:
    """Flatten (batch, time, ...) to the contiguous (batch, time, neurons) that kernels take."""
    batch, steps = x.shape[:2]
    return np.ascontiguousarray(x).reshape(batch, steps, -1)


def per_neuron(value: np.ndarray | float, shape: tuple[int, ...]) -> np.ndarray:
    """Broadcast a scalar, or a value per channel or per neuron, to one float64 per neuron."""
    return np.broadcast_to(value, shape).astype(np.float64).ravel()
