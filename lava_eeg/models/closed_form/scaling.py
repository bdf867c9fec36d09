"""Quantise spatial filters, and their input, to the chip's integers."""

from typing import NamedTuple

import numpy as np

from lava_eeg.stages.chip import WEIGHT_RANGE

SYNAPTIC_LIMIT = (1 << 15) - 1  # the largest sum of a neuron's weighted inputs in one step
_MAX_PEAK_RATIO = 8  # of a filter's largest weight to that of the median filter


class QuantisedFilters(NamedTuple):
    """Integer weights for spatial filters, and the scaling of their input.

    ``weight @ round(x * input_scale)`` is close to ``output_scale * (filters @ x)``, provided that
    the rounded input lies within `input_limit` of zero.
    """

    weight: np.ndarray  # (filters, channels), complex, with even whole parts
    input_scale: float
    input_limit: int
    output_scale: float


def quantise_filters(filters: np.ndarray, clip: float, max_output_scale: float) -> QuantisedFilters:
    """Round real or complex (filters, channels) to even 8-bit weights, and scale their input.

    The input is taken to lie between `-clip` and `clip`. Weights and input share the 16 bits of a
    synaptic sum, so that both lose equally to rounding, and no input at all, whether a blink or a
    loose electrode, can overflow that sum.
    """
    parts = np.stack([filters.real, filters.imag])  # (2, filters, channels)
    peaks = np.abs(parts).max(axis=(0, 2))
    is_nonzero = peaks > 0

    # One filter with huge weights that almost cancel must not leave the others without any bits.
    max_peak = min(peaks.max(), _MAX_PEAK_RATIO * np.median(peaks[is_nonzero]))
    parts = parts * (max_peak / np.maximum(peaks, max_peak))[:, None]

    # The worst case has every channel at its limit, with the sign of its weight.
    largest_l1_norm = np.abs(parts).sum(axis=2).max()
    output_scale = min(SYNAPTIC_LIMIT / (clip * largest_l1_norm), max_output_scale)

    # Divide that scale between the weights, which round to steps of 2, and the input, which rounds
    # to steps of 1. The largest weight must fit in eight bits, and be at least 4.
    rms_weights = np.sqrt((parts**2).sum(axis=0).mean(axis=1))
    typical_weight = np.median(rms_weights[is_nonzero])
    weight_scale = np.sqrt(2 * output_scale / typical_weight)
    weight_scale = min(weight_scale, WEIGHT_RANGE[1] / max_peak)
    weight_scale = max(weight_scale, 4 / max_peak)
    weight = 2 * np.rint(parts * weight_scale / 2).astype(np.int64)

    # Rounding may have enlarged the weights, so the worst case is worked out again.
    largest_safe_input = SYNAPTIC_LIMIT / np.abs(weight).sum(axis=2).max()
    input_limit = max(1, int(min(largest_safe_input, clip * output_scale / weight_scale)))
    input_scale = input_limit / clip
    return QuantisedFilters(
        weight=weight[0] + 1j * weight[1],
        input_scale=input_scale,
        input_limit=input_limit,
        output_scale=weight_scale * input_scale,
    )
