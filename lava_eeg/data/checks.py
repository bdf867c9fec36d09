"""Checks of the numbers that users and file headers give."""

import math
import numbers
import re
from collections.abc import Iterable
from typing import Any

from lava_eeg._spelling import either
from lava_eeg.errors import InputError

MAX_VALUES = 1 << 33  # in one file, and in the trials kept: 32 GiB as float32
MAX_CHANNELS = 1 << 14
MAX_SFREQ = 1e6


def check_size(what: object, *shape: float) -> None:
    if not math.prod(shape) <= MAX_VALUES:
        raise InputError(
            f"{what} would hold {' x '.join(f'{size:.0f}' for size in shape)} values, over the "
            f"limit of {MAX_VALUES:,}. If the header and the options are right, split the data."
        )


def positive(value: Any, what: str) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and 0 < value < math.inf):
        raise InputError(f"{what} is {value!r}. Give a number above 0.")
    return float(value)


def rate(value: Any, what: str = "The sampling rate") -> float:
    if positive(value, what) > MAX_SFREQ:
        raise InputError(f"{what} is {value:g} Hz, over the limit of {MAX_SFREQ:g} Hz.")
    return float(value)


def ask_for_rate() -> str:
    return either(
        command="Give --source-sfreq.",
        python="Give `sfreq` with an array, or `source_sfreq` with a file.",
    )


def interval(value: Any, what: str) -> tuple[float, float]:
    try:
        low, high = (float(edge) for edge in value)
    except (TypeError, ValueError):
        raise InputError(f"{what} is {value!r}. Give two numbers.") from None
    if not -1e9 < low < high < 1e9:
        raise InputError(f"{what} is {low:g} to {high:g}. Give two finite numbers, lower first.")
    return low, high


def listing(names: Iterable[object], most: int = 12) -> str:
    # In quotes, a name that looks like a flag is not taken for one.
    shown = [repr(name) if re.match(r"([^']* )?--", name) else name for name in map(str, names)]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest
