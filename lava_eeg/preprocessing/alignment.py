"""Euclidean alignment: with R the mean of X X' / n_times over trials, X becomes R^(-1/2) X."""

from collections.abc import Iterable

import numpy as np

from lava_eeg.errors import InputError

# Of the mean eigenvalue. A common reference or a dead channel leaves an eigenvalue of zero.
_RIDGE = 1e-4


def mean_covariance(chunks: Iterable[np.ndarray]) -> np.ndarray:
    total, count = np.zeros(()), 0
    for chunk in chunks:
        samples = chunk.astype(float)
        total = total + (samples @ samples.transpose(0, 2, 1)).sum(axis=0)
        count += chunk.shape[0] * chunk.shape[2]
    return total / count


def matrix_power(covariance: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariance)
    if not values.mean() > 0:
        raise InputError("The signal is flat, so it cannot be aligned. Check the recording.")
    values = np.maximum(values, 0) + _RIDGE * values.mean()
    return (vectors * values**exponent) @ vectors.T
