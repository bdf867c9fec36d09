"""Feature fusion (Yang et al., section III-C) on a network without spikes."""

import torch
from torch import Tensor, nn

from lava_eeg.baselines.networks.catalogue import FusionOptions
from lava_eeg.baselines.networks.parts import SpanMeans
from lava_eeg.models.signal import Signal

_DROPOUT = 0.4


class _Head(nn.Module):
    """Each kind of feature is projected or not, and one linear layer reads both."""

    def __init__(self, deep: int, counts: int, n_classes: int, options: FusionOptions) -> None:
        super().__init__()
        self.projectors, joined = nn.ModuleDict(), 0
        for name, size in (("deep", deep), ("counts", counts)):
            projected = options.projectors in ("both", name)
            self.projectors[name] = (
                nn.Linear(size, options.projection) if projected else nn.Identity()
            )
            joined += options.projection if projected else size
        self.dropout, self.classify = nn.Dropout(_DROPOUT), nn.Linear(joined, n_classes)

    def forward(self, deep: Tensor, counts: Tensor) -> Tensor:
        parts = [self.projectors["deep"](deep), self.projectors["counts"](counts)]
        return self.classify(self.dropout(torch.cat(parts, dim=1)))

    def operations(self, deep: Tensor, counts: Tensor) -> tuple[float, float]:
        """It is linear throughout, and so can be one matrix."""
        as_written = sum(p.numel() for p in self.parameters() if p.ndim == 2)
        return min(as_written, (deep.numel() + counts.numel()) * self.classify.out_features), 0


class Fusion(nn.Module):
    """The backbone less its classifier, beside each channel's activity in a few segments."""

    def __init__(self, backbone: nn.Module, signal: Signal, options: FusionOptions) -> None:
        super().__init__()
        backbone.final_layer = nn.Flatten()
        with torch.no_grad():
            deep = backbone.eval()(torch.zeros(1, signal.n_chans, signal.n_times)).numel()
        segments = min(options.segments, signal.n_times)
        self.backbone, self.segments = backbone, SpanMeans(signal.n_times, segments)
        self.head = _Head(deep, segments * signal.n_chans, signal.n_classes, options)

    def forward(self, windows: Tensor) -> Tensor:
        return self.head(self.backbone(windows), self.segments(windows).flatten(1))
