"""Refuse layers that netx and Lava would load differently from how they were trained."""

from typing import Any

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.stages.chip import MAX_DELAY, WEIGHT_RANGE, ChipLayer


def refuse(name: str, reason: str) -> InputError:
    """Make the error that says why the layer `name` cannot be exported."""
    return InputError(f"Cannot export layer '{name}': {reason}")


def integers(name: str, tensor: Any, scale: int = 1) -> np.ndarray:
    """Convert `tensor * scale` to NumPy integers, or refuse the layer `name` if it is not whole."""
    scaled = tensor.detach().cpu().double().numpy() * scale
    if not np.array_equal(scaled, np.rint(scaled)) or not np.isfinite(scaled).all():
        raise refuse(
            name,
            "its parameters are not whole weight units. Keep SLAYER's default quantisation "
            "(no pre_hook_fx); if training diverged, lower the learning rate.",
        )
    return scaled.astype(np.int64)


def _netx_scale(lowest: float, highest: float) -> float:
    """Compute the power of two by which netx scales weights in this range, where `lowest` < 0."""
    if highest < 0:
        return 2 ** np.floor(np.log2(-256 / lowest))
    room_above = 127 / highest if highest else np.inf
    room_below = -128 / lowest
    return 2 * 2 ** np.floor(np.log2(min(room_above, room_below)))


def clipped_by_rescaling(matrices: list[np.ndarray]) -> bool:
    """Tell whether Lava would clip a weight after netx has rescaled these matrices.

    netx scales a layer's matrices together to fill eight bits. Lava then clips at -255 each matrix
    that has no positive weight, which changes a weight that was scaled to -256.
    """
    lowest = min(matrix.min() for matrix in matrices)
    highest = max(matrix.max() for matrix in matrices)
    if lowest >= 0:
        return False
    scale = _netx_scale(lowest, highest)
    inhibitory = [matrix for matrix in matrices if matrix.max() <= 0]
    return any(matrix.min() * scale <= -256 for matrix in inhibitory)


def _check_weights(layer: ChipLayer) -> None:
    """Raise InputError if netx would change the layer's weights, or fail on them."""
    low, high = WEIGHT_RANGE
    for matrix in layer.matrices:
        if matrix.min() < low or matrix.max() > high or np.any(matrix % 2):
            raise refuse(
                layer.name,
                f"its weights are not even integers from {low} to {high}. "
                "Train it with SLAYER's default 8-bit quantisation.",
            )
    if not any(matrix.any() for matrix in layer.matrices):
        raise refuse(
            layer.name,
            "all its weights round to zero, and netx cannot load that. "
            "Start it from larger weights, or lower the weight decay.",
        )
    if layer.loads_in_netx and not layer.is_conv and clipped_by_rescaling(layer.matrices):
        raise refuse(
            layer.name,
            "netx would scale its purely inhibitory matrix to -256, which Lava clips. "
            "Move the most negative weight off a power of two.",
        )


def _check_delays(layer: ChipLayer) -> None:
    """Raise InputError if netx would drop or shorten the layer's delays."""
    if layer.delay is None:
        return
    if layer.is_conv or layer.feedback is not None:
        raise refuse(layer.name, "netx applies delays only to plain dense layers. Remove them.")
    if layer.delay.max() > MAX_DELAY:
        raise refuse(layer.name, f"netx cuts delays to {MAX_DELAY} steps. Use shorter ones.")


def check_layer(layer: ChipLayer) -> None:
    """Raise InputError, naming the layer, unless Lava runs it exactly as it is stored."""
    _check_weights(layer)
    neuron_problem = layer.netx_refusal
    if neuron_problem:
        raise refuse(layer.name, neuron_problem)
    _check_delays(layer)
