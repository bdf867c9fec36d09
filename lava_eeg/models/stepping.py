"""The options and step timing of `tracker`, which its baselines share. They need no torch."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from lava_eeg.models.options import OptionSet, Recipe, option

_MIN_SETTLE_STEPS = 4


@dataclass(frozen=True)
class TrackerOptions(OptionSet):
    preset: str = option("standard", "small has 40 neurons", "standard", "small")
    neurons: int = option(
        192, "in the recurrent layer; unless you set it, pruning removes some", low=2, high=2048
    )
    prune: bool = option(True, "without a budget, prune as far as validation shows no loss")
    event_driven: bool = option(
        True, "counts go to the chip as they are, and no input can overflow it"
    )
    step_rate: float = option(
        50.0, "the most steps a second; faster samples are averaged", low=1, high=2000
    )
    settle: float = option(0.5, "seconds without output after a start or a gap", low=0, high=60)
    piece: float = option(2.5, "seconds that one example scores, after settling", low=0.1, high=600)
    dropout: float = option(0.2, "chance that an input is zeroed in training", low=0, high=0.9)
    drift: float = option(
        0.15,
        "spread of a random offset of each channel in training; validation may choose another",
        low=0,
        high=3,
    )


def samples_per_step(sfreq: float, options: TrackerOptions) -> int:
    """Count the samples to average into one step, so that the step rate is not exceeded."""
    return math.ceil(sfreq / options.step_rate - 1e-6)  # the margin absorbs rounding errors


def settle_steps(sfreq: float, options: Any) -> int:
    """Convert the option `settle` from seconds to steps: at least four, unless it is 0."""
    if not options.settle:
        return 0
    steps = round(options.settle * sfreq / samples_per_step(sfreq, options))
    return max(steps, _MIN_SETTLE_STEPS)


class TrackerOutline:
    """The name, options and recipe of `tracker`, which the registry can read without torch."""

    name: ClassVar[str] = "tracker"
    summary: ClassVar[str] = (
        "for continuous targets: a recurrent layer that keeps its state, and a leaky readout"
    )
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"small": {"neurons": 40, "dropout": 0.1}}
    older_options: ClassVar[Mapping[str, Any]] = {"event_driven": False, "prune": False}
    defaults: ClassVar[OptionSet] = TrackerOptions()
    recipe: ClassVar[Recipe] = Recipe(
        epochs=30,
        batch_size=32,
        learning_rate=1e-2,
        schedule="one-cycle",
        weight_decay=0.1,
        rate_penalty=0.01,
        validation=0.15,
        checkpoint="last",
        mirror="false",
    )
    # Training options that make sense only for trials.
    unused = ("label_smoothing", "mirror", "time_shift", "channel_dropout", "splice", "flip_sign")
