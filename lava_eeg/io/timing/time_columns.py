"""Convert a table's column of times to seconds."""

import re
from collections.abc import Sequence

import numpy as np

from lava_eeg._spelling import Placeholder, either, spell
from lava_eeg.errors import InputError
from lava_eeg.io.options import SECONDS_PER
from lava_eeg.io.timing.stamps import is_unix_time, usual_step

SECONDS_PER_DAY = 86400
_UNIT = re.compile(r"(?<![a-z])(m|milli|u|µ|micro|n|nano)?s(ec(ond)?s?)?\W*$", re.IGNORECASE)
_UNIT_OF_PREFIX = {"": "s", "m": "ms", "milli": "ms", "n": "ns", "nano": "ns"}  # any other: "us"
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)\s*([ap]m)?", re.IGNORECASE)
_PLAUSIBLE_RATES = (30, 5000)  # narrower than a factor of 1000, so at most one unit fits


def unit_in_name(name: str) -> str | None:
    """Return the unit that ends a column's name, as "ms" for "Time (msec)", or None."""
    match = _UNIT.search(name)
    if not match:
        return None
    prefix = (match[1] or "").lower()
    return _UNIT_OF_PREFIX.get(prefix, "us")


def parse_times_of_day(cells: Sequence[object]) -> np.ndarray | None:
    """Convert cells such as "10:00:02.5" to seconds from the first midnight; None if one is not.

    A date before the time is ignored, so the order of its day and month does not matter.
    """
    times = []
    for cell in cells:
        match = _TIME_OF_DAY.search(str(cell))
        if not match:
            return None
        hours, minutes, seconds, am_or_pm = match.groups()
        hour = int(hours)
        if am_or_pm:
            hour %= 12
            if am_or_pm.lower() == "pm":
                hour += 12
        times.append(3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".")))
    return np.unwrap(times, period=SECONDS_PER_DAY)


def _unit_from_rate(step: float, sfreq: float) -> float:
    """Return the unit, in seconds, in which times that advance by `step` fit a known rate."""
    exact = 1 / (sfreq * step)
    if step != 1:  # a step of one counts the samples
        for factor in SECONDS_PER.values():
            if 0.2 < factor / exact < 5:
                return factor
    return exact


def _guess_unit(name: str, first_time: float, step: float) -> float | None:
    """Guess a time column's unit in seconds: by its name, as Unix time, or by a plausible rate."""
    stated = unit_in_name(name)
    if stated:
        return SECONDS_PER[stated]
    for factor in SECONDS_PER.values():
        if is_unix_time(first_time * factor):
            return factor
    lowest, highest = _PLAUSIBLE_RATES
    for factor in SECONDS_PER.values():
        if step != 1 and lowest <= 1 / (step * factor) <= highest:
            return factor
    return None


def seconds_per_unit(times: np.ndarray, name: str, unit: str | None, sfreq: float | None) -> float:
    """Return the factor that turns the column `name`, with a time for each sample, into seconds.

    `unit` is the `time_unit` option, and `sfreq` is the rate if it is known.
    """
    if unit in SECONDS_PER:
        return SECONDS_PER[unit]
    step = usual_step(times)
    if sfreq:
        return _unit_from_rate(step, sfreq)
    if unit is None:
        factor = _guess_unit(name, times[0], step)
        if factor is not None:
            return factor
    units = either(
        command="--time-unit s, ms, us or ns", python="`time_unit='s'`, 'ms', 'us' or 'ns'"
    )
    raise InputError(
        f"Its column {name!r} advances by {step:.3g} a row, in a unit that it does not state. "
        f"Give {units}, or the rate with {spell('source_sfreq', Placeholder('HZ'))}."
    )
