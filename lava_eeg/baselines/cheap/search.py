"""Choose a baseline's variant and electrodes for a budget, on folds of the training trials."""

import logging
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import softmax

from lava_eeg.baselines.cheap.discriminant import channel_counts
from lava_eeg.baselines.cheap.variant import Order, Variant
from lava_eeg.data.trials import Trials
from lava_eeg.energy.front_end import FrontEndCounter
from lava_eeg.energy.prices import operation_energy_uj
from lava_eeg.models.candidates import Candidate
from lava_eeg.models.closed_form.discriminant import judge_held_out
from lava_eeg.models.closed_form.labelled import Labelled
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.stages.base import Operations, total
from lava_eeg.training.budget import HEADROOM, choose, impossible_budget
from lava_eeg.training.learner import FittedBaseline

_log = logging.getLogger(__name__)
_INNER_FOLDS = 5
_LEAST_PROBABILITY = 1e-12

Fit = Callable[[Trials], FittedBaseline]


def cheapest_order(
    orders: Sequence[Order], counter: FrontEndCounter, channels: Sequence[str] | None = None
) -> Operations:
    """Count all the work of a decision, preprocessing included, in the cheapest of the orders."""
    wholes = [total([*counter.count(opening, channels), work]) for opening, work in orders]
    return min(wholes, key=operation_energy_uj)


def fit_variant(variant: Variant, trials: Trials, settings: Preprocessing) -> FittedBaseline:
    """Fit a variant to all the training trials, on the channels that `settings` keep."""
    preprocessor = Preprocessor.fit(trials, settings)
    statistics = variant.statistics(preprocessor.transform_training(trials))
    score = variant.learn(statistics, trials.class_numbers(trials.classes))
    n_classes = len(trials.classes)

    def classify(windows: np.ndarray) -> np.ndarray:
        return softmax(score(variant.statistics(windows)), axis=1)

    def count(fitted: Preprocessor, new_trials: Trials) -> Operations:
        orders = variant.orders(fitted.transform(fitted.windows(new_trials)), n_classes)
        return cheapest_order(orders, FrontEndCounter(fitted, new_trials))

    return FittedBaseline(preprocessor, classify, count)


def held_out_log_probabilities(fit: Fit, trials: Trials, data: Labelled) -> list[np.ndarray]:
    """Fit a model to each fold's training trials, and score the fold's held-out trials."""
    scores = []
    for train, held_out in data.folds:
        probabilities = fit(trials[train]).probabilities(trials[held_out])
        scores.append(np.log(np.maximum(probabilities, _LEAST_PROBABILITY)))
    return scores


class Offers:
    """A baseline's candidates, each with its estimated energy and the way to fit it.

    `data` has the folds of the training `trials` on which all of them are judged.
    """

    def __init__(self, name: str, trials: Trials, data: Labelled, budget_uj: float) -> None:
        self._name = name
        self._trials = trials
        self._data = data
        self._budget_uj = budget_uj
        self._least_uj = np.inf
        self._energies: dict[Candidate, float] = {}
        self._fits: dict[Candidate, Fit] = {}

    def can_afford(self, energy_uj: float) -> bool:
        """Tell whether a setting of this energy is within the budget, and note the least seen."""
        self._least_uj = min(self._least_uj, energy_uj)
        return energy_uj * HEADROOM <= self._budget_uj

    def add(
        self,
        setting: object,
        channels: Sequence[str],
        work: Operations,
        fold_scores: Sequence[np.ndarray],
        fit: Fit,
    ) -> None:
        """Offer a setting, whose `work` includes the preprocessing, with its held-out scores."""
        losses, accuracy = judge_held_out(fold_scores, self._data)
        candidate = Candidate(
            options={"setting": setting},
            channels=tuple(channels),
            operations=work,
            losses=losses,
            score=accuracy,
        )
        self._energies[candidate] = operation_energy_uj(work)
        self._fits[candidate] = fit

    def _build(self, candidate: Candidate) -> tuple[FittedBaseline, float]:
        fitted = self._fits[candidate](self._trials)
        return fitted, fitted.cost(self._trials).energy_uj

    def best(self) -> FittedBaseline:
        """Fit the most accurate offer, or raise BudgetError if none was within the budget."""
        if not self._fits:
            raise impossible_budget(self._budget_uj, self._least_uj * HEADROOM, self._name)
        choice = choose(list(self._fits), self._budget_uj, self._energies.__getitem__, self._build)
        candidate = choice.candidate
        _log.info(
            "%s takes %d channels, at an estimated %.3g uJ.",
            self._name,
            len(candidate.channels),
            choice.energy_uj,
        )
        _log.debug("Its setting is %s.", candidate.options["setting"])
        accuracy = candidate.score if self._data.folds else None
        return replace(choice.fit, validation_accuracy=accuracy)


class VariantSearch:
    """The search among a baseline's variants. Every fold ranks the electrodes for itself."""

    def __init__(
        self, name: str, trials: Trials, settings: Preprocessing, budget_uj: float
    ) -> None:
        assert trials.y is not None
        self._trials = trials
        self.preprocessor = Preprocessor.fit(trials, settings)
        self._counter = FrontEndCounter(self.preprocessor, trials)
        windows = self.preprocessor.transform_training(trials)
        folds = trials.grouping.folds(trials.y, _INNER_FOLDS)
        self._data = Labelled(windows, trials.class_numbers(trials.classes), trials.classes, folds)
        self.offers = Offers(name, trials, self._data, budget_uj)

    def _channel_counts(self, variant: Variant) -> list[int]:
        """List the numbers of electrodes to try. All stay if the preprocessing mixes them."""
        settings = self.preprocessor.settings
        counts = channel_counts(len(self.preprocessor.channels))
        if settings.reference != "none" or settings.align or settings.scale == "trial":
            counts = counts[:1]
        return [count for count in counts if count >= variant.fewest_channels()]

    def _names(self, rows: np.ndarray) -> tuple[str, ...]:
        return tuple(self.preprocessor.channels[row] for row in rows)

    def _work(self, variant: Variant, rows: np.ndarray) -> Operations:
        """Count a decision on the channels `rows`. Only the price of counts depends on the data."""
        windows = self._data.windows
        if self._trials.kind != "counts":
            windows = windows[:1]
        orders = variant.orders(windows[:, rows], len(self._data.classes))
        return cheapest_order(orders, self._counter, self._names(rows))

    def _may_be_affordable(self, variant: Variant) -> bool:
        """Tell, without its statistics, whether a variant could fit with its fewest electrodes."""
        counts = self._channel_counts(variant)
        if not counts or self._trials.kind == "counts":
            return bool(counts)
        work = self._work(variant, np.arange(counts[-1]))
        return self.offers.can_afford(operation_energy_uj(work))

    def _add_group(self, variants: Sequence[Variant]) -> None:
        """Judge variants that share their statistics, at each affordable number of electrodes."""
        y = self._data.y
        folds = self._data.folds
        statistics = variants[0].statistics(self._data.windows)
        ranking = variants[0].rank(statistics, y)
        fold_rankings = [variants[0].rank(statistics[train], y[train]) for train, _ in folds]
        for variant in variants:
            for n_chans in self._channel_counts(variant):
                rows = np.sort(ranking[:n_chans])
                work = self._work(variant, rows)
                if not self.offers.can_afford(operation_energy_uj(work)):
                    continue
                fold_scores = []
                for (train, held_out), fold_ranking in zip(folds, fold_rankings, strict=True):
                    selected = variant.select(statistics, np.sort(fold_ranking[:n_chans]))
                    score = variant.learn(selected[train], y[train])
                    fold_scores.append(score(selected[held_out]))
                channels = self._names(rows)
                settings = replace(self.preprocessor.settings, channels=channels)
                fit = partial(fit_variant, variant, settings=settings)
                self.offers.add(variant, channels, work, fold_scores, fit)

    def add_variants(self, variants: Sequence[Variant]) -> None:
        """Offer those of the variants that are within the budget."""
        groups: dict[Hashable, list[Variant]] = {}
        for variant in variants:
            if self._may_be_affordable(variant):
                groups.setdefault(variant.statistics_key, []).append(variant)
        for group in groups.values():
            self._add_group(group)

    def add_usual(self, fit: Fit) -> None:
        """Offer the baseline as it is without a budget, if that is within the budget."""
        if not self._data.folds:  # then nothing could show that it is better
            return
        fitted = fit(self._trials)
        work = fitted.count(fitted.preprocessor, self._trials)
        if self.offers.can_afford(operation_energy_uj(work)):
            fold_scores = held_out_log_probabilities(fit, self._trials, self._data)
            self.offers.add("the usual one", self.preprocessor.channels, work, fold_scores, fit)
