"""Find a channel that tells the classes apart by itself, better than any brain signal does."""

import numpy as np
from scipy.special import betainc

from lava_eeg.data.checks import listing
from lava_eeg.data.trials import Trials
from lava_eeg.errors import SignalWarning, warn

_EXPLAINED = 0.9  # of a feature's variance; for two classes, means six deviations apart
_FALSE_ALARMS = 1e-4  # on Gaussian noise, over all the features of all the channels
_FEWEST, _MOST = 4, 200  # trials of each class


def _independent_rows(trials: Trials) -> list[np.ndarray]:
    """Of each class that has enough, trials that share no stretch, from all over the data."""
    assert trials.y is not None
    groups = []
    for label in trials.classes:
        rows = np.flatnonzero(trials.y == label)
        rows = rows[np.unique(trials.grouping.stretch[rows], return_index=True)[1]]
        groups += [rows[:: -(-len(rows) // _MOST)]] * (len(rows) >= _FEWEST)
    return groups


def _features(samples: np.ndarray) -> np.ndarray:
    """(n_trials, n_features): the level, the size, both extremes, and each sample."""
    level = np.median(samples, axis=1, keepdims=True)
    centred = samples - level
    size = centred.std(axis=1)
    summaries = (np.log(size + 1e-3 * (size.max() or 1)), centred.max(axis=1), centred.min(axis=1))
    return np.column_stack([level, centred.mean(axis=1), *summaries, centred])


def giveaway_channels(trials: Trials) -> list[str]:
    """The channels that give the class away, as a trigger or its crosstalk would.

    The class must explain nine tenths of the variance of one plain feature of the channel, with
    an F-test that is corrected for all the features tried. What most channels share, as eyes shut
    against eyes open would, is not reported.

    Parameters
    ----------
    trials : Trials
        Only EEG with labels is judged.

    Returns
    -------
    list of str
    """
    groups = [] if trials.y is None or trials.kind != "eeg" else _independent_rows(trials)
    if len(groups) < 2:
        return []
    rows, edges = np.concatenate(groups), np.cumsum([len(group) for group in groups])[:-1]
    found = []
    for index, name in enumerate(trials.channels):
        features = _features(trials.X[rows, index].astype(float))
        total = features.var(axis=0) * len(rows)
        within = np.sum([part.var(axis=0) * len(part) for part in np.split(features, edges)], 0)
        varies = total > 1e-12 * np.square(features).sum(axis=0)
        left = np.min(within[varies] / total[varies], initial=1.0)
        chance = betainc((len(rows) - len(groups)) / 2, (len(groups) - 1) / 2, left)
        if left < 1 - _EXPLAINED and chance * len(total) * len(trials.channels) < _FALSE_ALARMS:
            found.append(name)
    return found if 2 * len(found) <= len(trials.channels) else []


def warn_of_giveaways(trials: Trials) -> None:
    """Warn about `giveaway_channels`, before a model learns them."""
    if names := giveaway_channels(trials):
        warn(
            f"{listing(names)} give{'s' * (len(names) == 1)} the class away by "
            f"{'itself' if len(names) == 1 else 'themselves'}, more clearly than brain signals do. "
            "If that is a trigger, its crosstalk or a movement, the accuracy will mean nothing: "
            "leave it out with --channels.",
            SignalWarning,
        )
