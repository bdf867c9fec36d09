"""What time stamps say about samples: their rate, their gaps and their true times.

Files and live streams both come here. A stamp's *delay* is how many samples it lies after its
place on an even grid. Jitter moves the delay both ways; a loss raises it for good.
"""

import numpy as np

from lava_eeg.errors import InputError

CONTEXT_SECONDS = 10.0  # of stamps, either side, that measure the jitter and place a marker
LEVEL_SECONDS = 1.0  # for which the stamps must stay shifted for a step to be a gap
RESET_SECONDS = 1.0  # a clock that goes back by more was set anew
COMMON_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_UNIX_SECONDS = (6e8, 5e9)  # 1989 to 2128; an LSL clock counts from the machine's start


def _burst_ends(times: np.ndarray, period: float) -> np.ndarray:
    """The last sample of each packet that was stamped at once; every sample if there are none."""
    steps = np.abs(np.diff(times)) / period
    if 4 * np.count_nonzero(steps < 0.25) <= len(steps):
        return np.arange(len(times))
    # Within a long burst, rounded stamps tick over now and then.
    are_long = 2 * np.count_nonzero(steps > 2.5) > np.count_nonzero(steps > 1.5) > 0
    return np.flatnonzero(np.r_[steps > (1.5 if are_long else 0.6), True])


def _delays(times: np.ndarray, sfreq: float) -> np.ndarray:
    """A burst is stamped when its last sample has come, so that one's delay is the burst's."""
    delay = (times - times[0]) * sfreq - np.arange(len(times))
    ends = _burst_ends(times, 1 / sfreq)
    if len(ends) == len(times):
        return delay
    sizes, levels = np.diff(ends, prepend=-1), delay[ends]
    if len(ends) > 1 and levels[-1] > levels[-2]:  # the last burst may be incomplete
        levels[-1] = max(levels[-2], levels[-1] - (sizes.max() - sizes[-1]))
    return np.repeat(levels, sizes)


def _lasting_rises(delay: np.ndarray, reach: int) -> np.ndarray:
    """The samples at which `delay` steps up, by more than it falls nearby, and stays there."""
    from scipy.ndimage import maximum_filter1d, minimum_filter1d

    highest = maximum_filter1d(delay, reach, mode="nearest", origin=(reach - 1) // 2)
    lowest_ahead = minimum_filter1d(delay, reach, mode="nearest", origin=-(reach // 2))
    context = round(2 * reach * CONTEXT_SECONDS / LEVEL_SECONDS)
    jitter = maximum_filter1d(highest - delay, context, mode="nearest")
    return np.flatnonzero(lowest_ahead[1:] - highest[:-1] > 0.5 + jitter[1:]) + 1


def resets_in(times: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(times) < -RESET_SECONDS) + 1


def gaps_in(times: np.ndarray, sfreq: float) -> np.ndarray:
    """The samples that do not follow on from the one before: after a loss, repeat or reset."""
    resets = resets_in(times)
    found = [resets]
    for first, era in zip((0, *resets), np.split(times, resets), strict=True):
        delay = _delays(era, sfreq)
        steps = np.diff(delay)
        moves = np.flatnonzero(np.abs(steps) > 0.5)
        if not moves.size:
            continue
        reach = max(2, round(LEVEL_SECONDS * sfreq))
        if min((steps > 0.5).sum(), (steps < -0.5).sum()) >= 2:  # chunks, which may be long
            reach = int(np.clip(4 * np.median(np.diff(moves)), reach, 5 * reach))
        found += [first + _lasting_rises(sign * delay, reach) for sign in (1, -1)]
    return np.unique(np.concatenate(found))


def robust_line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The value at x = 0 and the slope, fitted without stray points."""
    kept, level, slope = np.ones(len(x), bool), float(np.median(y)), 0.0
    for _ in range(3):
        centred = x[kept] - x[kept].mean()
        if not centred.any():
            break
        slope = float((centred * (y[kept] - y[kept].mean())).sum() / (centred**2).sum())
        level = float(y[kept].mean() - slope * x[kept].mean())
        error = np.abs(y - level - slope * x)
        kept = error <= 4 * np.median(error)
    return level, slope


def line_through(times: np.ndarray, sfreq: float) -> tuple[float, float]:
    """The true time of an unbroken stretch's first sample, and the seconds between samples."""
    delay = _delays(times, sfreq)
    level, drift = float(np.median(delay)), 0.0
    if len(times) >= max(sfreq, 8):  # fewer say less about the rate than its nominal value
        level, drift = robust_line(np.arange(len(times), dtype=float), delay)
    return times[0] + level / sfreq, (1 + drift) / sfreq


def usual_step(times: np.ndarray) -> float:
    """From one sample to the next where nothing is lost, in the stamps' own unit."""
    steps, lag = np.diff(times), int(np.clip(len(times) // 8, 1, 512))
    if not (steps > 0).any():
        raise InputError("Its times do not advance. Give the rate with --source-sfreq HZ.")
    rough = np.median(times[lag:] - times[:-lag]) / lag
    rough, median = rough if rough > 0 else np.maximum(steps, 0).mean(), np.median(steps)
    is_steady = np.mean(np.abs(steps - median) < 0.4 * median) > 0.9 and median > rough / 30
    ends = _burst_ends(times, median if is_steady else rough)
    if len(ends) < 3:
        return float(rough)
    counts, spans = np.diff(ends), np.diff(times[ends])
    step = np.median(spans / counts)
    excess = np.abs(spans - counts * step)
    slack = 0.6 if len(ends) == len(times) else 1.1  # bursts may differ by a sample
    whole = excess <= max(8 * np.median(excess), slack * step)
    # Rounded stamps can pass for a slower rate, and losses never make a faster one.
    onward = spans >= 0
    means = [spans[kept].sum() / counts[kept].sum() for kept in (whole, onward) if kept.any()]
    return float(min((mean for mean in means if mean > 0), default=rough))


def measured_rate(times: np.ndarray, sfreq: float, gaps: np.ndarray) -> float:
    """Samples a second within the stretches between `gaps`; `sfreq` is a first guess."""
    moment = spread = 0.0
    for stretch in np.split(times, gaps):
        ends = _burst_ends(stretch, 1 / sfreq)
        if 2 < len(ends) < len(stretch):
            ends = ends[:-1]  # the last burst may be incomplete
        centred = ends - ends.mean()
        moment += (centred * (stretch[ends] - stretch[0])).sum()
        spread += (centred**2).sum()
    return spread / moment if moment > 0 else sfreq


def nominal_rate(measured: float) -> float:
    """Clocks drift, so a rate within a percent of a common one is that one."""
    nearest = min(COMMON_RATES, key=lambda rate: abs(rate - measured))
    for rate, tolerance in ((nearest, 1e-2), (round(measured), 1e-3)):
        if abs(rate - measured) <= tolerance * measured:
            return float(rate)
    return measured


def is_unix_time(seconds: float) -> bool:
    return bool(_UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1])


def two_clocks(sample_time: float, marker_time: float) -> str:
    """Why markers that are stamped far from their samples cannot be placed."""
    samples, markers = (
        f"{time:.0f} s" + " (Unix time)" * is_unix_time(time) for time in (sample_time, marker_time)
    )
    return f"the markers are on another clock, at {markers} where the samples are at {samples}"
