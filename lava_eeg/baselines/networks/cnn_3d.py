"""`cnn-3d`: the 3D-CNN that Kumar et al. compare with. They give no sizes; these are ours."""

import math

from torch import nn

from lava_eeg.baselines.networks.catalogue import MapOptions
from lava_eeg.baselines.networks.parts import OnGrid
from lava_eeg.models.signal import Signal


class Cnn3d(nn.Sequential):
    """Three layers of 5 x 3 x 3 kernels over samples x the scalp, each halving the samples."""

    def __init__(self, signal: Signal, options: MapOptions) -> None:
        grid = OnGrid(signal.channels)
        super().__init__(grid)
        in_maps = 1
        # As in `topo`, two layers are unpadded on the grid, which may be only six cells wide.
        for growth, margin in ((1, 0), (2, 0), (4, 1)):
            out_maps = growth * options.maps
            padding = (2, margin, margin)
            self.append(nn.Conv3d(in_maps, out_maps, (5, 3, 3), padding=padding, bias=False))
            self.append(nn.BatchNorm3d(out_maps))
            self.append(nn.ReLU())
            self.append(nn.MaxPool3d((2, 1, 1), ceil_mode=True))
            in_maps = out_maps
        self.extend([nn.Flatten(), nn.Dropout(0.5)])
        rows, columns = grid.cells.shape
        n_features = in_maps * math.ceil(signal.n_times / 8) * (rows - 4) * (columns - 4)
        self.final_layer = nn.Linear(n_features, signal.n_classes)
