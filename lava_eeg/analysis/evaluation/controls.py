"""Ask whether the accuracy can be had without the motor cortex."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from scipy import stats

from lava_eeg.analysis.evaluation.classical import MOTOR_BAND
from lava_eeg.analysis.evaluation.learner import Learner
from lava_eeg.analysis.evaluation.metrics import accuracy_interval, chance_level
from lava_eeg.analysis.evaluation.results import Control, Predictions
from lava_eeg.data._checks import listing
from lava_eeg.data.channels import expand_groups
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.preprocessing import Preprocessor

_SHORTEST_BEFORE_CUE = 0.2  # seconds
_SIGNIFICANCE = 0.01
_WORRYING_SHARE = 0.5  # of the model's own lead over chance


@dataclass(frozen=True)
class Plan:
    """A control without its figures, and what to train for them unless it is skipped."""

    control: Control
    learner: Learner | None


def _group(name: str, where: str, full: Preprocessor) -> dict[str, Any]:
    if full.kind != "eeg":
        raise InputError("the data is not EEG")
    try:
        channels = tuple(expand_groups(name, full.channels))
    except InputError:
        raise InputError(f"no channel is {where}") from None
    # A named reference would bring in a channel from elsewhere on the head.
    named = not isinstance(full.settings.reference, str)
    return {"channels": channels} | ({"reference": "none"} if named else {})


def _eyes(trials: Trials, full: Preprocessor) -> tuple[str, dict[str, Any]]:
    changes = _group("eyes", "beside the eyes (as F7, F8, Fp1 or Fp2)", full)
    return f"only {listing(changes['channels'])}", changes


def _sensorimotor(trials: Trials, full: Preprocessor) -> tuple[str, dict[str, Any]]:
    changes = _group("sensorimotor", "over the motor cortex (the FC, C and CP rows)", full)
    if not trials.sfreq_known or full.sfreq <= 2 * MOTOR_BAND[1]:
        raise InputError(f"the rate is unknown, or too low to hold {MOTOR_BAND[1]:g} Hz")
    text = "{} sensorimotor channels, {:g} to {:g} Hz".format(len(changes["channels"]), *MOTOR_BAND)
    return text, changes | {"band": MOTOR_BAND}


def _before_cue(trials: Trials, full: Preprocessor) -> tuple[str, dict[str, Any]]:
    if trials.tmin > -_SHORTEST_BEFORE_CUE or not trials.sfreq_known:
        raise InputError(
            f"the trials hold less than {_SHORTEST_BEFORE_CUE:g} s before the cue; if the "
            "recordings have more, raise --lead-in"
        )
    window = (trials.tmin, min(0.0, trials.window[1]))
    return "{:g} to {:g} s from the cue".format(*window), {"window": window}


_CONTROLS = {
    "eyes": ("only the channels beside the eyes", _eyes),
    "sensorimotor": ("only the sensorimotor channels and band", _sensorimotor),
    "before-cue": ("only the time before the cue", _before_cue),
}


def plan_controls(learner: Learner, trials: Trials) -> list[Plan]:
    full, plans = learner.check(trials), []
    for name, (summary, narrow) in _CONTROLS.items():
        try:
            description, changes = narrow(trials, full)
            narrowed = replace(learner, preprocessing={**learner.preprocessing, **changes})
            narrowed.check(trials)
            plans.append(Plan(Control(name=name, description=description), narrowed))
        except InputError as error:
            reason = str(error).split(". ")[0].rstrip(".")  # the cause; its fix is for a main run
            plans.append(Plan(Control(name=name, description=summary, skipped=reason), None))
    return plans


def _beats_chance(predictions: Predictions) -> bool:
    """By trials, not subjects: an artefact in these recordings matters however few they are."""
    n_distinct = len(set(predictions.trial))
    hits = round(predictions.correct.mean() * n_distinct)
    return bool(stats.binom.sf(hits - 1, n_distinct, chance_level(predictions)) < _SIGNIFICANCE)


def scored(control: Control, predictions: Predictions, trials: Trials) -> Control:
    return replace(
        control,
        accuracy=float(predictions.correct.mean()),
        ci95=accuracy_interval(predictions, trials),
        above_chance=_beats_chance(predictions),
    )


def _on_sensorimotor(control: Control, learner: Learner) -> list[str]:
    if control.accuracy is None:
        return []
    figure = f"The sensorimotor channels and band alone give {control.accuracy:.1%}"
    if control.above_chance:
        return [f"{figure}: report that figure for motor imagery."]
    if not learner.sees_rhythms:
        return [f"{figure}, but {learner.name} cannot see rhythms: try csp-lda or a network."]
    return [f"{figure}, which is not clearly above chance: no motor rhythm was shown to be used."]


def verdict(learner: Learner, full: Predictions, controls: Sequence[Control]) -> tuple[bool, str]:
    """Whether to warn, and what the controls show in plain words."""
    accuracy, chance = float(full.correct.mean()), chance_level(full)
    eyes, sensorimotor, before_cue = controls
    suspects = (
        (eyes, "the channels beside the eyes", "gaze or blinks give the class away"),
        (before_cue, "the samples before the cue", "trial order or drift gives the class away"),
    )
    warning, findings = False, []
    for control, what, cause in suspects:
        subject = what.capitalize()
        if control.accuracy is None:
            findings.append(f"{subject} could not be checked.")
            continue
        figure = f"{subject} alone give {control.accuracy:.1%}"
        if not control.above_chance:
            findings.append(f"{figure}, which is not clearly above chance.")
        elif control.accuracy - chance >= _WORRYING_SHARE * (accuracy - chance):
            warning = True
            findings.append(f"{figure}, against {accuracy:.1%} in full: probably {cause}.")
        else:
            findings.append(f"{figure}: above chance, but less than half of the model's lead.")
    if warning:
        opening = "Warning: much of this accuracy can be had without the motor cortex."
    elif not _beats_chance(full):
        opening = "The model is not clearly above chance, so there is little to explain."
    elif eyes.skipped and before_cue.skipped:
        opening = "These controls cannot say where the accuracy comes from."
    else:
        opening = "No control that could be run explains the accuracy away."
    return warning, " ".join([opening, *findings, *_on_sensorimotor(sensorimotor, learner)])
