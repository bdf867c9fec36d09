"""Select one of several items as soon as the evidence for it suffices.

Evidence is a log likelihood for each item, up to a constant. It grows in steps: flash by flash in a
speller, or look by look at a growing window. One rule, `StoppingRule`, ends both.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from lava_eeg.errors import OptionError

FLASHES = "flashes"
WINDOW = "window"
LOWEST_ERROR_RATE = 0.001
HIGHEST_ERROR_RATE = 0.5


def checked_error_rate(error_rate: Any) -> float:
    """Return an error rate as a float, or refuse it if no threshold can be chosen for it."""
    is_number = isinstance(error_rate, numbers.Real)
    if not is_number or not LOWEST_ERROR_RATE <= error_rate <= HIGHEST_ERROR_RATE:
        raise OptionError(
            "error_rate",
            f"is {error_rate!r}. Give the share of selections that may be wrong, from "
            f"{LOWEST_ERROR_RATE:g} to {HIGHEST_ERROR_RATE:g}: 0.05 for one in twenty.",
        )
    return float(error_rate)


def leading_log_odds(evidence: np.ndarray) -> np.ndarray:
    """Compute the log odds of the likeliest item against all others, along the last axis."""
    ordered = np.partition(evidence, -1, axis=-1)
    return ordered[..., -1] - logsumexp(ordered[..., :-1], axis=-1)


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """What turns a decoder's scores into evidence, and how much evidence selects an item.

    `kind` is `FLASHES` or `WINDOW`. Scores are multiplied by `gain`. A flash's score is first
    limited to `score_range`, and measured from `midpoint`. `thresholds` has pairs of an error rate
    and the `leading_log_odds` that keep it, in rising order of the rate. `items` are those that the
    training flashes lit, if they said so.
    """

    kind: str
    error_rate: float
    gain: float
    thresholds: Sequence[Sequence[float]]
    midpoint: float = 0.0
    score_range: Sequence[float] = (0.0, 0.0)
    items: Sequence[str] = ()

    def __post_init__(self) -> None:
        table = np.array(self.thresholds, float)
        low, high = self.score_range
        values = [self.error_rate, self.gain, self.midpoint, low, high, *table.ravel()]
        is_valid = (
            self.kind in (FLASHES, WINDOW)
            and table.shape[1:] == (2,)
            and np.isfinite(values).all()
            and table[:, 0].min() <= LOWEST_ERROR_RATE <= self.error_rate
        )
        if not is_valid:
            raise ValueError("its stopping rule makes no sense")

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "StoppingRule":
        """Rebuild a rule from what `to_record` gave."""
        return cls(**record)

    def to_record(self) -> dict[str, Any]:
        """Convert the rule to values that JSON holds."""
        return asdict(self)

    @property
    def threshold(self) -> float:
        """Look up the threshold of `error_rate`, or of the next stricter rate in the table."""
        return min(odds for rate, odds in self.thresholds if rate <= self.error_rate)

    def flash_evidence(self, scores: np.ndarray | float) -> np.ndarray:
        """Convert flashes' scores to log likelihood ratios of a target against any other flash."""
        low, high = self.score_range
        return self.gain * (np.clip(scores, low, high) - self.midpoint)


@dataclass(frozen=True, kw_only=True)
class Attempt:
    """One attempt to select an item: a letter of a speller, or the class of one trial.

    Attributes
    ----------
    onset : float or None
        The time of its first flash or of its trial's event, in seconds, if that is known.
    label : str or None
        The item that was meant, if that is known.
    predicted : str or None
        The likeliest item. None if every window was held, so that there is no evidence.
    sure : bool
        Whether that item was selected. If not, the flashes or the window ended first, and
        `predicted` is a best guess, for which the error rate does not hold.
    scores : dict
        Each item's probability.
    seconds : float
        From `onset` to the last sample that was used.
    n_steps, n_held : int
        The flashes, or looks at the window, that it took, and how many of those were held.
    file : str
        The recording that it comes from, or "".
    """

    onset: float | None
    label: str | None
    predicted: str | None
    sure: bool
    scores: dict[str, float]
    seconds: float
    n_steps: int
    n_held: int
    file: str = ""


class Accumulator:
    """The evidence for each item during one attempt. Give it steps until it `is_sure`."""

    def __init__(
        self,
        rule: StoppingRule,
        items: Sequence[str],
        *,
        onset: float,
        label: str | None,
        file: str = "",
    ) -> None:
        self._rule = rule
        self._items = list(items)
        self._index_of = {item: index for index, item in enumerate(items)}
        self._onset = onset
        self._label = label
        self._file = file
        self._evidence = np.zeros(len(items))
        self._seconds = 0.0
        self.n_steps = 0
        self._n_held = 0
        self.is_sure = False

    def _step(self, evidence: np.ndarray, seconds: float, held: bool) -> None:
        """Take the evidence after one more step. A held step takes time, and changes nothing."""
        self._seconds = seconds
        self.n_steps += 1
        if held or not np.isfinite(evidence).all():
            self._n_held += 1
            return
        self._evidence = evidence
        self.is_sure = bool(leading_log_odds(evidence) >= self._rule.threshold)

    def add_flash(self, lit: Sequence[str], score: float, end_time: float, held: bool) -> None:
        """Credit a flash's score to the items that it lit. Its window ended at `end_time`."""
        evidence = self._evidence.copy()
        evidence[[self._index_of[item] for item in lit]] += self._rule.flash_evidence(score)
        self._step(evidence, end_time - self._onset, held)

    def add_look(self, scores: np.ndarray, seconds: float, held: bool) -> None:
        """Take the classes' scores for all of the window up to `seconds` after its event."""
        self._step(self._rule.gain * scores, seconds, held)

    def attempt(self) -> Attempt:
        """Describe the attempt as it stands."""
        has_evidence = self._n_held < self.n_steps
        return Attempt(
            onset=self._onset if math.isfinite(self._onset) else None,
            label=self._label,
            predicted=self._items[self._evidence.argmax()] if has_evidence else None,
            sure=self.is_sure,
            scores=dict(zip(self._items, softmax(self._evidence).tolist(), strict=True)),
            seconds=round(float(self._seconds), 6),
            n_steps=self.n_steps,
            n_held=self._n_held,
            file=self._file,
        )


class Speller:
    """The attempts of a speller, for files and live streams alike. Give it the flashes in order.

    After a selection it ignores the flashes until `begin` is called. If that never was, the next
    attempt starts with the first flash after the selection. `window_stop` is the seconds from a
    flash to the end of its window.
    """

    def __init__(
        self, rule: StoppingRule, items: Sequence[str], window_stop: float, file: str = ""
    ) -> None:
        self._rule = rule
        self._items = items
        self._window_stop = window_stop
        self._file = file
        self._restarts_itself = True
        self._meant: str | None = None
        self._ignore_until = -math.inf
        self._accumulator: Accumulator | None = None

    def end(self) -> Attempt | None:
        """Give up the attempt that is under way, and return it if there is one."""
        accumulator = self._accumulator
        self._accumulator = None
        return None if accumulator is None else accumulator.attempt()

    def begin(self, meant: str | None) -> Attempt | None:
        """Start a new attempt, and return the one before if it is still open."""
        self._restarts_itself = False
        self._meant = meant or None
        self._ignore_until = -math.inf
        return self.end()

    def add(self, time: float, lit: Sequence[str], score: float, held: bool) -> Attempt | None:
        """Take the flash at `time`, and return the attempt if that makes it sure."""
        if time < self._ignore_until:
            return None
        if self._accumulator is None:
            self._accumulator = Accumulator(
                self._rule, self._items, onset=time, label=self._meant, file=self._file
            )
        end_time = time + self._window_stop
        self._accumulator.add_flash(lit, score, end_time, held)
        if not self._accumulator.is_sure:
            return None
        self._ignore_until = end_time if self._restarts_itself else math.inf
        return self.end()
