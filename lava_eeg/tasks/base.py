"""The base class of the tasks."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True, kw_only=True)
class Task:
    """What a decoder's outputs mean. `names` has one name for each output, in order."""

    names: tuple[str, ...]

    kind: ClassVar[str]
    continuous: ClassVar[bool]  # decoded at every step, and not once for a window

    def values(self, scores: np.ndarray) -> np.ndarray:
        """Convert the network's `scores`, (..., outputs), to probabilities or to targets."""
        raise NotImplementedError

    def loss(self, scores: "Tensor", wanted: "Tensor") -> "Tensor":
        """Compute the training loss of the network's `scores` against the `wanted` outputs."""
        raise NotImplementedError

    def to_record(self) -> dict[str, Any]:
        """Give the task's kind and settings, without its names, as a dict that JSON can hold."""
        settings = asdict(self)
        del settings["names"]
        return {"kind": self.kind, **settings}
