"""The base class of the torch models: named layers in order, each fed by earlier ones."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from lava_eeg.blocks.lowering import link
from lava_eeg.blocks.norm import FoldableNorm
from lava_eeg.models.layers.base import Layer
from lava_eeg.models.layers.weightless import Weightless
from lava_eeg.models.options import OptionSet, Recipe
from lava_eeg.models.signal import Signal
from lava_eeg.stages.base import Stage
from lava_eeg.stages.chip import LARGEST_DECAY, ChipLayer
from lava_eeg.stages.integers import Integers
from lava_eeg.stages.network import INPUT, Network

DECAY_LIMIT_KEY = "largest_decay"  # in `state_arrays`: the limit that the model was trained with


class Model(nn.Module):
    """A trainable network that maps (batch, n_chans, n_times) to class scores.

    A subclass calls `add` for the host's encoder, then for the chip's layers, and then for the
    host's readout.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    defaults: ClassVar[OptionSet]
    recipe: ClassVar[Recipe]
    fine_tuning_rate: ClassVar[float] = 0.1  # as a multiple of the recipe's learning rate
    # Preprocessing for EEG where the user sets none.
    eeg_preprocessing: ClassVar[Mapping[str, Any]] = {}
    # Named sets of options, recipe entries included, chosen by the option `preset`.
    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    # The value of each option that rebuilds the model of a file in which that option is missing.
    older_options: ClassVar[Mapping[str, Any]] = {}

    def __init__(self, signal: Signal, options: Any) -> None:
        super().__init__()
        self.signal = signal
        self.options = options
        self.layers = nn.ModuleDict()
        self.sources: dict[str, tuple[str, ...]] = {}  # the names of each layer's inputs
        self._largest_decay = LARGEST_DECAY

    @classmethod
    def preset_for(cls, eeg: np.ndarray, sfreq: float) -> str:
        """Choose the preset for `preset=auto`, from preprocessed (trials, channels, samples)."""
        raise NotImplementedError

    @property
    def last_layer_name(self) -> str:
        """Name the layer that was added last, or the network's input if there is none yet."""
        return next(reversed(self.sources), INPUT)

    def add(self, name: str, part: Layer | Stage, *inputs: str) -> None:
        """Append a layer, or a stage without weights.

        `inputs` names the layers that feed it. By default that is the layer before it.
        """
        layer = Weightless(part) if isinstance(part, Stage) else part
        self.sources[name] = inputs or (self.last_layer_name,)
        self.layers[name] = layer
        layer.limit_decays(self._largest_decay)

    def require(self, condition: bool, need: str) -> None:
        """Raise InputError unless `condition` holds. `need` says what the model needs."""
        if not condition:
            raise self.signal.refusal(self.name, need)

    def twin(self) -> "Model | None":
        """Build the model that is trained first to give this one its weights, if there is one."""
        return None

    def adopt(self, twin: "Model") -> None:
        """Copy the weights of the trained `twin` into this model."""
        raise NotImplementedError

    def epoch_statistics(self) -> dict[str, Any]:
        """Return statistics of the model, fit for JSON, to add to the history after each epoch."""
        return {}

    def freeze_statistics(self) -> None:
        """Make every batch norm use its running statistics, and stop updating them."""
        for module in self.modules():
            if isinstance(module, FoldableNorm):
                module.frozen = True

    def trace(self, windows: Tensor) -> dict[str, Tensor]:
        """Run the model, and return its input and every layer's output by name."""
        values = {INPUT: windows.transpose(1, 2)}
        for name, layer in self.layers.items():
            inputs = [values[source] for source in self.sources[name]]
            values[name] = layer(*inputs)
        return values

    def forward(self, windows: Tensor) -> Tensor:
        return self.trace(windows)[self.last_layer_name]

    @torch.no_grad()
    def _export_layers(self) -> tuple[list[Stage], dict[str, Tensor]]:
        """Export each layer as a stage. Returns the stages, and the `trace` of a silent window."""
        # SLAYER's neurons learn their shapes from a forward pass.
        device = next(self.parameters()).device
        silence = torch.zeros(1, self.signal.n_chans, self.signal.n_times, device=device)
        was_training = self.training
        self.eval()
        trace = self.trace(silence)
        self.train(was_training)

        stages = []
        for name, layer in self.layers.items():
            stages.append(layer.export(name=name, inputs=self.sources[name]))
        return stages, trace

    def export(self) -> Network:
        """Build the deployed network. Raises InputError if netx would load a layer wrongly."""
        stages, trace = self._export_layers()
        chip_layers = [stage for stage in stages if isinstance(stage, ChipLayer)]
        encoder = stages[: stages.index(chip_layers[0])]
        readout = stages[stages.index(chip_layers[-1]) + 1 :]

        chip_input = encoder[-1]
        input_shape = trace[chip_input.name].shape[2:]
        largest_input = chip_input.limit if isinstance(chip_input, Integers) else 1
        chip, rest_lines, rest_steps = link(
            chip_layers, chip_input.name, input_shape, largest_input
        )
        return Network(
            n_chans=self.signal.n_chans,
            n_times=self.signal.n_times,
            encoder=tuple(encoder),
            chip=chip,
            readout=tuple(readout),
            rest_lines=rest_lines,
            rest_steps=rest_steps,
        )

    def state_arrays(self) -> dict[str, np.ndarray]:
        """Copy the model's state into NumPy arrays, from which `load_arrays` can restore it."""
        arrays = {key: value.cpu().numpy().copy() for key, value in self.state_dict().items()}
        arrays[DECAY_LIMIT_KEY] = np.array(self._largest_decay)
        return arrays

    def start_from(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Load a state in order to go on training from it."""
        self.load_arrays(arrays)

    def load_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Restore the state that `state_arrays` returned."""
        tensors = {key: torch.tensor(value) for key, value in arrays.items()}
        self._largest_decay = int(tensors.pop(DECAY_LIMIT_KEY, self._largest_decay))
        self.load_state_dict(tensors)
        for layer in self.layers.values():
            layer.limit_decays(self._largest_decay)
