"""Remove eye components by ICA. It reads the whole recording, so it is for offline work only."""

import dataclasses
import logging
import warnings

import numpy as np
from scipy.signal import butter, sosfiltfilt
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from lava_eeg.errors import InputError
from lava_eeg.io.recording import load_samples
from lava_eeg.io.source import Continuous

_BLINK_SITES = ("Fp1", "Fp2", "Fpz", "AF7", "AF8", "AF3", "AF4")
_GAZE_PAIRS = (("AF7", "AF8"), ("F7", "F8"), ("F9", "F10"))
_FEWEST_CHANNELS, _MOST_COMPONENTS, _MOST_SAMPLES = 8, 20, 60_000
_OCULAR_CORRELATION = 0.7


def _witnesses(source: Continuous) -> np.ndarray:
    """Rows of weights on the channels: each EOG, or else the forehead's mean and sides."""
    pick = dict(zip(source.channels, np.eye(len(source.channels)), strict=True))
    eog = [pick[name] for name, why in source.left_out.items() if "eog" in (name + why).lower()]
    blink = [pick[name] for name in _BLINK_SITES if name in pick][:2]
    gaze = [pick[left] - pick[right] for left, right in _GAZE_PAIRS if {left, right} <= set(pick)]
    if len(source.signal) < _FEWEST_CHANNELS or not (eog or blink or gaze):
        raise InputError(
            f"--remove-ocular needs {_FEWEST_CHANNELS} or more EEG channels, and an EOG channel "
            "or one near the eyes (Fp1, Fp2, or F7 and F8). Leave it out."
        )
    return np.array(eog or [np.sum(blink, axis=0)] * bool(blink) + gaze)


def without_ocular(source: Continuous, factor: float) -> Continuous:
    """The source in microvolts, less the components that follow the eyes from 1 to 10 Hz."""
    assert source.sfreq is not None
    witnesses, rows = _witnesses(source), source.signal
    samples = load_samples(source, range(len(source.channels)), factor)
    used = witnesses.any(axis=0) | np.isin(np.arange(len(samples)), rows)
    good = np.isfinite(samples[used]).all(axis=0)
    for start, stop in source.bad_spans:
        good[max(start, 0) : stop] = False
    if good.sum() < 10 * source.sfreq:
        raise InputError("--remove-ocular needs ten seconds of good samples. Leave it out.")
    clean = np.nan_to_num(samples[:, good])
    high_pass = butter(2, 1.0, "highpass", fs=source.sfreq, output="sos")
    low_pass = butter(2, min(10.0, 0.4 * source.sfreq), fs=source.sfreq, output="sos")
    for row in clean:
        row[:] = sosfiltfilt(high_pass, row)
    fitted = clean[rows, :: -(-clean.shape[1] // _MOST_SAMPLES)].T.astype(float)
    spread = np.linalg.eigvalsh(np.cov(fitted.T))
    rank = int((spread > 1e-8 * spread.max()).sum())
    with warnings.catch_warnings():
        # Gaussian background never converges; the eyes' components do so first.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica = FastICA(min(_MOST_COMPONENTS, rank), random_state=0).fit(fitted)
    slow = sosfiltfilt(low_pass, np.vstack([witnesses @ clean, ica.components_ @ clean[rows]]))
    with np.errstate(invalid="ignore", divide="ignore"):
        likeness = np.nan_to_num(np.abs(np.corrcoef(slow)[: len(witnesses), len(witnesses) :]))
    ocular = likeness.max(axis=0) > _OCULAR_CORRELATION
    logging.getLogger(__name__).info(
        "%s: removed %d eye components.", source.path.name, ocular.sum()
    )
    projection = (ica.mixing_[:, ocular] @ ica.components_[ocular]).astype(np.float32)
    samples[rows] -= projection @ (samples[rows] - samples[rows][:, good].mean(1, keepdims=True))
    return dataclasses.replace(
        source, fetch=lambda picked, start, stop: samples[list(picked), start:stop], scale=1.0
    )
