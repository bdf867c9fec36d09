"""The clock of a file whose samples are stamped: its rate, its losses, and where markers fall."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lava_eeg.data.checks import listing
from lava_eeg.errors import warn
from lava_eeg.io.timing import stamps

NOWHERE = 1 << 40  # the sample of a marker at whose time none was taken
_WRONG_RATE = 0.02
_LONGEST_BRIDGE = 0.25  # seconds
_FREQUENT = 10.0  # seconds between losses, below which few trials would be free of one


@dataclass(frozen=True)
class Clock:
    """`rows` is each stored sample's place once losses are bridged; the rest count those places."""

    sfreq: float
    times: np.ndarray  # without jitter
    breaks: np.ndarray
    rows: np.ndarray

    @property
    def bad_spans(self) -> list[tuple[int, int]]:
        return [(at, at) for at in self.breaks.tolist()]

    def bridge(self, samples: np.ndarray) -> np.ndarray:
        """(n_chans, n_stored) samples with straight lines through the short losses."""
        if len(self.rows) == len(self.times):
            return samples
        places = np.arange(len(self.times))
        whole = np.empty((len(samples), len(places)), np.result_type(samples, np.float32))
        for row, values in zip(whole, samples, strict=True):
            row[:] = np.interp(places, self.rows, values)
        return whole

    def hold(self, values: np.ndarray) -> np.ndarray:
        """As `bridge`, for a channel of codes: each stays up through a loss."""
        return np.repeat(values, np.diff(self.rows, append=len(self.times)))

    def place(self, moments: np.ndarray) -> np.ndarray:
        """The sample nearest to each moment, or `NOWHERE`.

        If the clock was reset, moments that go back as often are taken in their order, and
        otherwise only those that one stretch alone holds have a place.
        """
        eras = np.searchsorted(stamps.resets_in(self.times), np.r_[0, self.breaks], "right")
        own = np.searchsorted(stamps.resets_in(moments), np.arange(len(moments)), "right")
        in_step = bool(len(moments)) and own[-1] == eras[-1]
        places, era_found = np.full(len(moments), NOWHERE), np.full(len(moments), -1)
        stretches = zip((0, *self.breaks), np.split(self.times, self.breaks), eras, strict=True)
        for first, times, era in stretches:
            slack = 0.5 / self.sfreq
            inside = (moments >= times[0] - slack) & (moments <= times[-1] + slack)
            inside &= own == era if in_step else True
            nearest = first + np.searchsorted((times[1:] + times[:-1]) / 2, moments[inside])
            places[inside] = np.where(np.isin(era_found[inside], (-1, era)), nearest, NOWHERE)
            era_found[inside] = era
        return places

    def foreign(self, moments: np.ndarray) -> str | None:
        """Why these cannot be placed, if none of them is near the recording."""
        nearest = np.clip(moments, self.times.min(), self.times.max())
        if not len(moments) or np.abs(moments - nearest).min() < stamps.CONTEXT_SECONDS:
            return None
        return stamps.two_clocks(self.times[0], moments[0])


def _evened(times: np.ndarray, sfreq: float) -> np.ndarray:
    """Each sample's time on the line through the stamps around it."""
    context = max(8, round(stamps.CONTEXT_SECONDS * sfreq))
    even = np.empty(len(times))
    for start in range(0, len(times), context):
        first, stop = max(0, start - context // 2), min(start + context, len(times))
        origin, step = stamps.line_through(times[first : stop + context // 2], sfreq)
        even[start:stop] = origin + step * np.arange(start - first, stop - first)
    return even


def _rate(name: str, times: np.ndarray, stated: float | None, known: np.ndarray) -> float:
    guess = stated or 1 / stamps.usual_step(times)
    gaps = np.union1d(stamps.gaps_in(times, guess), known)
    measured = stamps.measured_rate(times, guess, gaps)
    sfreq = stated or stamps.nominal_rate(measured)
    # Losses too small to be found would pass for a slower, odd rate.
    usual = stamps.nominal_rate(guess)
    if not stated and sfreq < usual in stamps.COMMON_RATES and sfreq not in stamps.COMMON_RATES:
        sfreq = usual
    if abs(measured / sfreq - 1) > _WRONG_RATE:
        cause = f", or {1 - measured / sfreq:.1%} of its samples were lost" * bool(measured < sfreq)
        warn(
            f"{name} is read at {sfreq:g} Hz, though its times suggest {measured:.4g} Hz. One of "
            f"the two is wrong{cause}; check the recording, or give --source-sfreq."
        )
    return sfreq


def counter_losses(counter: np.ndarray) -> dict[int, int]:
    """How many samples are missing before each sample, by a packet counter that starts again."""
    steps = np.diff(counter)
    if not len(steps) or not np.isfinite(steps).all() or (step := np.median(steps)) <= 0:
        return {}
    if np.mean(steps == step) < 0.8 or not steps.all():
        return {}
    wraps = steps < 0
    if wraps.any():
        # Some counters end a cycle on one more value now and then.
        top, low = np.median(counter[:-1][wraps]), counter.min()
        steps[wraps] += top - low + step
        steps[wraps & (counter[1:] == low) & (counter[:-1] >= top)] = step
    return {int(at) + 1: round(steps[at] / step) - 1 for at in np.flatnonzero(steps > 1.5 * step)}


def clock_of(
    name: str, times: np.ndarray, stated: float | None, counted: Mapping[int, int] | None = None
) -> Clock:
    """Check the stamps of the file `name`, in seconds. `counted` is from `counter_losses`.

    A loss is a break, which no trial spans. Where short losses are so frequent that this would
    leave few trials, they are bridged instead, aloud.
    """
    known = np.array(sorted(counted or ()), int)
    sfreq = _rate(name, times, stated, known)
    gaps = np.union1d(stamps.gaps_in(times, sfreq), known).astype(int)
    even = np.concatenate([_evened(stretch, sfreq) for stretch in np.split(times, gaps)])
    missing = np.rint((even[gaps] - even[gaps - 1]) * sfreq).astype(int) - 1
    longest = _LONGEST_BRIDGE * sfreq
    if counted:  # it is exact, but cannot see a loss of whole cycles
        is_brief = np.abs(missing) <= longest
        missing[is_brief] = [counted.get(at, 0) for at in gaps[is_brief].tolist()]
        gaps, missing = gaps[missing != 0], missing[missing != 0]
    short = (missing > 0) & (missing <= longest)
    added = np.zeros(len(times), int)
    if short.sum() >= max(3, len(times) / sfreq / _FREQUENT):
        added[gaps[short]] = missing[short]
        places = listing((f"{even[at] - even[0]:.1f}" for at in gaps[short]), 3)
        warn(
            f"{name} lost {added.sum()} samples ({added.sum() / (len(times) + added.sum()):.1%}) "
            f"in {short.sum()} short gaps (at second {places}). They are bridged by straight "
            f"lines, to keep {sfreq:g} Hz; check the wireless link."
        )
        gaps = gaps[~short]
    rows = np.arange(len(times)) + np.cumsum(added)
    return Clock(sfreq, np.interp(np.arange(rows[-1] + 1), rows, even), rows[gaps], rows)
