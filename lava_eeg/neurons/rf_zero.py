"""Lava's `RFZero` neuron: a band-pass filter that sends its amplitude once in each cycle.

    u[t] = floor(cos u[t-1]) - floor(sin v[t-1]) + floor(2^weight_exp weight x[t])
    v[t] = floor(cos v[t-1]) + floor(sin u[t-1]) + floor(2^weight_exp weight_imag x[t])
    s[t] = u[t] if u[t] > threshold and v[t] >= 0 and v[t-1] < 0, else 0

The state u + i v is multiplied by the pole cos + i sin at each step, which both turns and shrinks
it. Layers and kernels hold `cos` and `sin` out of 2**15. The spike is graded, and its payload is u.
There is no bias and no reset, and a weight unit is one state unit.

Lava forms the four products in 32 bits, so they wrap once |u| or |v| exceeds `LARGEST_STATE`. The
kernel wraps alike. A layer cannot overflow, on Lava or in the chip's 24 bits, if its `state_bound`
is at most `LARGEST_STATE` and its synaptic sums fit 16 bits before the shift.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy import int32, ndarray

from lava_eeg.kernels.parallel import inline, kernel, over_batch
from lava_eeg.neurons.rf import resonator_operations
from lava_eeg.stages.base import Operations, Running
from lava_eeg.stages.chip import ChipLayer, flatten_maps

LABEL = "RFZero"
TRAINED_AS = ("lava_eeg.blocks.rf_zero.Neuron",)
POLE_BITS = 15
POLE_UNITY = 1 << POLE_BITS  # the `cos_decay` that would leave the state as it is
LARGEST_STATE = (1 << 16) - 1  # up to which a state times a decay fits Lava's 32 bits
SMALLEST_WEIGHT_EXP = -8
# The floors of one step move u by less than 2 and v by less than 3, so the state by less than this.
_ROUNDING_PER_STEP = 4
_BLOCK_STEPS = 256  # that are weighted at a time, so that they stay in the cache


class _Synapses(NamedTuple):
    """The nonzero weights of a layer. Rows count the real parts first, then the imaginary ones."""

    rows: ndarray
    lines: ndarray
    weights: ndarray


@inline
def _decayed(state: int, decay: int) -> int:
    """Multiply a state by a decay in 32 bits, as Lava does, and floor the result to state units."""
    return int32(state * decay) >> POLE_BITS  # type: ignore[return-value]


@kernel
def weigh(
    start: int, stop: int, x: ndarray, rows: ndarray, lines: ndarray, weights: ndarray, out: ndarray
) -> None:
    """Sum the weighted input `x` (batch, time, line) into `out` (batch, row, time).

    Synapse k adds ``weights[k]`` times line ``lines[k]`` to row ``rows[k]``. Time is innermost, so
    that the loop is vectorised however few synapses a neuron has.
    """
    n_steps, n_lines = x.shape[1:]
    by_line = np.empty((n_lines, min(n_steps, _BLOCK_STEPS)), int32)
    for b in range(start, stop):
        out[b] = 0
        for first in range(0, n_steps, _BLOCK_STEPS):
            length = min(_BLOCK_STEPS, n_steps - first)
            for t in range(length):
                for line in range(n_lines):
                    by_line[line, t] = x[b, first + t, line]
            for k in range(len(weights)):
                weight = weights[k]
                source = by_line[lines[k]]
                sums = out[b, rows[k], first : first + length]
                for t in range(length):
                    sums[t] += weight * source[t]


@kernel
def forward(
    start: int,
    stop: int,
    sums: ndarray,
    shift: int,
    cos: ndarray,
    sin: ndarray,
    threshold: int,
    state: ndarray,
    spikes: ndarray,
    history: ndarray,
    peak: ndarray,
) -> None:
    """Run RFZero neurons on trials `start` to `stop`, and fill `spikes` (batch, time, neuron).

    `sums` (batch, 2, neuron, time) holds the real and the imaginary synaptic sums, which are
    shifted right by `shift` bits. `state` (batch, 2, neuron) holds u and v at the start of each
    trial, and receives them at its end. `peak` receives each trial's largest state. Unless it is
    empty, `history` is shaped as `sums` and receives u and v at every step.
    """
    n_neurons, n_steps = sums.shape[2:]
    for b in range(start, stop):
        largest = 0
        for n in range(n_neurons):
            u = state[b, 0, n]
            v = state[b, 1, n]
            for t in range(n_steps):
                next_u = _decayed(u, cos[n]) - _decayed(v, sin[n]) + (sums[b, 0, n, t] >> shift)
                next_v = _decayed(v, cos[n]) + _decayed(u, sin[n]) + (sums[b, 1, n, t] >> shift)
                fires = (next_u > threshold) & (next_v >= 0) & (v < 0)
                spikes[b, t, n] = next_u * fires
                u = next_u
                v = next_v
                largest = max(largest, max(abs(u), abs(v)))
                if len(history):
                    history[b, 0, n, t] = u
                    history[b, 1, n, t] = v
            state[b, 0, n] = u
            state[b, 1, n] = v
        peak[b] = largest


@kernel
def backward(
    start: int, stop: int, grad_history: ndarray, cos: ndarray, sin: ndarray, grad_drive: ndarray
) -> None:
    """Propagate the gradient of u and v back through time, to the shifted synaptic sums.

    Both arrays are (batch, 2, neuron, time). The floors are ignored.
    """
    n_neurons, n_steps = grad_history.shape[2:]
    for b in range(start, stop):
        for n in range(n_neurons):
            real = cos[n] / POLE_UNITY
            imag = sin[n] / POLE_UNITY
            grad_u = 0.0
            grad_v = 0.0
            for t in range(n_steps - 1, -1, -1):
                turned_u = real * grad_u + imag * grad_v
                turned_v = real * grad_v - imag * grad_u
                grad_u = turned_u + grad_history[b, 0, n, t]
                grad_v = turned_v + grad_history[b, 1, n, t]
                grad_drive[b, 0, n, t] = grad_u
                grad_drive[b, 1, n, t] = grad_v


@dataclass(frozen=True, eq=False, kw_only=True)
class RfZeroLayer(ChipLayer):
    """Complex synapses and RFZero neurons on the chip. Its output is the spikes' payloads.

    Attributes
    ----------
    weight, weight_imag
        The real and the imaginary part of the synapses, each (neurons, inputs).
    weight_exp
        Both synaptic sums are multiplied by 2 to this power, from -8 to 0, and floored.
    cos_decay, sin_decay
        Each neuron's pole, out of 2**15.
    threshold
        In state units.
    """

    weight_imag: np.ndarray
    cos_decay: np.ndarray
    sin_decay: np.ndarray
    weight_exp: int = 0
    # netx takes any type with the capitals "RF" for its own resonate-and-fire neuron. It knows
    # neither this spelling nor the paths of the weights, so it fails instead of misreading them.
    netx_type = "RfZero"
    weight_path = "weight_u"
    loads_in_netx = False
    graded_spikes = True
    largest_state = LARGEST_STATE
    decay_fields = ()
    input_fields = ("weight", "weight_imag")
    neuron_fields = (*input_fields, "cos_decay", "sin_decay")
    uncleared = ("u", "v")
    format_version = 4

    def __post_init__(self) -> None:
        weights_fit = self.weight.ndim == 2 and self.weight_imag.shape == self.weight.shape
        shapes = {self.cos_decay.shape, self.sin_decay.shape, self.weight.shape[:1]}
        if not weights_fit or shapes != {self.shape}:
            raise ValueError(f"the parts of layer '{self.name}' differ in shape")
        if self.feedback is not None or self.delay is not None or self.graded:
            raise ValueError(f"layer '{self.name}' has parts that RFZero neurons do not take")

    @property
    def matrices(self) -> list[np.ndarray]:
        """The real and the imaginary weights."""
        return [self.weight, self.weight_imag]

    @property
    def _pole_radius(self) -> np.ndarray:
        """The share of its state that each neuron keeps in a step."""
        return np.hypot(self.cos_decay, self.sin_decay) / POLE_UNITY

    def state_bound(self, largest_input: np.ndarray | float) -> np.ndarray:
        """Compute, for each neuron, a magnitude that u and v cannot exceed on any input.

        `largest_input` is the largest magnitude of all input lines, or of each. A step adds at most
        the largest drive and the rounding, and keeps the pole's radius of what there was.
        """
        magnitudes = np.hypot(self.weight, self.weight_imag)
        largest_drive = (magnitudes * largest_input).sum(axis=1) * 2.0**self.weight_exp
        return (largest_drive + _ROUNDING_PER_STEP) / (1 - self._pole_radius)

    def _fan_out(self) -> np.ndarray:
        """Count the real and the imaginary synapses that each input line reaches."""
        return np.count_nonzero(np.vstack(self.matrices), axis=0)

    @cached_property
    def _synapses(self) -> _Synapses:
        stacked = np.vstack(self.matrices)
        rows, lines = np.nonzero(stacked)
        return _Synapses(rows.copy(), lines.copy(), stacked[rows, lines].astype(np.int32))

    @cached_property
    def _constants(self) -> tuple[int, ndarray, ndarray, int]:
        """The arguments `shift`, `cos`, `sin` and `threshold` of the kernel `forward`."""
        cos = self.cos_decay.astype(np.int64)
        sin = self.sin_decay.astype(np.int64)
        return -int(self.weight_exp), cos, sin, int(self.threshold)

    def synaptic_input(self, x: np.ndarray) -> np.ndarray:
        """Weight the input, without the shift. The result is (batch, 2, neurons, time)."""
        x = np.ascontiguousarray(flatten_maps(x), np.float32)
        n_trials, n_steps, n_lines = x.shape
        if n_lines != self.weight.shape[1]:
            raise ValueError(f"layer '{self.name}' does not fit the stage before it")
        sums = np.empty((n_trials, 2 * len(self.weight), n_steps), np.int32)
        over_batch(weigh, x, *self._synapses, sums)
        return sums.reshape(n_trials, 2, len(self.weight), n_steps)

    def fire(self, drive: np.ndarray, peak: np.ndarray) -> np.ndarray:
        """Compute the payloads for a synaptic input, and put each trial's peak state in `peak`."""
        n_trials, _, n_neurons, n_steps = drive.shape
        state = np.zeros((n_trials, 2, n_neurons), np.int64)
        spikes = np.empty((n_trials, n_steps, n_neurons), np.float32)
        no_history = np.empty((0, 0, 0, 0), np.float32)
        over_batch(forward, drive, *self._constants, state, spikes, no_history, peak)
        return spikes

    def running(self) -> Running:
        """Return a function from a stream's next inputs (time, lines) to their payloads.

        The neurons' state carries on from one call to the next.
        """
        n_neurons, n_lines = self.weight.shape
        state = np.zeros((1, 2, n_neurons), np.int64)
        no_history = np.empty((0, 0, 0, 0), np.float32)
        peak = np.empty(1)

        def advance(x: np.ndarray) -> np.ndarray:
            n_steps = len(x)
            inputs = np.ascontiguousarray(x, np.float32).reshape(1, n_steps, n_lines)
            sums = np.empty((1, 2 * n_neurons, n_steps), np.int32)
            weigh(0, 1, inputs, *self._synapses, sums)
            drive = sums.reshape(1, 2, n_neurons, n_steps)
            spikes = np.empty((1, n_steps, n_neurons), np.float32)
            forward(0, 1, drive, *self._constants, state, spikes, no_history, peak)
            return spikes[0]

        return advance

    def neuron_operations(self, spikes: np.ndarray) -> Operations:
        """Count the neurons' updates, and the arithmetic in them."""
        n_steps = spikes.size // len(self.weight)
        return resonator_operations(self.cos_decay, self.sin_decay, n_steps)

    def to_netx(self) -> dict[str, Any]:
        """Return the imaginary weights, the exponent and the poles, by their paths in the group."""
        return {
            "weight_v": self.weight_imag.astype(np.int16),
            "weight_exp": self.weight_exp,
            "neuron/lct": self.cos_decay.astype(np.int32),
            "neuron/lst": self.sin_decay.astype(np.int32),
        }

    @classmethod
    def from_netx(cls, read: Callable[..., np.ndarray]) -> dict[str, Any]:
        """Read the imaginary weights, the exponent and the poles from the layer's HDF5 group."""
        return {
            "weight_imag": read("weight_v"),
            "weight_exp": int(read("weight_exp")),
            "cos_decay": read("neuron/lct"),
            "sin_decay": read("neuron/lst"),
        }

    @property
    def netx_refusal(self) -> str | None:
        """Why Lava cannot run these neurons, with the fix; None if it can."""
        if self._pole_radius.max() >= 1:
            return "a neuron's state never decays. Keep its pole within a radius of 32767."
        if not 0 <= self.threshold <= LARGEST_STATE:
            return f"its threshold is {self.threshold}; use one from 0 to {LARGEST_STATE}."
        if not SMALLEST_WEIGHT_EXP <= self.weight_exp <= 0:
            return f"its weight_exp is {self.weight_exp}; use one from {SMALLEST_WEIGHT_EXP} to 0."
        return None

    @property
    def nir_refusal(self) -> str:
        return "NIR has no resonate-and-fire neuron, and no graded spike"


def lower(name: str, neuron: Any, **synapses: Any) -> RfZeroLayer:
    """Convert a trained `blocks.rf_zero.Neuron`, with its integer synapses, to a chip layer."""
    shape = synapses["shape"]
    return RfZeroLayer(
        name=name,
        threshold=int(neuron.threshold),
        weight_exp=int(neuron.weight_exp),
        cos_decay=np.broadcast_to(neuron.cos_decay.cpu().numpy(), shape).copy(),
        sin_decay=np.broadcast_to(neuron.sin_decay.cpu().numpy(), shape).copy(),
        **synapses,
    )
