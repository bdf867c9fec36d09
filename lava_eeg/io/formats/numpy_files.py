"""NumPy's .npz and .npy. Nothing in them is unpickled."""

import math
import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from lava_eeg.data.checks import check_size
from lava_eeg.errors import InputError
from lava_eeg.io.events.companions import files_beside
from lava_eeg.io.formats.arrays import Arrays, source_of
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Source

_Header = tuple[tuple[int, ...], bool, np.dtype]  # the flag is Fortran's order
_SPOOLED_BYTES = 1 << 22


def _header(file: IO[bytes]) -> _Header:
    old = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)


def _check(file: IO[bytes], name: str, n_bytes: int) -> _Header:
    shape, is_fortran, dtype = _header(file)
    if dtype.hasobject:
        raise InputError(
            f"Its '{name}' holds Python objects, which are never unpickled. Save it as numbers "
            "or text, as with .astype(str)."
        )
    check_size(f"By its header '{name}'", *shape)
    if math.prod(shape) * dtype.itemsize > n_bytes:
        raise InputError(f"Its '{name}' is truncated: it claims shape {shape}. Save it again.")
    return shape, is_fortran, dtype


def read_array(file: IO[bytes], name: str, n_bytes: int) -> np.ndarray:
    _check(file, name, n_bytes)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _spooled(file: IO[bytes], name: str, n_bytes: int) -> np.ndarray:
    """Unpacked into a nameless file and mapped, so that a long recording need not fit in memory."""
    shape, is_fortran, dtype = _check(file, name, n_bytes)
    with tempfile.TemporaryFile() as spool:
        shutil.copyfileobj(file, spool)
        spool.flush()
        return np.asarray(np.memmap(spool, dtype, "c", 0, shape, "F" if is_fortran else "C"))


def open_file(path: Path, options: ReadingOptions) -> Source:
    if path.suffix.lower() == ".npy":
        with path.open("rb") as stored:
            _check(stored, path.stem, path.stat().st_size)
        X = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
        is_long = X.ndim == 2 and max(X.shape) > 16 * min(X.shape) and not files_beside(path)
        name = "signal" if is_long else "X"
        return source_of(path, "NumPy array", Arrays({name: X.shape}, lambda _: X), options)
    with zipfile.ZipFile(path) as archive:
        entries = {e.filename[:-4]: e for e in archive.infolist() if e.filename.endswith(".npy")}
        shapes = {}
        for name, entry in entries.items():
            with archive.open(entry) as file:
                shapes[name] = _header(file)[0]

        def load(name: str) -> np.ndarray:
            size = entries[name].file_size
            read = _spooled if options.continuous and size > _SPOOLED_BYTES else read_array
            with archive.open(entries[name]) as file:
                return read(file, name, size)

        return source_of(path, "NumPy archive", Arrays(shapes, load), options)
