"""Measure the channels of a filtered signal, cheaply.

The *measures* of a span of samples are an array (channels, `PRODUCTS` + group size). Two columns
come from every sample, by an addition and a comparison. The others come from thinned samples.
"""

import math

import numpy as np
from numpy import float32, ndarray

from lava_eeg.kernels.parallel import kernel

LEVEL = 0  # the mean magnitude
PEAK = 1  # the largest magnitude
ROUGHNESS = 2  # the mean magnitude of the difference from the sample before
OFF_MAINS = 3  # the mean magnitude behind a wide notch at the mains frequencies
PRODUCTS = 4  # and on: the mean product with each member of the channel's group

FIRST_TESTED = 2  # the notch needs two samples before it
_MAINS_HZ = (50.0, 60.0)
_TESTED_PER_SECOND = 32
_FEWEST_TESTED = 24  # in a window
# Primes that divide no usual rate, so that the tested samples do not keep step with mains hum.
_STRIDES = (1, 3, 7, 11, 13, 17, 23, 31, 61, 127, 251, 509, 1021)


def choose_stride(sfreq: float, n_samples: int) -> int:
    """Choose how many samples lie from one tested sample to the next, in windows of this length."""
    longest = max(1, min(sfreq / _TESTED_PER_SECOND, n_samples / _FEWEST_TESTED))
    return max(stride for stride in _STRIDES if stride <= longest)


def count_tested(n_samples: int, stride: int) -> int:
    """Count the thinned samples in a span of `n_samples`."""
    return len(range(FIRST_TESTED, n_samples, stride))


def mains_coefficient(sfreq: float) -> float:
    """Compute k such that ``x[t] - k x[t-1] + x[t-2]`` nearly cancels both 50 Hz and 60 Hz."""
    return sum(math.cos(2 * math.pi * frequency / sfreq) for frequency in _MAINS_HZ)


@kernel
def measure(x: ndarray, stride: int, mains: float32, members: ndarray, out: ndarray) -> None:
    """Write the measures of `x` (channels, samples) into `out`.

    `members` is as in `FrontEnd`, and `mains` is the `mains_coefficient`.
    """
    n_samples = x.shape[1]
    tested = range(FIRST_TESTED, n_samples, stride)
    per_sample = float32(1) / float32(n_samples)
    per_tested = float32(1) / float32(max(len(tested), 1))
    out[:] = 0
    for c in range(len(x)):
        total = float32(0)
        peak = float32(0)
        for t in range(n_samples):
            magnitude = abs(x[c, t])
            total += magnitude
            if magnitude > peak:
                peak = magnitude
        out[c, LEVEL] = total * per_sample
        out[c, PEAK] = peak

        roughness = float32(0)
        off_mains = float32(0)
        for t in tested:
            roughness += abs(x[c, t] - x[c, t - 1])
            off_mains += abs((x[c, t] + x[c, t - 2]) - mains * x[c, t - 1])
        out[c, ROUGHNESS] = roughness * per_tested
        out[c, OFF_MAINS] = off_mains * per_tested

        # Members are in rising order, and each product is computed once, for the later channel.
        n_earlier = 0
        while 0 <= members[c, n_earlier] < c:
            n_earlier += 1
        for slot in range(n_earlier + 1):
            other = members[c, slot]
            if other < 0:
                break
            product = float32(0)
            for t in tested:
                product += x[c, t] * x[other, t]
            out[c, PRODUCTS + slot] = product * per_tested
            out[other, PRODUCTS + n_earlier] = out[c, PRODUCTS + slot]


@kernel
def combine(blocks: ndarray, out: ndarray) -> None:
    """Write into `out` the measures of equally long blocks together, from those of each."""
    per_block = float32(1) / float32(len(blocks))
    for c in range(out.shape[0]):
        for column in range(out.shape[1]):
            total = float32(0)
            largest = float32(0)
            for block in blocks:
                total += block[c, column]
                largest = max(largest, block[c, column])
            out[c, column] = largest if column == PEAK else total * per_block


def empty_measures(members: np.ndarray, *leading: int) -> np.ndarray:
    """Make room for measures, with any `leading` axes."""
    n_channels, group_size = members.shape
    return np.zeros((*leading, n_channels, PRODUCTS + group_size), float32)
