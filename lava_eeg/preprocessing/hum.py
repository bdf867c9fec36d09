"""Detect mains hum that is strong enough to drown a recording."""

import math

import numpy as np

from lava_eeg.data.trials import Trials

_MAINS_HZ = (50.0, 60.0)
_DROWNING_RATIO = 100  # times the power of all the rest; spatial filters cope with less
_MAX_TRIALS = 16  # that are looked at


def drowning_hum(trials: Trials, sfreq: float) -> float | None:
    """Return the mains frequency in Hz if its hum drowns most channels of most trials, else None.

    Such hum would leave the signal too few bits once it is quantised. It does not count if
    resampling to `sfreq` removes it.
    """
    if not trials.sfreq_known or trials.kind != "eeg":
        return None
    if trials.shape[2] < max(2, trials.sfreq / 4):  # too short to tell 50 Hz from 60 Hz
        return None

    stride = math.ceil(len(trials) / _MAX_TRIALS)
    differences = np.diff(trials.X[::stride].astype(float))  # so that drift counts for nothing
    n_samples = differences.shape[2]
    power = np.abs(np.fft.rfft(differences * np.blackman(n_samples))) ** 2
    frequencies = np.fft.rfftfreq(n_samples, 1 / trials.sfreq)

    total_power = power.sum(axis=(0, 1))
    mains_bins = [np.abs(frequencies - candidate).argmin() for candidate in _MAINS_HZ]
    mains = _MAINS_HZ[int(total_power[mains_bins].argmax())]

    # A Blackman window spreads a line over three bins either side.
    bin_width = frequencies[1]
    is_hum = np.abs(frequencies - mains) <= 0.5 + 3 * bin_width
    hum_power = power[..., is_hum].sum(axis=2)
    other_power = power[..., ~is_hum].sum(axis=2)
    is_drowned = hum_power > _DROWNING_RATIO * other_power
    if is_drowned.mean() > 0.5 and mains < sfreq / 2:
        return mains
    return None
