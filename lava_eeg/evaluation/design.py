"""The design of a cross-validation, which decides what intervals and tests may count on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lava_eeg.data.grouping import Grouping, Units
from lava_eeg.evaluation.data_sets.base import Split
from lava_eeg.statistics import scores
from lava_eeg.statistics.intervals import paired_p


@dataclass(frozen=True, eq=False)
class Design:
    """Which rows are independent, and which rows trained the model that tested which."""

    grouping: Grouping
    splits: Sequence[Split]

    def _trains_on_tested(self, groups: np.ndarray) -> bool:
        """Tell whether any model was tested on a group that it was also trained on."""
        return any(np.isin(groups[split.test], groups[split.train]).any() for split in self.splits)

    @cached_property
    def trains_on_tested_subjects(self) -> bool:
        """Tell whether any model was tested on a subject that it was also trained on."""
        return self._trains_on_tested(self.grouping.subject)

    @cached_property
    def trains_on_tested_sessions(self) -> bool:
        """Tell whether any model was tested on a session that it was also trained on."""
        return self._trains_on_tested(self.grouping.session)

    def units(self, tested: np.ndarray, smallest: bool = False) -> tuple[Units, bool]:
        """Find the independent units of some tested rows, and whether those units are crossed.

        They are crossed if a model that tested some was trained on others. With `smallest`, the
        units are trials or stretches even if there are several subjects.
        """
        sessions_are_new = not self.trains_on_tested_sessions
        units = self.grouping.units(tested, sessions=sessions_are_new, smallest=smallest)
        untested = -1
        unit_of = np.full(len(self.grouping.stretch), untested)
        unit_of[tested] = units.numbers
        for split in self.splits:
            test_units = unit_of[split.test]
            other_training_units = np.setdiff1d(unit_of[split.train], np.r_[untested, test_units])
            if test_units.max() != untested and other_training_units.size:
                return units, True
        return units, False

    def paired(self, tested: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> float:
        """Compute the p of a difference between two models, from how often each trial was right."""
        units, crossed = self.units(tested)
        return paired_p(scores.accuracy(ours), scores.accuracy(theirs), units, crossed=crossed)
