"""`cnn-lstm`: the cascade network of Zhang et al. (2018), which Kumar et al. compare with."""

import itertools

from torch import Tensor, nn

from lava_eeg.baselines.networks.catalogue import MapOptions
from lava_eeg.baselines.networks.parts import OnGrid
from lava_eeg.models.signal import Signal
from lava_eeg.stages.base import Operations, function_operations

_DROPOUT = 0.5


class _Lstm(nn.LSTM):
    """An LSTM that states its cost, which torch's counter does not see."""

    def operations(self, x: Tensor) -> tuple[float, float]:
        """Count (MAC, AC): at each step, every weight and three gate products for each unit."""
        n_steps = x.shape[1]
        n_weights = sum(parameter.numel() for parameter in self.parameters() if parameter.ndim == 2)
        gate_products = 3 * self.num_layers * self.hidden_size
        return n_steps * (n_weights + gate_products), 0

    def activity(self, x: Tensor) -> Operations:
        """Count for a batch the three sigmoids and two hyperbolic tangents of each unit's steps."""
        batch, n_steps, _ = x.shape
        return function_operations(5 * batch * n_steps * self.num_layers * self.hidden_size)


class CnnLstm(nn.Module):
    """A CNN reads the scalp at each sample, and two LSTM layers read its features in order."""

    def __init__(self, signal: Signal, options: MapOptions) -> None:
        super().__init__()
        maps = (1, options.maps, 2 * options.maps, 4 * options.maps)
        width = 32 * options.maps
        self.grid = OnGrid(signal.channels)
        self.scalp = nn.Sequential()
        for in_maps, out_maps in itertools.pairwise(maps):
            self.scalp.extend([nn.Conv2d(in_maps, out_maps, 3, padding=1), nn.ELU()])
        to_features = nn.Linear(maps[-1] * self.grid.cells.numel(), width)
        self.scalp.extend([nn.Flatten(), to_features, nn.ELU(), nn.Dropout(_DROPOUT)])
        self.lstm = _Lstm(width, width, num_layers=2, batch_first=True, dropout=_DROPOUT)
        self.hidden = nn.Sequential(nn.Linear(width, width), nn.ELU(), nn.Dropout(_DROPOUT))
        self.final_layer = nn.Linear(width, signal.n_classes)

    def forward(self, windows: Tensor) -> Tensor:
        frames = self.grid(windows).transpose(1, 2)  # (batch, n_times, 1, rows, columns)
        frame_features = self.scalp(frames.flatten(0, 1))
        states, _ = self.lstm(frame_features.unflatten(0, frames.shape[:2]))
        return self.final_layer(self.hidden(states[:, -1]))
