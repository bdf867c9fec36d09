"""Intervals and tests that count subjects, not trials, as independent."""

import math
from typing import Any

import numpy as np
from scipy import stats
from sklearn import metrics

from lava_eeg.analysis.evaluation.results import Comparison, Interval, Predictions
from lava_eeg.analysis.evaluation.splits import rows_by_session
from lava_eeg.data.trials import Trials

_Z = float(stats.norm.ppf(0.975))


def wilson_interval(share: float, n: float) -> Interval:
    centre = (share + _Z**2 / (2 * n)) / (1 + _Z**2 / n)
    half = _Z * math.sqrt(share * (1 - share) / n + (_Z / (2 * n)) ** 2) / (1 + _Z**2 / n)
    return max(0.0, min(share, centre - half)), min(1.0, max(share, centre + half))


def independent_units(trials: Trials, tested: np.ndarray) -> tuple[str, np.ndarray]:
    """The largest grouping of which two or more were tested, and each tested trial's group."""
    sessions = np.empty(len(trials), int)
    for number, (*_, rows) in enumerate(rows_by_session(trials)):
        sessions[rows] = number
    for unit, groups in (("subjects", trials.subject), ("sessions", sessions)):
        names, numbers = np.unique(groups[tested], return_inverse=True)
        if len(names) > 1:
            return unit, numbers
    return "trials", np.unique(tested, return_inverse=True)[1]


def clustered_interval(correct: np.ndarray, units: np.ndarray, n_distinct: int) -> Interval:
    """Wilson's interval at the number of trials that the spread between units is worth.

    That is p (1 - p) over the cluster-robust variance of p, at most the number of distinct
    trials, and shrunk by (z / t)^2 because the variance comes from few units.
    """
    share, sizes = float(correct.mean()), np.bincount(units)
    if len(sizes) < 2:
        return wilson_interval(share, n_distinct)
    residuals = np.bincount(units, correct) - share * sizes
    variance = len(sizes) / (len(sizes) - 1) * np.sum(residuals**2) / len(correct) ** 2
    worth = min(n_distinct, share * (1 - share) / variance) if variance > 0 else n_distinct
    return wilson_interval(share, float(worth * (_Z / stats.t.ppf(0.975, len(sizes) - 1)) ** 2))


def accuracy_interval(predictions: Predictions, trials: Trials) -> Interval:
    _, units = independent_units(trials, predictions.trial)
    return clustered_interval(predictions.correct, units, len(set(predictions.trial)))


def chance_level(predictions: Predictions) -> float:
    return float(np.bincount(predictions.label).max() / len(predictions.label))


def class_metrics(predictions: Predictions) -> dict[str, Any]:
    """Kappa and ROC-AUC are None if only one class was tested."""
    label, predicted = predictions.label, predictions.predicted
    classes, present = np.arange(predictions.probabilities.shape[1]), np.unique(label)
    confusion = metrics.confusion_matrix(label, predicted, labels=classes)
    recalls = confusion.diagonal()[present] / confusion.sum(axis=1)[present]
    kappa = roc_auc = None
    if len(present) > 1:
        kappa = float(metrics.cohen_kappa_score(label, predicted))
        areas = [
            metrics.roc_auc_score(label == c, predictions.probabilities[:, c]) for c in present
        ]
        roc_auc = float(np.mean(areas))
    return {
        "balanced_accuracy": float(recalls.mean()),
        "kappa": kappa,
        "roc_auc": roc_auc,
        "confusion": tuple(map(tuple, confusion.tolist())),
    }


def sign_flip_p(differences: np.ndarray) -> float:
    """Two-sided. Exact for up to 13 differences, or if all are of one size (McNemar's test)."""
    differences = differences[differences != 0]
    if len(differences) < 2:
        return 1.0
    if len(set(np.abs(differences))) == 1:
        return float(stats.binomtest(int((differences > 0).sum()), len(differences)).pvalue)
    test = stats.permutation_test(
        (differences,), np.sum, permutation_type="samples", batch=500, random_state=0
    )
    return float(test.pvalue)


def compare(ours: Predictions, theirs: Predictions, other: str, trials: Trials) -> Comparison:
    unit, units = independent_units(trials, ours.trial)
    gained = ours.correct.astype(float) - theirs.correct
    return Comparison(
        other=other,
        difference=float(gained.mean()),
        p_value=sign_flip_p(np.bincount(units, gained)),
        test=f"paired sign-flip test over {units.max() + 1} {unit}",
    )
