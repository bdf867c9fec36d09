"""Check a header's claims against the limits and the file's size, before a reader allocates."""

import struct
from pathlib import Path
from typing import Any

from lava_eeg.data.checks import MAX_CHANNELS, check_size
from lava_eeg.errors import InputError

_GDF_BLOCK_BYTES = 256  # in the fixed header, and in each channel's
_GDF_BYTES_BEFORE_COUNTS = 216  # of each channel's header, before its samples per record
# The bytes in a value, by GDF's code for its type.
_GDF_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}


def check_length(path: Path, expected: int) -> None:
    """Refuse a file that has fewer than `expected` bytes."""
    size = path.stat().st_size
    if size < expected:
        raise InputError(
            f"It is truncated: the header promises {expected:,} bytes, and {path.name} has "
            f"{size:,}. Copy or export it again."
        )


def check_channel_count(n_channels: int) -> None:
    """Refuse a header that claims no channels, or more than the limit."""
    if not 0 < n_channels <= MAX_CHANNELS:
        raise InputError(f"Its header claims {n_channels} channels; the limit is {MAX_CHANNELS}.")


def check_gdf(path: Path) -> None:
    """Refuse a file that is not GDF, is too large, or is shorter than its header says."""
    with path.open("rb") as file:
        fixed = file.read(_GDF_BLOCK_BYTES)
        if not fixed.startswith(b"GDF"):
            raise InputError(
                "It does not start as GDF files do. Give it the ending of its real format, or "
                "export it again."
            )
        check_length(path, _GDF_BLOCK_BYTES)
        n_records, n_channels = struct.unpack("<q8xH", fixed[236:254])
        check_channel_count(n_channels)
        header_bytes = _GDF_BLOCK_BYTES * (1 + n_channels)
        check_length(path, header_bytes)
        file.seek(_GDF_BLOCK_BYTES + _GDF_BYTES_BEFORE_COUNTS * n_channels)
        samples_per_record = struct.unpack(f"<{n_channels}I", file.read(4 * n_channels))
        type_codes = struct.unpack(f"<{n_channels}I", file.read(4 * n_channels))
    n_records = max(n_records, 1)  # -1 while the amplifier is still writing
    check_size("By its header it", n_records, n_channels, max(samples_per_record))
    record_bytes = 0
    for count, type_code in zip(samples_per_record, type_codes, strict=True):
        record_bytes += count * _GDF_VALUE_BYTES.get(type_code, 1)
    check_length(path, header_bytes + n_records * record_bytes)


def check_hdf5(path: Path, groups: tuple[str, ...] = ("/",)) -> None:
    """Refuse an HDF5 file with too large an array in `groups`. Compression can hide its size."""
    import h5py

    def check_node(name: str, node: Any) -> None:
        shape = getattr(node, "shape", None) or ()
        check_size(name, *shape)

    with h5py.File(path, "r") as file:
        for group in groups:
            if group in file:
                file[group].visititems(check_node)


def check_matlab(path: Path) -> None:
    """Refuse a MATLAB file of any version that declares too large a variable."""
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5:
        check_hdf5(path)
    else:
        from scipy.io import whosmat

        for name, shape, _ in whosmat(path):
            check_size(f"By its header {name}", *shape)
