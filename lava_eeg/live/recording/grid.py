"""Place a journal's samples, gaps, cues and markers on the even time grid of a FIF file."""

from typing import Any, NamedTuple

import numpy as np

from lava_eeg.errors import warn
from lava_eeg.io.timing.clock import NOWHERE, Clock

_LONGEST_FILL_SECONDS = 60.0  # a source that was away for a night must not fill the disk


class Annotation(NamedTuple):
    """A cue, marker or bad segment: its first sample in the file, its length and its text."""

    sample: int
    seconds: float
    text: str


def _fill_lengths(clock: Clock, breaks: np.ndarray) -> np.ndarray:
    """Count the samples that fill each break: as many as are missing, within limits."""
    break_seconds = clock.times[breaks] - clock.times[breaks - 1]
    n_missing = np.rint(break_seconds * clock.sfreq) - 1
    longest_fill = max(1, _LONGEST_FILL_SECONDS * clock.sfreq)
    return np.clip(n_missing, 1, longest_fill).astype(int)


class SampleGrid:
    """The samples of the file, in which each break of the `clock` is filled for its duration.

    `lost_at` holds the number of stored samples each time the source vanished. That is a break even
    if the timestamps hide it. `file_samples` is the position in the file of each stored sample, and
    `bad_segments` are the fills.
    """

    def __init__(self, clock: Clock, lost_at: list[int]) -> None:
        self._clock = clock
        n_stored = len(clock.rows)
        reconnections = clock.rows[[count for count in lost_at if 0 < count < n_stored]]
        self._breaks = np.union1d(clock.breaks, reconnections).astype(int)
        fill_lengths = _fill_lengths(clock, self._breaks)
        self._n_filled = np.concatenate([[0], np.cumsum(fill_lengths)])  # by 0, 1, ... breaks
        self.file_samples = self._to_file(clock.rows)

        self.bad_segments = []
        fill_starts = self._to_file(self._breaks) - fill_lengths
        for position, start, length in zip(self._breaks, fill_starts, fill_lengths, strict=True):
            text = "BAD_lost_source" if position in reconnections else "BAD_gap"
            self.bad_segments.append(Annotation(int(start), int(length) / clock.sfreq, text))

    def _to_file(self, positions: np.ndarray) -> np.ndarray:
        """Convert the clock's sample positions to the file's, by adding the fills before each."""
        n_breaks_before = self._breaks.searchsorted(positions, "right")
        return positions + self._n_filled[n_breaks_before]

    def place(self, notes: list[dict[str, Any]], kind: str) -> list[Annotation]:
        """Turn a journal's notes of one kind, "cue" or "marker", into annotations.

        Those at whose time no sample was taken are left out, with a warning.
        """
        events = [note for note in notes if kind in note]
        times = np.array([event["time"] for event in events], float)
        positions = self._clock.place(times)
        n_unplaced = int((positions == NOWHERE).sum())
        if n_unplaced:
            reason = self._clock.why_unplaceable(times) or "no sample was taken at their time"
            warn(f"{n_unplaced} of the {len(events)} {kind}s are left out: {reason}.")

        annotations = []
        for event, position, sample in zip(
            events, positions, self._to_file(positions), strict=True
        ):
            if position != NOWHERE:
                annotations.append(Annotation(int(sample), event.get("seconds", 0.0), event[kind]))
        return annotations
