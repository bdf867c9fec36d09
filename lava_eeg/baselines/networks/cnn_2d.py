"""`cnn-2d`: the 2D-CNN that Kumar et al. compare with. They give no sizes; these are ours."""

import math

from torch import nn

from lava_eeg.baselines.networks.catalogue import MapOptions
from lava_eeg.models.signal import Signal


class Cnn2d(nn.Sequential):
    """Three layers of 3 x 5 kernels over channels x samples, each halving the samples."""

    def __init__(self, signal: Signal, options: MapOptions) -> None:
        super().__init__(nn.Unflatten(1, (1, signal.n_chans)))
        in_maps = 1
        for out_maps in (options.maps, 2 * options.maps, 4 * options.maps):
            self.append(nn.Conv2d(in_maps, out_maps, (3, 5), padding="same", bias=False))
            self.append(nn.BatchNorm2d(out_maps))
            self.append(nn.ReLU())
            self.append(nn.MaxPool2d((1, 2), ceil_mode=True))
            in_maps = out_maps
        self.extend([nn.Flatten(), nn.Dropout(0.5)])
        n_features = in_maps * signal.n_chans * math.ceil(signal.n_times / 8)
        self.final_layer = nn.Linear(n_features, signal.n_classes)
