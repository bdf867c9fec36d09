"""Checks of the arrays that users give as trials, and their conversion to standard types."""

from typing import Any

import numpy as np

from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError


def _not_real_numbers(reason: object) -> InputError:
    """Make the error for samples that cannot be read as real numbers."""
    return InputError(
        f"X is not an array of real numbers ({reason}). Give Trials, MNE Epochs, or an array "
        "of (n_trials, n_chans, n_samples)."
    )


def checked_samples(X: Any) -> np.ndarray:
    """Convert a user's trials to finite float32 of (n_trials, n_chans, n_samples)."""
    try:
        if np.iscomplexobj(X):
            raise TypeError("it is complex")
        with np.errstate(over="ignore"):
            samples = np.asarray(X, np.float32)
    except (TypeError, ValueError) as error:
        raise _not_real_numbers(error) from None
    if samples.ndim not in (2, 3) or 0 in samples.shape:
        raise InputError(
            f"X has shape {samples.shape}. Give (n_trials, n_chans, n_samples), or "
            "(n_trials, n_samples) for one channel, with at least one of each."
        )
    if not np.isfinite([samples.min(), samples.max()]).all():
        bad = [index for index, trial in enumerate(samples) if not np.isfinite(trial).all()]
        raise InputError(f"X holds NaN or infinity, in trial {listing(bad)}. Drop or fix them.")
    return samples[:, None] if samples.ndim == 2 else samples


def _check_one_each(array: np.ndarray, name: str, n_trials: int) -> None:
    """Raise InputError unless the array has one value for each trial."""
    if array.shape != (n_trials,):
        raise InputError(f"{name} has shape {array.shape} for {n_trials} trials. Give one each.")


def per_trial(values: Any, name: str, n_trials: int, dtype: type) -> np.ndarray:
    """Convert values to an array with one for each trial. A single value stands for all."""
    array = np.asarray(values)
    if array.ndim == 0:
        array = np.full(n_trials, array)
    _check_one_each(array, name, n_trials)
    return array.astype(dtype)


def checked_labels(y: Any, n_trials: int) -> np.ndarray:
    """Convert a user's labels to strings, refusing any that is missing."""
    labels = np.asarray(y)
    _check_one_each(labels, "y", n_trials)
    may_hold_missing = labels.dtype.kind in "fO"
    if may_hold_missing and any(label is None or label != label for label in labels):
        raise InputError("y holds NaN or None. Drop the trials that have no label.")
    return labels.astype(str)


def looks_like_counts(X: np.ndarray) -> bool:
    """Tell whether samples look like spike counts: small whole numbers, the least of them 0.

    An amplifier's raw integers do not.
    """
    return X.min() == 0 and X.max() < 1000 and all((trial == np.rint(trial)).all() for trial in X)
