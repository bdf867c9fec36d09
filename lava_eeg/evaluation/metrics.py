"""From predictions to figures, with intervals and tests that count independent units."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import metrics

from lava_eeg.data.grouping import Grouping, Units
from lava_eeg.evaluation.results import Comparison, Predictions
from lava_eeg.evaluation.splits import Split
from lava_eeg.statistics import scores
from lava_eeg.statistics.intervals import accuracy_record, interval, paired_p

_ACCURACIES = ("accuracy", "ci95", "balanced_accuracy", "balanced_ci95")


def chance_level(predictions: Predictions) -> float:
    return float(np.bincount(predictions.label).max() / len(predictions.label))


def _area(predictions: Predictions) -> scores.Score | None:
    if not np.ptp(predictions.label):
        return None
    return scores.roc_auc(predictions.probabilities, predictions.label)


def class_metrics(predictions: Predictions) -> dict[str, Any]:
    """Kappa is None if only one class was tested."""
    label, predicted = predictions.label, predictions.predicted
    classes = np.arange(predictions.probabilities.shape[1])
    confusion = metrics.confusion_matrix(label, predicted, labels=classes)
    return {
        "kappa": float(metrics.cohen_kappa_score(label, predicted)) if np.ptp(label) else None,
        "confusion": tuple(map(tuple, confusion.tolist())),
    }


@dataclass(frozen=True, eq=False)
class Design:
    """How predictions came about: which trials are independent, and which trained which model.

    If the classes are `unbalanced`, ROC-AUC judges a model in place of accuracy.
    """

    grouping: Grouping
    splits: Sequence[Split]
    unbalanced: bool = False

    def units(self, tested: np.ndarray, smallest: bool = False) -> tuple[Units, bool]:
        """The units of these trials, and whether a model that tested some was trained on others."""
        session = self.grouping.session
        unseen = not any(np.isin(session[s.test], session[s.train]).any() for s in self.splits)
        units = self.grouping.units(tested, sessions=unseen, smallest=smallest)
        unit_of = np.full(len(self.grouping.stretch), -1)
        unit_of[tested] = units.numbers
        crossed = any(
            unit_of[split.test].max() >= 0
            and np.setdiff1d(unit_of[split.train], np.r_[-1, unit_of[split.test]]).size
            for split in self.splits
        )
        return units, crossed

    def figures(self, predictions: Predictions, smallest: bool = False) -> dict[str, Any]:
        """The fields of `Figures`."""
        units, crossed = self.units(predictions.trial, smallest)
        record = accuracy_record(predictions.label, predictions.predicted, units, crossed)
        area = _area(predictions)
        return {key: record[key] for key in _ACCURACIES} | {
            "roc_auc": area and area.value,
            "roc_auc_ci95": area and interval(area, units, crossed=crossed),
            "unbalanced": self.unbalanced,
        }

    def beats_chance(self, predictions: Predictions, p: float, smallest: bool = False) -> bool:
        """Whether a one-sided test at the level `p` finds it above chance."""
        units, crossed = self.units(predictions.trial, smallest)
        score, chance = scores.accuracy(predictions.correct), chance_level(predictions)
        if self.unbalanced and (area := _area(predictions)):
            score, chance = area, 0.5
        return interval(score, units, crossed=crossed, level=1 - 2 * p)[0] > chance

    def paired(self, tested: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> float:
        """The p of a difference in accuracy, from how often each of these trials was right."""
        units, crossed = self.units(tested)
        return paired_p(scores.accuracy(ours), scores.accuracy(theirs), units, crossed=crossed)

    def compare(self, ours: Predictions, theirs: Predictions, other: str) -> Comparison:
        units, crossed = self.units(ours.trial)
        first, second = scores.accuracy(ours.correct), scores.accuracy(theirs.correct)
        by_area = {}
        if (own := _area(ours)) and (its := _area(theirs)):
            by_area["roc_auc_difference"] = own.value - its.value
            by_area["roc_auc_p_value"] = paired_p(own, its, units, crossed=crossed)
        return Comparison(
            other=other,
            difference=first.value - second.value,
            p_value=self.paired(ours.trial, ours.correct, theirs.correct),
            test=f"paired sign-flip test over {units.n_units} {units.name}",
            **by_area,
        )
