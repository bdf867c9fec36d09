"""Hold a model that is trained by gradient descent to an energy budget.

Every setting of such a model costs a training, so only a few are tried: for several numbers of
electrodes and rates, the largest size that fits. A model of one fixed size is only priced.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_softmax

from lava_eeg._files import PathLike
from lava_eeg._random import own_generator
from lava_eeg._spelling import spell
from lava_eeg.data.trials import Trials
from lava_eeg.energy.prices import energy_uj
from lava_eeg.energy.results import Profile
from lava_eeg.models.candidates import Candidate
from lava_eeg.models.closed_form.discriminant import judge_held_out
from lava_eeg.models.closed_form.labelled import Labelled
from lava_eeg.models.registry import CLOSED_FORM, model_class, resolve_options
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.stages.base import Operations
from lava_eeg.training.budget import HEADROOM, BudgetError, choose
from lava_eeg.training.fitting import check_labelled, check_seed, fit_decoder, preprocessing_for
from lava_eeg.training.pricing import (
    bare_decoder,
    decision_profile,
    held_to_budget,
    priced_record,
    with_budget_record,
)
from lava_eeg.training.quiet import quietly
from lava_eeg.training.run import Trained
from lava_eeg.training.searching import with_reference
from lava_eeg.training.solving import inner_folds
from lava_eeg.training.validation import hold_out
from lava_eeg.training.weights import weight_of

_log = logging.getLogger(__name__)
# Each shape is a share of the electrodes, and whether the rates are halved.
_SHAPES = ((1.0, False), (1.0, True), (0.4, False), (0.15, True))
_FEWEST_CHANNELS = 2
_FILL = 0.92  # of the budget, by an untrained network; training changes its spike rates
_TRIALS_TO_PRICE = 4
_TRIALS_TO_RANK = 96
_MOST_SEARCHED = 1000  # training trials


class _Size(NamedTuple):
    """A setting to try: the options that it changes, and its electrodes."""

    options: Mapping[str, Any]
    channels: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Sizing:
    """A model with the user's settings, which can be priced and trained at other sizes."""

    model: str
    options: Mapping[str, Any]
    preprocessing: Mapping[str, Any]
    trials: Trials

    @cached_property
    def preprocessor(self) -> Preprocessor:
        """The preprocessing of all the electrodes, fitted to a few trials only."""
        settings = preprocessing_for(self.model, self.trials, self.preprocessing)
        return Preprocessor.fit(self._few_trials, settings)

    @property
    def _few_trials(self) -> Trials:
        return self.trials[:: math.ceil(len(self.trials) / _TRIALS_TO_PRICE)]

    @cached_property
    def full_size(self) -> _Size:
        """The model as it is without a budget."""
        from lava_eeg.training.gradient import suited_preset

        architecture, _ = resolve_options(self.model, self.options)
        preset = suited_preset(self.model, architecture, self.trials, self.preprocessor)
        return _Size({"preset": preset} if preset else {}, self.preprocessor.channels)

    def sizes(self, ranking: Sequence[str], n_channels: int, halved: bool) -> list[_Size]:
        """List the sizes on the first electrodes of a `ranking`, from the largest down."""
        channels = with_reference(ranking[: max(n_channels, _FEWEST_CHANNELS)], self.preprocessor)
        architecture, _ = resolve_options(self.model, self.options_of(self.full_size))
        model: Any = model_class(self.model)
        sizes = []
        for changes in model.smaller_sizes(architecture, halved):
            free = {name: changes[name] for name in changes if name not in self.options}
            sizes.append(_Size({**self.full_size.options, **free}, channels))
        return sizes

    @property
    def can_shrink(self) -> bool:
        """Whether the model lists smaller sizes."""
        return hasattr(model_class(self.model), "smaller_sizes")

    def smallest(self, ranking: Sequence[str]) -> _Size:
        """Return the cheapest size, on the first electrodes of a `ranking`."""
        if not self.can_shrink:
            return self.full_size
        return self.sizes(ranking, _FEWEST_CHANNELS, halved=True)[-1]

    def options_of(self, size: _Size) -> dict[str, Any]:
        """Lay a size's options over the user's."""
        return {**self.options, **size.options}

    def preprocessing_of(self, size: _Size) -> dict[str, Any]:
        """Add a size's electrodes to the user's preprocessing, if it drops any."""
        if size.channels == self.preprocessor.channels:
            return dict(self.preprocessing)
        return {**self.preprocessing, "channels": size.channels}

    def untrained_profile(self, size: _Size) -> Profile:
        """Profile a network of this size with random weights."""
        settings = preprocessing_for(self.model, self.trials, self.preprocessing_of(size))
        preprocessor = Preprocessor.fit(self._few_trials, settings)
        architecture, _ = resolve_options(self.model, self.options_of(size))
        classes = self.trials.classes
        with own_generator(0):
            model = model_class(self.model)(signal_of(preprocessor, len(classes)), architecture)
            untrained = Trained(
                model=model, preprocessor=preprocessor, labels=classes, provenance={}
            )
            decoder = bare_decoder(untrained, self.model)
        return decision_profile(decoder, self._few_trials)

    def check_within_reach(self, budget_uj: float) -> None:
        """Refuse, without training, a budget that the smallest size's multiplications exceed."""
        profile = self.untrained_profile(self.smallest(self.preprocessor.channels))
        if energy_uj(profile.mac, 0) <= budget_uj:
            return
        size = "at its smallest" if self.can_shrink else "has a fixed size, and"
        raise BudgetError(
            f"is {budget_uj:g} uJ. On this data {self.model} {size} takes about "
            f"{profile.energy_uj:.2g} uJ, give or take the spikes that it learns to fire. Give "
            f"more, or {spell('model', 'auto')}.",
            profile.energy_uj,
        )


class _Search:
    """Brief trainings of several sizes on one split of some trials, judged on its held-out part."""

    def __init__(self, sizing: Sizing, trials: Trials, seed: int, device: str) -> None:
        self._sizing = sizing
        self._seed = seed
        self._device = device
        y = trials.class_numbers(trials.classes)
        folds = inner_folds(trials, y)[-1:]
        self._training = trials[folds[0][0]] if folds else trials
        self._held_out = [trials[held_out] for _, held_out in folds]
        self._labels = Labelled(
            windows=np.empty((len(y), 0, 0)),
            y=y,
            classes=trials.classes,
            folds=folds,
            weight=weight_of(trials),
            units=trials.grouping.units(smallest=True).numbers,
        )
        self.energies: dict[Candidate, float] = {}

    def add(self, size: _Size) -> Decoder:
        """Train a size for about half its epochs, and add it to the candidates in `energies`."""
        sizing = self._sizing
        options = sizing.options_of(size)
        _, recipe = resolve_options(sizing.model, options)
        share = min(1, _MOST_SEARCHED / len(self._training)) / 2
        options["epochs"] = math.ceil(share * recipe.epochs)
        options["min_updates"] = recipe.min_updates // 2
        options["validation"] = 0
        with quietly():
            decoder = fit_decoder(
                self._training,
                model=sizing.model,
                options=options,
                preprocessing=sizing.preprocessing_of(size),
                seed=self._seed,
                device=self._device,
                fingerprints=False,
            )
            scores = [decoder.scores(held_out) for held_out in self._held_out]
        losses, accuracy = judge_held_out(scores, self._labels)
        profile = decision_profile(decoder, self._training, _TRIALS_TO_RANK)
        candidate = Candidate(
            options=size.options,
            channels=size.channels,
            operations=Operations(profile.mac, profile.ac),
            losses=losses,
            score=accuracy,
        )
        self.energies[candidate] = profile.energy_uj
        _log.info(
            "Tried %d channels at %.3g uJ: %.1f%% on held-out trials.",
            len(size.channels),
            profile.energy_uj,
            100 * accuracy,
        )
        return decoder

    def rank_channels(self, decoder: Decoder) -> list[str]:
        """Order the electrodes by how much the training loss rises when each is silenced."""
        trials = self._training[:: math.ceil(len(self._training) / _TRIALS_TO_RANK)]
        windows = decoder.preprocessor.transform_training(trials)
        y = trials.class_numbers(decoder.classes)
        losses = []
        for row in range(len(decoder.channels)):
            silenced = windows.copy()
            silenced[:, row] = 0
            log_probabilities = log_softmax(decoder.network.scores(silenced), axis=1)
            losses.append(-log_probabilities[np.arange(len(y)), y].mean())
        return [decoder.channels[row] for row in np.argsort(losses, kind="stable")[::-1]]


def _sizes_to_try(sizing: Sizing, ranking: Sequence[str], budget_uj: float) -> list[_Size]:
    """List the largest size of each shape that fits the budget, and the smallest of all."""
    sizes = [sizing.smallest(ranking)]
    for share, halved in _SHAPES:
        for size in sizing.sizes(ranking, round(share * len(ranking)), halved):
            if sizing.untrained_profile(size).energy_uj <= _FILL * budget_uj:
                if size not in sizes:
                    sizes.append(size)
                break
    return sizes


def fit_model(
    trials: Trials,
    *,
    model: str,
    options: Mapping[str, Any],
    preprocessing: Mapping[str, Any],
    seed: int = 0,
    device: str = "cpu",
    checkpoint: PathLike | None = None,
    labels: Sequence[Any] | None = None,
    fingerprints: bool = True,
) -> Decoder:
    """Train a cued decoder as `fit_decoder` does, but within the budget in its `options`."""

    def fit(options: Mapping[str, Any], preprocessing: Mapping[str, Any]) -> Decoder:
        return fit_decoder(
            trials,
            model=model,
            options=options,
            preprocessing=preprocessing,
            seed=seed,
            device=device,
            checkpoint=checkpoint,
            labels=labels,
            fingerprints=fingerprints,
        )

    _, recipe = resolve_options(model, options)
    budget_uj = recipe.budget
    if not budget_uj or model in CLOSED_FORM:  # which search their settings as they are solved
        return fit(options, preprocessing)

    check_seed(seed)
    check_labelled(trials)
    holdout = hold_out(trials, recipe, options, seed)
    searched = trials if holdout is None else trials[holdout.train]
    sizing = Sizing(model=model, options=options, preprocessing=preprocessing, trials=searched)
    if not sizing.can_shrink:
        sizing.check_within_reach(budget_uj)
        return held_to_budget(fit(options, preprocessing), trials, budget_uj, model)

    def build(size: _Size) -> tuple[Decoder, float]:
        decoder = fit(sizing.options_of(size), sizing.preprocessing_of(size))
        return decoder, decision_profile(decoder, trials).energy_uj

    full_size = sizing.full_size
    if sizing.untrained_profile(full_size).energy_uj <= budget_uj:
        decoder, full_uj = build(full_size)
        if full_uj * HEADROOM <= budget_uj:
            record = priced_record(full_uj, budget_uj, len(decoder.channels))
            return with_budget_record(decoder, record)

    _log.info("Trying sizes of %s within %g uJ.", model, budget_uj)
    search = _Search(sizing, searched, seed, device)
    ranking = search.rank_channels(search.add(full_size))
    for size in _sizes_to_try(sizing, ranking, budget_uj):
        search.add(size)
    choice = choose(
        list(search.energies),
        budget_uj,
        search.energies.__getitem__,
        lambda candidate: build(_Size(candidate.options, candidate.channels)),
    )
    # The full size changes no option, so its record takes the values that the others changed.
    full_options, _ = resolve_options(model, sizing.options_of(full_size))
    defaults = {name: getattr(full_options, name) for name in choice.candidate.options}
    best = replace(choice.best, options={**defaults, **choice.best.options})
    return with_budget_record(choice.fit, replace(choice, best=best).record(full_size.channels))
