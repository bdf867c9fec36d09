"""Band-pass, notch and high-pass filters, which see only one window and its lead-in."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from lava_eeg.errors import OptionError
from lava_eeg.preprocessing.settings import Preprocessing

_BUTTERWORTH_ORDER = 4
_NOTCH_WIDTH = 3.0  # Hz; a narrower notch would ring for longer than a window lasts
_N_HARMONICS = 4  # counting the mains frequency itself
_PAD_SECONDS = 0.5
_MACS_PER_SECTION = 5  # for each sample, in each direction


def _check_below_nyquist(option: str, frequency: float, sfreq: float) -> None:
    if frequency >= sfreq / 2:
        raise OptionError(
            option,
            f"reaches {frequency:g} Hz, and data at {sfreq:g} Hz holds only what is below "
            f"{sfreq / 2:g} Hz. Lower it, or keep a higher rate.",
        )


def check_filters(band: tuple[float, float] | None, notch: float | None, sfreq: float) -> None:
    """Refuse a band or a notch that reaches the Nyquist frequency."""
    if band:
        _check_below_nyquist("band", band[1], sfreq)
    if notch:
        _check_below_nyquist("notch", notch, sfreq)


def _notch_frequencies(notch: float | None, sfreq: float) -> list[float]:
    """List the mains frequency and its harmonics below the Nyquist frequency, in Hz."""
    if not notch:
        return []
    harmonics = [multiple * notch for multiple in range(1, _N_HARMONICS + 1)]
    return [frequency for frequency in harmonics if frequency < sfreq / 2]


def _pad_length(n_samples: int, sfreq: float) -> int:
    """Count the samples that zero-phase filtering mirrors at each edge of a window."""
    return min(n_samples - 1, round(_PAD_SECONDS * sfreq))


@functools.lru_cache(maxsize=32)
def _design_sections(
    band: tuple[float, float] | None, notch: float | None, sfreq: float
) -> np.ndarray:
    """Design the notches and the Butterworth filter as second-order sections, (n_sections, 6)."""
    from scipy import signal

    sections = []
    for frequency in _notch_frequencies(notch, sfreq):
        quality = frequency / _NOTCH_WIDTH
        numerator, denominator = signal.iirnotch(frequency, quality, sfreq)
        sections.append(np.concatenate([numerator, denominator]))
    if band and band[0]:
        sections.append(signal.butter(_BUTTERWORTH_ORDER, band, "bandpass", fs=sfreq, output="sos"))
    elif band:
        high = band[1]
        sections.append(signal.butter(_BUTTERWORTH_ORDER, high, "lowpass", fs=sfreq, output="sos"))
    return np.vstack(sections)


@functools.lru_cache(maxsize=32)
def _hum_regression(notch: float, sfreq: float, n_samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Prepare a least-squares fit of steady mains hum to a window.

    Returns the sines and cosines at the mains frequencies, (n_waves, n_samples), and the matrix
    (n_samples, n_waves) that turns a window into their amplitudes. A constant is fitted beside
    them, so that an offset is not taken for hum.
    """
    times = np.arange(n_samples) / sfreq
    phases = 2 * np.pi * np.outer(_notch_frequencies(notch, sfreq), times)
    waves = np.vstack([np.sin(phases), np.cos(phases)])
    regressors = np.vstack([waves, np.ones(n_samples)])
    to_amplitudes = np.linalg.pinv(regressors)[:, :-1].copy()
    return waves, to_amplitudes


def filter_windows(
    windows: np.ndarray, band: tuple[float, float] | None, notch: float | None, sfreq: float
) -> np.ndarray:
    """Filter (n_trials, n_channels, n_samples) windows forwards and backwards, with zero phase.

    The filters start from their steady state, so that an offset does not ring.
    """
    from scipy.signal import sosfiltfilt

    samples = windows.astype(float)
    n_samples = samples.shape[-1]
    if notch:
        # Steady hum is fitted and taken out first: mirrored at the edges, it would ring there.
        waves, to_amplitudes = _hum_regression(notch, sfreq, n_samples)
        for window in samples:
            window -= window @ to_amplitudes @ waves
    sections = _design_sections(band, notch, sfreq)
    filtered = sosfiltfilt(sections, samples, padtype="even", padlen=_pad_length(n_samples, sfreq))
    return filtered.astype(np.float32, order="C")


def dc_gain(sections: np.ndarray) -> float:
    """Compute the gain at 0 Hz of a cascade of second-order sections."""
    numerators = sections[:, :3].sum(axis=1)
    denominators = sections[:, 3:].sum(axis=1)
    return float(np.prod(numerators / denominators))


def _filter_forwards(windows: np.ndarray, sections: np.ndarray) -> np.ndarray:
    """Filter causally from the steady state for the first sample, so an offset does not ring."""
    from scipy.signal import sosfilt

    first_sample = windows[..., :1].astype(float)
    filtered = sosfilt(sections, windows - first_sample)
    filtered += dc_gain(sections) * first_sample
    return filtered.astype(np.float32, order="C")


def highpass_pole(corner: float, sfreq: float) -> float:
    """Compute the pole of the first-order high-pass with this corner, in Hz."""
    return float(np.exp(-2 * np.pi * corner / sfreq))


def causal_sections(settings: Preprocessing, sfreq: float) -> np.ndarray:
    """Design the filters that run forwards only, as (n_sections, 6). There may be none."""
    sections: list[ArrayLike] = [np.empty((0, 6))]
    if settings.filters and settings.causal:
        sections.append(_design_sections(settings.band, settings.notch, sfreq))
    if settings.highpass:
        sections.append([1, -1, 0, 1, -highpass_pole(settings.highpass, sfreq), 0])
    return np.vstack(sections)


def apply_filters(windows: np.ndarray, settings: Preprocessing, sfreq: float) -> np.ndarray:
    """Pass (n_trials, n_channels, n_samples) windows through the filters of `settings`, if any."""
    if settings.filters and not settings.causal:
        windows = filter_windows(windows, settings.band, settings.notch, sfreq)
    sections = causal_sections(settings, sfreq)
    if len(sections):
        windows = _filter_forwards(windows, sections)
    return windows


def filter_operations(settings: Preprocessing, sfreq: float, n_samples: int) -> tuple[int, int]:
    """Count the multiply-accumulates and the additions that filter one channel of a window."""
    n_notches = len(_notch_frequencies(settings.notch, sfreq))
    n_sections = n_notches
    if settings.band:
        is_band_pass = settings.band[0] > 0
        n_sections += _BUTTERWORTH_ORDER if is_band_pass else _BUTTERWORTH_ORDER // 2

    if settings.causal:
        macs = _MACS_PER_SECTION * n_sections * n_samples
    else:
        n_padded = n_samples + 2 * _pad_length(n_samples, sfreq)
        macs = 2 * _MACS_PER_SECTION * n_sections * n_padded
        macs += 4 * n_notches * n_samples  # a sine and a cosine, each fitted and subtracted

    additions = 0
    if settings.highpass:
        macs += n_samples
        additions += n_samples
    return macs, additions
