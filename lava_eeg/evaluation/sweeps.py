"""Several seeds, and several values of an option."""

import itertools
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lava_eeg.errors import InputError
from lava_eeg.training.fitting import check_seed
from lava_eeg.training.learner import Learner

Sweep = dict[str, list[Any]]
_MOST = 1000  # seeds, or settings: more is surely a slip


def check_seeds(seeds: object, first: int) -> None:
    if not isinstance(seeds, numbers.Integral) or not 1 <= int(seeds) <= _MOST:
        raise InputError(
            f"--seeds is {seeds!r}. Give how many seeds to train with, from 1 to {_MOST}; --seed "
            "is the first of them."
        )
    check_seed(first + int(seeds) - 1)


def value_text(value: object) -> str:
    if isinstance(value, list | tuple):
        return " ".join(map(value_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def checked_sweep(sweep: Mapping[str, Iterable[Any]] | None, options: Mapping[str, Any]) -> Sweep:
    if not isinstance(sweep or {}, Mapping):
        raise InputError(f"--sweep is {sweep!r}. Give each option's name with its values.")
    listed: Sweep = {}
    for name, values in (sweep or {}).items():
        several = isinstance(values, Iterable) and not isinstance(values, str)
        given: Iterable[Any] = values if several else [values]
        listed[name] = [each.item() if isinstance(each, np.generic) else each for each in given]
        if not 1 < len(set(map(value_text, listed[name]))) == len(listed[name]):
            raise InputError(
                f"The sweep of {name} needs two or more values, each once. For one, use --set."
            )
        if name in options:
            raise InputError(f"The option {name} is both set and swept. Leave out one of the two.")
    if (count := math.prod(map(len, listed.values()))) > _MOST:
        raise InputError(f"The sweep has {count} settings. Give values for at most {_MOST}.")
    return listed


def settings_of(sweep: Sweep, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Every combination of those swept options that are among `names`, each under its words."""
    own = [name for name in sweep if name in names]
    grid = (dict(zip(own, v, strict=True)) for v in itertools.product(*(sweep[n] for n in own)))
    return {" ".join(f"{k}={value_text(v)}" for k, v in each.items()): each for each in grid}


def swept(learners: Sequence[Learner], sweep: Sweep) -> list[Learner]:
    """A model that has none of the swept options stays as it is."""
    for name in sweep:
        if not any(name in learner.option_names() for learner in learners):
            models = " or ".join(learner.name for learner in learners)
            raise InputError(f"There is no option {name!r} in {models} to sweep. Leave it out.")
    return [
        replace(learner, variant=words, options=dict(sorted({**learner.options, **own}.items())))
        for learner in learners
        for words, own in settings_of(sweep, learner.option_names()).items()
    ]
