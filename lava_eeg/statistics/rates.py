"""Intervals for how often something happens, such as a false command."""

from scipy import special

from lava_eeg.statistics.intervals import Interval


def poisson_interval(count: int) -> Interval:
    """Compute Garwood's exact 95% interval for the mean of a Poisson count."""
    low = float(special.gammaincinv(count, 0.025)) if count else 0.0
    return low, float(special.gammaincinv(count + 1, 0.975))
