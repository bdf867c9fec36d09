"""SLAYER's CUBA neuron and blocks on fused kernels: the same arguments, the same spikes."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from lava_eeg.blocks import dynamics, synapses
from lava_eeg.blocks._slayer import quantize, slayer
from lava_eeg.blocks.dynamics import reverse_axes, straight_through
from lava_eeg.blocks.norm import Bias
from lava_eeg.blocks.surrogate import Surrogate
from lava_eeg.errors import InputError
from lava_eeg.stages.chip import DECAY_UNITY, MAX_DELAY

__all__ = ["Conv", "Dense", "Neuron", "Recurrent"]

_LARGEST_LEARNED_RETENTION = 0.95  # beyond it a layer cannot be silenced between trials


class Neuron(slayer.neuron.cuba.Neuron):
    r"""SLAYER's current-based LIF neuron, with four more options.

    It takes and gives tensors of shape (batch, neurons..., time).

    Parameters
    ----------
    *args
        SLAYER's ``threshold``, ``current_decay`` and ``voltage_decay``; decays are from 0 to 1.
    surrogate : Surrogate, optional
        The spike's gradient, in place of SLAYER's ``tau_grad`` and ``scale_grad``.
    bias : int, optional
        The number of channels that get a learned bias.
    learned_decays : tuple of int, optional
        Learn both decays, one for each element of this shape, which broadcasts against
        (x, y, channel). SLAYER's ``requires_grad`` has the sign of that gradient reversed.
    largest_decay : int, default 4096
        The limit of both decays, out of 4096. SLAYER's is 4096; the chip's is 4095.
    **kwargs
        SLAYER's other arguments. Graded spikes, persistent state and its norms run on its code.

    Notes
    -----
    .. math:: u_t = (1 - d_u) u_{t-1} + x_t, \quad v_t = (1 - d_v) v_{t-1} + u_t + \mathrm{bias}

    Where v exceeds the threshold, the neuron fires and v returns to 0.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import cuba
    >>> neuron = cuba.Neuron(threshold=1, current_decay=1, voltage_decay=0.5)
    >>> neuron(torch.full((1, 1, 4), 0.75)).flatten().tolist()
    [0.0, 1.0, 0.0, 1.0]
    """

    norm: Any

    def __init__(
        self,
        *args: Any,
        surrogate: Surrogate | None = None,
        bias: int | None = None,
        learned_decays: tuple[int, ...] | None = None,
        largest_decay: int = DECAY_UNITY,
        **kwargs: Any,
    ) -> None:
        self.largest_decay = largest_decay
        super().__init__(*args, **kwargs)
        self._needs_stock = self.graded_spike or self.persistent_state or self.norm is not None
        # SLAYER's code can add our bias, but has neither of these two.
        self._stock_can_run = surrogate is None and learned_decays is None
        if self._needs_stock and (bias is not None or not self._stock_can_run):
            raise InputError(
                "surrogate, bias and learned_decays cannot be combined with norm, "
                "graded_spike or persistent_state. Drop one or the other."
            )
        self.surrogate = surrogate or self._stock_surrogate()
        if bias is not None:
            self.norm = Bias(bias, self.w_scale)
        self.retention = None
        if learned_decays is not None:
            decays = torch.stack([self.current_decay, self.voltage_decay]).detach() / DECAY_UNITY
            retentions = [torch.full(learned_decays, 1 - float(decay)) for decay in decays]
            self.retention = nn.Parameter(torch.stack(retentions))

    def _stock_surrogate(self) -> Surrogate:
        """Express SLAYER's surrogate gradient, set by `tau_grad` and `scale_grad`, as ours."""
        width = self.tau_rho * slayer.neuron.cuba.TAU_RHO_MULT
        height = self.scale_rho * slayer.neuron.cuba.SCALE_RHO_MULT / 2 / width
        return Surrogate("exponential", width, height)

    def clamp(self) -> None:
        """Internal: keep both decays from 0 to `largest_decay`."""
        for decay in (self.current_decay, self.voltage_decay):
            decay.data.clamp_(0, self.largest_decay)

    def dynamics(self, input: Tensor) -> tuple[Tensor, ...]:
        """Internal: compute the current and the voltage with SLAYER's code."""
        self.clamp()
        states = super().dynamics(input)
        return tuple(dynamics.with_contiguous_gradient(state) for state in states)

    def retentions(self) -> list[Tensor]:
        """Internal: return the current's and the voltage's retention, rounded to 12 bits."""
        if self.retention is not None:
            smallest = 1 - self.largest_decay / DECAY_UNITY
            self.retention.data.clamp_(smallest, _LARGEST_LEARNED_RETENTION)
            return list(quantize(self.retention, 1 / DECAY_UNITY))
        self.clamp()
        decays = (quantize(self.current_decay), quantize(self.voltage_decay))
        # As in SLAYER, a decay receives the gradient of its retention.
        return [straight_through(1 - decay / DECAY_UNITY, decay) for decay in decays]

    @property
    def device_params(self) -> dict[str, Any]:
        """The threshold and the decays as the chip's integers, under netx's names."""
        current_retention, voltage_retention = self.retentions()
        params = dict(super().device_params)
        params["iDecay"] = _as_chip_decay(current_retention)
        params["vDecay"] = _as_chip_decay(voltage_retention)
        return params

    def fire(
        self,
        x: Tensor,
        feedback: Tensor | None = None,
        adaptation: tuple[float, ...] = (),
        bias: Tensor | None = None,
    ) -> Tensor:
        """Internal: compute the spikes for input `x` of shape (batch, time, ..., channel).

        `bias`, if given, takes the place of the neuron's.
        """
        if self.shape is None:  # SLAYER draws per-neuron decays when it first sees a shape
            self.dynamics(reverse_axes(x[:1, :1].detach().float()))
        if bias is None:
            bias = torch.zeros(1, device=x.device) if self.norm is None else self.norm.value()
        current_retention, voltage_retention = self.retentions()
        shape = x.shape[2:]
        spikes = dynamics.cuba(
            x.flatten(2),
            current_retention=current_retention.expand(shape).flatten(),
            voltage_retention=voltage_retention.expand(shape).flatten(),
            bias=bias.expand(shape).flatten(),
            threshold=self.threshold,
            unit=self.s_scale,
            surrogate=self.surrogate,
            feedback=feedback,
            adaptation=adaptation,
        )
        return spikes.view(x.shape)

    def forward(self, input: Tensor) -> Tensor:
        """Internal: compute the spikes for input in SLAYER's order. Users call the module."""
        if self._needs_stock or (self._stock_can_run and dynamics.is_stock()):
            return super().forward(dynamics.on_state_grid(input, self.s_scale))
        spikes = reverse_axes(self.fire(reverse_axes(input)))
        return spikes if self.drop is None else self.drop(spikes)


def _as_chip_decay(retention: Tensor) -> np.ndarray | int:
    """Convert retentions to whole decays out of 4096. A single one becomes a plain integer."""
    decay = np.rint(DECAY_UNITY * (1 - retention.detach().cpu().numpy())).astype(int)
    return decay.item() if decay.size == 1 else decay


def finish_block(block: Any, neuron: Any, synapse: type, options: dict[str, Any]) -> None:
    """Give one of SLAYER's abstract blocks its neuron, synapses and delay, as SLAYER's blocks do.

    `synapse` is the class of the synapses, and `options` are the block's keyword arguments.
    """
    block.neuron = neuron
    block.synapse = synapse(**block.synapse_params)
    if "pre_hook_fx" not in options:
        block.synapse.pre_hook_fx = neuron.quantize_8bit
    block.delay = slayer.axon.Delay(max_delay=MAX_DELAY) if options.get("delay") else None
    del block.neuron_params, block.synapse_params


class Dense(slayer.block.base.AbstractDense):
    """SLAYER's dense block of CUBA neurons, for (batch, features, time).

    Parameters
    ----------
    *args
        ``neuron_params``, the arguments of ``Neuron``; ``in_neurons``; and ``out_neurons``.
    delay_shift : bool, default False
        Delay the output by a step, as SLAYER does by default. Export needs it off.
    **kwargs
        SLAYER's other arguments, such as ``weight_scale``.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import cuba
    >>> neuron = {"threshold": 1, "current_decay": 1, "voltage_decay": 0.5}
    >>> cuba.Dense(neuron, 8, 3)(torch.ones(2, 8, 10)).shape
    torch.Size([2, 3, 10])
    """

    def __init__(self, *args: Any, delay_shift: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, delay_shift=delay_shift, **kwargs)
        finish_block(self, Neuron(**self.neuron_params), synapses.Dense, kwargs)


class Conv(slayer.block.base.AbstractConv):
    """SLAYER's convolutional block of CUBA neurons, for (batch, channels, y, x, time).

    Parameters
    ----------
    *args
        ``neuron_params``, ``in_features``, ``out_features`` and ``kernel_size``.
    delay_shift : bool, default False
        Delay the output by a step, as SLAYER does by default. Export needs it off.
    **kwargs
        SLAYER's other arguments, such as ``weight_scale``.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import cuba
    >>> neuron = {"threshold": 1, "current_decay": 1, "voltage_decay": 0.5}
    >>> cuba.Conv(neuron, 1, 4, 3)(torch.ones(2, 1, 5, 5, 10)).shape
    torch.Size([2, 4, 3, 3, 10])
    """

    def __init__(self, *args: Any, delay_shift: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, delay_shift=delay_shift, **kwargs)
        finish_block(self, Neuron(**self.neuron_params), synapses.Conv, kwargs)


class Recurrent(slayer.block.base.AbstractRecurrent):
    """SLAYER's recurrent block of CUBA neurons, for (batch, features, time).

    Unlike SLAYER's, it starts every call at rest, and has the gradient through the neuron's state.

    Parameters
    ----------
    neuron_params : dict
        The arguments of ``Neuron``.
    in_neurons, out_neurons : int
        The numbers of input lines and of neurons.
    **kwargs
        SLAYER's other arguments, such as ``weight_scale``.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import cuba
    >>> neuron = {"threshold": 1, "current_decay": 1, "voltage_decay": 0.5}
    >>> cuba.Recurrent(neuron, 8, 3)(torch.ones(2, 8, 10)).shape
    torch.Size([2, 3, 10])
    """

    def __init__(
        self, neuron_params: dict[str, Any], in_neurons: int, out_neurons: int, **kwargs: Any
    ) -> None:
        # SLAYER writes persistent_state into the dictionary that it is given.
        super().__init__(dict(neuron_params), in_neurons, out_neurons, delay_shift=False, **kwargs)
        self.neuron = Neuron(**neuron_params)
        self.input_synapse = synapses.Dense(**self.synapse_params)
        self.recurrent_synapse = synapses.Dense(**self.recurrent_params)
        for synapse in (self.input_synapse, self.recurrent_synapse):
            synapse.pre_hook_fx = self.neuron.quantize_8bit
        del self.neuron_params, self.synapse_params, self.recurrent_params

    def forward(self, x: Tensor) -> Tensor:
        """Internal: compute the spikes for input (batch, features, time). Users call the module."""
        feedback = synapses.effective_weight(self.recurrent_synapse).flatten(1)
        drive = reverse_axes(self.input_synapse(x))
        return reverse_axes(self.neuron.fire(drive, feedback))
