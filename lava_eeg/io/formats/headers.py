"""Hold a header's claims against the file's size before a reader allocates for them."""

import struct
from pathlib import Path

from lava_eeg.data.checks import MAX_CHANNELS, check_size
from lava_eeg.errors import InputError

_BLOCK = 256  # bytes in the fixed header of GDF, and in each channel's
_COUNTS_AT = 216  # bytes per channel that precede the samples per record
_GDF_WIDTHS = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}


def check_length(path: Path, expected: int) -> None:
    size = path.stat().st_size
    if size < expected:
        raise InputError(
            f"It is truncated: the header promises {expected:,} bytes, and {path.name} has "
            f"{size:,}. Copy or export it again."
        )


def check_gdf(path: Path) -> None:
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        if not fixed.startswith(b"GDF"):
            raise InputError(
                "It does not start as GDF files do. Give it the ending of its real format, or "
                "export it again."
            )
        check_length(path, _BLOCK)
        n_records, n_chans = struct.unpack("<q8xH", fixed[236:254])
        if not 0 < n_chans <= MAX_CHANNELS:
            raise InputError(f"Its header claims {n_chans} channels; the limit is {MAX_CHANNELS}.")
        check_length(path, _BLOCK * (1 + n_chans))
        file.seek(_BLOCK + _COUNTS_AT * n_chans)
        numbers = struct.unpack(f"<{2 * n_chans}I", file.read(8 * n_chans))
    counts, widths = numbers[:n_chans], [_GDF_WIDTHS.get(kind, 1) for kind in numbers[n_chans:]]
    n_records = max(n_records, 1)  # -1 while the amplifier is still writing
    check_size("By its header it", n_records, n_chans, max(counts))
    record = sum(count * width for count, width in zip(counts, widths, strict=True))
    check_length(path, _BLOCK * (1 + n_chans) + n_records * record)


def check_hdf5(path: Path, groups: tuple[str, ...] = ("/",)) -> None:
    """Its arrays may be far larger than the file."""
    import h5py

    with h5py.File(path, "r") as tree:
        for group in filter(tree.__contains__, groups):
            tree[group].visititems(
                lambda name, node: check_size(name, *getattr(node, "shape", None) or ())
            )


def check_matlab(path: Path) -> None:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5:
        check_hdf5(path)
    else:
        from scipy.io import whosmat

        for name, shape, _ in whosmat(path):
            check_size(f"By its header {name}", *shape)
