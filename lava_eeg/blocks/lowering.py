"""Lower SLAYER blocks, ours or stock: convert them to the integer layers that netx loads."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
import torch

from lava_eeg.blocks._slayer import slayer
from lava_eeg.blocks.dynamics import reverse_axes
from lava_eeg.blocks.synapses import effective_weight
from lava_eeg.neurons import NEURON_TYPES
from lava_eeg.neurons.isolation import isolate
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.limits import check_layer, integers, refuse


def _integer_weight(name: str, synapse: Any, scale: int) -> np.ndarray:
    """Read a synapse's weights in whole weight units, without SLAYER's time axis."""
    for hook in synapse._forward_pre_hooks.values():  # weight_norm refreshes its weight here
        hook(synapse, None)
    return integers(name, effective_weight(synapse), scale)[..., 0]


def _integer_matrix(name: str, synapse: Any, scale: int) -> np.ndarray:
    """Read a dense synapse's weights as a (neurons, inputs) matrix of whole weight units."""
    weight = _integer_weight(name, synapse, scale)
    return weight.reshape(len(weight), -1)


def _dense_synapses(name: str, block: Any) -> dict[str, Any]:
    """Read a dense block's weights, real or complex, as fields of a `ChipLayer`."""
    synapse = block.synapse
    scale = block.neuron.w_scale
    if not synapse.complex:
        return {"weight": _integer_matrix(name, synapse, scale)}
    return {
        "weight": _integer_matrix(name, synapse.real, scale),
        "weight_imag": _integer_matrix(name, synapse.imag, scale),
    }


def _recurrent_synapses(name: str, block: Any) -> dict[str, Any]:
    """Read a recurrent block's input and recurrent weights as fields of a `ChipLayer`."""
    scale = block.neuron.w_scale
    return {
        "weight": _integer_matrix(name, block.input_synapse, scale),
        "feedback": _integer_matrix(name, block.recurrent_synapse, scale),
    }


def _conv_synapses(name: str, block: Any) -> dict[str, Any]:
    """Read a convolution's kernel and geometry as fields of a `ChipLayer`.

    SLAYER orders a map (channel, y, x), and netx (x, y, channel).
    """
    synapse = block.synapse
    weight = _integer_weight(name, synapse, block.neuron.w_scale)
    return {
        "stride": synapse.stride[1::-1],
        "padding": synapse.padding[1::-1],
        "dilation": synapse.dilation[1::-1],
        "weight": weight.transpose(0, 3, 2, 1),
        "groups": synapse.groups,
        "shape": tuple(block.neuron.shape)[::-1],
    }


_SYNAPSE_READERS = {
    slayer.block.base.AbstractDense: _dense_synapses,
    slayer.block.base.AbstractRecurrent: _recurrent_synapses,
    slayer.block.base.AbstractConv: _conv_synapses,
}


def _synapse_reader(name: str, block: Any) -> Callable[[str, Any], dict[str, Any]]:
    """Find the function that reads this kind of block's synapses, or refuse the block."""
    for base in type(block).mro():
        if base in _SYNAPSE_READERS:
            return _SYNAPSE_READERS[base]
    raise refuse(
        name, f"netx cannot run {type(block).__name__} as trained. Use Dense, Conv or Recurrent."
    )


def _neuron_type(name: str, neuron: Any) -> ModuleType:
    """Find the module of `lava_eeg.neurons` that lowers this SLAYER neuron, or refuse it."""
    class_names = {f"{base.__module__}.{base.__name__}" for base in type(neuron).mro()}
    for module in NEURON_TYPES:
        if class_names.intersection(module.TRAINED_AS):
            return module
    label = type(neuron).__module__.rpartition(".")[2].upper()
    known = ", ".join(module.LABEL for module in NEURON_TYPES)
    raise refuse(name, f"netx cannot run its {label} neuron as trained. Use one of {known}.")


def _make_layer(
    name: str, neuron_type: ModuleType, neuron: Any, synapses: dict[str, Any]
) -> ChipLayer:
    """Combine a neuron and the fields of its synapses into a chip layer that has no input yet."""
    n_neurons = len(synapses["weight"])
    fields = {"inputs": (), "shape": (n_neurons,), "outputs": (0, n_neurons)}
    fields.update(synapses)  # a convolution has another shape
    return neuron_type.lower(name, neuron, **fields)


def lower_block(name: str, block: Any) -> ChipLayer:
    """Convert one SLAYER block to a chip layer, or refuse it if netx would run it differently.

    `link` then fits the layer to its neighbours.
    """
    read_synapses = _synapse_reader(name, block)
    neuron = block.neuron
    neuron_type = _neuron_type(name, neuron)
    if neuron.shape is None:
        raise refuse(name, "it has never been run. Run a forward pass first.")
    if block.delay_shift:
        raise refuse(name, "Lava's own latency differs from delay_shift. Set delay_shift=False.")
    if getattr(neuron, "graded_spike", False):
        raise refuse(name, "netx makes graded spikes binary. Set graded_spike=False.")
    if neuron.complex and read_synapses is not _dense_synapses:
        raise refuse(name, "netx has complex synapses only in a plain dense layer. Use Dense.")
    return _make_layer(name, neuron_type, neuron, read_synapses(name, block))


def lower_unrolled(name: str, block: Any, shape: tuple[int, ...]) -> ChipLayer:
    """Convert a convolutional block over maps of `shape` to the equivalent dense chip layer.

    Each column of the weights is the block's response to a spike on one input. The block's kernel
    must span one time step.
    """
    neuron = block.neuron
    n_inputs = math.prod(shape)
    identity = torch.eye(n_inputs, device=block.synapse.weight.device)
    single_spikes = identity.view(n_inputs, 1, *shape)
    responses = reverse_axes(block.synapse(reverse_axes(single_spikes))).flatten(1)
    weight = integers(name, responses.T, neuron.w_scale)
    return _make_layer(name, _neuron_type(name, neuron), neuron, {"weight": weight})


def _skip_helper_neurons(layer: ChipLayer, previous: ChipLayer) -> ChipLayer:
    """Give a layer zero weights from those neurons of the previous one that are not its outputs."""
    first_output, stop_output = previous.outputs
    widths = [(0, 0), (first_output, previous.shape[0] - stop_output)]
    padded: dict[str, Any] = {}
    for field in layer.input_fields:
        matrix = getattr(layer, field)
        if matrix is not None:
            padded[field] = np.pad(matrix, widths)
    return replace(layer, **padded)


def link(
    layers: Sequence[ChipLayer],
    input_name: str,
    input_shape: tuple[int, ...],
    largest_input: int = 1,
) -> tuple[tuple[ChipLayer, ...], int, int]:
    """Connect chip layers in a chain, isolate their trials, and check that netx can load them.

    Returns the layers, the number of rest lines, and the steps of rest, as `isolate` does.
    """
    for layer in layers:
        if not layer.loads_in_netx and len(layers) > 1:
            raise refuse(layer.name, "netx cannot load its neurons, so it must be the only layer.")
    chain = [replace(layers[0], inputs=(input_name,))]
    for layer in layers[1:]:
        previous = chain[-1]
        n_inputs = layer.weight.shape[1]
        if layer.delay is not None and n_inputs > np.prod(previous.shape):
            # A pair of neurons has one synapse, so each delay tap needs a copy of the source.
            chain[-1] = previous.with_neurons(np.arange(n_inputs) % previous.shape[0])
        elif previous.outputs[0] > 0:
            layer = _skip_helper_neurons(layer, previous)
        chain.append(replace(layer, inputs=(previous.name,)))
    wired, n_rest_lines, n_rest_steps = isolate(chain, input_shape, largest_input)
    for layer in wired:
        check_layer(layer)
    return wired, n_rest_lines, n_rest_steps
