"""The result of selecting items on the test trials of an evaluation."""

from dataclasses import dataclass

from lava_eeg.statistics.intervals import Interval


@dataclass(frozen=True, kw_only=True)
class SelectionResult:
    """How well and how fast a model selects, with thresholds from each fold's training trials.

    Attributes
    ----------
    kind : {"flashes", "window"}
        Whether it added up a speller's flashes, or looked at one window for each selection.
    assigned : bool
        Whether the flashes had no item codes, and were assigned to made-up items.
    error_rate : float
        The share of the sure selections that may be wrong, as it was asked for.
    n_items, n_attempts : int
        How many items there were to choose from, and how often one was to be chosen.
    accuracy : float or None
        Over all attempts. One that never became sure counts with its best guess.
    ci95 : (float, float) or None
        Its interval for these recordings, with each attempt as independent. None if `assigned`,
        since the same flashes then serve in several assignments.
    sure_share, sure_error_rate : float or None
        The share of the attempts that became sure, and the share of those that was wrong.
    seconds : float or None
        The mean time from the first flash, or from the event, to the last sample that was used.
    pause_seconds : float
        The time that is allowed between selections.
    bits, bits_per_minute : float or None
        Wolpaw's information in a selection, and that over `seconds` and the pause.
    """

    kind: str
    assigned: bool
    error_rate: float
    n_items: int
    n_attempts: int
    accuracy: float | None
    ci95: Interval | None
    sure_share: float | None
    sure_error_rate: float | None
    seconds: float | None
    pause_seconds: float
    bits: float | None
    bits_per_minute: float | None
