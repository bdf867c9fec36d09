"""What kind of experiment this is, which decides the controls and what they mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.statistics.scores import is_unbalanced
from lava_eeg.training.auto import LONGEST_EVOKED
from lava_eeg.training.learner import Learner

_MOVEMENT = re.compile(r"left|right|hand|fist|feet|foot|tongue", re.IGNORECASE)
_FLICKER = re.compile(r"\d\s*hz", re.IGNORECASE)
_ODDBALL = re.compile(r"target|oddball|deviant", re.IGNORECASE)


@dataclass(frozen=True)
class Paradigm:
    """The control that looks where the signal should be, and the words for the verdict."""

    name: str
    own_control: str
    source: str  # "can be had without ..."
    if_found: str
    if_missing: str
    before_cue: str = "trial order or drift gives the class away"


_MOTOR = ("report that figure for motor imagery", "no motor rhythm was shown to be used")
PARADIGMS = {
    paradigm.name: paradigm
    for paradigm in (
        Paradigm("imagery", "sensorimotor", "the motor cortex", *_MOTOR),
        Paradigm(
            "ssvep",
            "occipital",
            "the visual cortex's response",
            "the response is where SSVEP should be",
            "no response of the visual cortex was shown to be used",
        ),
        Paradigm(
            "p300",
            "posterior",
            "the brain's response to the stimulus",
            "the response is where an evoked potential should be",
            "no evoked potential was shown to be used",
            "the order of the stimuli, or the response to earlier ones, gives the class away",
        ),
        Paradigm(
            "other",
            "sensorimotor",
            "the brain's response to the cue",
            "report that figure if this is motor imagery",
            "that matters only if this is motor imagery",
        ),
    )
}


def paradigm_of(given: str, trials: Trials, learners: Sequence[Learner]) -> Paradigm:
    """The one named or, for "auto", what the classes, the models and the timing suggest."""
    if given != "auto" and given not in PARADIGMS:
        raise InputError(f"There is no paradigm {given!r}. Use auto, {', '.join(PARADIGMS)}.")
    assert trials.y is not None
    classes, models = " ".join(trials.classes), {learner.name for learner in learners}
    flickers = any(learner.options.get("frequencies") for learner in learners)
    brief = trials.sfreq_known and trials.window[1] <= LONGEST_EVOKED
    signs = {
        "ssvep": _FLICKER.search(classes) or flickers or "cca" in models,
        "imagery": _MOVEMENT.search(classes),
        "p300": _ODDBALL.search(classes)
        or models & {"xdawn", "evoked"}
        or (brief and is_unbalanced(trials.y)),
    }
    guess = next((name for name, sign in signs.items() if sign and trials.kind == "eeg"), "other")
    return PARADIGMS[guess if given == "auto" else given]
