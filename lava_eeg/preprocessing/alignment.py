"""Euclidean alignment: with R the mean of X X' / n_times over trials, X becomes R^(-1/2) X."""

from collections.abc import Iterable

import numpy as np

from lava_eeg.errors import InputError

# A share of the mean eigenvalue. A common reference or a dead channel leaves an eigenvalue of zero.
_RIDGE = 1e-4


def mean_covariance(chunks: Iterable[np.ndarray]) -> np.ndarray:
    """Average the channels' covariance over batches of windows, without removing the mean.

    Each batch is (n_trials, n_channels, n_times), and the result is (n_channels, n_channels).
    """
    total = np.zeros(())
    n_samples = 0
    for chunk in chunks:
        samples = chunk.astype(float)
        products = samples @ samples.transpose(0, 2, 1)
        total = total + products.sum(axis=0)
        n_samples += chunk.shape[0] * chunk.shape[2]
    return total / n_samples


def matrix_power(covariance: np.ndarray, exponent: float) -> np.ndarray:
    """Raise a covariance matrix to a power, after adding a small ridge to its eigenvalues."""
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    if not eigenvalues.mean() > 0:
        raise InputError("The signal is flat, so it cannot be aligned. Check the recording.")
    regularised = np.maximum(eigenvalues, 0) + _RIDGE * eigenvalues.mean()
    return (eigenvectors * regularised**exponent) @ eigenvectors.T
