"""Find the spectral lines that a flickering stimulus (SSVEP) leaves in the trials of one class."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter
from scipy.optimize import linear_sum_assignment

from lava_eeg.models.closed_form.base import Labelled
from lava_eeg.models.closed_form.covariance import TINY, shrunk

USABLE_BANDWIDTH = 0.45  # of the sampling rate: safely below the Nyquist frequency
_LOWEST_HZ = 5.0
_HIGHEST_HZ = 45.0
_MAX_TRIALS = 40  # of a class: a line that so many do not show is of no use
_NEIGHBOURS = 12  # bins on each side that stand for the noise; a bin is half the resolution
_NOISE_SHRINKAGE = 0.02
_HARMONIC_WEIGHT = 0.8  # under 1, so that a lone line is taken for a fundamental
_SD_PER_MAD = 1.48  # a normal distribution's standard deviation over its median absolute deviation
# Robust z-scores. In pure noise, the best frequency reaches about 4.
_CERTAIN_Z = 8.0
_LIKELY_Z = 5.0


class LineSpectrum(NamedTuple):
    """How strongly each class shows a line at each frequency."""

    frequencies: np.ndarray  # Hz, in even steps from 0
    z_scores: np.ndarray  # (classes, frequencies)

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


class DetectedLines(NamedTuple):
    """The result of a search for stimulus frequencies."""

    frequencies: tuple[float, ...]  # Hz, ascending
    n_certain: int  # how many distinct ones chance would hardly explain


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


def _line_z_scores(similarity: np.ndarray) -> np.ndarray:
    """Turn (classes, bins) similarities into robust z-scores against other classes and bins."""
    contrast = np.empty_like(similarity)
    for label in range(len(similarity)):
        other_classes = np.delete(similarity, label, axis=0)
        contrast[label] = similarity[label] - np.median(other_classes, axis=0)
    contrast -= median_filter(contrast, (1, 2 * _NEIGHBOURS + 1), mode="mirror")
    robust_sd = _SD_PER_MAD * np.median(np.abs(contrast), axis=1, keepdims=True)
    return contrast / np.maximum(robust_sd, 1e-6)


def line_spectrum(
    samples: np.ndarray, data: Labelled, sfreq: float, highest: float
) -> LineSpectrum:
    """Estimate how far each class stands out at each frequency, up to twice `highest` Hz.

    A line must stand out from the other classes, which mains hum does not, and from the
    frequencies beside it, which a rhythm does not. `samples` is (trials, time, channels) at
    `sfreq`, and holds the trials whose labels are in `data`.
    """
    weight = data.weights.within
    rows_by_class = []
    for label in range(data.y.max() + 1):
        rows_by_class.append(_subsample(np.flatnonzero(data.y == label), weight))

    n_fft = 2 * fft.next_fast_len(samples.shape[1], real=True)
    frequencies = fft.rfftfreq(n_fft, 1 / sfreq)
    frequencies = frequencies[: np.searchsorted(frequencies, 2 * highest) + _NEIGHBOURS]
    spectra = fft.rfft(samples[np.concatenate(rows_by_class)], n_fft, axis=1)
    spectra = spectra[:, : len(frequencies)].swapaxes(0, 1)  # (bins, trials, channels)
    spectra = _whiten(np.ascontiguousarray(spectra))

    class_ends = np.cumsum([len(rows) for rows in rows_by_class])
    spectra_by_class = np.split(spectra, class_ends[:-1], axis=1)
    similarity = []
    for class_spectra, rows in zip(spectra_by_class, rows_by_class, strict=True):
        similarity.append(_pattern_similarity(class_spectra, weight[rows]))
    return LineSpectrum(frequencies, _line_z_scores(np.stack(similarity)))


def highest_searched(sfreq: float) -> float:
    """Return the frequency, in Hz, up to which `find_lines` searches at this sampling rate."""
    return min(_HIGHEST_HZ, USABLE_BANDWIDTH * sfreq)


def _stimulus_classes(data: Labelled) -> np.ndarray:
    """List the classes that may have a stimulus, which are all but the idle one."""
    return np.array([label for label in range(data.y.max() + 1) if label != data.idle])


def find_lines(samples: np.ndarray, data: Labelled, sfreq: float) -> DetectedLines:
    """Search for the stimulus frequency of each class. The arguments are as in `line_spectrum`.

    A class's best frequency is kept if it is likely to be a line. If none is, the best of all the
    classes is kept. The result is empty only if the sampling rate is too low for any search.
    """
    highest = highest_searched(sfreq)
    spectrum = line_spectrum(samples, data, sfreq, highest)
    candidates = np.arange(_LOWEST_HZ, highest, spectrum.bin_width / 2)
    if not len(candidates):
        return DetectedLines((), 0)

    scores = spectrum.stimulus_scores(candidates)[_stimulus_classes(data)]
    best_scores = scores.max(axis=1)
    best_frequencies = candidates[scores.argmax(axis=1)].round(2)
    likely = best_frequencies[best_scores >= min(_LIKELY_Z, best_scores.max())]
    certain = np.sort(best_frequencies[best_scores >= _CERTAIN_Z])
    is_distinct = np.diff(certain, prepend=-np.inf) >= spectrum.bin_width
    return DetectedLines(tuple(np.unique(likely).tolist()), int(is_distinct.sum()))


def assign_to_classes(
    frequencies: tuple[float, ...], samples: np.ndarray, data: Labelled, sfreq: float
) -> list[int]:
    """Find the index of the class that each stimulus frequency belongs to.

    Frequencies and classes are matched one to one, with the highest total score. A frequency that
    is left over goes to the class in which it scores highest.
    """
    classes = _stimulus_classes(data)
    spectrum = line_spectrum(samples, data, sfreq, max(frequencies))
    scores = spectrum.stimulus_scores(np.array(frequencies))[classes]
    assignment = scores.argmax(axis=0)
    matched_classes, matched_frequencies = linear_sum_assignment(scores, maximize=True)
    assignment[matched_frequencies] = matched_classes
    return classes[assignment].tolist()
