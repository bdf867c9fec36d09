"""Recordings with cues for commands as a data set. A row is a cued trial of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.checks import interval
from lava_eeg.data.events import marker_name
from lava_eeg.data.grouping import Grouping
from lava_eeg.data.recording import Recording
from lava_eeg.data.windows import LEAD_IN, Span, whole_samples
from lava_eeg.errors import InputError, warn
from lava_eeg.evaluation.data_sets.base import Split
from lava_eeg.evaluation.data_sets.recordings import RecordingPart, RecordingSet, consecutive_runs
from lava_eeg.training.continuous.commands import checked_window, usual_within


class CuedRecordings(NamedTuple):
    """What a decoder of commands learns from: recordings, and what their cues mean.

    The fields after `recordings` are the keywords of `train_continuous`.
    """

    recordings: list[Recording]
    idle: object
    window: tuple[float, float]
    within: tuple[float, float]


@dataclass(frozen=True, eq=False)
class _CueGrouping(Grouping):
    """The grouping of cued trials that are scored over a longer time than they are learned from.

    `learned` and `scored` are (n_trials, 2): the first sample of each trial's span, and the one
    after its last.
    """

    learned: np.ndarray
    scored: np.ndarray

    def apart(self, train: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Keep the training trials whose windows share no sample with any test trial."""
        overlaps = np.zeros(len(train), bool)
        for row in test:
            start, stop = self.scored[row]
            same_recording = self.session[train] == self.session[row]
            overlaps_in_time = (self.learned[train, 0] < stop) & (start < self.learned[train, 1])
            overlaps |= same_recording & overlaps_in_time
        return train[~overlaps]


class CommandSet(RecordingSet):
    """Recordings in which cues asked for commands, which the decoder must give without the cues.

    A recording with any test trial is decoded whole, in one run, and only those trials are scored.
    """

    kind = "commands"

    source: CuedRecordings

    def __init__(
        self, recordings: Sequence[Recording], idle: object, window: Any, within: Any
    ) -> None:
        window = checked_window(window, recordings[0])
        within = usual_within(window) if within is None else interval(within, "within")
        events = []
        for recording in recordings:
            events += sorted(recording.events)
        if not events:
            raise InputError(
                "The recordings have no events, and commands are learned from cued trials. Check "
                f"{spell('events')}; for targets, give {spell('model', 'tracker')}."
            )
        n_events = [len(recording.events) for recording in recordings]
        super().__init__(recordings, np.arange(len(recordings)).repeat(n_events))
        self.source = CuedRecordings(self.recordings, idle, window, within)
        self.cues = np.array([sample for sample, _ in events])
        self.labels = np.array([label for _, label in events])

        self._scored = self._scored_spans()
        grouping = _CueGrouping(
            **vars(self._grouping(self.cues)), learned=self._learned_spans(), scored=self._scored
        )
        # Every fold gets a run of each class's trials: a class may have been recorded in one block.
        classes, class_numbers = np.unique(self.labels, return_inverse=True)
        strata = self.recording_of * len(classes) + class_numbers
        self.rows = self._table(grouping, self.labels, strata, "trial")

    def _learned_spans(self) -> np.ndarray:
        """Find the samples of each trial's training window with its lead-in, as (n_trials, 2)."""
        sfreq = self.recordings[0].sfreq
        span = Span(self.source.window, sfreq, whole_samples(LEAD_IN, sfreq))
        return np.column_stack([self.cues + span.first, self.cues + span.stop])

    def _scored_spans(self) -> np.ndarray:
        """Find the samples from each cue until commands stop counting for it, as (n_trials, 2).

        Commands stop counting early where they begin to count for the next trial. A span always
        holds its trial's window.
        """
        sfreq = self.recordings[0].sfreq
        first, last = (round(seconds * sfreq) for seconds in self.source.within)
        stops = self.cues + last
        has_next = np.flatnonzero(np.diff(self.recording_of) == 0)
        stops[has_next] = np.minimum(stops[has_next], self.cues[has_next + 1] + first)
        stops = np.maximum(stops, self._learned_spans()[:, 1])
        return np.column_stack([self.cues, stops])

    def _settings(self) -> object:
        return self.source.idle, self.source.window, self.source.within

    def _without_test_trials(self, index: int, split: Split) -> Recording:
        """Copy a recording with only its training cues, and with NaN for its test trials' samples.

        The pauses between neighbouring test trials go too, and all that follows a final one.
        """
        recording = self.recordings[index]
        last_row = np.flatnonzero(self.recording_of == index)[-1]
        test_runs = consecutive_runs(self._rows_in(index, split.test))
        samples = recording.X.copy() if test_runs else recording.X
        for run in test_runs:
            start = max(self._scored[run[0], 0], 0)
            stop = recording.n_samples if run[-1] == last_row else self._scored[run, 1].max()
            samples[:, start:stop] = np.nan
        rows = np.sort(self._rows_in(index, split.train))
        events = tuple(zip(self.cues[rows].tolist(), self.labels[rows].tolist(), strict=True))
        return replace(recording, X=samples, events=events, lengths=(), targets={})

    def training_data(self, split: Split) -> CuedRecordings:
        indices = self._recordings_with(split.train)
        recordings = [self._without_test_trials(index, split) for index in indices]
        return self.source._replace(recordings=recordings)

    def test_parts(self, rows: np.ndarray) -> list[RecordingPart]:
        indices = self._recordings_with(rows)
        return [RecordingPart(index, 0, self.recordings[index].n_samples) for index in indices]

    def rows_by_cue(self, index: int, rows: np.ndarray) -> dict[tuple[float, str], int]:
        """Map the time and class of a cue to its row, for those of `rows` in one recording."""
        sfreq = self.recordings[index].sfreq
        by_cue = {}
        for row in self._rows_in(index, rows).tolist():
            by_cue[int(self.cues[row]) / sfreq, str(self.labels[row])] = row
        return by_cue

    def _idle_class(self) -> str | None:
        """Return the name of the idle class, if one was given and the recordings have it."""
        if self.source.idle is None:
            return None
        name = marker_name(self.source.idle)
        return name if name in self.labels else None

    def check_split(self, split: Split) -> None:
        needed = set(self.labels[split.test].tolist())
        idle = self._idle_class()
        if idle is not None:
            needed.add(idle)
        missing = sorted(needed - set(self.labels[split.train]))
        if missing:
            raise InputError(
                f"{split.title} would train on no trial of class '{missing[0]}'. If that class was "
                f"recorded in one block, use {spell('split', 'kfold')} or add a recording."
            )

    def check(self, learners: Sequence[Any], splits: Sequence[Split]) -> None:
        super().check(learners, splits)
        idle = self._idle_class()
        tested = np.concatenate([split.test for split in splits])
        if idle is not None and idle not in self.labels[tested]:
            warn(
                f"No trial of the idle class '{idle}' is tested, so false commands cannot be "
                f"counted and the hits alone flatter the decoder. Use {spell('split', 'kfold')}, "
                "or test on another recording."
            )
