"""What the search for a budget needs to know of each cheaper variant of a baseline."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lava_eeg.baselines.cheap.discriminant import Scorer, ranked_channels
from lava_eeg.energy.front_end import Opening
from lava_eeg.stages.base import Operations


class Order(NamedTuple):
    """One way to compute a decision: the linear steps that open it, and all its other work."""

    opening: Opening
    operations: Operations


def n_scores(n_classes: int) -> int:
    """Count the weighted sums that a linear classifier needs: one a class, or one for two."""
    return n_classes if n_classes > 2 else 1


@dataclass(frozen=True, kw_only=True)
class Variant:
    """A baseline with all its sizes settled, but for the electrodes.

    It works in two steps. `statistics` summarises each preprocessed window without any label, so
    the search computes that once for all the folds and electrodes. `learn` does the rest.
    """

    @property
    def statistics_key(self) -> Hashable:
        """A value that is equal for the variants whose `statistics` and `rank` are the same."""
        return self

    def fewest_channels(self) -> int:
        """Count the electrodes that it needs to differ from a smaller variant."""
        return 1

    def statistics(self, windows: np.ndarray) -> np.ndarray:
        """Summarise (n_trials, n_chans, n_times) windows, with the trials on the first axis."""
        raise NotImplementedError

    def select(self, statistics: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Reduce the statistics to what the channels numbered `rows` would have given."""
        return statistics[:, rows]

    def rank(self, statistics: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Order the channels, the most useful first."""
        return ranked_channels(statistics, y)

    def learn(self, statistics: np.ndarray, y: np.ndarray) -> Scorer:
        """Fit the function from statistics to class scores."""
        raise NotImplementedError

    def orders(self, windows: np.ndarray, n_classes: int) -> list[Order]:
        """List the equivalent ways to decide on such windows, each with its mean work."""
        raise NotImplementedError


def decimating(windows: np.ndarray, factor: int, n_filters: int = 0) -> Opening:
    """Describe an opening that averages each `factor` samples, and applies spatial filters.

    Without filters, what follows must be unchanged by any invertible mixing of the channels.
    """
    n_means = windows.shape[2] // factor if factor > 1 else 0
    return Opening(means=n_means, filters=n_filters, mixes=True)
