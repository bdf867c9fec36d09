"""The torch forms of `evoked` and `counts`, to refine by gradient descent and to verify against."""

from collections.abc import Mapping
from typing import Any, ClassVar

from torch import Tensor, nn

from lava_eeg.blocks import Surrogate, cuba
from lava_eeg.models.closed_form.base import ClosedForm
from lava_eeg.models.closed_form.counts import Counts
from lava_eeg.models.closed_form.evoked import Evoked
from lava_eeg.models.refinable import Refinable
from lava_eeg.stages.chip import DECAY_UNITY

_PLACEHOLDER_THRESHOLD = 8  # until `load_arrays` sets the fitted one


class TorchEvoked(Refinable):
    """The torch form of `evoked`."""

    closed_form: ClassVar[type[ClosedForm]] = Evoked
    older_options: ClassVar[Mapping[str, Any]] = {"smoothing": True}

    def _build_block(self, n_neurons: int) -> nn.Module:
        neuron = {
            "threshold": _PLACEHOLDER_THRESHOLD,
            "current_decay": float(self._decays["current_decay"]) / DECAY_UNITY,
            "voltage_decay": float(self._decays["voltage_decay"]) / DECAY_UNITY,
            "surrogate": Surrogate("exponential", 2, 0.25),
            "bias": n_neurons,
        }
        return cuba.Dense(neuron, self.signal.n_chans, n_neurons)

    def _chip_tensors(self) -> dict[str, Tensor]:
        block = self._chip_layer.block
        return {"weight": block.synapse.weight, "bias": block.neuron.norm.offset}

    def _set_threshold(self, threshold: float) -> None:
        neuron = self._chip_layer.block.neuron
        neuron._threshold = threshold
        # The threshold is half the ladder's height. Each neuron's gradient covers one step of it.
        spacing = 2 * threshold / self.options.levels
        neuron.surrogate = Surrogate("box", spacing / 2, 1 / spacing)


class TorchCounts(TorchEvoked):
    """The torch form of `counts`, which has the same layers."""

    closed_form = Counts
    needs_rate = False
