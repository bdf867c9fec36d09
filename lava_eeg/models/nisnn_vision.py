"""`nisnn-vision`: Zhang, Pan and Della Santina, "NiSNN-A", appendix A and Table V."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from scipy.linalg import hadamard

from lava_eeg._spelling import spell
from lava_eeg.blocks import nilif
from lava_eeg.data.frames import POLARITIES, frame_side, pixel_names
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.layers.base import to_array
from lava_eeg.models.layers.chip import OnChip
from lava_eeg.models.layers.frames import DeferredSynapses, FoldedNiLif, Frames
from lava_eeg.models.layers.linear import HostLinear, HostTimeWeights
from lava_eeg.models.layers.neurons import HostNiLif
from lava_eeg.models.layers.synapses import HostSynapses
from lava_eeg.models.options import OptionSet, Recipe, option
from lava_eeg.stages.routing import Pool, Reshape

# The median, each half deviation of a normal distribution up to 1.5, and the extremes.
PERCENTILES = (0.0, 6.68, 15.87, 30.85, 50.0, 69.15, 84.13, 93.32, 100.0)
_KERNEL = 5
_SMALLEST_SIDE = 16
_WEIGHT_SCALE = 256  # 1,600 inputs make for small weights; a finer scale could not hold the reset


@dataclass(frozen=True)
class VisionOptions(OptionSet):
    neuron: str = option("nilif", "NiLIF, or the paper's iterative LIF", "nilif", "lif")
    tau: float = option(2.0, "membrane time constant, steps", low=0.1, high=16)
    filters: int = option(64, "feature maps of both convolutions", high=256)
    hidden: int = option(0, "spiking linear neurons; 0 for 11, or one a class", low=0, high=2048)
    shift: int = option(2, "largest random move of a training image, pixels", low=0, high=8)


@torch.no_grad()
def _initialise_class_codes(dense: nilif.Dense, classify: torch.nn.Linear) -> None:
    """Start each class with a distinct pattern of spikes, since only one step's spikes decide.

    A class's weights are a row of a Hadamard matrix, which is far from every other row. Each
    neuron starts out firing for about half of the trials.
    """
    n_classes, n_hidden = classify.weight.shape
    order = 1 << max(n_classes, n_hidden).bit_length()  # the next larger power of two
    # The first row and the first column are all ones, and so tell nothing apart.
    codes = hadamard(order)[1 : n_classes + 1, 1 : n_hidden + 1]
    classify.weight.copy_(torch.tensor(codes))
    classify.bias.copy_(-classify.weight.sum(1) / 2)
    dense.neuron.norm.shift.fill_(1.0)
    dense.neuron.norm.log_gain.fill_(0.5)


def _side_after_block(side: int) -> int:
    """Compute the side of a map after an unpadded convolution and pooling by 2."""
    return (side - _KERNEL + 1) // 2


class NisnnVision(Model):
    """Two NiLIF convolutions with max pooling on the host, and a spiking dense layer on the chip.

    A linear layer classifies the dense layer's spikes at the last step.
    """

    name = "nisnn-vision"
    summary = "NiLIF convolutions for an event camera (Zhang, Pan and Della Santina)"
    defaults = VisionOptions()
    recipe = Recipe(epochs=12, batch_size=16, learning_rate=1e-2, schedule="one-cycle")
    eeg_preprocessing: ClassVar[Mapping[str, Any]] = {"baseline": False, "scale": "none"}
    takes_events = True
    example = Signal(pixel_names(), n_times=10, sfreq=100.0, n_classes=10)

    def __init__(self, signal: Signal, options: VisionOptions) -> None:
        super().__init__(signal, options)
        side = frame_side(signal.channels) or 0
        self.require(
            side >= _SMALLEST_SIDE,
            "it needs an event camera's whole frames. Give it N-MNIST's .bin files or "
            f"{spell('dataset', 'tonic:NAME')}, without {spell('channels')}; for other signals "
            "use nisnn",
        )
        steps = signal.n_times
        n_hidden = options.hidden or max(11, signal.n_classes)
        final_side = _side_after_block(_side_after_block(side))
        n_features = options.filters * final_side**2

        first = self._convolution(len(POLARITIES))
        second = self._convolution(options.filters)
        neuron = self._neuron_params(n_hidden)
        neuron["scale"] = _WEIGHT_SCALE
        dense = nilif.Dense(neuron, n_features, n_hidden)
        classify = HostLinear(n_hidden, signal.n_classes)
        _initialise_class_codes(dense, classify.linear)

        self.add("frames", Frames(steps, side, len(POLARITIES), options.shift))
        self.add("conv1", DeferredSynapses(first))
        self.add("nilif1", FoldedNiLif(first))
        self.add("pool1", Pool(size=(1, 2, 2), mode="max"))
        self.add("conv2", HostSynapses(second))
        self.add("nilif2", HostNiLif(second.neuron))
        self.add("pool2", Pool(size=(1, 2, 2), mode="max"))
        self.add("features", Reshape(shape=(steps, n_features)))
        self.add("dense", OnChip(dense))
        self.add("last_step", HostTimeWeights(torch.eye(steps)[-1:]))
        self.add("votes", Reshape(shape=(n_hidden,)))
        self.add("classify", classify)

    def _neuron_params(self, n_channels: int) -> dict[str, Any]:
        """Return the parameters of the chosen neuron, with a batch norm over `n_channels`."""
        neuron: dict[str, Any] = {"tau": self.options.tau, "batch_norm": n_channels}
        if self.options.neuron == "lif":
            neuron.update(nilif.iterative_lif())
        return neuron

    def _convolution(self, n_inputs: int) -> nilif.Conv:
        """Build a convolution with its neurons. It runs on the host, so it is not quantised."""
        filters = self.options.filters
        neuron = self._neuron_params(filters)
        return nilif.Conv(neuron, n_inputs, filters, _KERNEL, pre_hook_fx=None)

    def epoch_statistics(self) -> dict[str, Any]:
        """Return percentiles of the spiking dense layer's weights, as in the paper's Figure 8."""
        weights = to_array(self.layers["dense"].block.synapse.weight)
        return {"weight_percentiles": np.percentile(weights, PERCENTILES).tolist()}
