"""The architectures by name. Torch is imported only when one of its models is asked for."""

import importlib
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from lava_eeg._lazy import require_lava
from lava_eeg.errors import InputError
from lava_eeg.models.closed_form.base import ClosedForm
from lava_eeg.models.closed_form.counts import Counts
from lava_eeg.models.closed_form.evoked import Evoked
from lava_eeg.models.closed_form.resonator import Resonator
from lava_eeg.models.options import OptionSet, Recipe
from lava_eeg.models.stepping import TrackerOutline

if TYPE_CHECKING:
    from lava_eeg.models.base import Model

_TORCH_CLASSES = {
    "filterbank": "filterbank.Filterbank",
    "nisnn": "nisnn.Nisnn",
    "nisnn-cnn": "nisnn.NisnnCnn",
    "nisnn-vision": "nisnn_vision.NisnnVision",
    "topo": "topo.Topo",
    "topo-loihi": "topo.TopoLoihi",
    "plif": "plif.Plif",
    "dense-lif": "dense_lif.DenseLif",
    "resonator": "refinable.TorchResonator",
    "evoked": "refinable_ladders.TorchEvoked",
    "counts": "refinable_ladders.TorchCounts",
}
_STEPPED_CLASSES = {"tracker": "tracker.Tracker"}  # these take whole recordings, not trials
CLOSED_FORM: dict[str, type[ClosedForm]] = {
    model.name: model for model in (Resonator, Evoked, Counts)
}


def _import_model(name: str, location: str) -> "type[Model]":
    """Import the torch class at `location`, which is "module.Class" within this package."""
    require_lava(f"Model {name}", "Here, use auto, resonator, evoked or counts.")
    module_name, _, class_name = location.partition(".")
    module = importlib.import_module(f"lava_eeg.models.{module_name}")
    return getattr(module, class_name)


class _LazyModels(Mapping[str, "type[Model]"]):
    """The torch classes of the models for trials, by name, each imported when it is looked up."""

    def __getitem__(self, name: str) -> "type[Model]":
        return _import_model(name, _TORCH_CLASSES[name])

    def __contains__(self, name: object) -> bool:
        return name in _TORCH_CLASSES

    def __iter__(self) -> Iterator[str]:
        return iter(_TORCH_CLASSES)

    def __len__(self) -> int:
        return len(_TORCH_CLASSES)


MODELS = _LazyModels()
STEPPED_MODELS = tuple(_STEPPED_CLASSES)


def model_class(name: str) -> "type[Model]":
    """Import the torch class of any model, or raise InputError with the names that exist."""
    if name in _STEPPED_CLASSES:
        return _import_model(name, _STEPPED_CLASSES[name])
    if name not in MODELS:
        known = ", ".join([*MODELS, *STEPPED_MODELS])
        raise InputError(f"There is no model {name!r}. Choose from {known}.")
    return MODELS[name]


def described_by(name: str) -> "type[Model] | type[ClosedForm] | type[TrackerOutline]":
    """Return a class that has the model's `summary`, `defaults`, `recipe` and any `needs_rate`.

    Torch is imported only for a model that has no such class without it.
    """
    if name == TrackerOutline.name:
        return TrackerOutline
    if name in CLOSED_FORM:
        return CLOSED_FORM[name]
    return model_class(name)


def _architecture_option_names(name: str) -> list[str]:
    return [field.name for field in fields(described_by(name).defaults)]


def _training_option_names(name: str) -> list[str]:
    unused = getattr(described_by(name), "unused", ())
    return [field.name for field in fields(Recipe) if field.name not in unused]


def option_names(name: str) -> list[str]:
    """List the options that a model takes: those of its architecture, then those of training."""
    return _architecture_option_names(name) + _training_option_names(name)


def _check_option_names(name: str, given: Mapping[str, Any]) -> None:
    """Raise InputError if a key of `given` is not an option of the model."""
    architecture = _architecture_option_names(name)
    training = _training_option_names(name)
    for key in given:
        if key not in architecture and key not in training:
            raise InputError(
                f"Model {name} has no option {key!r}. Its options are {', '.join(architecture)}; "
                f"and for training, {', '.join(training)}."
            )


def resolve_options(name: str, given: Mapping[str, Any]) -> tuple[OptionSet, Recipe]:
    """Check a user's options, and return the complete options of the architecture and of training.

    A value in `given` overrides the chosen preset's, which overrides the model's default.
    """
    _check_option_names(name, given)
    model = described_by(name)
    preset_name = getattr(model.defaults.updated(given), "preset", "")
    presets = getattr(model, "presets", {})
    chosen = dict(presets.get(preset_name, {}))
    chosen.update(given)
    if "epochs" in given:
        chosen.setdefault("min_updates", 0)  # or a small data set would get more than was asked for
    return model.defaults.updated(chosen), model.recipe.updated(chosen)
