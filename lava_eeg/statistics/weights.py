"""Weights of trials, taken apart into what acts within a class and what acts between classes."""

from typing import NamedTuple

import numpy as np


class ClassWeights(NamedTuple):
    """The two factors of the trials' weights: ``within[trial] * between[its class]``.

    `within` has a mean of 1 in each class, and `between` over the classes that are present.
    """

    within: np.ndarray
    between: np.ndarray

    @classmethod
    def of(cls, weight: np.ndarray | None, y: np.ndarray, n_classes: int = 0) -> "ClassWeights":
        """Factor the trials' weights, given their class numbers `y`.

        Without a `weight`, and for a class that is absent, every factor is 1.
        """
        if weight is None:
            weight = np.ones(len(y))
        counts = np.bincount(y, minlength=n_classes)
        class_means = np.bincount(y, weight, minlength=n_classes) / np.maximum(counts, 1)
        is_present = counts > 0
        between = np.where(is_present, class_means / class_means[is_present].mean(), 1)
        return cls(within=weight / class_means[y], between=between)


def effective_count(weight: np.ndarray) -> float:
    """Compute Kish's effective sample size: how many equal trials give as steady a mean."""
    return float(weight.sum() ** 2 / (weight**2).sum())
