"""Spatial filters and a discriminant for waves that are locked to an event.

Here `waves` are (trials, bins, channels or filters): samples that were averaged in time bins.

The background is taken to be stationary. Its cosine components are then nearly uncorrelated, so
each frequency has a small covariance of its own, in place of one large covariance over all the
bins. And the class means of a few trials are mostly noise, so each frequency of a mean is shrunk
by its Wiener gain. A frequency or a filter without a response thus drops out by itself, and finer
bins or more filters than needed do little harm.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d

from lava_eeg.models.closed_form.covariance import TINY
from lava_eeg.models.closed_form.discriminant import (
    BinnedDiscriminant,
    class_means,
    error_share_of_means,
)
from lava_eeg.statistics.weights import effective_count

_LEAST_RIDGE = 2e-4  # of a spatial covariance's mean eigenvalue, for a montage of low rank
_QUIET_POWER = 1.5  # at most, in multiples of the median trial's
_READOUT_SHRINKAGE = 0.1
_SPECTRAL_SMOOTHING = 0.06  # a Gaussian's standard deviation, as a share of all the frequencies
_LEAST_SIGNAL = 0.05  # that a frequency is credited with, as a share of a class mean's noise
_NOISE_FLOOR = 1e-3  # of a filter's output, whose typical power is 1


def _with_ridge(covariance: np.ndarray, n_observations: float) -> np.ndarray:
    """Add enough to the diagonal of a spatial covariance that it can be inverted safely.

    A faint response may lie in the very quietest direction, so the ridge is only as large as the
    estimate is uncertain. It follows the median eigenvalue, as hum can dominate the mean.
    """
    eigenvalues = np.linalg.eigvalsh(covariance)
    uncertainty = len(covariance) / n_observations
    ridge = uncertainty * np.median(eigenvalues) + _LEAST_RIDGE * eigenvalues.mean()
    return covariance + (ridge + TINY) * np.eye(len(covariance))


def whitened_power(waves: np.ndarray) -> np.ndarray:
    """Measure each trial's power after spatial whitening, as a multiple of the median trial's.

    The whitening rests on the quieter trials alone, or frequent artefacts would hide in it.
    """
    n_chans = waves.shape[2]
    power = np.einsum("nbc,nbc->n", waves, waves, dtype=float)
    if not power.any():
        return np.ones(len(waves))
    for _ in range(2):
        is_quiet = power <= _QUIET_POWER * np.median(power[power > 0])
        observations = waves[is_quiet].reshape(-1, n_chans).astype(float)
        covariance = observations.T @ observations / len(observations)
        precision = np.linalg.inv(_with_ridge(covariance, len(observations)))
        whitened = waves @ np.linalg.cholesky(precision).astype(waves.dtype)
        power = np.einsum("nbc,nbc->n", whitened, whitened, dtype=float)
    return power / np.median(power[power > 0])


def _smooth_spectrum(spectrum: np.ndarray, narrowing: float = 1.0) -> np.ndarray:
    """Average (frequencies, ...) over neighbouring frequencies."""
    width = max(1.0, _SPECTRAL_SMOOTHING * len(spectrum))
    return gaussian_filter1d(spectrum, width / narrowing, axis=0)


class _Spectra(NamedTuple):
    """The cosine components of waves, split into the class means and the noise around them."""

    grand_mean: np.ndarray  # (frequencies, features)
    differences: np.ndarray  # (classes, frequencies, features): the class means less that
    noise: np.ndarray  # (frequencies, features, features): the covariance of one trial
    error_share: float  # the variance of a class mean, over that of one trial
    degrees_of_freedom: int  # of the noise

    @classmethod
    def of(cls, waves: np.ndarray, y: np.ndarray, trial_weights: np.ndarray) -> "_Spectra":
        components = dct(waves, axis=1, norm="ortho")
        means = class_means(components, y, trial_weights)
        grand_mean = means.mean(axis=0)
        degrees_of_freedom = len(y) - len(means)
        if degrees_of_freedom:
            residuals = components - means[y]
        else:  # with one trial of each class, all that differs has to pass for noise
            residuals = components - grand_mean
            degrees_of_freedom = len(y) - 1
        residuals *= np.sqrt(trial_weights)[:, None, None]
        by_frequency = residuals.swapaxes(0, 1)
        noise = by_frequency.swapaxes(1, 2) @ by_frequency / degrees_of_freedom
        error_share = error_share_of_means(y, trial_weights)
        return cls(grand_mean, means - grand_mean, noise, error_share, degrees_of_freedom)


def _wiener_gains(
    differences: np.ndarray, noise_power: np.ndarray, error_share: float
) -> np.ndarray:
    """Estimate the share of each frequency of the class means that is response, and not chance.

    `differences` is (classes, frequencies, ...). `noise_power` and the result lack the classes.
    """
    power = _smooth_spectrum((differences**2).sum(axis=0) / (len(differences) - 1))
    chance_power = _smooth_spectrum(noise_power) * error_share + TINY
    signal_power = np.maximum(power - chance_power, _LEAST_SIGNAL * chance_power)
    return signal_power / (signal_power + chance_power)


def _drop_channels(between: np.ndarray, noise: np.ndarray, n_kept: int) -> np.ndarray:
    """Find by backward elimination the `n_kept` channels that best separate the classes.

    The measure is the trace of the scatter `between` the classes against the `noise` covariance.
    Returns the channels' indices, in order.
    """
    kept = np.arange(len(noise))
    if n_kept >= len(kept):
        return kept
    precision = np.linalg.inv(noise)
    gain = precision @ between @ precision
    while len(kept) > n_kept:
        worst = np.argmin(np.diag(gain) / np.diag(precision))
        # Without that channel, both matrices change by its regression on the others.
        regression = precision[worst] / precision[worst, worst]
        precision = precision - np.outer(regression, precision[worst])
        gain = gain - np.outer(regression, gain[worst])
        gain = gain - np.outer(gain[:, worst], regression)
        others = np.arange(len(kept)) != worst
        precision = precision[np.ix_(others, others)]
        gain = gain[np.ix_(others, others)]
        kept = kept[others]
    return kept


class Scatter(NamedTuple):
    """The two (channels, channels) matrices from which xDAWN's spatial filters follow."""

    between: np.ndarray  # of the class means
    noise: np.ndarray  # of the trials around them, with a ridge

    @classmethod
    def of(cls, waves: np.ndarray, y: np.ndarray, trial_weights: np.ndarray) -> "Scatter":
        """Estimate both, with each frequency weighted as the readout is going to weight it.

        Those weights come from the best filter of a first estimate, in which all count equally.
        """
        spectra = _Spectra.of(waves, y, trial_weights)
        best = cls._weighted(spectra, np.ones(waves.shape[1])).filters(1)[:, 0]
        noise_power = spectra.noise @ best @ best
        gains = _wiener_gains(spectra.differences @ best, noise_power, spectra.error_share)
        smooth_noise = _smooth_spectrum(noise_power)
        floor = _READOUT_SHRINKAGE * smooth_noise.mean() + TINY
        return cls._weighted(spectra, gains / (smooth_noise + floor))

    @classmethod
    def _weighted(cls, spectra: _Spectra, frequency_weights: np.ndarray) -> "Scatter":
        shares = frequency_weights / frequency_weights.sum()
        n_chans = spectra.noise.shape[1]
        differences = (spectra.differences * np.sqrt(shares)[:, None]).reshape(-1, n_chans)
        noise = np.tensordot(shares, spectra.noise, 1)
        n_observations = spectra.degrees_of_freedom * effective_count(shares)
        return cls(between=differences.T @ differences, noise=_with_ridge(noise, n_observations))

    def best_channels(self, count: int) -> np.ndarray:
        """Choose the `count` channels that together separate the classes best, by index."""
        return _drop_channels(self.between, self.noise, count)

    def on_channels(self, channels: np.ndarray) -> "Scatter":
        """Keep only the channels with these indices."""
        block = np.ix_(channels, channels)
        return Scatter(self.between[block], self.noise[block])

    def filters(self, count: int, synapses: int = 0) -> np.ndarray:
        """Solve for the (channels, count) filters in which the classes differ most, best first.

        With `synapses`, each filter has only that many nonzero weights: those that lose the least
        of its signal-to-noise ratio.
        """
        _, eigenvectors = linalg.eigh(self.between, self.noise)
        filters = eigenvectors[:, ::-1][:, :count]
        if not 0 < synapses < len(filters):
            return filters
        sparse = np.zeros_like(filters)
        for index, pattern in enumerate((self.noise @ filters).T):
            kept = _drop_channels(np.outer(pattern, pattern), self.noise, synapses)
            sparse[kept, index] = np.linalg.solve(self.noise[np.ix_(kept, kept)], pattern[kept])
        return sparse


def fit_wave_discriminant(
    waves: np.ndarray, y: np.ndarray, trial_weights: np.ndarray
) -> BinnedDiscriminant:
    """Solve LDA at each frequency, for the class means that are left after their shrinkage."""
    spectra = _Spectra.of(waves, y, trial_weights)
    noise_power = np.diagonal(spectra.noise, axis1=1, axis2=2)
    gains = _wiener_gains(spectra.differences, noise_power, spectra.error_share)
    templates = spectra.differences * gains

    # The noise rests on more trials than the means do, and can be resolved more finely.
    noise = _smooth_spectrum(spectra.noise, narrowing=2)
    ridge = _READOUT_SHRINKAGE * noise_power.mean() + _NOISE_FLOOR
    noise = (1 - _READOUT_SHRINKAGE) * noise + ridge * np.eye(noise.shape[1])
    weight = np.linalg.solve(noise, templates.transpose(1, 2, 0)).transpose(2, 0, 1)
    return BinnedDiscriminant.between(
        weight=idct(weight, axis=1, norm="ortho"),
        grand_mean=idct(spectra.grand_mean, axis=0, norm="ortho"),
        differences=idct(templates, axis=1, norm="ortho"),
    )
