"""The CNN rows of NiSNN-A's tables: its own Table I, each with another paper's attention."""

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


class PieceCnn(nn.Module):
    """The trial as (channels, pieces, steps), cut as `nisnn` cuts it.

    `attention` makes a layer for maps of a given (channels, pieces, steps).
    """

    def __init__(
        self,
        signal: Signal,
        options: PieceOptions,
        attention: Callable[[int, int, int], nn.Module] = nn.Identity,
        residual: bool = True,
    ) -> None:
        super().__init__()
        n_times, short = signal.n_times, signal.n_times < _FEWEST_POOLED**2
        pieces = options.pieces or min(20, math.isqrt(n_times))
        steps = options.steps or (n_times // pieces if short else pieces)
        fewest, pool = (1, 1) if short else (_FEWEST_POOLED, 2)
        if min(pieces, steps) < fewest or pieces * steps > n_times:
            raise ValueError(
                f"it cuts a trial into pieces x steps, here {pieces} x {steps}, each at least "
                f"{fewest} and together no more than the samples. Change pieces or steps"
            )
        self.copies, self.residual = math.ceil(_FEWEST_MAPS / signal.n_chans), residual
        maps, size = self.copies * signal.n_chans, (pieces // pool, steps // pool)
        self.cut = nn.Sequential(
            SpanMeans(n_times, pieces * steps), nn.Unflatten(2, (pieces, steps))
        )
        self.pool = nn.AvgPool2d(pool) if pool > 1 else nn.Identity()
        self.encoder = nn.Sequential(
            nn.Conv2d(signal.n_chans, maps, (1, 5), padding="same", bias=False),
            nn.BatchNorm2d(maps),
            nn.ReLU(),
        )
        kernel = (min(10, size[0]), min(10, size[1]))
        self.conv = nn.Conv2d(maps, maps, kernel, padding="same", bias=False)
        self.attention = attention(maps, *size)
        self.activation = nn.Sequential(nn.BatchNorm2d(maps), nn.ReLU())
        features = maps * (size[0] // pool) * (size[1] // pool)
        self.final_layer = LinearChain(features, 20, signal.n_classes)

    def forward(self, windows: Tensor) -> Tensor:
        cut = self.cut(windows)
        x = self.attention(self.conv(self.pool(self.encoder(cut))))
        if self.residual:
            x = x + self.pool(cut).repeat(1, self.copies, 1, 1)
        return self.final_layer(self.pool(self.activation(x)).flatten(1))


autthasan = partial(PieceCnn, residual=False)
huang = PieceCnn
liu = partial(PieceCnn, attention=piece_attention.Parallel)
luo = partial(PieceCnn, attention=piece_attention.AmongPositions)
fan = partial(PieceCnn, attention=piece_attention.Gates)
zhang = partial(PieceCnn, attention=piece_attention.AmongChannels)
