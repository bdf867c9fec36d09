"""The task of naming one class for each window."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from lava_eeg._spelling import Placeholder, spell_command
from lava_eeg.data.grouping import Units
from lava_eeg.tasks.base import Task

if TYPE_CHECKING:
    from torch import Tensor


def sliding_notice() -> str:
    """Word the warning for a cued decoder that is slid along a signal without cues."""
    command = spell_command("train --continuous", idle=Placeholder("CLASS"))
    return (
        "This decoder was trained on windows that start at a cue. Slid along a signal it also "
        "meets windows that do not, and names a class for each, so its output may flicker and be "
        f"wrong. To decode without cues, train one with {command}."
    )


def probabilities(scores: np.ndarray) -> np.ndarray:
    """Convert class scores, (..., classes), to probabilities with a softmax."""
    powers = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)


@dataclass(frozen=True, kw_only=True)
class Classes(Task):
    """The task of a cued decoder."""

    kind: ClassVar[str] = "classes"
    continuous: ClassVar[bool] = False

    def values(self, scores: np.ndarray) -> np.ndarray:
        """Convert class scores to each class's probability."""
        return probabilities(scores)

    def decide(self, scores: np.ndarray) -> np.ndarray:
        """Find the number of the class with the highest score in each row."""
        return scores.argmax(axis=-1)

    def loss(
        self,
        scores: "Tensor",
        wanted: "Tensor",
        weights: "Tensor | None" = None,
        smoothing: float = 0.0,
    ) -> "Tensor":
        """Compute the cross-entropy, with label `smoothing` and a weight for each class.

        `wanted` holds each trial's class number, or its probability of each class.
        """
        from torch.nn import functional

        return functional.cross_entropy(scores, wanted, weights, label_smoothing=smoothing)

    def accuracy(self, scores: np.ndarray, labels: np.ndarray, units: Units) -> dict[str, Any]:
        """Compute plain and balanced accuracy against class names, with intervals over `units`."""
        from lava_eeg.statistics.intervals import accuracy_record

        predicted = np.array(self.names)[self.decide(scores)]
        return accuracy_record(labels, predicted, units)
