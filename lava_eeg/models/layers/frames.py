"""Layers for an event camera's frames: (batch, time, x, y, channel)."""

import torch
from torch import Tensor
from torch.nn import functional

from lava_eeg.blocks import nilif, nilif_dynamics
from lava_eeg.blocks.synapses import convolve_steps
from lava_eeg.models.layers.neurons import HostNiLif
from lava_eeg.models.layers.synapses import HostSynapses
from lava_eeg.models.layers.weightless import Weightless
from lava_eeg.stages.routing import Reshape

_NORM_STRIDE = 3  # batch statistics come from every third row and column


class Frames(Weightless):
    """A layer that reshapes pixel channels into square frames.

    In training, it also moves each trial by a random number of up to `shift` pixels each way.
    """

    def __init__(self, steps: int, side: int, polarities: int, shift: int) -> None:
        super().__init__(Reshape(shape=(steps, side, side, polarities)))
        self.shift = shift

    def forward(self, x: Tensor, *others: Tensor) -> Tensor:
        frames = super().forward(x)
        if not (self.training and self.shift):
            return frames
        side = frames.shape[2]
        padded = functional.pad(frames, (0, 0, self.shift, self.shift, self.shift, self.shift))
        corners = torch.randint(2 * self.shift + 1, (len(x), 2)).tolist()
        shifted = []
        for trial, (left, top) in zip(padded, corners, strict=True):
            shifted.append(trial[:, left : left + side, top : top + side])
        return torch.stack(shifted)


class DeferredSynapses(HostSynapses):
    """Synapses that do nothing in training, when the `FoldedNiLif` after them convolves instead."""

    def forward(self, x: Tensor) -> Tensor:
        return x if self.training else super().forward(x)


class FoldedNiLif(HostNiLif):
    """NiLIF neurons that fold their batch norm into the convolution before them while training.

    That convolution makes a large map from few channels, and normalising the map would take most
    of the training's time. The leak commutes with the convolution. So the statistics of the
    membrane potential come from convolving the leaked input at every `stride`-th position, and the
    norm's gain is multiplied into the weights.
    """

    def __init__(self, block: nilif.Conv, stride: int = _NORM_STRIDE) -> None:
        super().__init__(block.neuron)
        self.synapse = block.synapse
        self.stride = stride

    def forward(self, x: Tensor) -> Tensor:
        if not self.training:
            return super().forward(x)
        neuron = self.neuron
        assert neuron.norm is not None
        weight = self.synapse.weight[..., 0].transpose(2, 3)
        leaked_input = nilif_dynamics.leak(x.flatten(2), neuron.retention).view(x.shape)
        sampled_potential = convolve_steps(leaked_input, weight, stride=self.stride)
        gain, bias = neuron.norm.from_batch(sampled_potential)
        drive = convolve_steps(x, weight * gain[:, None, None, None])
        return neuron.spike(drive, bias)
