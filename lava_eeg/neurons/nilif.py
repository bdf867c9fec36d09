"""The non-iterative LIF neuron (Zhang, Pan and Della Santina) as a scan, linear in time.

    e[t] = retention e[t-1] + x[t]
    u[t] = retention u[t-1] + x[t] - threshold g(e[t-1] + bias)
    s[t] = g(u[t] + bias),  g(a) = a > threshold

Here e is the potential that the input alone would give, u the potential with its resets, and s the
spike. The surrogate gradient of g is 1 between 0 and twice the threshold.

An iterative neuron subtracts `reset s[t-1]` instead. The paper's equation 2 leaks after the reset,
u[t] = retention (u[t-1] - threshold s[t-1]) + x[t], so its `reset` is the retention times the
threshold. With the whole threshold it is the neuron of equation 10, which NiLIF approximates.

On the chip, e and u are currents, and g sees a voltage that cannot decay completely: unless it
fired, it keeps the share `residue` of its last value. The gradient ignores that.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import float32, ndarray

from lava_eeg.kernels.parallel import kernel, over_batch
from lava_eeg.neurons.cuba import CubaLayer
from lava_eeg.stages.base import (
    Operations,
    ProcessPlan,
    Stage,
    as_sequences,
    leak_operations,
    neuron_additions,
    per_neuron,
    total,
)
from lava_eeg.stages.chip import DECAY_UNITY
from lava_eeg.stages.limits import integers, refuse

LABEL = "NiLIF"
TRAINED_AS = ("lava_eeg.blocks.nilif.Neuron",)
# The bits of `near_threshold`: e, or u, lies where the surrogate gradient is not zero.
_E_NEAR, _U_NEAR = 1, 2


@kernel
def forward(
    start: int,
    stop: int,
    x: ndarray,
    unit: float,
    retention: float,
    bias: ndarray,
    threshold: float,
    reset: float,
    integer: bool,
    iterative: bool,
    residue: float,
    spikes: ndarray,
    near_threshold: ndarray,
    margin: ndarray,
) -> None:
    """Run NiLIF neurons from rest on trials `start` to `stop` of `x`, and fill `spikes`.

    `x * unit`, `bias`, `threshold` and `reset` are in state units. With `integer`, each product is
    truncated as on Loihi.

    Unless they are empty, `near_threshold` is filled for `backward`, and `margin` for a surrogate
    gradient. The margin is the potential less the threshold, in the input's units.
    """
    n_steps, n_neurons = x.shape[1:]
    e = np.empty(n_neurons)
    u = np.empty(n_neurons)
    pending_reset = np.empty(n_neurons)
    # What is compared with the threshold: e and u with the bias, and any residue.
    v_e = np.empty(n_neurons)
    v_u = np.empty(n_neurons)
    for b in range(start, stop):
        e[:] = 0.0
        u[:] = 0.0
        pending_reset[:] = 0.0
        v_e[:] = 0.0
        v_u[:] = 0.0
        for t in range(n_steps):
            if integer:
                for n in range(n_neurons):
                    drive = np.trunc(x[b, t, n] * unit)
                    e[n] = np.trunc(e[n] * retention) + drive
                    u[n] = np.trunc(u[n] * retention) + drive - pending_reset[n]
            else:
                for n in range(n_neurons):
                    drive = x[b, t, n] * unit
                    e[n] = e[n] * retention + drive
                    u[n] = u[n] * retention + drive - pending_reset[n]

            if residue:
                for n in range(n_neurons):
                    left_of_e = np.trunc(v_e[n] * residue) * (v_e[n] <= threshold)
                    v_e[n] = left_of_e + e[n] + bias[n]
                    left_of_u = np.trunc(v_u[n] * residue) * (v_u[n] <= threshold)
                    v_u[n] = left_of_u + u[n] + bias[n]
            else:
                for n in range(n_neurons):
                    v_e[n] = e[n] + bias[n]
                    v_u[n] = u[n] + bias[n]

            reset_trigger = v_u if iterative else v_e
            for n in range(n_neurons):
                pending_reset[n] = reset if reset_trigger[n] > threshold else 0.0
            for n in range(n_neurons):
                spikes[b, t, n] = v_u[n] > threshold

            if len(near_threshold):
                for n in range(n_neurons):
                    e_is_near = abs(v_e[n] - threshold) < threshold
                    u_is_near = abs(v_u[n] - threshold) < threshold
                    near_threshold[b, t, n] = _E_NEAR * e_is_near + _U_NEAR * u_is_near
            if len(margin):
                for n in range(n_neurons):
                    margin[b, t, n] = (v_u[n] - threshold) / unit


@kernel
def backward(
    start: int,
    stop: int,
    grad_spikes: ndarray,
    near_threshold: ndarray,
    retention: float,
    reset: float,
    grad_x: ndarray,
    grad_bias: ndarray,
) -> None:
    """Propagate the gradient of NiLIF's spikes back through time, to the input and the bias.

    `reset` is in the input's units. `grad_bias` is (batch, neuron), for the caller to sum.
    """
    n_steps, n_neurons = near_threshold.shape[1:]
    retention32 = float32(retention)
    reset32 = float32(reset)
    zero = float32(0)
    grad_e = np.empty(n_neurons, float32)
    grad_u = np.empty(n_neurons, float32)
    for b in range(start, stop):
        grad_e[:] = 0
        grad_u[:] = 0
        for t in range(n_steps - 1, -1, -1):
            for n in range(n_neurons):
                grad_spike = grad_spikes[b, t, n]
                grad_reset = -reset32 * grad_u[n]  # a reset lowers the next step's u
                into_u = grad_spike if near_threshold[b, t, n] & _U_NEAR else zero
                into_e = grad_reset if near_threshold[b, t, n] & _E_NEAR else zero
                grad_e[n] = retention32 * grad_e[n] + into_e
                grad_u[n] = retention32 * grad_u[n] + into_u
                grad_bias[b, n] += into_u + into_e
            for n in range(n_neurons):
                grad_x[b, t, n] = grad_u[n] + grad_e[n]


@kernel
def iterative_backward(
    start: int,
    stop: int,
    grad_spikes: ndarray,
    slope: ndarray,
    retention: float,
    reset: float,
    grad_x: ndarray,
    grad_bias: ndarray,
) -> None:
    """Propagate the gradient of the iterative neuron's spikes back through time and its resets.

    This is the paper's equation 26. `slope` is the surrogate gradient at each step, and the other
    arguments are those of `backward`.
    """
    n_steps, n_neurons = slope.shape[1:]
    retention32 = float32(retention)
    reset32 = float32(reset)
    grad_u = np.empty(n_neurons, float32)
    for b in range(start, stop):
        grad_u[:] = 0
        for t in range(n_steps - 1, -1, -1):
            for n in range(n_neurons):
                into_u = (grad_spikes[b, t, n] - reset32 * grad_u[n]) * slope[b, t, n]
                grad_u[n] = retention32 * grad_u[n] + into_u
                grad_bias[b, n] += into_u
                grad_x[b, t, n] = grad_u[n]


@kernel
def leak(start: int, stop: int, x: ndarray, retention: float, reverse: bool, out: ndarray) -> None:
    """Fill `out` with the leaky sum of `x` over time: the potential e, which a batch norm needs.

    With `reverse`, time runs backwards, which computes the gradient of the same sum.
    """
    n_steps, n_neurons = x.shape[1:]
    retention32 = float32(retention)
    e = np.empty(n_neurons, float32)
    for b in range(start, stop):
        e[:] = 0
        for step in range(n_steps):
            t = n_steps - 1 - step if reverse else step
            for n in range(n_neurons):
                e[n] = retention32 * e[n] + x[b, t, n]
                out[b, t, n] = e[n]


@dataclass(frozen=True, eq=False, kw_only=True)
class NiLifStage(Stage):
    """A host stage of NiLIF neurons or, if `iterative`, of soft-reset LIF neurons.

    `gain` and `bias` are the batch norm of the membrane potential. A spike subtracts the threshold,
    unless `reset` gives another amount. `threshold`, `bias` and `reset` are in state units.
    """

    unit: float
    threshold: float
    decay: int
    gain: np.ndarray
    bias: np.ndarray
    iterative: bool = False
    reset: float | None = None
    kind = "nilif"
    why_host = "its input comes from a host stage as a current, not as spikes"

    @property
    def format_version(self) -> int:  # type: ignore[override]
        """The oldest version of the decoder file that can hold this stage."""
        return 1 if self.reset is None else 3

    @property
    def fires(self) -> bool:
        return True

    @property
    def nir_refusal(self) -> str:
        return "it is a NiLIF layer that the host runs over whole windows"

    @property
    def process(self) -> ProcessPlan:
        """The Lava Process that runs this stage, with its settings and its input's gain."""
        settings = {
            "vth": self.threshold,
            "bias": self.bias,
            "iterative": self.iterative,
            "decay": self.decay / DECAY_UNITY,
            "reset": self.reset,
        }
        return ProcessPlan("nilif.NiLIF", settings, self.gain * self.unit)

    def drive(self, x: np.ndarray) -> np.ndarray:
        """Apply the gain to the input, and convert it to whole state units."""
        return np.trunc(x * self.gain * self.unit)

    def run(self, x: np.ndarray) -> np.ndarray:
        """Compute the spikes for input `x` of shape (batch, time, neurons...)."""
        return nilif_spikes(
            self.drive(x),
            retention=1 - self.decay / DECAY_UNITY,
            threshold=self.threshold,
            bias=self.bias,
            integer=True,
            iterative=self.iterative,
            reset=self.reset,
        )

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        """Count the neurons' work: two leaky states for NiLIF, and one for the iterative LIF.

        Each state is compared with the threshold, into which the bias folds. The gain folds into
        the weights before it, and a reset is a subtraction.
        """
        n_states = 1 if self.iterative else 2
        n_updates = out.size * n_states
        retention = 1 - self.decay / DECAY_UNITY
        resets = out
        if not self.iterative:  # e triggers them, and is u without any reset
            resets = nilif_spikes(
                self.drive(x), retention, self.threshold, self.bias, integer=True, reset=0.0
            )
        leaks = leak_operations(retention).times(n_updates)
        comparisons_and_resets = neuron_additions(n_updates + np.count_nonzero(resets))
        return total([Operations(updates=n_updates), leaks, comparisons_and_resets])


def nilif_spikes(
    x: np.ndarray,
    retention: float,
    threshold: float,
    bias: np.ndarray | float,
    integer: bool,
    iterative: bool = False,
    reset: float | None = None,
) -> np.ndarray:
    """Compute the spikes of NiLIF neurons for input `x` of shape (batch, time, neurons...).

    `threshold`, `bias` and `reset` are in the units of `x`. By default `reset` is the threshold.
    """
    drive = as_sequences(x.astype(np.float64, copy=False))
    spikes = np.empty(drive.shape, np.float32)
    over_batch(
        forward,
        drive,
        unit=1.0,
        retention=float(retention),
        bias=per_neuron(bias, x.shape[2:]),
        threshold=float(threshold),
        reset=float(threshold if reset is None else reset),
        integer=bool(integer),
        iterative=bool(iterative),
        residue=0.0,
        spikes=spikes,
        near_threshold=np.empty((0, 0, 0), np.uint8),
        margin=np.empty((0, 0, 0), np.float32),
    )
    return spikes.reshape(x.shape)


def lower(name: str, neuron: Any, weight: np.ndarray, **_: Any) -> CubaLayer:
    """Convert N trained NiLIF neurons, with their integer weights, to a recurrent CUBA layer.

    A CUBA neuron's current is the membrane potential, and its voltage decays as fast as the chip
    allows. NiLIF takes 2N of them: neuron n holds e and inhibits neuron N + n, which holds u. The
    iterative neuron takes N, each of which inhibits itself.
    """
    if not neuron.fixed_point or weight.ndim > 2:
        raise refuse(name, "only a dense, fixed-point NiLIF block maps onto CUBA neurons.")
    n_outputs = len(weight)
    copies = 1 if neuron.iterative else 2
    n_neurons = copies * n_outputs
    first_output = n_neurons - n_outputs
    channel_bias = integers(name, neuron.deployed_bias(), neuron.w_scale)
    reset = round(neuron.reset * neuron.w_scale)
    return CubaLayer(
        name=name,
        inputs=(),
        shape=(n_neurons,),
        weight=np.tile(weight, (copies, 1)),
        feedback=-reset * np.eye(n_neurons, k=-first_output, dtype=np.int64),
        threshold=neuron.v_th_mant,
        current_decay=np.array(neuron.decay),
        voltage_decay=np.array(neuron.largest_decay),
        bias=np.tile(channel_bias, n_neurons // len(channel_bias)),
        outputs=(first_output, n_neurons),
    )
