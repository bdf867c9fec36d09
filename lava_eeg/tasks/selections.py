"""Run a stopping rule over recorded trials, and score the selections that it makes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from lava_eeg._spelling import spell, spell_command
from lava_eeg.data.speller import items_of
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.tasks.selection import FLASHES, Accumulator, Attempt, Speller, StoppingRule

PAUSE_SECONDS = 1.0  # between selections, for the person to find the next item


class StepScores(NamedTuple):
    """A decoder's scores for some trials, at each of its looks at their windows."""

    scores: np.ndarray  # (trials, looks, classes)
    held: np.ndarray  # (trials, looks): whether the signal could not be relied on
    seconds: np.ndarray  # (looks,): from the event to the last sample of each look

    def of_flashes(self, target: int) -> np.ndarray:
        """Compute each trial's log odds of the class numbered `target`, of two, at the end."""
        return self.scores[:, -1, target] - self.scores[:, -1, 1 - target]

    def of_trials(self, rows: np.ndarray) -> "StepScores":
        """Keep only the trials numbered `rows`."""
        return self._replace(scores=self.scores[rows], held=self.held[rows])


def bits_per_selection(accuracy: float, n_items: int) -> float:
    """Compute Wolpaw's information in one selection among equally likely items; 0 up to chance."""
    if accuracy <= 1 / n_items:
        return 0.0
    error = 1 - accuracy
    nats = math.log(n_items) + xlogy(accuracy, accuracy) + xlogy(error, error / (n_items - 1))
    return float(nats / math.log(2))


@dataclass(frozen=True, kw_only=True)
class Selections:
    """The attempts of a decoder to select items, as `Decoder.select` returns them.

    Iterate over it for the attempts.

    Attributes
    ----------
    attempts : tuple of Attempt
        In order.
    items : tuple of str
        What there was to choose from: a speller's items, or the decoder's classes.
    error_rate : float
        The share of the sure attempts that may be wrong.
    """

    attempts: tuple[Attempt, ...]
    items: tuple[str, ...]
    error_rate: float

    def __iter__(self) -> Iterator[Attempt]:
        return iter(self.attempts)

    def __len__(self) -> int:
        return len(self.attempts)

    def figures(self, pause: float = PAUSE_SECONDS) -> dict[str, Any]:
        """Score the attempts by their accuracy, time and information.

        Parameters
        ----------
        pause : float, default 1
            The seconds between one selection and the start of the next, for `bits_per_minute`.

        Returns
        -------
        dict
            `accuracy` and the mean `seconds` are over all attempts, so that an unsure one counts
            with its best guess and its whole time. `sure_share` is the share that was sure, and
            `sure_error_rate` the share of those that was wrong. `bits` for each selection and
            `bits_per_minute` are Wolpaw's. A figure that needs labels is None without any.
        """
        labelled = [attempt for attempt in self.attempts if attempt.label is not None]
        accuracy = _mean([attempt.predicted == attempt.label for attempt in labelled])
        sure_errors = [attempt.predicted != attempt.label for attempt in labelled if attempt.sure]
        seconds = _mean([attempt.seconds for attempt in self.attempts])
        bits = None
        bits_per_minute = None
        if accuracy is not None and seconds is not None:
            bits = bits_per_selection(accuracy, len(self.items))
            if seconds + pause > 0:  # a window may end before its event
                bits_per_minute = 60 * bits / (seconds + pause)
        return {
            "error_rate": self.error_rate,
            "n_items": len(self.items),
            "n_attempts": len(self.attempts),
            "accuracy": accuracy,
            "sure_share": _mean([attempt.sure for attempt in self.attempts]),
            "sure_error_rate": _mean(sure_errors),
            "seconds": seconds,
            "pause_seconds": pause,
            "bits": bits,
            "bits_per_minute": bits_per_minute,
        }

    def to_json(self) -> dict[str, Any]:
        """Give what ``lava-eeg predict --json`` prints as its `selection`.

        Returns
        -------
        dict
            The `figures`, and the `attempts`.
        """
        return {**self.figures(), "attempts": [asdict(attempt) for attempt in self.attempts]}


def _mean(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if values else None


def _flashes_by_recording(trials: Trials) -> list[list[int]]:
    """List the rows of each recording's flashes, in order of time."""
    recordings: dict[tuple[str, str, str], list[int]] = {}
    for row in range(len(trials)):
        key = (trials.subject[row], trials.session[row], trials.file[row])
        recordings.setdefault(key, []).append(row)
    return [sorted(rows, key=lambda row: trials.onset[row]) for rows in recordings.values()]


def _spell(
    rule: StoppingRule, trials: Trials, steps: StepScores, target: int, items: Sequence[str]
) -> list[Attempt]:
    """Give each recording's flashes to a speller, and collect its attempts."""
    scores = steps.of_flashes(target)
    attempts: list[Attempt | None] = []
    for rows in _flashes_by_recording(trials):
        speller = Speller(rule, items, float(steps.seconds[-1]), str(trials.file[rows[0]]))
        selection = math.nan
        for row in rows:
            if math.isfinite(trials.selection[row]) and trials.selection[row] != selection:
                selection = trials.selection[row]
                attempts.append(speller.begin(str(trials.meant[row])))
            time = float(trials.onset[row])
            lit = trials.lit[row].split()
            attempts.append(speller.add(time, lit, scores[row], steps.held[row, -1]))
        attempts.append(speller.end())
    return [attempt for attempt in attempts if attempt is not None]


def _stop_early(
    rule: StoppingRule, trials: Trials, steps: StepScores, classes: Sequence[str]
) -> list[Attempt]:
    """Go through each trial's looks until one class is sure."""
    attempts = []
    for row in range(len(trials)):
        accumulator = Accumulator(
            rule,
            classes,
            onset=float(trials.onset[row]),
            label=None if trials.y is None else str(trials.y[row]),
            file=str(trials.file[row]),
        )
        for look, seconds in enumerate(steps.seconds):
            accumulator.add_look(steps.scores[row, look], seconds, steps.held[row, look])
            if accumulator.is_sure:
                break
        attempts.append(accumulator.attempt())
    return attempts


def has_item_codes(trials: Trials) -> bool:
    """Tell whether every trial is a flash that says which items it lit."""
    return bool(len(trials)) and bool((trials.lit != "").all())


def check_spellable(trials: Trials) -> None:
    """Refuse flashes that lack their items or their times."""
    if not has_item_codes(trials):
        raise InputError(
            "These flashes do not say which items they lit, so nothing can be selected. That takes "
            f"markers such as 'flash:A' or 'row:1', read without {spell('events')}. "
            f"{spell_command('evaluate')} assigns flashes to made-up items."
        )
    if not np.isfinite(trials.onset).all():
        raise InputError("These flashes have no times. Give the Trials their `onset`.")
    if len(items_of(lit.split() for lit in trials.lit)) < 2:
        raise InputError("These flashes all light the same item. Give a whole round at least.")


def select_from_scores(
    rule: StoppingRule, trials: Trials, steps: StepScores, classes: Sequence[str], target: int = 0
) -> Selections:
    """Apply a rule to the trials' scores. For flashes, `target` is that class's index."""
    if rule.kind == FLASHES:
        items = items_of(lit.split() for lit in trials.lit)
        attempts = _spell(rule, trials, steps, target, items)
    else:
        items = tuple(classes)
        attempts = _stop_early(rule, trials, steps, classes)
    return Selections(attempts=tuple(attempts), items=items, error_rate=rule.error_rate)
