"""NiSNN-A's five attention stages and the seven of Yao et al., on maps of (time, piece, channel).

NiSNN-A cuts a trial into pieces of equal length; "seq" in a form's name is the axis of pieces.
The formulas are written once, for NumPy arrays and torch tensors alike. The stages below and the
torch layer that trains them both call `attend`, or `gate` for Yao's forms.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg.stages.base import Operations, Stage, function_operations, neuron_additions, total

FORMS = ("linear-seq", "linear-chanseq", "conv-seq", "conv-chanseq", "global")
YAO_FORMS = (
    "yao-channel",
    "yao-seq",
    "yao-time",
    "yao-channel-time",
    "yao-channel-seq",
    "yao-seq-time",
    "yao-channel-seq-time",
)
AXES = {"time": 1, "seq": 2, "channel": 3}  # of a batch of maps
HEADS = 6  # of the linear forms
HEAD_SIZE = 20
CONV_EXPANSION = 8  # query and key channels for each input channel, in the other forms

Array = Any  # np.ndarray or torch.Tensor


def _project_to_heads(tokens: Array, weight: Array) -> Array:
    """Project (batch, sequences, pieces, token) to (batch, sequences, heads, pieces, head size)."""
    batch, sequences, pieces, _ = tokens.shape
    projected = tokens @ weight.T
    return projected.reshape(batch, sequences, pieces, HEADS, HEAD_SIZE).swapaxes(2, 3)


def _linear_attention(
    form: str, x: Array, weights: Mapping[str, Array], softmax: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Apply multi-head self-attention over the pieces of (batch, channels, pieces, steps).

    Returns the output, and the attention scores averaged over the heads.
    """
    batch, channels, pieces, _ = x.shape
    # "linear-chanseq" has a sequence for each channel. "linear-seq" has one for all channels.
    tokens = x
    if form != "linear-chanseq":
        tokens = x.swapaxes(1, 2).reshape(batch, 1, pieces, -1)
    tokens = tokens + weights["position"]
    sequences = tokens.shape[1]

    query = _project_to_heads(tokens, weights["query"])
    key = _project_to_heads(tokens, weights["key"])
    value = _project_to_heads(tokens, weights["value"])
    scores = softmax(query @ key.swapaxes(-1, -2) / math.sqrt(HEAD_SIZE))

    joined_heads = (scores @ value).swapaxes(2, 3).reshape(batch, sequences, pieces, -1)
    out = joined_heads @ weights["back"].T
    if form == "linear-seq":
        out = out.reshape(batch, pieces, channels, -1).swapaxes(1, 2)
    return out, scores.mean(2)


def _expand_channels(x: Array, weight: Array, sequences: int) -> Array:
    """Apply a 1 x 1 convolution to (batch, channels, pieces, steps), and group its outputs.

    Returns (batch, sequences, outputs per sequence, pieces, steps).
    """
    batch, channels, pieces, steps = x.shape
    expanded = weight @ x.reshape(batch, channels, -1)
    return expanded.reshape(batch, sequences, -1, pieces, steps)


def _as_tokens(expanded: Array) -> Array:
    """Turn (batch, sequences, outputs, rows, columns) into one token for each row."""
    batch, sequences, _, rows, _ = expanded.shape
    return expanded.swapaxes(2, 3).reshape(batch, sequences, rows, -1)


def _conv_attention(
    form: str, x: Array, weights: Mapping[str, Array], softmax: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Apply residual attention whose query and key are 1 x 1 convolutions of `x`.

    `x` is (batch, channels, pieces, steps). Returns the output and the attention scores.
    """
    sequences = 1 if form == "conv-seq" else x.shape[1]
    query = _expand_channels(x, weights["query"], sequences)
    key = _expand_channels(x, weights["key"], sequences)
    if form == "global":
        key = key.swapaxes(-1, -2)  # pieces attend to steps, which gives each element a score
    scores = softmax(_as_tokens(query) @ _as_tokens(key).swapaxes(-1, -2))
    attended = scores * x if form == "global" else scores @ x
    return weights["strength"] * attended + x, scores


def attend(
    form: str, x: Array, weights: Mapping[str, Array], softmax: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Apply one of NiSNN-A's attention `FORMS` to (batch, time, pieces, channels).

    Returns the output, shaped as `x`, and the attention scores, which are
    (batch, 1 or channels, pieces, pieces or time).
    """
    formula = _linear_attention if form.startswith("linear") else _conv_attention
    out, scores = formula(form, x.swapaxes(1, 3), weights, softmax)
    return out.swapaxes(1, 3), scores


def gated_axes(form: str) -> list[str]:
    """List the `AXES` that one of Yao's forms gates, in order. Other forms gate none."""
    return form.split("-")[1:] if form in YAO_FORMS else []


def _perceptron(x: Array, matrices: Array) -> Array:
    """Apply two matrices to the last axis, with a ReLU between them."""
    first, second = matrices
    return (x @ first.T).clip(0) @ second.T


def gate(form: str, x: Array, weights: Mapping[str, Array], library: Any) -> tuple[Array, Array]:
    """Scale a batch of maps along one axis after another, by sigmoid gates computed from it.

    This follows Yao et al., "Attention Spiking Neural Networks". An axis's gate is
    sigmoid(f(mean) + f(max)), where the mean and the maximum are over the other two axes, and f is
    a perceptron with the two matrices `weights[axis]`. They are square, as NiSNN-A's operation
    counts show.

    `library` is numpy or torch. Returns the output, and the product of the gates, which
    broadcasts to it.
    """
    product = 1
    for name in gated_axes(form):
        other_axes = tuple(axis for axis in AXES.values() if axis != AXES[name])
        means = x.mean(other_axes)
        maxima = library.amax(x, other_axes)
        logits = _perceptron(means, weights[name]) + _perceptron(maxima, weights[name])
        shape = [1 if axis in other_axes else size for axis, size in enumerate(x.shape)]
        factor = (1 + library.tanh(logits / 2)).reshape(shape) / 2  # a sigmoid that cannot overflow
        x = x * factor
        product = product * factor
    return x, product


def _softmax(x: np.ndarray) -> np.ndarray:
    powers = np.exp(x - x.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Attention(Stage):
    """One of NiSNN-A's attention `FORMS`.

    The linear forms also have a `value` projection, an output projection `back` and a `position`
    embedding. The others have a `strength`, which scales what they add to their input.
    """

    form: str
    query: np.ndarray
    key: np.ndarray
    value: np.ndarray | None = None
    back: np.ndarray | None = None
    position: np.ndarray | None = None
    strength: np.ndarray | None = None
    kind = "attention"
    why_host = "it needs a softmax and products of two activations"

    @property
    def stands_alone(self) -> bool:
        return True

    @property
    def nir_refusal(self) -> str:
        return "attention needs a softmax and products of activations"

    def run(self, x: np.ndarray) -> np.ndarray:
        out, _ = attend(self.form, x, vars(self), _softmax)
        return out

    def emphasis(self, x: np.ndarray) -> np.ndarray:
        """Compute how much attention each element of `x` receives. Uniform attention gives 1."""
        _, scores = attend(self.form, x, vars(self), _softmax)
        if self.form == "global":
            # Each element has a score, and those of one piece sum to 1.
            steps = scores.shape[-1]
            received = scores * steps
        else:
            # A piece receives a score from every piece, and its steps share the sum.
            received = scores.sum(2)[..., None]
        return np.broadcast_to(received.swapaxes(1, 3), x.shape)

    def _n_sequences(self, channels: int) -> int:
        """Count the sequences of pieces that are attended over separately in a trial."""
        return 1 if self.form in ("linear-seq", "conv-seq") else channels

    def _output_mac(self, x: np.ndarray) -> int:
        """Count the MACs with which a convolutional form applies its scores and its strength."""
        scores_per_element = 1 if self.form == "global" else x.shape[2]
        return x.size * scores_per_element + x.size

    def _with_softmax(self, x: np.ndarray, mac: float) -> Operations:
        """Add to the MACs of the products the residual's additions and the exponentials."""
        batch, _, pieces, channels = x.shape
        n_scores = batch * self._n_sequences(channels) * pieces * pieces
        n_heads = HEADS if self.form.startswith("linear") else 1
        return total([Operations(mac=mac, ac=x.size), function_operations(n_heads * n_scores)])

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        """Count the MACs as the paper does, where a softmax costs one for each score."""
        batch, steps, pieces, channels = x.shape
        sequences = self._n_sequences(channels)
        n_scores = batch * sequences * pieces * pieces
        if self.form.startswith("linear"):
            projections = 4 * x.size * HEADS * HEAD_SIZE
            per_score = HEADS * (2 * HEAD_SIZE + 1)
            return self._with_softmax(x, projections + n_scores * per_score)
        projections = 2 * x.size * CONV_EXPANSION * channels
        products = n_scores * CONV_EXPANSION * steps * channels // sequences
        return self._with_softmax(x, projections + products + n_scores + self._output_mac(x))

    def merged_operations(self, x: np.ndarray) -> Operations:
        """Count the operations that remain if the projections are multiplied together in advance.

        The query's matrix merges with the key's, and the value's with the output's. That is
        cheaper where a token is smaller than its projections.
        """
        batch, steps, pieces, channels = x.shape
        sequences = self._n_sequences(channels)
        n_scores = batch * sequences * pieces * pieces
        if self.form.startswith("linear"):
            token_size = steps * channels // sequences
            per_head = 2 * token_size * (x.size + n_scores) + n_scores
            return self._with_softmax(x, HEADS * per_head)
        products = (sequences * x.size + n_scores * steps) * channels
        return self._with_softmax(x, products + n_scores + self._output_mac(x))


@dataclass(frozen=True, eq=False, kw_only=True)
class YaoAttention(Attention):
    """One of the `YAO_FORMS` of attention, which have no query or key.

    `time`, `seq` and `channel` are each (2, size, size): the perceptron of that axis, if `form`
    names it.
    """

    query: None = None  # type: ignore[assignment]
    key: None = None  # type: ignore[assignment]
    time: np.ndarray | None = None
    seq: np.ndarray | None = None
    channel: np.ndarray | None = None
    kind = "yao-attention"
    why_host = "it needs a sigmoid and products of two activations"
    format_version = 3

    @property
    def nir_refusal(self) -> str:
        return "attention needs a sigmoid and products of activations"

    def run(self, x: np.ndarray) -> np.ndarray:
        if self.form not in YAO_FORMS:
            raise ValueError(f"an attention of the form {self.form!r}")
        out, _ = gate(self.form, x.astype(np.float64, copy=False), vars(self), np)
        return out

    def emphasis(self, x: np.ndarray) -> np.ndarray:
        _, factors = gate(self.form, x, vars(self), np)
        relative = factors / factors.mean((1, 2, 3), keepdims=True)
        return np.broadcast_to(relative, x.shape)

    def operations(self, x: np.ndarray, out: np.ndarray, spikes_in: bool) -> Operations:
        """Count the MACs as the paper does, and as additions the pooling that it leaves out."""
        perceptrons = [getattr(self, name) for name in gated_axes(self.form)]
        mac = sum(2 * len(x) * matrices.size + x.size for matrices in perceptrons)
        n_gates = len(x) * sum(matrices.shape[-1] for matrices in perceptrons)
        linear = Operations(mac=mac, ac=2 * x.size * len(perceptrons))
        relus = neuron_additions(2 * n_gates)  # for the means, and for the maxima
        return total([linear, relus, function_operations(n_gates)])

    def merged_operations(self, x: np.ndarray) -> Operations:
        """Count the plain operations, since a ReLU keeps the matrices from being merged."""
        return self.operations(x, x, spikes_in=False)
