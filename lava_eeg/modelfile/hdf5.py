"""Read and write arrays and JSON in HDF5 groups."""

import json
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from lava_eeg._file_kinds import FileKind
from lava_eeg._files import PathLike, atomic_path

_MAX_COMPRESSION_RATIO = 1000


def save_image(path: PathLike, image: bytes, kind: FileKind) -> None:
    """Write the bytes of an HDF5 file that was built in memory.

    Files are built in memory because HDF5 itself does not recover from a full disk.
    """
    with atomic_path(path, kind) as partial:
        partial.write_bytes(image)


def read_dataset(dataset: h5py.Dataset) -> Any:
    """Read a whole dataset, unless it lies in another file or would exhaust the memory."""
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} points to another file")
    if dataset.nbytes > _MAX_COMPRESSION_RATIO * dataset.file.id.get_filesize():
        raise ValueError(f"{dataset.name} claims more data than the file can hold")
    return dataset[()]


def write_array(group: h5py.Group, name: str, value: Any) -> None:
    """Store an array or a number, with no time stamp so that equal decoders give equal bytes."""
    array = np.asarray(value)
    can_have_checksum = array.ndim > 0 and array.size > 0
    group.create_dataset(name, data=array, fletcher32=can_have_checksum, track_times=False)


def read_array(group: h5py.Group, name: str) -> np.ndarray:
    """Read a dataset that must hold finite numbers."""
    dataset = group[name]
    array = np.asarray(read_dataset(dataset))
    if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
        raise ValueError(f"{dataset.name} holds something other than finite numbers")
    return array


def write_arrays(group: h5py.Group, arrays: Mapping[str, np.ndarray]) -> None:
    for name, array in arrays.items():
        write_array(group, name, array)


def read_arrays(group: h5py.Group, skip: str = "") -> dict[str, np.ndarray]:
    """Read every dataset of a group by name, except the one named `skip`."""
    return {name: read_array(group, name) for name in group if name != skip}


def read_text(group: h5py.Group, name: str) -> str:
    """Read a string, which netx stores either alone or as an array of one."""
    strings = np.ravel(read_dataset(group[name]))
    return bytes(strings[0]).decode()


def write_json(group: h5py.Group, name: str, value: Any) -> None:
    group.create_dataset(name, data=json.dumps(value, allow_nan=False), track_times=False)


def read_json(group: h5py.Group, name: str) -> Any:
    return json.loads(read_dataset(group[name]))
