"""What the evaluation engine asks of a task's scoring."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from lava_eeg.evaluation.data_sets.base import DataSet, Split
from lava_eeg.evaluation.design import Design
from lava_eeg.evaluation.folds import FinishedFold
from lava_eeg.evaluation.results.base import Comparison, Finding, Result

DataT = TypeVar("DataT", bound=DataSet)
TestedT = TypeVar("TestedT")

FEWEST_TO_GENERALISE = 3  # subjects or sessions; with two, their spread is a single difference


class FoldFacts(NamedTuple):
    """What is known of a fold before it is scored. It has a split for each model of one seed."""

    splits: Sequence[Split]
    validation_score: float | None
    train_seconds: float
    energy_uj: float
    reused: bool
    chosen: tuple[str, ...]


class Scoring(ABC, Generic[DataT, TestedT]):
    """Turns one task's predictions into figures.

    `collect` pairs the predictions of some folds with the truth, in a form of the task's choosing.
    The methods that take `tested` get that form.
    """

    def __init__(self, data: DataT, design: Design) -> None:
        self.data = data
        self.design = design

    @abstractmethod
    def collect(self, finished: Sequence[FinishedFold]) -> TestedT:
        """Pair the predictions of these folds with the truth."""

    @abstractmethod
    def select(self, tested: TestedT, rows: np.ndarray) -> TestedT | None:
        """Keep what was tested of one subject's or session's rows, or return None if nothing."""

    @abstractmethod
    def progress(self, tested: TestedT) -> str:
        """Sum up one model's test in a few words, for the log."""

    @abstractmethod
    def fold_result(self, tested: TestedT, facts: FoldFacts) -> Any:
        """Score one fold."""

    @abstractmethod
    def seed_result(self, tested: TestedT, seed: int) -> Any:
        """Score all the folds of one seed. The result has a `lead`."""

    @abstractmethod
    def group_result(self, tested: TestedT, name: str) -> Any:
        """Score one subject or session. The result has a `lead` and `above_chance`."""

    @abstractmethod
    def findings(self, tested: TestedT) -> tuple[Finding, Finding | None]:
        """Judge the main score for the tested recordings, and for others if enough were tested."""

    @abstractmethod
    def result(self, tested: TestedT, common: Mapping[str, Any]) -> Result:
        """Build a model's result from the `common` fields of `Result` and the task's figures."""

    @abstractmethod
    def compare(self, ours: Any, theirs: Any) -> Comparison | None:
        """Test the difference between two models' results, or return None if it is undefined."""
