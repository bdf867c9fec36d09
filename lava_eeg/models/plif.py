"""`plif`: the spiking network of Yang et al. for intracortical spike counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from lava_eeg.models.base import Model, Signal
from lava_eeg.models.layers.linear import BatchNorm, Linear, TemporalConv, TimeWeights, time_bins
from lava_eeg.models.layers.plif import ChannelKernelPlif, HostPlif
from lava_eeg.models.layers.routing import Join, Reshape
from lava_eeg.models.options import Options, Recipe, option
from lava_eeg.stages.network import INPUT

_PROJECTION = 128
_SEGMENTS = 10


@dataclass(frozen=True)
class PlifOptions(Options):
    fusion: bool = option(False, "join the deep features with spike counts in ten segments")
    temporal_conv: bool = option(True, "the convolution over time")
    spatial_conv: bool = option(True, "the kernel across channels; without it, one tap")
    learn_decay: bool = option(True, "learn b, or hold it at 0.5")
    projectors: str = option(
        "both", "which features fusion projects to 128", "both", "deep", "counts", "none"
    )
    taps: int = option(64, "of both kernels; cut to fit short or narrow input", high=1024)
    dropout: float = option(0.2, "before the last layer", low=0, high=0.9)


class Plif(Model):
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

    def __init__(self, signal: Signal, options: PlifOptions) -> None:
        super().__init__(signal, options)
        self.require(signal.n_times >= 2, "it needs at least 2 time bins; widen --window")
        segments = min(_SEGMENTS, signal.n_times)
        if options.fusion:
            sums = time_bins(signal.n_times, segments) * (signal.n_times / segments) ** 0.5
            self.add("segments", TimeWeights(sums))
        size = max(signal.n_chans // 2, 8) if options.temporal_conv else signal.n_chans
        if options.temporal_conv:
            # The paper's kernel spans 64 of its 100 bins; a shorter window keeps that share.
            taps = min(options.taps, max(1, round(0.64 * signal.n_times)))
            self.add("temporal", TemporalConv(signal.n_chans, size, taps, batch_norm=True), INPUT)
        else:
            self.add("norm", BatchNorm(size), INPUT)
        self.add("encoder", HostPlif(options.learn_decay))
        taps = min(options.taps, size) if options.spatial_conv else 1
        self.add("spatial", ChannelKernelPlif(size, taps, options.learn_decay))
        self.add("mean", TimeWeights(4 * time_bins(signal.n_times, 1)))
        self.add("deep" if options.fusion else "features", Reshape(size))
        if options.fusion:
            size = self._add_fusion(size, segments * signal.n_chans)
        self.add("classify", Linear(size, signal.n_classes, dropout=options.dropout))

    def _add_fusion(self, deep: int, counts: int) -> int:
        self.add("counts", Reshape(counts), "segments")
        joined, total = [], 0
        for name, size in (("deep", deep), ("counts", counts)):
            projected = self.options.projectors in ("both", name)
            if projected:
                layer = Linear(size, _PROJECTION, dropout=self.options.dropout)
                self.add(f"project_{name}", layer, name)
            joined.append(f"project_{name}" if projected else name)
            total += _PROJECTION if projected else size
        self.add("features", Join("concatenate"), *joined)
        return total
