"""What the data sets of whole recordings share."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.data.grouping import Grouping, natural_order, renumbered
from lava_eeg.data.recording import Recording
from lava_eeg.errors import InputError
from lava_eeg.evaluation.data_sets.base import DataSet, Rows, Split
from lava_eeg.training.fingerprint_sets import take_fingerprints

_FEWEST_MATCHES = 2  # fingerprints that show a recording to be a copy; one could be chance


class RecordingPart(NamedTuple):
    """Samples `start` to `stop` of the recording with this index, decoded in one run."""

    recording: int
    start: int
    stop: int


def consecutive_runs(rows: np.ndarray) -> list[np.ndarray]:
    """Sort rows, and cut them wherever one does not directly follow the last."""
    if not len(rows):
        return []
    rows = np.sort(rows)
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)


class RecordingSet(DataSet):
    """Whole recordings with distinct names, of which each is a session.

    A recording's rows are consecutive and in order of time. `recording_of` gives the index of each
    row's recording.
    """

    def __init__(self, recordings: Sequence[Recording], recording_of: np.ndarray) -> None:
        self.recordings = list(recordings)
        self.recording_of = recording_of

    def _grouping(self, starts: np.ndarray) -> Grouping:
        """Group rows that start at these samples, taking each row as independent of the others."""
        subject_names = natural_order(recording.subject for recording in self.recordings)
        subject_numbers = [subject_names.index(recording.subject) for recording in self.recordings]
        subject = renumbered(np.array(subject_numbers)[self.recording_of])
        session = renumbered(subject * len(self.recordings) + self.recording_of)
        place_in_time = np.argsort(np.argsort(session, kind="stable"))
        return Grouping(
            subject=subject,
            session=session,
            stretch=place_in_time,
            run=place_in_time,
            start=starts.astype(float),
            length=1,
        )

    def _table(
        self, grouping: Grouping, labels: np.ndarray | None, strata: np.ndarray, noun: str
    ) -> Rows:
        """Build the table of rows. A subject's recordings are numbered in the order given."""
        counts: Counter[str] = Counter()
        sessions = []
        for recording in self.recordings:
            counts[recording.subject] += 1
            sessions.append(str(counts[recording.subject]))
        subjects = [recording.subject for recording in self.recordings]
        files = [recording.name for recording in self.recordings]
        return Rows(
            grouping=grouping,
            subject=np.array(subjects)[self.recording_of],
            session=np.array(sessions)[self.recording_of],
            file=np.array(files)[self.recording_of],
            labels=labels,
            strata=strata,
            noun=noun,
            continuous=True,
        )

    def _rows_in(self, index: int, rows: np.ndarray) -> np.ndarray:
        """Keep those of `rows` that belong to the recording at `index`."""
        return rows[self.recording_of[rows] == index]

    def _recordings_with(self, rows: np.ndarray) -> list[int]:
        """List the indices of the recordings that hold any of these rows."""
        return np.unique(self.recording_of[rows]).tolist()

    def _settings(self) -> object:
        """Return whatever besides the recordings decides the training and test data."""
        raise NotImplementedError

    def test_parts(self, rows: np.ndarray) -> list[RecordingPart]:
        """Find the pieces of the recordings that are decoded in order to test these rows."""
        raise NotImplementedError

    def usual_split(self) -> str:
        """Choose the default split.

        A continuous decoder is one person's, so their other recordings are the natural test.
        """
        subjects = self.rows.by_subject().values()
        fewest_recordings = min(len(self._recordings_with(rows)) for rows in subjects)
        return "session" if fewest_recordings > 1 else "kfold"

    @property
    def simulated(self) -> bool:
        return any(recording.simulated for recording in self.recordings)

    def test_data(self, rows: np.ndarray) -> list[Recording]:
        parts = []
        for index, start, stop in self.test_parts(rows):
            part = self.recordings[index].part(start, stop)
            parts.append(replace(part, events=(), targets={}))
        return parts

    def digest(self) -> bytes:
        digest = hashlib.sha256(repr((self.kind, self._settings())).encode())
        for recording in self.recordings:
            layout = (recording.X.shape, recording.sfreq, recording.channels, recording.kind)
            marks = (recording.events, recording.bad_spans, list(recording.targets))
            digest.update(repr((layout, marks, recording.subject)).encode())
            for values in (*recording.X, *recording.targets.values()):
                digest.update(np.ascontiguousarray(values).data)
        return digest.digest()

    def describe(self, learner: Any) -> str:
        first = self.recordings[0]
        noun = "recording" if len(self.recordings) == 1 else "recordings"
        if self.simulated:
            noun = f"simulated {noun}"
        amount = f"{len(self.recordings)} {noun}"
        n_subjects = len({recording.subject for recording in self.recordings})
        if n_subjects > 1:
            amount += f" of {n_subjects} subjects"
        channels = "1 channel" if len(first.channels) == 1 else f"{len(first.channels)} channels"
        seconds = sum(recording.duration for recording in self.recordings)
        return f"{amount}, {channels}, {seconds:.0f} s at {first.sfreq:g} Hz"

    def find_copies(self, test: np.ndarray) -> np.ndarray:
        tested = [self.recordings[index] for index in self._recordings_with(test)]
        channels = tested[0].channels
        fingerprints = take_fingerprints(tested, range(len(channels)), channels)
        searched = fingerprints.rows_to_search(channels)
        is_copy = []
        for recording in self.recordings:
            matches = set(fingerprints.search_recording(recording, searched, recording.sfreq))
            is_copy.append(len(matches) >= _FEWEST_MATCHES)
        return np.array(is_copy)[self.recording_of]

    def check(self, learners: Sequence[Any], splits: Sequence[Split]) -> None:
        tested = np.concatenate([split.test for split in splits])
        if len(np.unique(tested)) < len(tested):
            raise InputError(
                f"This splitter tests some {self.rows.noun}s more than once, which would make a "
                "continuous decoder's intervals too narrow. Use one whose test sets do not overlap."
            )
