"""Loihi's current-based neuron, forward and backward.

    u[t] = trunc(keep_u u[t-1]) + x[t] + W s[t-1]
    v[t] = trunc(keep_v v[t-1] (1 - s[t-1])) + u[t] + bias
    s[t] = v[t] > threshold

As in SLAYER, the gradient ignores the reset. An array of length zero means "not wanted".
"""

import numpy as np
from numpy import float32, ndarray

from lava_eeg.kernels.parallel import inline, kernel

STATE_LIMIT = float(1 << 23)
EXPONENTIAL, BOX, SIGMOID = range(3)


@inline
def _decaying_exp(distance: float32) -> float32:
    """exp(-distance) to five digits. A call to libm would stop the loop from vectorising."""
    x = min(distance, float32(32)) * float32(1 / 16)
    series = float32(1 / 5040) + x * float32(1 / 40320)
    series = float32(1 / 120) + x * (float32(1 / 720) + x * series)
    series = float32(1 / 6) + x * (float32(1 / 24) + x * series)
    root = float32(1) / (float32(1) + x * (float32(1) + x * (float32(0.5) + x * series)))
    root *= root
    root *= root
    root *= root
    return root * root


@inline
def _slope(margin: float32, kind: int, sharpness: float32, height: float32) -> float32:
    distance = abs(margin) * sharpness
    if kind == BOX:
        return height if distance < float32(1) else float32(0)
    tail = _decaying_exp(distance)
    if kind == SIGMOID:
        return float32(4) * height * tail / ((float32(1) + tail) * (float32(1) + tail))
    return height * tail


@kernel
def forward(
    start: int,
    stop: int,
    x: ndarray,
    unit: float,
    keep_u: ndarray,
    keep_v: ndarray,
    bias: ndarray,
    threshold: float,
    feedback: ndarray,
    adaptation: ndarray,
    wraps: bool,
    spikes: ndarray,
    margin: ndarray,
    current: ndarray,
    peak: ndarray,
) -> None:
    """`x * unit` is in state units, as are `bias`, `threshold` and `feedback` (from, to).

    `adaptation` is (rise after a spike, retention otherwise, floor) of the threshold. `wraps`
    gives Lava's 24-bit overflow, and `peak` then takes each trial's largest state.
    `margin` (v - threshold) and `current` are kept for `backward`, in state units.
    """
    steps, size = x.shape[1:]
    u, v, level, largest = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for b in range(start, stop):
        u[:], v[:], level[:], largest[:] = 0.0, 0.0, threshold, 0.0
        for t in range(steps):
            for n in range(size):
                u[n] = np.trunc(u[n] * keep_u[n]) + np.trunc(x[b, t, n] * unit)
            if len(feedback) and t:
                for source in range(size):
                    if spikes[b, t - 1, source]:
                        for n in range(size):
                            u[n] += feedback[source, n]
            if wraps:
                for n in range(size):
                    largest[n] = max(largest[n], abs(u[n]))
                    u[n] -= 2 * STATE_LIMIT * (u[n] > STATE_LIMIT)
                    u[n] += 2 * STATE_LIMIT * (u[n] <= -STATE_LIMIT)
            for n in range(size):
                v[n] = np.trunc(v[n] * keep_v[n]) + u[n] + bias[n]
            if wraps:
                for n in range(size):
                    largest[n] = max(largest[n], abs(v[n]))
                    v[n] = max(min(v[n], STATE_LIMIT - 1), 1 - STATE_LIMIT)
            if len(current):
                for n in range(size):
                    current[b, t, n] = u[n]
            if len(margin):
                for n in range(size):
                    margin[b, t, n] = v[n] - level[n]
            for n in range(size):
                fired = v[n] > level[n]
                spikes[b, t, n] = fired
                v[n] = 0.0 if fired else v[n]
            if len(adaptation):
                rise, keep, floor = adaptation[0], adaptation[1], adaptation[2]
                for n in range(size):
                    relaxed = max(np.trunc(level[n] * keep), floor)
                    level[n] = level[n] + rise if spikes[b, t, n] else relaxed
        if len(peak):
            peak[b] = largest.max()


@kernel
def backward(
    start: int,
    stop: int,
    grad_spikes: ndarray,
    margin: ndarray,
    current: ndarray,
    keep_u: ndarray,
    keep_v: ndarray,
    threshold: float,
    feedback: ndarray,
    adaptation: ndarray,
    kind: int,
    width: float,
    height: float,
    grad_x: ndarray,
    grad_bias: ndarray,
    grad_keep_u: ndarray,
    grad_keep_v: ndarray,
) -> None:
    """`feedback` is (to, from) here, in the input's units. Parameter gradients are per trial,
    so that their sum does not depend on the number of threads; those of the two retentions
    are in state units and are filled only if `current` was kept.
    """
    steps, size = margin.shape[1:]
    sharpness, top = float32(1 / width), float32(height)
    d_u, d_v, d_s = np.empty(size, float32), np.empty(size, float32), np.empty(size, float32)
    level = np.full((steps if len(adaptation) else 1, size), threshold, float32)
    for b in range(start, stop):
        d_u[:], d_v[:] = 0, 0
        for t in range(1, len(level)):
            for n in range(size):
                relaxed = max(np.trunc(level[t - 1, n] * adaptation[1]), adaptation[2])
                fired = margin[b, t - 1, n] > 0
                level[t, n] = level[t - 1, n] + adaptation[0] if fired else relaxed
        for t in range(steps - 1, -1, -1):
            if len(current):
                row = min(t, len(level) - 1)
                for n in range(size):
                    grad_keep_u[b, n] += d_u[n] * current[b, t, n]
                for n in range(size):
                    grad_keep_v[b, n] += d_v[n] * (margin[b, t, n] + level[row, n])
            for n in range(size):
                d_s[n] = grad_spikes[b, t, n]
            for target in range(len(feedback)):
                pull = d_u[target]
                for n in range(size):
                    d_s[n] += pull * feedback[target, n]
            if kind == BOX:  # a loop per kind: each vectorises with its branch folded away
                for n in range(size):
                    d_s[n] *= _slope(margin[b, t, n], BOX, sharpness, top)
            elif kind == SIGMOID:
                for n in range(size):
                    d_s[n] *= _slope(margin[b, t, n], SIGMOID, sharpness, top)
            else:
                for n in range(size):
                    d_s[n] *= _slope(margin[b, t, n], EXPONENTIAL, sharpness, top)
            for n in range(size):
                d_v[n] = keep_v[n] * d_v[n] + d_s[n]
                grad_bias[b, n] += d_v[n]
            for n in range(size):
                d_u[n] = keep_u[n] * d_u[n] + d_v[n]
                grad_x[b, t, n] = d_u[n]
