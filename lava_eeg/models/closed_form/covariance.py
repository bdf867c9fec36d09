"""Estimates of covariance and amplitude that hold up with few trials and with artefacts."""

import numpy as np

TINY = 1e-12  # keeps divisions, logarithms and inverses finite for a flat signal
_ARTEFACT_POWER = 5.0  # in multiples of the usual
_DROPOUT_POWER = 0.02


def shrunk(covariance: np.ndarray, shrinkage: float) -> np.ndarray:
    """Shrink a covariance matrix towards a multiple of the identity, so that it can be inverted.

    The target has the same trace. `shrinkage` is its weight, from 0 to 1.
    """
    size = len(covariance)
    mean_variance = np.trace(covariance).real / size
    return (1 - shrinkage) * covariance + (shrinkage * mean_variance + TINY) * np.eye(size)


def median_rms(samples: np.ndarray) -> np.ndarray:
    """Estimate the typical amplitude of each feature of (trials, time, features).

    That is the median over trials of the root mean square, leaving out trials in which the feature
    is all zero. A feature that is zero in every trial gets 0.
    """
    sums_of_squares = np.einsum("ntf,ntf->fn", samples, samples, dtype=float)
    rms_by_feature = np.sqrt(sums_of_squares / samples.shape[1])
    medians = np.zeros(len(rms_by_feature))
    for feature, rms in enumerate(rms_by_feature):
        if rms.any():
            medians[feature] = np.median(rms[rms > 0])
    return medians


def unusual_trials(power: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Mark the trials whose power shows them to be artefacts or dropouts.

    `power` is in multiples of the median trial's. A trial must also stand out from the median of
    its class in `y`, because a class may differ from the others in just that way.
    """
    class_medians = np.array([np.median(power[y == label]) for label in range(y.max() + 1)])
    too_large = power > _ARTEFACT_POWER * np.maximum(class_medians[y], 1)
    too_small = power < _DROPOUT_POWER * np.minimum(class_medians[y], 1)
    return too_large | too_small
