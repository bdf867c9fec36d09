"""The training data of a closed-form fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_eeg.statistics.weights import ClassWeights

Arrays = dict[str, np.ndarray]
Folds = list[tuple[np.ndarray, np.ndarray]]  # each fold's training rows and held-out rows


class Labelled(NamedTuple):
    """Preprocessed windows with their classes, and how to cross-validate within them."""

    windows: np.ndarray  # (trials, channels, samples), preprocessed
    y: np.ndarray  # each trial's index in `classes`
    classes: Sequence[str]
    folds: Folds  # within these trials, to calibrate probabilities and to choose between settings
    idle: int | None = None  # a class that is known to have no stimulus
    weight: np.ndarray | None = None  # of each trial, above 0
    units: np.ndarray | None = None  # each trial's independent unit; by default, itself
    given: frozenset[str] = frozenset()  # the options that the user set, which are not searched
    has_budget: bool = False  # if so, settings are also offered that are known to cost accuracy

    @property
    def weights(self) -> ClassWeights:
        """Split the trials' weights into a factor within each class and one between classes."""
        return ClassWeights.of(self.weight, self.y)

    def without_folds(self, rows: np.ndarray) -> "Labelled":
        """Select the trials numbered `rows`, for a fit that needs no cross-validation."""
        return self._replace(
            windows=self.windows[rows],
            y=self.y[rows],
            folds=[],
            weight=None if self.weight is None else self.weight[rows],
            units=None,
        )
