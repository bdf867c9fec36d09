"""The sampling rate and the breaks of a recording, from its samples' time stamps."""

import numpy as np

from lava_eeg.errors import InputError

_COMMON_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)


def breaks_in(times: np.ndarray) -> np.ndarray:
    """The samples before which time jumps. Headsets stamp in bursts, which are no breaks."""
    steps = np.diff(times)
    forward = steps[steps > 0]
    if not forward.size:
        return np.zeros(0, int)
    usual = np.median(forward)
    steady = np.mean(np.abs(steps - usual) < 0.4 * usual) > 0.97
    longest = 1.6 * usual if steady else max(10 * usual, 3 * np.percentile(forward, 99.5))
    return np.flatnonzero(np.abs(steps) > longest) + 1


def mean_step(times: np.ndarray) -> float:
    steps = np.delete(np.diff(times), breaks_in(times) - 1)
    if not steps.size or not steps.mean() > 0:
        raise InputError("Its times do not advance. Give the rate with --source-sfreq HZ.")
    return float(steps.mean())


def nominal_rate(measured: float) -> float:
    """Clocks drift, so a rate within a percent of a common one is that one."""
    nearest = min(_COMMON_RATES, key=lambda rate: abs(rate - measured))
    for rate, tolerance in ((nearest, 1e-2), (round(measured), 1e-3)):
        if abs(rate - measured) <= tolerance * measured:
            return float(rate)
    return measured
