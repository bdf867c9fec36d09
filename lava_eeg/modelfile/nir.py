"""The chip layers as a NIR graph, for other simulators and chips. docs/ecosystem.md has more."""

import io
from typing import Any

import numpy as np

from lava_eeg._file_kinds import NIR
from lava_eeg._files import PathLike
from lava_eeg._lazy import import_extra
from lava_eeg.errors import InputError
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.modelfile.hdf5 import save_image
from lava_eeg.stages.chip import ChipLayer

DT = 1e-4  # seconds a step: NIR's time is continuous, and snnTorch's importer assumes this


def _feed_forward(nir: Any, layer: ChipLayer, source: tuple[int, ...]) -> dict[str, Any]:
    neurons, bias = layer.to_nir(nir, DT)
    bias = np.broadcast_to(bias, layer.shape)
    bias = bias.reshape(-1, layer.shape[-1]).mean(axis=0).astype(np.float32)
    weight, nodes = layer.weight.astype(np.float32), {}
    if layer.is_conv:
        geometry = {key: getattr(layer, key)[::-1] for key in ("stride", "padding", "dilation")}
        kernel = weight.transpose(0, 3, 2, 1)
        nodes["synapses"] = nir.Conv2d(
            input_shape=source[1::-1], weight=kernel, groups=layer.groups, bias=bias, **geometry
        )
    else:
        if len(source) > 1:
            # NIR's shapes have no batch, and importers hand this axis to torch, whose shapes do.
            # Counted from the end it is right for both.
            nodes["flatten"] = nir.Flatten(np.array(source[::-1]), start_dim=-len(source))
        if layer.delay is not None:
            nodes["delay"] = nir.Delay((layer.delay * (layer.weight != 0)).max(axis=0) * DT)
        nodes["synapses"] = nir.Affine(weight, bias)
    return nodes | {"lif": neurons}


def _metadata(decoder: DecoderFile) -> dict[str, Any]:
    network = decoder.network
    before, after = (
        " > ".join(f"{stage.name} ({stage.kind})" for stage in stages)
        for stages in (network.encoder, network.readout)
    )
    metadata = {
        "model": decoder.model,
        "dt": DT,
        "steps": network.steps,
        "host_encoder": f"preprocessing > {before}. Decoder.encode runs these.",
        "host_readout": f"{after}. Decoder.read_out runs these.",
    }
    edited_parts = decoder.changed_entries()
    if edited_parts:
        metadata["edited"] = ", ".join(edited_parts)
    return metadata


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
    if decoder.continuous:
        raise InputError(
            f"NIR export is for cued decoders, and this {decoder.model} is continuous. Its file's "
            "layer/ group is plain netx, which Lava loads as it is."
        )
    network = decoder.network
    reasons = [(stage, stage.nir_refusal) for stage in (*network.chip, *network.readout)]
    if refused := [f"'{stage.name}' ({why})" for stage, why in reasons if why]:
        raise InputError(
            f"NIR cannot express {'; '.join(refused)} of this {decoder.model} decoder. Train "
            "filterbank, evoked, topo-loihi, plif, dense-lif, or topo with --set adaptation=false."
        )
    nir = import_extra("nir", "nir", "Writing NIR")
    source, last = network.chip_input_shape, "input"
    nodes, edges = {last: nir.Input(np.array(source[::-1]))}, []
    for layer in network.chip:
        for part, node in _feed_forward(nir, layer, source).items():
            # Importers take a name before a dot for a recurrent subgraph's.
            name = (
                f"{layer.name}{'.' if part == 'lif' and layer.kind == 'dense_rec' else '_'}{part}"
            )
            nodes[name] = node
            edges.append((last, name))
            last = name
        if layer.feedback is not None:
            name = f"{layer.name}.feedback"
            nodes[name] = nir.Linear(layer.feedback.astype(np.float32))
            edges += [(last, name), (name, last)]
        source = layer.shape
    nodes["output"] = nir.Output(np.array(source[::-1]))
    graph = nir.NIRGraph(nodes, [*edges, (last, "output")], metadata=_metadata(decoder))
    image = io.BytesIO()
    nir.write(image, graph)
    save_image(path, image.getvalue(), NIR)
