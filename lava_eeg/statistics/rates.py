"""Intervals for how often something happens, such as a false command."""

import numpy as np
from scipy import special

from lava_eeg.data.grouping import Units
from lava_eeg.statistics.intervals import Interval, cluster_variance, small_sample_factor


def poisson_interval(count: float) -> Interval:
    """Compute Garwood's exact 95% interval for the mean of a Poisson count."""
    low = float(special.gammaincinv(count, 0.025)) if count else 0.0
    return low, float(special.gammaincinv(count + 1, 0.975))


def _dispersion(counts: np.ndarray, durations: np.ndarray, units: Units) -> float:
    """Estimate the variance of the total count as a multiple of Poisson's, and at least 1."""
    total = counts.sum()
    if not total or units.n_units < 2:
        return 1.0
    residuals = counts - total * durations / durations.sum()
    over_units = cluster_variance(residuals, units.numbers)
    over_stretches = cluster_variance(residuals, units.stretches)
    variance = max(over_units, over_stretches) * small_sample_factor(units.n_units)
    return max(1.0, float(variance / total))


def rate_interval(counts: np.ndarray, durations: np.ndarray, units: Units) -> Interval:
    """Compute the 95% interval of a rate of events, from each trial's count and duration.

    Events that come in bursts, or more often for some subjects, vary more than Poisson's. So the
    interval is that of a smaller, effective count, and never narrower than the exact one.
    """
    dispersion = _dispersion(counts, durations, units)
    low, high = poisson_interval(float(counts.sum()) / dispersion)
    effective_duration = float(durations.sum()) / dispersion
    return low / effective_duration, high / effective_duration
