"""The banks of bands to which a `resonator` can be tuned."""

from collections.abc import Sequence

import numpy as np

from lava_eeg.models.closed_form.bands import Band
from lava_eeg.models.closed_form.lines import USABLE_BANDWIDTH
from lava_eeg.models.signal import Signal

_SLOW_HZ = (0.75, 1.5, 3.0, 5.5)  # delta and theta
_MU_AND_BETA_HZ = (8.0, 10.5, 13.0, 17.0, 22.0, 28.0)
_FAST_HZ = (36.0, 46.0, 60.0, 76.0, 100.0, 130.0, 170.0)  # gamma, and muscle
_FEWEST_SLOW_CYCLES = 2  # in a window
_NARROWEST_RHYTHM_HZ = 3.0
_RHYTHM_Q_FACTOR = 4.0  # a rhythm's centre over its width
_LINE_WIDTH = 1.5  # in multiples of the window's frequency resolution


def _passband(signal: Signal) -> tuple[float, float]:
    """Find the lowest and highest frequency, in Hz, that the preprocessed signal holds."""
    low, high = signal.band or (0, np.inf)
    return low, min(high, USABLE_BANDWIDTH * signal.sfreq)


def usual_rhythms(signal: Signal) -> tuple[float, ...]:
    """Choose the centres of the mu and beta bands that the preprocessing lets through.

    If that is fewer than two, spread four bands over the passband's top three octaves.
    """
    low, high = _passband(signal)
    in_passband = tuple(centre for centre in _MU_AND_BETA_HZ if low <= centre <= high)
    if len(in_passband) > 1:
        return in_passband
    edges_and_centres = np.geomspace(max(low, high / 8), high, 9)
    return tuple(float(f"{centre:.3g}") for centre in edges_and_centres[1::2])


def slow_rhythms(signal: Signal) -> tuple[float, ...]:
    """Choose the centres below the usual ones that the passband and the window can hold."""
    low, _ = _passband(signal)
    low = max(low, _FEWEST_SLOW_CYCLES * signal.sfreq / signal.n_times)
    slowest_usual = min(usual_rhythms(signal))
    return tuple(centre for centre in _SLOW_HZ if low <= centre < slowest_usual)


def fast_rhythms(signal: Signal) -> tuple[float, ...]:
    """Choose the centres above the usual ones that the passband holds."""
    _, high = _passband(signal)
    fastest_usual = max(usual_rhythms(signal))
    return tuple(centre for centre in _FAST_HZ if fastest_usual < centre <= high)


def rhythm_bands(centres: Sequence[float], bandwidth: float) -> list[Band]:
    """List a broad band for each centre. A `bandwidth` of 0 suits each width to its centre."""
    bands = []
    for centre in centres:
        narrowest = min(_NARROWEST_RHYTHM_HZ, centre / 2)
        bands.append(Band(centre, bandwidth or max(centre / _RHYTHM_Q_FACTOR, narrowest)))
    return bands


def line_bands(
    signal: Signal,
    frequencies: Sequence[float],
    stimulus_classes: Sequence[int],
    harmonics: int,
    bandwidth: float,
) -> list[Band]:
    """List a narrow band for each stimulus, and for each harmonic that the data can hold.

    A `bandwidth` of 0 suits the width to the window's length.
    """
    width = bandwidth or _LINE_WIDTH * signal.sfreq / signal.n_times
    highest = USABLE_BANDWIDTH * signal.sfreq
    bands = []
    for frequency, class_index in zip(frequencies, stimulus_classes, strict=True):
        for harmonic in range(1, harmonics + 1):
            if harmonic == 1 or harmonic * frequency <= highest:
                bands.append(Band(harmonic * frequency, width, class_index, harmonic))
    return bands
