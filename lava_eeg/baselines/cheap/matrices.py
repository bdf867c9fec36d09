"""Spatial filters and the tangent space, for whole stacks of covariance matrices at once."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from lava_eeg.stages.base import Operations, function_operations, total

TINY = 1e-30  # shrinkage leaves a flat trial's covariance singular
_RIDGE = 1e-6  # of the mean variance; a common reference leaves the covariance singular


def with_ridge(covariance: np.ndarray) -> np.ndarray:
    """Add enough to the diagonals of (..., n, n) covariances that they can be inverted."""
    size = covariance.shape[-1]
    mean_variance = np.trace(covariance, axis1=-2, axis2=-1)[..., None, None] / size
    return covariance + (_RIDGE * mean_variance + TINY) * np.eye(size)


def strongest_filters(signal: np.ndarray, noise: np.ndarray, count: int) -> np.ndarray:
    """Find the (count, n_chans) filters with the most power in one covariance against another."""
    _, vectors = eigh(signal, with_ridge(noise))
    return vectors.T[::-1][:count]


def contrast_filters(class_covariances: np.ndarray, count: int) -> np.ndarray:
    """Find the `count` common spatial patterns whose power differs most for some class."""
    n_classes = len(class_covariances)
    covariances = with_ridge(class_covariances)
    contrasted = covariances[:1] if n_classes == 2 else covariances
    strengths = []
    filters = []
    for covariance in contrasted:
        variance_shares, vectors = eigh(covariance, covariances.sum(axis=0))
        strengths.append(np.abs(variance_shares - 1 / n_classes))
        filters.append(vectors.T)
    strongest_first = np.argsort(-np.concatenate(strengths), kind="stable")
    return np.vstack(filters)[strongest_first[:count]]


def shrunk(covariances: np.ndarray, n_times: int) -> np.ndarray:
    """Shrink (..., n, n) covariances of `n_times` samples towards a multiple of the identity.

    It is oracle approximating shrinkage, as pyRiemann's "oas", but for all the trials at once.
    """
    size = covariances.shape[-1]
    mean_variance = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None] / size
    mean_square = np.mean(covariances**2, axis=(-2, -1), keepdims=True)
    denominator = (n_times + 1) * (mean_square - mean_variance**2 / size)
    shrinkage = np.minimum(1, (mean_square + mean_variance**2) / np.maximum(denominator, TINY))
    return (1 - shrinkage) * covariances + (shrinkage * mean_variance + TINY) * np.eye(size)


def _matrix_function(matrices: np.ndarray, function: Callable[..., np.ndarray]) -> np.ndarray:
    """Apply a function to the eigenvalues of (..., n, n) positive definite matrices."""
    values, vectors = np.linalg.eigh(matrices)
    mapped = function(np.maximum(values, TINY))
    return (vectors * mapped[..., None, :]) @ vectors.swapaxes(-1, -2)


def tangent_map(covariances: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Fit the map from (n_trials, ..., n, n) covariances to the tangent space at their mean."""
    whitening = _matrix_function(covariances.mean(axis=0), lambda values: values**-0.5)
    rows, columns = np.triu_indices(covariances.shape[-1])

    def transform(new_covariances: np.ndarray) -> np.ndarray:
        logarithms = _matrix_function(whitening @ new_covariances @ whitening, np.log)
        return logarithms[..., rows, columns]

    return transform


def tangent_operations(size: int, n_scores: int) -> Operations:
    """Count the work to map one covariance to the tangent space and to classify it."""
    # In matrix products: two to whiten, about 4.5 for the eigenvectors, and one for the logarithm.
    mapping = round(7.5 * size**3) if size > 1 else 0
    n_features = size * (size + 1) // 2
    products = Operations(mac=mapping + n_features * n_scores)
    return total([products, function_operations(size)])  # the eigenvalues' logarithms
