"""Check the range of every number in a decoder file, before any array is sized by one."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from lava_eeg.neurons.isolation import MOST_REST_LINES, MOST_REST_STEPS
from lava_eeg.neurons.rf_zero import POLE_UNITY, SMALLEST_WEIGHT_EXP, RfZeroLayer
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.stages.base import Stage
from lava_eeg.stages.chip import DECAY_UNITY, GRADED_THRESHOLD, MAX_DELAY, ChipLayer
from lava_eeg.stages.network import Network
from lava_eeg.stages.routing import Pool

Ranges = dict[str, tuple[float, float]]  # the least and the greatest, by a stage's field

_MAX_WINDOW_VALUES = 1 << 27  # half a gigabyte for a single decision
_MAX_STATE = 1 << 24
_MAX_FACTOR = 1 << 16
_DEFAULT_RANGE = (-1e15, 1e15)  # a few products of these are still finite
_SHARED_RANGES: Ranges = {
    "decay": (0, DECAY_UNITY),
    "current_decay": (0, DECAY_UNITY),
    "voltage_decay": (0, DECAY_UNITY),
    "cos_decay": (0, DECAY_UNITY),
    "sin_decay": (0, DECAY_UNITY),
    "groups": (1, _MAX_FACTOR),
    "shape": (1, _MAX_WINDOW_VALUES),
}
_HOST_RANGES: Ranges = {
    **_SHARED_RANGES,
    "unit": (0, _MAX_STATE),
    "threshold": (0, _MAX_STATE),
    "reset": (0, _MAX_STATE),
    "floor": (0, _MAX_STATE),
    "scale": (0, _MAX_STATE),
    "stride": (1, _MAX_FACTOR),
    "size": (1, _MAX_FACTOR),
    "every": (1, _MAX_FACTOR),
    "padding": (0, 256),
}
_CHIP_RANGES: Ranges = {
    **_SHARED_RANGES,
    # Weights and biases get room beyond the chip's, so that `verify` can name an edited layer.
    "weight": (-_MAX_FACTOR, _MAX_FACTOR),
    "weight_imag": (-_MAX_FACTOR, _MAX_FACTOR),
    "feedback": (-_MAX_FACTOR, _MAX_FACTOR),
    "bias": (-_MAX_FACTOR, _MAX_FACTOR),
    "stride": (1, 64),
    "dilation": (1, 64),
    "threshold": (0, GRADED_THRESHOLD),
    "delay": (0, MAX_DELAY),
}
_RF_ZERO_RANGES: Ranges = {
    "cos_decay": (-POLE_UNITY, POLE_UNITY),
    "sin_decay": (0, POLE_UNITY),
    "weight_exp": (SMALLEST_WEIGHT_EXP, 0),
}


def _check_range(what: str, value: Any, low: float, high: float) -> None:
    """Raise ValueError if any number in `value` is outside the range, or is NaN."""
    numbers = np.asarray(value, float)
    is_inside = (numbers >= low) & (numbers <= high)
    if not is_inside.all():
        first_outside = numbers[~is_inside][0]
        raise ValueError(f"{what} is {first_outside:g}, outside {low:g} to {high:g}")


def _ranges_for(stage: Stage) -> Ranges:
    """Return the ranges of a stage's fields. Some of a chip layer's follow from its size."""
    if not isinstance(stage, ChipLayer):
        return _HOST_RANGES
    ranges = dict(_CHIP_RANGES)
    ranges["outputs"] = (0, stage.shape[-1])
    if isinstance(stage, RfZeroLayer):
        ranges.update(_RF_ZERO_RANGES)
    if stage.is_conv:
        kernel_size = max(stage.weight.shape[1:3])
        ranges["padding"] = (0, kernel_size * max(stage.dilation))
    return ranges


def _check_stage(stage: Stage) -> None:
    ranges = _ranges_for(stage)
    for field in fields(stage):
        value = getattr(stage, field.name)
        if field.name == "inputs" or value is None or isinstance(value, str):
            continue
        low, high = ranges.get(field.name, _DEFAULT_RANGE)
        _check_range(f"{field.name} of stage '{stage.name}'", value, low, high)
    if isinstance(stage, Pool):
        _check_range(f"the block of stage '{stage.name}'", math.prod(stage.size), 1, _MAX_FACTOR)


def check_ranges(network: Network, preprocessor: Preprocessor) -> None:
    """Raise ValueError, naming the number, for one that no decoder can hold."""
    _check_range("rest_lines", network.rest_lines, 0, MOST_REST_LINES)
    _check_range("rest_steps", network.rest_steps, 0, MOST_REST_STEPS)
    _check_range("settle_steps", network.settle_steps, 0, _MAX_STATE)
    n_chans, n_samples = preprocessor.layout.shape
    longest = _MAX_WINDOW_VALUES // max(n_chans, 1)
    _check_range("the number of samples in a window and its lead-in", n_samples, 1, longest)
    n_trained = preprocessor.trained_layout.shape[1]
    _check_range("the number of samples in a training trial", n_trained, 1, _MAX_WINDOW_VALUES)
    for stage in network.stages:
        _check_stage(stage)
