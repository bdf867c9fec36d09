"""Count the front end's arithmetic on a signal without faults, for estimates of energy.

A product is a multiply-accumulate, and an addition or a comparison is an addition. A division is
one of each. The gain is constant for a window or a block, so it is priced as one product with the
gain of the stage that follows.
"""

import math
from typing import NamedTuple

import numpy as np

from lava_eeg.preprocessing.front_end.fitted import GROUP_SIZE, TESTED_BLOCKS, block_length
from lava_eeg.preprocessing.front_end.measuring import PRODUCTS, count_tested

_MEDIANS = 5  # in a diagnosis
_DIVISIONS = 13  # for each channel in a diagnosis, and for its gain
_COMPARISONS = 7


class Work(NamedTuple):
    """Multiply-accumulates, and further additions."""

    mac: float
    ac: float


def _group_sizes(n_channels: int) -> np.ndarray:
    """List the size of each channel's group. The groups are as few and as even as can be."""
    groups = np.array_split(np.arange(n_channels), math.ceil(n_channels / GROUP_SIZE))
    sizes = [len(group) for group in groups]
    return np.repeat(sizes, sizes)


def _count_measuring(n_channels: int, stride: int, n_samples: int) -> Work:
    n_tested = count_tested(n_samples, stride)
    n_products = (_group_sizes(n_channels) + 1).sum() / 2  # each pair once
    per_tested = Work(mac=n_channels + n_products, ac=4 * n_channels)
    n_means = 3 * n_channels + n_products
    return Work(
        mac=n_tested * per_tested.mac + n_means,
        ac=n_tested * per_tested.ac + 2 * n_channels * n_samples,
    )


def _count_diagnosis(n_channels: int) -> Work:
    sizes = _group_sizes(n_channels)
    sorting = _MEDIANS * n_channels * (n_channels + 3) / 4  # by insertion
    return Work(
        mac=(sizes * (sizes + 1)).sum() + _DIVISIONS * n_channels,
        ac=sorting + (_DIVISIONS + _COMPARISONS) * n_channels,
    )


def count_window(n_channels: int, stride: int, n_times: int) -> Work:
    """Count the work for one window of a cued decoder, without its filters."""
    measuring = _count_measuring(n_channels, stride, n_times)
    diagnosis = _count_diagnosis(n_channels)
    return Work(float(measuring.mac + diagnosis.mac), float(measuring.ac + diagnosis.ac))


def count_running(n_channels: int, stride: int, sfreq: float, n_samples: int) -> Work:
    """Count the work for so many samples of a continuous decoder, without its filters."""
    block_size = block_length(sfreq)
    per_block = count_window(n_channels, stride, block_size)
    n_measures = int((PRODUCTS + _group_sizes(n_channels)).sum())
    n_ceilings = 2 * n_channels
    mac = per_block.mac + n_measures + n_ceilings
    ac = per_block.ac + (TESTED_BLOCKS - 1) * n_measures + n_channels * block_size
    return Work(mac * n_samples / block_size, ac * n_samples / block_size)
