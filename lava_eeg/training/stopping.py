"""Give a trained classifier its stopping rule, by cross-validation within the training trials."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.speller import USUAL_MATRIX, Group, Matrix, items_of, target_index
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError, OptionError, warn
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.runtime.looks import Looks
from lava_eeg.runtime.selecting import STOPPING
from lava_eeg.tasks.selection import StoppingRule, checked_error_rate
from lava_eeg.tasks.selections import StepScores, has_item_codes
from lava_eeg.training.fitting import check_labelled, fit_decoder
from lava_eeg.training.quiet import quietly
from lava_eeg.training.thresholds import flash_rule, window_rule

# It trains a classifier on the first trials, and scores the second.
FitAndScore = Callable[[Trials, Trials], StepScores]

_log = logging.getLogger(__name__)
_FOLDS = 5
_FEWEST_TO_FIT = 2  # trials of each class


def flash_groups(trials: Trials) -> list[Group]:
    """List what is flashed: as the trials say, or else the lines of their matrix or a usual one."""
    if has_item_codes(trials):
        return sorted({tuple(lit.split()) for lit in trials.lit.tolist()})
    return Matrix.parse(trials.reading.get("matrix", USUAL_MATRIX)).groups


def _folds(trials: Trials) -> list[tuple[np.ndarray, np.ndarray]]:
    """Split the trials into training and held-out rows, leaving enough of each class to fit."""
    y = trials.class_numbers(trials.classes)
    folds = []
    for training, held_out in trials.grouping.folds(y, _FOLDS):
        if np.bincount(y[training]).min() >= _FEWEST_TO_FIT:
            folds.append((training, held_out))
    if not folds:
        raise OptionError(
            "error_rate",
            f"needs trials to hold out, so at least {_FEWEST_TO_FIT + 1} of each class that share "
            "no samples. Record more, or leave it out.",
        )
    return folds


def check_stoppable(trials: Trials, error_rate: float | None) -> None:
    """Refuse, before any training, an error rate that these trials can give no threshold for."""
    if error_rate is None:
        return
    checked_error_rate(error_rate)
    check_labelled(trials)
    _folds(trials)
    if target_index(trials.classes) is not None and len(items_of(flash_groups(trials))) < 2:
        raise InputError("These flashes all light the same item. Give a whole round at least.")


def choose_rule(
    trials: Trials,
    classes: Sequence[str],
    fit_and_score: FitAndScore,
    *,
    error_rate: float,
    groups: Sequence[Group],
    seed: int,
) -> StoppingRule:
    """Score every trial with a classifier that never saw it, and choose the rule from that.

    The scores are in the order of `classes`. `groups` matter only if those are a flash's.
    """
    folds = _folds(trials)
    with quietly():
        parts = [fit_and_score(trials[training], trials[held_out]) for training, held_out in folds]
    steps = StepScores(
        scores=np.concatenate([part.scores for part in parts]),
        held=np.concatenate([part.held for part in parts]),
        seconds=parts[0].seconds,
    )
    rows = np.concatenate([held_out for _, held_out in folds])
    truth = trials.class_numbers(list(classes))[rows]

    is_usable = ~steps.held[:, -1]
    if len(set(truth[is_usable])) < 2:
        raise InputError(
            "Too few held-out trials have a signal that can be relied on to choose a threshold "
            f"for {spell('error_rate')}. Check the electrodes, or record more."
        )
    target = target_index(classes)
    if target is None:
        return window_rule(steps, truth, error_rate)
    scores = steps.of_flashes(target)[is_usable]
    return flash_rule(scores, truth[is_usable] == target, groups, error_rate, seed)


def fit_like(decoder: Decoder, device: str, training: Trials, held_out: Trials) -> StepScores:
    """Train a decoder of the same model and sizes on other trials, and score the held-out ones."""
    if "adapted_from" in decoder.provenance:
        raise OptionError(
            "error_rate",
            f"cannot be kept by an adapted pretrained decoder. Name a {spell('model')} to train.",
        )
    options: dict[str, Any] = {**decoder.options, **decoder.provenance["recipe"]}
    options["budget"] = 0  # the sizes have already been chosen within it
    if not (options["patience"] or options["checkpoint"] == "best"):
        options["validation"] = 0
    refitted = fit_decoder(
        training,
        model=decoder.model,
        options=options,
        preprocessing=asdict(decoder.preprocessor.settings),
        seed=decoder.provenance["seed"],
        device=device,
        labels=decoder.labels.tolist(),
        fingerprints=False,
    )
    return Looks(refitted).score_all(refitted.preprocessor.windows(held_out))


def with_stopping(
    decoder: Decoder, trials: Trials, error_rate: float | None, device: str = "cpu"
) -> Decoder:
    """Add to a decoder the rule that keeps `error_rate`, if given, on its training trials."""
    if error_rate is None:
        return decoder
    _log.info("Choosing the threshold for an error rate of %g on held-out trials.", error_rate)
    groups = flash_groups(trials)
    rule = choose_rule(
        trials,
        decoder.classes,
        partial(fit_like, decoder, device),
        error_rate=checked_error_rate(error_rate),
        groups=groups,
        seed=decoder.provenance["seed"],
    )
    if target_index(decoder.classes) is None:
        if len(Looks(decoder).seconds) == 1:
            warn(
                f"This {decoder.model} cannot stop before its window ends, and only says then "
                f"whether it is sure. {spell('model', 'evoked')} stops early, and takes flashes "
                "if one of two classes is named 'target'."
            )
    elif has_item_codes(trials):
        rule = replace(rule, items=items_of(groups))
    record = {
        "rule": rule.to_record(),
        "n_calibrations": len(decoder.provenance.get("calibrations", ())),
    }
    return Decoder(decoder.revised(provenance={**decoder.provenance, STOPPING: record}))
