"""The lines that `inspect` prints about a decoder, from what `describe` returns."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from lava_eeg.data.checks import listing
from lava_eeg.report.text.budget import budget_lines
from lava_eeg.report.text.parts import counted
from lava_eeg.statistics.intervals import accuracy_in_words
from lava_eeg.tasks.commands import commands_in_words
from lava_eeg.tasks.targets import r2_in_words

Facts = Mapping[str, Any]  # what `describe` returns, or a part of it
_MAX_CHANNELS = 256  # an event camera's pixels are too many to list
_SCALES = {
    "trial": "each trial scaled",
    "channel": "each channel of a trial scaled",
    "training": "each channel standardised as in training",
}


def _as_typed(value: Any) -> str:
    """Write an option's value as it is typed on the command line."""
    if isinstance(value, list):
        return ",".join(_as_typed(item) for item in value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:g}"
    return str(value)


def _assignments(values: Facts) -> str:
    """Write a dictionary as "key=value, key=value", without its empty values."""
    texts = {name: _as_typed(value) for name, value in values.items()}
    return ", ".join(f"{name}={text}" for name, text in texts.items() if text)


def _format(facts: Facts) -> str:
    """Say which kind of decoder it is."""
    text = "cued decoder"
    if facts["continuous"]:
        text = f"continuous decoder of {facts['task']['kind']}"
    if facts["provenance"].get("simulated"):
        text += ", from simulated data"
    return text


def _events(class_of_event: Facts) -> str:
    """List each event's class, unless every event has the name of its class."""
    if all(event == name for event, name in class_of_event.items()):
        return ""
    return _assignments(class_of_event)


def _output_rate(facts: Facts) -> str:
    """Say how often, and from when on, a continuous decoder gives an output."""
    text = f"{facts['step_rate']:.3g} times a second"
    if facts["settle_s"]:
        text += f", after {facts['settle_s']:.3g} s to settle"
    return text


def _window(facts: Facts) -> str:
    """Give a cued decoder's window in samples, in the chip's steps and, if known, in seconds."""
    samples = counted(facts["samples"], "sample")
    steps = counted(facts["steps"], "step")
    if not facts["window"]:
        return f"{samples}; {steps} on the chip"
    start, stop = facts["window"]
    seconds = f"{start:g} to {stop:g} s"
    if facts["lead_in_s"]:
        seconds += f", after {facts['lead_in_s']:g} s of lead-in"
    return f"{seconds} ({samples}); {steps} on the chip"


def _command_rule(task: Facts) -> str:
    """Say when a decoder of commands gives one."""
    if task["kind"] != "commands":
        return ""
    rule = f"after a probability over {task['threshold']:.3g} for {task['dwell']:g} s"
    if task["idle"] is not None:
        rule += f"; never for {task['idle']}"
    return rule


def _filters(settings: Facts) -> list[str]:
    filters = []
    if settings["band"]:
        low, high = settings["band"]
        filters.append(f"band {low:g} to {high:g} Hz")
    if settings["notch"]:
        filters.append(f"notch at {settings['notch']:g} Hz")
    if settings["highpass"]:
        filters.append(f"first-order high-pass at {settings['highpass']:g} Hz")
    if filters and settings["causal"]:
        filters.append("forwards only")
    return filters


def _preprocessing(settings: Facts) -> str:
    """List the steps of the preprocessing."""
    steps = _filters(settings)
    if settings["baseline"]:
        steps.append("baseline removed")
    if settings["front_end"]:
        steps.append("front end against faults")
    reference = settings["reference"]
    if not isinstance(reference, str):  # a list of channels
        reference = "+".join(reference)
    if reference != "none":
        steps.append(f"{reference} reference")
    if settings["align"]:
        steps.append("Euclidean alignment")
    if settings["scale"] in _SCALES:
        steps.append(_SCALES[settings["scale"]])
    return ", ".join(steps) or "none"


def _stage(stage: Facts) -> str:
    """Name a stage, with the number and type of its neurons if it has any."""
    if not stage["neurons"]:
        return stage["name"]
    noun = "neuron"
    if stage["neuron"]:
        neuron_type = stage["neuron"].removesuffix("_PHASE")  # netx's name for RF
        noun = f"{neuron_type} neuron"
    return f"{stage['name']} ({counted(stage['neurons'], noun)})"


def _network(stages: list[Facts]) -> list[str]:
    """List the stages in order, with a new line wherever they move between host and chip."""
    lines = []
    for place, neighbours in groupby(stages, key=lambda stage: stage["place"]):
        names = ", ".join(_stage(stage) for stage in neighbours)
        lines.append(f"{place}: {names}")
    return lines


def _amount_of_data(record: Facts) -> str:
    """Say how much data a training or a calibration had, in trials or in seconds."""
    trials = record.get("trials")
    if isinstance(trials, dict):  # a training counts each class, and a calibration only the total
        by_class = ", ".join(f"{name} x {count}" for name, count in trials.items())
        amount = f"{counted(sum(trials.values()), 'trial')} ({by_class})"
    elif trials:
        amount = counted(trials, "trial")
    else:
        amount = f"{record['seconds']:.0f} s"
    subjects = [name for name in record.get("subjects", ()) if name]
    if subjects:
        amount += f" of {counted(len(subjects), 'subject')}"
    return amount


def _training(provenance: Facts) -> list[str]:
    """Say what the decoder was trained on, with a further line for each calibration."""
    source = provenance.get("adapted_from")
    if source:
        training = f"as {source['name']}, on {_amount_of_data(source)}"
    else:
        training = f"on {_amount_of_data(provenance)}"
    if provenance.get("weighted"):
        training += ", with sample weights"
    if provenance.get("ocular_removed"):
        training += ", with eye components removed"

    lines = [training]
    for calibration in provenance.get("calibrations", ()):
        line = f"then calibrated on {_amount_of_data(calibration)}"
        if calibration["fine_tune_epochs"]:
            line += f", and fine-tuned for {counted(calibration['fine_tune_epochs'], 'epoch')}"
        lines.append(line)
    return lines


def _validation(task_kind: str, provenance: Facts) -> str:
    """Give the score on the data that training held out, and say what that data was."""
    choice = provenance.get("choice")
    if choice:
        candidates = {candidate["name"]: candidate for candidate in choice["candidates"]}
        score = accuracy_in_words(candidates[choice["chosen"]])
        return f"{score}; in {choice['protocol']}, on which auto also chose it"

    figures = provenance.get("validation")
    when = "; before calibration" if "calibrations" in provenance else ""
    if figures and task_kind == "commands":
        return f"{commands_in_words(figures)}; those trials also chose the rule for commands"
    if figures and task_kind == "targets":
        return f"{r2_in_words(figures)}; on the end of each recording{when}"

    accuracy = provenance.get("validation_accuracy")
    if accuracy is None:
        return "nothing, so the file holds no score"
    score = accuracy_in_words(figures) if figures else f"accuracy {accuracy:.1%}, with no interval"
    return f"{score}; on {provenance['validated_on']}{when}"


def _edits(facts: Facts) -> str:
    """Name the parts that were edited, in this file or in one that it was made from."""
    if not facts["altered"]:
        return ""
    parts = ", ".join(facts["altered"])
    if facts["altered"] == facts["provenance"].get("edited"):
        return f"{parts}, in a file that it was made from"
    return f"{parts}, since it was written"


def decoder_lines(facts: Facts) -> dict[str, Any]:
    """Describe a decoder as a text, or a list of texts, for each title. Some may be empty."""
    provenance = facts["provenance"]
    outputs = "targets" if facts["targets"] else "classes"
    channels = facts["channels"]
    versions = [f"{name} {version}" for name, version in provenance.get("versions", {}).items()]
    return {
        "format": _format(facts),
        "model": [facts["model"], _assignments(facts["options"])],
        "note": [provenance.get("fit", {}).get("summary")],
        outputs: ", ".join(facts[outputs]),
        "commands": _command_rule(facts["task"]),
        "events": _events(facts["events"]),
        "reading": _assignments(facts["reading"]),
        "rate": f"{facts['sfreq']:g} Hz" if facts["sfreq"] else "not stated",
        "output": _output_rate(facts) if facts["continuous"] else "",
        "window": "" if facts["continuous"] else _window(facts),
        "channels": f"{len(channels)}: {listing(channels, _MAX_CHANNELS)}",
        "cleaning": _preprocessing(facts["preprocessing"]),
        "stages": _network(facts["stages"]),
        "trained": _training(provenance),
        "held out": _validation(facts["task"]["kind"], provenance),
        "energy": budget_lines(provenance, facts["task"]["kind"]),
        "versions": ", ".join(versions),
        "altered": _edits(facts),
    }
