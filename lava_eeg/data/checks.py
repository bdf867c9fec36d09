"""Checks of the numbers that users and file headers give.

A check is given the name of what it checks. An option's name, such as "bin_width", is spelled for
the caller in an `OptionError`. What is no option is named in words, such as "Its sampling rate".
"""

import math
import numbers
from collections.abc import Iterable
from typing import Any

from lava_eeg._spelling import either
from lava_eeg.errors import InputError, OptionError

MAX_VALUES = 1 << 33  # in one file, and in the trials kept: 32 GiB as float32
MAX_CHANNELS = 1 << 14
MAX_SFREQ = 1e6


def _error(name: str, problem: str) -> InputError:
    """Make the error for a bad value: an `OptionError` if `name` is an option's."""
    if name.isidentifier() and name.islower():
        return OptionError(name, problem)
    return InputError(f"{name} {problem}")


def check_size(what: object, *shape: float) -> None:
    """Raise InputError if an array of this shape would be too large. `what` starts the message."""
    if not math.prod(shape) <= MAX_VALUES:  # written so that NaN fails too
        sizes = " x ".join(f"{size:.0f}" for size in shape)
        raise InputError(
            f"{what} would hold {sizes} values, over the limit of {MAX_VALUES:,}. If the header "
            "and the options are right, split the data."
        )


def positive(value: Any, name: str) -> float:
    """Check that a value is a finite number above 0, and return it as a float."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and 0 < value < math.inf):
        raise _error(name, f"is {value!r}. Give a number above 0.")
    return float(value)


def rate(value: Any, name: str = "The sampling rate") -> float:
    """Check that a value is a usable sampling rate in Hz, and return it as a float."""
    hertz = positive(value, name)
    if hertz > MAX_SFREQ:
        raise _error(name, f"is {hertz:g} Hz, over the limit of {MAX_SFREQ:g} Hz.")
    return hertz


def interval(value: Any, name: str) -> tuple[float, float]:
    """Check that a value is two finite numbers, the lower first, and return them as floats."""
    try:
        low, high = (float(edge) for edge in value)
    except (TypeError, ValueError):
        raise _error(name, f"is {value!r}. Give two numbers.") from None
    if not -1e9 < low < high < 1e9:
        raise _error(name, f"is {low:g} to {high:g}. Give two finite numbers, lower first.")
    return low, high


def ask_for_rate() -> str:
    """Word the advice for data that states no sampling rate."""
    return either(
        command="Give --source-sfreq.",
        python="Give `sfreq` with an array, or `source_sfreq` with a file.",
    )


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas for a message. Beyond the first `most`, only count them."""
    shown = [str(name) for name in names]
    text = ", ".join(shown[:most])
    if len(shown) > most:
        text += f" and {len(shown) - most} more"
    return text
