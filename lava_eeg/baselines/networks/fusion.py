"""Feature fusion (Yang et al., section III-C) on a network without spikes."""

import torch
from torch import Tensor, nn

from lava_eeg.baselines.networks.catalogue import FusionOptions
from lava_eeg.baselines.networks.parts import SpanMeans
from lava_eeg.models.signal import Signal

_DROPOUT = 0.4


class _Head(nn.Module):
    """The classifier of deep features and segment counts, each of which may first be projected."""

    def __init__(self, n_deep: int, n_counts: int, n_classes: int, options: FusionOptions) -> None:
        super().__init__()
        self.projectors = nn.ModuleDict()
        n_joined = 0
        for name, size in (("deep", n_deep), ("counts", n_counts)):
            if options.projectors in ("both", name):
                self.projectors[name] = nn.Linear(size, options.projection)
                n_joined += options.projection
            else:
                self.projectors[name] = nn.Identity()
                n_joined += size
        self.dropout = nn.Dropout(_DROPOUT)
        self.classify = nn.Linear(n_joined, n_classes)

    def forward(self, deep: Tensor, counts: Tensor) -> Tensor:
        parts = [self.projectors["deep"](deep), self.projectors["counts"](counts)]
        return self.classify(self.dropout(torch.cat(parts, dim=1)))

    def operations(self, deep: Tensor, counts: Tensor) -> tuple[float, float]:
        """Count (MAC, AC). The head is linear throughout, and so may be one matrix."""
        as_written = sum(weight.numel() for weight in self.parameters() if weight.ndim == 2)
        as_one_matrix = (deep.numel() + counts.numel()) * self.classify.out_features
        return min(as_written, as_one_matrix), 0


class Fusion(nn.Module):
    """A network whose classifier also reads each channel's mean in a few segments of time.

    It takes over the `backbone`, and removes that network's classifier.
    """

    def __init__(self, backbone: nn.Module, signal: Signal, options: FusionOptions) -> None:
        super().__init__()
        backbone.final_layer = nn.Flatten()
        backbone.eval()
        with torch.no_grad():
            n_deep = backbone(torch.zeros(1, signal.n_chans, signal.n_times)).numel()
        n_segments = min(options.segments, signal.n_times)
        self.backbone = backbone
        self.segments = SpanMeans(signal.n_times, n_segments)
        self.head = _Head(n_deep, n_segments * signal.n_chans, signal.n_classes, options)

    def forward(self, windows: Tensor) -> Tensor:
        return self.head(self.backbone(windows), self.segments(windows).flatten(1))
