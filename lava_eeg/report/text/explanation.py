"""The verdict of `explain` in words, for the page and for the terminal."""

from typing import NamedTuple

from lava_eeg._spelling import spell_command
from lava_eeg.data.checks import listing
from lava_eeg.explain.dependence import Dependence, Removal
from lava_eeg.explain.explanation import Explanation
from lava_eeg.explain.parts import ELSEWHERE, EYES, regions_of
from lava_eeg.report._html import SIMULATED
from lava_eeg.report.text.profile import energy_in_words
from lava_eeg.statistics.intervals import Interval, accuracy_in_words

KINDS = {"band": "Bands", "region": "Channels", "time": "Times"}
_MOST_NAMED_CHANNELS = 3
# Shares of the margin, which is how far the decoder's score is above chance.
_NOTABLE_SHARE = 0.25
_LARGE_SHARE = 0.5
_SLOW_HZ = 4.0


class Findings(NamedTuple):
    """The verdict on a decoder: its opening sentences, further paragraphs, and warnings."""

    lead: str
    details: list[str]
    warnings: list[str]


def percent(value: float, interval: Interval) -> str:
    """Write a share and its interval in percent, such as "81% (74 to 88)"."""
    return f"{value:.0%} ({100 * interval[0]:.0f} to {100 * interval[1]:.0f})"


def points(value: float, interval: Interval, unit: str = "") -> str:
    """Write a difference and its interval in percentage points, such as "12 (3 to 20)"."""
    low, high = interval
    return f"{round(100 * value)}{unit} ({round(100 * low)} to {round(100 * high)})"


def _name_in_sentence(part: Removal) -> str:
    """Name a part as a sentence would: "8-14 Hz", "C3/CP3" or "the frontal region"."""
    if not part.channels or part.name.startswith(part.channels[0]):  # no region, or a run
        return part.name
    if len(part.channels) <= _MOST_NAMED_CHANNELS:
        return "/".join(part.channels)
    if part.name == EYES:
        return f"the channels {EYES}"
    if part.name == ELSEWHERE:
        return f"the {ELSEWHERE}"
    return f"the {part.name} region"


def _share_lost_without(study: Dependence, part: Removal) -> float:
    """Compute the share of the margin above chance that is lost without a part."""
    return part.loss / (study.score - study.chance)


def _share_kept_alone(study: Dependence, part: Removal) -> float:
    """Compute the share of the margin above chance that a part keeps by itself."""
    return (part.only - study.chance) / (study.score - study.chance)


def _headline(study: Dependence) -> str:
    """Say which parts the decoder needs most, and which are enough by themselves."""
    if not study.above_chance:
        return "That is not clearly above chance, so there is little to explain."
    needed = []
    enough = []
    for kind in KINDS:
        costliest = study.needed(kind)
        if costliest and _share_lost_without(study, costliest) >= _NOTABLE_SHARE:
            needed.append(_name_in_sentence(costliest))
        best = study.best_alone(kind)
        if best and _share_kept_alone(study, best) >= _LARGE_SHARE:
            enough.append(_name_in_sentence(best))

    if needed:
        subject = "Its decisions depend" if "agreement" in study.measure else "Its accuracy depends"
        text = f"{subject} most on {' and on '.join(needed)}."
    else:
        text = "No one band, region or time was shown to be needed for much of it."
    if enough:
        text += f" Most of it can be had from only {', or only '.join(enough)}."
    return text


def _describe_kind(study: Dependence, kind: str) -> str:
    """Say which part of one kind costs most to lose, and which scores most by itself."""
    costliest = study.needed(kind)
    if costliest:
        lost = points(costliest.loss, costliest.loss_ci95, unit=" points")
        without = f"without {_name_in_sentence(costliest)} it loses {lost}"
    else:
        without = "none is clearly needed"
    best = study.best_alone(kind)
    if best:
        alone = f"with only {_name_in_sentence(best)} it keeps {percent(best.only, best.only_ci95)}"
    else:
        alone = "none alone is clearly above chance"
    return f"{KINDS[kind]}: {without}; {alone}."


def _describe_method(study: Dependence, n_trials: int) -> str:
    """Say what was scored, on how many of the `n_trials`, and what the intervals are over."""
    scored = study.measure
    if study.n_trials < n_trials:
        scored += f" on {study.n_trials} of the trials, drawn at random,"
    text = (
        f"The {scored} is {study.score:.0%} with everything, and chance is "
        f"{study.chance:.0%}. Brackets hold 95% intervals over {study.ci_unit}."
    )
    if "agreement" in study.measure:
        text += (
            " Without labels, this is agreement with the decoder's own decisions: it shows what "
            "they rest on, not whether they are right."
        )
    return text


def _details(study: Dependence, n_trials: int) -> list[str]:
    """Write a paragraph for each kind of part and one on the method, unless it is at chance."""
    if not study.above_chance:
        return []
    studied_kinds = {part.kind for part in study.parts}
    details = [_describe_kind(study, kind) for kind in KINDS if kind in studied_kinds]
    return [*details, _describe_method(study, n_trials)]


def _seems_to_carry_much(study: Dependence, part: Removal) -> bool:
    """Tell whether a part keeps, or its removal costs, half of the margin above chance."""
    return max(_share_kept_alone(study, part), _share_lost_without(study, part)) >= _LARGE_SHARE


def _clearly_carries_much(study: Dependence, part: Removal) -> bool:
    """Tell whether a part keeps or costs half of the margin, and its interval excludes luck."""
    enough = _share_kept_alone(study, part) >= _LARGE_SHARE and part.only_ci95[0] > study.chance
    needed = _share_lost_without(study, part) >= _LARGE_SHARE and part.loss_ci95[0] > 0
    return enough or needed


def _suggest_controls() -> str:
    return f"Test that with {spell_command('evaluate', controls=True)}."


def _eye_channels_warning(study: Dependence, eyes: Removal) -> str:
    """Warn that the channels beside the eyes carry much of the score."""
    if _clearly_carries_much(study, eyes):
        verdict = "It is probably"
    else:
        verdict = "These trials are too few to be sure, but it may be"
    return (
        f"With only the channels {EYES} ({listing(eyes.channels)}) the {study.measure} is "
        f"{eyes.only:.0%}, and without them {eyes.without:.0%}, against {study.score:.0%} with "
        f"all. {verdict} reading gaze or blinks. {_suggest_controls()}"
    )


def _slow_band_warning(study: Dependence, has_eye_channels: bool) -> str | None:
    """Warn if the slowest band carries much of the score in a way that eye movements would.

    They are slow and reach the whole scalp, but they are largest at its front.
    """
    bands = [part for part in study.parts if part.kind == "band"]
    if not bands:
        return None
    slowest = bands[0]
    is_slow = slowest.limits is not None and slowest.limits[1] <= _SLOW_HZ
    if not (is_slow and _clearly_carries_much(study, slowest)):
        return None
    if not has_eye_channels:
        return (
            f"Much of it lies at {slowest.name}, as eye movements do, and no channel is known to "
            f"be {EYES}. So gaze cannot be ruled out."
        )
    best = study.best_alone("region")
    if best and best.name in ("frontal", "temporal"):
        return f"Much of it is slow and {best.name}, as eye movements are. {_suggest_controls()}"
    return None


def _gaze_warning(explanation: Explanation) -> str | None:
    """Warn if the decoder may be reading eye movements in place of the brain."""
    study = explanation.dependence
    preprocessor = explanation.decoder.preprocessor
    regions = regions_of(preprocessor)
    if set(regions) == {EYES}:
        return f"Every channel is {EYES}, so the decoder may be reading gaze or blinks."
    if study is None or not study.above_chance or preprocessor.kind != "eeg":
        return None
    if EYES in regions and _seems_to_carry_much(study, study[EYES]):
        return _eye_channels_warning(study, study[EYES])
    return _slow_band_warning(study, has_eye_channels=EYES in regions)


def _lead(explanation: Explanation) -> str:
    """Say how many trials were decoded and how well, and what that depends on."""
    n_trials = len(explanation.predicted)
    trials = "trials" if n_trials > 1 else "trial"
    if explanation.decoder.preprocessor.is_calibrated:
        trials += ", calibrated"
    if explanation.scores is None:
        lead = f"{n_trials} unlabelled {trials}."
    else:
        lead = f"{n_trials} {trials}: {accuracy_in_words(explanation.scores)}."
    if explanation.dependence is not None:
        lead += f" {_headline(explanation.dependence)}"
    return lead


def _warnings(explanation: Explanation) -> list[str]:
    """List the warnings: of simulated data, of eye movements, and of trials that show nothing."""
    warnings = []
    if explanation.simulated:
        warnings.append(SIMULATED)
    gaze_warning = _gaze_warning(explanation)
    if gaze_warning:
        warnings.append(gaze_warning)
    if explanation.unmeasured:
        warnings.append(explanation.unmeasured)
    elif len(set(explanation.predicted)) == 1:
        warnings.append(f"It decodes every trial as '{explanation.predicted[0]}'.")
    return warnings


def findings(explanation: Explanation) -> Findings:
    """Put an explanation's verdict into words."""
    details = []
    if explanation.dependence is not None:
        details.extend(_details(explanation.dependence, len(explanation.predicted)))
    if explanation.scores is not None:
        details.append("This is a fair test only if the decoder never saw these trials.")
    by_operations, _, by_events = energy_in_words(explanation.profile, "µJ")
    details.append(f"{by_operations} {by_events}")
    return Findings(_lead(explanation), details, _warnings(explanation))
