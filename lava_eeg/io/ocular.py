"""Remove eye components by ICA. It reads the whole recording, so it is for offline work only."""

import dataclasses
import logging
import math
import warnings

import numpy as np
from scipy.signal import butter, sosfiltfilt
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from lava_eeg.errors import OptionError
from lava_eeg.io.source import Continuous

_BLINK_SITES = ("Fp1", "Fp2", "Fpz", "AF7", "AF8", "AF3", "AF4")
_GAZE_PAIRS = (("AF7", "AF8"), ("F7", "F8"), ("F9", "F10"))
_MIN_CHANNELS = 8
_MAX_COMPONENTS = 20
_MAX_FITTED_SAMPLES = 60_000
_OCULAR_CORRELATION = 0.7
_VALUES_PER_FETCH = 1 << 22  # readers return float64, so a whole file at once would be large

_log = logging.getLogger(__name__)


def _eog_weights(source: Continuous) -> np.ndarray:
    """Return (n_eog, n_channels) weights that derive the eyes' signals from the channels.

    They pick the EOG channels. Without any, they sum the forehead's channels for blinks, and take
    the right side from the left for gaze.
    """
    one_hot = dict(zip(source.channels, np.eye(len(source.channels)), strict=True))
    weights = []
    for name, reason in source.left_out.items():
        if "eog" in (name + reason).lower():
            weights.append(one_hot[name])
    if not weights:
        forehead = [one_hot[name] for name in _BLINK_SITES if name in one_hot]
        if forehead:
            weights.append(np.sum(forehead[:2], axis=0))
        for left, right in _GAZE_PAIRS:
            if left in one_hot and right in one_hot:
                weights.append(one_hot[left] - one_hot[right])
    if len(source.signal_rows) < _MIN_CHANNELS or not weights:
        raise OptionError(
            "remove_ocular",
            f"needs {_MIN_CHANNELS} or more EEG channels, and an EOG channel or one near the eyes "
            "(Fp1, Fp2, or F7 and F8). Leave it out.",
        )
    return np.array(weights)


def _load_microvolts(source: Continuous, factor: float) -> np.ndarray:
    """Read every channel whole, as float32 (n_channels, n_samples) times `factor`."""
    rows = range(len(source.channels))
    samples = np.empty((len(rows), source.n_samples), np.float32)
    step = max(1, _VALUES_PER_FETCH // len(rows))
    for start in range(0, source.n_samples, step):
        stop = min(start + step, source.n_samples)
        samples[:, start:stop] = source.fetch(rows, start, stop) * factor
    return samples


def _good_samples(source: Continuous, samples: np.ndarray, eog_weights: np.ndarray) -> np.ndarray:
    """Mark the samples that are outside bad spans, and finite in the EEG and the EOG."""
    is_used = eog_weights.any(axis=0)
    is_used[source.signal_rows] = True
    is_good = np.isfinite(samples[is_used]).all(axis=0)
    for start, stop in source.bad_spans:
        is_good[max(start, 0) : stop] = False
    return is_good


def _fit_ica(samples: np.ndarray, eeg_rows: list[int]) -> FastICA:
    """Fit ICA to the EEG rows of (n_channels, n_samples), with no more components than its rank."""
    stride = math.ceil(samples.shape[1] / _MAX_FITTED_SAMPLES)
    observations = samples[eeg_rows, ::stride].T.astype(float)
    variances = np.linalg.eigvalsh(np.cov(observations.T))
    rank = int((variances > 1e-8 * variances.max()).sum())
    with warnings.catch_warnings():
        # Gaussian background never converges; the eyes' components do so first.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return FastICA(min(_MAX_COMPONENTS, rank), random_state=0).fit(observations)


def _is_ocular(components: np.ndarray, eog: np.ndarray, sfreq: float) -> np.ndarray:
    """Mark the components whose time course correlates with any row of `eog`, below 10 Hz."""
    low_pass = butter(2, min(10.0, 0.4 * sfreq), fs=sfreq, output="sos")
    slow = sosfiltfilt(low_pass, np.vstack([eog, components]))
    n_eog = len(eog)
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.corrcoef(slow)[:n_eog, n_eog:]
    return np.nan_to_num(np.abs(correlations)).max(axis=0) > _OCULAR_CORRELATION


def remove_ocular(source: Continuous, factor: float) -> Continuous:
    """Return a copy of `source` without the ICA components that follow the eyes from 1 to 10 Hz.

    `factor` turns the source's samples into microvolts, which the copy holds in memory.
    """
    assert source.sfreq is not None
    eog_weights = _eog_weights(source)
    eeg_rows = source.signal_rows
    samples = _load_microvolts(source, factor)
    is_good = _good_samples(source, samples, eog_weights)
    if is_good.sum() < 10 * source.sfreq:
        raise OptionError("remove_ocular", "needs ten seconds of good samples. Leave it out.")

    filtered = np.nan_to_num(samples[:, is_good])
    high_pass = butter(2, 1.0, "highpass", fs=source.sfreq, output="sos")
    for channel in filtered:
        channel[:] = sosfiltfilt(high_pass, channel)
    ica = _fit_ica(filtered, eeg_rows)
    components = ica.components_ @ filtered[eeg_rows]
    is_ocular = _is_ocular(components, eog_weights @ filtered, source.sfreq)
    _log.info("%s: removed %d eye components.", source.path.name, is_ocular.sum())

    projection = (ica.mixing_[:, is_ocular] @ ica.components_[is_ocular]).astype(np.float32)
    means = samples[eeg_rows][:, is_good].mean(axis=1, keepdims=True)
    samples[eeg_rows] -= projection @ (samples[eeg_rows] - means)
    return dataclasses.replace(
        source, fetch=lambda rows, start, stop: samples[list(rows), start:stop], scale=1.0
    )
