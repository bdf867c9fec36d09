"""Bring an XDF stream's stamps onto the recorder's clock, even if the stream's clock was reset.

pyxdf 1.16 applies the offsets after a reset to the wrong samples, so it is done here.
"""

from typing import NamedTuple

import numpy as np

from lava_eeg.io.timing.stamps import RESET_SECONDS, robust_line

_MAX_MEASURING_INTERVAL = 10.0  # seconds between the recorder's measurements of the offset


class _Era(NamedTuple):
    """The clock offsets that were measured between two resets, at `times` on the stream's clock."""

    times: np.ndarray
    offsets: np.ndarray

    @property
    def start(self) -> float:
        """Return the time of the first measurement on the recorder's clock."""
        return self.times[0] + self.offsets[0]

    @property
    def end(self) -> float:
        """Return the time of the last measurement on the recorder's clock."""
        return self.times[-1] + self.offsets[-1]

    def convert(self, stamps: np.ndarray) -> np.ndarray:
        """Convert stamps to the recorder's clock by a line that is fitted to the offsets."""
        first_offset, drift = robust_line(self.times - self.times[0], self.offsets)
        return stamps + first_offset + drift * (stamps - self.times[0])


def _split_at_resets(times: np.ndarray, offsets: np.ndarray) -> list[_Era]:
    """Split the measurements where the offset jumps. A single outlier is dropped, and no reset."""
    jumps = np.abs(np.diff(offsets)) > RESET_SECONDS
    neighbours_agree = np.abs(offsets[2:] - offsets[:-2]) < RESET_SECONDS
    is_outlier = np.zeros(len(times), bool)
    is_outlier[1:-1] = jumps[:-1] & jumps[1:] & neighbours_agree
    times = times[~is_outlier]
    offsets = offsets[~is_outlier]
    resets = np.flatnonzero(np.abs(np.diff(offsets)) > RESET_SECONDS) + 1
    pairs = zip(np.split(times, resets), np.split(offsets, resets), strict=True)
    return [_Era(era_times, era_offsets) for era_times, era_offsets in pairs]


def _seconds_outside(converted: np.ndarray, eras: list[_Era], index: int) -> np.ndarray:
    """Measure how far each converted stamp lies outside the time in which an era can have held."""
    is_last = index == len(eras) - 1
    earliest = eras[index - 1].end if index else eras[0].start - _MAX_MEASURING_INTERVAL
    latest = eras[-1].end + _MAX_MEASURING_INTERVAL if is_last else eras[index + 1].start
    return np.abs(converted - np.clip(converted, earliest, latest))


def _find_reset(
    old: np.ndarray, new: np.ndarray, old_misfit: np.ndarray, new_misfit: np.ndarray
) -> int:
    """Find the first stamp after a reset, given the stamps as the old and new eras convert them.

    It is where the misfits on both sides, and the jump in time between them, add up to the least.
    """
    cost_before = np.r_[0, np.cumsum(old_misfit)]
    cost_after = np.r_[np.cumsum(new_misfit[::-1])[::-1], 0]
    cost = cost_before + cost_after
    cost[1:-1] += np.abs(new[1:] - old[:-1]) - np.abs(np.diff(old))
    return int(cost.argmin())


def synchronise(stamps: np.ndarray, times: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Convert a stream's stamps to the recorder's clock.

    `offsets` is how far the recorder's clock was ahead at `times`, which are on the stream's clock.
    """
    if not len(times) or not len(stamps):
        return stamps
    eras = _split_at_resets(times, offsets)
    # Which stamps belong to which era is unknown, so every era converts all of them.
    converted = [era.convert(stamps) for era in eras]
    misfits = [_seconds_outside(converted[index], eras, index) for index in range(len(eras))]

    result = converted[0].copy()
    start = 0
    for index in range(1, len(eras)):
        later_misfit = np.min(misfits[index:], axis=0)
        start += _find_reset(
            converted[index - 1][start:],
            converted[index][start:],
            misfits[index - 1][start:],
            later_misfit[start:],
        )
        result[start:] = converted[index][start:]
    return result
