"""The learning curve: the same test trials, decoded after training on fewer trials."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.evaluation.data_sets.base import Split
from lava_eeg.evaluation.folds import FinishedFold
from lava_eeg.evaluation.results.cued import CurvePoint, ModelResult
from lava_eeg.evaluation.scoring.classes import ClassScoring
from lava_eeg.evaluation.study import MAIN, Rerun
from lava_eeg.training.learner import Learner

_FEWEST_OF_A_CLASS = 2
_FIRST_OF_A_CLASS = 5  # trials of the rarest class at the first point, when the sizes double
_LAST_SHARE = 0.8  # of all the training trials; a point beyond this would repeat the main run
_ENOUGH = 0.9  # of the margin over chance that all the trials give


def _rarest_share(trials: Trials, split: Split) -> float:
    """Compute the share of a split's training trials that its rarest class has."""
    assert trials.y is not None
    _, counts = np.unique(trials.y[split.train], return_counts=True)
    return counts.min() / len(split.train)


def _doubling_sizes(rarest_share: float, n_train: int) -> list[int]:
    """List round numbers of training trials that double, and stay well under `n_train`."""
    sizes = []
    size = 5 * round(_FIRST_OF_A_CLASS / rarest_share / 5)
    while size < _LAST_SHARE * n_train:
        sizes.append(size)
        size *= 2
    if not sizes:
        raise InputError(
            f"A fold trains on only {n_train} trials, too few for a learning curve. Add "
            f"recordings, or leave out {spell('learning_curve')}."
        )
    return sizes


def curve_sizes(wanted: bool | Iterable[int], trials: Trials, splits: Sequence[Split]) -> list[int]:
    """Check the `wanted` numbers of training trials or, for True, choose some that double."""
    if wanted is False:
        return []
    most = min(len(split.train) for split in splits)
    rarest_share = min(_rarest_share(trials, split) for split in splits)
    if wanted is True:
        return _doubling_sizes(rarest_share, most)
    sizes = list(wanted)
    fewest = int(np.ceil(_FEWEST_OF_A_CLASS / rarest_share - 1e-9))
    if not all(isinstance(size, numbers.Integral) and fewest <= size <= most for size in sizes):
        raise InputError(
            f"Give {spell('curve_sizes')} from {fewest}, which holds two trials of each class, to "
            f"{most}, which is all that a fold trains on."
        )
    return sorted({int(size) for size in sizes})


def shortened(split: Split, size: int, trials: Trials) -> Split:
    """Keep only the earliest `size` training trials, with the classes in the same shares."""
    assert trials.y is not None
    rows = trials.grouping.in_time(split.train)
    place_in_class = np.empty(len(rows))  # from 0 for a class's first trial to 1 for its last
    for label in trials.classes:
        in_class = trials.y[rows] == label
        place_in_class[in_class] = (np.arange(in_class.sum()) + 0.5) / in_class.sum()
    earliest = rows[place_in_class.argsort(kind="stable")[:size]]
    return replace(split, train=np.sort(earliest))


def trials_needed(result: ModelResult, curve: Sequence[CurvePoint]) -> int | None:
    """Find the size from which on the curve has nine tenths of its last margin over chance.

    This is None if that takes all the trials, so that more may still help, or if the model is not
    above chance.
    """
    if not result.these.above_chance:
        return None
    enough = result.lead_chance + _ENOUGH * (result.lead[0] - result.lead_chance)
    needed = None
    for point in reversed(curve[:-1]):
        if point.lead[0] < enough:
            break
        needed = point.n_train
    return needed


def _rerun_name(size: int) -> str:
    return f"{size} trials"


@dataclass(frozen=True)
class LearningCurve:
    """The analysis that trains every fold again on each of `sizes` trials."""

    scoring: ClassScoring
    sizes: Sequence[int]

    def reruns(self, learner: Learner) -> dict[str, Rerun]:
        """List a cross-validation for each size."""
        trials = self.scoring.data.source
        reruns = {}
        for size in self.sizes:
            splits = [shortened(split, size, trials) for split in self.scoring.design.splits]
            reruns[_rerun_name(size)] = Rerun(learner, splits)
        return reruns

    def added_to(
        self, result: ModelResult, learner: Learner, finished: Mapping[str, Sequence[FinishedFold]]
    ) -> ModelResult:
        """Add the curve to a result. Its last point is the main run."""
        folds_by_size = {size: finished[_rerun_name(size)] for size in self.sizes}
        full_size = round(np.mean([len(split.train) for split in self.scoring.design.splits]))
        folds_by_size[full_size] = finished[MAIN]
        curve = []
        for size, folds in folds_by_size.items():
            figures = self.scoring.figures(self.scoring.collect(folds))
            curve.append(CurvePoint(n_train=size, **figures))
        needed = trials_needed(result, curve)
        return replace(result, learning_curve=tuple(curve), trials_needed=needed)
