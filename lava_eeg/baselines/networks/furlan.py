"""`cnn-furlan`: the CNN that Furlan compares with `dense-lif`, as in his Listing 5."""

from torch import nn

from lava_eeg.baselines.networks.catalogue import FusionOptions, shrunk
from lava_eeg.models.signal import Signal


class FurlanCnn(nn.Sequential):
    """Two convolutions along time, each with max pooling, and two dense layers."""

    def __init__(self, signal: Signal, _: FusionOptions) -> None:
        super().__init__()
        taps = shrunk("cnn-furlan", signal.n_times, 5)
        pool = shrunk("cnn-furlan", signal.n_times, 2)
        steps = signal.n_times
        for inputs, outputs in ((signal.n_chans, 16), (16, 32)):
            self.extend([nn.Conv1d(inputs, outputs, taps), nn.MaxPool1d(pool)])
            steps = (steps - taps + 1) // pool
        self.extend([nn.Flatten(), nn.Linear(32 * steps, 128), nn.ReLU()])
        self.final_layer = nn.Linear(128, signal.n_classes)
