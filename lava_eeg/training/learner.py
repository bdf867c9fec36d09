"""What evaluation asks of every model, spiking or not: to fit on some data and predict on other."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lava_eeg.data.trials import Trials
from lava_eeg.energy.front_end import Opening, front_end
from lava_eeg.energy.prices import energy_uj
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.stages.base import total
from lava_eeg.tasks import Task


class Cost(NamedTuple):
    """The mean work of one decision, preprocessing included.

    `mac` counts multiply-accumulates and `ac` additions. `spike_rates` has the spikes per neuron
    and step of each layer that fires.
    """

    mac: float
    ac: float
    spike_rates: Mapping[str, float]

    @property
    def energy_uj(self) -> float:
        """Estimate the energy of this work in microjoules."""
        return energy_uj(self.mac, self.ac)

    @staticmethod
    def mean(costs: Sequence["Cost"], weights: Sequence[int]) -> "Cost":
        """Average several costs, each weighted by its number of decisions.

        Only layers that all the costs have keep a rate: `auto` may choose another model each time.
        """
        mac = np.average([cost.mac for cost in costs], weights=weights)
        ac = np.average([cost.ac for cost in costs], weights=weights)
        spike_rates = {}
        for layer in costs[0].spike_rates:
            if all(layer in cost.spike_rates for cost in costs):
                rates = [cost.spike_rates[layer] for cost in costs]
                spike_rates[layer] = float(np.average(rates, weights=weights))
        return Cost(float(mac), float(ac), spike_rates)


class Prediction(NamedTuple):
    """A fitted model's output on one part of the test data.

    `values` is (trials, classes) for cued trials, and (steps, outputs) for a recording. `cost` is
    None if the part was too short for any output. `details` holds whatever else the task needs in
    order to score the values, in a form that JSON can store.
    """

    values: np.ndarray
    cost: Cost | None
    details: Mapping[str, Any]


def step_prediction(
    values: np.ndarray,
    cost: Cost | None,
    task: Task,
    samples_per_step: int,
    commands: Sequence[Sequence[Any]] = (),
) -> Prediction:
    """Wrap the output of a continuous model on one recording as a `Prediction`."""
    details = {
        "names": list(task.names),
        "task": task.to_record(),
        "samples_per_step": int(samples_per_step),
        "commands": [list(command) for command in commands],
    }
    return Prediction(values, cost, details)


class Fitted:
    """A trained model. The data that it is given has no labels or targets."""

    @property
    def validation_score(self) -> float | None:
        """Return its score on training data that it held out, if it held out any."""
        return None

    @property
    def chosen(self) -> str:
        """Name the model that it chose, if it chooses among several."""
        return ""

    def calibrated(self, data: Any) -> "Fitted":
        """Return a copy that is adapted to this unlabelled data."""
        raise NotImplementedError

    def predict(self, data: Any) -> Prediction:
        """Decode one part of the test data, and count the work that this takes."""
        raise NotImplementedError

    def decoder_bytes(self) -> bytes | None:
        """Return the contents of its decoder file, if it is a spiking model."""
        return None


@dataclass(frozen=True, kw_only=True)
class BaseLearner:
    """An untrained model: its name, and the user's settings for it.

    `variant` tells it from other learners of the same name, as in a sweep. Every other field
    decides what is fitted, and so is part of `cache_key`.
    """

    baseline: ClassVar[bool] = True

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    preprocessing: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    device: str = "cpu"
    variant: str = field(default="", repr=False)

    @property
    def title(self) -> str:
        """Return the name together with the variant."""
        return f"{self.name} {self.variant}".strip()

    def option_names(self) -> list[str]:
        """List the options that change this model."""
        return []

    def cache_key(self) -> str:
        """Describe everything but the data and the software that decides the fit."""
        return repr(self)

    def check(self, data: Any) -> object:
        """Raise an InputError, without training, for what `fit` would refuse."""
        raise NotImplementedError

    def for_study(self, data: Any) -> "BaseLearner":
        """Return the learner to use on folds of this data, without whatever has seen it already."""
        return self

    def fit(self, data: Any) -> Fitted:
        """Train the model on this data."""
        raise NotImplementedError


class Learner(BaseLearner):
    """An untrained classifier of cued trials."""

    sees_rhythms: ClassVar[bool] = True

    @property
    def needs_rate(self) -> bool:
        """Tell whether it would go wrong, and not refuse, on data that states no sampling rate."""
        return False

    def settings(self, trials: Trials) -> Preprocessing:
        """Lay the user's preprocessing over this model's defaults for these trials."""
        raise NotImplementedError

    def check(self, trials: Trials) -> Preprocessor:
        """Raise an InputError for what `fit` would refuse, and return a stand-in preprocessor."""
        return Preprocessor.fit(trials[:2], replace(self.settings(trials), align=False))


@dataclass(frozen=True)
class FittedBaseline(Fitted):
    """A trained baseline for cued trials.

    `classify` maps preprocessed windows to class probabilities. A decision costs the preprocessing
    merged with the model's linear `opening`, and then `mac` and `ac` further operations.
    """

    preprocessor: Preprocessor
    classify: Callable[[np.ndarray], np.ndarray]
    mac: float
    ac: float
    validation_accuracy: float | None = None
    opening: Opening = field(default_factory=Opening)

    @property
    def validation_score(self) -> float | None:
        return self.validation_accuracy

    def calibrated(self, trials: Trials) -> "FittedBaseline":
        return replace(self, preprocessor=self.preprocessor.calibrated(trials))

    def probabilities(self, trials: Trials) -> np.ndarray:
        """Compute the class probabilities, of shape (trials, classes)."""
        windows = self.preprocessor.windows(trials)
        return self.classify(self.preprocessor.transform(windows))

    def cost(self, trials: Trials) -> Cost:
        """Count the operations of one decision."""
        front = total(front_end(self.preprocessor, self.opening, trials))
        return Cost(float(front.mac + self.mac), float(front.ac + self.ac), {})

    def predict(self, trials: Trials) -> Prediction:
        return Prediction(self.probabilities(trials), self.cost(trials), {})
