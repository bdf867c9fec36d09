"""`cnn-lstm`: the cascade network of Zhang et al. (2018), which Kumar et al. compare with."""

import itertools

from torch import Tensor, nn

from lava_eeg.baselines.networks.catalogue import MapOptions
from lava_eeg.baselines.networks.parts import OnGrid
from lava_eeg.models.signal import Signal

_DROPOUT = 0.5


class _Lstm(nn.LSTM):
    def operations(self, x: Tensor) -> tuple[float, float]:
        """At each step, every weight, and three gate products for each unit."""
        weights = sum(p.numel() for p in self.parameters() if p.ndim == 2)
        return x.shape[1] * (weights + 3 * self.num_layers * self.hidden_size), 0


class CnnLstm(nn.Module):
    """A CNN reads the scalp at each sample, and two LSTM layers read its features in order."""

    def __init__(self, signal: Signal, options: MapOptions) -> None:
        super().__init__()
        self.grid, self.scalp = OnGrid(signal.channels), nn.Sequential()
        maps, dense = (1, options.maps, 2 * options.maps, 4 * options.maps), 32 * options.maps
        for inputs, outputs in itertools.pairwise(maps):
            self.scalp.extend([nn.Conv2d(inputs, outputs, 3, padding=1), nn.ELU()])
        features = nn.Linear(maps[-1] * self.grid.cells.numel(), dense)
        self.scalp.extend([nn.Flatten(), features, nn.ELU(), nn.Dropout(_DROPOUT)])
        self.lstm = _Lstm(dense, dense, num_layers=2, batch_first=True, dropout=_DROPOUT)
        self.hidden = nn.Sequential(nn.Linear(dense, dense), nn.ELU(), nn.Dropout(_DROPOUT))
        self.final_layer = nn.Linear(dense, signal.n_classes)

    def forward(self, windows: Tensor) -> Tensor:
        frames = self.grid(windows).transpose(1, 2)
        states, _ = self.lstm(self.scalp(frames.flatten(0, 1)).unflatten(0, frames.shape[:2]))
        return self.final_layer(self.hidden(states[:, -1]))
