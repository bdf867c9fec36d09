"""A run: one model with its settings, which can be trained on any part of the data."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from lava_eeg.data.trials import Trials
from lava_eeg.models.options import Recipe
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.stages.network import Network
from lava_eeg.tasks import Task
from lava_eeg.training.checkpoint import Checkpoint, TrainingState

DataT = TypeVar("DataT")


class Exportable(Protocol):
    """A trained torch model, or a closed-form solution."""

    @property
    def options(self) -> Any:
        """The dataclass of options that it was built with."""

    def export(self) -> Network:
        """Convert it to the network that is deployed."""

    def state_arrays(self) -> dict[str, np.ndarray]:
        """Return the parameters from which training could go on."""


@dataclass(frozen=True, kw_only=True)
class Trained:
    """A trained model with everything else that its decoder file needs."""

    model: Exportable
    preprocessor: Preprocessor
    labels: Sequence[Any]  # the names of the outputs
    provenance: Mapping[str, Any]  # what only this kind of run has to record
    task: Task | None = None  # None for a cued decoder


@dataclass(frozen=True, kw_only=True)
class Run(Generic[DataT]):
    """What stays the same between validating a model and training it on all the data.

    A run holds no progress, so `dataclasses.replace` gives one with other settings to compare it
    with. Its repr is part of a checkpoint's identity.
    """

    model: str
    architecture: Any  # the model's dataclass of options
    settings: Preprocessing

    @property
    def refit(self) -> bool:
        """Whether the model is trained again on all the data after it was validated."""
        return True

    def train(
        self,
        training: DataT,
        held_out: DataT | None,
        progress: TrainingState,
        checkpoint: Checkpoint,
    ) -> tuple[Any, Any]:
        """Train the model, going on from `progress` and saving that to `checkpoint`.

        Returns the `Trained` model, and its outputs for `held_out` as the validation scores them.
        A run that is always refitted need not return a model while something is held out.
        """
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class RecipeRun(Run[DataT]):
    """A run that may use gradient descent, and so has a recipe, a seed and a device."""

    recipe: Recipe
    seed: int
    device: str = field(repr=False)  # a run may be resumed on another

    @property
    def refit(self) -> bool:
        return self.recipe.refit

    def recipe_provenance(self) -> dict[str, Any]:
        """Record the seed and the recipe, for a decoder's provenance."""
        return {"seed": int(self.seed), "recipe": asdict(self.recipe)}


@dataclass(frozen=True, kw_only=True)
class CuedRun(RecipeRun[Trials]):
    """A run on labelled trials. Its outputs for held-out trials are the predicted classes."""

    labels: Sequence[Any]
    options: Mapping[str, Any] = field(repr=False)  # as the user gave them
    given_settings: frozenset[str] = field(default=frozenset(), repr=False)  # of the preprocessing

    @property
    def classes(self) -> list[str]:
        """The labels as text, as `Trials` holds them."""
        return [str(label) for label in self.labels]

    def trained(
        self,
        model: Exportable,
        preprocessor: Preprocessor,
        *,
        mirrored: bool = False,
        kept_epoch: int = 0,
    ) -> Trained:
        """Bundle a model that this run has trained with the record of its training."""
        provenance = {**self.recipe_provenance(), "mirrored": mirrored, "kept_epoch": kept_epoch}
        return Trained(
            model=model, preprocessor=preprocessor, labels=self.labels, provenance=provenance
        )
