"""Compare the measures of a span of samples with training, and decide what is wrong.

The *common level* is the median over the channels of each one's level, in multiples of its level in
training. Every other test is relative to it, so that a change of gain alone breaks no channel.
"""

from typing import NamedTuple

import numba
import numpy as np
from numpy import float32, ndarray

from lava_eeg.kernels.parallel import kernel
from lava_eeg.preprocessing.front_end.fitted import (
    HIGHEST_COMMON,
    HIGHEST_LEVEL,
    HIGHEST_MEDIAN_RESIDUAL,
    HIGHEST_PEAK,
    HIGHEST_RESIDUAL,
    HIGHEST_ROUGHNESS,
    LOWEST_COMMON,
    LOWEST_LEVEL,
    LOWEST_MEDIAN_RESIDUAL,
    LOWEST_OFF_MAINS,
    LOWEST_ROUGHNESS,
    FrontEnd,
)
from lava_eeg.preprocessing.front_end.measuring import LEVEL, OFF_MAINS, PEAK, PRODUCTS, ROUGHNESS

# What is wrong with a channel.
GOOD = 0
FLAT = 1
WEAK = 2
NOISY = 3
STEPPING = 4
HUMMING = 5
UNRELATED = 6  # of about its usual size, but not what the other channels predict

# Why a decoder holds.
NO_HOLD = 0
ALL_FLAT = 1
TOO_SMALL = 2
TOO_LARGE = 3
HUM = 4
MUSCLE = 5
MOVEMENT = 6
TOO_ALIKE = 7
BROKEN = 8  # more than can be rebuilt
JUMP = 9  # this and the next two are changes, which only a continuous decoder can see
LEVEL_CHANGED = 10
JUST_BROKEN = 11
OUT_OF_RANGE = (ALL_FLAT, TOO_SMALL, TOO_LARGE)  # with these, no channel has been tested

FEWEST_TO_REBUILD = 3  # channels
CHANNELS_PER_BROKEN = 4  # one in so many may be rebuilt, and always one
_LARGEST_LOSS = float32(0.15)  # of the variance, averaged over the channels, that rebuilding misses
_FLAT_LEVEL = float32(1e-9)  # of training's; volts in place of microvolts are still above it
_FLAT_RATIO = float32(0.05)  # of the common level
_NOISY_RATIO = float32(1.2)  # an unpredictable channel that is this much too large is called noisy
_WEAK_RATIO = float32(0.7)  # and one that is this much too small, weak
_STEP_CREST = float32(2)  # a channel is called stepping if its peak rose this much more than it did
_HUM_SHARE = float32(0.5)  # it is called humming if the notch leaves this share of what is usual

_helper = numba.njit(error_model="numpy")


@_helper
def _median(values: ndarray, count: int) -> float32:
    """Sort the first `count` values in place, and return their median."""
    for index in range(1, count):
        value = values[index]
        while index > 0 and values[index - 1] > value:
            values[index] = values[index - 1]
            index -= 1
        values[index] = value
    lower = values[(count - 1) // 2]
    upper = values[count // 2]
    if count == 2:  # either may be broken, so take the one that is nearer to training
        return lower if lower * upper > float32(1) else upper
    return (lower + upper) * float32(0.5)


@_helper
def _common(ratios: ndarray, members: ndarray, faults: ndarray) -> float32:
    """Take the median of the good channels' ratios, or return 0 if there are none."""
    values = np.empty(len(ratios), float32)
    count = 0
    for c in range(len(ratios)):
        if members[c, 0] >= 0 and faults[c] == GOOD:
            values[count] = ratios[c]
            count += 1
    return _median(values, count) if count else float32(0)


@_helper
def _leave_out(broken: int, members: ndarray, weights: ndarray, variance: ndarray) -> None:
    """Change the predictions of a group, in place, so that none uses the channel `broken`.

    This is one step of Gauss-Jordan elimination. The result is the regression on the rest.
    """
    group = members[broken]
    broken_slot = 0
    while group[broken_slot] != broken:
        broken_slot += 1
    for slot in range(len(group)):
        c = group[slot]
        if c < 0 or c == broken:
            continue
        weight = weights[c, broken_slot]
        remainder = float32(1) - weight * weights[broken, slot]
        for other in range(len(group)):
            weights[c, other] = (weights[c, other] - weight * weights[broken, other]) / remainder
        if weights[broken, slot] == 0:  # it was left out before
            variance[c] += weight * weight * variance[broken]
        else:
            variance[c] /= remainder


@_helper
def _residual_power(c: int, measures: ndarray, members: ndarray, weights: ndarray) -> float32:
    """Compute the mean square of a channel's residual from the products of its group."""
    power = float32(0)
    for slot in range(members.shape[1]):
        member = members[c, slot]
        if member < 0:
            break
        row = float32(0)
        for other in range(members.shape[1]):
            row += measures[member, PRODUCTS + other] * weights[c, other]
        power += row * weights[c, slot]
    return power


@_helper
def _excess_of_size(ratios: ndarray, common: float32, limits: ndarray) -> float32:
    """Say how many times its limit a channel's level or peak is. Above 1, it is broken."""
    level = ratios[LEVEL] / common
    excess = max(level / limits[HIGHEST_LEVEL], ratios[PEAK] / common / limits[HIGHEST_PEAK])
    if limits[LOWEST_LEVEL] > 0:
        excess = max(excess, limits[LOWEST_LEVEL] / level)
    return excess


@_helper
def _kind_of_fault(ratios: ndarray, common: float32) -> int:
    """Name the fault of a channel that has failed a test."""
    level = ratios[LEVEL]
    if level < _FLAT_RATIO * common:
        return FLAT
    if ratios[PEAK] > _STEP_CREST * max(level, common):
        return STEPPING
    if level > _NOISY_RATIO * common:
        return HUMMING if ratios[OFF_MAINS] < _HUM_SHARE * level else NOISY
    return WEAK if level < _WEAK_RATIO * common else UNRELATED


@_helper
def _can_rebuild(members: ndarray, faults: ndarray, variance: ndarray, trained: ndarray) -> bool:
    """Tell whether the broken channels are few, and the others predict them well enough."""
    n_used = 0
    n_broken = 0
    loss = float32(0)
    for c in range(len(faults)):
        if members[c, 0] >= 0:
            n_used += 1
        if faults[c] != GOOD:
            n_broken += 1
            loss += variance[c] / trained[c, 1]
    if n_broken == 0:
        return True
    is_few = n_used >= FEWEST_TO_REBUILD and n_broken <= max(1, n_used // CHANNELS_PER_BROKEN)
    return is_few and bool(loss <= _LARGEST_LOSS * float32(n_used))


@_helper
def _common_cause(
    ratios: ndarray, residual: ndarray, members: ndarray, faults: ndarray, limits: ndarray
) -> int:
    """Test what the good channels have in common, and return the cause of a hold, if any."""
    level = _common(ratios[:, LEVEL], members, faults)
    if _common(ratios[:, OFF_MAINS], members, faults) < limits[LOWEST_OFF_MAINS] * level:
        return HUM
    roughness = _common(ratios[:, ROUGHNESS], members, faults)
    median_residual = _common(residual, members, faults)
    is_rough = roughness > limits[HIGHEST_ROUGHNESS] * level
    if is_rough or median_residual > limits[HIGHEST_MEDIAN_RESIDUAL]:
        return MUSCLE
    if roughness < limits[LOWEST_ROUGHNESS] * level:
        return MOVEMENT
    if median_residual < limits[LOWEST_MEDIAN_RESIDUAL]:
        return TOO_ALIKE
    return NO_HOLD


@kernel
def _diagnose(
    measures: ndarray,
    members: ndarray,
    typical: ndarray,
    trained_variance: ndarray,
    channel_limits: ndarray,
    common_limits: ndarray,
    faults: ndarray,
    weights: ndarray,
    excess: ndarray,
) -> tuple[int, float32]:
    """Find the broken channels, and return the cause of a hold and the common level.

    `faults` comes with those that are known, and `weights` with training's. Both are updated.
    """
    n_channels = len(measures)
    ratios = np.zeros((n_channels, PRODUCTS), float32)
    for c in range(n_channels):
        if members[c, 0] >= 0:
            for column in range(PRODUCTS):
                ratios[c, column] = measures[c, column] / typical[c, column]
    common = _common(ratios[:, LEVEL], members, faults)
    if not common <= common_limits[HIGHEST_COMMON]:  # written so that NaN fails too
        return TOO_LARGE, common
    if common <= _FLAT_LEVEL:
        return ALL_FLAT, common
    if common <= common_limits[LOWEST_COMMON]:
        return TOO_SMALL, common

    variance = trained_variance[:, 0].copy()
    for c in range(n_channels):
        if members[c, 0] >= 0:
            excess[c] = _excess_of_size(ratios[c], common, channel_limits[c])
            if faults[c] != GOOD or not excess[c] <= 1:
                kind = _kind_of_fault(ratios[c], common)
                if faults[c] == GOOD or kind == FLAT:  # one that goes flat is weak at first
                    faults[c] = kind
                _leave_out(c, members, weights, variance)

    # A broken channel spoils the predictions of its group, but its own residual rises most. So
    # only the worst is left out at a time.
    residual = np.zeros(n_channels, float32)
    changed_group = -1
    while True:
        worst = -1
        for c in range(n_channels):
            if members[c, 0] >= 0 and (changed_group < 0 or members[c, 0] == changed_group):
                power = _residual_power(c, measures, members, weights)
                residual[c] = power / variance[c] / common / common
            has_failed = faults[c] == GOOD and residual[c] > channel_limits[c, HIGHEST_RESIDUAL]
            if has_failed and (worst < 0 or residual[c] > residual[worst]):
                worst = c
        if worst < 0:
            break
        faults[worst] = _kind_of_fault(ratios[worst], common)
        _leave_out(worst, members, weights, variance)
        changed_group = members[worst, 0]
    for c in range(n_channels):
        excess[c] = max(excess[c], residual[c] / channel_limits[c, HIGHEST_RESIDUAL])

    cause = _common_cause(ratios, residual, members, faults, common_limits)
    if cause == NO_HOLD and not _can_rebuild(members, faults, variance, trained_variance):
        cause = BROKEN
    return cause, common


class Diagnosis(NamedTuple):
    """What a span of samples shows. Arrays have a row for each channel."""

    cause: int  # of a hold, or NO_HOLD
    level: float32  # the common level
    faults: np.ndarray  # each channel's, or GOOD
    excess: np.ndarray  # its worst test, in multiples of that test's limit
    weights: np.ndarray  # as in `FrontEnd`, but with no weight on another channel that is broken


def diagnose(
    front_end: FrontEnd, measures: np.ndarray, span: int, known_faults: np.ndarray | None = None
) -> Diagnosis:
    """Test `measures` against the limits for this `span`, which is FOR_WINDOW or FOR_RUNNING.

    Channels with `known_faults` stay broken, and their `excess` says whether they still deserve it.
    """
    n_channels = len(measures)
    faults = np.zeros(n_channels, np.int64) if known_faults is None else known_faults.copy()
    weights = front_end.weights.copy()
    excess = np.zeros(n_channels, float32)
    cause, level = _diagnose(
        measures,
        front_end.members,
        front_end.typical,
        front_end.variance,
        front_end.channel_limits[span],
        front_end.common_limits[span],
        faults,
        weights,
        excess,
    )
    return Diagnosis(cause, float32(level), faults, excess, weights)


@kernel
def common_level(measures: ndarray, members: ndarray, typical: ndarray) -> float32:
    """Compute the common level of all the channels, without any test."""
    ratios = measures[:, LEVEL] / typical[:, LEVEL]
    return _common(ratios, members, np.zeros(len(measures), np.int64))
