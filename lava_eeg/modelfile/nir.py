"""Export the chip layers as a NIR graph, for other simulators and chips (docs/ecosystem.md)."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lava_eeg._file_kinds import NIR
from lava_eeg._files import PathLike
from lava_eeg._lazy import import_extra
from lava_eeg._spelling import spell
from lava_eeg.errors import InputError
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.modelfile.hdf5 import save_image
from lava_eeg.neurons.cuba import CubaLayer
from lava_eeg.stages.base import Stage
from lava_eeg.stages.chip import DECAY_UNITY, STATE_PER_WEIGHT, ChipLayer
from lava_eeg.stages.leaky import LeakySums
from lava_eeg.tasks.targets import Targets

DT = 1e-4  # seconds a step: NIR's time is continuous, and snnTorch's importer assumes this
_LEAST_KEPT = 1e-3  # a leaky sum that keeps less has forgotten its start after one step


class _Graph:
    """The nodes and edges of a graph that is being built."""

    def __init__(self, input_node: Any) -> None:
        self.nodes = {"input": input_node}
        self.edges: list[tuple[str, str]] = []

    def chain(self, source: str, nodes: Mapping[str, Any]) -> str:
        """Add nodes, one after another from `source`, and return the name of the last."""
        for name, node in nodes.items():
            self.nodes[name] = node
            self.edges.append((source, name))
            source = name
        return source


def _by_channel(values: np.ndarray, layer: ChipLayer) -> np.ndarray:
    """Give one value for each neuron of a dense layer, or for each channel of a convolution."""
    by_position = np.broadcast_to(values, layer.shape).reshape(-1, layer.shape[-1])
    return by_position.mean(axis=0).astype(np.float32)


def _synapse_nodes(
    nir: Any, layer: ChipLayer, input_shape: tuple[int, ...], bias: np.ndarray
) -> dict[str, Any]:
    """Make the nodes from a layer's input to its neurons, in order, by the ends of their names."""
    bias = _by_channel(bias, layer)
    weight = layer.weight.astype(np.float32)
    if layer.is_conv:
        convolution = nir.Conv2d(
            input_shape=input_shape[1::-1],
            weight=weight.transpose(0, 3, 2, 1),
            stride=layer.stride[::-1],
            padding=layer.padding[::-1],
            dilation=layer.dilation[::-1],
            groups=layer.groups,
            bias=bias,
        )
        return {"synapses": convolution}

    nodes = {}
    if len(input_shape) > 1:
        # NIR's shapes have no batch, and importers hand this axis to torch, whose shapes do.
        # Counted from the end it is right for both.
        nodes["flatten"] = nir.Flatten(np.array(input_shape[::-1]), start_dim=-len(input_shape))
    if layer.delay is not None:
        delays_in_use = np.where(layer.weight != 0, layer.delay, 0)
        nodes["delay"] = nir.Delay(delays_in_use.max(axis=0) * DT)
    nodes["synapses"] = nir.Affine(weight, bias)
    return nodes


def _layer_nodes(nir: Any, layer: ChipLayer, input_shape: tuple[int, ...]) -> dict[str, Any]:
    """Make a layer's chain of nodes, by name. The neurons come last."""
    neurons, bias = layer.to_nir(nir, DT)
    nodes = {}
    for part, node in _synapse_nodes(nir, layer, input_shape, bias).items():
        nodes[f"{layer.name}_{part}"] = node
    # Importers take a name before a dot for that of a recurrent subgraph.
    separator = "_" if layer.feedback is None else "."
    nodes[f"{layer.name}{separator}lif"] = neurons
    return nodes


def _bias_start_nodes(nir: Any, layer: CubaLayer, input_shape: tuple[int, ...]) -> dict[str, Any]:
    """Make the chain of nodes that starts a layer's bias at its full size, or none if it does so.

    The chip adds the bias to the voltage. The graph feeds it through the current, which would take
    some steps to settle. These nodes add what is missing, in the first step only: a neuron that
    ignores its input fires in every step but the first, and each spike cancels that constant.
    """
    missing = _by_channel(layer.bias * (1 - layer.current_decay / DECAY_UNITY), layer)
    if np.abs(missing).max() < 1 / STATE_PER_WEIGHT:
        return {}
    # An input of 4 makes the voltage 4, 6, 7 and so on. A convolution needs a whole map.
    timer = replace(
        layer,
        shape=(*layer.shape[:-1], 1),
        weight=np.zeros_like(layer.weight[:1]),
        delay=None,
        current_decay=np.array(DECAY_UNITY // 2),
        voltage_decay=np.array(DECAY_UNITY),
        bias=np.zeros(1),
        threshold=5,
    )
    if layer.is_conv:
        n_channels = input_shape[-1]
        timer = replace(timer, weight=np.zeros((1, *layer.weight.shape[1:3], n_channels)), groups=1)
    nodes = _synapse_nodes(nir, timer, input_shape, bias=np.array(4))
    nodes["timer"], _ = timer.to_nir(nir, DT)
    if layer.is_conv:
        nodes["bias"] = nir.Conv2d(
            input_shape=layer.shape[1::-1],
            weight=-missing[:, None, None, None],
            stride=1,
            padding=0,
            dilation=1,
            groups=1,
            bias=missing,
        )
    else:
        nodes["bias"] = nir.Affine(-missing[:, None], missing)
    return {f"{layer.name}_start_{part}": node for part, node in nodes.items()}


def _readout_nodes(nir: Any, readout: LeakySums, task: Targets) -> dict[str, Any]:
    """Make the chain of nodes from a tracker's spikes to its targets, in their own units."""
    n_sums, n_outputs, n_neurons = readout.weight.shape
    keep = readout.keep.ravel()
    share_lost = (1 - keep).astype(np.float32)
    # NIR's integrators start at zero, so each holds its sum less the value from which that starts.
    origin = np.zeros(len(keep))
    np.divide(readout.first_sums().ravel(), keep, out=origin, where=abs(keep) > _LEAST_KEPT)
    # The task's conversion to the targets' units is affine, so it folds into the last node.
    offset = task.values(readout.bias)
    scale = task.values(readout.bias + 1) - offset
    adding = np.tile(np.diag(scale), n_sums)
    offset = offset + adding @ origin
    synapses = readout.weight.reshape(n_sums * n_outputs, n_neurons).astype(np.float32)
    origin_leak = (share_lost * origin).astype(np.float32)
    return {
        f"{readout.name}_synapses": nir.Affine(synapses, -origin_leak),
        f"{readout.name}_sums": nir.LI(
            tau=DT / share_lost, r=1 / share_lost, v_leak=np.zeros_like(share_lost)
        ),
        f"{readout.name}_targets": nir.Affine(adding.astype(np.float32), offset.astype(np.float32)),
    }


def _list_stages(stages: tuple[Stage, ...]) -> str:
    return " > ".join(f"{stage.name} ({stage.kind})" for stage in stages)


def _metadata(decoder: DecoderFile) -> dict[str, Any]:
    """Record what an importer needs besides the graph, above all the host's stages."""
    network = decoder.network
    encoder = _list_stages(network.encoder)
    metadata: dict[str, Any] = {"model": decoder.model, "dt": DT}
    if decoder.continuous:
        metadata["host_encoder"] = f"preprocessing > {encoder}. Its encode runs these."
        metadata["outputs"] = ", ".join(decoder.classes)
        metadata["step_rate"] = decoder.sfreq / network.samples_per_step
        metadata["settle_steps"] = network.settle_steps
    else:
        metadata["steps"] = network.steps
        metadata["host_encoder"] = f"preprocessing > {encoder}. Decoder.encode runs these."
        metadata["host_readout"] = f"{_list_stages(network.readout)}. Decoder.read_out runs these."
    edited_parts = decoder.changed_entries()
    if edited_parts:
        metadata["edited"] = ", ".join(edited_parts)
    return metadata


def _build_graph(nir: Any, decoder: DecoderFile, correct_bias: bool) -> Any:
    """Chain the nodes of all chip layers, and of a tracker's readout, from input to output."""
    shape = decoder.network.chip_input_shape
    graph = _Graph(nir.Input(np.array(shape[::-1])))
    source = "input"
    for layer in decoder.network.chip:
        assert isinstance(layer, CubaLayer)  # the others have a `nir_refusal`
        neurons = graph.chain(source, _layer_nodes(nir, layer, shape))
        bias_start = _bias_start_nodes(nir, layer, shape) if correct_bias else {}
        if bias_start:
            graph.edges.append((graph.chain(source, bias_start), neurons))
        if layer.feedback is not None:
            feedback = {f"{layer.name}.feedback": nir.Linear(layer.feedback.astype(np.float32))}
            graph.edges.append((graph.chain(neurons, feedback), neurons))
        source = neurons
        shape = layer.shape

    if isinstance(decoder.task, Targets):
        (readout,) = decoder.network.readout
        assert isinstance(readout, LeakySums)
        source = graph.chain(source, _readout_nodes(nir, readout, decoder.task))
        shape = readout.bias.shape
    graph.chain(source, {"output": nir.Output(np.array(shape[::-1]))})
    return nir.NIRGraph(graph.nodes, graph.edges, metadata=_metadata(decoder))


def _check_expressible(decoder: DecoderFile) -> None:
    """Refuse a decoder that NIR cannot hold, and name the stages that are the reason."""
    stages = decoder.network.chip + decoder.network.readout
    refusals = [f"'{stage.name}' ({stage.nir_refusal})" for stage in stages if stage.nir_refusal]
    readout = decoder.network.readout[0]
    has_plain_sums = isinstance(readout, LeakySums) and readout.every == 1
    is_tracker = has_plain_sums and isinstance(decoder.task, Targets)
    if decoder.continuous and not is_tracker and not readout.nir_refusal:
        refusals.append(f"'{readout.name}' (NIR's integrators are linear, and leak at every step)")
    if refusals:
        raise InputError(
            f"NIR cannot express {'; '.join(refusals)} of this {decoder.model} decoder. Train "
            "filterbank, evoked, topo-loihi, plif, dense-lif, tracker, or topo with "
            f"{spell('set', {'adaptation': False})}."
        )


def export_nir(decoder: DecoderFile, path: PathLike, *, correct_bias: bool = False) -> None:
    r"""Write a decoder's chip layers as a NIR graph, for other simulators and chips.

    The graph takes what the decoder's `encode` returns, or a tracker's `encode_recording`.
    A cued decoder's `read_out` takes its spikes. A tracker's graph includes the readout, and gives
    the targets in their own units. It needs the `nir` extra, and neither torch nor Lava.

    Parameters
    ----------
    decoder : Decoder or ContinuousDecoder
        A cued decoder whose chip layers have CUBA neurons, or a tracker.
    path : path-like
        By convention it ends in ``.nir``. It is written whole or not at all.
    correct_bias : bool, default False
        Give each layer with a bias a branch that starts it at its full size, as on the chip, so
        that fewer spikes differ. The importer must run branches in the right order:
        ``nirtorch.nir_to_torch`` does, and Norse's ``from_nir`` on a whole graph does not.

    Raises
    ------
    InputError
        If the decoder has a stage that NIR cannot express, which is named.

    Notes
    -----
    Each layer's neurons are a `CubaLIF` node. For the chip's decays :math:`d_u` and :math:`d_v`,
    as shares of 4096, and a step :math:`\Delta t` of 0.1 ms,

    .. math::

        \tau_\mathrm{syn} = \Delta t / d_u, \quad w_\mathrm{in} = 1 / d_u, \quad
        \tau_\mathrm{mem} = \Delta t / d_v, \quad r = 1 / d_v,

    so that Euler steps are the chip's update without its rounding. Weights and thresholds are the
    chip's integers. A bias enters as the input that settles at the same current. With
    `correct_bias`, the rest of that current enters in the first step. A tracker's leaky sums are an
    `LI` node.

    References
    ----------
    J. E. Pedersen et al., "Neuromorphic intermediate representation: a unified instruction set for
    interoperable brain-inspired computing", Nature Communications 15, 2024.

    Examples
    --------
    >>> import nir
    >>> from lava_eeg.modelfile import export_nir
    >>> export_nir(decoder, "hands.nir")
    >>> sorted(type(node).__name__ for node in nir.read("hands.nir").nodes.values())
    ['Affine', 'CubaLIF', 'Input', 'Output']
    """
    _check_expressible(decoder)
    nir = import_extra("nir", "nir", "Writing NIR")
    image = io.BytesIO()
    nir.write(image, _build_graph(nir, decoder, correct_bias))
    save_image(path, image.getvalue(), NIR)
