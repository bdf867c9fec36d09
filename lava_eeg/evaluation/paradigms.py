"""Recognise the kind of experiment, which decides the controls and what they mean."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.statistics.scores import is_unbalanced
from lava_eeg.training.auto import LONGEST_EVOKED
from lava_eeg.training.learner import BaseLearner

_MOVEMENT = re.compile(r"left|right|hand|fist|feet|foot|tongue", re.IGNORECASE)
_FLICKER = re.compile(r"\d\s*hz", re.IGNORECASE)
_ODDBALL = re.compile(r"target|oddball|deviant", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Paradigm:
    """A kind of experiment, with the phrases for the verdict on its controls.

    Attributes
    ----------
    signal_control : str
        The control that keeps only the channels where the brain's signal should be.
    source : str
        Where the accuracy should come from.
    if_found, if_missing : str
        What it means if `signal_control` is above chance, and if it is not.
    before_cue : str
        The likely cause if the samples before the cue can be decoded.
    """

    name: str
    signal_control: str
    source: str
    if_found: str
    if_missing: str
    before_cue: str = "trial order or drift gives the class away"


PARADIGMS = {
    "imagery": Paradigm(
        name="imagery",
        signal_control="sensorimotor",
        source="the motor cortex",
        if_found="report that figure for motor imagery",
        if_missing="no motor rhythm was shown to be used",
    ),
    "ssvep": Paradigm(
        name="ssvep",
        signal_control="occipital",
        source="the visual cortex's response",
        if_found="the response is where SSVEP should be",
        if_missing="no response of the visual cortex was shown to be used",
    ),
    "p300": Paradigm(
        name="p300",
        signal_control="posterior",
        source="the brain's response to the stimulus",
        if_found="the response is where an evoked potential should be",
        if_missing="no evoked potential was shown to be used",
        before_cue=(
            "the order of the stimuli, or the response to earlier ones, gives the class away"
        ),
    ),
    "other": Paradigm(
        name="other",
        signal_control="sensorimotor",
        source="the brain's response to the cue",
        if_found="report that figure if this is motor imagery",
        if_missing="that matters only if this is motor imagery",
    ),
}


def _guess(trials: Trials, learners: Sequence[BaseLearner]) -> str:
    """Guess the paradigm's name from the class names, the models and the timing."""
    assert trials.y is not None
    if trials.kind != "eeg":
        return "other"
    class_names = " ".join(trials.classes)
    models = {learner.name for learner in learners}
    has_frequencies = any(learner.options.get("frequencies") for learner in learners)
    if _FLICKER.search(class_names) or has_frequencies or "cca" in models:
        return "ssvep"
    if _MOVEMENT.search(class_names):
        return "imagery"
    if _ODDBALL.search(class_names) or models & {"xdawn", "evoked"}:
        return "p300"
    is_brief = trials.sfreq_known and trials.window[1] <= LONGEST_EVOKED
    if is_brief and is_unbalanced(trials.y):
        return "p300"
    return "other"


def paradigm_of(given: str, trials: Trials, learners: Sequence[BaseLearner]) -> Paradigm:
    """Look up the paradigm with the `given` name or, for "auto", guess it."""
    if given == "auto":
        return PARADIGMS[_guess(trials, learners)]
    if given not in PARADIGMS:
        raise InputError(f"There is no paradigm {given!r}. Use auto, {', '.join(PARADIGMS)}.")
    return PARADIGMS[given]
