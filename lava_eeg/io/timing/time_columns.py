"""A table's column of times, in seconds."""

import re
from collections.abc import Sequence

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.io.options import SECONDS_PER
from lava_eeg.io.timing.stamps import is_unix_time, usual_step

_UNIT = re.compile(r"(?<![a-z])(m|milli|u|µ|micro|n|nano)?s(ec(ond)?s?)?\W*$", re.IGNORECASE)
_PREFIXES = {"": "s", "m": "ms", "milli": "ms", "n": "ns", "nano": "ns"}
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)\s*([ap]m)?", re.IGNORECASE)
_PLAUSIBLE_RATES = (30, 5000)  # narrower than a factor of 1000, so at most one unit fits


def stated_unit(name: str) -> str | None:
    stated = _UNIT.search(name)
    return _PREFIXES.get((stated[1] or "").lower(), "us") if stated else None


def dated(cells: Sequence[object]) -> np.ndarray | None:
    """Seconds from the first midnight. The date is not read, so its order does not matter."""
    seconds = []
    for cell in cells:
        if not (clock := _TIME_OF_DAY.search(str(cell))):
            return None
        hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
        seconds.append(3600 * hour + 60 * int(clock[2]) + float(clock[3].replace(",", ".")))
    return np.unwrap(seconds, period=86400)


def seconds_per(times: np.ndarray, name: str, unit: str | None, sfreq: float | None) -> float:
    """The unit of a column of samples' times. `sfreq` is the rate, if it is known."""
    if unit in SECONDS_PER:
        return SECONDS_PER[unit]
    step = usual_step(times)
    if sfreq:
        exact = 1 / (sfreq * step)
        near = [factor for factor in SECONDS_PER.values() if 0.2 < factor / exact < 5]
        return near[0] if near and step != 1 else exact  # a step of one counts the samples
    if unit is None:
        if stated := stated_unit(name):
            return SECONDS_PER[stated]
        low, high = _PLAUSIBLE_RATES
        for factor in SECONDS_PER.values():
            if is_unix_time(times[0] * factor):
                return factor
        for factor in SECONDS_PER.values():
            if step != 1 and low <= 1 / (step * factor) <= high:
                return factor
    raise InputError(
        f"Its column {name!r} advances by {step:.3g} a row, in a unit that it does not state. "
        "Give --time-unit s, ms, us or ns, or the rate with --source-sfreq HZ."
    )
