"""Outputs that are whole or absent, and that never replace a file of another kind."""

import csv
import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from lava_eeg._file_kinds import FileKind
from lava_eeg._spelling import either
from lava_eeg.errors import InputError

PathLike = str | os.PathLike[str]
_STANDARD_OUTPUT, _STANDARD_ERROR = 1, 2


def _descriptor(path: PathLike) -> int | None:
    """Return the descriptor of standard output or error, if `path` is another name for it."""
    for descriptor in (_STANDARD_OUTPUT, _STANDARD_ERROR):
        with suppress(OSError):
            if os.path.samestat(Path(path).stat(), os.fstat(descriptor)):
                return descriptor
    return None


def is_standard_output(path: PathLike) -> bool:
    """Tell whether writing to `path` would write to this process's standard output."""
    return _descriptor(path) == _STANDARD_OUTPUT and not Path(path).samefile(os.devnull)


def is_stream(path: PathLike) -> bool:
    """Tell whether `path` is a pipe or a terminal, which is written to and never replaced."""
    return Path(path).is_fifo() or Path(path).is_char_device() or _descriptor(path) is not None


def _check_replaceable(target: Path, kind: FileKind | None) -> None:
    """Refuse an existing file that is read-only, or that holds something of another kind."""
    status = target.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{target} is neither a file nor a pipe. Give the name of a file.")
    if not status.st_mode & 0o222 or not os.access(target, os.W_OK):
        raise InputError(f"{target} is read-only. Choose another name for the output.")
    if kind is not None and status.st_size and not kind.matches(target):
        raise InputError(
            f"{target} exists and is not {kind.name}, so it is left as it is. Choose another "
            "name for the output, or delete that file first."
        )


def check_writable(
    path: PathLike, inputs: Iterable[PathLike] = (), *, kind: FileKind | None = None
) -> Path:
    """Refuse an output path before any work is done for it.

    An existing file must be empty or of the `kind`; leave that out only for names of our own.
    """
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Give the name of a file to write.")
        existing_inputs = (source for source in inputs if Path(source).exists())
        if target.is_file() and any(map(target.samefile, existing_inputs)):
            raise InputError(f"{target} is also an input. Choose another name for the output.")
        if is_stream(target):
            return target
        folder = Path(os.path.realpath(target)).parent if target.is_symlink() else target.parent
        if not folder.is_dir():
            raise InputError(f"Cannot write {target}: there is no folder {folder}. Create it.")
        if not os.access(folder, os.W_OK):
            raise InputError(f"Cannot write {target}: its folder is read-only. Choose another.")
        with suppress(FileNotFoundError):
            _check_replaceable(target, kind)
    except OSError as error:
        raise _cannot_write(target, error) from error
    return target


def make_folder(path: PathLike) -> Path:
    """Create a folder for several outputs, unless it exists."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        fix = either(command="Give another --out", python="Give another folder")
        raise InputError(f"Cannot create {path}: {error.strerror}. {fix}.") from error
    return Path(path)


def _cannot_write(target: Path, error: OSError) -> InputError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    return InputError(f"Cannot write {target}: {cause}. Fix that, or choose another place.")


@contextmanager
def _replacing(target: Path) -> Iterator[Path]:
    """Yield a temporary path beside `target`, and rename it to `target` on success."""
    real = Path(os.path.realpath(target))  # a link stays, and its file is replaced
    partial = real.with_name(f".{uuid.uuid4().hex[:12]}.partial{target.suffix}")
    try:
        yield partial
        if real.exists():
            with suppress(PermissionError):  # some network drives have no modes
                shutil.copymode(real, partial)
        partial.replace(real)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def _sending(target: Path) -> Iterator[Path]:
    """Yield a temporary path, and copy its contents into the pipe `target` on success."""
    with tempfile.TemporaryDirectory() as folder:  # HDF5 cannot be written to a pipe
        partial = Path(folder, f"partial{target.suffix}")
        yield partial
        # Opening /dev/stdout anew would empty a file that the shell appends to.
        descriptor = _descriptor(target)
        sink = target.open("wb") if descriptor is None else os.fdopen(os.dup(descriptor), "wb")
        with sink, partial.open("rb") as whole:
            shutil.copyfileobj(whole, sink)


@contextmanager
def atomic_path(path: PathLike, kind: FileKind | None = None) -> Iterator[Path]:
    """Yield a temporary path whose contents reach `path` only if the block succeeds."""
    target = check_writable(path, kind=kind)
    try:
        writing = _sending(target) if is_stream(target) else _replacing(target)
        with writing as partial:
            yield partial
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _cannot_write(target, error) from error


def spreadsheet_text(cell: object) -> object:
    """Keep a spreadsheet from running text as a formula. Numbers pass unchanged."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def write_csv(
    path: PathLike, rows: Iterable[Sequence[object]], kind: FileKind | None = None
) -> None:
    """Write a CSV file, whole or not at all, in which text cannot run as a formula."""
    with (
        atomic_path(path, kind) as partial,
        partial.open("w", newline="", encoding="utf-8") as file,
    ):
        writer = csv.writer(file)
        for row in rows:
            writer.writerow([spreadsheet_text(cell) for cell in row])
