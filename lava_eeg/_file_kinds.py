"""The kinds of file that we write, and how an existing one is known to be of that kind."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple


class FileKind(NamedTuple):
    """A kind of output: its name in messages, and a test of whether a file is of that kind."""

    name: str
    matches: Callable[[Path], bool]


def _head(path: Path) -> bytes:
    """Read the first bytes of a file."""
    with path.open("rb") as file:
        return file.read(4096)


def _hdf5_names(path: Path) -> set[str]:
    """List the top-level entries of an HDF5 file, or none if it is another kind of file.

    NWB and MATLAB recordings are HDF5 too, so the signature alone says nothing.
    """
    if not _head(path).startswith(b"\x89HDF"):
        return set()
    import h5py

    try:
        with path.open("rb") as stored, h5py.File(stored, "r") as file:
            return set(file)
    except (OSError, RuntimeError, ValueError):
        return set()


def table_kind(columns: Sequence[object]) -> FileKind:
    """Describe a CSV file that begins with these columns. Any other may be a recording."""
    start = ",".join(map(str, columns)).encode()
    return FileKind("a table of predictions", lambda path: _head(path).startswith(start))


DECODER = FileKind("a decoder", lambda path: "lava_eeg" in _hdf5_names(path))
NETX = FileKind("a plain netx file", lambda path: _hdf5_names(path) == {"layer"})
NIR = FileKind("a NIR graph", lambda path: {"node", "version"} <= _hdf5_names(path))
PAGE = FileKind(
    "a web page", lambda path: _head(path).lstrip().lower().startswith((b"<!doctype h", b"<html"))
)
IMAGE = FileKind("a PNG image", lambda path: _head(path).startswith(b"\x89PNG"))
PAPER_RESULTS = FileKind("a paper's results", lambda path: b'"lava_eeg_paper"' in _head(path))
PAPER_TABLES = FileKind("a paper's tables", lambda path: _head(path).startswith(b"<!-- lava-eeg"))
PAPER_CSV = FileKind("a paper's tables", lambda path: _head(path).startswith(b"paper_table,"))
FIF = FileKind("a FIF recording", lambda path: _head(path).startswith(b"\0\0\0\x64\0\0\0\x1f"))
# The name of a zip archive's first member starts at byte 30.
CHECKPOINT = FileKind("a checkpoint", lambda path: _head(path)[30:].startswith(b"identity.npy"))
