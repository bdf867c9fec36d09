"""The closed-form models as torch models, to refine by gradient descent and to verify against."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lava_eeg.blocks import rf, rf_zero
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.closed_form import graded, resonator
from lava_eeg.models.closed_form.base import Arrays, ChipLayout, ClosedForm
from lava_eeg.models.closed_form.scaling import SYNAPTIC_LIMIT
from lava_eeg.models.layers.amplitudes import HostLogAmplitudes
from lava_eeg.models.layers.base import Layer, to_array
from lava_eeg.models.layers.chip import OnChip
from lava_eeg.models.layers.integers import HostIntegers
from lava_eeg.models.layers.linear import HostTimeWeights
from lava_eeg.stages import linear
from lava_eeg.stages.routing import Pool, Reshape

_WEIGHT_SCALE = 64  # the chip's integer weight for a weight of 1 in a SLAYER block
_PLACEHOLDER_THRESHOLD = 8  # until `load_arrays` sets the fitted one


def _masked(is_synapse: Tensor, gradient: Tensor) -> Tensor:
    """Zero the gradient of the weights that are no synapse."""
    return gradient * is_synapse.to(gradient.device)


class _LogOdds(Layer):
    """A linear classifier that gives each class's log odds against the first class.

    Training weights the classes equally, so the `prior` is added only outside training.
    """

    prior: Tensor

    def __init__(self, n_features: int, n_classes: int) -> None:
        super().__init__()
        self.linear = nn.Linear(n_features, n_classes - 1)
        self.register_buffer("prior", torch.zeros(n_classes - 1, dtype=torch.float64))

    def forward(self, x: Tensor) -> Tensor:
        x = self.precise(x)
        log_odds = x @ self.linear.weight.to(x.dtype).T + self.linear.bias
        if not self.training:
            log_odds = log_odds + self.prior
        return functional.pad(log_odds, (1, 0))  # the first class scores 0

    def export(self, **place: Any) -> linear.Linear:
        weight = np.pad(to_array(self.linear.weight), [(1, 0), (0, 0)])
        bias = np.r_[0, to_array(self.linear.bias) + to_array(self.prior)]
        return linear.Linear(weight=weight, bias=bias, **place)


class Refinable(Model):
    """The torch form of a closed-form model.

    It saves and loads the arrays that `ClosedForm` describes, and not a torch state, so that a fit
    can write them without torch.
    """

    closed_form: ClassVar[type[ClosedForm]]
    needs_rate = True
    fine_tuning_rate = 5.0  # refining only polishes a fit, and another person is further off

    def __init_subclass__(cls) -> None:
        for attribute in ("name", "summary", "defaults", "recipe"):
            setattr(cls, attribute, getattr(cls.closed_form, attribute))

    def __init__(self, signal: Signal, options: Any) -> None:
        super().__init__(signal, options)
        solver = self.closed_form(signal, options)
        layout = solver.layout
        self._decays = solver.decays()
        n_features = layout.bins * layout.neurons

        if layout.stride > 1:
            self.add("decimate", Pool(size=(layout.stride,), mode="mean"))
        self.add("integers", HostIntegers(signal.n_chans, layout.hold))
        self.add(solver.layer_name, OnChip(self._build_block(layout.neurons)))
        self.add("rates", self._build_rates(layout))
        self.add("features", Reshape(shape=(n_features,)))
        self.add("classify", _LogOdds(n_features, signal.n_classes))

    @property
    def _chip_layer(self) -> Any:
        return self.layers[self.closed_form.layer_name]

    def _build_block(self, n_neurons: int) -> nn.Module:
        """Build the chip layer's SLAYER block, with the model's decays and random weights."""
        raise NotImplementedError

    def _build_rates(self, layout: ChipLayout) -> Layer:
        """Build the layer that turns spikes into the classifier's (bins, neurons) features."""
        return HostTimeWeights(torch.from_numpy(layout.bin_means(self.signal)))

    def _threshold(self) -> int:
        """Return the neurons' threshold, as the chip's integer."""
        return int(self._chip_layer.block.neuron.v_th_mant)

    def _chip_tensors(self) -> dict[str, Tensor]:
        """Return the block's trainable tensors, under the names of the closed form's arrays."""
        raise NotImplementedError

    def _set_threshold(self, threshold: float) -> None:
        """Set the neurons' threshold, and the surrogate gradient's width to suit it."""
        raise NotImplementedError

    def _host_tensors(self) -> dict[str, Tensor]:
        """Return the host layers' tensors, under the names of the closed form's arrays."""
        integers = self.layers["integers"]
        classify = self.layers["classify"]
        return {
            "gain": integers.gain,
            "limit": integers.limit,
            "prior": classify.prior,
            "readout": classify.linear.weight,
            "intercept": classify.linear.bias,
        }

    def _prevent_overflow(self) -> None:
        """Lower the input's limit if the weights have grown, so that no synaptic sum overflows."""
        quantize = self._chip_layer.block.neuron.quantize_8bit
        largest_l1_norm = 1
        for name, tensor in self._chip_tensors().items():
            if name != "bias":
                weight = quantize(tensor.detach(), descale=True)
                largest_l1_norm = max(largest_l1_norm, int(weight.abs().sum(dim=1).max()))
        largest_safe_input = max(1, SYNAPTIC_LIMIT // largest_l1_norm)
        self.layers["integers"].limit.clamp_(max=largest_safe_input)

    def trace(self, windows: Tensor) -> dict[str, Tensor]:
        self._prevent_overflow()
        return super().trace(windows)

    def state_arrays(self) -> Arrays:
        arrays = {name: to_array(tensor) for name, tensor in self._host_tensors().items()}
        for name, tensor in self._chip_tensors().items():
            # SLAYER's weights have trailing axes of length 1.
            arrays[name] = _WEIGHT_SCALE * to_array(tensor).reshape(tensor.shape[:2])
        arrays.update(self._decays)
        arrays["threshold"] = np.array(self._threshold())
        return arrays

    @torch.no_grad()
    def load_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        missing = self.state_arrays().keys() - arrays.keys()
        if missing:
            raise RuntimeError(f"there is no {missing.pop()}")
        for name, tensor in self._host_tensors().items():
            tensor.copy_(torch.tensor(arrays[name]).view(tensor.shape))
        for name, tensor in self._chip_tensors().items():
            tensor.copy_(torch.tensor(arrays[name] / _WEIGHT_SCALE).view(tensor.shape))
        self._set_threshold(float(arrays["threshold"]) / _WEIGHT_SCALE)

    def start_from(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Load `arrays`, and make the learning rate a share of each layer's typical weight."""
        self.load_arrays(arrays)
        self._chip_layer.pace = float(np.std(arrays["weight"])) / _WEIGHT_SCALE
        self.layers["classify"].pace = float(np.std(arrays["readout"]))


class TorchResonator(Refinable):
    """The torch form of `resonator`, with either kind of neuron."""

    closed_form = resonator.Resonator
    older_options = resonator.Resonator.older_options

    @property
    def _is_graded(self) -> bool:
        return bool(self.options.neuron == "graded")

    def _build_block(self, n_neurons: int) -> nn.Module:
        neuron = {"period": 8, "decay": 0.1}  # `tune` replaces both
        block: Any
        if self._is_graded:
            block = rf_zero.Dense(neuron, self.signal.n_chans, n_neurons)
        else:
            neuron["threshold"] = _PLACEHOLDER_THRESHOLD
            block = rf.Dense(neuron, self.signal.n_chans, n_neurons)
        block.neuron.tune(**self._decays)
        return block

    def _build_rates(self, layout: ChipLayout) -> Layer:
        if self._is_graded:
            return HostLogAmplitudes(layout.neurons)
        return super()._build_rates(layout)

    def _chip_tensors(self) -> dict[str, Tensor]:
        synapse = self._chip_layer.block.synapse
        return {"weight": synapse.real.weight, "weight_imag": synapse.imag.weight}

    def _host_tensors(self) -> dict[str, Tensor]:
        tensors = super()._host_tensors()
        if self._is_graded:
            tensors["floor"] = self.layers["rates"].floor
        return tensors

    def _threshold(self) -> int:
        if self._is_graded:
            return int(self._chip_layer.block.neuron.threshold)
        return super()._threshold()

    def _set_threshold(self, threshold: float) -> None:
        neuron = self._chip_layer.block.neuron
        if self._is_graded:
            neuron.threshold = round(threshold * _WEIGHT_SCALE)
        else:
            neuron._threshold = threshold
            neuron.tau_rho = threshold

    def _prevent_overflow(self) -> None:
        """Lower the input's limit further, so that no graded neuron's state overflows either."""
        super()._prevent_overflow()
        if self._is_graded:
            neuron = self._chip_layer.block.neuron
            arrays = {**self._decays, "weight_exp": np.array(neuron.weight_exp)}
            for name, tensor in self._chip_tensors().items():
                arrays[name] = to_array(neuron.quantize_8bit(tensor, descale=True).flatten(1))
            self.layers["integers"].limit.clamp_(max=max(1, graded.largest_safe_input(arrays)))

    def state_arrays(self) -> Arrays:
        arrays = super().state_arrays()
        if self._is_graded:
            arrays["weight_exp"] = np.array(self._chip_layer.block.neuron.weight_exp)
        return arrays

    def load_arrays(self, arrays: Mapping[str, np.ndarray]) -> None:
        super().load_arrays(arrays)
        if self._is_graded:
            self._chip_layer.block.neuron.weight_exp = int(arrays["weight_exp"])

    def start_from(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Load `arrays`, and keep the synapses that were pruned at zero, as the energy needs."""
        super().start_from(arrays)
        for tensor in self._chip_tensors().values():
            is_synapse = tensor.detach() != 0
            tensor.register_hook(partial(_masked, is_synapse))
