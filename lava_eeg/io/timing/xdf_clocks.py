"""Bring an XDF stream's stamps onto the recorder's clock, through resets of its own.

pyxdf 1.16 applies the offsets after a reset to the wrong samples, so it is done here.
"""

import numpy as np

from lava_eeg.io.timing.stamps import RESET_SECONDS, robust_line

_MEASURED_EVERY = 10.0  # seconds, at the most


def _eras(times: np.ndarray, offsets: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The measurements between resets, without lone wild ones."""
    jumps = np.abs(np.diff(offsets)) > RESET_SECONDS
    is_wild = np.zeros(len(times), bool)
    is_wild[1:-1] = jumps[:-1] & jumps[1:] & (np.abs(offsets[2:] - offsets[:-2]) < RESET_SECONDS)
    times, offsets = times[~is_wild], offsets[~is_wild]
    resets = np.flatnonzero(np.abs(np.diff(offsets)) > RESET_SECONDS) + 1
    return list(zip(np.split(times, resets), np.split(offsets, resets), strict=True))


def _first_of_next(old: np.ndarray, new: np.ndarray, misfits: np.ndarray) -> int:
    """Where to change from one reading of the stamps to another, so that time jumps least."""
    before, after = misfits
    cost = np.r_[0, np.cumsum(before)] + np.r_[np.cumsum(after[::-1])[::-1], 0]
    cost[1:-1] += np.abs(new[1:] - old[:-1]) - np.abs(np.diff(old))
    return int(cost.argmin())


def synchronised(stamps: np.ndarray, times: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """`offsets` were measured at `times`, on the stream's own clock."""
    if not len(times) or not len(stamps):
        return stamps
    eras, readings, misfits = _eras(times, offsets), [], []
    spans = [(own[0] + ahead[0], own[-1] + ahead[-1]) for own, ahead in eras]
    for index, (own, ahead) in enumerate(eras):
        level, drift = robust_line(own - own[0], ahead)
        readings.append(stamps + level + drift * (stamps - own[0]))
        earliest = spans[index - 1][1] if index else spans[0][0] - _MEASURED_EVERY
        latest = spans[index + 1][0] if index + 1 < len(eras) else spans[-1][1] + _MEASURED_EVERY
        misfits.append(np.abs(readings[-1] - np.clip(readings[-1], earliest, latest)))
    result, first = readings[0].copy(), 0
    for index in range(1, len(eras)):
        fits = np.array([misfits[index - 1], np.min(misfits[index:], axis=0)])[:, first:]
        first += _first_of_next(readings[index - 1][first:], readings[index][first:], fits)
        result[first:] = readings[index][first:]
    return result
