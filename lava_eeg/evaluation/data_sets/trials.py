"""Cued trials as a data set. A row is a trial."""

import hashlib
from collections.abc import Sequence

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.grouping import members
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, SignalWarning
from lava_eeg.evaluation.data_sets.base import DataSet, Rows, Split
from lava_eeg.training.fitting import check_labelled, check_training_data
from lava_eeg.training.learner import Learner


class TrialSet(DataSet):
    """Labelled trials, each of which is to be classified."""

    kind = "classes"
    warned_by_check = (SignalWarning,)

    source: Trials

    def __init__(self, trials: Trials) -> None:
        check_labelled(trials)
        assert trials.y is not None
        self.source = trials
        self.labels = trials.y
        self.rows = Rows(
            grouping=trials.grouping,
            subject=trials.subject,
            session=trials.session,
            file=trials.file,
            labels=trials.y,
            strata=trials.y,
            noun="trial",
            continuous=False,
        )

    @classmethod
    def with_test(cls, train: Trials, test: Trials) -> tuple["TrialSet", np.ndarray]:
        """Join training and test trials in one data set, and find the rows of the test trials."""
        check_labelled(train)
        if test.y is None:
            raise InputError(
                f"The test trials have no labels. Give {spell('events')}, or labelled files."
            )
        unknown = sorted(set(test.classes) - set(train.classes))
        if unknown:
            raise InputError(
                f"The test trials have the class '{unknown[0]}', and the training trials have "
                f"not. Leave it out with {spell('events')}, or add recordings of it."
            )
        trials = Trials.concatenate([train, test])
        return cls(trials), np.arange(len(train), len(trials))

    @property
    def simulated(self) -> bool:
        return self.source.simulated

    @property
    def calibrated(self) -> bool:
        return self.source.ocular_removed

    def training_data(self, split: Split) -> Trials:
        return self.source[split.train]

    def test_parts(self, rows: np.ndarray) -> list[np.ndarray]:
        """Divide `rows` by session, as positions within `rows`, to calibrate each alone."""
        return members(self.rows.grouping.session[rows])

    def test_data(self, rows: np.ndarray) -> list[Trials]:
        return [self.source[rows[part]].replace(y=None) for part in self.test_parts(rows)]

    def digest(self) -> bytes:
        trials = self.source
        layout = (trials.shape, trials.sfreq, trials.sfreq_known, trials.tmin, trials.window)
        names = [self.labels.tolist(), trials.subject.tolist(), trials.session.tolist()]
        digest = hashlib.sha256(repr((layout, trials.channels, trials.kind, names)).encode())
        rates = np.nan_to_num(trials.recorded_sfreq)  # one NaN may have other bits than another
        for array in (trials.grouping.stretch, trials.grouping.start, rates):
            digest.update(array.tobytes())
        for trial in trials.X:
            digest.update(np.ascontiguousarray(trial).data)
        return digest.digest()

    def describe(self, learner: Learner) -> str:
        trials = self.source
        preprocessor = learner.check(trials)

        amount = f"{len(trials)} simulated trials" if trials.simulated else f"{len(trials)} trials"
        n_subjects = len(set(trials.subject))
        if n_subjects > 1:
            amount += f" of {n_subjects} subjects"

        n_channels = len(preprocessor.channels)
        channels = "1 channel" if n_channels == 1 else f"{n_channels} channels"

        extent = f"{preprocessor.n_times} samples"
        if trials.sfreq_known:
            start, stop = preprocessor.window
            extent = f"{start:g} to {stop:g} s at {preprocessor.sfreq:g} Hz"
        band = learner.preprocessing.get("band")
        if band:
            extent += f", filtered to {band[0]:g}-{band[1]:g} Hz"
        return f"{amount}, {channels}, {extent}"

    def check_split(self, split: Split) -> None:
        classes = self.source.classes
        missing = sorted(set(classes) - set(self.labels[split.train]))
        if missing:
            raise InputError(
                f"{split.title} would train on no trial of class '{missing[0]}'. Leave that class "
                f"out with {spell('events')}, add recordings, or split otherwise."
            )
        if len(split.train) <= len(classes):
            raise InputError(
                f"{split.title} would train on only {len(split.train)} trials. Add recordings."
            )

    def find_copies(self, test: np.ndarray) -> np.ndarray:
        digests = np.array([hashlib.sha256(trial.tobytes()).digest() for trial in self.source.X])
        return np.isin(digests, digests[test])

    def check(self, learners: Sequence[Learner], splits: Sequence[Split]) -> None:
        needs_rate = any(learner.needs_rate for learner in learners)
        check_training_data(self.source, learners[0].settings(self.source), needs_rate)
