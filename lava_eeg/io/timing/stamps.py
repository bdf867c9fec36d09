"""Estimate from time stamps the rate, the gaps and the true times of samples.

Files and live streams both come here. A stamp's *delay* is how many samples it lies after its
place on an even grid. Jitter moves the delay both ways; a loss raises it for good. A *burst* is a
packet of samples that were all stamped at once, on arrival.
"""

import numpy as np

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.errors import InputError

CONTEXT_SECONDS = 10.0  # of stamps, either side, that measure the jitter and place a marker
LEVEL_SECONDS = 1.0  # for which the stamps must stay shifted for a step to be a gap
RESET_SECONDS = 1.0  # a clock that goes back by more has been reset
COMMON_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_UNIX_SECONDS = (6e8, 5e9)  # 1989 to 2128; an LSL clock counts from the machine's start


def _burst_ends(times: np.ndarray, period: float) -> np.ndarray:
    """Return the index of each burst's last sample, or of every sample if there are no bursts."""
    steps = np.abs(np.diff(times)) / period
    n_simultaneous = np.count_nonzero(steps < 0.25)
    if 4 * n_simultaneous <= len(steps):
        return np.arange(len(times))
    # Within a long burst, rounded stamps tick over now and then, so only a larger step ends it.
    n_jumps = np.count_nonzero(steps > 1.5)
    n_long_jumps = np.count_nonzero(steps > 2.5)
    threshold = 1.5 if 2 * n_long_jumps > n_jumps else 0.6
    return np.flatnonzero(np.r_[steps > threshold, True])


def _delays(times: np.ndarray, sfreq: float) -> np.ndarray:
    """Return each stamp's delay in samples. All of a burst gets the delay of its last sample."""
    delays = (times - times[0]) * sfreq - np.arange(len(times))
    ends = _burst_ends(times, 1 / sfreq)
    if len(ends) == len(times):
        return delays
    sizes = np.diff(ends, prepend=-1)
    burst_delays = delays[ends]
    if len(ends) > 1 and burst_delays[-1] > burst_delays[-2]:  # the last may be incomplete
        shortfall = sizes.max() - sizes[-1]
        burst_delays[-1] = max(burst_delays[-2], burst_delays[-1] - shortfall)
    return np.repeat(burst_delays, sizes)


def _lasting_rises(delays: np.ndarray, n_lasting: int) -> np.ndarray:
    """Find where the delay rises by more than the jitter, and stays up for `n_lasting` samples."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    highest_behind = maximum_filter1d(
        delays, n_lasting, mode="nearest", origin=(n_lasting - 1) // 2
    )
    lowest_ahead = minimum_filter1d(delays, n_lasting, mode="nearest", origin=-(n_lasting // 2))
    n_context = round(2 * n_lasting * CONTEXT_SECONDS / LEVEL_SECONDS)
    jitter = maximum_filter1d(highest_behind - delays, n_context, mode="nearest")
    rises = lowest_ahead[1:] - highest_behind[:-1]
    return np.flatnonzero(rises > 0.5 + jitter[1:]) + 1


def resets_in(times: np.ndarray) -> np.ndarray:
    """Return the index of each stamp at which the clock has jumped back."""
    return np.flatnonzero(np.diff(times) < -RESET_SECONDS) + 1


def gaps_in(times: np.ndarray, sfreq: float) -> np.ndarray:
    """Find the samples that do not follow on from the one before: after a loss, repeat or reset."""
    resets = resets_in(times)
    gaps = [resets]
    for start, stretch in zip((0, *resets), np.split(times, resets), strict=True):
        delays = _delays(stretch, sfreq)
        changes = np.diff(delays)
        jumps = np.flatnonzero(np.abs(changes) > 0.5)
        if not jumps.size:
            continue
        n_lasting = max(2, round(LEVEL_SECONDS * sfreq))
        # Jumps both ways come from chunks, and a shift must outlast several of those.
        if (changes > 0.5).sum() >= 2 and (changes < -0.5).sum() >= 2:
            chunk_size = np.median(np.diff(jumps))
            n_lasting = int(np.clip(4 * chunk_size, n_lasting, 5 * n_lasting))
        gaps.append(start + _lasting_rises(delays, n_lasting))  # losses
        gaps.append(start + _lasting_rises(-delays, n_lasting))  # repeats
    return np.unique(np.concatenate(gaps))


def robust_line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Fit a line by least squares without outliers, and return its intercept and slope."""
    is_inlier = np.ones(len(x), bool)
    intercept = float(np.median(y))
    slope = 0.0
    for _ in range(3):
        x_mean = x[is_inlier].mean()
        centred = x[is_inlier] - x_mean
        if not centred.any():
            break
        y_mean = y[is_inlier].mean()
        slope = float((centred * (y[is_inlier] - y_mean)).sum() / (centred**2).sum())
        intercept = float(y_mean - slope * x_mean)
        residuals = np.abs(y - intercept - slope * x)
        is_inlier = residuals <= 4 * np.median(residuals)
    return intercept, slope


def line_through(times: np.ndarray, sfreq: float) -> tuple[float, float]:
    """Estimate the true time of an unbroken stretch's first sample, and its sampling period."""
    delays = _delays(times, sfreq)
    if len(times) >= max(sfreq, 8):
        first_delay, drift = robust_line(np.arange(len(times), dtype=float), delays)
    else:  # so few stamps say less about the rate than its nominal value does
        first_delay = float(np.median(delays))
        drift = 0.0
    return times[0] + first_delay / sfreq, (1 + drift) / sfreq


def _rough_step(times: np.ndarray) -> float:
    """Estimate the step between samples over long lags, which bursts and jitter do not disturb."""
    lag = int(np.clip(len(times) // 8, 1, 512))
    step = np.median(times[lag:] - times[:-lag]) / lag
    if step > 0:
        return step
    return np.maximum(np.diff(times), 0).mean()


def usual_step(times: np.ndarray) -> float:
    """Estimate the time from one sample to the next where none is lost, in the stamps' unit."""
    steps = np.diff(times)
    if not (steps > 0).any():
        raise InputError(
            "Its times do not advance. Give the rate with "
            f"{spell('source_sfreq', Placeholder('HZ'))}."
        )
    rough = _rough_step(times)
    median = np.median(steps)
    is_steady = np.mean(np.abs(steps - median) < 0.4 * median) > 0.9 and median > rough / 30
    ends = _burst_ends(times, median if is_steady else rough)
    if len(ends) < 3:
        return float(rough)

    sizes = np.diff(ends)
    durations = np.diff(times[ends])
    step = np.median(durations / sizes)
    excess = np.abs(durations - sizes * step)
    tolerance = 0.6 if len(ends) == len(times) else 1.1  # bursts may differ by a sample
    is_lossless = excess <= max(8 * np.median(excess), tolerance * step)
    is_forward = durations >= 0
    # Rounded stamps can pass for a slower rate, and losses never make a faster one. So the mean
    # step is taken with and without the bursts that look like losses, and the smaller one counts.
    means = []
    for is_used in (is_lossless, is_forward):
        if is_used.any():
            means.append(durations[is_used].sum() / sizes[is_used].sum())
    return float(min((mean for mean in means if mean > 0), default=rough))


def measured_rate(times: np.ndarray, sfreq: float, gaps: np.ndarray) -> float:
    """Fit one rate in Hz to all the stretches between `gaps`. `sfreq` is a first guess."""
    sum_of_products = 0.0
    sum_of_squares = 0.0
    for stretch in np.split(times, gaps):
        ends = _burst_ends(stretch, 1 / sfreq)
        if 2 < len(ends) < len(stretch):
            ends = ends[:-1]  # the last burst may be incomplete
        centred = ends - ends.mean()
        sum_of_products += (centred * (stretch[ends] - stretch[0])).sum()
        sum_of_squares += (centred**2).sum()
    return sum_of_squares / sum_of_products if sum_of_products > 0 else sfreq


def nominal_rate(measured: float) -> float:
    """Round a measured rate to a common one within 1%, or else to a whole number within 0.1%."""
    nearest_common = min(COMMON_RATES, key=lambda rate: abs(rate - measured))
    if abs(nearest_common - measured) <= 1e-2 * measured:
        return float(nearest_common)
    if abs(round(measured) - measured) <= 1e-3 * measured:
        return float(round(measured))
    return measured


def is_unix_time(seconds: float) -> bool:
    """Tell whether a number is plausible as seconds since 1970."""
    return bool(_UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1])


def _describe_time(seconds: float) -> str:
    """Write a time for a message, and point it out if it is Unix time."""
    text = f"{seconds:.0f} s"
    return f"{text} (Unix time)" if is_unix_time(seconds) else text


def describe_clock_mismatch(sample_time: float, marker_time: float) -> str:
    """Say, as a clause for a message, that markers and samples are stamped on different clocks."""
    return (
        f"the markers are on another clock, at {_describe_time(marker_time)} where the samples "
        f"are at {_describe_time(sample_time)}"
    )
