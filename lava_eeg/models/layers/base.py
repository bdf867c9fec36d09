"""The base class of trainable layers."""

from typing import Any

import numpy as np
from torch import Tensor, nn

from lava_eeg.stages.base import Stage


class Layer(nn.Module):
    """A torch module that is deployed as one `Stage`."""

    fires = False  # whether it is a population of spiking neurons
    pace = 1.0  # the factor on the learning rate of its parameters

    def export(self, **place: Any) -> Stage:
        """Build the stage that deploys this layer. `place` holds its `name` and `inputs`."""
        raise NotImplementedError

    def limit_decays(self, largest: int) -> None:
        """Keep every decay on the chip at or below `largest`, out of 4096.

        Layers on the host have no such limit, and ignore this.
        """

    def precise(self, x: Tensor) -> Tensor:
        """Convert `x` to the host's precision: float32 in training, else float64 as deployed."""
        return x.float() if self.training else x.double()


def to_array(values: Tensor) -> np.ndarray:
    """Copy a tensor to a float64 NumPy array."""
    return values.detach().cpu().double().contiguous().numpy().copy()


def as_images(maps: Tensor) -> Tensor:
    """View (batch, time, x, y, channel) as the (images, channel, x, y) that torch's pooling takes.

    The channels stay innermost in memory, which torch pools many times faster.
    """
    return maps.flatten(0, 1).permute(0, 3, 1, 2)


def as_maps(images: Tensor, batch: int) -> Tensor:
    """Undo `as_images`, for a batch of `batch` trials."""
    return images.permute(0, 2, 3, 1).unflatten(0, (batch, -1))
