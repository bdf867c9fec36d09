"""The non-iterative LIF neuron of Zhang, Pan and Della Santina, as a SLAYER neuron and blocks."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from lava_eeg.blocks import nilif_dynamics, synapses
from lava_eeg.blocks._slayer import slayer
from lava_eeg.blocks.cuba import finish_block
from lava_eeg.blocks.dynamics import reverse_axes
from lava_eeg.blocks.norm import FoldableNorm, quantize_bias
from lava_eeg.blocks.surrogate import Surrogate
from lava_eeg.errors import InputError
from lava_eeg.stages.chip import DECAY_UNITY, LARGEST_DECAY, STATE_PER_WEIGHT

__all__ = ["Conv", "Dense", "Neuron", "WindowConv", "iterative_lif"]


class Neuron(slayer.neuron.base.Neuron):
    r"""The non-iterative leaky integrate-and-fire neuron, for SLAYER.

    It is reset wherever its input alone would have made it fire, so no spike depends on an earlier
    one. Call it on a tensor of (batch, channel, ..., time); each call starts from rest.

    Parameters
    ----------
    threshold : float
        The threshold v, in the input's units.
    tau : float
        The membrane's time constant, in steps.
    batch_norm : int, optional
        The number of channels, to batch-normalise the membrane potential E.
    fixed_point : bool
        Use the chip's integers: a 12-bit leak and a state in steps of 1 / (64 scale).
    iterative : bool
        Be the ordinary soft-reset LIF, which subtracts after its output spikes: O in place of g(E).
    scale : int
        Weight units per unit of input.
    leak_after_reset : bool
        If iterative, u[t] = l (u[t-1] - v o[t-1]) + x[t]. Otherwise the whole of v is subtracted
        after the leak, as in snnTorch's `Leaky`. On the chip, l v is rounded to a weight.
    surrogate : Surrogate, optional
        If iterative, another gradient for g.

    Raises
    ------
    InputError
        If `tau` is not positive, the threshold is under one weight unit, or an option of the
        iterative neuron is given without `iterative`.

    See Also
    --------
    iterative_lif : The parameters of the LIF that the paper compares NiLIF with.
    lava_eeg.proc.NiLIF : The same neuron in Lava.

    Notes
    -----
    With the leak :math:`l = e^{-1/\tau}` and :math:`g(u) = [u > v]`, the spikes for a row
    :math:`X` of input are

    .. math::

        E = X L^{in}, \quad U = E - g(E) L^{out}, \quad O = g(U),

        L^{in}_{ij} = l^{j-i} \; (j \ge i), \quad L^{out}_{ij} = v \, l^{j-i-1} \; (j > i).

    This is computed as a scan, linear in the window's length. The gradient of :math:`g` is taken
    as 1 for :math:`0 < u < 2v`, and 0 elsewhere.

    References
    ----------
    C. Zhang, W. Pan and C. Della Santina, "NiSNN-A: Non-iterative Spiking Neural Networks with
    Attention with Application to Motor Imagery EEG Classification", equations 17 to 19.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import nilif
    >>> nilif.Neuron(threshold=0.5, tau=2)(torch.full((1, 1, 6), 0.4)).int().tolist()
    [[[0, 1, 0, 0, 0, 0]]]
    """

    def __init__(
        self,
        threshold: float = 0.5,
        tau: float = 2.0,
        *,
        batch_norm: int | None = None,
        fixed_point: bool = True,
        iterative: bool = False,
        scale: int = 64,
        leak_after_reset: bool = False,
        surrogate: Surrogate | None = None,
    ) -> None:
        if not (tau > 0 and threshold * scale >= 1):
            raise InputError(f"NiLIF needs tau > 0 and a threshold of at least 1/{scale}.")
        if (leak_after_reset or surrogate) and not iterative:
            raise InputError(
                "NiLIF has the reset and the gradient of its paper. leak_after_reset and "
                "surrogate need iterative=True."
            )
        super().__init__(
            threshold, p_scale=DECAY_UNITY, w_scale=scale, s_scale=scale * STATE_PER_WEIGHT
        )
        self._leak = math.exp(-1 / tau)
        self.largest_decay = DECAY_UNITY  # less on the chip, whose voltage decays by this
        self.fixed_point = fixed_point
        self.iterative = iterative
        self.leak_after_reset = leak_after_reset
        self._surrogate = surrogate
        self.norm = None if batch_norm is None else FoldableNorm(batch_norm)
        self._gain_in_weights = False
        if not fixed_point:
            self._threshold = threshold

    @property
    def decay(self) -> int:
        """Internal: the part of the potential that is lost at each step, out of 4096."""
        return min(round(DECAY_UNITY * (1 - self._leak)), self.largest_decay)

    @property
    def retention(self) -> float:
        """Internal: the share of the potential that is left after a step."""
        return 1 - self.decay / DECAY_UNITY if self.fixed_point else self._leak

    @property
    def reset(self) -> float:
        """Internal: the amount that a spike subtracts from the next step's potential."""
        if not self.leak_after_reset:
            return float(self.threshold)
        reset = self.retention * float(self.threshold)
        if not self.fixed_point:
            return reset
        # On the chip the reset is a weight, and weights are even.
        on_chip = self.largest_decay < DECAY_UNITY
        resolution = 2 / self.w_scale if on_chip else 1 / self.s_scale
        return round(reset / resolution) * resolution

    def _folded_gain(self) -> Tensor:
        """Return the batch norm's gain as the weights include it, without a gradient."""
        assert self.norm is not None
        gain, _ = self.norm.deployed()
        return gain.detach().float()

    def quantize_8bit(self, weight: Tensor, descale: bool = False) -> Tensor:
        if self._gain_in_weights:
            input_axes = [1] * (weight.ndim - 1)
            weight = weight * self._folded_gain().view(-1, *input_axes)
        return super().quantize_8bit(weight, descale)

    def fold_norm_into_weights(self) -> None:
        """Internal: multiply the weights by the batch norm's gain before they are rounded.

        The chip has no gain for each neuron.
        """
        self._gain_in_weights = self.norm is not None

    def deployed_gain(self) -> Tensor:
        """Internal: return the batch norm's gain for each channel, or 1 if the weights hold it."""
        if self.norm is None or self._gain_in_weights:
            return torch.ones(1)
        gain, _ = self.norm.deployed()
        return gain

    def deployed_bias(self) -> Tensor:
        """Internal: return what the batch norm adds to each channel's potential."""
        if self.norm is None:
            return torch.zeros(1)
        _, shift = self.norm.deployed()
        if self.fixed_point:
            shift = quantize_bias(shift, self.w_scale)
        return shift.float()

    @property
    def device_params(self) -> dict[str, Any]:
        """Internal: refuse SLAYER's exporter, which asks for this and would export it wrongly."""
        raise InputError(
            "SLAYER's exporter does not know NiLIF. Use lava_eeg.modelfile.export_netx."
        )

    def fire(self, x: Tensor) -> Tensor:
        """Internal: normalise input `x` (batch, time, ..., channel), and compute the spikes."""
        if self.norm is not None and self.training:
            potential = nilif_dynamics.leak(x.flatten(2), self.retention).view(x.shape)
            folded = self._folded_gain() if self._gain_in_weights else 1.0
            gain, bias = self.norm.from_batch(potential, folded)
            x = x * gain
        else:
            bias = self.deployed_bias().to(x.device)
            if self.norm is not None and not self._gain_in_weights:
                x = x * self.deployed_gain()
        return self.spike(x, bias)

    def spike(self, x: Tensor, bias: Tensor) -> Tensor:
        """Internal: compute the spikes for input that the batch norm's gain has been applied to."""
        self.shape = x.shape[2:][::-1]  # in SLAYER's order
        threshold = float(self.threshold)
        membrane = nilif_dynamics.Membrane(
            retention=self.retention,
            threshold=threshold,
            reset=self.reset,
            residue=1 - self.largest_decay / DECAY_UNITY,
            unit=float(self.s_scale) if self.fixed_point else None,
            iterative=self.iterative,
            surrogate=self._surrogate or Surrogate("box", width=threshold, height=1),
        )
        spikes = nilif_dynamics.fire(x.flatten(2), bias.expand(x.shape[2:]).flatten(), membrane)
        return spikes.view(x.shape)

    def forward(self, input: Tensor) -> Tensor:
        """Compute the spikes for a whole window of input.

        Parameters
        ----------
        input : Tensor, shape (batch, channel, ..., time)
            The weighted input, in the threshold's units.

        Returns
        -------
        Tensor
            Spikes of 0 or 1, in the same shape.
        """
        return reverse_axes(self.fire(reverse_axes(input)))


def iterative_lif(alpha: float = 4.0) -> dict[str, Any]:
    r"""Return the parameters that make a `Neuron` the iterative LIF that NiLIF is compared with.

    Parameters
    ----------
    alpha : float
        The sigmoid's steepness, which the paper does not give. At 4 its peak slope is NiLIF's.

    Returns
    -------
    dict
        Keywords for `Neuron`, or entries for a block's `neuron_params`.

    Notes
    -----
    It leaks after the reset, and its gradient is that of a sigmoid :math:`\sigma`:

    .. math::

        u_t = l (u_{t-1} - v o_{t-1}) + x_t, \quad o_t = [u_t > v], \quad
        \partial o / \partial u = \alpha \sigma'(\alpha (u - v)).

    References
    ----------
    Zhang, Pan and Della Santina, "NiSNN-A", equations 2 and 3.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import nilif
    >>> nilif.Neuron(**nilif.iterative_lif())(torch.full((1, 1, 6), 0.4)).int().tolist()
    [[[0, 1, 0, 1, 1, 0]]]
    """
    if not alpha > 0:
        raise InputError(f"The sigmoid's alpha is {alpha}. Give a positive one.")
    surrogate = Surrogate("sigmoid", width=1 / alpha, height=alpha / 4)
    return {"iterative": True, "leak_after_reset": True, "surrogate": surrogate}


def _finish_nilif_block(block: Any, synapse: type, options: dict[str, Any]) -> None:
    """Give a block its NiLIF neuron and synapses. Quantised weights include the norm's gain."""
    finish_block(block, Neuron(**block.neuron_params), synapse, options)
    if "pre_hook_fx" not in options:
        block.neuron.fold_norm_into_weights()


class Dense(slayer.block.base.AbstractDense):
    r"""A SLAYER dense block of NiLIF neurons.

    It maps (batch, in_neurons, time) to spikes of (batch, out_neurons, time).

    Parameters
    ----------
    *args
        `neuron_params` (the keywords of `Neuron`), `in_neurons` and `out_neurons`.
    delay_shift : bool
        Delay the spikes by a step, as SLAYER does by default. Export refuses that.
    **kwargs
        As for SLAYER's dense blocks. Weights have 8 bits unless `pre_hook_fx` is given.

    Notes
    -----
    The input of `Neuron` is :math:`X = W S`, for weights :math:`W` and input :math:`S`. N neurons
    export to 2N of Loihi's CUBA neurons with weights :math:`[W; W]`. Neuron :math:`n` holds
    :math:`E` and inhibits neuron :math:`N + n`, which holds :math:`U`, by the threshold.

    References
    ----------
    Zhang, Pan and Della Santina, "NiSNN-A", equations 17 and 18.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import nilif
    >>> nilif.Dense({"tau": 4}, 12, 8)(torch.ones(2, 12, 30)).shape  # batch, neuron, time
    torch.Size([2, 8, 30])
    """

    def __init__(self, *args: Any, delay_shift: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, delay_shift=delay_shift, **kwargs)
        _finish_nilif_block(self, synapses.Dense, kwargs)
        if self.neuron.fixed_point:
            self.neuron.largest_decay = LARGEST_DECAY


class Conv(slayer.block.base.AbstractConv):
    r"""A SLAYER block of NiLIF neurons that convolves a map at each step.

    It maps (batch, in_features, y, x, time) to spikes of (batch, out_features, y', x', time).
    netx has no recurrent convolution, so `export_netx` refuses it.

    Parameters
    ----------
    *args
        `neuron_params` (the keywords of `Neuron`), `in_features`, `out_features` and
        `kernel_size`.
    delay_shift : bool
        Delay the spikes by a step, as SLAYER does by default.
    **kwargs
        As for SLAYER's convolutional blocks. Weights have 8 bits unless `pre_hook_fx` is given.

    Notes
    -----
    The input of `Neuron` is :math:`X_t = W \star S_t`, the correlation of the kernel :math:`W`
    with the map :math:`S_t` of step :math:`t`.

    References
    ----------
    Zhang, Pan and Della Santina, "NiSNN-A", Table V.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import nilif
    >>> nilif.Conv({}, 2, 4, 5)(torch.ones(1, 2, 8, 8, 10)).shape  # batch, channel, y, x, time
    torch.Size([1, 4, 4, 4, 10])
    """

    _synapse_type: type = synapses.Conv

    def __init__(self, *args: Any, delay_shift: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, delay_shift=delay_shift, **kwargs)
        _finish_nilif_block(self, self._synapse_type, kwargs)


class _WindowSynapses(synapses.Conv):
    """A convolution over a window's pieces and steps, padded so that their numbers are kept."""

    @property
    def margins(self) -> tuple[int, ...]:
        """The numbers of zeros before and after the steps, then before and after the pieces."""
        piece_taps, step_taps = self.kernel_size[:2]
        return (step_taps - 1) // 2, step_taps // 2, (piece_taps - 1) // 2, piece_taps // 2

    def forward(self, input: Tensor) -> Tensor:
        step_margins = self.margins[:2]
        piece_margins = self.margins[2:]
        channels_last = reverse_axes(input)  # (batch, step, piece, channel)
        padded = functional.pad(channels_last, (0, 0, *piece_margins, *step_margins))
        # To SLAYER, a window is one image at one time step.
        image = reverse_axes(padded[:, None])
        return super().forward(image)[..., 0]


class WindowConv(Conv):
    r"""NiSNN-A's spiking convolution, over a window that is cut into pieces.

    The kernel spans pieces and steps, and is centred with "same" padding: NiLIF takes a whole
    window at once, so its input may look ahead. The neurons run along each piece's steps.
    It maps (batch, in_features, piece, time) to spikes of (batch, out_features, piece, time).

    Parameters
    ----------
    *args
        `neuron_params` (the keywords of `Neuron`), `in_features`, `out_features`, and
        `kernel_size` as (pieces, steps).
    delay_shift : bool
        Delay the spikes by a step, as SLAYER does by default.
    **kwargs
        As for `Conv`.

    Notes
    -----
    For a kernel :math:`W` of :math:`P \times Q`, and an input :math:`S` that is zero outside the
    window, the input of `Neuron` in feature :math:`c`, piece :math:`s` and step :math:`t` is

    .. math::

        X_{c,s,t} = \sum_{k,i,j} W_{c,k,i,j} \,
        S_{k,\; s + i - \lfloor (P-1)/2 \rfloor,\; t + j - \lfloor (Q-1)/2 \rfloor}.

    References
    ----------
    Zhang, Pan and Della Santina, "NiSNN-A", Table I.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import nilif
    >>> block = nilif.WindowConv({"batch_norm": 8}, 3, 8, (1, 5))
    >>> block(torch.randn(2, 3, 10, 20)).shape  # batch, channel, piece, time
    torch.Size([2, 8, 10, 20])
    """

    _synapse_type = _WindowSynapses
