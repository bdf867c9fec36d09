"""A shrinkage LDA that is quick enough for thousands of fits, and electrodes ranked by it."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

Scorer = Callable[[np.ndarray], np.ndarray]  # to class scores, of shape (n_trials, n_classes)

_LEAST_SHRINKAGE = 1e-4
_CHANNEL_COUNTS = (512, 384, 256, 192, 128, 96, 64, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1)


def channel_counts(n_chans: int) -> list[int]:
    """List the numbers of electrodes to try, from all of them down to one."""
    return [n_chans, *(count for count in _CHANNEL_COUNTS if count < n_chans)]


def class_means(values: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Average (n_trials, ...) within each class, to (n_classes, ...)."""
    return np.stack([values[y == label].mean(axis=0) for label in range(y.max() + 1)])


def _ledoit_wolf_solve(residuals: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Divide (n_features, k) `targets` by the shrunk covariance of (n_trials, n_features).

    With more features than trials, it works on the trials' products instead, which is the same.
    """
    n_trials, n_features = residuals.shape
    is_wide = n_features > n_trials
    products = (residuals @ residuals.T if is_wide else residuals.T @ residuals) / n_trials
    mean_variance = np.trace(products) / n_features or 1.0
    square_norm = np.sum(products**2)
    spread = square_norm - n_features * mean_variance**2
    noise = (np.mean(np.sum(residuals**2, axis=1) ** 2) - square_norm) / n_trials
    shrinkage = np.clip(noise / spread, _LEAST_SHRINKAGE, 1) if spread > 0 else 1.0

    ridge = shrinkage * mean_variance
    shrunk = (1 - shrinkage) * products + ridge * np.eye(len(products))
    factor = linalg.cho_factor(shrunk, check_finite=False)
    if not is_wide:
        return linalg.cho_solve(factor, targets, check_finite=False)
    by_trial = linalg.cho_solve(factor, residuals @ targets, check_finite=False)
    return (targets - (1 - shrinkage) / n_trials * residuals.T @ by_trial) / ridge


class QuickLda:
    """Shrinkage LDA with equal priors, fitted to (n_trials, ...) features, which it flattens.

    `standardised_weight` is (n_features, n_classes), for features of unit noise variance.
    """

    def __init__(self, features: np.ndarray, y: np.ndarray) -> None:
        flat = features.reshape(len(features), -1).astype(float)
        means = class_means(flat, y)
        residuals = flat - means[y]
        variances = residuals.var(axis=0)
        # The floor keeps a unit that hardly ever fires from getting a huge weight.
        scale = np.sqrt(variances + 0.01 * (np.median(variances) or variances.mean() or 1.0))
        centre = means.mean(axis=0)
        differences = ((means - centre) / scale).T
        self.standardised_weight = _ledoit_wolf_solve(residuals / scale, differences)
        self._weight = self.standardised_weight / scale[:, None]
        half_distances = np.sum(self.standardised_weight * differences, axis=0) / 2
        self._intercept = -centre @ self._weight - half_distances

    def scores(self, features: np.ndarray) -> np.ndarray:
        """Compute the log odds, of shape (n_trials, n_classes)."""
        return features.reshape(len(features), -1) @ self._weight + self._intercept


def lda_after(
    transform: Callable[[np.ndarray], np.ndarray], statistics: np.ndarray, y: np.ndarray
) -> Scorer:
    """Fit LDA to the features that `transform` makes, and return both as one function."""
    lda = QuickLda(transform(statistics), y)
    return lambda new_statistics: lda.scores(transform(new_statistics))


def ranked_channels(features: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Order the channels of (n_trials, n_chans, ...) features, the most useful first.

    It is recursive elimination: LDA is fitted, and the channels with the least weight are dropped.
    """
    ranking = np.arange(features.shape[1])
    for n_kept in channel_counts(len(ranking))[:-1]:
        kept = ranking[:n_kept]
        weight = QuickLda(features[:, kept], y).standardised_weight
        importance = np.sum(weight.reshape(n_kept, -1) ** 2, axis=1)
        ranking[:n_kept] = kept[np.argsort(-importance, kind="stable")]
    return ranking
