"""Lava's `RF` neuron: a band-pass filter that fires once in each strong cycle.

    re[t] = trunc(cos re[t-1]) - trunc(sin im[t-1]) + x_re[t]
    im[t] = trunc(sin re[t-1]) + trunc(cos im[t-1]) + x_im[t]
    s[t] = re[t] >= threshold and im[t] >= 0 and im[t-1] < 0

The state re + i im is multiplied by cos + i sin at each step, which both turns and shrinks it.
Layers hold `cos` and `sin` out of 4096, and kernels out of 1. Both states saturate at 24 bits.
There is no bias and no reset (Izhikevich, 2001; Orchard et al., 2021).

netx loads it, but Lava has this Process for the CPU only. Loihi 2's resonator is in `rf_zero`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy import float32, ndarray

from lava_eeg.kernels.parallel import kernel, over_batch
from lava_eeg.stages.base import Operations, Running
from lava_eeg.stages.chip import (
    DECAY_UNITY,
    GRADED_THRESHOLD,
    STATE_LIMIT,
    STATE_PER_WEIGHT,
    ChipLayer,
    flatten_maps,
)
from lava_eeg.stages.limits import clipped_by_rescaling, refuse

LABEL = "RF"
TRAINED_AS = ("lava.lib.dl.slayer.neuron.rf.Neuron",)
# netx turns the decays into a period and back, and truncates. A whole number may come back one
# lower, depending on the machine's sine; with this much added, it comes back on every machine.
_ROUND_TRIP_MARGIN = 0.25
SHORTEST_PERIOD = 4  # steps: `cos` is unsigned, so a step turns by a quarter at most


@kernel
def forward(
    start: int,
    stop: int,
    x_re: ndarray,
    x_im: ndarray,
    unit: float,
    cos: ndarray,
    sin: ndarray,
    threshold: float,
    state: ndarray,
    spikes: ndarray,
    crossings: ndarray,
    peak: ndarray,
) -> None:
    """Run RF neurons on trials `start` to `stop` of the input, and fill `spikes`.

    The input times `unit` is in state units, as `threshold` is. `state` (batch, 2, neuron) holds re
    and im at the start of each trial, and receives them at its end. `peak` receives each trial's
    largest state before saturation.

    Unless it is empty, `crossings` (batch, 2, time, neuron) is filled for `backward`: with re and
    im at the steps where the state crosses the positive real axis, and with zero at the others.
    """
    n_steps, n_neurons = x_re.shape[1:]
    limit = STATE_LIMIT - 1
    largest = np.empty(n_neurons)
    previous_im = np.empty(n_neurons)
    for b in range(start, stop):
        re = state[b, 0].copy()
        im = state[b, 1].copy()
        largest[:] = 0
        for t in range(n_steps):
            for n in range(n_neurons):
                previous_im[n] = im[n]
                im[n] = np.trunc(sin[n] * re[n]) + np.trunc(cos[n] * im[n])
                re[n] = np.trunc(cos[n] * re[n]) - np.trunc(sin[n] * previous_im[n])
            for n in range(n_neurons):
                real = re[n] + np.trunc(x_re[b, t, n] * unit)
                imag = im[n] + np.trunc(x_im[b, t, n] * unit)
                largest[n] = max(largest[n], max(abs(real), abs(imag)))
                re[n] = max(min(real, limit), -limit)
                im[n] = max(min(imag, limit), -limit)
            for n in range(n_neurons):
                spikes[b, t, n] = (re[n] >= threshold) & (im[n] >= 0) & (previous_im[n] < 0)
            if len(crossings):
                for n in range(n_neurons):
                    crossed = (re[n] > 0) & (im[n] >= 0) & (previous_im[n] < 0)
                    crossings[b, 0, t, n] = re[n] * crossed
                    crossings[b, 1, t, n] = im[n] * crossed
        state[b, 0] = re
        state[b, 1] = im
        peak[b] = largest.max()


@kernel
def backward(
    start: int,
    stop: int,
    grad_spikes: ndarray,
    crossings: ndarray,
    cos: ndarray,
    sin: ndarray,
    threshold: float,
    surrogate_width: float,
    surrogate_height: float,
    grad_x_re: ndarray,
    grad_x_im: ndarray,
) -> None:
    """Propagate the gradient of the spikes back through time, to both parts of the input.

    The phase only decides when a neuron fires, and the amplitude whether it does. So a spike's
    gradient points along the state, and falls off with the distance from the threshold.
    """
    n_steps, n_neurons = grad_spikes.shape[1:]
    grad_re = np.empty(n_neurons, float32)
    grad_im = np.empty(n_neurons, float32)
    for b in range(start, stop):
        grad_re[:] = 0
        grad_im[:] = 0
        for t in range(n_steps - 1, -1, -1):
            for n in range(n_neurons):
                turned_re = cos[n] * grad_re[n] + sin[n] * grad_im[n]
                turned_im = cos[n] * grad_im[n] - sin[n] * grad_re[n]
                grad_re[n] = turned_re
                grad_im[n] = turned_im
            for n in range(n_neurons):
                re = crossings[b, 0, t, n]
                im = crossings[b, 1, t, n]
                if re:
                    slope = surrogate_height * np.exp(-abs(re - threshold) / surrogate_width)
                    amplitude = np.sqrt(re * re + im * im)
                    radial_gain = grad_spikes[b, t, n] * slope / amplitude
                    grad_re[n] += radial_gain * re
                    grad_im[n] += radial_gain * im
            for n in range(n_neurons):
                grad_x_re[b, t, n] = grad_re[n]
                grad_x_im[b, t, n] = grad_im[n]


@kernel
def ring(start: int, stop: int, x: ndarray, pole: complex, every: int, out: ndarray) -> None:
    """Filter real input `x` (batch, time, neuron) with a resonator, in floating point.

    `out` receives the complex state after each run of `every` steps. Nothing fires or saturates.
    """
    n_neurons = x.shape[2]
    cos = float32(pole.real)
    sin = float32(pole.imag)
    re = np.empty(n_neurons, float32)
    im = np.empty(n_neurons, float32)
    for b in range(start, stop):
        re[:] = 0
        im[:] = 0
        for row in range(out.shape[1]):
            for t in range(row * every, (row + 1) * every):
                for n in range(n_neurons):
                    next_re = cos * re[n] - sin * im[n] + x[b, t, n]
                    next_im = sin * re[n] + cos * im[n]
                    re[n] = next_re
                    im[n] = next_im
            for n in range(n_neurons):
                out[b, row, n] = complex(re[n], im[n])


def pole_of(frequency: float, bandwidth: float, step_rate: float) -> complex:
    """Compute the factor `cos + i sin`, out of 1, that tunes a resonator to a frequency.

    `bandwidth` is the width of its band at half power. All three arguments are in Hz.
    """
    return complex(np.exp((2j * frequency - bandwidth) * np.pi / step_rate))


def resonator_operations(cos: ndarray, sin: ndarray, n_steps: float) -> Operations:
    """Count the work of resonators with these poles, one for each neuron, in `n_steps` steps.

    A step takes four products, which accumulate onto the input, and a test of the imaginary part's
    sign. The threshold is tested only where that sign turns, once in a cycle.
    """
    updates = len(cos) * n_steps
    cycles = float(np.arctan2(sin, cos).sum()) / (2 * np.pi) * n_steps
    return Operations(updates=updates, neuron_mac=4 * updates, neuron_ac=updates + cycles)


@dataclass(frozen=True, eq=False, kw_only=True)
class RfLayer(ChipLayer):
    """Dense complex synapses and RF neurons on the chip. `weight` is the synapses' real part."""

    weight_imag: np.ndarray
    cos_decay: np.ndarray
    sin_decay: np.ndarray
    netx_type = "RF_PHASE"
    decay_fields = ("cos_decay", "sin_decay")
    input_fields = ("weight", "weight_imag")
    neuron_fields = (*input_fields, *decay_fields)
    weight_path = "weight/real"
    uncleared = ("real", "imag")
    format_version = 2

    def __post_init__(self) -> None:
        decay_shapes = {self.cos_decay.shape, self.sin_decay.shape}
        decays_fit = decay_shapes <= {(), (1,), self.shape}
        if self.weight_imag.shape != self.weight.shape or not decays_fit:
            raise ValueError(f"the parts of layer '{self.name}' differ in shape")

    @property
    def matrices(self) -> list[np.ndarray]:
        """The real and the imaginary weights."""
        return [self.weight, self.weight_imag]

    def _fan_out(self) -> np.ndarray:
        """Count the real and the imaginary synapses that each input line reaches."""
        return np.count_nonzero(np.vstack(self.matrices), axis=0)

    @cached_property
    def _stacked_weights(self) -> np.ndarray:
        """The real and the imaginary weights as one float32 array, (2, inputs, neurons)."""
        return np.stack([self.weight.T, self.weight_imag.T]).astype(np.float32, order="C")

    def synaptic_input(self, x: np.ndarray) -> np.ndarray:
        """Weight the input. The result is (batch, time, 2, neurons), with the real part first."""
        n_trials, n_steps = x.shape[:2]
        rows = flatten_maps(x).astype(np.float32, copy=False).reshape(-1, self.weight.shape[1])
        parts = (rows @ self._stacked_weights).reshape(2, n_trials, n_steps, -1)
        return np.moveaxis(parts, 0, 2)

    def fire(
        self, drive: np.ndarray, peak: np.ndarray, state: np.ndarray | None = None
    ) -> np.ndarray:
        """Compute the spikes for a synaptic input, and put each trial's largest state in `peak`.

        The neurons start from rest, or from `state` (batch, 2, neurons), which is updated in place.
        """
        n_trials, n_steps = drive.shape[:2]
        n_neurons = len(self.weight)
        if state is None:
            state = np.zeros((n_trials, 2, n_neurons))
        spikes = np.empty((n_trials, n_steps, n_neurons), np.float32)
        over_batch(
            forward,
            np.ascontiguousarray(drive[:, :, 0]),
            np.ascontiguousarray(drive[:, :, 1]),
            unit=float(STATE_PER_WEIGHT),
            cos=np.broadcast_to(self.cos_decay, n_neurons) / DECAY_UNITY,
            sin=np.broadcast_to(self.sin_decay, n_neurons) / DECAY_UNITY,
            threshold=float(self.threshold * STATE_PER_WEIGHT),
            state=state,
            spikes=spikes,
            crossings=np.empty((0, 0, 0, 0), np.float32),
            peak=peak,
        )
        return spikes

    def running(self) -> Running:
        """Return a function from a stream's next inputs (time, lines) to their spikes.

        The neurons' state carries on from one call to the next.
        """
        state = np.zeros((1, 2, len(self.weight)))
        peak = np.empty(1)

        def advance(x: np.ndarray) -> np.ndarray:
            drive = np.moveaxis(x @ self._stacked_weights, 0, 1)  # (time, 2, neurons)
            return self.fire(drive[None], peak, state)[0]

        return advance

    def neuron_operations(self, spikes: np.ndarray) -> Operations:
        """Count the neurons' updates, and the arithmetic in them."""
        cos = np.broadcast_to(self.cos_decay, self.shape)
        sin = np.broadcast_to(self.sin_decay, self.shape)
        return resonator_operations(cos, sin, n_steps=spikes.size // len(cos))

    def to_netx(self) -> dict[str, Any]:
        """Return the imaginary weights and the decays, by their paths in the layer's HDF5 group."""
        return {
            "weight/imag": self.weight_imag.astype(np.int16),
            "neuron/cosDecay": self.cos_decay + _ROUND_TRIP_MARGIN,
            "neuron/sinDecay": self.sin_decay + _ROUND_TRIP_MARGIN,
        }

    @classmethod
    def from_netx(cls, read: Callable[..., np.ndarray]) -> dict[str, Any]:
        """Read the imaginary weights and the decays from the layer's HDF5 group."""
        return {
            "weight_imag": read("weight/imag"),
            "cos_decay": np.asarray(read("neuron/cosDecay", truncate=True)),
            "sin_decay": np.asarray(read("neuron/sinDecay", truncate=True)),
        }

    @property
    def netx_refusal(self) -> str | None:
        """Why netx would load this layer wrongly, with the fix; None if it would not."""
        if self.delay is not None:
            return "netx drops the delays of complex synapses. Remove them."
        if not 0 < self.threshold <= GRADED_THRESHOLD:
            return f"its threshold is {self.threshold}; use one from 1 to {GRADED_THRESHOLD}."
        if any(not matrix.any() or clipped_by_rescaling([matrix]) for matrix in self.matrices):
            return (
                "netx scales the real and the imaginary weights separately, and would spoil one "
                "of them. Give both some positive weights."
            )
        return None

    @property
    def process_refusal(self) -> str:
        return "its neurons are Lava's RF Process, which exists only for the CPU"

    @property
    def nir_refusal(self) -> str:
        return "NIR has no resonate-and-fire neuron"


def lower(name: str, neuron: Any, **synapses: Any) -> RfLayer:
    """Convert a trained SLAYER RF neuron, with its integer synapses, to a chip layer."""
    if neuron.real_norm is not None:
        raise refuse(name, "RF neurons have no bias, so netx ignores their norm. Remove it.")
    device_params = neuron.device_params
    return RfLayer(
        name=name,
        threshold=int(device_params["vThMant"]),
        cos_decay=np.asarray(device_params["cosDecay"]),
        sin_decay=np.asarray(device_params["sinDecay"]),
        **synapses,
    )
