"""Recordings with targets as a data set. A row is a block of time."""

import math
from collections.abc import Sequence

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.recording import GAP_SECONDS, Recording
from lava_eeg.errors import InputError
from lava_eeg.evaluation.data_sets.base import Split
from lava_eeg.evaluation.data_sets.recordings import RecordingPart, RecordingSet, consecutive_runs

_FEWEST_BLOCKS = 20  # of a recording, so that a scikit-learn splitter has enough rows to divide


class TargetSet(RecordingSet):
    """Recordings whose targets are to be followed at every step.

    Each is cut into equal blocks, whose number is a multiple of `n_parts`: so many contiguous
    parts are then equally long.
    """

    kind = "targets"

    source: list[Recording]

    def __init__(self, recordings: Sequence[Recording], n_parts: int) -> None:
        if n_parts > min(recording.n_samples for recording in recordings):
            raise InputError(
                f"The recordings are too short for {n_parts} folds. Give fewer {spell('folds')}."
            )
        self.n_blocks = n_parts * math.ceil(_FEWEST_BLOCKS / n_parts)
        super().__init__(recordings, np.arange(len(recordings)).repeat(self.n_blocks))
        self.source = self.recordings

        lengths = np.array([recording.n_samples for recording in recordings])[self.recording_of]
        block_numbers = np.tile(np.arange(self.n_blocks), len(recordings))
        self.starts = lengths * block_numbers // self.n_blocks
        self.stops = lengths * (block_numbers + 1) // self.n_blocks
        self.rows = self._table(self._grouping(self.starts), None, self.recording_of, "block")

    def _settings(self) -> object:
        return self.n_blocks

    def _joined(self, rows: np.ndarray) -> list[RecordingPart]:
        """Join neighbouring blocks into unbroken parts of their recordings."""
        parts = []
        for index in self._recordings_with(rows):
            for run in consecutive_runs(self._rows_in(index, rows)):
                start = int(self.starts[run[0]])
                stop = int(self.stops[run[-1]])
                if start < stop:
                    parts.append(RecordingPart(index, start, stop))
        return parts

    def test_parts(self, rows: np.ndarray) -> list[RecordingPart]:
        return self._joined(rows)

    def _training_parts(self, split: Split) -> list[RecordingPart]:
        """Find the training blocks' samples, less those within the gap around any test part."""
        test_parts = self.test_parts(split.test)
        parts = []
        for index, first, stop in self._joined(split.train):
            start = first
            gap = round(GAP_SECONDS * self.recordings[index].sfreq)
            for test in test_parts:
                if test.recording != index:
                    continue
                if test.stop <= first:
                    start = max(start, test.stop + gap)
                else:
                    stop = min(stop, test.start - gap)
            if start < stop:
                parts.append(RecordingPart(index, start, stop))
        return parts

    def training_data(self, split: Split) -> list[Recording]:
        parts = self._training_parts(split)
        return [self.recordings[index].part(start, stop) for index, start, stop in parts]

    def check_split(self, split: Split) -> None:
        if not (self._training_parts(split) and self.test_parts(split.test)):
            raise InputError(
                f"{split.title} has nothing to train or test on: the recordings are too short for "
                f"such folds and their gaps of {GAP_SECONDS:g} s. Give longer ones, or change "
                f"{spell('folds')}."
            )
