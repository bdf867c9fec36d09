"""Write and read the `layer/` group, in the layout that `netx.hdf5.Network` loads.

netx stores maps as (channel, y, x) and kernels as (out, in, ky, kx). A `ChipLayer` has them as
(x, y, channel) and (out, kx, ky, in).
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import h5py
import numpy as np

from lava_eeg.modelfile.hdf5 import read_array, read_text, write_array, write_arrays
from lava_eeg.stages.chip import CHIP_LAYERS, ChipLayer

_CONV_GEOMETRY = ("stride", "padding", "dilation")
_SWAP_KERNEL_AXES = (0, 3, 2, 1)  # from either layout to the other
_LARGEST_INTEGER = 1 << 62


def _append_layer(layers: h5py.Group, kind: str, shape: Sequence[int]) -> h5py.Group:
    """Create the next numbered group, with its netx `type` and `shape`."""
    group = layers.create_group(str(len(layers)))
    group.create_dataset("type", data=np.array([kind], "S10"), track_times=False)
    write_array(group, "shape", np.array(shape[::-1]))
    return group


def _conv_fields(layer: ChipLayer) -> dict[str, Any]:
    """Give the synapses of a convolution under netx's names."""
    n_out, width, height, n_in_per_group = layer.weight.shape
    fields: dict[str, Any] = {"weight": layer.weight.transpose(_SWAP_KERNEL_AXES).astype(np.int16)}
    for name in _CONV_GEOMETRY:
        fields[name] = getattr(layer, name)[::-1]
    fields["groups"] = layer.groups
    fields["kernelSize"] = (height, width)
    fields["inChannels"] = n_in_per_group * layer.groups
    fields["outChannels"] = n_out
    return fields


def _dense_fields(layer: ChipLayer) -> dict[str, Any]:
    """Give the synapses of a dense or recurrent layer under netx's names."""
    fields: dict[str, Any] = {layer.weight_path: layer.weight.astype(np.int16)}
    if layer.feedback is not None:
        fields["weight_rec"] = layer.feedback.astype(np.int16)
    if layer.delay is not None:
        fields["delay"] = layer.delay
    fields["inFeatures"] = layer.weight.shape[1]
    fields["outFeatures"] = layer.weight.shape[0]
    return fields


def write_layers(file: h5py.File, chip: Sequence[ChipLayer], input_shape: tuple[int, ...]) -> None:
    """Write chip layers as netx, with the `input` and `flatten` layers that netx needs."""
    layers = file.create_group("layer")
    if chip[0].is_conv:  # an input layer without neurons tells netx the shape of the map
        _append_layer(layers, "input", input_shape)
    for layer in chip:
        if len(input_shape) > 1 and not layer.is_conv:
            _append_layer(layers, "flatten", (1, 1, int(np.prod(input_shape))))
        fields = dict(layer.to_netx())
        fields["neuron/vThMant"] = layer.threshold
        fields["neuron/gradedSpike"] = layer.graded_spikes
        fields.update(_conv_fields(layer) if layer.is_conv else _dense_fields(layer))

        group = _append_layer(layers, layer.kind, layer.shape)
        write_arrays(group, fields)
        group.create_dataset("neuron/type", data=layer.netx_type, track_times=False)
        input_shape = layer.shape


def _read_integers(group: h5py.Group, name: str, truncate: bool = False) -> np.ndarray:
    """Read a dataset as int64. Fractions are refused or, with `truncate`, cut off as netx does."""
    array = read_array(group, name)
    if truncate:
        array = np.trunc(array)
    if np.any(array % 1) or np.any(np.abs(array.astype(float)) >= _LARGEST_INTEGER):
        raise ValueError(f"{group.name}/{name} holds something other than whole numbers")
    return array.astype(np.int64)


def _read_reversed(group: h5py.Group, name: str) -> tuple[int, ...]:
    """Read sizes along the axes of a map, in the order of a `ChipLayer`."""
    return tuple(_read_integers(group, name)[::-1].tolist())


def neuron_groups(file: h5py.File) -> list[h5py.Group]:
    """List the netx layers that have neurons, in order."""
    layers = file["layer"]
    groups = [layers[str(index)] for index in range(len(layers))]
    return [group for group in groups if "neuron" in group]


def read_layers(file: h5py.File) -> Iterator[tuple[type[ChipLayer], dict[str, Any]]]:
    """Yield the class of each layer that has neurons, and those of its fields that netx holds."""
    for group in neuron_groups(file):
        layer_class = CHIP_LAYERS[read_text(group, "neuron/type")]
        fields = dict(layer_class.from_netx(partial(_read_integers, group)))
        fields["shape"] = _read_reversed(group, "shape")
        fields["weight"] = _read_integers(group, layer_class.weight_path)
        fields["threshold"] = int(_read_integers(group, "neuron/vThMant"))

        is_conv = fields["weight"].ndim == 4
        if is_conv:
            fields["weight"] = fields["weight"].transpose(_SWAP_KERNEL_AXES)
            for name in _CONV_GEOMETRY:
                fields[name] = _read_reversed(group, name)
            fields["groups"] = int(_read_integers(group, "groups"))
        if "weight_rec" in group:
            fields["feedback"] = _read_integers(group, "weight_rec")
        if "delay" in group:
            fields["delay"] = _read_integers(group, "delay")
        yield layer_class, fields
