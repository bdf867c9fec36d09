"""Describe an architecture for `lava-eeg models`, from the architecture's class."""

from dataclasses import fields
from typing import Any

from lava_eeg._lazy import has_lava
from lava_eeg._random import own_generator
from lava_eeg.models.options import OptionSet, allowed_values
from lava_eeg.models.registry import described_by, model_class, option_names
from lava_eeg.models.signal import Signal

_EXAMPLE = Signal(
    channels=("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"), n_times=160, sfreq=160.0, n_classes=2
)


def _describe_options(options: OptionSet) -> list[dict[str, Any]]:
    """List each option's name, default, meaning and allowed values."""
    descriptions = []
    for field in fields(options):
        description = {
            "name": field.name,
            "default": getattr(options, field.name),
            "meaning": field.metadata["meaning"],
            "choices": list(field.metadata["choices"]),
            "values": allowed_values(field),
        }
        descriptions.append(description)
    return descriptions


def _stage_names(name: str) -> dict[str, list[str]]:
    """Build the model for an example signal, and name the stages of each part of its network."""
    model = model_class(name)
    signal = getattr(model, "example", _EXAMPLE)
    with own_generator():
        network = model(signal, model.defaults).export()
    return {
        "encoder": [stage.name for stage in network.encoder],
        "chip": [stage.name for stage in network.chip],
        "readout": [stage.name for stage in network.readout],
    }


def describe(name: str) -> dict[str, Any]:
    """Describe a model's stages, its options and its training options, in a form fit for JSON.

    The stages are read from a torch model, so the light install leaves them empty.
    """
    model = described_by(name)
    accepted = option_names(name)
    training = [entry for entry in _describe_options(model.recipe) if entry["name"] in accepted]
    return {
        "name": name,
        "summary": model.summary,
        "stages": _stage_names(name) if has_lava() else {},
        "options": _describe_options(model.defaults),
        "training": training,
    }
