"""Ask whether the accuracy can be had from where, or when, the brain's signal is not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from lava_eeg.baselines.classical import MOTOR_BAND
from lava_eeg.data.channels import expand_groups, positions
from lava_eeg.data.checks import listing
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.evaluation.metrics import Design
from lava_eeg.evaluation.paradigms import Paradigm
from lava_eeg.evaluation.results import Control, ModelResult, Predictions
from lava_eeg.evaluation.wording import lead_value
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.training.learner import Learner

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
    return _only(channels, full)


def _only(channels: tuple[str, ...], full: Preprocessor) -> dict[str, Any]:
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


def _behind(
    edge: float, where: str, trials: Trials, full: Preprocessor
) -> tuple[str, dict[str, Any]]:
    """The channels behind a line across the head, which is in its radii from the top."""
    channels = tuple(name for name, (_, y) in positions(full.channels).items() if y < edge)
    if full.kind != "eeg" or not channels:
        raise InputError(f"no channel has a standard name that puts it {where}")
    return f"only {listing(channels)}", _only(channels, full)


def _before_cue(trials: Trials, full: Preprocessor) -> tuple[str, dict[str, Any]]:
    if trials.tmin > -_SHORTEST_BEFORE_CUE or not trials.sfreq_known:
        raise InputError(
            f"the trials hold less than {_SHORTEST_BEFORE_CUE:g} s before the cue; if the "
            "recordings have more, raise --lead-in"
        )
    window = (trials.tmin, min(0.0, trials.window[1]))
    return "{:g} to {:g} s from the cue".format(*window), {"window": window}


_Narrow = Callable[[Trials, Preprocessor], tuple[str, dict[str, Any]]]
_CONTROLS: dict[str, tuple[str, _Narrow]] = {
    "eyes": ("only the channels beside the eyes", _eyes),
    "sensorimotor": ("only the sensorimotor channels and band", _sensorimotor),
    "occipital": ("only the occipital channels", partial(_behind, -0.55, "over the visual cortex")),
    "posterior": (
        "only the central and posterior channels",
        partial(_behind, 0.1, "centrally or behind"),
    ),
    "before-cue": ("only the time before the cue", _before_cue),
}


def plan_controls(learner: Learner, trials: Trials, paradigm: Paradigm) -> list[Plan]:
    full, plans = learner.check(trials), []
    for name in ("eyes", paradigm.own_control, "before-cue"):
        summary, narrow = _CONTROLS[name]
        try:
            description, changes = narrow(trials, full)
            narrowed = replace(learner, preprocessing={**learner.preprocessing, **changes})
            narrowed.check(trials)
            plans.append(Plan(Control(name=name, description=description), narrowed))
        except InputError as error:
            reason = str(error).split(". ")[0].rstrip(".")  # the cause; its fix is for a main run
            plans.append(Plan(Control(name=name, description=summary, skipped=reason), None))
    return plans


def _beats_chance(predictions: Predictions, design: Design) -> bool:
    """By stretches, not subjects: an artefact in these recordings matters however few they are."""
    return design.beats_chance(predictions, _SIGNIFICANCE, smallest=True)


def scored(control: Control, predictions: Predictions, design: Design) -> Control:
    figures = design.figures(predictions)
    return replace(control, **figures, above_chance=_beats_chance(predictions, design))


def _on_own_control(control: Control, learner: Learner, paradigm: Paradigm) -> list[str]:
    if control.accuracy is None:
        return []
    what = _CONTROLS[control.name][0].removeprefix("only ").capitalize()
    figure = f"{what} alone give {lead_value(control)}"
    if control.above_chance:
        return [f"{figure}: {paradigm.if_found}."]
    if not learner.sees_rhythms and paradigm.name != "p300":
        return [f"{figure}, but {learner.name} cannot see rhythms: try tangent or a network."]
    return [f"{figure}, which is not clearly above chance: {paradigm.if_missing}."]


def verdict(
    learner: Learner,
    full: ModelResult,
    controls: Sequence[Control],
    design: Design,
    paradigm: Paradigm,
) -> tuple[bool, str]:
    """Whether to warn, and what the controls show in plain words."""
    (eyes, own, before_cue), chance = controls, full.lead_chance
    suspects = (
        (eyes, "The channels beside the eyes", "gaze or blinks give the class away"),
        (before_cue, "The samples before the cue", paradigm.before_cue),
    )
    warning, findings = False, []
    for control, what, cause in suspects:
        if control.accuracy is None:
            findings.append(f"{what} could not be checked.")
            continue
        figure = f"{what} alone give {lead_value(control)}"
        if not control.above_chance:
            findings.append(f"{figure}, which is not clearly above chance.")
        elif control.lead[0] - chance >= _WORRYING_SHARE * (full.lead[0] - chance):
            warning = True
            findings.append(f"{figure}, against {lead_value(full)} in full: probably {cause}.")
        else:
            findings.append(f"{figure}: above chance, but less than half of the model's lead.")
    if warning:
        opening = f"Warning: much of this accuracy can be had without {paradigm.source}."
    elif not _beats_chance(full.predictions, design):
        opening = "The model is not clearly above chance, so there is little to explain."
    elif eyes.skipped and before_cue.skipped:
        opening = "These controls cannot say where the accuracy comes from."
    else:
        opening = "No control that could be run explains the accuracy away."
    return warning, " ".join([opening, *findings, *_on_own_control(own, learner, paradigm)])
