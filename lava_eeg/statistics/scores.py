"""Scores of a classifier's decisions, each with every trial's influence on it."""

from typing import NamedTuple

import numpy as np

_UNBALANCED_RATIO = 1.5  # the commonest class over the rarest
_UNBALANCED_DEVIATIONS = 3.0  # standard deviations, so that the luck of a short run does not count


class Score(NamedTuple):
    """A score from 0 to 1, with what is needed to estimate its variance.

    Attributes
    ----------
    value : float
        The score.
    influence : ndarray, shape (n_trials,)
        Each trial's contribution to the score's error. To first order, the error is their sum.
    effective_trials : float
        If all trials were independent, the score would be as certain as the share of heads in this
        many coin flips. No interval claims more.
    """

    value: float
    influence: np.ndarray
    effective_trials: float


def is_unbalanced(labels: np.ndarray) -> bool:
    """Tell whether one class is so much commoner than another that accuracy would mislead."""
    _, counts = np.unique(labels, return_counts=True)
    most = counts.max()
    fewest = counts.min()
    beyond_luck = most - fewest > _UNBALANCED_DEVIATIONS * (most + fewest) ** 0.5
    return bool(most >= _UNBALANCED_RATIO * fewest and beyond_luck)


def accuracy(correct: np.ndarray) -> Score:
    """Compute the share of trials that are correct."""
    n_trials = len(correct)
    share = float(np.mean(correct))
    return Score(share, (correct - share) / n_trials, n_trials)


def balanced_accuracy(correct: np.ndarray, labels: np.ndarray) -> Score:
    """Compute the mean recall of the classes that are present.

    `correct` may hold any values from 0 to 1, such as the share of repeats that were correct.
    """
    _, class_of_trial, counts = np.unique(labels, return_inverse=True, return_counts=True)
    n_classes = len(counts)
    recalls = np.bincount(class_of_trial, correct) / counts
    influence = (correct - recalls[class_of_trial]) / counts[class_of_trial] / n_classes
    effective_trials = n_classes**2 / float(np.sum(1 / counts))
    return Score(float(recalls.mean()), influence, effective_trials)


def _share_below(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each value, compute the share of `others` that are smaller. A tie counts half."""
    ordered = np.sort(others)
    n_smaller = ordered.searchsorted(values)
    n_not_larger = ordered.searchsorted(values, "right")
    return (n_smaller + n_not_larger) / 2 / len(others)


def roc_auc(probabilities: np.ndarray, labels: np.ndarray) -> Score:
    """Compute the mean ROC-AUC of each class that is present against the rest.

    `labels` index the columns of `probabilities`, (n_trials, n_classes), and hold two classes or
    more. The trials' influences are DeLong's components.
    """
    present = np.unique(labels)
    influence = np.zeros(len(labels))
    areas = []
    effective_by_class = []
    for label in present:
        is_positive = labels == label
        positives = probabilities[is_positive, label]
        negatives = probabilities[~is_positive, label]
        negatives_below = _share_below(positives, negatives)
        positives_above = 1 - _share_below(negatives, positives)
        area = negatives_below.mean()
        influence[is_positive] += (negatives_below - area) / len(positives)
        influence[~is_positive] += (positives_above - area) / len(negatives)
        areas.append(area)
        # This follows from the variance of Mann and Whitney's U.
        effective_by_class.append(3 * len(positives) * len(negatives) / (len(labels) + 1))
    # Two classes have one area between them; more have one fewer than there are classes.
    effective_trials = (len(present) - 1) / float(np.mean(1 / np.array(effective_by_class)))
    return Score(float(np.mean(areas)), influence / len(present), effective_trials)
