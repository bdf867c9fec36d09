"""`nisnn` and its CNN counterpart: Zhang, Pan and Della Santina, "NiSNN-A"."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from lava_eeg.blocks import Surrogate, nilif
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.layers.attention import HostAttention
from lava_eeg.models.layers.chip import OnChip, SpikeMaxPool
from lava_eeg.models.layers.graded import GradedConv, GradedSynapses
from lava_eeg.models.layers.linear import (
    BatchNorm,
    HostLinear,
    HostTemporalConv,
    HostTimeWeights,
    Rescale,
    time_bins,
)
from lava_eeg.models.layers.neurons import HostNiLif
from lava_eeg.models.layers.synapses import HostSynapses
from lava_eeg.models.layers.unrolled import GradedSpikes, Unrolled
from lava_eeg.models.options import OptionSet, Recipe, option
from lava_eeg.stages.attention import FORMS, YAO_FORMS
from lava_eeg.stages.routing import Join, Pool, Quantize, Relu, Reshape

# The paper's values.
_THRESHOLD = 0.5
_TAPS = 5  # of the first convolution
_KERNEL = 10  # the side of the second
_HIDDEN = 20  # outputs of the first linear layer
_MAX_DEFAULT_PIECES = 20

_WEIGHT_SCALE = 1024  # the 10 x 10 kernels are small: weights of at most 1/4, in steps of 1/512
_ACTIVATION_SCALE = 32  # real values reach the chip as integers of up to 255, which is about 8
_NEURON_SCALE = 256  # on the chip the reset is a weight: this makes it 128, half of the largest
_MIN_MAPS = 8
_MAX_CHIP_NEURONS = 2048  # in the first layer, whose matrices grow with the square
_NEURONS_ON_ONE_CHIP = 640  # with so many there, the three layers take about 100 of 120 cores


@dataclass(frozen=True)
class CnnOptions(OptionSet):
    attention: str = option("global", "the attention stage", "none", *FORMS, *YAO_FORMS)
    pieces: int = option(0, "S, pieces per trial; 0 for up to 20", low=0, high=256)
    steps: int = option(0, "T, steps per piece; 0 for as many as pieces", low=0, high=1024)
    maps: int = option(
        0, "feature maps; 0 for one a channel, at least 8, and what fits a chip", low=0, high=1024
    )
    kernel: int = option(
        0, "the second convolution's side; 0 for 10, or less on a smaller map", low=0, high=31
    )
    residual: bool = option(True, "add the pooled input after the attention")


@dataclass(frozen=True)
class NisnnOptions(CnnOptions):
    neuron: str = option("nilif", "NiLIF, or the iterative soft-reset LIF", "nilif", "lif")
    tau: float = option(2.0, "membrane time constant, steps", low=0.1, high=1000)
    pretrain: bool = option(True, "train nisnn-cnn first and start from its weights")
    placement: str = option(
        "host", "of the neurons; chip is a variant with no residual, for loihi2", "host", "chip"
    )
    norm: bool = option(True, "batch-normalise the membrane potentials")
    reset: str = option(
        "before-leak", "when neuron=lif subtracts its threshold", "before-leak", "after-leak"
    )
    surrogate: str = option("sigmoid", "the gradient of neuron=lif", "sigmoid", "box")
    alpha: float = option(4.0, "the steepness of that sigmoid", low=0.1, high=1000)


class NisnnCnn(Model):
    """The paper's network without spikes, and the base class of the spiking one.

    A trial is cut into pieces of equally many steps, which gives a map of (steps, pieces,
    channels). Two convolutions, each with pooling, and two linear layers follow. Attention and a
    residual come after the second convolution.
    """

    name = "nisnn-cnn"
    summary = "nisnn without spikes: batch norm, ReLU and average pooling"
    defaults: ClassVar[OptionSet] = CnnOptions()
    recipe = Recipe(epochs=10, min_updates=400, learning_rate=2e-3, schedule="one-cycle")
    eeg_preprocessing: ClassVar[Mapping[str, Any]] = {"baseline": True, "scale": "trial"}

    def __init__(self, signal: Signal, options: CnnOptions) -> None:
        super().__init__(signal, options)
        pieces = options.pieces or min(_MAX_DEFAULT_PIECES, math.isqrt(signal.n_times))
        steps = options.steps or pieces
        self._check_pieces(pieces, steps)
        maps = options.maps or self._default_maps(pieces)
        self.require(
            not self._has_residual or maps % signal.n_chans == 0,
            f"the residual adds the channels to the {maps} feature maps. Set maps to a multiple "
            f"of {signal.n_chans}, or residual=false",
        )
        self._steps = steps
        self._pieces = pieces
        self._maps = maps
        self._pooled_size = (steps // 2, pieces // 2)
        self._kernel_steps = options.kernel or min(_KERNEL, steps // 2)
        self._kernel_pieces = options.kernel or min(_KERNEL, pieces // 2)

        if pieces * steps != signal.n_times:
            self.add("resample", HostTimeWeights(time_bins(signal.n_times, pieces * steps)))
        self.add("pieces", Reshape(shape=(pieces, steps, signal.n_chans), swap=True))
        if self._has_residual:
            self.add("residual", Pool(size=(2, 2), mode="mean"))
        self._add_convolutions()
        n_features = (steps // 4) * (pieces // 4) * maps
        self.add("features", Reshape(shape=(n_features,)))
        self.add("hidden", HostLinear(n_features, _HIDDEN))
        self.add("classify", HostLinear(_HIDDEN, signal.n_classes))

    def _check_pieces(self, pieces: int, steps: int) -> None:
        """Raise InputError unless the window and the attention allow pieces of this many steps."""
        n_times = self.signal.n_times
        self.require(
            min(pieces, steps) >= 4 and pieces * steps <= n_times,
            f"it cuts a trial into pieces x steps, here {pieces} x {steps}, each at least 4 and "
            "together no more than the samples. Use a window of at least 16 samples, and pieces "
            f"and steps from 4 to {max(4, math.isqrt(n_times))}",
        )
        self.require(
            self.options.attention != "global" or pieces // 2 == steps // 2,
            f"attention=global needs as many pieces as steps. Set steps={pieces}",
        )

    @property
    def _has_residual(self) -> bool:
        return self.options.residual

    def _default_maps(self, pieces: int) -> int:
        """Choose one feature map a channel, as the paper does, or a multiple for few channels."""
        return self.signal.n_chans * math.ceil(_MIN_MAPS / self.signal.n_chans)

    def _add_convolutions(self) -> None:
        """Add the layers that lead from the pieces to the twice pooled map."""
        maps = self._maps
        kernel = (self._kernel_steps, self._kernel_pieces)
        self.add("conv1", HostTemporalConv(self.signal.n_chans, maps, _TAPS), "pieces")
        self.add("norm1", BatchNorm(maps))
        self.add("relu1", Relu())
        self.add("pool1", Pool(size=(2, 2), mode="mean"))
        self.add("quantize", Quantize(scale=_ACTIVATION_SCALE))
        self.add("encoder", Reshape(shape=(1, *self._pooled_size, maps)))
        self.add("conv2", GradedConv(maps, self._pooled_size, kernel, _WEIGHT_SCALE))
        self._add_attention_and_residual(input_scale=_ACTIVATION_SCALE)
        self.add("norm2", BatchNorm(maps))
        self.add("relu2", Relu())
        self.add("pool2", Pool(size=(2, 2), mode="mean"))

    def _add_attention_and_residual(self, input_scale: int) -> None:
        """Scale the chip's integer sums back to real values, then add attention and the residual.

        `input_scale` is the integer that stood for an activation of 1 at the chip's input.
        """
        self.add("map", Reshape(shape=(*self._pooled_size, self._maps)))
        self.add("rescale", Rescale(1 / (input_scale * _WEIGHT_SCALE)))
        self._add_attention()
        if self._has_residual:
            self.add("add_residual", Join(mode="add"), self.last_layer_name, "residual")

    def _add_attention(self) -> None:
        """Add attention over the once pooled map, unless the options ask for none."""
        if self.options.attention != "none":
            steps, pieces = self._pooled_size
            self.add("attention", HostAttention(self.options.attention, steps, pieces, self._maps))


class Nisnn(NisnnCnn):
    """The paper's spiking network: NiLIF neurons and max pooling in place of ReLU and means."""

    name = "nisnn"
    summary = "NiLIF neurons with attention (Zhang, Pan and Della Santina)"
    defaults = NisnnOptions()
    older_options: ClassVar[Mapping[str, Any]] = {"reset": "after-leak", "surrogate": "box"}

    @property
    def _on_chip(self) -> bool:
        return self.options.placement == "chip"

    @property
    def _has_residual(self) -> bool:
        return self.options.residual and not self._on_chip  # netx's layers are a plain chain

    def _default_maps(self, pieces: int) -> int:
        maps = super()._default_maps(pieces)
        return min(maps, _NEURONS_ON_ONE_CHIP // pieces) if self._on_chip else maps

    def _neuron_params(self, batch_norm: bool) -> dict[str, Any]:
        """Return the parameters of the chosen neuron, with or without a norm of its potential."""
        options = self.options
        neuron: dict[str, Any] = {"threshold": _THRESHOLD, "tau": options.tau}
        if options.neuron == "lif":
            neuron.update(nilif.iterative_lif(options.alpha))
            neuron["leak_after_reset"] = options.reset == "before-leak"
            if options.surrogate == "box":
                neuron["surrogate"] = Surrogate("box", _THRESHOLD, 1)
        if self._on_chip:
            neuron["scale"] = _NEURON_SCALE
        neuron["batch_norm"] = self._maps if batch_norm else None
        return neuron

    def _add_convolutions(self) -> None:
        if self._on_chip:
            self._add_with_chip_neurons()
        else:
            self._add_with_host_neurons()
        self.add("pool2", Pool(size=(2, 2), mode="max"))

    def _add_with_host_neurons(self) -> None:
        """Add the convolutions of the paper's Table I, whose neurons run on the host."""
        maps = self._maps
        neuron = self._neuron_params(batch_norm=self.options.norm)
        kernel = (self._kernel_pieces, self._kernel_steps)
        first = nilif.WindowConv(neuron, self.signal.n_chans, maps, (1, _TAPS), pre_hook_fx=None)
        second = nilif.WindowConv(neuron, maps, maps, kernel, pre_hook_fx=None)

        self.add("conv1", HostSynapses(first), "pieces")
        self.add("nilif1", HostNiLif(first.neuron))
        # The second convolution looks ahead in time, so the chip gets the whole map in one step.
        self.add("encoder", Reshape(shape=(1, self._steps, self._pieces, maps)))
        self.add("pool1", SpikeMaxPool(maps))
        self.add("conv2", GradedSynapses(second, self._pooled_size, _WEIGHT_SCALE))
        self._add_attention_and_residual(input_scale=1)
        self.add("nilif2", HostNiLif(second.neuron))

    def _add_with_chip_neurons(self) -> None:
        """Add a variant of the convolutions in which both layers of neurons run on the chip.

        A step of the pieces is a step of the chip, which cannot look ahead or skip steps, and has
        no softmax. So the second kernel spans pieces only, and the host pools over time and
        attends afterwards.
        """
        steps = self._steps
        pieces = self._pieces
        maps = self._maps
        self.require(
            pieces * maps <= _MAX_CHIP_NEURONS,
            f"placement=chip takes up to {_MAX_CHIP_NEURONS} pieces x maps, not {pieces} x "
            f"{maps}. Set maps={_MAX_CHIP_NEURONS // pieces}, or use fewer channels",
        )
        # The host convolves, so the first block's synapses only undo the scale of its input.
        neuron = self._neuron_params(batch_norm=False)
        first = nilif.WindowConv(neuron, maps, maps, 1, groups=maps)
        first.synapse.weight.requires_grad_(False).fill_(1 / _ACTIVATION_SCALE)
        neuron = self._neuron_params(batch_norm=self.options.norm)
        second = nilif.WindowConv(neuron, maps, maps, (self._kernel_pieces, 1))

        self.add("conv1", HostTemporalConv(self.signal.n_chans, maps, _TAPS), "pieces")
        if self.options.norm:
            self.add("norm1", BatchNorm(maps))
        self.add("lines", Reshape(shape=(steps, pieces * maps)))
        self.add("encoder", GradedSpikes(_ACTIVATION_SCALE, limit=255))
        self.add("nilif1", Unrolled(OnChip(first), pieces, maps))
        self.add("pool1", Unrolled(SpikeMaxPool(maps, (2, 1)), pieces, 1, maps))
        self.add("nilif2", Unrolled(OnChip(second), pieces // 2, maps))
        self.add("map", Reshape(shape=(steps, pieces // 2, maps)))
        self.add("pool_time", Pool(size=(2, 1), mode="max"))
        self._add_attention()

    def twin(self) -> Model | None:
        """Build the CNN of the same sizes, unless `pretrain` is off."""
        if not self.options.pretrain:
            return None
        shared = {field.name: getattr(self.options, field.name) for field in fields(CnnOptions)}
        shared.update(residual=self._has_residual, maps=self._maps)
        return NisnnCnn(self.signal, CnnOptions(**shared))

    def adopt(self, twin: Model) -> None:
        """Copy each of the CNN's arrays that this network has a place for."""
        arrays = self.state_arrays()
        for key, value in self._with_block_names(twin.state_arrays()).items():
            if key in arrays:
                arrays[key] = value
        self.load_arrays(arrays)

    def load_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        if "layers.conv2.weight" in arrays:  # a file that has plain kernels, as the CNN does
            arrays = self._with_block_names(arrays)
        super().load_arrays(arrays)

    def _with_block_names(self, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Rename and reshape plain kernels and batch norms to fit this network's SLAYER blocks.

        The arrays are the CNN's or an older file's, whose first kernel is (outputs, inputs, steps)
        and whose second is (outputs, inputs, steps, pieces). A block's kernel is
        (outputs, inputs, pieces, steps, 1).
        """
        renamed = dict(arrays)
        second = renamed.pop("layers.conv2.weight").swapaxes(2, 3)[..., None]
        if self._on_chip:
            # On the chip the kernel spans one step, so it takes the sum over steps.
            renamed["layers.nilif2.layer.block.synapse.weight"] = second.sum(3, keepdims=True)
            norm_holders = {"2": ["nilif2.layer.block"]}
        else:
            first = renamed.pop("layers.conv1.weight")
            renamed["layers.conv1.block.synapse.weight"] = first[:, :, None, :, None]
            renamed["layers.conv2.block.synapse.weight"] = second
            # Two layers share each neuron, so its norm is in the state under two names.
            norm_holders = {"1": ["conv1.block", "nilif1"], "2": ["conv2.block", "nilif2"]}

        # A norm's keys look like "layers.norm1.norm.shift" or "layers.nilif1.neuron.norm.shift".
        for key, value in arrays.items():
            layer, _, parameter = key.partition(".norm.")
            if not parameter:
                continue
            layer_number = layer.removesuffix(".neuron")[-1]
            for holder in norm_holders.get(layer_number, []):
                renamed[f"layers.{holder}.neuron.norm.{parameter}"] = value
        return renamed
