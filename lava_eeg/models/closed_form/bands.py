"""The frequency bands of a `resonator`, and the covariances from which their filters are solved.

A band is a *line* or a *rhythm*. A line is the narrow response to one class's flickering stimulus,
and its filters maximise that class's signal-to-noise ratio. A rhythm, such as mu, is broad, and
its filters are common spatial patterns (CSP).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.kernels.parallel import over_batch
from lava_eeg.models.closed_form.covariance import TINY, shrunk
from lava_eeg.neurons import rf

# A line's noise is estimated mostly from a wider band, which holds more independent samples.
_NOISE_BAND_RATIO = 8  # that band's width over the line's
_NARROW_NOISE_SHARE = 0.3  # the rest of the estimate: the line's band in the other classes
_LINE_SHRINKAGE = 0.01
_RHYTHM_SHRINKAGE = 0.1
_MAX_INVERSE_POWER = 4  # times the median, so that a nearly flat trial cannot dominate

# A narrow band changes slowly, so only some of its time points are kept.
_POINTS_PER_HERTZ = 4  # a second, for each Hz of bandwidth
_MIN_POINTS = 12  # in a trial


class Band(NamedTuple):
    """A frequency band to which some of the resonators are tuned."""

    centre: float  # Hz
    width: float  # Hz, at half power
    class_index: int | None = None  # the class whose stimulus a line follows; None for a rhythm
    harmonic: int = 1

    @property
    def is_line(self) -> bool:
        return self.class_index is not None

    def record(self, classes: Sequence[str]) -> dict[str, Any]:
        """Describe the band for the decoder's provenance."""
        class_name = None if self.class_index is None else classes[self.class_index]
        return {"frequency": self.centre, "width": self.width, "class": class_name}


class Contrasts(NamedTuple):
    """Generalised eigenproblems: a filter should pass much `signal`, and little `noise`.

    Both are complex, Hermitian and (problems, channels, channels).
    """

    signal: np.ndarray
    noise: np.ndarray


def band_pass(samples: np.ndarray, centre: float, width: float, step_rate: float) -> np.ndarray:
    """Pass each channel of (trials, steps, channels) through a resonator, in floating point.

    Returns the resonator's complex state at evenly spaced steps, as (trials, points, channels).
    """
    n_trials, n_steps, n_chans = samples.shape
    stride = max(1, min(int(step_rate / width / _POINTS_PER_HERTZ), n_steps // _MIN_POINTS))
    states = np.empty((n_trials, n_steps // stride, n_chans), np.complex64)
    over_batch(rf.ring, samples, rf.pole_of(centre, width, step_rate), stride, states)
    return states


def _trial_covariances(
    samples: np.ndarray, centre: float, width: float, step_rate: float
) -> np.ndarray:
    """Compute each trial's complex covariance in a band, as (trials, channels, channels)."""
    states = band_pass(samples, centre, width, step_rate)
    return states.swapaxes(1, 2) @ states.conj()


class BandCovariances:
    """Every trial's covariance in one band, computed once so that each fold can average them.

    `samples` is (trials, steps, channels), `y` holds the class indices, and `weight` is each
    trial's weight within its class. A trial is also weighted by the inverse of its power, so that
    one with an artefact counts no more than the others.
    """

    def __init__(
        self, samples: np.ndarray, y: np.ndarray, weight: np.ndarray, band: Band, step_rate: float
    ) -> None:
        self._y = y
        self._weight = weight
        self._band = band
        self._covariances = _trial_covariances(samples, band.centre, band.width, step_rate)

        self._wide_covariances = self._covariances  # a rhythm is wide already
        if band.is_line:
            noise_width = min(_NOISE_BAND_RATIO * band.width, band.centre)
            self._wide_covariances = _trial_covariances(
                samples, band.centre, noise_width, step_rate
            )

        power = np.trace(self._wide_covariances, axis1=1, axis2=2).real
        inverse_power = 1 / (power + TINY)
        cap = _MAX_INVERSE_POWER * np.median(inverse_power)
        self._inverse_power = np.minimum(inverse_power, cap)

    def _class_covariances(self, covariances: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Average the power-normalised covariances of `rows` to (classes, channels, channels)."""
        y = self._y[rows]
        weight = self._weight[rows]
        class_totals = np.bincount(y, weight)
        averaging = np.zeros((self._y.max() + 1, len(self._y)), np.float32)
        averaging[y, rows] = self._inverse_power[rows] * weight / class_totals[y]
        return np.tensordot(averaging, covariances, 1).astype(complex)

    def _line_contrast(self, rows: np.ndarray) -> Contrasts:
        """Set a line's covariance in its own class against an estimate of the noise's."""
        by_class = self._class_covariances(self._covariances, rows)
        signal = by_class[self._band.class_index]
        narrow_noise = (by_class.sum(axis=0) - signal) / (len(by_class) - 1)
        wide_noise = self._class_covariances(self._wide_covariances, rows).mean(axis=0)

        # Bring the wide estimate to the narrow one's level, by their ratio after whitening.
        n_chans = len(wide_noise)
        whitened = np.linalg.solve(shrunk(wide_noise, _LINE_SHRINKAGE), narrow_noise)
        wide_part = (1 - _NARROW_NOISE_SHARE) * wide_noise * np.trace(whitened).real / n_chans
        noise = wide_part + _NARROW_NOISE_SHARE * narrow_noise
        return Contrasts(signal[None], shrunk(noise, _LINE_SHRINKAGE)[None])

    def _rhythm_contrasts(self, rows: np.ndarray) -> Contrasts:
        """Set each class's excess of power, and its lack of it, against the mean of all classes."""
        by_class = self._class_covariances(self._covariances, rows)
        pooled = by_class.mean(axis=0)
        signal = by_class - pooled
        if len(by_class) > 2:  # of two classes, one lacks what the other has in excess
            signal = np.concatenate([signal, -signal])
        return Contrasts(signal, np.broadcast_to(shrunk(pooled, _RHYTHM_SHRINKAGE), signal.shape))

    def contrasts(self, rows: np.ndarray) -> Contrasts:
        """Pose the eigenproblems whose solutions are the band's filters, from the trials `rows`."""
        if self._band.is_line:
            return self._line_contrast(rows)
        return self._rhythm_contrasts(rows)
