"""Keep a source's recent samples by number, and find gaps and markers from their timestamps."""

import numpy as np

from lava_eeg.io.timing.stamps import CONTEXT_SECONDS, LEVEL_SECONDS, gaps_in, line_through

MIN_CAPACITY = 1024  # samples; a timeline must hold more than a reader sends at once


class Timeline:
    """A ring buffer of a source's last `capacity` samples, with their timestamps and arrivals.

    Samples are numbered from the source's first, and those from `first` to `end - 1` are held. A
    gap is given by the number of the sample after it.
    """

    def __init__(self, n_channels: int, sfreq: float, capacity: int) -> None:
        self._sfreq = sfreq
        self._capacity = capacity
        self._samples = np.full((capacity, n_channels), np.nan)
        self._times = np.full(capacity, np.nan)
        self._arrivals = np.full(capacity, np.nan)
        self._n_context = round(CONTEXT_SECONDS * sfreq)  # samples that show the usual jitter
        self._n_to_confirm = max(2, round(LEVEL_SECONDS * sfreq))  # samples that confirm a gap
        self.first = 0
        self.end = 0

    def append(self, samples: np.ndarray, times: np.ndarray, arrival: float) -> None:
        """Store (n_samples, n_channels) samples, which must be no more than the capacity."""
        slots = np.arange(self.end, self.end + len(times)) % self._capacity
        self._samples[slots] = samples
        self._times[slots] = times
        self._arrivals[slots] = arrival
        self.end += len(times)
        self.first = max(self.first, self.end - self._capacity)

    def forget(self) -> None:
        """Drop all the samples that are held. The numbering goes on."""
        self.first = self.end

    def _read(self, ring: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Read the entries `start` to `stop` of one of the buffers, which may wrap around."""
        first_slot = start % self._capacity
        stop_slot = first_slot + stop - start
        if stop_slot <= self._capacity:
            return ring[first_slot:stop_slot]
        return np.concatenate([ring[first_slot:], ring[: stop_slot - self._capacity]])

    def samples(self, start: int, stop: int) -> np.ndarray:
        """Return samples as (n_channels, stop - start). The next `append` may overwrite them."""
        return self._read(self._samples, start, stop).T

    def time(self, sample: int) -> float:
        """Return the timestamp of the sample of this number."""
        return float(self._times[sample % self._capacity])

    def arrival(self, sample: int) -> float:
        """Return the time at which the sample of this number reached this machine."""
        return float(self._arrivals[sample % self._capacity])

    def gaps(self, start: int, stop: int) -> list[int]:
        """List the gaps among the samples `start` to `stop`, and among those shortly around."""
        first = max(self.first, start - self._n_context)
        end = min(self.end, stop + self._n_to_confirm)
        times = self._read(self._times, first, end)
        return (first + gaps_in(times, self._sfreq)).tolist()

    def is_certain(self, gap: int) -> bool:
        """Tell whether enough samples follow a gap to show that it is not just late timestamps."""
        return self.end >= gap + self._n_to_confirm

    def is_recent(self, gap: int, sample: int) -> bool:
        """Tell whether a gap lies so shortly before `sample` that it may only just have shown."""
        return sample - gap <= 2 * self._n_to_confirm

    def locate(self, time: float, near: float) -> int:
        """Find the number of the sample that was taken at `time`.

        It is read off a line that is fitted to the unbroken timestamps around the time `near`, so
        jitter does not move it.
        """
        times = self._read(self._times, self.first, self.end)
        anchor = self.first + int(np.abs(times - near).argmin())
        start = max(self.first, anchor - self._n_context)
        stop = min(self.end, anchor + self._n_context)
        for gap in self.gaps(anchor, anchor + self._n_context):
            if gap <= anchor:
                start = max(start, gap)
            else:
                stop = min(stop, gap)
        start_time, period = line_through(self._read(self._times, start, stop), self._sfreq)
        return start + round((time - start_time) / period)
