"""The clock of a file whose samples are stamped: its rate, its losses, and where markers fall."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.errors import warn
from lava_eeg.io.timing import stamps

NOWHERE = 1 << 40  # the sample of a marker at whose time none was taken
_RATE_TOLERANCE = 0.02
_LONGEST_BRIDGE_SECONDS = 0.25
_FREQUENT_LOSS_SECONDS = 10.0  # with a loss this often, few trials would be free of one


@dataclass(frozen=True)
class Clock:
    """The times of a recording's samples, including any that were put in for lost ones."""

    sfreq: float
    times: np.ndarray  # of every sample, in seconds and without jitter
    breaks: np.ndarray  # the samples that do not follow on from the one before
    rows: np.ndarray  # for each sample that the file stores, its index in `times`

    @property
    def bad_spans(self) -> list[tuple[int, int]]:
        """Return the breaks as empty spans of bad samples, which no trial may cross."""
        return [(sample, sample) for sample in self.breaks.tolist()]

    def bridge(self, samples: np.ndarray) -> np.ndarray:
        """Fill the short losses in (n_channels, n_stored) samples by linear interpolation."""
        if len(self.rows) == len(self.times):
            return samples
        indices = np.arange(len(self.times))
        bridged = np.empty((len(samples), len(indices)), np.result_type(samples, np.float32))
        for channel, stored in zip(bridged, samples, strict=True):
            channel[:] = np.interp(indices, self.rows, stored)
        return bridged

    def hold(self, values: np.ndarray) -> np.ndarray:
        """Fill the short losses in one channel of trigger codes by repeating the last code."""
        return np.repeat(values, np.diff(self.rows, append=len(self.times)))

    def place(self, moments: np.ndarray) -> np.ndarray:
        """Return the sample nearest to each moment, or `NOWHERE` if none was taken then.

        A reset of the clock starts a new era, so one moment may fit several. If the moments were
        reset as often as the samples, each goes to its era. Otherwise an ambiguous one is lost.
        """
        stretch_starts = np.r_[0, self.breaks]
        stretch_eras = _eras_of(stretch_starts, self.times)
        moment_eras = _eras_of(np.arange(len(moments)), moments)
        eras_agree = len(moments) > 0 and moment_eras[-1] == stretch_eras[-1]

        samples = np.full(len(moments), NOWHERE)
        placed_in_era = np.full(len(moments), -1)
        half_sample = 0.5 / self.sfreq
        stretches = np.split(self.times, self.breaks)
        for start, times, era in zip(stretch_starts, stretches, stretch_eras, strict=True):
            inside = (moments >= times[0] - half_sample) & (moments <= times[-1] + half_sample)
            if eras_agree:
                inside &= moment_eras == era
            midpoints = (times[1:] + times[:-1]) / 2
            nearest = start + np.searchsorted(midpoints, moments[inside])
            is_unambiguous = np.isin(placed_in_era[inside], (-1, era))
            samples[inside] = np.where(is_unambiguous, nearest, NOWHERE)
            placed_in_era[inside] = era
        return samples

    def why_unplaceable(self, moments: np.ndarray) -> str | None:
        """Explain that the moments are on another clock if none is near the samples; else None."""
        nearest = np.clip(moments, self.times.min(), self.times.max())
        if not len(moments) or np.abs(moments - nearest).min() < stamps.CONTEXT_SECONDS:
            return None
        return stamps.describe_clock_mismatch(self.times[0], moments[0])


def _eras_of(indices: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Count how often the clock was reset up to each of some indices into `times`."""
    return np.searchsorted(stamps.resets_in(times), indices, "right")


def _dejitter(times: np.ndarray, sfreq: float) -> np.ndarray:
    """Replace the stamps of an unbroken stretch by lines that are fitted to them block by block."""
    block = max(8, round(stamps.CONTEXT_SECONDS * sfreq))
    smooth = np.empty(len(times))
    for start in range(0, len(times), block):
        stop = min(start + block, len(times))
        fit_start = max(0, start - block // 2)
        origin, period = stamps.line_through(times[fit_start : stop + block // 2], sfreq)
        smooth[start:stop] = origin + period * np.arange(start - fit_start, stop - fit_start)
    return smooth


def _choose_rate(
    name: str, times: np.ndarray, stated: float | None, known_gaps: np.ndarray
) -> float:
    """Return the stated rate, or else the one that the stamps show. Warn if the two disagree."""
    guess = stated or 1 / stamps.usual_step(times)
    gaps = np.union1d(stamps.gaps_in(times, guess), known_gaps)
    measured = stamps.measured_rate(times, guess, gaps)
    sfreq = stated or stamps.nominal_rate(measured)
    if not stated and sfreq not in stamps.COMMON_RATES:
        # Losses too small to be found would pass for a slower, odd rate.
        rate_of_usual_step = stamps.nominal_rate(guess)
        if rate_of_usual_step in stamps.COMMON_RATES and rate_of_usual_step > sfreq:
            sfreq = rate_of_usual_step

    if abs(measured / sfreq - 1) > _RATE_TOLERANCE:
        cause = "One of the two is wrong"
        if measured < sfreq:
            cause += f", or {1 - measured / sfreq:.1%} of its samples were lost"
        warn(
            f"{name} is read at {sfreq:g} Hz, though its times suggest {measured:.4g} Hz. "
            f"{cause}; check the recording, or give {spell('source_sfreq')}."
        )
    return sfreq


def counter_losses(counter: np.ndarray) -> dict[int, int]:
    """Find the losses that a wrapping packet counter shows, as {sample: number missing before it}.

    The result is empty if the values do not count steadily.
    """
    steps = np.diff(counter)
    if not len(steps) or not np.isfinite(steps).all():
        return {}
    usual = np.median(steps)
    if usual <= 0 or np.mean(steps == usual) < 0.8 or (steps == 0).any():
        return {}
    wraps = steps < 0
    if wraps.any():
        highest = np.median(counter[:-1][wraps])
        lowest = counter.min()
        steps[wraps] += highest - lowest + usual
        # Some counters end a cycle on one more value now and then.
        steps[wraps & (counter[1:] == lowest) & (counter[:-1] >= highest)] = usual
    skips = np.flatnonzero(steps > 1.5 * usual)
    return {int(index) + 1: round(steps[index] / usual) - 1 for index in skips}


def _warn_of_bridges(
    name: str, times: np.ndarray, sfreq: float, gaps: np.ndarray, n_lost: int
) -> None:
    """Warn that `n_lost` samples, missing before the samples `gaps`, are interpolated."""
    seconds = listing((f"{times[gap] - times[0]:.1f}" for gap in gaps), 3)
    warn(
        f"{name} lost {n_lost} samples ({n_lost / (len(times) + n_lost):.1%}) in {len(gaps)} short "
        f"gaps (at second {seconds}). They are bridged by straight lines, to keep {sfreq:g} Hz; "
        "check the wireless link."
    )


def clock_of(
    name: str, times: np.ndarray, stated: float | None, counted: Mapping[int, int] | None = None
) -> Clock:
    """Work out a file's rate, breaks and true sample times from its stamps, in seconds.

    `name` is the file's, `stated` is the rate that it declares, and `counted` comes from
    `counter_losses`. A loss is a break, which no trial spans. Where short losses are so frequent
    that this would leave few trials, they are bridged instead, with a warning.
    """
    counted_gaps = np.array(sorted(counted or ()), int)
    sfreq = _choose_rate(name, times, stated, counted_gaps)
    gaps = np.union1d(stamps.gaps_in(times, sfreq), counted_gaps).astype(int)
    smooth = np.concatenate([_dejitter(stretch, sfreq) for stretch in np.split(times, gaps)])
    n_missing = np.rint((smooth[gaps] - smooth[gaps - 1]) * sfreq).astype(int) - 1
    longest_bridge = _LONGEST_BRIDGE_SECONDS * sfreq
    if counted:  # a counter is exact, but cannot see a loss of whole cycles
        is_brief = np.abs(n_missing) <= longest_bridge
        n_missing[is_brief] = [counted.get(gap, 0) for gap in gaps[is_brief].tolist()]
        gaps = gaps[n_missing != 0]
        n_missing = n_missing[n_missing != 0]

    is_short = (n_missing > 0) & (n_missing <= longest_bridge)
    n_inserted = np.zeros(len(times), int)  # before each stored sample
    if is_short.sum() >= max(3, len(times) / sfreq / _FREQUENT_LOSS_SECONDS):
        n_inserted[gaps[is_short]] = n_missing[is_short]
        _warn_of_bridges(name, smooth, sfreq, gaps[is_short], int(n_inserted.sum()))
        gaps = gaps[~is_short]
    rows = np.arange(len(times)) + np.cumsum(n_inserted)
    all_times = np.interp(np.arange(rows[-1] + 1), rows, smooth)
    return Clock(sfreq=sfreq, times=all_times, breaks=rows[gaps], rows=rows)
