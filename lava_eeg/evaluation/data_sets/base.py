"""What the evaluation engine asks of any data set."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lava_eeg.data.grouping import Grouping, members, natural_order
from lava_eeg.errors import DataWarning


@dataclass(frozen=True, eq=False)
class Split:
    """The rows that one model is trained on, and those that it is tested on.

    Where each subject gets a model, the subjects' splits may share the number of a `fold`.
    """

    fold: int
    held_out: str  # in words, as "subjects 65 to 80"
    train: np.ndarray
    test: np.ndarray

    @property
    def title(self) -> str:
        """Name the split for a message, as "Fold 2 (subject 07)"."""
        return f"Fold {self.fold} ({self.held_out})"


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """All that the splitter knows of a data set. Each array has an entry for each row.

    Attributes
    ----------
    grouping : Grouping
        Which rows are independent, and their order in time.
    subject, session, file : ndarray of str
        Where each row comes from.
    labels : ndarray of str, or None
        Each row's class, if rows have classes.
    strata : ndarray
        The "kfold" split gives every fold a share of each of these values.
    noun : str
        What a row is called in messages, as "trial".
    continuous : bool
        Whether the rows are parts of whole recordings. Each recording is then a session, and every
        model that is trained has a fold number to itself.
    """

    grouping: Grouping
    subject: np.ndarray
    session: np.ndarray
    file: np.ndarray
    labels: np.ndarray | None
    strata: np.ndarray
    noun: str
    continuous: bool

    def __len__(self) -> int:
        return len(self.subject)

    @property
    def session_noun(self) -> str:
        """Return what a session is called in messages."""
        return "recording" if self.continuous else "session"

    def by_subject(self) -> dict[str, np.ndarray]:
        """Find the rows of each subject, by name and in natural order."""
        return {name: np.flatnonzero(self.subject == name) for name in natural_order(self.subject)}

    def by_session(self) -> dict[str, np.ndarray]:
        """Find the rows of each session, named "subject/session" or, for a recording, by file."""
        sessions = {}
        for rows in members(self.grouping.session):
            subject = str(self.subject[rows[0]])
            name = str(self.session[rows[0]])
            if self.continuous:
                name = str(self.file[rows[0]])
            elif subject:
                name = f"{subject}/{name}"
            sessions[name] = rows
        return sessions


class DataSet(ABC):
    """Data to evaluate on, as a table of rows: trials, or parts of recordings.

    `kind` is that of the task, and chooses the learners and the scoring. `source` is all of the
    data in the form that those learners take. A learner is checked against `source`, but is only
    ever fitted on `training_data` and run on `test_data`.
    """

    kind: ClassVar[str]
    # `check` gives these warnings once for all the data, so the folds need not repeat them.
    warned_by_check: ClassVar[tuple[type[DataWarning], ...]] = ()

    source: Any
    rows: Rows

    @property
    @abstractmethod
    def simulated(self) -> bool:
        """Tell whether any of the data is simulated."""

    @property
    def calibrated(self) -> bool:
        """Tell whether reading has already adapted the data with the help of its test part."""
        return False

    @abstractmethod
    def training_data(self, split: Split) -> Any:
        """Return the data of the split's training rows, with nothing of its test rows."""

    @abstractmethod
    def test_data(self, rows: np.ndarray) -> list[Any]:
        """Return the data of these rows without labels or targets, as parts to decode in turn."""

    @abstractmethod
    def digest(self) -> bytes:
        """Hash the contents, but not the files' names: moving the files keeps the cached folds."""

    @abstractmethod
    def describe(self, learner: Any) -> str:
        """Describe the data in words, as this learner takes it."""

    @abstractmethod
    def check_split(self, split: Split) -> None:
        """Raise an InputError if no model could be trained and tested on this split."""

    @abstractmethod
    def find_copies(self, test: np.ndarray) -> np.ndarray:
        """Mark every row whose samples are also among those of the `test` rows."""

    def check(self, learners: Sequence[Any], splits: Sequence[Split]) -> None:
        """Warn of whatever in the data would silently spoil these learners or their scores."""
        return
