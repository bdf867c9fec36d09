"""A layer as netx loads it, computed as Lava's fixed-point processes compute it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lava_eeg.stages.base import (
    Operations,
    Stage,
    in_papers_convention,
    input_costs,
    total,
    weighted_sum_operations,
)

STATE_PER_WEIGHT = 64  # Loihi shifts synaptic input, threshold and bias left by six bits
STATE_LIMIT = float(1 << 23)  # a neuron's state has 24 bits, with the sign
DECAY_UNITY = 4096  # the decay that leaves nothing of a state after one step
WEIGHT_RANGE = (-256, 254)  # in steps of 2, so eight bits
BIAS_LIMIT = 4095
MAX_DELAY = 62  # steps
LARGEST_DECAY = 4095  # twelve bits, though the simulator also takes 4096
GRADED_THRESHOLD = (1 << 17) - 1  # the largest there is, for neurons whose spikes are not read
GRADED_INPUT_BITS = 16  # of the integers that a host encoder sends the chip, with the sign
CHIP_LAYERS: dict[str, type["ChipLayer"]] = {}  # by netx's name for the neuron
LayerT = TypeVar("LayerT", bound="ChipLayer")


def flatten_maps(x: np.ndarray) -> np.ndarray:
    """Flatten (batch, time, x, y, channel) in netx's order: by channel, then y, then x."""
    batch, steps = x.shape[:2]
    reversed_map_axes = range(x.ndim - 1, 1, -1)
    return x.transpose(0, 1, *reversed_map_axes).reshape(batch, steps, -1)


def _wrap_to_24_bits(sums: np.ndarray) -> np.ndarray:
    """Let signed sums overflow as they do in Lava's Conv."""
    return (sums + (1 << 23)) % (1 << 24) - (1 << 23)


@dataclass(frozen=True, eq=False, kw_only=True)
class ChipLayer(Stage):
    """Synapses and neurons on the chip, in netx's integers.

    Each type of neuron has a subclass in `lava_eeg.neurons`.

    Attributes
    ----------
    shape
        (neurons,), or (x, y, channels) for a convolution.
    weight
        (neurons, inputs), or for a convolution (channels, kx, ky, input channels per group).
    threshold
        In the units of `weight`.
    outputs
        The start and stop, on the last axis, of the neurons that the model reads. The others are
        helpers: NiLIF's first halves, copies for delay taps, or relays of the rest signal.
    feedback
        Recurrent weights, (to, from).
    delay
        Each synapse's delay in steps, shaped as `weight`.
    stride, padding, dilation, groups
        The geometry of a convolution.
    graded
        Whether the layer's output is its synaptic input, in place of its spikes.
    """

    shape: tuple[int, ...]
    weight: np.ndarray
    threshold: int
    outputs: tuple[int, int]
    feedback: np.ndarray | None = None
    delay: np.ndarray | None = None
    stride: tuple[int, int] = (1, 1)
    padding: tuple[int, int] = (0, 0)
    dilation: tuple[int, int] = (1, 1)
    groups: int = 1
    graded: bool = False
    place = "chip"
    why_host = ""
    netx_type: ClassVar[str]
    # The fields of which Lava holds one value for a whole population.
    decay_fields: ClassVar[tuple[str, ...]]
    # The fields that have a row for each neuron, unless they are scalar.
    neuron_fields: ClassVar[tuple[str, ...]]
    # The fields that have a column for each input.
    input_fields: ClassVar[tuple[str, ...]] = ("weight", "delay")
    # Where `weight` lies in the layer's HDF5 group.
    weight_path: ClassVar[str] = "weight"
    # Lava's state variables that netx's reset between windows does not clear.
    uncleared: ClassVar[tuple[str, ...]] = ()
    # Whether stock netx knows the neuron. If not, `proc.chip` wires Lava's Processes itself.
    loads_in_netx: ClassVar[bool] = True
    # Whether a spike carries an integer, which is then the layer's output.
    graded_spikes: ClassVar[bool] = False
    # The magnitude up to which the neurons' state does not overflow.
    largest_state: ClassVar[int] = (1 << 23) - 1

    def __init_subclass__(cls) -> None:
        if "netx_type" in vars(cls):
            CHIP_LAYERS[cls.netx_type] = cls

    @property
    def kind(self) -> str:  # type: ignore[override]
        """Return netx's name for this type of layer."""
        if self.is_conv:
            return "conv"
        return "dense" if self.feedback is None else "dense_rec"

    @property
    def is_conv(self) -> bool:
        return self.weight.ndim == 4

    @property
    def fires(self) -> bool:
        return not self.graded

    def used(self, spikes: np.ndarray) -> np.ndarray:
        """Select the spikes that the model reads, leaving out those of helper neurons."""
        start, stop = self.outputs
        return spikes[..., start:stop]

    @property
    def matrices(self) -> list[np.ndarray]:
        """List the layer's weight arrays, the recurrent one included."""
        if self.feedback is None:
            return [self.weight]
        return [self.weight, self.feedback]

    @property
    def is_sparse(self) -> bool:
        """Tell whether the layer suits Lava's `Sparse`: half its weights or more are zero."""
        if self.is_conv or self.delay is not None:
            return False
        n_synapses = sum(np.count_nonzero(matrix) for matrix in self.matrices)
        return 2 * n_synapses <= sum(matrix.size for matrix in self.matrices)

    def with_neurons(self: LayerT, rows: np.ndarray) -> LayerT:
        """Copy a dense layer with only the neurons numbered in `rows`, which may repeat."""
        selected = {}
        for name in self.neuron_fields:
            value = getattr(self, name)
            if value.ndim:
                selected[name] = value[rows]
        return replace(self, shape=(len(rows),), **selected)

    @cached_property
    def _weights_by_delay(self) -> dict[int, np.ndarray]:
        """Split the weights into an (inputs, neurons) matrix for each delay that occurs.

        The matrices are float32, in which sums of these integers are exact.
        """
        delay = np.zeros(1, int) if self.delay is None else self.delay
        matrices = {}
        for lag in np.unique(delay):
            weight = np.where(delay == lag, self.weight, 0)
            matrices[int(lag)] = weight.T.astype(np.float32, order="C")
        return matrices

    def _convolve(self, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Convolve (batch, time, x, y, channels) with `weight`, in this layer's geometry."""
        pad_x, pad_y = self.padding
        dilation_x, dilation_y = self.dilation
        stride_x, stride_y = self.stride
        padded = np.pad(x, [(0, 0), (0, 0), (pad_x, pad_x), (pad_y, pad_y), (0, 0)])
        span = (dilation_x * (weight.shape[1] - 1) + 1, dilation_y * (weight.shape[2] - 1) + 1)
        patches = sliding_window_view(padded, span, axis=(2, 3))  # type: ignore[call-overload]
        patches = patches[:, :, ::stride_x, ::stride_y, :, ::dilation_x, ::dilation_y]
        patches = np.moveaxis(patches, 4, -1)  # (batch, time, x, y, kx, ky, channels)

        patch_groups = np.split(patches, self.groups, -1)
        kernel_groups = np.split(weight, self.groups)
        sums = []
        for group, kernel in zip(patch_groups, kernel_groups, strict=True):
            sums.append(np.tensordot(group, kernel, ((4, 5, 6), (1, 2, 3))))
        return np.concatenate(sums, axis=-1)

    def synaptic_input(self, x: np.ndarray) -> np.ndarray:
        """Sum the weighted, delayed input of each neuron at each step, without the feedback."""
        if self.is_conv:
            # Sums of graded input can exceed the 24 bits that float32 holds exactly.
            dtype = np.float64 if self.graded else np.float32
            return self._convolve(x.astype(dtype, copy=False), self.weight.astype(dtype))
        batch, steps = x.shape[:2]
        spikes = flatten_maps(x).astype(np.float32, copy=False)
        if self.delay is None:
            rows = spikes.reshape(-1, spikes.shape[-1])
            return (rows @ self._weights_by_delay[0]).reshape(batch, steps, -1)
        sums = np.zeros((batch, steps, len(self.weight)), np.float32)
        for lag, matrix in self._weights_by_delay.items():
            sums[:, lag:] += spikes[:, : max(steps - lag, 0)] @ matrix
        return sums

    def run(self, x: np.ndarray, peak: np.ndarray | None = None) -> np.ndarray:
        """Compute the layer's spikes, or its synaptic sums if it is graded.

        `peak`, if given, is filled with each trial's largest state before any overflow.
        """
        drive = self.synaptic_input(x)
        if peak is None:
            peak = np.empty(len(x))
        if self.graded:
            peak[:] = np.abs(drive).reshape(len(x), -1).max(axis=1)
            return _wrap_to_24_bits(drive)
        return self.fire(drive, peak)

    def _fan_out(self) -> np.ndarray:
        """Count the nonzero synapses that each input of a dense layer reaches."""
        return np.count_nonzero(self.weight, axis=0)

    def _synaptic_operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        """Count the work of the feed-forward synapses."""
        if not self.is_conv:
            return weighted_sum_operations(flatten_maps(x), self._fan_out(), spikes_in)
        if in_papers_convention() and not spikes_in:  # which skips neither zeros nor padding
            used_kernel_cells = np.count_nonzero(self.weight.any(axis=(0, 3)))
            return Operations(mac=out.size * used_kernel_cells * self.weight.shape[-1])
        is_synapse = (self.weight != 0).astype(np.float32)

        def count_arrivals(costs: np.ndarray) -> float:
            if not costs.any():
                return 0.0
            return float(self._convolve(costs.astype(np.float32), is_synapse).sum(dtype=np.float64))

        mac, ac = input_costs(x, spikes_in)
        return Operations(mac=count_arrivals(mac), ac=count_arrivals(ac))

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        synapses = self._synaptic_operations(x, out, spikes_in)
        if self.graded:
            return synapses
        return total([synapses, self.neuron_operations(out)])

    def fire(self, drive: np.ndarray, peak: np.ndarray) -> np.ndarray:
        """Compute the neurons' spikes from their `synaptic_input`, and fill `peak` as in `run`."""
        raise NotImplementedError

    def neuron_operations(self, spikes: np.ndarray) -> Operations:
        """Count the work of the neurons and of their recurrent synapses."""
        return Operations(updates=spikes.size)

    def to_netx(self) -> dict[str, Any]:
        """Return the fields that the subclass adds, keyed by their paths in the HDF5 group."""
        raise NotImplementedError

    @classmethod
    def from_netx(cls, read: Callable[..., np.ndarray]) -> dict[str, Any]:
        """Read the fields that the subclass adds. `read(path)` returns the integers at a path."""
        raise NotImplementedError

    @property
    def netx_refusal(self) -> str | None:
        """Say what netx would load wrongly of these neurons and how to fix it, or return None."""
        return None

    @property
    def process_refusal(self) -> str | None:
        """Say that the chip lacks the Lava Process of these neurons, or return None."""
        return None

    @property
    def register_refusal(self) -> str | None:
        """Name a value that the simulator accepts and the chip cannot hold, or return None."""
        return None

    @property
    def nir_refusal(self) -> str | None:
        if self.graded:
            return "it yields sums in place of spikes"
        if self.delay is not None:
            used_delays: Any = np.ma.masked_array(self.delay, self.weight == 0)
            if used_delays.ptp(axis=0).any():
                return "its delays differ by synapse, and NIR has one for each input"
        return None

    def to_nir(self, nir: Any, dt: float) -> tuple[Any, np.ndarray]:
        """Convert the neurons to a node of the module `nir`, for steps of `dt` seconds.

        Returns the node, and the bias that the synapses before it must add.
        """
        raise NotImplementedError
