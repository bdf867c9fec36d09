"""`cnn-3d`: the 3D-CNN that Kumar et al. compare with. They give no sizes; these are ours."""

import math

from torch import nn

from lava_eeg.baselines.networks.catalogue import MapOptions
from lava_eeg.baselines.networks.parts import OnGrid
from lava_eeg.models.signal import Signal


class Cnn3d(nn.Sequential):
    """Three layers of 5 x 3 x 3 kernels over samples x the scalp, each halving the samples."""

    def __init__(self, signal: Signal, options: MapOptions) -> None:
        super().__init__(grid := OnGrid(signal.channels))
        maps = 1
        # As in `topo`, two layers are unpadded on the grid, which may be only six cells wide.
        for growth, margin in ((1, 0), (2, 0), (4, 1)):
            outputs = growth * options.maps
            self.append(nn.Conv3d(maps, outputs, (5, 3, 3), 1, (2, margin, margin), bias=False))
            pool = nn.MaxPool3d((2, 1, 1), ceil_mode=True)
            self.extend([nn.BatchNorm3d(outputs), nn.ReLU(), pool])
            maps = outputs
        self.extend([nn.Flatten(), nn.Dropout(0.5)])
        rows, columns = grid.cells.shape
        features = maps * math.ceil(signal.n_times / 8) * (rows - 4) * (columns - 4)
        self.final_layer = nn.Linear(features, signal.n_classes)
