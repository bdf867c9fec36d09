"""Find the training trials that hold an artefact, and leave them out of a closed-form fit."""

import numpy as np

from lava_eeg.models.closed_form.labelled import Labelled

_SD_PER_MAD = 1.48  # a normal distribution's standard deviation over its median absolute deviation
# An artefact is this far from its class's usual amplitude both as a ratio and as a robust z-score.
_ARTEFACT_RATIO = 4.0
_ARTEFACT_Z = 6.0
_LARGEST_SHARE = 0.25  # of a class: what more of its trials show is no artefact
_SMALLEST_RMS = 1e-30


def artefact_trials(data: Labelled) -> np.ndarray:
    """Mark the trials in which some channel is far larger or smaller than is usual in their class.

    A trial is compared only with its own class, because amplitude may be what tells classes apart.
    """
    power = np.einsum("nct,nct->nc", data.windows, data.windows, dtype=float)
    log_rms = np.log(np.sqrt(power) + _SMALLEST_RMS)
    is_artefact = np.zeros(len(data.y), bool)
    for label in np.unique(data.y):
        rows = np.flatnonzero(data.y == label)
        distance = np.abs(log_rms[rows] - np.median(log_rms[rows], axis=0))
        spread = _SD_PER_MAD * np.median(distance, axis=0)
        limit = np.maximum(np.log(_ARTEFACT_RATIO), _ARTEFACT_Z * spread)
        excess = (distance / limit).max(axis=1)
        worst = np.argsort(-excess, kind="stable")[: int(_LARGEST_SHARE * len(rows))]
        is_artefact[rows[worst]] = excess[worst] > 1
    return is_artefact


def select_trials(data: Labelled, is_kept: np.ndarray) -> Labelled:
    """Keep the marked trials, and renumber the folds.

    A fold that is left without a held-out trial, or without a class to train on, is dropped.
    """
    if is_kept.all():
        return data
    new_row = np.cumsum(is_kept) - 1
    folds = []
    for training, held_out in data.folds:
        training = training[is_kept[training]]
        held_out = held_out[is_kept[held_out]]
        if len(held_out) and len(np.unique(data.y[training])) > data.y.max():
            folds.append((new_row[training], new_row[held_out]))
    units = None if data.units is None else data.units[is_kept]
    return data.without_folds(np.flatnonzero(is_kept))._replace(folds=folds, units=units)


def without_artefacts(data: Labelled) -> tuple[Labelled, np.ndarray]:
    """Leave out the `artefact_trials`. Returns the other trials, and the rows left out."""
    is_artefact = artefact_trials(data)
    return select_trials(data, ~is_artefact), np.flatnonzero(is_artefact)
