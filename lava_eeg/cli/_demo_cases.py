"""What `demo` simulates, trains and compares for each paradigm."""

from dataclasses import dataclass
from typing import Any

from lava_eeg._lazy import has_lava
from lava_eeg.data.recording import Recording
from lava_eeg.data.trials import Trials
from lava_eeg.datasets import simulated_imagery, simulated_stimuli

_SUBJECTS = 9
_HELD_OUT = 3


@dataclass(frozen=True, kw_only=True)
class Case:
    """The data and the models of one paradigm's demonstration.

    The last of `folds` of the `split` is unseen. Lava takes some 300 steps a second, so it decodes
    only the rows `on_lava` of that, and `verified` of those are verified.
    """

    signal: str
    trials: Trials
    recording: Recording
    model: str
    baseline: str
    options: dict[str, Any]
    split: str
    folds: int
    trained_on: str
    tested_on: str
    on_lava: slice
    verified: int


def imagery() -> Case:
    """Simulate nine people's motor imagery, of whom three are held out."""
    channels = ("F7", "F8", *simulated_imagery.CHANNELS)  # the first two are for the eye control
    return Case(
        signal="imagining a hand quietens the opposite side's mu rhythm",
        trials=simulated_imagery.simulate_trials(n_subjects=_SUBJECTS, channels=channels),
        recording=simulated_imagery.simulate_recording(subject=_SUBJECTS, channels=channels),
        model="filterbank" if has_lava() else "resonator",
        baseline="csp-lda",
        options={"epochs": 15} if has_lava() else {},
        split="subject",
        folds=_SUBJECTS // _HELD_OUT,
        trained_on=f"{_SUBJECTS - _HELD_OUT} people",
        tested_on=f"{_HELD_OUT} unseen simulated people",
        on_lava=slice(None, None, 5),
        verified=6,
    )


_ONE_PERSON: dict[str, Any] = {
    "options": {},
    "split": "session",
    "folds": 2,
    "trained_on": "one person",
    "tested_on": "that simulated person's next session",
}


def ssvep() -> Case:
    """Simulate two sessions of one person who looks at flickering lights."""
    channels = ("F7", "F8", *simulated_stimuli.SSVEP_CHANNELS)
    return Case(
        signal="the visual cortex follows a light that flickers at 13, 17 or 21 Hz",
        trials=simulated_stimuli.simulate_ssvep(n_sessions=2, channels=channels),
        recording=simulated_stimuli.simulate_ssvep_recording(session=3, channels=channels),
        model="resonator",
        baseline="cca",
        on_lava=slice(12),
        verified=2,
        **_ONE_PERSON,
    )


def p300() -> Case:
    """Simulate two sessions of one person who attends to a rare flash."""
    channels = ("F7", "F8", *simulated_stimuli.P300_CHANNELS)
    return Case(
        signal="one flash in six is a target, and evokes a positive wave 0.35 s later",
        trials=simulated_stimuli.simulate_p300(n_sessions=2, channels=channels),
        recording=simulated_stimuli.simulate_p300_recording(session=3, channels=channels),
        model="evoked",
        baseline="xdawn",
        on_lava=slice(60),
        verified=10,
        **_ONE_PERSON,
    )
