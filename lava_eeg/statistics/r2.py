"""R2 of decoded targets, with intervals that allow for how alike neighbouring steps are.

Arrays are (steps, targets) in order of time, with NaN for what is unknown.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from lava_eeg.statistics.intervals import Interval

_MOST_BLOCKS = 10
_FEWEST_BLOCKS = 3
_CORRELATION_TIMES_PER_BLOCK = 10  # so that neighbouring blocks are nearly independent


class Variance(NamedTuple):
    """The estimated variance of a score, and the degrees of freedom of that estimate."""

    value: float
    degrees_of_freedom: float

    def margin(self) -> float:
        """Compute half the width of Student's 95% interval."""
        return float(special.stdtrit(self.degrees_of_freedom, 0.975)) * math.sqrt(self.value)


def r2_by_target(truth: np.ndarray, decoded: np.ndarray) -> np.ndarray:
    """Compute each target's R2 over its known steps. It is NaN if the target never changes."""
    scores = np.full(truth.shape[1], np.nan)
    for column in range(truth.shape[1]):
        known = np.isfinite(truth[:, column]) & np.isfinite(decoded[:, column])
        target = truth[known, column]
        if known.any() and np.ptp(target):
            errors = target - decoded[known, column]
            scores[column] = 1 - np.mean(errors**2) / target.var()
    return scores


def mean_of_known(scores: np.ndarray) -> float | None:
    """Average the scores that are not NaN, or return None if there are none."""
    if np.isnan(scores).all():
        return None
    return float(np.nanmean(scores))


def _correlation_time(series: np.ndarray) -> int:
    """Count the steps after which the autocorrelation of a series has fallen below 1/e."""
    known = series[np.isfinite(series)].astype(float)
    if not (len(known) and np.ptp(known)):
        return 1
    padded_length = 1 << (2 * len(known)).bit_length()  # so that the ends do not wrap around
    power = np.abs(np.fft.rfft(known - known.mean(), padded_length)) ** 2
    autocovariance = np.fft.irfft(power)[: len(known)]
    return int(np.argmax(autocovariance < autocovariance[0] / math.e))


def _count_blocks(truth: np.ndarray, decoded: np.ndarray) -> int:
    """Choose how many blocks to cut: fewer if the targets or the errors change slowly."""
    errors = truth - decoded
    slowest = max(_correlation_time(series) for series in [*truth.T, *errors.T])
    count = len(truth) // (_CORRELATION_TIMES_PER_BLOCK * slowest)
    return min(max(count, _FEWEST_BLOCKS), _MOST_BLOCKS)


def block_variance(truth: np.ndarray, decoded: np.ndarray) -> Variance | None:
    """Estimate the variance of one recording's mean R2, by a jackknife over blocks of time.

    Returns None if there are too few steps, or if the targets change within one block only.
    """
    n_steps = len(truth)
    if n_steps < _MOST_BLOCKS:
        return None
    n_blocks = _count_blocks(truth, decoded)
    block_of_step = np.arange(n_steps) * n_blocks // n_steps
    replicates = []
    for block in range(n_blocks):
        kept = block_of_step != block
        replicate = mean_of_known(r2_by_target(truth[kept], decoded[kept]))
        if replicate is None:
            return None
        replicates.append(replicate)
    return Variance((n_blocks - 1) * float(np.var(replicates)), n_blocks - 1)


def variance_of_weighted_sum(variances: Sequence[Variance], weights: np.ndarray) -> Variance:
    """Combine the variances of independent scores, with Satterthwaite's degrees of freedom."""
    terms = weights**2 * np.array([variance.value for variance in variances])
    freedoms = np.array([variance.degrees_of_freedom for variance in variances])
    total = float(terms.sum())
    if total == 0:
        return Variance(0.0, float(freedoms.sum()))
    shares = terms / total
    return Variance(total, 1 / float(np.sum(shares**2 / freedoms)))


def interval_within(r2: float, variance: Variance) -> Interval:
    """Compute the 95% interval of an R2 for the recordings that were scored."""
    margin = variance.margin()
    return r2 - margin, min(r2 + margin, 1.0)


def interval_between(unit_scores: np.ndarray) -> Interval:
    """Compute the 95% interval of the mean R2 of two or more subjects or recordings.

    R2 ends at 1 but has a long tail of poor scores, which a few units often miss. So the lower end
    is Student's on the scale of the relative error, sqrt(1 - R2), where that tail is shorter.
    """
    n_units = len(unit_scores)
    mean = float(unit_scores.mean())
    margin = Variance(float(unit_scores.var(ddof=1)) / n_units, n_units - 1).margin()
    if mean >= 1:
        return 1.0, 1.0
    relative_error = math.sqrt(1 - mean)
    largest_error = relative_error + margin / (2 * relative_error)
    return 1 - largest_error**2, min(mean + margin, 1.0)
