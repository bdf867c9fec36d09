"""Which samples make a window, and how they reach another rate.

Files, epochs and live streams all go through `Span`, so they give the same numbers.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lava_eeg.data.checks import check_size
from lava_eeg.errors import InputError

LEAD_IN = 0.5  # seconds
_SINC_LOBES = 10
_KAISER_BETA = 6.0


def whole_samples(seconds: float, sfreq: float) -> int:
    return math.floor(seconds * sfreq + 1e-6)


def same_rate(first: float, second: float) -> bool:
    """FIF stores a rate as float32."""
    return math.isclose(first, second, rel_tol=1e-6)


def check_resampling(kind: str, source: float, wanted: float) -> None:
    if kind == "counts" and not same_rate(source, wanted):
        raise InputError(
            f"Spike counts binned at {source:g} Hz cannot be resampled to {wanted:g} Hz. "
            "Bin the spikes again."
        )


@dataclass(frozen=True)
class Span:
    """A half-open window in seconds from an event, at a rate, after `n_lead` samples."""

    window: tuple[float, float]
    sfreq: float
    n_lead: int = 0

    def __post_init__(self) -> None:
        check_size("The window", self.n_samples)
        if self.n_times < 1:
            raise InputError(
                f"The window {self.window[0]:g} to {self.window[1]:g} s holds no sample at "
                f"{self.sfreq:g} Hz. Widen --window."
            )

    @property
    def n_times(self) -> int:
        return round((self.window[1] - self.window[0]) * self.sfreq)

    @property
    def n_samples(self) -> int:
        return self.n_lead + self.n_times

    @property
    def first(self) -> int:
        """The first sample, counted from the event's."""
        return round(self.window[0] * self.sfreq) - self.n_lead

    @property
    def stop(self) -> int:
        return self.first + self.n_samples

    @property
    def tmin(self) -> float:
        return self.first / self.sfreq

    def at(self, sfreq: float) -> "Span":
        """What a source at `sfreq` must supply: its samples `first` to `stop` from the event."""
        if same_rate(sfreq, self.sfreq):
            return self
        return Span(self.window, sfreq, whole_samples(self.n_lead / self.sfreq, sfreq))

    def cut(self, samples: np.ndarray, event: int, sfreq: float) -> np.ndarray:
        """Cut this span out of (..., n_chans, n) samples at `sfreq`, and resample it.

        `event` is the event's index on the last axis, and may lie outside it. No sample
        beyond `self.at(sfreq)` has any effect. Returns float32 (..., n_chans, n_samples).
        """
        source = self.at(sfreq)
        start, stop = event + source.first, event + source.stop
        if start < 0 or stop > samples.shape[-1]:
            raise InputError(
                f"The window needs {source.tmin:g} to {source.stop / sfreq:g} s from the event, "
                f"and the data covers {-event / sfreq:g} to {(samples.shape[-1] - event) / sfreq:g}"
                " s. Use longer trials, or train with another --window."
            )
        piece = np.asarray(samples[..., start:stop], np.float32)
        if source is self:
            return piece
        check_size("The resampled trials", *piece.shape[:-1], self.n_samples)
        weights = _interpolation(source, self)
        result = np.empty((*piece.shape[:-1], self.n_samples), np.float32)
        for index in np.ndindex(piece.shape[:-2]):
            result[index] = (weights @ np.ascontiguousarray(piece[index].T, float)).T
        return result


@functools.lru_cache(maxsize=16)
def _interpolation(source: Span, target: Span) -> Any:
    """A sparse (target, source) matrix of Kaiser-windowed sincs, mirrored at the ends.

    Unlike a polyphase filter it takes any pair of rates and keeps the event's time exact.
    Rows sum to one, so a DC offset passes without ripple.
    """
    from scipy.sparse import csr_matrix

    cutoff = min(1.0, target.sfreq / source.sfreq)
    reach = math.ceil(_SINC_LOBES / cutoff)
    centres = np.arange(target.first, target.stop) * source.sfreq / target.sfreq - source.first
    taps = np.floor(centres).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    distance = taps - centres[:, None]
    taper = np.i0(_KAISER_BETA * np.sqrt(np.clip(1 - (distance / reach) ** 2, 0, None)))
    weights = np.sinc(cutoff * distance) * taper
    weights /= weights.sum(axis=1, keepdims=True)
    period = max(1, 2 * (source.n_samples - 1))
    columns = np.minimum(taps % period, -taps % period)
    rows = np.repeat(np.arange(target.n_samples), taps.shape[1])
    shape = (target.n_samples, source.n_samples)
    return csr_matrix((weights.ravel(), (rows, columns.ravel())), shape)


def default_window(first: int, n_samples: int, sfreq: float) -> tuple[float, float]:
    """All of an epoch from its event on; all of it, if it does not hold its event."""
    stop = first + n_samples
    return (0.0 if first < 0 < stop else first / sfreq), stop / sfreq


def span_within(window: tuple[float, float], sfreq: float, lead_in: float, tmin: float) -> Span:
    """The span with as much of `lead_in` seconds as data that starts at `tmin` has."""
    available = max(0, whole_samples(round(window[0] * sfreq) / sfreq - tmin, sfreq))
    return Span(window, sfreq, min(available, whole_samples(lead_in, sfreq)))
