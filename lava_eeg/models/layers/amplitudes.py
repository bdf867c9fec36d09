"""The torch forms of the readouts that take the logarithm of graded spikes' amplitudes."""

from typing import Any

import torch
from torch import Tensor

from lava_eeg.models.layers.base import Layer, to_array
from lava_eeg.models.layers.leaky import leaky_sums
from lava_eeg.stages.amplitudes import LeakyLogAmplitudes, LogAmplitudes


class HostLogAmplitudes(Layer):
    """The torch form of the stage `LogAmplitudes`. Its floor is set, and not learned."""

    floor: Tensor

    def __init__(self, neurons: int) -> None:
        super().__init__()
        self.register_buffer("floor", torch.ones(neurons))

    def forward(self, x: Tensor) -> Tensor:
        sums = self.precise(x).sum(1, keepdim=True).float()
        amplitudes = sums / x.shape[1] + self.floor
        return self.precise(amplitudes).log()

    def export(self, **place: Any) -> LogAmplitudes:
        return LogAmplitudes(floor=to_array(self.floor), **place)


def leaky_log_amplitudes(payloads: Tensor, stage: LeakyLogAmplitudes) -> Tensor:
    """Compute what `stage` does to (batch, time, neurons), for all steps at once, in float64."""
    n_neurons = len(stage.floor)
    one_sum_each = torch.eye(n_neurons, dtype=torch.float64)[None]
    keep = torch.tensor(stage.keep)[None]
    sums = leaky_sums(payloads.double(), one_sum_each, keep, torch.tensor(stage.floor), stage.every)
    return sums.log() @ torch.tensor(stage.weight).T + torch.tensor(stage.bias)
