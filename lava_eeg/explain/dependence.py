"""What a decoder's accuracy depends on, measured by taking parts of the recording out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lava_eeg.data.grouping import Grouping, Units, members, renumbered
from lava_eeg.data.trials import Trials, described_trials
from lava_eeg.errors import InputError, OptionError
from lava_eeg.explain.parts import EDGES, Part, parts_of, taken_apart
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.statistics.intervals import FEWEST_TO_SCORE, Interval, difference_interval, interval
from lava_eeg.statistics.scores import Score, accuracy, balanced_accuracy, is_unbalanced
from lava_eeg.tasks.known import check_known_classes

__all__ = ["Dependence", "Removal", "dependence_study"]

_FEWEST_GROUPS = 5  # an interval over fewer subjects or sessions is too wide to say anything
_CHUNK_VALUES = 1 << 19  # samples that are taken apart at once


class Unmeasurable(InputError):
    """These trials cannot show what the decoder depends on."""


@dataclass(frozen=True, kw_only=True)
class Removal:
    """The score without one part of the recording, and with only that part.

    Attributes
    ----------
    kind : {"band", "region", "time"}
        What sort of part it is.
    name : str
        Such as "8-14 Hz", "left central" or "0.5 to 1 s".
    limits : (float, float) or None
        The limits of a band in Hz, or of a time in seconds from the event.
    channels : tuple of str
        The channels of a region.
    without, only : float
        The two scores, from 0 to 1.
    loss : float
        The score with everything, less `without`.
    without_ci95, only_ci95, loss_ci95 : (float, float)
        Their 95% intervals. That of the loss pairs the trials.
    """

    kind: str
    name: str
    limits: tuple[float, float] | None
    channels: tuple[str, ...]
    without: float
    without_ci95: Interval
    loss: float
    loss_ci95: Interval
    only: float
    only_ci95: Interval


@dataclass(frozen=True, kw_only=True)
class Dependence:
    """A decoder's scores without each part of the recording, as `dependence_study` returns them.

    Index it by a part's name, as ``study["0-4 Hz"]``.

    Attributes
    ----------
    measure : str
        "accuracy", or without labels "agreement" with the decisions on the whole recording.
        With unbalanced classes, "balanced accuracy" or "balanced agreement".
    score : float
        The score on the whole recording, from 0 to 1.
    ci95 : (float, float)
        Its 95% interval.
    chance : float
        The most that one fixed answer would score.
    n_trials : int
        How many trials were used.
    ci_unit : str
        What the intervals count as independent, as "subjects" or "trials".
    parts : tuple of Removal
        The bands, then the regions, then the times.

    Examples
    --------
    >>> study = explanation.dependence
    >>> [part.name for part in study.parts if part.kind == "band"]
    ['0-4 Hz', '4-8 Hz', '8-14 Hz', '14-30 Hz', '30-64 Hz']
    >>> study["left central"].channels
    ('FC3', 'C3', 'CP3')
    """

    measure: str
    score: float
    ci95: Interval
    chance: float
    n_trials: int
    ci_unit: str
    parts: tuple[Removal, ...]

    def __getitem__(self, name: str) -> Removal:
        parts_by_name = {part.name: part for part in self.parts}
        return parts_by_name[name]

    @property
    def above_chance(self) -> bool:
        """Whether the whole interval of `score` is above `chance`: if not, nothing is explained."""
        return self.ci95[0] > self.chance

    def needed(self, kind: str) -> Removal | None:
        """Find the part that costs most to lose.

        Parameters
        ----------
        kind : {"band", "region", "time"}
            The parts to choose from.

        Returns
        -------
        Removal or None
            None unless some part's `loss_ci95` is wholly above zero.
        """
        costly = [part for part in self.parts if part.kind == kind and part.loss_ci95[0] > 0]
        return max(costly, key=lambda part: part.loss, default=None)

    def best_alone(self, kind: str) -> Removal | None:
        """Find the part that scores most by itself.

        Parameters
        ----------
        kind : {"band", "region", "time"}
            The parts to choose from.

        Returns
        -------
        Removal or None
            None unless some part's `only_ci95` is wholly above chance.
        """
        of_kind = [part for part in self.parts if part.kind == kind]
        useful = [part for part in of_kind if part.only_ci95[0] > self.chance]
        return max(useful, key=lambda part: part.only, default=None)


def labels_and_grouping(
    decoder: Decoder, windows: np.ndarray, data: Any
) -> tuple[np.ndarray | None, Grouping]:
    """Return the labels of `data`, if it has any, and the grouping of its trials.

    `windows` were cut from `data`. A label that is not one of the decoder's classes is refused.
    """
    trials = described_trials(data)
    if trials is None:
        trials = Trials(windows, kind=decoder.preprocessor.kind)
    labels = None if trials.y is None else trials.y.astype(str)
    if labels is not None:
        check_known_classes(labels, decoder.classes)
    return labels, trials.grouping


def units_for(grouping: Grouping, rows: np.ndarray | None = None) -> Units:
    """Choose the units for intervals: subjects or sessions if there are five, else the smallest."""
    units = grouping.units(rows)
    return units if units.n_units >= _FEWEST_GROUPS else grouping.units(rows, smallest=True)


def _past_front_end(
    preprocessor: Preprocessor, windows: np.ndarray
) -> tuple[Preprocessor, np.ndarray]:
    """Give whole raw windows their front end's gain, and return the preprocessing without it.

    The front end would take a removed part for a fault: it would rebuild the channels, and amplify
    whatever is left.
    """
    front_end = preprocessor.front_end
    if front_end is None:
        return preprocessor, windows
    gains = np.tile(front_end.scale, (len(windows), 1))
    if front_end.controls_gain:
        levels = [flag.level or 1.0 for flag in preprocessor.flags(windows)]
        gains /= np.array(levels, np.float32)[:, None]
    return replace(preprocessor, front_end=None), windows * gains[..., None]


def _decide(decoder: Decoder, preprocessor: Preprocessor, windows: np.ndarray) -> np.ndarray:
    """Decode raw windows into class names, without the checks that a user's recording gets."""
    network = decoder.network
    scores = []
    for rows in network.chunks(len(windows)):
        scores.append(network.scores(preprocessor.transform(windows[rows])))
    return np.array(decoder.classes)[np.concatenate(scores).argmax(axis=1)]


def _draw_rows(targets: np.ndarray, most: int | None, seed: int) -> np.ndarray:
    """Draw up to `most` trials at random, as evenly from the classes as their sizes allow."""
    random = np.random.default_rng(seed)
    rank_in_class = np.empty(len(targets))
    for rows in members(renumbered(targets)):
        rank_in_class[rows] = random.permutation(len(rows))
    drawn = rank_in_class.argsort(kind="stable")[:most]
    return np.sort(drawn)


def _decide_by_part(
    decoder: Decoder,
    preprocessor: Preprocessor,
    windows: np.ndarray,
    rows: np.ndarray,
    average: np.ndarray,
    parts: Sequence[Part],
) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
    """Decode `windows[rows]` whole, without each part, and with only each part.

    Returns the decisions in that order. The two lists have an array for each part.
    """
    whole = []
    without: list[list[np.ndarray]] = [[] for _ in parts]
    only: list[list[np.ndarray]] = [[] for _ in parts]
    chunk_size = max(1, _CHUNK_VALUES // windows[0].size)
    for start in range(0, len(rows), chunk_size):
        chunk = windows[rows[start : start + chunk_size]]
        whole.append(_decide(decoder, preprocessor, chunk))
        versions = taken_apart(chunk, average, parts, preprocessor)
        for index, (without_part, only_part) in enumerate(versions):
            without[index].append(_decide(decoder, preprocessor, without_part))
            only[index].append(_decide(decoder, preprocessor, only_part))
    return (
        np.concatenate(whole),
        [np.concatenate(chunks) for chunks in without],
        [np.concatenate(chunks) for chunks in only],
    )


def _removal(part: Part, whole: Score, without: Score, only: Score, units: Units) -> Removal:
    """Record a part's scores with their intervals over `units`."""
    return Removal(
        kind=part.kind,
        name=part.name,
        limits=part.limits,
        channels=part.channels,
        without=without.value,
        without_ci95=interval(without, units),
        loss=whole.value - without.value,
        loss_ci95=difference_interval(whole, without, units),
        only=only.value,
        only_ci95=interval(only, units),
    )


def measure_dependence(
    decoder: Decoder,
    windows: np.ndarray,
    labels: np.ndarray | None,
    grouping: Grouping,
    *,
    edges: Sequence[float] = EDGES,
    most_trials: int | None = None,
    seed: int = 0,
) -> Dependence:
    """Score a decoder without each part of raw `windows`, and with only that part.

    This is the work of `dependence_study`, which describes it. Without `labels`, the decisions on
    the whole windows count as correct.
    """
    parts = parts_of(decoder.preprocessor, edges)
    preprocessor, windows = _past_front_end(decoder.preprocessor, windows)
    all_targets = _decide(decoder, preprocessor, windows) if labels is None else labels
    unbalanced = is_unbalanced(all_targets)
    rows = _draw_rows(all_targets, most_trials, seed)
    targets = all_targets[rows]
    units = units_for(grouping, rows)
    trials_by_class = members(renumbered(targets))
    if units.n_stretches < FEWEST_TO_SCORE:
        raise Unmeasurable(
            f"It takes {FEWEST_TO_SCORE} independent trials to measure what the decoder depends "
            f"on, and these are {units.n_stretches}. Give more."
        )
    if len(trials_by_class) < 2:
        verb = "decoded as" if labels is None else "labelled"
        raise Unmeasurable(
            f"Every trial is {verb} '{targets[0]}', so "
            "they cannot show what tells the classes apart. Give trials of two classes or more."
        )

    class_means = [windows[rows[trials]].mean(axis=0, dtype=float) for trials in trials_by_class]
    average = np.mean(class_means, axis=0).astype(np.float32)
    decided_whole, decided_without, decided_only = _decide_by_part(
        decoder, preprocessor, windows, rows, average, parts
    )

    def score(decisions: np.ndarray) -> Score:
        correct = decisions == targets
        return balanced_accuracy(correct, targets) if unbalanced else accuracy(correct)

    whole = score(decided_whole)
    removals = []
    for part, without, only in zip(parts, decided_without, decided_only, strict=True):
        removals.append(_removal(part, whole, score(without), score(only), units))

    measure = "agreement" if labels is None else "accuracy"
    if unbalanced:
        measure = f"balanced {measure}"
        chance = 1 / len(trials_by_class)
    else:
        chance = max(len(trials) for trials in trials_by_class) / len(rows)
    return Dependence(
        measure=measure,
        score=whole.value,
        ci95=interval(whole, units),
        chance=chance,
        n_trials=len(rows),
        ci_unit=units.name,
        parts=tuple(removals),
    )


def dependence_study(
    decoder: Decoder,
    data: Any,
    *,
    edges: Sequence[float] = EDGES,
    most_trials: int | None = None,
    seed: int = 0,
) -> Dependence:
    r"""Score a decoder without each band, scalp region and time, and with only that.

    The parts are taken out of the raw windows, before the decoder's preprocessing, and the
    decoder is not trained again. So this shows what it uses, not what another could use.

    Parameters
    ----------
    decoder : Decoder
        A cued decoder.
    data : Trials, mne.Epochs, or ndarray of shape (n_trials, n_channels, n_samples)
        Without labels, the score is the agreement with the decisions on the whole recording.
    edges : sequence of float, default (4, 8, 14, 30)
        Rising frequencies in Hz, between the bands. The first band starts at 0 Hz, and the last
        ends at half the rate.
    most_trials : int, optional
        Use no more trials than this, drawn at random and evenly from the classes. Each is decoded
        about 40 times.
    seed : int, default 0
        The seed of that draw.

    Returns
    -------
    Dependence
        The score on the whole recording, and a `Removal` for each part.

    Raises
    ------
    InputError
        With fewer than ten independent trials, or only one class.

    Notes
    -----
    What is taken out is replaced by the same part of :math:`\bar{x}`, the mean of the classes' mean
    trials, which says nothing of the class. With :math:`P` the projection onto a part (some
    channels, some samples, or a band of the discrete cosine transform), a trial :math:`x` becomes

    .. math:: x - P (x - \bar{x}) \quad \text{without it, and} \quad \bar{x} + P (x - \bar{x})

    with only it. A time that is taken out of EEG keeps each channel's offset.

    Examples
    --------
    >>> from lava_eeg.explain import dependence_study
    >>> study = dependence_study(decoder, trials, edges=[8, 14], most_trials=20)
    >>> study.measure, study.n_trials, study["8-14 Hz"].limits
    ('accuracy', 20, (8.0, 14.0))
    """
    if most_trials is not None and most_trials < FEWEST_TO_SCORE:
        raise OptionError("most_trials", f"is {most_trials}. Give {FEWEST_TO_SCORE} or more.")
    windows = decoder.windows(data)
    if not len(windows):
        raise InputError("There are no trials to take apart. Give at least ten.")
    labels, grouping = labels_and_grouping(decoder, windows, data)
    return measure_dependence(
        decoder, windows, labels, grouping, edges=edges, most_trials=most_trials, seed=seed
    )
