"""The CNNs that NiSNN-A compares with: that of its Table I, with other papers' attentions."""

import math
from collections.abc import Callable
from functools import partial

from torch import Tensor, nn

from lava_eeg.baselines.networks import piece_attention
from lava_eeg.baselines.networks.catalogue import PieceOptions
from lava_eeg.baselines.networks.parts import LinearChain, SpanMeans
from lava_eeg.models.signal import Signal

_FEWEST_MAPS = 8
_FEWEST_POOLED = 4  # pieces, and steps, that can be halved twice


def _cutting(n_times: int, options: PieceOptions) -> tuple[int, int, int]:
    """Choose the pieces that a trial is cut into, the steps in each, and the size of the pools.

    A very short trial is not pooled.
    """
    pieces = options.pieces or min(20, math.isqrt(n_times))
    if n_times < _FEWEST_POOLED**2:
        steps = options.steps or n_times // pieces
        fewest = 1
        pool = 1
    else:
        steps = options.steps or pieces
        fewest = _FEWEST_POOLED
        pool = 2
    if min(pieces, steps) < fewest or pieces * steps > n_times:
        raise ValueError(
            f"it cuts a trial into pieces x steps, here {pieces} x {steps}, each at least "
            f"{fewest} and together no more than the samples. Change pieces or steps"
        )
    return pieces, steps, pool


class PieceCnn(nn.Module):
    """A CNN that reads the trial as (channels, pieces, steps), cut as `nisnn` cuts it.

    `attention` makes a layer for maps of a given (channels, pieces, steps). With `residual`, the
    input is added to that layer's output.
    """

    def __init__(
        self,
        signal: Signal,
        options: PieceOptions,
        attention: Callable[[int, int, int], nn.Module] = nn.Identity,
        residual: bool = True,
    ) -> None:
        super().__init__()
        pieces, steps, pool = _cutting(signal.n_times, options)
        pooled_pieces = pieces // pool
        pooled_steps = steps // pool
        self.residual = residual
        self.copies = math.ceil(_FEWEST_MAPS / signal.n_chans)  # maps for each channel
        maps = self.copies * signal.n_chans
        self.cut = nn.Sequential(
            SpanMeans(signal.n_times, pieces * steps), nn.Unflatten(2, (pieces, steps))
        )
        self.pool = nn.AvgPool2d(pool) if pool > 1 else nn.Identity()
        self.encoder = nn.Sequential(
            nn.Conv2d(signal.n_chans, maps, (1, 5), padding="same", bias=False),
            nn.BatchNorm2d(maps),
            nn.ReLU(),
        )
        kernel = (min(10, pooled_pieces), min(10, pooled_steps))
        self.conv = nn.Conv2d(maps, maps, kernel, padding="same", bias=False)
        self.attention = attention(maps, pooled_pieces, pooled_steps)
        self.activation = nn.Sequential(nn.BatchNorm2d(maps), nn.ReLU())
        features = maps * (pooled_pieces // pool) * (pooled_steps // pool)
        self.final_layer = LinearChain(features, 20, signal.n_classes)

    def forward(self, windows: Tensor) -> Tensor:
        cut = self.cut(windows)
        encoded = self.pool(self.encoder(cut))
        x = self.attention(self.conv(encoded))
        if self.residual:
            x = x + self.pool(cut).repeat(1, self.copies, 1, 1)
        features = self.pool(self.activation(x)).flatten(1)
        return self.final_layer(features)


# Each is named after the first author of the paper that NiSNN-A cites for it.
autthasan = partial(PieceCnn, residual=False)
huang = PieceCnn
liu = partial(PieceCnn, attention=piece_attention.Parallel)
luo = partial(PieceCnn, attention=piece_attention.AmongPositions)
fan = partial(PieceCnn, attention=piece_attention.Gates)
zhang = partial(PieceCnn, attention=piece_attention.AmongChannels)
