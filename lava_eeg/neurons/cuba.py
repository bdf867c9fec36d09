"""Loihi's current-based (CUBA) neuron.

    u[t] = trunc(current_retention u[t-1]) + x[t] + feedback s[t-1]
    v[t] = trunc(voltage_retention v[t-1] (1 - s[t-1])) + u[t] + bias
    s[t] = v[t] > threshold

Here u is the current, v the voltage and s the spike. As in SLAYER, the gradient ignores the reset.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lava_eeg.kernels.parallel import over_batch
from lava_eeg.kernels.sparse import sparse_rows
from lava_eeg.neurons import cuba_kernels
from lava_eeg.stages.base import (
    Operations,
    Running,
    Stage,
    as_sequences,
    leak_operations,
    neuron_additions,
    per_neuron,
    total,
)
from lava_eeg.stages.chip import (
    BIAS_LIMIT,
    DECAY_UNITY,
    LARGEST_DECAY,
    STATE_PER_WEIGHT,
    ChipLayer,
)
from lava_eeg.stages.limits import integers, refuse

LABEL = "CUBA"
TRAINED_AS = ("lava.lib.dl.slayer.neuron.cuba.Neuron",)
_BIAS_ONLY_NORMS = {"MeanOnlyBatchNorm", "Bias"}
# From here on float32 swallows the margin that makes SLAYER's `>=` the chip's `>`.
_THRESHOLD_LIMIT = 4096
# Below this share of nonzero weights, skipping the zeros is faster than vector instructions.
_SPARSE_DENSITY = 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class Lif(Stage):
    """A host stage of CUBA neurons, whose input is a current.

    `threshold`, `bias` and the recurrent weights `feedback` (target, source) are in state units.
    `adaptation` makes the threshold adaptive. It holds the threshold's rise after a spike, its
    retention at other steps, and its floor.
    """

    unit: float
    threshold: float
    current_decay: np.ndarray
    voltage_decay: np.ndarray
    bias: np.ndarray
    feedback: np.ndarray | None = None
    adaptation: np.ndarray | None = None
    kind = "lif"

    @property
    def why_host(self) -> str:  # type: ignore[override]
        if self.adaptation is not None:
            return "Loihi's standard neurons have no such adaptive threshold"
        return "its input comes from a host stage as a current, not as spikes"

    @property
    def fires(self) -> bool:
        return True

    @property
    def nir_refusal(self) -> str | None:
        return None if self.adaptation is None else "NIR has no adaptive threshold"

    @cached_property
    def _constants_by_shape(self) -> dict[tuple[int, ...], dict[str, Any]]:
        """A cache of the kernel's constants, which take as long to make as a window's spikes."""
        return {}

    def _kernel_constants(self, shape: tuple[int, ...]) -> dict[str, Any]:
        """Convert the fields to the kernel's arguments, for neurons laid out in `shape`."""
        n_neurons = math.prod(shape)
        feedback = np.empty((0, n_neurons))
        if self.feedback is not None:
            feedback = self.feedback.T
            if feedback.shape != (n_neurons, n_neurons):
                raise ValueError(
                    f"a recurrent matrix of shape {feedback.shape} for {n_neurons} neurons"
                )
        adaptation = np.empty(0) if self.adaptation is None else per_neuron(self.adaptation, (3,))
        return {
            "unit": float(self.unit),
            "current_retention": 1 - per_neuron(self.current_decay, shape) / DECAY_UNITY,
            "voltage_retention": 1 - per_neuron(self.voltage_decay, shape) / DECAY_UNITY,
            "bias": per_neuron(self.bias, shape),
            "threshold": float(self.threshold),
            "feedback": np.ascontiguousarray(feedback, dtype=np.float64),
            "adaptation": adaptation,
        }

    def run(self, x: np.ndarray, peak: np.ndarray | None = None) -> np.ndarray:
        """Compute the spikes for input `x` of shape (batch, time, neurons...).

        If `peak` (batch,) is given, the state is limited to the chip's 24 bits, and `peak` receives
        each trial's largest state before that.
        """
        shape = x.shape[2:]
        if shape not in self._constants_by_shape:
            self._constants_by_shape[shape] = self._kernel_constants(shape)
        drive = as_sequences(x)
        spikes = np.empty(drive.shape, np.float32)
        not_needed = np.empty((0, 0, 0), np.float32)
        over_batch(
            cuba_kernels.forward,
            drive,
            limit_to_24_bits=peak is not None,
            spikes=spikes,
            margin=not_needed,
            current=not_needed,
            peak=np.empty(0) if peak is None else peak,
            **self._constants_by_shape[shape],
        )
        return spikes.reshape(x.shape)

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        """Count the neurons' arithmetic, and an addition for each recurrent event."""
        shape = out.shape[2:]
        n_neurons = math.prod(shape)
        one_step = [
            leak_operations(1 - per_neuron(self.current_decay, shape) / DECAY_UNITY),
            leak_operations(1 - per_neuron(self.voltage_decay, shape) / DECAY_UNITY),
            neuron_additions(np.count_nonzero(per_neuron(self.bias, shape))),
            neuron_additions(n_neurons),  # the comparisons with the threshold
            Operations(updates=n_neurons),
        ]
        parts = [total(one_step).times(out.size // n_neurons)]
        if self.adaptation is not None:
            # The threshold rises after a spike. At other steps it leaks, and meets its floor.
            n_silent = out.size - int(np.count_nonzero(out))
            parts.append(Operations(neuron_mac=n_silent, neuron_ac=out.size))
        if self.feedback is not None:
            spike_counts = out[:, :-1].sum(axis=(0, 1))  # the last step's spikes reach nothing
            fan_out = np.count_nonzero(self.feedback, axis=0)
            parts.append(Operations(ac=float(spike_counts @ fan_out)))
        return total(parts)


@dataclass(frozen=True, eq=False, kw_only=True)
class CubaLayer(ChipLayer):
    """Synapses and CUBA neurons on the chip. `bias` is in weight units, as `threshold` is."""

    current_decay: np.ndarray
    voltage_decay: np.ndarray
    bias: np.ndarray
    netx_type = "CUBA"
    decay_fields = ("current_decay", "voltage_decay")
    neuron_fields = ("weight", "bias", *decay_fields)

    @cached_property
    def neurons(self) -> Lif:
        """The layer's neurons alone, as a stage that takes the synaptic input in weight units."""
        return Lif(
            name=self.name,
            inputs=(),
            unit=STATE_PER_WEIGHT,
            threshold=self.threshold * STATE_PER_WEIGHT,
            current_decay=self.current_decay,
            voltage_decay=self.voltage_decay,
            bias=self.bias * STATE_PER_WEIGHT,
            feedback=None if self.feedback is None else self.feedback * STATE_PER_WEIGHT,
        )

    def fire(self, drive: np.ndarray, peak: np.ndarray) -> np.ndarray:
        """Compute the spikes for a synaptic input, and put each trial's largest state in `peak`."""
        return self.neurons.run(drive, peak)

    def running(self) -> Running:
        """Return a function from a stream's next inputs (time, lines) to their spikes.

        The neurons' state carries on from one call to the next.
        """
        n_neurons = self.shape[0]
        synapses = np.hstack(self.matrices).T.astype(np.float32, order="C")
        constants = np.stack(
            [
                per_neuron(1 - self.current_decay / DECAY_UNITY, self.shape),
                per_neuron(1 - self.voltage_decay / DECAY_UNITY, self.shape),
                per_neuron(self.neurons.bias, self.shape),
                per_neuron(self.neurons.threshold, self.shape),
            ]
        )
        state = np.zeros((3, n_neurons))
        if np.count_nonzero(synapses) < _SPARSE_DENSITY * synapses.size:
            run_steps = cuba_kernels.advance_sparse
            synapse_arrays = tuple(sparse_rows(synapses))
        else:
            run_steps = cuba_kernels.advance
            synapse_arrays = (synapses,)

        def advance(x: np.ndarray) -> np.ndarray:
            spikes = np.empty((len(x), n_neurons), np.float32)
            run_steps(x, *synapse_arrays, constants, state, spikes)
            return spikes

        return advance

    def neuron_operations(self, spikes: np.ndarray) -> Operations:
        """Count the neurons' arithmetic, and the events on their recurrent synapses."""
        return self.neurons.operations(spikes, spikes, spikes_in=True)

    def to_netx(self) -> dict[str, Any]:
        """Return the decays and the bias, by their paths in the layer's HDF5 group."""
        return {
            "neuron/iDecay": self.current_decay,
            "neuron/vDecay": self.voltage_decay,
            "bias": self.bias.astype(np.int32),
            "neuron/refDelay": 1,
        }

    @classmethod
    def from_netx(cls, read: Callable[..., np.ndarray]) -> dict[str, Any]:
        """Read the bias and the decays from the layer's HDF5 group, with `read(path)`."""
        return {
            "bias": read("bias"),
            "current_decay": read("neuron/iDecay"),
            "voltage_decay": read("neuron/vDecay"),
        }

    @property
    def netx_refusal(self) -> str | None:
        """Why netx would load these neurons wrongly, with the fix; None if it would not."""
        if not self.graded and not 0 < self.threshold < _THRESHOLD_LIMIT:
            return (
                f"its threshold is {self.threshold} weight units; "
                f"use one from 1 to {_THRESHOLD_LIMIT - 1}."
            )
        if np.abs(self.bias).max() > BIAS_LIMIT:
            return f"its bias exceeds the chip's {BIAS_LIMIT}. Use a smaller scale."
        return None

    @property
    def register_refusal(self) -> str | None:
        """The decay that Lava's simulator takes but the chip's 12 bits cannot hold, if any."""
        if self.voltage_decay.max() > LARGEST_DECAY:
            return "a voltage decay of 4096"
        if not np.all(self.current_decay):  # netx subtracts 1 from it
            return "a current decay of 0"
        return None

    @property
    def nir_refusal(self) -> str | None:
        """Why NIR cannot describe this layer; None if it can."""
        synapse_refusal = super().nir_refusal
        if synapse_refusal:
            return synapse_refusal
        if not (np.all(self.current_decay) and np.all(self.voltage_decay)):
            return "a decay of zero has no time constant"
        return None

    def to_nir(self, nir: Any, dt: float) -> tuple[Any, np.ndarray]:
        """Return the neurons as a `nir.CubaLIF`, and the bias that their synapses must add.

        Euler steps of `dt` seconds then give the chip's update, without its rounding.
        """

        def share_lost(decay: np.ndarray) -> np.ndarray:
            return np.broadcast_to(decay / DECAY_UNITY, self.shape).T.astype(np.float32)

        current_loss = share_lost(self.current_decay)
        voltage_loss = share_lost(self.voltage_decay)
        neurons = nir.CubaLIF(
            tau_syn=dt / current_loss,
            tau_mem=dt / voltage_loss,
            w_in=1 / current_loss,
            r=1 / voltage_loss,
            v_leak=np.zeros_like(current_loss),
            v_threshold=np.full_like(current_loss, self.threshold),
        )
        # Importers drop v_leak, so the bias enters as the input that settles at the same current.
        return neurons, self.bias * self.current_decay / DECAY_UNITY


def parameters(name: str, neuron: Any, channels: int) -> dict[str, Any]:
    """Read a SLAYER neuron's threshold, decays and bias as the integer fields of a `CubaLayer`."""
    device_params = neuron.device_params
    bias = np.zeros(1, int) if neuron.norm is None else integers(name, neuron.norm.bias)
    return {
        "threshold": int(device_params["vThMant"]),
        "current_decay": np.asarray(device_params["iDecay"]),
        "voltage_decay": np.asarray(device_params["vDecay"]),
        "bias": np.broadcast_to(bias, channels).copy(),
    }


def lower(name: str, neuron: Any, **synapses: Any) -> CubaLayer:
    """Convert a trained SLAYER CUBA neuron, with its integer synapses, to a chip layer."""
    if neuron.norm is not None:
        norm_classes = {base.__name__ for base in type(neuron.norm).mro()}
        if not norm_classes & _BIAS_ONLY_NORMS:
            raise refuse(name, f"netx ignores {type(neuron.norm).__name__}. Use MeanOnlyBatchNorm.")
    neuron_fields = parameters(name, neuron, channels=len(synapses["weight"]))
    return CubaLayer(name=name, **synapses, **neuron_fields)
