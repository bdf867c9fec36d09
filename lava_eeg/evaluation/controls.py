"""Ask whether the accuracy can be had from where, or when, the brain's signal is not."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from lava_eeg._spelling import spell
from lava_eeg.baselines.classical import MOTOR_BAND
from lava_eeg.data.channels import expand_groups, positions
from lava_eeg.data.checks import listing
from lava_eeg.data.trials import Trials
from lava_eeg.errors import InputError
from lava_eeg.evaluation.folds import FinishedFold
from lava_eeg.evaluation.paradigms import Paradigm
from lava_eeg.evaluation.results.cued import Control, Figures, ModelResult, Predictions
from lava_eeg.evaluation.scoring.classes import ClassScoring
from lava_eeg.evaluation.study import Rerun
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.training.learner import Learner

_SHORTEST_BEFORE_CUE = 0.2  # seconds
_SIGNIFICANCE = 0.01
_WORRYING_SHARE = 0.5  # of the model's margin over chance
# Lines across the head, in its radii forwards from the top.
_OCCIPITAL_EDGE = -0.55
_POSTERIOR_EDGE = 0.1


class _Restriction(NamedTuple):
    """A part of the data in words, and the preprocessing settings that keep only that part."""

    description: str
    settings: dict[str, Any]


def _channel_settings(channels: tuple[str, ...], full: Preprocessor) -> dict[str, Any]:
    """Return the settings that keep only these channels of the model's `full` preprocessing."""
    settings: dict[str, Any] = {"channels": channels}
    if not isinstance(full.settings.reference, str):
        settings["reference"] = "none"  # a named one would bring in a channel from elsewhere
    return settings


def _channel_group(name: str, where: str, full: Preprocessor) -> tuple[str, ...]:
    """Find the channels of a named group, or raise an InputError that says none is `where`."""
    if full.kind != "eeg":
        raise InputError("the data is not EEG")
    try:
        return tuple(expand_groups(name, full.channels))
    except InputError:
        raise InputError(f"no channel is {where}") from None


def _eyes(trials: Trials, full: Preprocessor) -> _Restriction:
    """Keep only the channels beside the eyes."""
    channels = _channel_group("eyes", "beside the eyes (as F7, F8, Fp1 or Fp2)", full)
    return _Restriction(f"only {listing(channels)}", _channel_settings(channels, full))


def _sensorimotor(trials: Trials, full: Preprocessor) -> _Restriction:
    """Keep only the channels over the motor cortex, and the band of its rhythms."""
    channels = _channel_group("sensorimotor", "over the motor cortex (the FC, C and CP rows)", full)
    low, high = MOTOR_BAND
    if not trials.sfreq_known or full.sfreq <= 2 * high:
        raise InputError(f"the rate is unknown, or too low to hold {high:g} Hz")
    settings = _channel_settings(channels, full)
    settings["band"] = MOTOR_BAND
    return _Restriction(f"{len(channels)} sensorimotor channels, {low:g} to {high:g} Hz", settings)


def _behind(edge: float, where: str, full: Preprocessor) -> _Restriction:
    """Keep only the channels behind a line across the head."""
    channels = tuple(name for name, (_, y) in positions(full.channels).items() if y < edge)
    if full.kind != "eeg" or not channels:
        raise InputError(f"no channel has a standard name that puts it {where}")
    return _Restriction(f"only {listing(channels)}", _channel_settings(channels, full))


def _occipital(trials: Trials, full: Preprocessor) -> _Restriction:
    """Keep only the channels over the visual cortex."""
    return _behind(_OCCIPITAL_EDGE, "over the visual cortex", full)


def _posterior(trials: Trials, full: Preprocessor) -> _Restriction:
    """Keep only the central channels and those behind them."""
    return _behind(_POSTERIOR_EDGE, "centrally or behind", full)


def _before_cue(trials: Trials, full: Preprocessor) -> _Restriction:
    """Keep only the samples before the cue."""
    if trials.tmin > -_SHORTEST_BEFORE_CUE or not trials.sfreq_known:
        raise InputError(
            f"the trials hold less than {_SHORTEST_BEFORE_CUE:g} s before the cue; if the "
            f"recordings have more, raise {spell('lead_in')}"
        )
    start = trials.tmin
    stop = min(0.0, trials.window[1])
    return _Restriction(f"{start:g} to {stop:g} s from the cue", {"window": (start, stop)})


class _Kind(NamedTuple):
    """What a control keeps of the data, and the function that finds it or raises an InputError."""

    keeps: str
    restrict: Callable[[Trials, Preprocessor], _Restriction]


_CONTROLS = {
    "eyes": _Kind("the channels beside the eyes", _eyes),
    "sensorimotor": _Kind("the sensorimotor channels and band", _sensorimotor),
    "occipital": _Kind("the occipital channels", _occipital),
    "posterior": _Kind("the central and posterior channels", _posterior),
    "before-cue": _Kind("the time before the cue", _before_cue),
}


class Plan(NamedTuple):
    """A control without its figures, and the learner to train for them unless it is skipped."""

    control: Control
    learner: Learner | None


def plan_controls(learner: Learner, trials: Trials, paradigm: Paradigm) -> list[Plan]:
    """Plan a model's three controls: the eyes, where the signal should be, and before the cue."""
    full = learner.check(trials)
    plans = []
    for name in ("eyes", paradigm.signal_control, "before-cue"):
        kind = _CONTROLS[name]
        try:
            description, settings = kind.restrict(trials, full)
            restricted = replace(learner, preprocessing={**learner.preprocessing, **settings})
            restricted.check(trials)
        except InputError as error:
            cause = str(error).split(". ")[0].rstrip(".")  # the fix that follows is for a main run
            skipped = Control(name=name, description=f"only {kind.keeps}", skipped=cause)
            plans.append(Plan(skipped, None))
        else:
            plans.append(Plan(Control(name=name, description=description), restricted))
    return plans


def _beats_chance(predictions: Predictions, scoring: ClassScoring) -> bool:
    """Test against chance over trials, not subjects: an artefact matters however few have it."""
    return scoring.beats_chance(predictions, _SIGNIFICANCE, smallest=True)


def scored(control: Control, predictions: Predictions, scoring: ClassScoring) -> Control:
    """Fill in a planned control's figures from its predictions."""
    figures = scoring.figures(predictions)
    return replace(control, **figures, above_chance=_beats_chance(predictions, scoring))


def _score_text(figures: Figures) -> str:
    """Write the main score as "84.9%" or, with unbalanced classes, as "ROC-AUC 0.92"."""
    value, _ = figures.lead
    return f"ROC-AUC {value:.2f}" if figures.by_area else f"{value:.1%}"


def _is_worrying(control: Control, full: ModelResult) -> bool:
    """Tell whether a control is above chance, and has much of the `full` model's margin."""
    if not control.above_chance:
        return False
    margin = control.lead[0] - full.lead_chance
    full_margin = full.lead[0] - full.lead_chance
    return margin >= _WORRYING_SHARE * full_margin


def _artefact_sentence(control: Control, full: ModelResult, part: str, cause: str) -> str:
    """Say what a control shows that keeps a `part` of the data with no signal of the brain's."""
    if control.accuracy is None:
        return f"{part} could not be checked."
    score = f"{part} alone give {_score_text(control)}"
    if not control.above_chance:
        return f"{score}, which is not clearly above chance."
    if _is_worrying(control, full):
        return f"{score}, against {_score_text(full)} in full: probably {cause}."
    return f"{score}: above chance, but less than half of the model's lead."


def _signal_sentence(control: Control, learner: Learner, paradigm: Paradigm) -> str:
    """Say what the control shows that keeps only the part where the brain's signal should be."""
    score = f"{_CONTROLS[control.name].keeps.capitalize()} alone give {_score_text(control)}"
    if control.above_chance:
        return f"{score}: {paradigm.if_found}."
    if not learner.sees_rhythms and paradigm.name != "p300":
        return f"{score}, but {learner.name} cannot see rhythms: try tangent or a network."
    return f"{score}, which is not clearly above chance: {paradigm.if_missing}."


def verdict(
    learner: Learner,
    full: ModelResult,
    controls: Sequence[Control],
    scoring: ClassScoring,
    paradigm: Paradigm,
) -> tuple[bool, str]:
    """Decide whether the three controls call for a warning, and say what they show."""
    eyes, signal, before_cue = controls
    is_warning = _is_worrying(eyes, full) or _is_worrying(before_cue, full)
    if is_warning:
        opening = f"Warning: much of this accuracy can be had without {paradigm.source}."
    elif not _beats_chance(full.predictions, scoring):
        opening = "The model is not clearly above chance, so there is little to explain."
    elif eyes.skipped and before_cue.skipped:
        opening = "These controls cannot say where the accuracy comes from."
    else:
        opening = "No control that could be run explains the accuracy away."
    gaze = "gaze or blinks give the class away"
    sentences = [
        opening,
        _artefact_sentence(eyes, full, "The channels beside the eyes", gaze),
        _artefact_sentence(before_cue, full, "The samples before the cue", paradigm.before_cue),
    ]
    if signal.accuracy is not None:
        sentences.append(_signal_sentence(signal, learner, paradigm))
    return is_warning, " ".join(sentences)


def _rerun_name(control: Control) -> str:
    return f"{control.name} control"


class Controls:
    """The analysis that trains every fold again on each control's part of the data."""

    def __init__(self, scoring: ClassScoring, paradigm: Paradigm) -> None:
        self._scoring = scoring
        self._paradigm = paradigm
        self._plans: dict[str, list[Plan]] = {}  # by the learner's title

    def reruns(self, learner: Learner) -> dict[str, Rerun]:
        """List a cross-validation for each control that can be run."""
        plans = plan_controls(learner, self._scoring.data.source, self._paradigm)
        self._plans[learner.title] = plans
        reruns = {}
        for control, restricted in plans:
            if restricted is not None:
                reruns[_rerun_name(control)] = Rerun(restricted, self._scoring.design.splits)
        return reruns

    def added_to(
        self, result: ModelResult, learner: Learner, finished: Mapping[str, Sequence[FinishedFold]]
    ) -> ModelResult:
        """Add the controls' figures and their verdict to a result."""
        controls = []
        for control, restricted in self._plans[learner.title]:
            if restricted is None:
                controls.append(control)
            else:
                predictions = self._scoring.collect(finished[_rerun_name(control)])
                controls.append(scored(control, predictions, self._scoring))
        is_warning, text = verdict(learner, result, controls, self._scoring, self._paradigm)
        return replace(result, controls=tuple(controls), control_warning=is_warning, verdict=text)
