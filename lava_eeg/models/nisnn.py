"""`nisnn` and its CNN twin: Zhang, Pan and Della Santina, "NiSNN-A"."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

from lava_eeg.blocks import nilif
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.layers.attention import Attention
from lava_eeg.models.layers.chip import GradedConv, SpikeMaxPool
from lava_eeg.models.layers.linear import (
    BatchNorm,
    Linear,
    Rescale,
    TemporalConv,
    TimeWeights,
    time_bins,
)
from lava_eeg.models.layers.neurons import NiLif
from lava_eeg.models.layers.routing import Join, Pool, Quantize, Relu, Reshape
from lava_eeg.models.options import Options, Recipe, option
from lava_eeg.stages.attention import FORMS

_WEIGHT_SCALE = 1024  # the 10 x 10 kernels are small: weights of at most 1/4, in steps of 1/512
_ACTIVATION_SCALE = 32  # the twin's activations reach the chip as 8-bit values of up to 8
_FEWEST_FEATURES = 8


@dataclass(frozen=True)
class CnnOptions(Options):
    attention: str = option("global", "the attention stage", "none", *FORMS)
    pieces: int = option(0, "S, pieces per trial; 0 for up to 20", low=0, high=256)
    steps: int = option(0, "T, steps per piece; 0 for as many as pieces", low=0, high=1024)


@dataclass(frozen=True)
class NisnnOptions(CnnOptions):
    neuron: str = option("nilif", "NiLIF, or the iterative soft-reset LIF", "nilif", "lif")
    tau: float = option(2.0, "membrane time constant, steps", low=0.1, high=1000)
    pretrain: bool = option(True, "train the CNN twin first and start from its weights")


class NisnnCnn(Model):
    name = "nisnn-cnn"
    summary = "the non-spiking twin of nisnn: batch norm, ReLU and average pooling"
    defaults: ClassVar[Options] = CnnOptions()
    recipe = Recipe(epochs=10, min_updates=400, learning_rate=2e-3, schedule="one-cycle")
    eeg_preprocessing: ClassVar[Mapping[str, Any]] = {"baseline": True, "scale": "trial"}

    def __init__(self, signal: Signal, options: CnnOptions) -> None:
        super().__init__(signal, options)
        pieces = options.pieces or min(20, math.isqrt(signal.n_times))
        steps = options.steps or pieces
        self.require(
            min(pieces, steps) >= 4 and pieces * steps <= signal.n_times,
            f"it cuts a trial into pieces x steps, here {pieces} x {steps}, each at least 4 and "
            "together no more than the samples. Use a window of at least 16 samples, and pieces "
            f"and steps from 4 to {max(4, math.isqrt(signal.n_times))}",
        )
        self.require(
            options.attention != "global" or pieces // 2 == steps // 2,
            f"attention=global needs as many pieces as steps. Set steps={pieces}",
        )
        # The paper keeps as many feature maps as channels; very few channels get a multiple.
        width = signal.n_chans * math.ceil(_FEWEST_FEATURES / signal.n_chans)
        half = (steps // 2, pieces // 2)

        if pieces * steps != signal.n_times:
            self.add("resample", TimeWeights(time_bins(signal.n_times, pieces * steps)))
        self.add("pieces", Reshape(pieces, steps, signal.n_chans, swap=True))
        self.add("residual", Pool(2, 2, mode="mean"))
        self.add("conv1", TemporalConv(signal.n_chans, width, 5), "pieces")
        unit = self._add_first_activation(steps, pieces, width)
        self.add("conv2", GradedConv(width, half, 10, _WEIGHT_SCALE))
        self.add("map", Reshape(*half, width))
        self.add("rescale", Rescale(1 / (unit * _WEIGHT_SCALE)))
        if options.attention != "none":
            self.add("attention", Attention(options.attention, *half, width))
        self.add("add_residual", Join("add"), next(reversed(self.sources)), "residual")
        self._add_second_activation(width)
        features = (half[0] // 2) * (half[1] // 2) * width
        self.add("features", Reshape(features))
        self.add("hidden", Linear(features, 20))
        self.add("classify", Linear(20, signal.n_classes))

    def _add_first_activation(self, steps: int, pieces: int, width: int) -> int:
        """Returns what an activation of 1 is on the chip's input."""
        self.add("norm1", BatchNorm(width))
        self.add("relu1", Relu())
        self.add("pool1", Pool(2, 2, mode="mean"))
        self.add("quantize", Quantize(_ACTIVATION_SCALE))
        self.add("encoder", Reshape(1, steps // 2, pieces // 2, width))
        return _ACTIVATION_SCALE

    def _add_second_activation(self, width: int) -> None:
        self.add("norm2", BatchNorm(width))
        self.add("relu2", Relu())
        self.add("pool2", Pool(2, 2, mode="mean"))


class Nisnn(NisnnCnn):
    name = "nisnn"
    summary = "NiLIF neurons with attention (Zhang, Pan and Della Santina)"
    defaults = NisnnOptions()

    def _neurons(self, width: int) -> NiLif:
        iterative = self.options.neuron == "lif"
        return NiLif(nilif.Neuron(tau=self.options.tau, batch_norm=width, iterative=iterative))

    def _add_first_activation(self, steps: int, pieces: int, width: int) -> int:
        self.add("nilif1", self._neurons(width))
        # The second convolution looks ahead in time, so the chip gets the whole map in one step.
        self.add("encoder", Reshape(1, steps, pieces, width))
        self.add("pool1", SpikeMaxPool(width))
        return 1

    def _add_second_activation(self, width: int) -> None:
        self.add("nilif2", self._neurons(width))
        self.add("pool2", Pool(2, 2, mode="max"))

    def twin(self) -> Model | None:
        if not self.options.pretrain:
            return None
        shared = {entry.name: getattr(self.options, entry.name) for entry in fields(CnnOptions)}
        return NisnnCnn(self.signal, CnnOptions(**shared))

    def adopt(self, twin: Model) -> None:
        for name, layer in twin.layers.items():
            if isinstance(layer, BatchNorm):
                neurons = self.layers[name.replace("norm", "nilif")].neuron
                neurons.norm.load_state_dict(layer.norm.state_dict())
            elif layer.state_dict():
                self.layers[name].load_state_dict(layer.state_dict())
