"""Whole recordings with the trials cut at their cues, from which commands are learned."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.recording import Recording, cut_windows
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import LEAD_IN, Span, whole_samples
from lava_eeg.errors import InputError, warn

_RISE = 1 / 3  # of the window, in which the evidence still rises and is not learned from


class Cue(NamedTuple):
    """Where a trial's cue lies: the number of its recording, and the sample."""

    recording: int
    sample: int


@dataclass(frozen=True, eq=False)
class CuedRecordings:
    """Recordings, and the labelled trials in them that are to be learned from."""

    recordings: Sequence[Recording]
    stretches: list[list[tuple[int, int]]]  # each recording's unbroken runs of good samples
    trials: Trials
    cues: list[Cue]  # of each trial

    def select(self, rows: np.ndarray) -> "CuedRecordings":
        """Keep only these trials. The recordings stay whole, as a decoder runs through them."""
        return replace(self, trials=self.trials[rows], cues=[self.cues[row] for row in rows])

    def during_trials(self, series: Sequence[np.ndarray], step_samples: int) -> np.ndarray:
        """Pick out the steps of each trial's window that come after the evidence has risen.

        `series` has an array of (steps, columns) for each recording. Returns (trials, steps,
        columns).
        """
        step_rate = self.trials.sfreq / step_samples
        start, stop = self.trials.window
        times = np.arange(start + _RISE * (stop - start), stop, 1 / step_rate)
        steps_from_cue = np.floor(times * step_rate).astype(int) - 1
        windows = []
        for cue in self.cues:
            steps = np.maximum(cue.sample // step_samples + steps_from_cue, 0)
            windows.append(series[cue.recording][steps])
        return np.stack(windows)


def cut_cued(recordings: Sequence[Recording], window: tuple[float, float]) -> CuedRecordings:
    """Cut a trial at every event whose window and lead-in lie wholly on good samples."""
    sfreq = recordings[0].sfreq
    span = Span(window, sfreq, whole_samples(LEAD_IN, sfreq))
    stretches = [recording.stretches() for recording in recordings]
    cues = []
    labels = []
    for number, recording in enumerate(recordings):
        for sample, label in recording.events:
            first = sample + span.first
            last = sample + span.stop
            if any(start <= first and last <= stop for start, stop in stretches[number]):
                cues.append(Cue(number, sample))
                labels.append(label)
    if not cues:
        raise InputError(
            "No event is followed by a whole window of good samples, and commands are learned "
            f"from cued trials. Check {spell('events')} and {spell('window')}; for targets, give "
            f"{spell('model', 'tracker')}."
        )
    n_events = sum(len(recording.events) for recording in recordings)
    if len(cues) < n_events:
        warn(
            f"Dropped {n_events - len(cues)} of {n_events} trials: they reach a gap or the "
            "recording's edge."
        )
    return CuedRecordings(recordings, stretches, cut_windows(recordings, cues, span, labels), cues)
