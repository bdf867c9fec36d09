"""Hold a header's claims against the file's size before a reader allocates for them."""

import re
import struct
from pathlib import Path

from lava_eeg.data._checks import MAX_CHANNELS, check_size
from lava_eeg.errors import InputError

_BLOCK = 256  # bytes in the fixed header of EDF, BDF and GDF, and in each channel's
_COUNTS_AT = 216  # bytes per channel that precede the samples per record
_GDF_WIDTHS = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}


def check_length(path: Path, expected: int) -> None:
    size = path.stat().st_size
    if size < expected:
        raise InputError(
            f"It is truncated: the header promises {expected:,} bytes, and {path.name} has "
            f"{size:,}. Copy or export it again."
        )


def _number(field: bytes) -> int:
    return int(field.split(b"\0")[0])


def check_edf_family(path: Path) -> None:
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        if not fixed.lstrip().startswith({".edf": b"0", ".bdf": b"\xff", ".gdf": b"GDF"}[suffix]):
            raise InputError(
                f"It does not start as {suffix[1:].upper()} files do. Give it the ending of its "
                "real format, or export it again."
            )
        check_length(path, _BLOCK)
        if suffix == ".gdf":
            n_records, n_chans = struct.unpack("<q8xH", fixed[236:254])
        else:
            n_records, n_chans = _number(fixed[236:244]), _number(fixed[252:256])
        if not 0 < n_chans <= MAX_CHANNELS:
            raise InputError(f"Its header claims {n_chans} channels; the limit is {MAX_CHANNELS}.")
        check_length(path, _BLOCK * (1 + n_chans))
        file.seek(_BLOCK + _COUNTS_AT * n_chans)
        table = file.read(8 * n_chans)
    if suffix == ".gdf":
        numbers = struct.unpack(f"<{2 * n_chans}I", table)
        counts, widths = list(numbers[:n_chans]), [_GDF_WIDTHS.get(t, 1) for t in numbers[n_chans:]]
    else:
        counts = [_number(table[at : at + 8]) for at in range(0, len(table), 8)]
        widths = [3 if suffix == ".bdf" else 2] * n_chans
    n_records = max(n_records, 1)  # -1 while the amplifier is still writing
    check_size("By its header it", n_records, n_chans, max(counts))
    record = sum(count * width for count, width in zip(counts, widths, strict=True))
    check_length(path, _BLOCK * (1 + n_chans) + n_records * record)


def check_brainvision(path: Path) -> None:
    text = path.read_text(encoding="latin-1")
    claims = dict(re.findall(r"^(\w+)=(.*?)\s*$", text, re.MULTILINE))
    n_chans = int(claims.get("NumberOfChannels", 1))
    if not 0 < n_chans <= MAX_CHANNELS:
        raise InputError(f"Its header claims {n_chans} channels; the limit is {MAX_CHANNELS}.")
    n_samples = int(claims.get("DataPoints", 0))
    check_size("By its header it", n_chans, n_samples)
    data = path.parent / claims.get("DataFile", "")
    if data.is_file() and claims.get("DataFormat", "").upper() == "BINARY":
        frame = n_chans * (2 if "16" in claims.get("BinaryFormat", "") else 4)
        check_length(data, frame * max(n_samples, -(-data.stat().st_size // frame)))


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


def first_edf_gap(path: Path) -> float | None:
    """When an EDF+D or BDF+D file first pauses, by the time stamp that opens each record."""
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        if fixed[192:197] not in (b"EDF+D", b"BDF+D"):
            return None
        n_chans, seconds = _number(fixed[252:256]), float(fixed[244:252])
        table = file.read(_BLOCK * n_chans)
        width = 3 if fixed[192:195] == b"BDF" else 2
        starts = range(_COUNTS_AT * n_chans, (_COUNTS_AT + 8) * n_chans, 8)
        sizes = [width * _number(table[at : at + 8]) for at in starts]
        notes = table[: 16 * n_chans].index(b"DF Annotations") // 16
        stamps = []
        for record in range(_number(fixed[236:244])):
            file.seek(_BLOCK * (1 + n_chans) + record * sum(sizes) + sum(sizes[:notes]))
            stamps.append(float(file.read(sizes[notes]).split(b"\x14")[0]))
    late = (n * seconds for n, stamp in enumerate(stamps) if stamp - stamps[0] > n * seconds + 1e-3)
    return next(late, None)
