"""What evaluation asks of a spiking model and of a baseline alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from lava_eeg.data.trials import Trials
from lava_eeg.energy.front_end import Opening, front_end
from lava_eeg.energy.prices import energy_uj
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.stages.base import total


class Cost(NamedTuple):
    """Means per decision, preprocessing included. A rate is in spikes per neuron and step."""

    mac: float
    ac: float
    spike_rates: Mapping[str, float]  # of each layer that fires

    @property
    def energy_uj(self) -> float:
        return energy_uj(self.mac, self.ac)

    @staticmethod
    def mean(costs: Sequence["Cost"], weights: Sequence[int]) -> "Cost":
        """Only the layers that all have keep a rate: `auto` may choose another model each time."""

        def mean(values: list[float]) -> float:
            return float(np.average(values, weights=weights))

        layers = [name for name in costs[0].spike_rates if all(name in c[2] for c in costs)]
        rates = {name: mean([cost.spike_rates[name] for cost in costs]) for name in layers}
        return Cost(mean([cost.mac for cost in costs]), mean([cost.ac for cost in costs]), rates)


class Fitted(Protocol):
    """A trained model. The trials that it is given have no labels."""

    @property
    def validation_accuracy(self) -> float | None: ...

    @property
    def chosen(self) -> str:
        """The model that it chose, if it chooses among several."""

    def calibrated(self, trials: Trials) -> "Fitted": ...

    def probabilities(self, trials: Trials) -> np.ndarray: ...

    def cost(self, trials: Trials) -> Cost: ...

    def decoder_bytes(self) -> bytes | None:
        """Its decoder file, if it is a spiking model."""


@dataclass(frozen=True, kw_only=True)
class Learner:
    """A model by name, with the user's settings. Its repr is part of a kept fold's key."""

    baseline: ClassVar[bool] = True
    sees_rhythms: ClassVar[bool] = True

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    preprocessing: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    device: str = "cpu"
    variant: str = field(default="", repr=False)  # what tells it from others of its name

    @property
    def title(self) -> str:
        return f"{self.name} {self.variant}".strip()

    @property
    def needs_rate(self) -> bool:
        """Whether it would go wrong, and not refuse, on data that states no rate."""
        return False

    def option_names(self) -> list[str]:
        return []

    def settings(self, trials: Trials) -> Preprocessing:
        raise NotImplementedError

    def check(self, trials: Trials) -> Preprocessor:
        """Raise InputError now for what `fit` would refuse. Returns a stand-in preprocessor."""
        return Preprocessor.fit(trials[:2], replace(self.settings(trials), align=False))

    def fit(self, trials: Trials) -> Fitted:
        raise NotImplementedError


@dataclass(frozen=True)
class FittedBaseline:
    """`classify` maps preprocessed windows to probabilities, and costs its `opening`, then
    `mac` and `ac` operations.
    """

    preprocessor: Preprocessor
    classify: Callable[[np.ndarray], np.ndarray]
    mac: float
    ac: float
    validation_accuracy: float | None = None
    opening: Opening = field(default_factory=Opening)
    chosen: str = ""

    def calibrated(self, trials: Trials) -> "FittedBaseline":
        return replace(self, preprocessor=self.preprocessor.calibrated(trials))

    def probabilities(self, trials: Trials) -> np.ndarray:
        return self.classify(self.preprocessor.transform(self.preprocessor.windows(trials)))

    def cost(self, trials: Trials) -> Cost:
        mac, ac, _ = total(front_end(self.preprocessor, self.opening, trials))
        return Cost(float(mac + self.mac), float(ac + self.ac), {})

    def decoder_bytes(self) -> None:
        return None
