"""The baseline `gru`, which is trained by the same loop as a `tracker`."""

import torch
from torch import Tensor, nn

from lava_eeg.models.base import Signal
from lava_eeg.models.layers.base import Layer
from lava_eeg.models.stepping import TrackerOptions
from lava_eeg.models.tracker import Stepped

_UNITS = 64
OPTIONS = {"dropout": 0.4, "drift": 0.1, "learning_rate": 1e-2}  # where it differs from a tracker


class _Recurrent(Layer):
    """Each channel's gain, dropout, the recurrent units and the readout, in that order."""

    gain: Tensor

    def __init__(self, channels: int, outputs: int, dropout: float) -> None:
        super().__init__()
        self.register_buffer("gain", torch.ones(channels))
        self.dropout = nn.Dropout(dropout)
        self.cells = nn.GRU(channels, _UNITS, batch_first=True)
        self.readout = nn.Linear(_UNITS, outputs)

    def forward(self, x: Tensor) -> Tensor:
        inputs = self.dropout(x.float() * self.gain)
        states, _ = self.cells(inputs)
        return self.readout(states)


class Gru(Stepped):
    """One layer of 64 gated recurrent units (Cho et al., 2014) in float32, and a linear readout."""

    name = "gru"

    def __init__(self, signal: Signal, options: TrackerOptions) -> None:
        super().__init__(signal, options)
        self.add("gru", _Recurrent(signal.n_chans, signal.n_classes, options.dropout))

    def set_input_gain(self, gain: Tensor) -> None:
        """Set the input gain of each channel."""
        self.layers["gru"].gain.copy_(gain)

    @property
    def macs(self) -> int:
        """Count the multiply-accumulates of one step."""
        gate_matrices = 3 * _UNITS * (self.signal.n_chans + _UNITS)
        gate_products = 3 * _UNITS
        readout = _UNITS * self.signal.n_classes
        return gate_matrices + gate_products + readout
