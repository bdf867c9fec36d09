"""Train a model with several seeds, or with several values of an option."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.errors import InputError, OptionError
from lava_eeg.training.fitting import check_seed
from lava_eeg.training.learner import BaseLearner

Sweep = dict[str, list[Any]]  # the values to try, for each option's name
_MOST = 1000  # seeds, or settings: more is surely a slip


def check_seeds(seeds: object, first: int) -> None:
    """Refuse a number of `seeds` that cannot be counted up from the seed `first`."""
    if not isinstance(seeds, numbers.Integral) or not 1 <= int(seeds) <= _MOST:
        raise OptionError(
            "seeds",
            f"is {seeds!r}. Give how many seeds to train with, from 1 to {_MOST}; "
            f"{spell('seed')} is the first of them.",
        )
    check_seed(first + int(seeds) - 1)


def value_text(value: object) -> str:
    """Write an option's value as it is typed in a sweep."""
    if isinstance(value, list | tuple):
        return " ".join(value_text(item) for item in value)
    if isinstance(value, bool):
        return str(value).lower()
    return str(value)


def _listed(values: Any) -> list[Any]:
    """Turn an option's swept values into a list of plain Python values."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [values]
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def checked_sweep(sweep: Mapping[str, Iterable[Any]] | None, options: Mapping[str, Any]) -> Sweep:
    """Check a user's sweep against the `options` that are set, and list its values."""
    if not sweep:
        return {}
    if not isinstance(sweep, Mapping):
        raise OptionError("sweep", f"is {sweep!r}. Give each option's name with its values.")
    checked = {name: _listed(values) for name, values in sweep.items()}
    for name, values in checked.items():
        n_distinct = len({value_text(value) for value in values})
        if len(values) < 2 or n_distinct < len(values):
            raise InputError(
                f"The sweep of {name} needs two or more values, each once. For one, use "
                f"{spell('set')}."
            )
        if name in options:
            raise InputError(f"The option {name} is both set and swept. Leave out one of the two.")
    n_settings = math.prod(len(values) for values in checked.values())
    if n_settings > _MOST:
        raise InputError(f"The sweep has {n_settings} settings. Give values for at most {_MOST}.")
    return checked


def _setting_text(name: str, value: object) -> str:
    """Write one swept option with its value, for a variant's name."""
    if name == "budget" and isinstance(value, float):
        return f"budget={value:.12g}" if value else "budget=none"
    return f"{name}={value_text(value)}"


def _variants(learner: BaseLearner, sweep: Sweep) -> list[BaseLearner]:
    """Copy a learner for every combination of the swept options that it has."""
    names = [name for name in sweep if name in learner.option_names()]
    variants = []
    for values in itertools.product(*(sweep[name] for name in names)):
        setting = dict(zip(names, values, strict=True))
        variant = " ".join(_setting_text(name, value) for name, value in setting.items())
        options = {**learner.options, **setting}
        variants.append(replace(learner, variant=variant, options=dict(sorted(options.items()))))
    return variants


def swept(learners: Sequence[BaseLearner], sweep: Sweep) -> list[BaseLearner]:
    """Replace each learner by its variants. One that has no swept option stays as it is."""
    for name in sweep:
        if not any(name in learner.option_names() for learner in learners):
            models = " or ".join(learner.name for learner in learners)
            raise InputError(f"There is no option {name!r} in {models} to sweep. Leave it out.")
    variants = []
    for learner in learners:
        variants += _variants(learner, sweep)
    return variants
