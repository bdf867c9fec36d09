"""Options as frozen dataclasses, whose fields carry their meaning and their allowed values."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from lava_eeg.errors import InputError

OptionsT = TypeVar("OptionsT", bound="OptionSet")
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
LARGEST_BUDGET = 1e9  # microjoules


def option(default: Any, meaning: str, *choices: str, low: float = 1, high: float = 16384) -> Any:
    """Declare a field of an `OptionSet`, whose type is that of `default`.

    `meaning` is shown to users. Text must be one of `choices`, and numbers must lie from `low` to
    `high`, both included.
    """
    metadata = {"meaning": meaning, "choices": choices, "range": (low, high)}
    return field(default=default, metadata=metadata)


def budget_option() -> Any:
    """Declare the field `budget`, which every model and baseline has."""
    meaning = "estimated microjoules for a decision, or for a second if continuous; 0 for no limit"
    return option(0.0, meaning, low=0, high=LARGEST_BUDGET)


def allowed_values(entry: Field) -> str:
    """Say in words which values an option takes."""
    if isinstance(entry.default, bool):
        return "true or false"
    if entry.metadata["choices"]:
        return ", ".join(entry.metadata["choices"])
    low, high = entry.metadata["range"]
    kinds = {int: "a whole number", tuple: "numbers, separated by commas,"}
    kind = kinds.get(type(entry.default), "a number")
    return f"{kind} from {low:g} to {high:g}"


def _parse_number(value: Any, low: float, high: float) -> float | None:
    """Convert a number or its text to a float, or return None unless it is from `low` to `high`."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, str | numbers.Real):
        return None
    try:
        number = float(value)
    except ValueError:
        return None
    return number if math.isfinite(number) and low <= number <= high else None


def _parse_numbers(value: Any, low: float, high: float) -> tuple[float, ...] | None:
    """Convert a number, a sequence, or text such as "13,17,21" to floats, dropping repeats.

    Returns None unless every one is a number from `low` to `high`.
    """
    if isinstance(value, str):
        items = value.replace(",", " ").split()
    elif isinstance(value, list | tuple | range) or np.ndim(value) == 1:
        items = list(value)
    else:
        items = [value]

    distinct = []
    for item in items:
        number = _parse_number(item, low, high)
        if number is None:
            return None
        if number not in distinct:
            distinct.append(number)
    return tuple(distinct)


def _parse(entry: Field, value: Any) -> Any:
    """Convert a value or its text to the option's type, or return None if it is not allowed."""
    if isinstance(entry.default, bool):
        return _BOOLEANS.get(str(value).lower())
    if entry.metadata["choices"]:
        choice = str(value).lower()
        return choice if choice in entry.metadata["choices"] else None
    low, high = entry.metadata["range"]
    if isinstance(entry.default, tuple):
        return _parse_numbers(value, low, high)
    number = _parse_number(value, low, high)
    if number is not None and isinstance(entry.default, int):
        return int(number) if number.is_integer() else None
    return number


@dataclass(frozen=True)
class OptionSet:
    """The settings that a user may change of a model, a baseline or training.

    A subclass declares each of its fields with `option`.
    """

    def updated(self: OptionsT, given: Mapping[str, Any]) -> OptionsT:
        """Return a copy with the values in `given`, which may be text, parsed and checked.

        Keys that are not fields of this class are ignored. A bad value raises InputError.
        """
        changes = {}
        for entry in fields(self):
            if entry.name not in given:
                continue
            value = _parse(entry, given[entry.name])
            if value is None:
                raise InputError(
                    f"Option {entry.name} cannot be {given[entry.name]!r}. "
                    f"It takes {allowed_values(entry)}."
                )
            changes[entry.name] = value
        return replace(self, **changes)


@dataclass(frozen=True)
class Recipe(OptionSet):
    """The options of training. Each architecture sets different defaults."""

    epochs: int = option(20, "passes over the training trials", high=100_000)
    min_updates: int = option(
        0, "unless epochs is given, add epochs to reach this many batches", low=0, high=1e7
    )
    batch_size: int = option(64, "trials per update", low=2, high=65536)
    learning_rate: float = option(1e-3, "AdamW's rate, or its peak", low=1e-7, high=1)
    schedule: str = option("constant", "how the rate changes", "constant", "one-cycle")
    weight_decay: float = option(0.0, "AdamW's decay of weight matrices", low=0, high=10)
    label_smoothing: float = option(0.0, "of the cross-entropy", low=0, high=0.9)
    rate_penalty: float = option(0.0, "loss per unit of mean spike rate", low=0, high=100)
    validation: float = option(0.1, "share of subjects (or trials) held out", low=0, high=0.5)
    refit: bool = option(True, "after validating, train again on all the trials")
    checkpoint: str = option(
        "best", "keep the best epoch in validation, or the last", "best", "last"
    )
    patience: int = option(0, "stop after this many epochs without gain; 0 never", low=0)
    mirror: str = option(
        "auto", "mirror the montage and swap left and right labels", "auto", "true", "false"
    )
    time_shift: float = option(
        0.0, "largest random shift, as a share of the window", low=0, high=0.5
    )
    channel_dropout: float = option(0.0, "chance that a channel is zeroed", low=0, high=0.9)
    splice: float = option(0.0, "chance that two trials of a class swap endings", low=0, high=1)
    flip_sign: bool = option(False, "invert trials at random; for rhythms, not for potentials")
    momentum: float = option(0.9, "AdamW's first beta", low=0, high=0.999)
    budget: float = budget_option()
