"""The parametric LIF neuron of Yang et al., and their kernel across channels, for SLAYER."""

import math

import torch
from torch import Tensor, nn

from lava_eeg.blocks import dynamics, synapses
from lava_eeg.blocks._slayer import quantize, slayer
from lava_eeg.blocks.dynamics import reverse_axes
from lava_eeg.blocks.norm import FoldableNorm, quantize_bias
from lava_eeg.blocks.surrogate import Surrogate
from lava_eeg.neurons.plif import Leak
from lava_eeg.stages.chip import DECAY_UNITY, STATE_PER_WEIGHT, WEIGHT_RANGE

SCALE = 64  # weight units per unit of input
SLOPE = Surrogate("sigmoid", width=0.25, height=1.0)  # the slope of sigmoid(4 (h - 1))


class Neuron(slayer.neuron.base.Neuron):
    """A SLAYER neuron for the PLIF of `neurons.plif`, with one retention b for the layer.

    With `batch_norm`, the number of channels to normalise, it is meant for the chip, and the
    weights before it must include `folded_gain`. Without, it is meant for the host, and multiplies
    its input by `1 - b` itself.
    """

    def __init__(self, leak: Leak, batch_norm: int | None = None) -> None:
        super().__init__(1.0, p_scale=DECAY_UNITY, w_scale=SCALE, s_scale=SCALE * STATE_PER_WEIGHT)
        logit = torch.full((1,), math.log(leak.retention / (1 - leak.retention)))
        self.logit = nn.Parameter(logit, requires_grad=leak.learned)
        self.norm = None if batch_norm is None else FoldableNorm(batch_norm, shift=0.5)
        # This is also the decay of the CUBA neuron's current, which should last only one step.
        self.largest_decay = DECAY_UNITY

    def retention(self) -> Tensor:
        """Return the retention b, rounded to the chip's 12 bits and kept within their range."""
        retention = quantize(self.logit.sigmoid(), 1 / DECAY_UNITY)
        return retention.clamp(1 - self.largest_decay / DECAY_UNITY, 1 - 1 / DECAY_UNITY)

    @property
    def decay(self) -> int:
        """What the membrane loses at each step, out of 4096."""
        return round(DECAY_UNITY * (1 - self.retention().item()))

    def folded_gain(self) -> Tensor:
        """Compute the factor that the weights must include: the norm's gain times `1 - b`."""
        assert self.norm is not None
        gain, _ = self.norm.deployed()
        return (gain * (1 - self.retention())).detach()

    def deployed_bias(self) -> Tensor:
        """Compute the chip's bias, in the input's units: the norm's shift times `1 - b`."""
        assert self.norm is not None
        _, shift = self.norm.deployed()
        return quantize_bias(shift * (1 - self.retention()), SCALE)

    def fire(self, x: Tensor) -> Tensor:
        """Compute the spikes for input `x` of shape (batch, time, neuron)."""
        self.shape = x.shape[2:]
        n_neurons = x.shape[2]
        retention = self.retention()
        if self.norm is None:
            x = x * (1 - retention)
            bias = x.new_zeros(1)
        elif self.training:
            folded = self.folded_gain().float()
            gain, shift = self.norm.from_batch(x.reshape(-1, len(folded)), folded)
            x = x * (gain * (1 - retention))
            bias = shift * (1 - retention)
        else:
            bias = self.deployed_bias()
        current_retention = 1 - self.largest_decay / DECAY_UNITY
        return dynamics.cuba(
            x,
            current_retention=retention.new_full((n_neurons,), current_retention),
            voltage_retention=retention.expand(n_neurons),
            bias=bias.float().expand(n_neurons),
            threshold=self.threshold,
            unit=self.s_scale,
            surrogate=SLOPE,
        )

    def forward(self, input: Tensor) -> Tensor:
        """Compute the spikes for input in SLAYER's order, (batch, neuron, time)."""
        return reverse_axes(self.fire(reverse_axes(input)))


class ChannelKernel(slayer.block.base.AbstractDense):
    """One centred kernel slid across the channels, as a dense block with a banded matrix.

    The synapse's weight is the kernel. Without a `neuron`, the block gives its sums.
    """

    lags: Tensor

    def __init__(self, neuron: Neuron | None, channels: int, taps: int) -> None:
        super().__init__(None, channels, channels, delay_shift=False)
        del self.neuron_params, self.synapse_params
        self.neuron = nn.Identity() if neuron is None else neuron
        self.synapse = synapses.Dense(taps, 1, pre_hook_fx=self._banded_matrix)

        # Close to the identity at first: a random kernel would scramble the encoder's channels.
        centre = (taps - 1) // 2
        identity = torch.arange(taps) == centre
        kernel = identity + 0.05 * torch.randn(taps)
        self.synapse.weight.data = kernel.view(1, taps, 1, 1, 1)

        # The tap that joins each pair of channels, or one past the last where none does.
        index = torch.arange(channels)
        lags = index - index[:, None] + centre
        in_kernel = (lags >= 0) & (lags < taps)
        self.register_buffer("lags", lags.where(in_kernel, taps), persistent=False)

    def _banded_matrix(self, kernel: Tensor) -> Tensor:
        """Spread the kernel into the dense weights of the chip, in the shape that SLAYER takes."""
        taps_and_zero = nn.functional.pad(kernel.flatten(), (0, 1))
        matrix = taps_and_zero[self.lags]
        if isinstance(self.neuron, Neuron):
            matrix = matrix * self.neuron.folded_gain()[:, None]
        rounded = quantize(matrix * SCALE, 2).clamp(*WEIGHT_RANGE) / SCALE
        return rounded.float()[..., None, None, None]
