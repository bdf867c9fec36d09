"""Short patterns in a signal, by which the same samples are recognised when they come again.

A pattern is a few dozen small whole numbers that do not depend on the signal's gain or offset, or
on where it was cut. There are two ways to find patterns. `Waveforms` also survives resampling, and
suits voltages. `Blocks` needs the very same samples, and suits everything else.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import upfirdn

# The next four are in units of `Waveforms.spacing`.
_WAVEFORM_VALUES = 24
_KERNEL_WIDTH = 0.94  # the filter passes most at 12 Hz if the spacing is 20 ms
_KERNEL_REACH = 5 * _KERNEL_WIDTH
_GRID_POINTS = 16  # of the filtered signal, so that straight lines join them well
# The next four are in units of a waveform's root mean square.
_LEVEL_STEP = 0.4
_TYPICAL_SLOPE = 2.0  # per spacing, where the signal crosses zero
_LEAST_MEDIAN = 0.3  # a lone spike or step in a flat channel has less
_LEAST_IRREGULARITY = 0.25  # a sine has less
_LEAST_SIZE = 2e-4  # of the raw signal's range; below this, the filter's own error shows

_BLOCK_LEVELS = 100 * math.pi  # irrational, so that no ratio of counts lies between two levels
FEWEST_CHANGES = 40  # from sample to sample in a block; with fewer, it could recur by chance


class Landmarks(NamedTuple):
    """The patterns that were found in some pieces of signal, with an entry for each."""

    piece: np.ndarray  # the number of the piece that it lies in
    position: np.ndarray  # in samples, from the first place at which one could start
    values: np.ndarray  # (landmarks, values), in levels and not yet rounded
    quality: np.ndarray  # higher if it is surer to be found again; 0 if it could recur by chance

    @property
    def patterns(self) -> np.ndarray:
        """The values, rounded to whole levels."""
        return np.rint(self.values).astype("<i2")

    def select(self, rows: np.ndarray) -> "Landmarks":
        """Keep the landmarks that an index or a mask names."""
        return Landmarks(*(column[rows] for column in self))


def _no_landmarks(n_values: int) -> Landmarks:
    return Landmarks(np.empty(0, int), np.empty(0), np.empty((0, n_values)), np.empty(0))


def _without_offset(signals: np.ndarray) -> np.ndarray:
    """Subtract each row's mean. Samples that are not finite become NaN."""
    finite = np.isfinite(signals)
    known = np.where(finite, signals, 0).astype(float)
    mean = known.sum(axis=1, keepdims=True) / np.maximum(finite.sum(axis=1, keepdims=True), 1)
    return np.where(finite, known - mean, np.nan)


def _irregularity(waveforms: np.ndarray) -> np.ndarray:
    """Measure how far each row is from a sine, whose neighbours sum to a multiple of each value."""
    middle = waveforms[:, 1:-1]
    neighbours = waveforms[:, :-2] + waveforms[:, 2:]
    multiple = (middle * neighbours).sum(axis=1) / ((middle**2).sum(axis=1) + 1e-12)
    residual = neighbours - multiple[:, None] * middle
    return np.sqrt(np.mean(residual**2, axis=1))


@dataclass(frozen=True)
class Waveforms:
    """Patterns in single channels: the band-passed wave that follows a rising zero crossing.

    The filter and the pattern are laid out in seconds, and a crossing is located between samples.
    So a signal gives the same patterns at any rate that holds the band.
    """

    name: ClassVar[str] = "waveforms"
    spacings: ClassVar[float] = _WAVEFORM_VALUES + 2 * _KERNEL_REACH  # that one pattern needs

    spacing: float  # seconds between the values of a pattern

    def span(self, sfreq: float) -> int:
        """Count the samples that one pattern depends on."""
        return math.ceil(self.spacings * self.spacing * sfreq) + 2

    def _band_passed(self, signals: np.ndarray, sfreq: float) -> tuple[np.ndarray, float]:
        """Filter each row with a Ricker wavelet onto a fine grid, leaving out the edges.

        Returns the filtered rows, and the number of grid points per sample.
        """
        samples_per_spacing = self.spacing * sfreq
        up = math.ceil(_GRID_POINTS / samples_per_spacing)
        down = max(1, int(samples_per_spacing / _GRID_POINTS))
        reach = math.ceil(_KERNEL_REACH * samples_per_spacing * up)
        width = _KERNEL_WIDTH * samples_per_spacing
        times = np.arange(-reach, reach + 1) / (width * up)
        kernel = (1 - times**2) * np.exp(-(times**2) / 2) / (2 * width)
        filtered = upfirdn(kernel, signals, up, down)
        first = math.ceil(2 * reach / down)
        last = (signals.shape[1] - 1) * up // down
        return filtered[:, first : last + 1], up / down

    def find(self, pieces: np.ndarray, sfreq: float) -> Landmarks:
        """Find every pattern in `pieces`, which is (pieces, channels, samples)."""
        _, n_channels, n_samples = pieces.shape
        if n_samples <= self.span(sfreq) or self.spacing * sfreq < 1:
            return _no_landmarks(_WAVEFORM_VALUES)
        signals = _without_offset(pieces.reshape(-1, n_samples))
        filtered, points_per_sample = self._band_passed(signals, sfreq)
        points_per_spacing = self.spacing * sfreq * points_per_sample
        offsets = np.arange(1, _WAVEFORM_VALUES + 1) * points_per_spacing

        starts = filtered[:, : max(0, filtered.shape[1] - math.ceil(offsets[-1]) - 1)]
        row, point = np.nonzero((starts[:, :-1] < 0) & (starts[:, 1:] >= 0))
        rise = filtered[row, point + 1] - filtered[row, point]
        crossing = point - filtered[row, point] / rise

        places = crossing[:, None] + offsets
        before = places.astype(int)
        left = filtered[row[:, None], before]
        right = filtered[row[:, None], before + 1]
        waveforms = left + (places - before) * (right - left)
        size = np.sqrt(np.mean(waveforms**2, axis=1))
        usable = size > 0  # which NaN is not
        size = np.where(usable, size, 1)
        waveforms /= size[:, None]

        # Resampling moves the values a little, and the more so the flatter the crossing is.
        levels = waveforms / _LEVEL_STEP
        margin = 0.5 - np.abs(levels - np.rint(levels)).max(axis=1)
        slope = rise * points_per_spacing / size
        stability = margin * slope / (slope + _TYPICAL_SLOPE)

        raw_range = np.nan_to_num(np.abs(signals)).max(axis=1)
        is_distinctive = (
            (size > _LEAST_SIZE * raw_range[row])
            & (np.median(np.abs(waveforms), axis=1) > _LEAST_MEDIAN)
            & (_irregularity(waveforms) > _LEAST_IRREGULARITY)
        )
        quality = np.where(is_distinctive, stability, 0)
        landmarks = Landmarks(row // n_channels, crossing / points_per_sample, levels, quality)
        return landmarks.select(usable)

    def find_to_store(self, pieces: np.ndarray, sfreq: float) -> Landmarks:
        """Find the patterns among which those to store are chosen, which are all."""
        return self.find(pieces, sfreq)


@dataclass(frozen=True)
class Blocks:
    """Patterns across channels: a few successive samples of each, scaled to that channel's range.

    One channel of spike counts, or of a very short trial, says too little to be recognised alone.
    """

    name: ClassVar[str] = "blocks"

    length: int  # samples

    def span(self, sfreq: float) -> int:
        """Count the samples that one pattern depends on."""
        return self.length

    def find(self, pieces: np.ndarray, sfreq: float) -> Landmarks:
        """Find the pattern at every sample of `pieces`, which is (pieces, channels, samples)."""
        return self._at_every(1, pieces)

    def find_to_store(self, pieces: np.ndarray, sfreq: float) -> Landmarks:
        """Find two patterns in each block's length. A search finds these among all the others."""
        return self._at_every(max(1, self.length // 2), pieces)

    def _at_every(self, hop: int, pieces: np.ndarray) -> Landmarks:
        """Find the pattern at every `hop` samples."""
        _, n_channels, n_samples = pieces.shape
        if n_samples < self.length:
            return _no_landmarks(n_channels * self.length)
        windows = sliding_window_view(pieces, self.length, axis=2).transpose(0, 2, 1, 3)
        windows = windows[:, ::hop]
        piece, position = np.nonzero(np.isfinite(windows).all(axis=(2, 3)))
        blocks = windows[piece, position].astype(float)
        blocks -= blocks.min(axis=2, keepdims=True)
        ranges = blocks.max(axis=2, keepdims=True)
        levels = _BLOCK_LEVELS * blocks / np.where(ranges > 0, ranges, 1)
        changes = np.count_nonzero(np.diff(np.rint(levels), axis=2), axis=(1, 2))
        quality = np.where(changes >= FEWEST_CHANGES, changes, 0)
        values = levels.reshape(len(levels), n_channels * self.length)
        return Landmarks(piece, position * hop, values, quality)


def best_in_each_slot(landmarks: Landmarks, slot_samples: float) -> Landmarks:
    """Divide each piece into slots of time, and keep the best distinctive landmark of each."""
    landmarks = landmarks.select(landmarks.quality > 0)
    best_first = landmarks.select(np.argsort(-landmarks.quality, kind="stable"))
    slot = (best_first.position / slot_samples).astype(int)
    slot_of_all = best_first.piece * (slot.max(initial=0) + 1) + slot
    _, first_rows = np.unique(slot_of_all, return_index=True)
    return best_first.select(first_rows)
