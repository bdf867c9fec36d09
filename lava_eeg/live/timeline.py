"""Recent samples by number, and what their timestamps say about them."""

import numpy as np

from lava_eeg.io.timing.stamps import CONTEXT_SECONDS, LEVEL_SECONDS, gaps_in, line_through


class Timeline:
    """The last `capacity` samples of a source, numbered from its first. Its size is fixed."""

    def __init__(self, n_chans: int, sfreq: float, capacity: int) -> None:
        self._sfreq, self._capacity = sfreq, capacity
        self._samples = np.full((capacity, n_chans), np.nan)
        self._times, self._arrivals = np.full((2, capacity), np.nan)
        self._context = round(CONTEXT_SECONDS * sfreq)
        self._reach = max(2, round(LEVEL_SECONDS * sfreq))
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
        return (first + gaps_in(self._read(self._times, first, end), self._sfreq)).tolist()

    def is_certain(self, gap: int) -> bool:
        """False while the step could still prove to be a few late timestamps."""
        return self.end >= gap + self._reach

    def is_recent(self, gap: int, sample: int) -> bool:
        """Whether later timestamps can still have brought the gap to light at `sample`."""
        return sample - gap <= 2 * self._reach

    def locate(self, time: float, near: float) -> int:
        """The sample taken at `time`, counted along the unbroken stretch around time `near`."""
        distance = np.abs(self._read(self._times, self.first, self.end) - near)
        anchor = self.first + int(distance.argmin())
        gaps = self.gaps(anchor, anchor + self._context)
        start = max([self.first, anchor - self._context, *(g for g in gaps if g <= anchor)])
        stop = min([self.end, anchor + self._context, *(g for g in gaps if g > anchor)])
        origin, period = line_through(self._read(self._times, start, stop), self._sfreq)
        return start + round((time - origin) / period)
