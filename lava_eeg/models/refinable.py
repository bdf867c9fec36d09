"""The closed-form models as torch models, to refine by gradient descent and to verify against."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from lava_eeg.blocks import Surrogate, cuba, rf
from lava_eeg.models.base import Model, Signal
from lava_eeg.models.closed_form import evoked, resonator
from lava_eeg.models.closed_form.base import Arrays, ClosedForm
from lava_eeg.models.closed_form.scaling import SYNAPTIC_LIMIT
from lava_eeg.models.layers.base import Layer, to_array
from lava_eeg.models.layers.chip import OnChip
from lava_eeg.models.layers.integers import HostIntegers
from lava_eeg.models.layers.linear import HostTimeWeights
from lava_eeg.stages import linear
from lava_eeg.stages.chip import DECAY_UNITY
from lava_eeg.stages.routing import Pool, Reshape

_WEIGHT_SCALE = 64  # the chip's integer weight for a weight of 1 in a SLAYER block
_PLACEHOLDER_THRESHOLD = 8  # until `load_arrays` sets the fitted one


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
        self.add("rates", HostTimeWeights(torch.from_numpy(layout.bin_means(signal))))
        self.add("features", Reshape(shape=(n_features,)))
        self.add("classify", _LogOdds(n_features, signal.n_classes))

    @property
    def _chip_layer(self) -> Any:
        return self.layers[self.closed_form.layer_name]

    def _build_block(self, n_neurons: int) -> nn.Module:
        """Build the chip layer's SLAYER block, with the model's decays and random weights."""
        raise NotImplementedError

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
        arrays["threshold"] = np.array(self._chip_layer.block.neuron.v_th_mant)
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
    """The torch form of `resonator`."""

    closed_form = resonator.Resonator

    def _build_block(self, n_neurons: int) -> nn.Module:
        # `tune` replaces this period and decay.
        neuron = {"threshold": _PLACEHOLDER_THRESHOLD, "period": 8, "decay": 0.1}
        block = rf.Dense(neuron, self.signal.n_chans, n_neurons)
        block.neuron.tune(**self._decays)
        return block

    def _chip_tensors(self) -> dict[str, Tensor]:
        synapse = self._chip_layer.block.synapse
        return {"weight": synapse.real.weight, "weight_imag": synapse.imag.weight}

    def _set_threshold(self, threshold: float) -> None:
        neuron = self._chip_layer.block.neuron
        neuron._threshold = threshold
        neuron.tau_rho = threshold


class TorchEvoked(Refinable):
    """The torch form of `evoked`."""

    closed_form = evoked.Evoked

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
