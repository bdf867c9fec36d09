"""Which samples make a window, and how they reach another rate.

Files, epochs and live streams all go through `Span`, so they give the same numbers.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.checks import check_size
from lava_eeg.errors import InputError

LEAD_IN = 0.5  # seconds
_SINC_LOBES = 10
_KAISER_BETA = 6.0


def whole_samples(seconds: float, sfreq: float) -> int:
    """Count the whole samples that fit into some seconds, forgiving rounding errors."""
    return math.floor(seconds * sfreq + 1e-6)


def same_rate(first: float, second: float) -> bool:
    """Tell whether two rates are equal to the precision of float32, in which FIF stores them."""
    return math.isclose(first, second, rel_tol=1e-6)


def check_resampling(kind: str, source: float, wanted: float) -> None:
    """Raise InputError if spike counts would have to be resampled from `source` to `wanted` Hz."""
    if kind == "counts" and not same_rate(source, wanted):
        raise InputError(
            f"Spike counts binned at {source:g} Hz cannot be resampled to {wanted:g} Hz. "
            "Bin the spikes again."
        )


@dataclass(frozen=True)
class Span:
    """The samples that are cut around an event: a lead-in of `n_lead` samples, then a window.

    `window` is half open, in seconds from the event, and `sfreq` is in Hz.
    """

    window: tuple[float, float]
    sfreq: float
    n_lead: int = 0

    def __post_init__(self) -> None:
        check_size("The window", self.n_samples)
        if self.n_times < 1:
            raise InputError(
                f"The window {self.window[0]:g} to {self.window[1]:g} s holds no sample at "
                f"{self.sfreq:g} Hz. Widen {spell('window')}."
            )

    @property
    def n_times(self) -> int:
        """The number of samples in the window."""
        return round((self.window[1] - self.window[0]) * self.sfreq)

    @property
    def n_samples(self) -> int:
        """The number of samples in the lead-in and the window together."""
        return self.n_lead + self.n_times

    @property
    def first(self) -> int:
        """The first sample of the lead-in, counted from the event."""
        return round(self.window[0] * self.sfreq) - self.n_lead

    @property
    def stop(self) -> int:
        """The first sample after the window, counted from the event."""
        return self.first + self.n_samples

    @property
    def tmin(self) -> float:
        """The time of the first sample, in seconds from the event."""
        return self.first / self.sfreq

    def at(self, sfreq: float) -> "Span":
        """Give the span that covers the same time at another rate: what a source must supply."""
        if same_rate(sfreq, self.sfreq):
            return self
        return Span(self.window, sfreq, whole_samples(self.n_lead / self.sfreq, sfreq))

    def cut(self, samples: np.ndarray, event: int, sfreq: float) -> np.ndarray:
        """Cut this span out of (..., n_chans, n) samples at `sfreq`, and resample it.

        `event` is the event's index on the last axis, and may lie outside it. No sample
        beyond `self.at(sfreq)` has any effect. Returns float32 (..., n_chans, n_samples).
        """
        source = self.at(sfreq)
        start = event + source.first
        stop = event + source.stop
        if start < 0 or stop > samples.shape[-1]:
            n_after_event = samples.shape[-1] - event
            raise InputError(
                f"The window needs {source.tmin:g} to {source.stop / sfreq:g} s from the event, "
                f"and the data covers {-event / sfreq:g} to {n_after_event / sfreq:g} s. "
                f"Use longer trials, or train with another {spell('window')}."
            )
        piece = np.asarray(samples[..., start:stop], np.float32)
        if source is self:
            return piece
        check_size("The resampled trials", *piece.shape[:-1], self.n_samples)
        weights = resampling_matrix(source, self)
        result = np.empty((*piece.shape[:-1], self.n_samples), np.float32)
        for index in np.ndindex(piece.shape[:-2]):
            time_first = np.ascontiguousarray(piece[index].T, float)
            result[index] = (weights @ time_first).T
        return result


@functools.lru_cache(maxsize=16)
def resampling_matrix(source: Span, target: Span) -> Any:
    """Build the sparse (target samples, source samples) matrix that resamples one span to another.

    Its rows are Kaiser-windowed sincs. Unlike a polyphase filter it takes any pair of rates and
    keeps the event's time exact. Rows sum to one, so a DC offset passes without ripple.
    """
    from scipy.sparse import csr_matrix

    cutoff = min(1.0, target.sfreq / source.sfreq)
    reach = math.ceil(_SINC_LOBES / cutoff)
    # Where each target sample falls among the source's, and the source samples around it.
    centres = np.arange(target.first, target.stop) * source.sfreq / target.sfreq - source.first
    taps = np.floor(centres).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    distance = taps - centres[:, None]
    taper = np.i0(_KAISER_BETA * np.sqrt(np.clip(1 - (distance / reach) ** 2, 0, None)))
    weights = np.sinc(cutoff * distance) * taper
    weights /= weights.sum(axis=1, keepdims=True)
    # Taps beyond either end are mirrored back into the span.
    period = max(1, 2 * (source.n_samples - 1))
    columns = np.minimum(taps % period, -taps % period)
    rows = np.repeat(np.arange(target.n_samples), taps.shape[1])
    shape = (target.n_samples, source.n_samples)
    return csr_matrix((weights.ravel(), (rows, columns.ravel())), shape)


def default_window(first: int, n_samples: int, sfreq: float) -> tuple[float, float]:
    """Choose an epoch's window in seconds: from the event on, or all if it lacks the event.

    `first` is the epoch's first sample, counted from the event.
    """
    stop = first + n_samples
    holds_event = first < 0 < stop
    start_seconds = 0.0 if holds_event else first / sfreq
    return start_seconds, stop / sfreq


def span_within(window: tuple[float, float], sfreq: float, lead_in: float, tmin: float) -> Span:
    """Make a span with `lead_in` seconds of lead-in, or as much as data from `tmin` on allows."""
    window_start = round(window[0] * sfreq) / sfreq
    available = max(0, whole_samples(window_start - tmin, sfreq))
    return Span(window, sfreq, min(available, whole_samples(lead_in, sfreq)))
