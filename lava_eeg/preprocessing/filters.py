"""Zero-phase band-pass and notch filters that see one window and its lead-in, nothing else."""

import functools

import numpy as np

from lava_eeg.errors import InputError

_ORDER = 4
_NOTCH_WIDTH = 3.0  # Hz; a narrower notch would ring for longer than a window lasts
_HARMONICS = 4
_PAD_SECONDS = 0.5


def check_filters(band: tuple[float, float] | None, notch: float | None, sfreq: float) -> None:
    for flag, hertz in (("--band", band and band[1]), ("--notch", notch)):
        if hertz and hertz >= sfreq / 2:
            raise InputError(
                f"{flag} reaches {hertz:g} Hz, and data at {sfreq:g} Hz holds only what is below "
                f"{sfreq / 2:g} Hz. Lower it, or keep a higher rate."
            )


def _mains(notch: float | None, sfreq: float) -> list[float]:
    return [k * notch for k in range(1, _HARMONICS + 1) if k * notch < sfreq / 2] if notch else []


def _padding(n_samples: int, sfreq: float) -> int:
    return min(n_samples - 1, round(_PAD_SECONDS * sfreq))


@functools.lru_cache(maxsize=32)
def _sections(band: tuple[float, float] | None, notch: float | None, sfreq: float) -> np.ndarray:
    from scipy import signal

    sections = [
        np.concatenate(signal.iirnotch(hertz, hertz / _NOTCH_WIDTH, sfreq))[None]
        for hertz in _mains(notch, sfreq)
    ]
    if band:
        edges, kind = (band, "bandpass") if band[0] else (band[1], "lowpass")
        sections.append(signal.butter(_ORDER, edges, kind, fs=sfreq, output="sos"))
    return np.concatenate(sections)


@functools.lru_cache(maxsize=32)
def _hum_basis(notch: float, sfreq: float, n_samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Sines at the mains frequencies, and the matrix that fits them beside a constant."""
    phases = 2 * np.pi * np.outer(_mains(notch, sfreq), np.arange(n_samples) / sfreq)
    basis = np.vstack([np.sin(phases), np.cos(phases)])
    return basis, np.linalg.pinv(np.vstack([basis, np.ones(n_samples)]))[:, :-1].copy()


def filter_windows(
    windows: np.ndarray, band: tuple[float, float] | None, notch: float | None, sfreq: float
) -> np.ndarray:
    """Filter forwards and backwards, starting from the steady state, so an offset does not ring."""
    from scipy.signal import sosfiltfilt

    samples = windows.astype(float)
    if notch:
        # Steady hum is fitted and taken out first: mirrored at the edges, it would ring there.
        basis, fit = _hum_basis(notch, sfreq, samples.shape[-1])
        for window in samples:
            window -= window @ fit @ basis
    padding = _padding(samples.shape[-1], sfreq)
    filtered = sosfiltfilt(_sections(band, notch, sfreq), samples, padtype="even", padlen=padding)
    return filtered.astype(np.float32, order="C")


def filter_macs(
    band: tuple[float, float] | None, notch: float | None, sfreq: float, n_samples: int
) -> int:
    """For one channel: five for each second-order section and sample, in both directions."""
    n_hums = len(_mains(notch, sfreq))
    n_sections = n_hums + (0 if not band else _ORDER if band[0] else _ORDER // 2)
    return 10 * n_sections * (n_samples + 2 * _padding(n_samples, sfreq)) + 4 * n_hums * n_samples
