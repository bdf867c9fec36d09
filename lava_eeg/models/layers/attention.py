"""The trainable form of `stages.attention`."""

from typing import Any

import torch
from torch import Tensor, nn

from lava_eeg.models.layers.base import Layer, to_array
from lava_eeg.stages import attention


def _gate_weights(form: str, steps: int, pieces: int, channels: int) -> dict[str, Tensor]:
    """Initialise the two square matrices of each axis that one of Yao's forms gates."""
    sizes = {"time": steps, "seq": pieces, "channel": channels}
    weights: dict[str, Tensor] = {}
    for axis in attention.gated_axes(form):
        size = sizes[axis]
        bound = size**-0.5
        weights[axis] = nn.Parameter(torch.empty(2, size, size).uniform_(-bound, bound))
    return weights


def _linear_weights(form: str, steps: int, pieces: int, channels: int) -> dict[str, Tensor]:
    """Initialise the projections and the position embedding of a linear form."""
    token_size = steps * channels if form == "linear-seq" else steps
    hidden_size = attention.HEADS * attention.HEAD_SIZE
    return {
        "query": nn.Linear(token_size, hidden_size).weight,
        "key": nn.Linear(token_size, hidden_size).weight,
        "value": nn.Linear(token_size, hidden_size).weight,
        "back": nn.Linear(hidden_size, token_size).weight,
        "position": nn.Parameter(0.02 * torch.randn(pieces, token_size)),
    }


def _conv_weights(channels: int) -> dict[str, Tensor]:
    """Initialise the 1 x 1 convolutions and the strength of a convolutional or global form."""
    expanded = attention.CONV_EXPANSION * channels
    # Scores are unscaled sums over many products: small weights keep the softmax soft.
    return {
        "query": nn.Parameter(nn.Linear(channels, expanded).weight.detach() / 4),
        "key": nn.Parameter(nn.Linear(channels, expanded).weight.detach() / 4),
        "strength": nn.Parameter(torch.full((1,), 0.5)),
    }


def _softmax(scores: Tensor) -> Tensor:
    return scores.softmax(-1)


class HostAttention(Layer):
    """Attention of any `form`, over maps of (batch, steps, pieces, channels)."""

    def __init__(self, form: str, steps: int, pieces: int, channels: int) -> None:
        super().__init__()
        self.form = form
        if form in attention.YAO_FORMS:
            weights = _gate_weights(form, steps, pieces, channels)
        elif form.startswith("linear"):
            weights = _linear_weights(form, steps, pieces, channels)
        else:
            weights = _conv_weights(channels)
        self.weights = nn.ParameterDict(weights)

    def forward(self, x: Tensor) -> Tensor:
        x = self.precise(x)
        weights = {name: weight.to(x.dtype) for name, weight in self.weights.items()}
        if self.form in attention.YAO_FORMS:
            out, _ = attention.gate(self.form, x, weights, torch)
        else:
            out, _ = attention.attend(self.form, x, weights, _softmax)
        return out

    def export(self, **place: Any) -> attention.Attention:
        weights: dict[str, Any] = {name: to_array(value) for name, value in self.weights.items()}
        if self.form in attention.YAO_FORMS:
            return attention.YaoAttention(form=self.form, **weights, **place)
        return attention.Attention(form=self.form, **weights, **place)
