"""Export your own SLAYER blocks, with the checks that a decoder gets."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from lava_eeg._file_kinds import NETX
from lava_eeg._files import PathLike
from lava_eeg._lazy import require_lava
from lava_eeg.errors import InputError, warn
from lava_eeg.modelfile.hdf5 import save_image
from lava_eeg.modelfile.netx import write_layers
from lava_eeg.stages.chip import LARGEST_DECAY, ChipLayer
from lava_eeg.stages.limits import refuse


def _limit_voltage_decay(layer: Any) -> ChipLayer:
    """Lower a voltage decay of 4096 to the largest that the chip holds, with a warning."""
    if np.max(getattr(layer, "voltage_decay", 0)) <= LARGEST_DECAY:
        return layer
    warn(
        f"Layer '{layer.name}' has a voltage decay of 4096, and the chip's twelve bits end at "
        "4095, which is written instead. A 4096th of the voltage is then kept, so a spike at the "
        "very threshold may differ. To be exact, train with voltage_decay=4095/4096, or with "
        "largest_decay=4095 if the decay is learned."
    )
    limited = np.minimum(layer.voltage_decay, LARGEST_DECAY)
    return replace(layer, voltage_decay=np.asarray(limited))


def _axon_delays(block: Any, layer: ChipLayer) -> np.ndarray | None:
    """Return the steps by which a block delays each neuron's output, or None if it does not."""
    if block.delay is None:
        return None
    if layer.is_conv:
        raise refuse(layer.name, "netx drops the delays of a convolution. Set delay=False.")
    whole_steps = block.delay.delay.detach().floor().clamp(min=0)
    return whole_steps.long().cpu().numpy()


def _lower_blocks(blocks: Mapping[str, Any]) -> list[ChipLayer]:
    """Convert named SLAYER blocks to chip layers in netx's integers."""
    from lava_eeg.blocks._slayer import slayer
    from lava_eeg.blocks.lowering import lower_block

    layers: list[ChipLayer] = []
    axon_delays = None
    for name, block in blocks.items():
        if isinstance(block, slayer.block.base.AbstractFlatten):
            continue
        layer = _limit_voltage_decay(lower_block(name, block))
        if not layer.loads_in_netx:
            raise refuse(name, f"netx has no {layer.netx_type} neuron. Use rf.Dense.")
        if axon_delays is not None:  # SLAYER delays a block's output; Lava, the next one's synapses
            layer = replace(layer, delay=np.tile(axon_delays, (len(layer.weight), 1)))
        axon_delays = _axon_delays(block, layer)
        layers.append(layer)
    if not layers:
        raise InputError("There is nothing to export. Give at least one block with neurons.")
    if axon_delays is not None:
        raise refuse(layers[-1].name, "no later layer can hold its delays. Set delay=False.")
    return layers


def export_netx(
    blocks: Iterable[Any] | Mapping[str, Any], path: PathLike, *, input_shape: tuple[int, ...]
) -> dict[str, Any]:
    """Write a chain of SLAYER blocks as a plain netx file, which Lava loads and runs exactly.

    Parameters
    ----------
    blocks : iterable or dict of SLAYER blocks
        SLAYER's own or those of `lava_eeg.blocks`, in order; a dict names them. They must have been
        run once, and are left as they are.
    path : path-like
        Of the HDF5 file.
    input_shape : tuple of int
        SLAYER's, without batch and time.

    Returns
    -------
    dict
        The input has `rest_lines` extra lines, which silence the network if they are fired for
        `rest_steps` steps before each trial. `outputs` is the range of the last layer's neurons
        that are the last block's. netx does not reset resonate-and-fire neurons: set their `real`
        and `imag` to zero before each trial.

    Raises
    ------
    InputError
        For whatever netx would load wrongly. It names the layer.

    Examples
    --------
    >>> import torch
    >>> from lava_eeg.blocks import cuba
    >>> from lava_eeg.modelfile import export_netx
    >>> block = cuba.Dense({"threshold": 1, "current_decay": 0.5, "voltage_decay": 0.25}, 16, 8)
    >>> spikes = block(torch.ones(1, 16, 10))  # (batch, neuron, time)
    >>> export_netx([block], "block.net", input_shape=(16,))["outputs"]
    (0, 8)
    """
    require_lava("export_netx")
    from lava_eeg.blocks.lowering import link

    if not isinstance(blocks, Mapping):
        blocks = {str(number): block for number, block in enumerate(blocks)}
    layers = _lower_blocks({str(name): block for name, block in blocks.items()})
    shape: tuple[int, ...] = (int(np.prod(input_shape)),)
    if layers[0].is_conv:
        shape = tuple(input_shape)[::-1]
    chip, rest_lines, rest_steps = link(layers, "input", shape)
    shape_with_rest_lines = (*shape[:-1], shape[-1] + rest_lines)

    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        write_layers(file, chip, shape_with_rest_lines)
    save_image(path, image.getvalue(), NETX)
    return {"rest_lines": rest_lines, "rest_steps": rest_steps, "outputs": chip[-1].outputs}
