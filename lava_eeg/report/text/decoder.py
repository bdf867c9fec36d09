"""What `inspect` says about a decoder, from what `describe` returns."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from lava_eeg.data.checks import listing
from lava_eeg.statistics.intervals import accuracy_in_words
from lava_eeg.tasks.commands import commands_in_words
from lava_eeg.tasks.targets import r2_in_words

Facts = Mapping[str, Any]
_MOST_CHANNELS = 256  # an event camera's pixels are too many to list
_SCALES = {
    "trial": "each trial scaled",
    "channel": "each channel of a trial scaled",
    "training": "each channel standardised as in training",
}


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _assignments(values: Facts) -> str:
    def text(value: Any) -> str:
        if isinstance(value, list):
            return ",".join(map(text, value))
        return f"{value:g}" if isinstance(value, float) else str(value)

    words = {k: text(v).lower() if isinstance(v, bool) else text(v) for k, v in values.items()}
    return ", ".join(f"{name}={word}" for name, word in words.items() if word)


def _timing(facts: Facts) -> dict[str, str]:
    if facts["continuous"]:
        settling = f", after {facts['settle_s']:.3g} s to settle" * bool(facts["settle_s"])
        return {"output": f"{facts['step_rate']:.3g} times a second{settling}"}
    window = _counted(facts["samples"], "sample")
    if facts["window"]:
        lead_in = f", after {facts['lead_in_s']:g} s of lead-in" * bool(facts["lead_in_s"])
        window = "{:g} to {:g} s".format(*facts["window"]) + f"{lead_in} ({window})"
    return {"window": f"{window}; {_counted(facts['steps'], 'step')} on the chip"}


def _command_rule(task: Facts) -> str:
    if task["kind"] != "commands":
        return ""
    idle = f"; never for {task['idle']}" if task["idle"] is not None else ""
    return f"after a probability over {task['threshold']:.3g} for {task['dwell']:g} s{idle}"


def _preprocessing(settings: Facts) -> str:
    reference = settings["reference"]
    reference = reference if isinstance(reference, str) else "+".join(reference)
    filters = [
        settings["band"] and "band {:g} to {:g} Hz".format(*settings["band"]),
        settings["notch"] and f"notch at {settings['notch']:g} Hz",
        settings["highpass"] and f"first-order high-pass at {settings['highpass']:g} Hz",
    ]
    steps = [
        *filters,
        settings["causal"] and any(filters) and "forwards only",
        settings["baseline"] and "baseline removed",
        reference != "none" and f"{reference} reference",
        settings["align"] and "Euclidean alignment",
        _SCALES.get(settings["scale"]),
    ]
    return ", ".join(step for step in steps if step) or "none"


def _network(stages: list[Facts]) -> list[str]:
    def text(stage: Facts) -> str:
        kind = (stage["neuron"] or "").removesuffix("_PHASE")  # netx's name for RF
        neurons = _counted(stage["neurons"], f"{kind} neuron".strip())
        return f"{stage['name']} ({neurons})" if stage["neurons"] else stage["name"]

    parts = groupby(stages, lambda stage: stage["place"])
    return [f"{place}: {', '.join(map(text, own))}" for place, own in parts]


def _amount(facts: Facts) -> str:
    """Of training or of a calibration, which has only a total of trials."""
    trials, subjects = facts.get("trials"), [name for name in facts.get("subjects", ()) if name]
    if isinstance(trials, dict):
        each = ", ".join(f"{name} x {count}" for name, count in trials.items())
        amount = f"{_counted(sum(trials.values()), 'trial')} ({each})"
    else:
        amount = _counted(trials, "trial") if trials else f"{facts['seconds']:.0f} s"
    return amount + f" of {_counted(len(subjects), 'subject')}" * bool(subjects)


def _training(facts: Facts) -> list[str]:
    source = facts.get("adapted_from")
    lines = [
        (f"as {source['name']}, " if source else "")
        + f"on {_amount(source or facts)}"
        + ", with sample weights" * facts.get("weighted", False)
        + ", with eye components removed" * facts.get("ocular_removed", False)
    ]
    for each in facts.get("calibrations", ()):
        epochs = each["fine_tune_epochs"]
        tuning = f", and fine-tuned for {_counted(epochs, 'epoch')}" * bool(epochs)
        lines.append(f"then calibrated on {_amount(each)}{tuning}")
    return lines


def _held_out(kind: str, facts: Facts) -> str:
    figures, when = facts.get("validation"), "; before calibration" * ("calibrations" in facts)
    if choice := facts.get("choice"):
        (own,) = (each for each in choice["candidates"] if each["name"] == choice["chosen"])
        return f"{accuracy_in_words(own)}; in {choice['protocol']}, on which auto also chose it"
    if figures and kind == "commands":
        return f"{commands_in_words(figures)}; those trials also chose the rule for commands"
    if figures and kind == "targets":
        return f"{r2_in_words(figures)}; on the end of each recording{when}"
    if (accuracy := facts.get("validation_accuracy")) is None:
        return "nothing, so the file holds no score"
    words = accuracy_in_words(figures) if figures else f"accuracy {accuracy:.1%}, with no interval"
    return f"{words}; on {facts['validated_on']}{when}"


def decoder_lines(facts: Facts) -> dict[str, Any]:
    """A text, or a list of them, for each title. Empty ones are not shown."""
    made, task = facts["provenance"], facts["task"]
    outputs = "targets" if facts["targets"] else "classes"
    kind = f"continuous decoder of {task['kind']}" if facts["continuous"] else "cued decoder"
    return {
        "format": kind + ", from simulated data" * made.get("simulated", False),
        "model": [facts["model"], _assignments(facts["options"])],
        "note": [made.get("fit", {}).get("summary")],
        outputs: ", ".join(facts[outputs]),
        "commands": _command_rule(task),
        "events": _assignments(facts["events"]) * any(k != v for k, v in facts["events"].items()),
        "reading": _assignments(facts["reading"]),
        "rate": f"{facts['sfreq']:g} Hz" if facts["sfreq"] else "not stated",
        **_timing(facts),
        "channels": f"{len(facts['channels'])}: {listing(facts['channels'], _MOST_CHANNELS)}",
        "cleaning": _preprocessing(facts["preprocessing"]),
        "stages": _network(facts["stages"]),
        "trained": _training(made),
        "held out": _held_out(task["kind"], made),
        "versions": ", ".join(f"{k} {v}" for k, v in made.get("versions", {}).items()),
        "altered": facts["altered"] and f"{', '.join(facts['altered'])}, since it was written",
    }
