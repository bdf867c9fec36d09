"""`plif`: the spiking network of Yang et al. for intracortical spike counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.blocks import plif
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.layers.chip import OnChip, PassThrough
from lava_eeg.models.layers.integers import HostIntegers
from lava_eeg.models.layers.linear import (
    BatchNorm,
    HostLinear,
    HostTemporalConv,
    HostTimeWeights,
    time_bins,
)
from lava_eeg.models.layers.plif import ChannelSums, HostNonlinear, HostPlif
from lava_eeg.models.options import OptionSet, Recipe, option
from lava_eeg.neurons import MEMBRANES
from lava_eeg.neurons.plif import Leak
from lava_eeg.stages.network import INPUT
from lava_eeg.stages.routing import Join, Reshape

_MIN_HIDDEN = 8  # channels
_LARGEST_COUNT = 1023  # in a time bin, if the counts go straight to the chip
_OLDER_NAMES = {  # the prefixes of arrays in files of version 0.1, and what they are loaded as
    "layers.spatial.kernel": "layers.spatial.block.synapse.weight",
    "layers.spatial.neuron": "layers.spatial.block.neuron",
    "layers.spatial.norm": "layers.spatial.block.neuron.norm",
}


@dataclass(frozen=True)
class PlifOptions(OptionSet):
    fusion: bool = option(False, "join the deep features with spike counts in segments")
    temporal_conv: bool = option(True, "the convolution over time, with its norm and neurons")
    spatial_conv: bool = option(True, "the kernel across channels, with its norm and neurons")
    learn_decay: bool = option(True, "learn b; false makes neuron=plif the same as lif")
    projectors: str = option(
        "both", "which features fusion projects", "both", "deep", "counts", "none"
    )
    taps: int = option(64, "length of both kernels, cut to fit the input", high=1024)
    dropout: float = option(0.2, "before the last layer", low=0, high=0.9)
    neuron: str = option("plif", "of both layers; only plif and lif fit the chip", *MEMBRANES)
    hidden_ratio: float = option(
        0.5, f"hidden channels per input channel; at least {_MIN_HIDDEN} result", low=0, high=16
    )
    projection: int = option(128, "the width of each of fusion's projections", high=4096)
    segments: int = option(10, "of time, in which fusion counts spikes")
    # Version 0.1 has one spatial norm and at most a tap a channel, a bias in its classifier, and
    # keeps a layer's norm and neurons where it drops the kernel.
    layout: str = option("paper", "the layers of the paper, or of version 0.1", "paper", "0.1")


class Plif(Model):
    """A convolution over time and one across channels, each with parametric LIF neurons.

    A linear layer classifies the mean spike rates. With fusion, it also reads the input's spike
    counts in segments of time.
    """

    name = "plif"
    summary = "parametric LIF layers for intracortical spike counts (Yang et al.)"
    defaults = PlifOptions()
    recipe = Recipe(
        epochs=100,
        min_updates=200,
        learning_rate=5e-3,
        schedule="one-cycle",
        weight_decay=0.1,
        label_smoothing=0.1,
        checkpoint="last",
        channel_dropout=0.35,
    )
    eeg_preprocessing: ClassVar[Mapping[str, Any]] = {"baseline": True, "scale": "trial"}
    older_options: ClassVar[Mapping[str, Any]] = {"layout": "0.1"}
    takes_events = True  # so spike counts are not scaled, and a dropped channel keeps its mean

    def __init__(self, signal: Signal, options: PlifOptions) -> None:
        super().__init__(signal, options)
        self.require(signal.n_times >= 2, f"it needs at least 2 time bins; widen {spell('window')}")
        self._older_layout = options.layout == "0.1"
        self.takes_events = not self._older_layout  # version 0.1 centred its counts
        n_segments = min(options.segments, signal.n_times)
        if options.fusion:
            # Each sum is divided by the root of its length, so that noise keeps its size.
            segment_length = signal.n_times / n_segments
            sums = time_bins(signal.n_times, n_segments) * segment_length**0.5
            self.add("segments", HostTimeWeights(sums))

        n_hidden = self._add_temporal()
        self._add_spatial(n_hidden)
        self.add("mean", HostTimeWeights(4 * time_bins(signal.n_times, 1)))
        if options.fusion:
            self.add("deep", Reshape(shape=(n_hidden,)))
            n_features = self._add_fusion(n_hidden, n_segments * signal.n_chans)
        else:
            self.add("features", Reshape(shape=(n_hidden,)))
            n_features = n_hidden
        has_bias = self._older_layout or options.fusion
        self.add("classify", HostLinear(n_features, signal.n_classes, has_bias, options.dropout))

    @property
    def _membrane(self) -> Any:
        """Look up the equations of the chosen neuron, with a fixed decay if that was asked for."""
        membrane = MEMBRANES[self.options.neuron]
        if isinstance(membrane, Leak) and not self.options.learn_decay:
            return membrane._replace(learned=False)
        return membrane

    def _add_host_neurons(self, name: str) -> None:
        """Add a layer of the chosen neurons on the host."""
        membrane = self._membrane
        if isinstance(membrane, Leak):
            self.add(name, HostPlif(membrane))
        else:
            self.add(name, HostNonlinear(membrane))

    def _add_temporal(self) -> int:
        """Add the convolution over time, or what replaces it, and return its number of outputs."""
        options = self.options
        n_chans = self.signal.n_chans
        if options.temporal_conv:
            n_hidden = max(int(n_chans * options.hidden_ratio), _MIN_HIDDEN)
            # The paper's kernel spans 64 of its 100 bins; a shorter window keeps that share.
            taps = min(options.taps, max(1, round(0.64 * self.signal.n_times)))
            self.add("temporal", HostTemporalConv(n_chans, n_hidden, taps, batch_norm=True), INPUT)
            self._add_host_neurons("encoder")
            return n_hidden
        if self._older_layout or not options.spatial_conv:
            self.add("norm", BatchNorm(n_chans), INPUT)
            self._add_host_neurons("encoder")
        else:
            self.add("encoder", HostIntegers(n_chans, hold=1, gain=1, limit=_LARGEST_COUNT), INPUT)
        return n_chans

    def _add_spatial(self, n_hidden: int) -> None:
        """Add the convolution across channels and its neurons, or a relay in their place."""
        options = self.options
        if self._older_layout:
            taps = min(options.taps, n_hidden) if options.spatial_conv else 1
            n_norms = 1
        elif options.spatial_conv:
            taps = min(options.taps, 2 * n_hidden - 1)  # more taps would meet only padding
            n_norms = n_hidden
        else:
            self.add("relay", PassThrough(n_hidden))
            return

        membrane = self._membrane
        if isinstance(membrane, Leak):
            block = plif.ChannelKernel(plif.Neuron(membrane, n_norms), n_hidden, taps)
            self.add("spatial", OnChip(block))
        else:  # the chip has no such neuron, so it only sums
            self.add("spatial_sums", ChannelSums(n_hidden, taps))
            self.add("spatial_norm", BatchNorm(n_hidden, shift=0.5))
            self._add_host_neurons("spatial")

    def _add_fusion(self, n_deep: int, n_counts: int) -> int:
        """Join the deep features with the segments' spike counts, and count the joined features."""
        options = self.options
        self.add("counts", Reshape(shape=(n_counts,)), "segments")
        sizes = {}  # of the layers to join, by name
        for name, size in (("deep", n_deep), ("counts", n_counts)):
            if options.projectors in ("both", name):
                projector = HostLinear(size, options.projection, dropout=options.dropout)
                self.add(f"project_{name}", projector, name)
                sizes[f"project_{name}"] = options.projection
            else:
                sizes[name] = size
        self.add("features", Join(mode="concatenate"), *sizes)
        return sum(sizes.values())

    def load_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        super().load_arrays(_with_current_names(arrays))


def _with_current_names(arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Rename the arrays of a version 0.1 file, and reshape its kernel as SLAYER holds it."""
    renamed = {}
    for name, array in arrays.items():
        if name == "layers.spatial.kernel":
            array = array.reshape(1, -1, 1, 1, 1)
        for old_prefix, new_prefix in _OLDER_NAMES.items():
            if name.startswith(old_prefix):
                name = new_prefix + name.removeprefix(old_prefix)
                break
        renamed[name] = array
    return renamed
