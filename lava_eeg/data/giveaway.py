"""Find a channel that tells the classes apart by itself, better than any brain signal does."""

import math

import numpy as np
from scipy.special import betainc

from lava_eeg._spelling import spell
from lava_eeg.data.checks import listing
from lava_eeg.data.trials import Trials
from lava_eeg.errors import SignalWarning, warn

_EXPLAINED = 0.9  # of a feature's variance; for two classes, means six deviations apart
_FALSE_ALARMS = 1e-4  # on Gaussian noise, over all the features of all the channels
_FEWEST_PER_CLASS = 4  # trials
_MOST_PER_CLASS = 200


def _independent_rows(trials: Trials) -> list[np.ndarray]:
    """For each class that has enough, pick trials that share no stretch, from all over the data."""
    assert trials.y is not None
    rows_by_class = []
    for label in trials.classes:
        rows = np.flatnonzero(trials.y == label)
        _, first_of_stretch = np.unique(trials.grouping.stretch[rows], return_index=True)
        rows = rows[first_of_stretch]
        if len(rows) >= _FEWEST_PER_CLASS:
            stride = math.ceil(len(rows) / _MOST_PER_CLASS)
            rows_by_class.append(rows[::stride])
    return rows_by_class


def _features(samples: np.ndarray) -> np.ndarray:
    """Describe one channel's (n_trials, n_samples) by level, size, extremes and each sample."""
    level = np.median(samples, axis=1, keepdims=True)
    centred = samples - level
    size = centred.std(axis=1)
    log_size = np.log(size + 1e-3 * (size.max() or 1))
    return np.column_stack(
        [level, centred.mean(axis=1), log_size, centred.max(axis=1), centred.min(axis=1), centred]
    )


def _least_unexplained(features: np.ndarray, class_sizes: list[int]) -> float:
    """Find the smallest share of any feature's variance that the class leaves unexplained.

    The rows of `features` are sorted by class.
    """
    total = features.var(axis=0) * len(features)
    by_class = np.split(features, np.cumsum(class_sizes)[:-1])
    within = np.sum([part.var(axis=0) * len(part) for part in by_class], axis=0)
    varies = total > 1e-12 * np.square(features).sum(axis=0)
    return float(np.min(within[varies] / total[varies], initial=1.0))


def giveaway_channels(trials: Trials) -> list[str]:
    """Find the channels that give the class away, as a trigger or its crosstalk would.

    The class must explain nine tenths of the variance of one plain feature of the channel, with
    an F-test that is corrected for all the features tried. What most channels share, as eyes shut
    against eyes open would, is not reported. Only EEG with labels is judged.
    """
    if trials.y is None or trials.kind != "eeg":
        return []
    rows_by_class = _independent_rows(trials)
    n_classes = len(rows_by_class)
    if n_classes < 2:
        return []
    rows = np.concatenate(rows_by_class)
    class_sizes = [len(class_rows) for class_rows in rows_by_class]
    names = []
    for index, name in enumerate(trials.channels):
        features = _features(trials.X[rows, index].astype(float))
        unexplained = _least_unexplained(features, class_sizes)
        p_value = betainc((len(rows) - n_classes) / 2, (n_classes - 1) / 2, unexplained)
        n_tests = features.shape[1] * len(trials.channels)
        if unexplained < 1 - _EXPLAINED and p_value * n_tests < _FALSE_ALARMS:
            names.append(name)
    return names if 2 * len(names) <= len(trials.channels) else []


def warn_of_giveaways(trials: Trials) -> None:
    """Warn about `giveaway_channels`, before a model learns them."""
    names = giveaway_channels(trials)
    if not names:
        return
    if len(names) == 1:
        finding = "gives the class away by itself"
    else:
        finding = "give the class away by themselves"
    warn(
        f"{listing(names)} {finding}, more clearly than brain signals do. If that is a trigger, "
        "its crosstalk or a movement, the accuracy will mean nothing: leave it out with "
        f"{spell('channels')}.",
        SignalWarning,
    )
