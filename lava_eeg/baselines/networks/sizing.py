"""Bring a baseline network within a budget: EEGNet shrinks, and the others fit or are refused."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from lava_eeg._random import own_generator
from lava_eeg.baselines.cheap.discriminant import channel_counts, ranked_channels
from lava_eeg.baselines.cheap.rhythms import BandPowers
from lava_eeg.baselines.cheap.search import Offers, held_out_log_probabilities
from lava_eeg.baselines.cheap.segments import Segments
from lava_eeg.baselines.cheap.signals import USABLE, Filter
from lava_eeg.baselines.networks.building import build
from lava_eeg.baselines.networks.catalogue import EegnetSizes, FusionOptions
from lava_eeg.baselines.networks.pricing import decision_operations
from lava_eeg.data.trials import Trials
from lava_eeg.energy.prices import operation_energy_uj
from lava_eeg.models.closed_form.labelled import Labelled
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.stages.base import Operations
from lava_eeg.training.budget import HEADROOM, impossible_budget
from lava_eeg.training.learner import FittedBaseline

# Trains a network of some sizes, with some preprocessing, on some trials.
Train = Callable[[FusionOptions, Preprocessing, Trials], FittedBaseline]

# EEGNet's temporal filters, spatial filters for each, and taps, from the published sizes down.
_EEGNET_SIZES = (
    (8, 2, 64),
    (8, 2, 32),
    (4, 2, 32),
    (4, 2, 16),
    (4, 1, 16),
    (2, 1, 16),
    (2, 1, 8),
    (1, 1, 8),
)
# This is linear, and so folds into the spatial filters.
_FREE_PREPROCESSING: dict[str, Any] = {"scale": "training", "reference": "none"}
_MOST_TRAINED = 3  # candidates, since each takes a run of training
_INNER_FOLDS = 4  # of which only the last is used
_TRIALS_COUNTED = 8
_RANKING_BANDS = ((4.0, 8.0), (8.0, 13.0), (13.0, 30.0))
_RANKING_SEGMENTS = 8


def _untrained_work(
    name: str, options: FusionOptions, settings: Preprocessing, trials: Trials
) -> Operations:
    """Count a decision of the network as it is before training, which changes only its zeros."""
    sample = trials[:: max(1, len(trials) // _TRIALS_COUNTED)]
    preprocessor = Preprocessor.fit(sample, settings)
    signal = signal_of(preprocessor, len(trials.classes))
    with own_generator(0):
        module = build(name, signal, options)
    counted = trials if trials.kind == "counts" else sample
    return decision_operations(name, module, signal, preprocessor, counted)


def fit_or_refuse(
    name: str,
    options: FusionOptions,
    settings: Preprocessing,
    trials: Trials,
    budget_uj: float,
    train: Train,
) -> FittedBaseline:
    """Train a network at its own sizes, or raise BudgetError if it exceeds the budget."""
    energy_uj = operation_energy_uj(_untrained_work(name, options, settings, trials))
    if energy_uj * HEADROOM <= budget_uj:
        fitted = train(options, settings, trials)
        energy_uj = fitted.cost(trials).energy_uj
        if energy_uj * HEADROOM <= budget_uj:
            return fitted
    raise impossible_budget(budget_uj, energy_uj * HEADROOM, name)


def _best_channels(trials: Trials, settings: Preprocessing, count: int) -> tuple[str, ...]:
    """Name the electrodes whose waveforms and rhythms are the most use to LDA."""
    preprocessor = Preprocessor.fit(trials, settings)
    if count == len(preprocessor.channels):
        return preprocessor.channels
    windows = preprocessor.transform_training(trials)
    sfreq = preprocessor.sfreq
    bank = tuple(Filter(*band) for band in _RANKING_BANDS if band[1] < USABLE * sfreq)
    rhythms = BandPowers(sfreq=sfreq, factor=1, bank=bank or (Filter(),))
    waveforms = Segments(n_segments=min(_RANKING_SEGMENTS, preprocessor.n_times))
    features = np.dstack([rhythms.statistics(windows), waveforms.statistics(windows)])
    ranking = ranked_channels(features, trials.class_numbers(trials.classes))
    rows = np.sort(ranking[:count])
    return tuple(preprocessor.channels[row] for row in rows)


def _train_on_best_channels(
    train: Train, sizes: FusionOptions, settings: Preprocessing, count: int, trials: Trials
) -> FittedBaseline:
    channels = _best_channels(trials, settings, count)
    return train(sizes, replace(settings, channels=channels), trials)


def fit_small_eegnet(
    options: FusionOptions,
    settings: Preprocessing,
    given: Mapping[str, Any],
    trials: Trials,
    budget_uj: float,
    train: Train,
) -> FittedBaseline:
    """Train the EEGNet that validates best within the budget. `given` is the user's preprocessing.

    For each number of electrodes, the largest sizes that fit are a candidate, unless they also fit
    with more electrodes.
    """
    assert trials.y is not None
    free = {key: value for key, value in _FREE_PREPROCESSING.items() if key not in given}
    settings = replace(settings, **free)
    names = Preprocessor.fit(trials[:2], replace(settings, align=False)).channels
    counts = channel_counts(len(names)) if settings.reference == "none" else [len(names)]
    folds = trials.grouping.folds(trials.y, _INNER_FOLDS)[-1:]
    data = Labelled(trials.X, trials.class_numbers(trials.classes), trials.classes, folds)
    offers = Offers("eegnet", trials, data, budget_uj)

    affordable = []
    untried = list(_EEGNET_SIZES)
    for count in counts:
        channels = (
            _best_channels(trials, settings, count) if trials.kind == "counts" else names[:count]
        )
        largest = None
        while untried:
            temporal, spatial, taps = untried[-1]
            sizes = EegnetSizes(**asdict(options), temporal=temporal, spatial=spatial, taps=taps)
            work = _untrained_work("eegnet", sizes, replace(settings, channels=channels), trials)
            if not offers.can_afford(operation_energy_uj(work)):
                break
            largest = (sizes, channels, work)
            untried.pop()
        if largest:
            affordable.append(largest)

    spread = np.linspace(0, len(affordable) - 1, min(len(affordable), _MOST_TRAINED))
    if len(affordable) == 1:  # nothing to choose between, so nothing to validate
        data.folds.clear()
    for index in spread.round().astype(int):
        sizes, channels, work = affordable[index]
        fit = partial(_train_on_best_channels, train, sizes, settings, len(channels))
        offers.add(sizes, channels, work, held_out_log_probabilities(fit, trials, data), fit)
    return offers.best()
