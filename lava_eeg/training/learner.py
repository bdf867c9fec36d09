"""What evaluation asks of every model, spiking or not: to fit on some data and predict on other."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lava_eeg.data.trials import Trials
from lava_eeg.energy.prices import energy_uj, priced_part
from lava_eeg.energy.results import StageProfile
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.stages.base import Operations, papers_convention
from lava_eeg.tasks import Task


class Cost(NamedTuple):
    """The mean work of one decision, preprocessing included.

    `mac` counts multiply-accumulates and `ac` additions. `spike_rates` has the spikes per neuron
    and step of each layer that fires. `neuron_mac` and `neuron_ac` are the part of the counts that
    is inside neurons or other nonlinearities.
    """

    mac: float
    ac: float
    spike_rates: Mapping[str, float]
    neuron_mac: float = 0.0
    neuron_ac: float = 0.0

    @property
    def energy_uj(self) -> float:
        """Estimate the energy of this work in microjoules."""
        return energy_uj(self.mac, self.ac)

    @property
    def synaptic_energy_uj(self) -> float:
        """Estimate the energy without the neurons' arithmetic, which the papers leave out."""
        return energy_uj(self.mac - self.neuron_mac, self.ac - self.neuron_ac)

    @staticmethod
    def of(operations: Operations, spike_rates: Mapping[str, float] | None = None) -> "Cost":
        """Make the cost of a decision that takes these operations."""
        priced = priced_part(operations)
        return Cost(
            mac=float(priced.mac + priced.neuron_mac),
            ac=float(priced.ac + priced.neuron_ac),
            spike_rates=dict(spike_rates or {}),
            neuron_mac=float(priced.neuron_mac),
            neuron_ac=float(priced.neuron_ac),
        )

    @staticmethod
    def of_stages(stages: Sequence[StageProfile]) -> "Cost":
        """Add up the work of a decoder's profiled stages."""
        spike_rates = {}
        for stage in stages:
            if stage.spike_rate is not None:
                spike_rates[stage.name] = float(stage.spike_rate)
        return Cost(
            mac=float(sum(stage.mac for stage in stages)),
            ac=float(sum(stage.ac for stage in stages)),
            spike_rates=spike_rates,
            neuron_mac=float(sum(stage.neuron_mac for stage in stages)),
            neuron_ac=float(sum(stage.neuron_ac for stage in stages)),
        )

    @staticmethod
    def mean(costs: Sequence["Cost"], weights: Sequence[int]) -> "Cost":
        """Average several costs, each weighted by its number of decisions.

        Only layers that all the costs have keep a rate: `auto` may choose another model each time.
        """
        counts = [(cost.mac, cost.ac, cost.neuron_mac, cost.neuron_ac) for cost in costs]
        mac, ac, neuron_mac, neuron_ac = np.average(counts, axis=0, weights=weights).tolist()
        spike_rates = {}
        for layer in costs[0].spike_rates:
            if all(layer in cost.spike_rates for cost in costs):
                rates = [cost.spike_rates[layer] for cost in costs]
                spike_rates[layer] = float(np.average(rates, weights=weights))
        return Cost(mac, ac, spike_rates, neuron_mac, neuron_ac)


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
    decides its results, and so is part of `cache_key`. With `counts_as_papers`, its operations are
    counted in the papers' convention.
    """

    baseline: ClassVar[bool] = True

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    preprocessing: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    device: str = "cpu"
    counts_as_papers: bool = False
    variant: str = field(default="", repr=False)

    @property
    def title(self) -> str:
        """Return the name together with the variant."""
        return f"{self.name} {self.variant}".strip()

    def option_names(self) -> list[str]:
        """List the options that change this model."""
        return []

    def counting(self) -> AbstractContextManager[None]:
        """Return the context in which its fitted model must predict, for the right count."""
        return papers_convention() if self.counts_as_papers else nullcontext()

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
        return Preprocessor.fit(
            trials[:2], replace(self.settings(trials), align=False, front_end=False)
        )


@dataclass(frozen=True)
class FittedBaseline(Fitted):
    """A trained baseline for cued trials.

    `classify` maps preprocessed windows to class probabilities. `count` gives the mean operations
    of a decision on some trials, with the work of the preprocessor that it is passed.
    """

    preprocessor: Preprocessor
    classify: Callable[[np.ndarray], np.ndarray]
    count: Callable[[Preprocessor, Trials], Operations]
    validation_accuracy: float | None = None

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
        return Cost.of(self.count(self.preprocessor, trials))

    def predict(self, trials: Trials) -> Prediction:
        return Prediction(self.probabilities(trials), self.cost(trials), {})
