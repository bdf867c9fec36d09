"""Estimates of covariance and amplitude that hold up with few trials and with artefacts."""

import numpy as np

TINY = 1e-12  # keeps divisions, logarithms and inverses finite for a flat signal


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


def block_toeplitz(residuals: np.ndarray) -> np.ndarray:
    """Estimate the covariance of flattened trials, assuming that the noise is stationary.

    `residuals` is (trials, steps, features), and the result is square, of size steps x features.
    The covariance of two steps then depends only on their lag, which leaves far fewer numbers to
    estimate (Sosulski and Tangermann, 2022).
    """
    n_trials, n_steps, n_features = residuals.shape
    flattened = residuals.reshape(n_trials, -1)
    empirical = flattened.T @ flattened / n_trials
    blocks = empirical.reshape(n_steps, n_features, n_steps, n_features)

    # Dividing by the number of steps, and not of pairs, tapers the long lags, which rest on few
    # pairs. It also keeps the matrix positive semi-definite.
    all_lags = range(1 - n_steps, n_steps)
    block_by_lag = np.stack([blocks.trace(lag, 0, 2) / n_steps for lag in all_lags])

    lag_of_pair = np.arange(n_steps) - np.arange(n_steps)[:, None]
    stationary = block_by_lag[lag_of_pair + n_steps - 1]  # (steps, steps, features, features)
    return stationary.swapaxes(1, 2).reshape(n_steps * n_features, -1)
