"""What the front end keeps of the training data, and how a decoder file stores it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lava_eeg.preprocessing.front_end.measuring import PRODUCTS

# The columns of a channel's limits. All are relative to training and to the common level.
LOWEST_LEVEL = 0
HIGHEST_LEVEL = 1
HIGHEST_PEAK = 2
HIGHEST_RESIDUAL = 3  # a ratio of variances
N_CHANNEL_LIMITS = 4

# The limits of what the channels have in common, relative to training.
LOWEST_COMMON = 0
HIGHEST_COMMON = 1
LOWEST_ROUGHNESS = 2
HIGHEST_ROUGHNESS = 3
LOWEST_OFF_MAINS = 4
LOWEST_MEDIAN_RESIDUAL = 5
HIGHEST_MEDIAN_RESIDUAL = 6
LARGEST_CHANGE = 7  # of the common level, either way, from its running mean
N_COMMON_LIMITS = 8

# The first axis of both kinds of limits, which depend on how long a span is tested.
FOR_WINDOW = 0
FOR_RUNNING = 1

GROUP_SIZE = 8  # at most
BLOCK_SECONDS = 0.25  # between a continuous decoder's tests
TESTED_BLOCKS = 4
_SHORTEST_BLOCK = 4  # samples
_ARRAY_PREFIX = "front_"
_LARGEST_STRIDE = 1 << 16


def block_length(sfreq: float) -> int:
    """Count the samples from one of a continuous decoder's tests to the next."""
    return max(_SHORTEST_BLOCK, round(BLOCK_SECONDS * sfreq))


@dataclass(frozen=True, eq=False, kw_only=True)
class FrontEnd:
    """The statistics of the training data that each new signal is tested against.

    Channels form groups of up to `GROUP_SIZE` that resemble each other, and are predicted only from
    their group. So the cost grows with the number of channels, and not with its square. A channel's
    *residual* is what that prediction misses. Arrays are float32, but for `members`.

    Attributes
    ----------
    controls_gain : bool
        Whether the signal is divided by its common level.
    stride : int
        The samples from one tested sample to the next.
    mains : float
        The coefficient of the notch that reveals hum.
    members : ndarray of int, shape (n_channels, group_size)
        The channels of each one's group in rising order, itself included, and then -1. A channel
        that was flat in training has none, and is ignored.
    typical : ndarray, shape (n_channels, 4)
        The median of each of the first four measures.
    weights : ndarray, shape (n_channels, group_size)
        What each member is multiplied by to give the channel's residual. Its own weight is 1.
    variance : ndarray, shape (n_channels, 2)
        Of the residual, and of the channel, at a common level of 1.
    scale : ndarray, shape (n_channels,)
        A fixed gain for each channel, which is 1 until a continuous decoder is calibrated.
    channel_limits : ndarray, shape (2, n_channels, 4)
    common_limits : ndarray, shape (2, 8)
    """

    controls_gain: bool
    stride: int
    mains: float
    members: np.ndarray
    typical: np.ndarray
    weights: np.ndarray
    variance: np.ndarray
    scale: np.ndarray
    channel_limits: np.ndarray
    common_limits: np.ndarray

    @property
    def is_used(self) -> np.ndarray:
        """Mark the channels that were not flat in training."""
        return self.members[:, 0] >= 0

    def rescaled(self, sizes: np.ndarray) -> "FrontEnd":
        """Return the front end that does the same to channels that are `sizes` times as large."""
        column = sizes[:, None]
        return replace(
            self,
            typical=(self.typical * column).astype(np.float32),
            weights=(self.weights * column / sizes[self.members]).astype(np.float32),
            variance=(self.variance * column**2).astype(np.float32),
            scale=(self.scale / sizes).astype(np.float32),
        )

    def no_stricter_than(self, other: "FrontEnd") -> "FrontEnd":
        """Return a copy in which each limit is the wider of its own and that of `other`.

        Calibration data is short and has no labels, so it shows less of the signal's range.
        """
        channel_limits = np.maximum(self.channel_limits, other.channel_limits)
        lowest = np.minimum(self.channel_limits, other.channel_limits)
        channel_limits[..., LOWEST_LEVEL] = lowest[..., LOWEST_LEVEL]
        common_limits = np.maximum(self.common_limits, other.common_limits)
        lower = [LOWEST_COMMON, LOWEST_ROUGHNESS, LOWEST_OFF_MAINS, LOWEST_MEDIAN_RESIDUAL]
        common_limits[:, lower] = np.minimum(self.common_limits, other.common_limits)[:, lower]
        return replace(self, channel_limits=channel_limits, common_limits=common_limits)

    def to_record(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Return what a decoder file stores, as a dictionary for JSON and the arrays."""
        record = {}
        arrays = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                arrays[_ARRAY_PREFIX + field.name] = value
            else:
                record[field.name] = value
        return record, arrays

    @classmethod
    def from_record(
        cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray], n_channels: int
    ) -> "FrontEnd":
        """Rebuild a front end from what `to_record` returned. A damaged one raises ValueError."""
        members = _checked_members(arrays[_ARRAY_PREFIX + "members"], n_channels)
        shapes = {
            "typical": (n_channels, PRODUCTS),
            "weights": members.shape,
            "variance": (n_channels, 2),
            "scale": (n_channels,),
            "channel_limits": (2, n_channels, N_CHANNEL_LIMITS),
            "common_limits": (2, N_COMMON_LIMITS),
        }
        checked = {}
        for name, shape in shapes.items():
            array = np.array(arrays[_ARRAY_PREFIX + name], np.float32, order="C")
            has_right_sign = name == "weights" or (array >= 0).all()
            if array.shape != shape or not np.isfinite(array).all() or not has_right_sign:
                raise ValueError(f"the front end's {name} is not {shape} valid numbers")
            checked[name] = array

        stride = record["stride"]
        mains = float(record["mains"])
        if not (isinstance(stride, int) and 1 <= stride <= _LARGEST_STRIDE and abs(mains) <= 2):
            raise ValueError("the front end's stride or notch is out of range")
        controls_gain = bool(record["controls_gain"])
        return cls(
            controls_gain=controls_gain, stride=stride, mains=mains, members=members, **checked
        )


def _checked_members(stored: np.ndarray, n_channels: int) -> np.ndarray:
    """Copy the stored groups, which kernels use as indices. Raise ValueError unless they agree."""
    members = np.array(stored, np.int64, order="C")
    has_shape = members.ndim == 2 and len(members) == n_channels
    if not has_shape or not 1 <= members.shape[1] <= GROUP_SIZE:
        raise ValueError("the front end's groups have a wrong shape")
    if members.min() < -1 or not 0 <= members.max() < n_channels:
        raise ValueError("the front end's groups name no channel, or an unknown one")
    for channel, row in enumerate(members):
        group = np.unique(row[row >= 0])
        is_in_order = (row[: len(group)] == group).all() and (row[len(group) :] == -1).all()
        is_shared = (members[group] == row).all()
        if len(group) and not (is_in_order and is_shared and channel in group):
            raise ValueError("the front end's groups contradict each other")
    return members
