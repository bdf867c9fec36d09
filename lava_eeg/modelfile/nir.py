"""Export the chip layers as a NIR graph, for other simulators and chips (docs/ecosystem.md)."""

import io
from typing import Any

import numpy as np

from lava_eeg._file_kinds import NIR
from lava_eeg._files import PathLike
from lava_eeg._lazy import import_extra
from lava_eeg._spelling import spell
from lava_eeg.errors import InputError
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.modelfile.hdf5 import save_image
from lava_eeg.stages.base import Stage
from lava_eeg.stages.chip import ChipLayer

DT = 1e-4  # seconds a step: NIR's time is continuous, and snnTorch's importer assumes this


def _synapse_nodes(
    nir: Any, layer: ChipLayer, input_shape: tuple[int, ...], bias: np.ndarray
) -> dict[str, Any]:
    """Make the nodes from a layer's input to its neurons, in order, by the ends of their names."""
    bias_by_channel = np.broadcast_to(bias, layer.shape).reshape(-1, layer.shape[-1])
    bias = bias_by_channel.mean(axis=0).astype(np.float32)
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


def _list_stages(stages: tuple[Stage, ...]) -> str:
    return " > ".join(f"{stage.name} ({stage.kind})" for stage in stages)


def _metadata(decoder: DecoderFile) -> dict[str, Any]:
    """Record what an importer needs besides the graph, above all the host's stages."""
    network = decoder.network
    encoder = _list_stages(network.encoder)
    readout = _list_stages(network.readout)
    metadata = {
        "model": decoder.model,
        "dt": DT,
        "steps": network.steps,
        "host_encoder": f"preprocessing > {encoder}. Decoder.encode runs these.",
        "host_readout": f"{readout}. Decoder.read_out runs these.",
    }
    edited_parts = decoder.changed_entries()
    if edited_parts:
        metadata["edited"] = ", ".join(edited_parts)
    return metadata


def _build_graph(nir: Any, decoder: DecoderFile) -> Any:
    """Chain the nodes of all chip layers between an input and an output."""
    shape = decoder.network.chip_input_shape
    nodes = {"input": nir.Input(np.array(shape[::-1]))}
    edges = []
    previous = "input"
    for layer in decoder.network.chip:
        for name, node in _layer_nodes(nir, layer, shape).items():
            nodes[name] = node
            edges.append((previous, name))
            previous = name
        if layer.feedback is not None:
            feedback = f"{layer.name}.feedback"
            nodes[feedback] = nir.Linear(layer.feedback.astype(np.float32))
            edges += [(previous, feedback), (feedback, previous)]
        shape = layer.shape
    nodes["output"] = nir.Output(np.array(shape[::-1]))
    edges.append((previous, "output"))
    return nir.NIRGraph(nodes, edges, metadata=_metadata(decoder))


def _check_expressible(decoder: DecoderFile) -> None:
    """Refuse a decoder that NIR cannot hold, and name the stages that are the reason."""
    if decoder.continuous:
        raise InputError(
            f"NIR export is for cued decoders, and this {decoder.model} is continuous. Its file's "
            "layer/ group is plain netx, which Lava loads as it is."
        )
    stages = decoder.network.chip + decoder.network.readout
    refusals = [f"'{stage.name}' ({stage.nir_refusal})" for stage in stages if stage.nir_refusal]
    if refusals:
        raise InputError(
            f"NIR cannot express {'; '.join(refusals)} of this {decoder.model} decoder. Train "
            "filterbank, evoked, topo-loihi, plif, dense-lif, or topo with "
            f"{spell('set', {'adaptation': False})}."
        )


def export_nir(decoder: DecoderFile, path: PathLike) -> None:
    r"""Write a decoder's chip layers as a NIR graph, for other simulators and chips.

    The graph takes what `Decoder.encode` returns, and `Decoder.read_out` takes its spikes. It
    needs the `nir` extra, and neither torch nor Lava.

    Parameters
    ----------
    decoder : Decoder
        A cued decoder whose chip layers have CUBA neurons.
    path : path-like
        By convention it ends in ``.nir``. It is written whole or not at all.

    Raises
    ------
    InputError
        If the decoder is continuous, or has a stage that NIR cannot express, which is named.

    Notes
    -----
    Each layer's neurons are a `CubaLIF` node. For the chip's decays :math:`d_u` and :math:`d_v`,
    as shares of 4096, and a step :math:`\Delta t` of 0.1 ms,

    .. math::

        \tau_\mathrm{syn} = \Delta t / d_u, \quad w_\mathrm{in} = 1 / d_u, \quad
        \tau_\mathrm{mem} = \Delta t / d_v, \quad r = 1 / d_v,

    so that Euler steps are the chip's update without its rounding. Weights and thresholds are the
    chip's integers. A bias enters as the input that settles at the same current.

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
    nir.write(image, _build_graph(nir, decoder))
    save_image(path, image.getvalue(), NIR)
