"""The verdict of `explain` in words, for the page and for the terminal."""

from lava_eeg.data.checks import listing
from lava_eeg.energy.profiling import energy_in_words
from lava_eeg.explain.dependence import Dependence, Removal
from lava_eeg.explain.explanation import Explanation
from lava_eeg.explain.parts import ELSEWHERE, EYES, regions_of
from lava_eeg.report._html import SIMULATED
from lava_eeg.statistics.intervals import Interval, accuracy_in_words

KINDS = {"band": "Bands", "region": "Channels", "time": "Times"}
_MOST_NAMED = 3
_NOTABLE_SHARE, _LARGE_SHARE = 0.25, 0.5  # of the lead over chance
_SLOW_HZ = 4.0
_CONTROLS = "Test that with 'lava-eeg evaluate --controls'."


def percent(value: float, interval: Interval) -> str:
    return f"{value:.0%} ({100 * interval[0]:.0f} to {100 * interval[1]:.0f})"


def points(value: float, interval: Interval) -> str:
    return "{} ({} to {})".format(*(round(100 * share) for share in (value, *interval)))


def _named(part: Removal) -> str:
    if not part.channels or part.name.startswith(part.channels[0]):
        return part.name
    if len(part.channels) <= _MOST_NAMED:
        return "/".join(part.channels)
    if part.name == EYES:
        return f"the channels {EYES}"
    return f"the {part.name}" + " region" * (part.name != ELSEWHERE)


def _share_of_lead(study: Dependence, gap: float) -> float:
    return gap / (study.score - study.chance)


def _headline(study: Dependence) -> str:
    if not study.above_chance:
        return "That is not clearly above chance, so there is little to explain."
    needed = [
        _named(part)
        for kind in KINDS
        if (part := study.needed(kind)) and _share_of_lead(study, part.loss) >= _NOTABLE_SHARE
    ]
    enough = [
        _named(part)
        for kind in KINDS
        if (part := study.best_alone(kind))
        and _share_of_lead(study, part.only - study.chance) >= _LARGE_SHARE
    ]
    what = "Its decisions depend" if "agreement" in study.measure else "Its accuracy depends"
    text = f"{what} most on {' and on '.join(needed)}."
    if not needed:
        text = "No one band, region or time was shown to be needed for much of it."
    return text + f" Most of it can be had from only {', or only '.join(enough)}." * bool(enough)


def _of_kind(study: Dependence, kind: str) -> str:
    needed, best = study.needed(kind), study.best_alone(kind)
    loss, alone = "none is clearly needed", "none alone is clearly above chance"
    if needed:
        lost = points(needed.loss, needed.loss_ci95).replace(" (", " points (")
        loss = f"without {_named(needed)} it loses {lost}"
    if best:
        alone = f"with only {_named(best)} it keeps {percent(best.only, best.only_ci95)}"
    return f"{KINDS[kind]}: {loss}; {alone}."


def _details(study: Dependence, n_trials: int) -> list[str]:
    if not study.above_chance:
        return []
    drawn = f" on {study.n_trials} of the trials, drawn at random," * (study.n_trials < n_trials)
    method = (
        f"The {study.measure}{drawn} is {study.score:.0%} with everything, and chance is "
        f"{study.chance:.0%}. Brackets hold 95% intervals over {study.ci_unit}."
    )
    if "agreement" in study.measure:
        method += (
            " Without labels, this is agreement with the decoder's own decisions: it shows what "
            "they rest on, not whether they are right."
        )
    kinds = [kind for kind in KINDS if any(part.kind == kind for part in study.parts)]
    return [*(_of_kind(study, kind) for kind in kinds), method]


def _carries_much(study: Dependence, part: Removal) -> bool | None:
    """Whether it holds half of the lead over chance; None if it seems to, but may be luck."""
    enough = _share_of_lead(study, part.only - study.chance) >= _LARGE_SHARE
    needed = _share_of_lead(study, part.loss) >= _LARGE_SHARE
    if (enough and part.only_ci95[0] > study.chance) or (needed and part.loss_ci95[0] > 0):
        return True
    return None if enough or needed else False


def _about_the_eyes(explanation: Explanation) -> list[str]:
    study, preprocessor = explanation.dependence, explanation.decoder.preprocessor
    regions = regions_of(preprocessor)
    if set(regions) == {EYES}:
        return [f"Every channel is {EYES}, so the decoder may be reading gaze or blinks."]
    if study is None or not study.above_chance or preprocessor.kind != "eeg":
        return []
    eyes = study[EYES] if EYES in regions else None
    if eyes and (sure := _carries_much(study, eyes)) is not False:
        verdict = "It is probably" if sure else "These trials are too few to be sure, but it may be"
        return [
            f"With only the channels {EYES} ({listing(eyes.channels)}) the {study.measure} is "
            f"{eyes.only:.0%}, and without them {eyes.without:.0%}, against {study.score:.0%} with "
            f"all. {verdict} reading gaze or blinks. {_CONTROLS}"
        ]
    # Eye movements are slow and reach the whole scalp, but they are largest at its front.
    slow = next((p for p in study.parts if p.kind == "band"), None)
    best = study.best_alone("region")
    if slow and slow.limits and slow.limits[1] <= _SLOW_HZ and _carries_much(study, slow):
        if eyes is None:
            return [
                f"Much of it lies at {slow.name}, as eye movements do, and no channel is known to "
                f"be {EYES}. So gaze cannot be ruled out."
            ]
        if best and best.name in ("frontal", "temporal"):
            return [f"Much of it is slow and {best.name}, as eye movements are. {_CONTROLS}"]
    return []


def findings(explanation: Explanation) -> tuple[str, list[str], list[str]]:
    """The verdict's lead, details and warnings."""
    count, study = len(explanation.predicted), explanation.dependence
    calibrated = ", calibrated" * explanation.decoder.preprocessor.is_calibrated
    lead = f"{count} unlabelled trial{'s' * (count > 1)}{calibrated}."
    if explanation.scores is not None:
        lead = f"{count} trial{'s' * (count > 1)}{calibrated}: "
        lead += f"{accuracy_in_words(explanation.scores)}."
    details, warnings = [], [SIMULATED] * explanation.simulated + _about_the_eyes(explanation)
    if study is not None:
        lead, details = f"{lead} {_headline(study)}", _details(study, count)
    if explanation.unmeasured:
        warnings.append(explanation.unmeasured)
    elif len(set(explanation.predicted)) == 1:
        warnings.append(f"It decodes every trial as '{explanation.predicted[0]}'.")
    if explanation.scores is not None:
        details.append("This is a fair test only if the decoder never saw these trials.")
    arithmetic, _, by_events = energy_in_words(explanation.profile, "µJ")
    return lead, [*details, f"{arithmetic} {by_events}"], warnings
