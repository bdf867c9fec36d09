"""Store a network's stages in the `lava_eeg/` group. Chip layers keep their numbers in `layer/`."""

import importlib
import pkgutil
from dataclasses import fields
from typing import Any

import h5py
import numpy as np

from lava_eeg import stages
from lava_eeg.modelfile import netx
from lava_eeg.modelfile.hdf5 import read_arrays, read_json, write_array, write_json
from lava_eeg.stages.base import HOST_STAGES, Stage
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.network import Network

# A stage registers itself when its module is imported.
for _module in pkgutil.iter_modules(stages.__path__, "lava_eeg.stages."):
    importlib.import_module(_module.name)
importlib.import_module("lava_eeg.neurons")

_NETWORK_FIELDS = ("n_chans", "n_times", "rest_lines", "rest_steps")
_CHIP_FIELDS = ("name", "inputs", "outputs", "graded")  # netx has no place for these


def _lists_to_tuples(entry: dict[str, Any]) -> dict[str, Any]:
    """Restore the tuples that JSON turned into lists."""
    return {key: tuple(value) if isinstance(value, list) else value for key, value in entry.items()}


def _narrowed(array: np.ndarray | np.number) -> np.ndarray | np.number:
    """Convert float64 to float32 if that changes no value, which halves the size."""
    if array.dtype != np.float64:
        return array
    narrow = array.astype(np.float32)
    return narrow if np.array_equal(narrow, array) else array


def _write_host_stage(host_group: h5py.Group, stage: Stage) -> dict[str, Any]:
    """Write a host stage's arrays to a group of its name, and return its other fields."""
    stage_group = host_group.create_group(stage.name)
    entry = {"kind": stage.kind}
    for field in fields(stage):
        value = getattr(stage, field.name)
        if isinstance(value, np.ndarray | np.number):
            write_array(stage_group, field.name, _narrowed(value))
        elif value is not None:
            entry[field.name] = value
    return entry


def _read_host_stage(host_group: h5py.Group, entry: dict[str, Any]) -> Stage:
    """Build a host stage from its JSON `entry` and its stored arrays."""
    values = _lists_to_tuples(entry)
    for name, array in read_arrays(host_group[entry["name"]]).items():
        values[name] = array.astype(np.float64) if array.dtype.kind == "f" else array
    stage_class = HOST_STAGES[values.pop("kind")]
    return stage_class(**values)


def _chip_entry(layer: ChipLayer) -> dict[str, Any]:
    return {name: getattr(layer, name) for name in _CHIP_FIELDS}


def write_network(file: h5py.File, network: Network) -> None:
    """Write the chip layers to `layer/`, and the host stages and their order to `lava_eeg/`."""
    netx.write_layers(file, network.chip, network.chip_input_shape)
    host_group = file.create_group("lava_eeg/host")
    record = {name: getattr(network, name) for name in _NETWORK_FIELDS}
    if network.settle_steps:
        record["settle_steps"] = network.settle_steps
    record["encoder"] = [_write_host_stage(host_group, stage) for stage in network.encoder]
    record["chip"] = [_chip_entry(layer) for layer in network.chip]
    record["readout"] = [_write_host_stage(host_group, stage) for stage in network.readout]
    write_json(file["lava_eeg"], "network", record)


def read_network(file: h5py.File) -> Network:
    """Read the network that `write_network` wrote."""
    record = read_json(file["lava_eeg"], "network")
    host_group = file["lava_eeg/host"]
    encoder = [_read_host_stage(host_group, entry) for entry in record["encoder"]]
    chip = []
    for entry, (layer_class, numbers) in zip(record["chip"], netx.read_layers(file), strict=True):
        chip.append(layer_class(**_lists_to_tuples(entry), **numbers))
    readout = [_read_host_stage(host_group, entry) for entry in record["readout"]]
    sizes = {name: int(record[name]) for name in _NETWORK_FIELDS}
    return Network(
        encoder=tuple(encoder),
        chip=tuple(chip),
        readout=tuple(readout),
        settle_steps=int(record.get("settle_steps", 0)),
        **sizes,
    )


def stage_names_by_entry(file: h5py.File, network: Network) -> dict[str, str]:
    """Map the entries that hold stages, such as "layer/0" and "host/classify", to their names."""
    names = {f"host/{stage.name}": stage.name for stage in network.encoder + network.readout}
    for group, layer in zip(netx.neuron_groups(file), network.chip, strict=True):
        names[group.name.removeprefix("/")] = layer.name
    return names
