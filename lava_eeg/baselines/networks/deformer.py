"""`deformer`: Ding et al., "EEG-Deformer", at the sizes that Yang et al. compare with."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from lava_eeg.baselines.networks.catalogue import FusionOptions, shrunk
from lava_eeg.baselines.networks.parts import SelfAttention
from lava_eeg.models.signal import Signal

_MAPS = 64
_TAPS = 11
_DEPTH = 4
_HEADS = 16
_HEAD_SIZE = 16
_HIDDEN = 16
_DROPOUT = 0.25
_LARGEST_NORM = 2.0
_FEWEST_STEPS = 3  # what five halvings leave of 100 samples


def _pool_size(steps: int) -> int:
    """Choose to halve the time steps, unless too few would be left."""
    return 2 if steps // 2 >= _FEWEST_STEPS else 1


class _Filters(nn.Module):
    """Temporal, then spatial filters, each of bounded norm. They run as one convolution."""

    def __init__(self, n_chans: int, taps: int) -> None:
        super().__init__()
        self.temporal = nn.Conv1d(1, _MAPS, taps)
        self.spatial = nn.Conv1d(_MAPS, _MAPS, n_chans)

    def forward(self, windows: Tensor) -> Tensor:
        for part in (self.temporal, self.spatial):
            part.weight.data = part.weight.data.renorm(p=2, dim=0, maxnorm=_LARGEST_NORM)
        by_channel = self.spatial.weight.transpose(1, 2)  # (out maps, n_chans, in maps)
        kernel = by_channel @ self.temporal.weight[:, 0]
        bias = by_channel.sum(1) @ self.temporal.bias + self.spatial.bias
        return functional.conv1d(windows, kernel, bias, padding="same")

    def operations(self, windows: Tensor) -> tuple[float, float]:
        """Count (MAC, AC) for the one convolution."""
        return windows.numel() * self.temporal.weight.numel(), 0


class _Level(nn.Module):
    """A coarse path of attention among the maps, beside a fine path of convolution in time."""

    def __init__(self, steps: int, taps: int) -> None:
        super().__init__()
        self.pool = nn.MaxPool1d(_pool_size(steps))
        self.dropout = nn.Dropout(_DROPOUT)
        self.steps = steps // _pool_size(steps)
        self.attention = SelfAttention(self.steps, _HEADS, _HEAD_SIZE)
        self.coarse = nn.Sequential(
            nn.LayerNorm(self.steps),
            nn.Linear(self.steps, _HIDDEN),
            nn.GELU(),
            self.dropout,
            nn.Linear(_HIDDEN, self.steps),
        )
        self.fine = nn.Sequential(
            nn.Conv1d(_MAPS, _MAPS, taps, padding="same"), nn.BatchNorm1d(_MAPS), nn.ELU()
        )

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the sum of both paths, and the log power of each map of the fine one."""
        pooled = self.pool(x)
        fine = self.pool(self.fine(self.dropout(x)))
        attended = pooled + self.dropout(self.attention(pooled))
        both_paths = self.dropout(self.coarse(attended)) + fine
        log_power = (fine.square().mean(2) + 1e-8).log()
        return both_paths, log_power


class Deformer(nn.Module):
    """Filters, then four levels. The classifier reads the last output and every level's power."""

    def __init__(self, signal: Signal, _: FusionOptions) -> None:
        super().__init__()
        taps = shrunk("deformer", signal.n_times, _TAPS)
        if taps % 2 == 0:  # only an odd kernel has a centre
            taps += 1
        pool = _pool_size(signal.n_times)
        self.encoder = nn.Sequential(
            _Filters(signal.n_chans, taps), nn.BatchNorm1d(_MAPS), nn.ELU(), nn.MaxPool1d(pool)
        )
        steps = signal.n_times // pool
        self.position = nn.Parameter(torch.randn(_MAPS, steps))
        self.levels = nn.ModuleList()
        for _level in range(_DEPTH):
            level = _Level(steps, taps)
            self.levels.append(level)
            steps = level.steps
        self.final_layer = nn.Linear(_MAPS * (steps + _DEPTH), signal.n_classes)

    def forward(self, windows: Tensor) -> Tensor:
        x = self.encoder(windows) + self.position
        powers = []
        for level in self.levels:
            x, power = level(x)
            powers.append(power)
        return self.final_layer(torch.cat([x.flatten(1), *powers], dim=1))
