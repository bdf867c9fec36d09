"""Cross-validate the sizes of a model that is built of threshold ladders.

Trying every combination would take minutes. So the bin width is found first, with a network of
ample size. The other sizes are then varied at that width, and in part at the next wider one.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lava_eeg.models.candidates import Candidate
from lava_eeg.models.closed_form.base import Labelled
from lava_eeg.models.closed_form.ladders import (
    LONGEST_BIN,
    SHORTEST_BIN,
    ChannelStatistics,
    LadderModel,
    Prepared,
)

# Fewer levels always cost some accuracy, but too little for a few dozen trials to show. So they
# would often tie, and are offered only to meet a budget.
_FULL_LEVELS = 4
_TRIALS_TO_COUNT = 32  # enough to estimate how many inputs are silent


class SearchSpace(NamedTuple):
    """The sizes that a model would like to have tried."""

    bin_samples: Sequence[float]  # the widths of a time bin, in samples
    filters: Sequence[int]
    ample_filters: int  # with which the widths are compared
    electrodes: Sequence[int]  # numbers of them, besides all


class _Size(NamedTuple):
    """The sizes of one candidate."""

    bin_width: float
    filters: int
    levels: int
    synapses: int
    electrodes: int


class _Fold(NamedTuple):
    """A fold's trials, with the statistics of those that it trains on."""

    statistics: ChannelStatistics
    training: Prepared
    held_out: Prepared


class _Resolution:
    """What all the candidates of one bin width share."""

    def __init__(self, model: LadderModel, data: Labelled) -> None:
        self.bin_width = model.options.bin_width
        self.prepared = model.prepare(data)
        self._rows_of_folds = data.folds
        self._statistics = model.statistics(self.prepared)
        self._fold_statistics = [
            model.statistics(self.prepared.of_trials(training)) for training, _ in data.folds
        ]
        self._n_selected = 0
        self._selection: tuple[np.ndarray, list[_Fold]] = (np.arange(0), [])

    def select(self, n_electrodes: int) -> tuple[np.ndarray, list[_Fold]]:
        """Choose so many electrodes, and return their indices and the folds.

        Each fold chooses its electrodes anew, without the trials that it holds out.
        """
        if n_electrodes != self._n_selected:
            folds = []
            for statistics, rows in zip(self._fold_statistics, self._rows_of_folds, strict=True):
                kept = statistics.best_channels(n_electrodes)
                prepared = self.prepared.on_channels(kept)
                training, held_out = map(prepared.of_trials, rows)
                folds.append(_Fold(statistics.on_channels(kept), training, held_out))
            self._selection = (self._statistics.best_channels(n_electrodes), folds)
            self._n_selected = n_electrodes
        return self._selection


class _Search:
    """The candidates that were tried so far, by their sizes.

    Only the latest bin width's trials are kept in memory, so sizes are best tried in its order.
    """

    def __init__(self, model: LadderModel, data: Labelled) -> None:
        self.model = model
        self.data = data
        self.candidates: dict[_Size, Candidate] = {}
        self._latest: _Resolution | None = None

    def _allowed(self, size: _Size) -> _Size:
        """Put back what the user set, and leave out what the electrodes cannot supply."""
        fixed = self.data.given & set(_Size._fields)
        size = size._replace(**{name: getattr(self.model.options, name) for name in fixed})
        if "filters" not in fixed:
            size = size._replace(filters=min(size.filters, size.electrodes))
        if "synapses" not in fixed and size.synapses >= size.electrodes:
            size = size._replace(synapses=0)
        return size

    def _resolution(self, bin_width: float) -> _Resolution:
        if self._latest is None or self._latest.bin_width != bin_width:
            options = replace(self.model.options, bin_width=bin_width)
            self._latest = _Resolution(type(self.model)(self.model.signal, options), self.data)
        return self._latest

    def _cross_validate(self, size: _Size) -> Candidate:
        resolution = self._resolution(size.bin_width)
        channels, folds = resolution.select(size.electrodes)
        options = size._asdict()
        del options["electrodes"]
        names = tuple(self.model.signal.channels[index] for index in channels)
        signal = replace(self.model.signal, channels=names)
        model = type(self.model)(signal, replace(self.model.options, **options))

        fold_scores = [model.held_out_scores(*fold) for fold in folds]
        some_samples = resolution.prepared.samples[:_TRIALS_TO_COUNT, :, channels]
        operations = model.estimate_operations(some_samples)
        return model.candidate(self.data, fold_scores, options=options, operations=operations)

    def try_size(self, size: _Size) -> float:
        """Add a candidate of this size, unless there is one already, and return its loss."""
        size = self._allowed(size)
        if size not in self.candidates:
            self.candidates[size] = self._cross_validate(size)
        return self.candidates[size].loss


def _bin_widths(model: LadderModel, data: Labelled, bin_samples: Sequence[float]) -> list[float]:
    """List the bin widths to try in seconds, finest first, each a whole number of samples."""
    if "bin_width" in data.given:
        return [model.options.bin_width]
    signal = model.signal
    fewest_samples = math.ceil(signal.n_times / model.options.bins)
    most_samples = signal.n_times // model.fewest_bins
    widths = set()
    for wanted in bin_samples:
        samples = max(min(round(wanted), most_samples), fewest_samples)
        microseconds = math.ceil(1e6 * samples / signal.sfreq)
        if microseconds / 1e6 * signal.sfreq < samples:  # the layout would round that down
            microseconds += 1
        widths.add(min(max(microseconds / 1e6, SHORTEST_BIN), LONGEST_BIN))
    return sorted(widths)


def _sizes_without_budget(space: SearchSpace, width: float, n_chans: int) -> Iterator[_Size]:
    """Vary the filters and the electrodes, at the best bin width."""
    fewer = [count for count in space.electrodes if count < n_chans]
    for electrodes in [n_chans, *fewer]:
        for filters in space.filters:
            yield _Size(width, filters, _FULL_LEVELS, 0, electrodes)


def _sizes_for_budget(space: SearchSpace, widths: list[float], n_chans: int) -> Iterator[_Size]:
    """Vary every size. `widths` are the best bin width and then the wider ones."""
    best_width, *wider = widths
    for size in _sizes_without_budget(space, best_width, n_chans):
        yield size
        yield size._replace(levels=2)
        if size.electrodes == n_chans:
            yield size._replace(levels=1)
            yield size._replace(synapses=math.ceil(n_chans / 2))
            yield size._replace(synapses=math.ceil(n_chans / 4))
    for width in wider[:1]:
        for size in _sizes_without_budget(space, width, n_chans):
            if size.filters <= space.ample_filters:
                yield size._replace(levels=_FULL_LEVELS if size.electrodes == n_chans else 2)
    yield _Size(widths[-1], filters=1, levels=1, synapses=0, electrodes=1)  # the least there is


def search(model: LadderModel, data: Labelled, space: SearchSpace) -> list[Candidate]:
    """Cross-validate sizes of `model` from `space`, leaving alone those that the user set."""
    n_chans = model.signal.n_chans
    tried = _Search(model, data)
    widths = _bin_widths(model, data, space.bin_samples)
    losses = []
    for width in widths:
        losses.append(tried.try_size(_Size(width, space.ample_filters, _FULL_LEVELS, 0, n_chans)))
    best = int(np.argmin(losses))

    sizes = _sizes_without_budget(space, widths[best], n_chans)
    if data.has_budget:
        sizes = _sizes_for_budget(space, widths[best:], n_chans)
    for size in sizes:
        tried.try_size(size)
    return list(tried.candidates.values())
