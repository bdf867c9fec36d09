"""The learning curve: the same test trials, decoded after fewer training trials."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.evaluation.results import CurvePoint, ModelResult
from lava_eeg.evaluation.splits import Split

_FEWEST_OF_A_CLASS, _FIRST_OF_A_CLASS = 2, 5
_ENOUGH = 0.9  # of the lead over chance that all the trials give


def _rarest_share(trials: Trials, split: Split) -> float:
    assert trials.y is not None
    return np.unique(trials.y[split.train], return_counts=True)[1].min() / len(split.train)


def curve_sizes(wanted: bool | Iterable[int], trials: Trials, splits: Sequence[Split]) -> list[int]:
    """Those asked for or, for True, doubling from five trials of the rarest class."""
    if wanted is False:
        return []
    most = min(len(split.train) for split in splits)
    rarest = min(_rarest_share(trials, split) for split in splits)
    if wanted is True:
        first = round(_FIRST_OF_A_CLASS / rarest / 5) * 5
        sizes = [first << doubling for doubling in range(32) if first << doubling < 0.8 * most]
        if not sizes:
            raise InputError(
                f"A fold trains on only {most} trials, too few for a learning curve. Add "
                "recordings, or leave out --learning-curve."
            )
        return sizes
    sizes, fewest = list(wanted), int(np.ceil(_FEWEST_OF_A_CLASS / rarest - 1e-9))
    if not all(isinstance(size, numbers.Integral) and fewest <= size <= most for size in sizes):
        raise InputError(
            f"Give --curve-sizes from {fewest}, which holds two trials of each class, to {most}, "
            "which is all that a fold trains on."
        )
    return sorted(set(map(int, sizes)))


def shortened(split: Split, size: int, trials: Trials) -> Split:
    """With the earliest `size` training trials, in the same shares of the classes."""
    assert trials.y is not None
    rows = trials.grouping.in_time(split.train)
    done = np.empty(len(rows))
    for label in trials.classes:
        own = trials.y[rows] == label
        done[own] = (np.arange(own.sum()) + 0.5) / own.sum()
    return replace(split, train=np.sort(rows[done.argsort(kind="stable")[:size]]))


def trials_needed(result: ModelResult, curve: Sequence[CurvePoint]) -> int | None:
    """The fewest from which on the curve has nine tenths of its last lead over chance.

    None if that takes them all, so that more may still help, or if it is not above chance.
    """
    level = result.lead_chance + _ENOUGH * (result.lead[0] - result.lead_chance)
    needed = None
    for point in reversed(curve[:-1]):
        if point.lead[0] < level:
            break
        needed = point.n_train
    return needed if result.above_chance else None
