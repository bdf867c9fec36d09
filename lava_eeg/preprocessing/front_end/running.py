"""The front end of a continuous decoder, which tests the last second four times a second."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from lava_eeg.preprocessing.front_end.diagnosis import (
    GOOD,
    JUMP,
    JUST_BROKEN,
    LEVEL_CHANGED,
    NO_HOLD,
    Diagnosis,
    common_level,
    diagnose,
)
from lava_eeg.preprocessing.front_end.fitted import (
    FOR_RUNNING,
    HIGHEST_COMMON,
    HIGHEST_PEAK,
    LARGEST_CHANGE,
    LOWEST_COMMON,
    TESTED_BLOCKS,
    FrontEnd,
    block_length,
)
from lava_eeg.preprocessing.front_end.measuring import PEAK, combine, empty_measures, measure
from lava_eeg.preprocessing.front_end.output import first_beyond, rebuild_and_scale

# These count blocks, of which there are four a second.
_GAIN_MEMORY = 80
_SHORT_MEMORY = 12
_LASTING_CHANGE = 6  # after which the tested second lies wholly behind the change
_FIRST_RECOVERY = 20  # for which a channel must be good before it is used again
_LONGEST_RECOVERY = 240  # each relapse doubles that time, up to this

# The gain follows the running mean, which is too slow for a drift or a small step. So the mean is
# kept within these ratios of the last few seconds' level, and of the last second's.
_SHORT_RATIO = float32(1.1)
_LATEST_RATIO = float32(1.2)
_RECOVERED_EXCESS = float32(0.8)  # a broken channel counts as good only below this
# A fault just under its limit is put up with for ever. So one that is caught just over it has done
# no harm, and the decoder holds only for one that is caught above this.
_HARMFUL_EXCESS = float32(2)


def _kept_near(value: float32, other: float32, ratio: float32) -> float32:
    """Clip `value` to within a `ratio` of `other`, either way."""
    return min(max(value, other / ratio), other * ratio)


class Change(NamedTuple):
    """A new state of the front end."""

    sample: int  # the one that revealed it, from 0 at the run's start
    cause: int  # why it holds, or NO_HOLD
    faults: np.ndarray  # of each channel
    level: float  # the common level, in multiples of training's
    level_ratio: float  # the same, in multiples of its running mean
    # At the end of a hold, the share of its usual time for which the network must settle.
    settling_share: float


class RunningFrontEnd:
    """The state of a continuous decoder's tests, gain and holds. It takes filtered samples.

    Attributes
    ----------
    held : ndarray of bool, shape (n_samples,)
        The samples of the latest call for which it held, and gave zeros.
    changes : list of Change
        Those of the latest call.
    """

    def __init__(self, front_end: FrontEnd, sfreq: float, reference_rows: np.ndarray) -> None:
        n_channels = len(front_end.members)
        self._front_end = front_end
        self._reference_rows = reference_rows
        self._block = np.zeros((n_channels, block_length(sfreq)), float32)
        self._recent = empty_measures(front_end.members, TESTED_BLOCKS)  # a ring
        self._measures = empty_measures(front_end.members)
        self._n_samples = 0

        self._cause = NO_HOLD
        self._n_held_blocks = 0
        self._faults = np.zeros(n_channels, np.int64)
        self._weights = front_end.weights
        self._n_good_blocks = np.zeros(n_channels, np.int64)
        self._recovery_blocks = np.full(n_channels, _FIRST_RECOVERY)

        self._level = float32(1)  # the running mean of the common level
        self._short_level = float32(1)  # the same, with a short memory
        self._n_averaged = 0
        self._n_changed_blocks = 0
        # Until the first block has been measured, the level is unknown.
        self._gain = np.zeros(n_channels, float32) if front_end.controls_gain else front_end.scale
        self._ceiling = np.full(n_channels, np.inf, float32)

        self._reported = (NO_HOLD, self._faults.tobytes())
        self.held = np.zeros(0, bool)
        self.changes: list[Change] = []

    def __call__(self, filtered: np.ndarray) -> np.ndarray:
        """Rebuild, scale and reference the next (channels, samples)."""
        n_samples = filtered.shape[1]
        block_size = self._block.shape[1]
        self.held = np.zeros(n_samples, bool)
        self.changes = []
        parts = []
        start = 0
        while start < n_samples:
            n_filled = self._n_samples % block_size
            stop = min(n_samples, start + block_size - n_filled)
            parts.append(self._pass_on(filtered, start, stop))
            self._block[:, n_filled : n_filled + stop - start] = filtered[:, start:stop]
            self._n_samples += stop - start
            if self._n_samples % block_size == 0:
                self._end_block()
            start = stop
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _pass_on(self, filtered: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Make the output for some samples of one block. A huge sample starts a hold at once."""
        hold_start = start
        if self._cause == NO_HOLD:
            hold_start = first_beyond(filtered, start, stop, self._ceiling)
            if hold_start < stop:
                self._cause = JUMP
                self._n_held_blocks = TESTED_BLOCKS
                self._report(self._n_samples + hold_start - start, self._faults, self._level)

        out = np.empty((len(filtered), stop - start), float32)
        rebuild_and_scale(
            filtered,
            start,
            self._front_end.members,
            self._faults,
            self._weights,
            self._gain,
            self._reference_rows,
            out,
        )
        if hold_start < stop:
            out[:, hold_start - start :] = 0
            self.held[hold_start:stop] = True
        return out

    def _end_block(self) -> None:
        """Measure the block that is complete and, once there are enough, test the latest ones."""
        front_end = self._front_end
        n_blocks = self._n_samples // self._block.shape[1]
        latest = self._recent[(n_blocks - 1) % TESTED_BLOCKS]
        measure(self._block, front_end.stride, float32(front_end.mains), front_end.members, latest)
        if n_blocks >= TESTED_BLOCKS:
            combine(self._recent, self._measures)
            self._act_on(diagnose(front_end, self._measures, FOR_RUNNING, self._lasting_faults()))
        else:
            self._start_level(float32(common_level(latest, front_end.members, front_end.typical)))

    def _lasting_faults(self) -> np.ndarray:
        """Return the faults without those of the channels that have been good for long enough."""
        has_recovered = self._n_good_blocks >= self._recovery_blocks
        return np.where(has_recovered, GOOD, self._faults)

    def _keep_faults(self, diagnosis: Diagnosis) -> None:
        """Rebuild the channels that this diagnosis finds broken, from the next sample on."""
        for channel in np.flatnonzero(self._faults):
            if diagnosis.faults[channel] == GOOD:
                self._n_good_blocks[channel] = 0
                doubled = 2 * self._recovery_blocks[channel]
                self._recovery_blocks[channel] = min(doubled, _LONGEST_RECOVERY)
        self._faults = diagnosis.faults
        self._weights = diagnosis.weights

    def _start_level(self, level: float32) -> None:
        """Estimate the level from one of the first blocks, which are too few for any test."""
        limits = self._front_end.common_limits[FOR_RUNNING]
        if limits[LOWEST_COMMON] < level <= limits[HIGHEST_COMMON]:
            self._follow(level)

    def _act_on(self, diagnosis: Diagnosis) -> None:
        """Decide whether to hold for the next block, what to rebuild, and with which gain."""
        level_before = self._level
        cause = diagnosis.cause
        if cause == NO_HOLD and self._is_changing(diagnosis.level):
            cause = LEVEL_CHANGED
        self._count_good_blocks(diagnosis)

        faults = diagnosis.faults
        if cause == NO_HOLD:
            # While it holds, it may blame channels wrongly. So only now are their faults kept.
            is_new = (faults != GOOD) & (self._faults == GOOD)
            if (diagnosis.excess[is_new] > _HARMFUL_EXCESS).any():
                cause = JUST_BROKEN
            self._keep_faults(diagnosis)
            self._follow(diagnosis.level)
        self._cause = cause
        self._report(self._n_samples - 1, faults, diagnosis.level, level_before)
        self._count_held_blocks()

    def _count_held_blocks(self) -> None:
        """Count how serious the present hold is, up to `TESTED_BLOCKS`.

        Anything serious fails every test that it lies in. A hold for fewer tests than that was
        barely over a limit and only briefly silenced the network, which needs less time to settle.
        """
        if self._cause == NO_HOLD:
            self._n_held_blocks = 0
        elif self._cause == JUST_BROKEN:  # which is over at once, as the channel is rebuilt
            self._n_held_blocks = TESTED_BLOCKS
        else:
            self._n_held_blocks = min(self._n_held_blocks + 1, TESTED_BLOCKS)

    def _is_changing(self, level: float32) -> bool:
        """Tell whether the level has just left its running mean. One that stays away is adopted."""
        if not self._front_end.controls_gain:
            return False
        largest_change = self._front_end.common_limits[FOR_RUNNING, LARGEST_CHANGE]
        is_near = level < self._level * largest_change and self._level < level * largest_change
        if is_near or not self._n_averaged:
            self._n_changed_blocks = 0
            return False
        self._n_changed_blocks += 1
        if self._n_changed_blocks < _LASTING_CHANGE:
            return True
        self._n_changed_blocks = 0
        self._n_averaged = 0
        return False

    def _count_good_blocks(self, diagnosis: Diagnosis) -> None:
        """Count for how many blocks each broken channel has passed its tests."""
        for channel in np.flatnonzero(self._faults):
            if 0 < diagnosis.excess[channel] < _RECOVERED_EXCESS:
                self._n_good_blocks[channel] += 1
            else:
                self._n_good_blocks[channel] = 0

    def _follow(self, level: float32) -> None:
        """Move the running mean towards this level, and set the gains and ceilings by it."""
        front_end = self._front_end
        self._n_averaged = min(self._n_averaged + 1, _GAIN_MEMORY)
        self._level += (level - self._level) / float32(self._n_averaged)
        n_short = min(self._n_averaged, _SHORT_MEMORY)
        self._short_level += (level - self._short_level) / float32(n_short)
        ceiling_level = front_end.common_limits[FOR_RUNNING, HIGHEST_COMMON]
        if front_end.controls_gain:
            divisor = _kept_near(self._level, self._short_level, _SHORT_RATIO)
            self._gain = front_end.scale / _kept_near(divisor, level, _LATEST_RATIO)
            ceiling_level = self._level * front_end.common_limits[FOR_RUNNING, LARGEST_CHANGE]
        peak_limit = front_end.channel_limits[FOR_RUNNING, :, HIGHEST_PEAK]
        self._ceiling = front_end.typical[:, PEAK] * peak_limit * ceiling_level
        self._ceiling[(self._faults != GOOD) | ~front_end.is_used] = np.inf

    def _report(
        self, sample: int, faults: np.ndarray, level: float32, level_before: float32 | None = None
    ) -> None:
        """Add a `Change`, if the hold or the faults are not those that were last reported."""
        state = (self._cause, faults.tobytes())
        if state != self._reported:
            self._reported = state
            level_ratio = float(level) / float(level_before or level)
            share = self._n_held_blocks / TESTED_BLOCKS
            change = Change(sample, self._cause, faults, float(level), level_ratio, share)
            self.changes.append(change)
