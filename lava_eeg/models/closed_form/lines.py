"""Find the spectral lines that a flickering stimulus (SSVEP) leaves in the trials of one class."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter
from scipy.optimize import linear_sum_assignment

from lava_eeg.models.closed_form.covariance import TINY, median_rms, shrunk
from lava_eeg.models.closed_form.labelled import Labelled

USABLE_BANDWIDTH = 0.45  # of the sampling rate: safely below the Nyquist frequency
_LOWEST_HZ = 5.0
_HIGHEST_HZ = 45.0
_MAX_TRIALS = 40  # of a class: a line that so many do not show is of no use
_NEIGHBOURS = 12  # bins on each side that stand for the noise; a bin is half the resolution
_SPREAD_BINS = 36  # on each side, from which the noise's local spread is estimated
_NEARBY_SPREAD_SHARE = 0.75  # under 1, so that its own noise seldom lifts it over the overall one
_NOISE_SHRINKAGE = 0.02
_HARMONIC_WEIGHT = 0.8  # under 1, so that a lone line is taken for a fundamental
_SD_PER_MAD = 1.48  # a normal distribution's standard deviation over its median absolute deviation
# Robust z-scores. In pure noise, the best frequency reaches about 4.
_CERTAIN_Z = 8.0
_LIKELY_Z = 5.0

_MAINS_HZ = (50.0, 60.0)
_MAINS_TOLERANCE = 0.004  # of its frequency, for the grid and the amplifier's clock together
_MAINS_HARMONICS = 3
_HUM_BINS = 4  # on each side: a line's main lobe and its first side lobe
_HUM_PEAK_RATIO = 4  # in power, over the neighbouring bins


class LineSpectrum(NamedTuple):
    """How strongly each class shows a line at each frequency."""

    frequencies: np.ndarray  # Hz, in even steps from 0
    z_scores: np.ndarray  # (classes, frequencies)
    is_hum: np.ndarray  # (frequencies,): where the mains could have made the line

    @property
    def bin_width(self) -> float:
        """Return the step between two frequencies, in Hz."""
        return self.frequencies[1]

    def _interpolate(self, frequencies: np.ndarray) -> np.ndarray:
        """Interpolate the z-scores to (classes, frequencies), with 0 outside the spectrum."""
        by_class = []
        for z_scores in self.z_scores:
            by_class.append(np.interp(frequencies, self.frequencies, z_scores, left=0, right=0))
        return np.stack(by_class)

    def stimulus_scores(self, frequencies: np.ndarray) -> np.ndarray:
        """Score candidate stimuli by their fundamental and second harmonic together.

        Returns (classes, frequencies).
        """
        fundamental = self._interpolate(frequencies)
        second_harmonic = self._interpolate(2 * frequencies)
        return fundamental + _HARMONIC_WEIGHT * second_harmonic


class Stimuli(NamedTuple):
    """Stimulus frequencies, each with the class in whose trials it shows."""

    frequencies: tuple[float, ...]  # Hz
    classes: tuple[int, ...]
    n_certain: int = 0  # how many distinct ones a search found that chance would hardly explain


def _whiten(spectra: np.ndarray) -> np.ndarray:
    """Whiten complex (bins, trials, channels) spectra by the noise in the neighbouring bins.

    Afterwards the noise around each bin is uncorrelated between channels, and equally strong in
    all trials. One noise estimate serves a block of `_NEIGHBOURS` bins.
    """
    n_bins, _, n_chans = spectra.shape
    whitened = np.empty_like(spectra)
    for start in range(0, n_bins, _NEIGHBOURS):
        neighbourhood = spectra[max(0, start - _NEIGHBOURS) : start + 2 * _NEIGHBOURS]
        trial_rms = np.sqrt((np.abs(neighbourhood) ** 2).mean(axis=(0, 2)))[:, None] + TINY
        observations = (neighbourhood / trial_rms).reshape(-1, n_chans)
        covariance = (observations.conj().T @ observations).astype(complex) / len(observations)
        cholesky = np.linalg.cholesky(shrunk(covariance, _NOISE_SHRINKAGE))
        whitening = np.linalg.inv(cholesky).conj().T.astype(spectra.dtype)

        block = slice(start, start + _NEIGHBOURS)
        whitened[block] = (spectra[block] / trial_rms) @ whitening
    return whitened


def _pattern_similarity(spectra: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Measure, in each bin, how strongly different trials share a pattern over the channels.

    `spectra` is (bins, trials, channels). The measure is the logarithm of the weighted mean, over
    pairs of trials, of the size of their inner product. So it ignores the stimulus's phase.
    """
    n_bins, n_trials, _ = spectra.shape
    if n_trials < 2:
        return np.zeros(n_bins)
    inner_products = np.abs(spectra @ spectra.conj().swapaxes(1, 2))
    first, second = np.triu_indices(n_trials, 1)
    pair_weights = weight[first] * weight[second]
    mean_product = inner_products[:, first, second] @ (pair_weights / pair_weights.sum())
    return np.log(mean_product + TINY)


def _subsample(rows: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Select at most `_MAX_TRIALS` of a class's `rows`, at even steps of cumulative weight."""
    step = math.ceil(len(rows) / _MAX_TRIALS)
    if step == 1:
        return rows
    cumulative_weight = weight[rows].cumsum()  # a class's weights have a mean of 1
    positions = cumulative_weight.searchsorted(np.arange(0.5, len(rows), step))
    return rows[np.unique(positions)]


def _line_z_scores(similarity: np.ndarray, n_spectra: np.ndarray) -> np.ndarray:
    """Turn (classes, bins) similarities into robust z-scores against other classes and bins.

    `n_spectra` is each class's trials times the channels. Noise alone spreads a similarity by at
    least the inverse of its root.
    """
    contrast = np.empty_like(similarity)
    for label in range(len(similarity)):
        other_classes = np.delete(similarity, label, axis=0)
        contrast[label] = similarity[label] - np.median(other_classes, axis=0)
    contrast -= median_filter(contrast, (1, 2 * _NEIGHBOURS + 1), mode="mirror")
    # Where a filter has emptied most of the spectrum, the overall spread says nothing of the rest.
    overall = np.median(np.abs(contrast), axis=1, keepdims=True)
    nearby = median_filter(np.abs(contrast), (1, 2 * _SPREAD_BINS + 1), mode="mirror")
    robust_sd = _SD_PER_MAD * np.maximum(overall, _NEARBY_SPREAD_SHARE * nearby)
    return contrast / np.maximum(robust_sd, n_spectra[:, None] ** -0.5)


def _hum_bins(frequencies: np.ndarray, class_power: np.ndarray, sfreq: float) -> np.ndarray:
    """Mark the bins of the mains and, if some class shows hum, of its harmonics.

    Each is taken where sampling at `sfreq` folds it. `class_power` is (classes, frequencies).
    """
    bin_width = frequencies[1]
    is_hum = np.zeros(len(frequencies), bool)
    for mains in _MAINS_HZ:
        for harmonic in range(1, _MAINS_HARMONICS + 1):
            hertz = harmonic * mains
            alias = abs(hertz - sfreq * round(hertz / sfreq))
            bins_away = (np.abs(frequencies - alias) - _MAINS_TOLERANCE * hertz) / bin_width
            is_hum |= bins_away <= _HUM_BINS
            if harmonic == 1:
                peak = class_power[:, bins_away <= 1].max(axis=1)
                around = np.median(class_power[:, bins_away <= 2 * _NEIGHBOURS], axis=1)
                if np.all(peak <= _HUM_PEAK_RATIO * around):
                    break
    return is_hum


def line_spectrum(data: Labelled, sfreq: float, highest: float) -> LineSpectrum:
    """Estimate how far each class stands out at each frequency, up to twice `highest` Hz.

    A line must stand out from the other classes, which steady hum does not, and from the
    frequencies beside it, which a rhythm does not.
    """
    weight = data.weights.within
    rows_by_class = []
    for label in range(data.y.max() + 1):
        rows_by_class.append(_subsample(np.flatnonzero(data.y == label), weight))
    class_ends = np.cumsum([len(rows) for rows in rows_by_class])[:-1]

    # The samples are neither averaged nor clipped, since either would move hum to new frequencies.
    samples = data.windows[np.concatenate(rows_by_class)].swapaxes(1, 2)
    amplitude = median_rms(samples)
    samples = samples / np.where(amplitude > 0, amplitude, np.inf).astype(np.float32)
    n_fft = 2 * fft.next_fast_len(samples.shape[1], real=True)
    frequencies = fft.rfftfreq(n_fft, 1 / sfreq)
    spectra = fft.rfft(samples, n_fft, axis=1)

    trial_power = (np.abs(spectra) ** 2).sum(axis=2)
    class_power = np.stack([power.mean(axis=0) for power in np.split(trial_power, class_ends)])
    is_hum = _hum_bins(frequencies, class_power, sfreq)

    n_bins = np.searchsorted(frequencies, 2 * highest) + _NEIGHBOURS
    whitened = _whiten(np.ascontiguousarray(spectra[:, :n_bins].swapaxes(0, 1)))
    similarity = []
    for class_spectra, rows in zip(np.split(whitened, class_ends, 1), rows_by_class, strict=True):
        similarity.append(_pattern_similarity(class_spectra, weight[rows]))
    n_spectra = np.array([len(rows) for rows in rows_by_class]) * samples.shape[2]
    z_scores = _line_z_scores(np.stack(similarity), n_spectra)
    return LineSpectrum(frequencies[:n_bins], z_scores, is_hum[:n_bins])


def can_search(sfreq: float) -> bool:
    """Tell whether a signal at this sampling rate holds any frequency that is searched."""
    return USABLE_BANDWIDTH * sfreq > _LOWEST_HZ


def _stimulus_classes(data: Labelled) -> np.ndarray:
    """List the classes that may have a stimulus, which are all but the idle one."""
    return np.array([label for label in range(data.y.max() + 1) if label != data.idle])


def _assign(spectrum: LineSpectrum, frequencies: np.ndarray, data: Labelled) -> tuple[int, ...]:
    """Match frequencies and classes one to one, with the highest total score.

    A frequency that is left over goes to the class in which it scores highest.
    """
    classes = _stimulus_classes(data)
    scores = spectrum.stimulus_scores(frequencies)[classes]
    assignment = scores.argmax(axis=0)
    matched_classes, matched_frequencies = linear_sum_assignment(scores, maximize=True)
    assignment[matched_frequencies] = matched_classes
    return tuple(classes[assignment].tolist())


def find_lines(data: Labelled, sfreq: float) -> Stimuli:
    """Search for the stimulus frequency of each class, at a rate that `can_search`.

    A class's best frequency is kept if it is likely to be a line. If none is, the best of all the
    classes is kept. Hum is no evidence, even if one class has more of it than the others.
    """
    highest = min(_HIGHEST_HZ, USABLE_BANDWIDTH * sfreq)
    spectrum = line_spectrum(data, sfreq, highest)
    spectrum = spectrum._replace(z_scores=np.where(spectrum.is_hum, 0, spectrum.z_scores))
    candidates = np.arange(_LOWEST_HZ, highest, spectrum.bin_width / 2)

    scores = spectrum.stimulus_scores(candidates)[_stimulus_classes(data)]
    best_scores = scores.max(axis=1)
    best_frequencies = candidates[scores.argmax(axis=1)].round(2)
    likely = np.unique(best_frequencies[best_scores >= min(_LIKELY_Z, best_scores.max())])
    certain = np.sort(best_frequencies[best_scores >= _CERTAIN_Z])
    n_certain = int(np.sum(np.diff(certain, prepend=-np.inf) >= spectrum.bin_width))
    return Stimuli(tuple(likely.tolist()), _assign(spectrum, likely, data), n_certain)


def assign_to_classes(frequencies: tuple[float, ...], data: Labelled, sfreq: float) -> Stimuli:
    """Find the class that each of the given stimulus frequencies belongs to."""
    spectrum = line_spectrum(data, sfreq, max(frequencies))
    return Stimuli(frequencies, _assign(spectrum, np.array(frequencies), data))
