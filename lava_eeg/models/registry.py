"""The architectures by name."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from lava_eeg.errors import InputError
from lava_eeg.models.base import Model
from lava_eeg.models.dense_lif import DenseLif
from lava_eeg.models.filterbank import Filterbank
from lava_eeg.models.nisnn import Nisnn, NisnnCnn
from lava_eeg.models.options import Options, Recipe
from lava_eeg.models.plif import Plif
from lava_eeg.models.topo import Topo, TopoLoihi

MODELS: dict[str, type[Model]] = {
    model.name: model for model in (Filterbank, Nisnn, NisnnCnn, Topo, TopoLoihi, Plif, DenseLif)
}


def model_class(name: str) -> type[Model]:
    if name not in MODELS:
        raise InputError(f"There is no model {name!r}. Choose from {', '.join(MODELS)}.")
    return MODELS[name]


def resolve_options(name: str, given: Mapping[str, Any]) -> tuple[Options, Recipe]:
    """The architecture's and the training's options: defaults, then a preset, then `given`."""
    model = model_class(name)
    own, shared = ([entry.name for entry in fields(part)] for part in (model.defaults, Recipe))
    for key in given:
        if key not in own + shared:
            raise InputError(
                f"Model {name} has no option {key!r}. Its options are {', '.join(own)}; "
                f"and for training, {', '.join(shared)}."
            )
    preset = model.presets.get(getattr(model.defaults.updated(given), "preset", ""), {})
    chosen = {**preset, **given}
    if "epochs" in given:
        chosen.setdefault("min_updates", 0)
    return model.defaults.updated(chosen), model.recipe.updated(chosen)
