"""Recent samples by number, and what their timestamps say about them."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

_CONTEXT_SECONDS = 10.0  # of timestamps that measure the jitter and place a marker
_LEVEL_SECONDS = 1.0  # for which the timestamps must stay shifted for a step to be a gap


def _lasting_rises(delay: np.ndarray, reach: int) -> np.ndarray:
    """The samples at which `delay` steps up, by more than its jitter, and stays there.

    Jitter goes both ways and a gap one way, so the falls of `delay` measure the jitter.
    """
    highest = maximum_filter1d(delay, reach, mode="nearest", origin=(reach - 1) // 2)
    lowest_ahead = minimum_filter1d(delay, reach, mode="nearest", origin=-(reach // 2))
    jitter = (highest - delay).max()
    return np.flatnonzero(lowest_ahead[1:] - highest[:-1] > 0.5 + jitter) + 1


def _line(times: np.ndarray, sfreq: float) -> tuple[float, float]:
    """The first sample's time and the period, fitted without stray timestamps."""
    steps = np.arange(len(times), dtype=float)
    delay = times - times[0] - steps / sfreq
    start, drift = float(np.median(delay)), 0.0
    if len(times) >= max(sfreq, 8):  # fewer say less about the rate than its nominal value
        kept = np.ones(len(times), bool)
        for _ in range(3):
            x, y = steps[kept], delay[kept]
            drift = float(((x - x.mean()) * y).sum() / ((x - x.mean()) ** 2).sum())
            start = float(y.mean() - drift * x.mean())
            error = np.abs(delay - start - drift * steps)
            kept = error <= 4 * np.median(error)
    return times[0] + start, 1 / sfreq + drift


class Timeline:
    """The last `capacity` samples of a source, numbered from its first. Its size is fixed."""

    def __init__(self, n_chans: int, sfreq: float, capacity: int) -> None:
        self._sfreq, self._capacity = sfreq, capacity
        self._samples = np.full((capacity, n_chans), np.nan)
        self._times, self._arrivals = np.full((2, capacity), np.nan)
        self._context = round(_CONTEXT_SECONDS * sfreq)
        self._reach = max(2, round(_LEVEL_SECONDS * sfreq))
        self.first = self.end = 0  # samples first to end - 1 are held

    def append(self, samples: np.ndarray, times: np.ndarray, arrival: float) -> None:
        """`samples` is (n, n_chans), with n at most the capacity."""
        places = np.arange(self.end, self.end + len(times)) % self._capacity
        self._samples[places], self._times[places], self._arrivals[places] = samples, times, arrival
        self.end += len(times)
        self.first = max(self.first, self.end - self._capacity)

    def forget(self) -> None:
        self.first = self.end

    def _read(self, ring: np.ndarray, start: int, stop: int) -> np.ndarray:
        head = ring[start % self._capacity :][: stop - start]
        missing = stop - start - len(head)
        return np.concatenate([head, ring[:missing]]) if missing else head

    def samples(self, start: int, stop: int) -> np.ndarray:
        """(n_chans, stop - start), valid until the next `append`."""
        return self._read(self._samples, start, stop).T

    def time(self, sample: int) -> float:
        return float(self._times[sample % self._capacity])

    def arrival(self, sample: int) -> float:
        return float(self._arrivals[sample % self._capacity])

    def gaps(self, start: int, stop: int) -> list[int]:
        """The samples near `start` to `stop` that do not follow on from the one before."""
        first, end = max(self.first, start - self._context), min(self.end, stop + self._reach)
        times = self._read(self._times, first, end)
        delay = (times - times[0]) * self._sfreq - np.arange(len(times))  # in samples
        if not (np.abs(np.diff(delay)) > 0.5).any():
            return []
        lost, repeated = (_lasting_rises(sign * delay, self._reach) for sign in (1, -1))
        return sorted(first + int(sample) for sample in (*lost, *repeated))

    def is_certain(self, gap: int) -> bool:
        """False while the step could still prove to be a few late timestamps."""
        return self.end >= gap + self._reach

    def locate(self, time: float, near: float) -> int:
        """The sample taken at `time`, counted along the unbroken stretch around time `near`."""
        distance = np.abs(self._read(self._times, self.first, self.end) - near)
        anchor = self.first + int(distance.argmin())
        gaps = self.gaps(anchor, anchor + self._context)
        start = max([self.first, anchor - self._context, *(g for g in gaps if g <= anchor)])
        stop = min([self.end, anchor + self._context, *(g for g in gaps if g > anchor)])
        origin, period = _line(self._read(self._times, start, stop), self._sfreq)
        return start + round((time - origin) / period)
