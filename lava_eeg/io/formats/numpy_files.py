"""Open NumPy's .npz and .npy files. Nothing in them is unpickled."""

import math
import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from lava_eeg.data.checks import check_size
from lava_eeg.errors import InputError
from lava_eeg.io.events.companions import files_beside
from lava_eeg.io.formats.array_variables import Arrays
from lava_eeg.io.formats.arrays import source_of_arrays
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Source

_LARGEST_IN_MEMORY = 1 << 22  # bytes of a continuous recording's array; a larger one is mapped


class _Header(NamedTuple):
    """What the header of a .npy file declares."""

    shape: tuple[int, ...]
    is_fortran_order: bool
    dtype: np.dtype


def _read_header(file: IO[bytes]) -> _Header:
    """Read a .npy header, and leave `file` at the array's first value."""
    if npy.read_magic(file) == (1, 0):
        return _Header(*npy.read_array_header_1_0(file))
    return _Header(*npy.read_array_header_2_0(file))


def _read_checked_header(file: IO[bytes], name: str, n_bytes: int) -> _Header:
    """Read a .npy header, and refuse an array of objects or one that `n_bytes` cannot hold."""
    header = _read_header(file)
    if header.dtype.hasobject:
        raise InputError(
            f"Its '{name}' holds Python objects, which are never unpickled. Save it as numbers "
            "or text, as with .astype(str)."
        )
    check_size(f"By its header '{name}'", *header.shape)
    if math.prod(header.shape) * header.dtype.itemsize > n_bytes:
        raise InputError(
            f"Its '{name}' is truncated: it claims shape {header.shape}. Save it again."
        )
    return header


def _read_array(file: IO[bytes], name: str, n_bytes: int) -> np.ndarray:
    """Check the array in an open .npy file of `n_bytes`, and read it into memory."""
    _read_checked_header(file, name, n_bytes)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def read_npy(path: Path) -> np.ndarray:
    """Check the array in a .npy file, and read it into memory."""
    with path.open("rb") as file:
        return _read_array(file, path.name, path.stat().st_size)


def _map_array(file: IO[bytes], name: str, n_bytes: int) -> np.ndarray:
    """Unpack an archive's array to a temporary file and map it, so it need not fit in memory."""
    header = _read_checked_header(file, name, n_bytes)
    with tempfile.TemporaryFile() as unpacked:
        shutil.copyfileobj(file, unpacked)
        unpacked.flush()
        mapped = np.memmap(
            unpacked,
            header.dtype,
            mode="c",
            shape=header.shape,
            order="F" if header.is_fortran_order else "C",
        )
        return np.asarray(mapped)


def _open_npy(path: Path, options: ReadingOptions) -> Source:
    """Open a single array, mapped from disk."""
    with path.open("rb") as file:
        _read_checked_header(file, path.stem, path.stat().st_size)
    X = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    # A matrix that is called X is read as trials, and one that is called signal as continuous.
    is_elongated = X.ndim == 2 and max(X.shape) > 16 * min(X.shape)
    name = "signal" if is_elongated and not files_beside(path) else "X"
    return source_of_arrays(path, "NumPy array", Arrays({name: X.shape}, lambda _: X), options)


def _open_npz(path: Path, options: ReadingOptions) -> Source:
    """Open an archive of arrays, unpacking only those that are needed."""
    with zipfile.ZipFile(path) as archive:
        entries = {}
        shapes = {}
        for entry in archive.infolist():
            if entry.filename.endswith(".npy"):
                name = entry.filename.removesuffix(".npy")
                entries[name] = entry
                with archive.open(entry) as file:
                    shapes[name] = _read_header(file).shape

        def load(name: str) -> np.ndarray:
            n_bytes = entries[name].file_size
            with archive.open(entries[name]) as file:
                if options.continuous and n_bytes > _LARGEST_IN_MEMORY:
                    return _map_array(file, name, n_bytes)
                return _read_array(file, name, n_bytes)

        return source_of_arrays(path, "NumPy archive", Arrays(shapes, load), options)


def open_file(path: Path, options: ReadingOptions) -> Source:
    """Open a .npy or .npz file as trials or as a continuous recording."""
    if path.suffix.lower() == ".npy":
        return _open_npy(path, options)
    return _open_npz(path, options)
