"""What has been recorded so far, in two files that are only appended to.

The folder OUT.journal holds `samples`, rows of little-endian float64 with a time and then each
channel, and `notes`, lines of JSON of which the first is the `JournalHeader`. A last row or line
that is incomplete is ignored, so the folder can be read whenever the writer stopped.
"""

import contextlib
import fcntl
import json
import os
import shutil
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lava_eeg.errors import InputError

_VALUE = np.dtype("<f8")
_BLOCK_VALUES = 1 << 18
_SPARE_BYTES = 4 << 20  # for the FIF file's header, and what comes until the next look


@dataclass(frozen=True, kw_only=True)
class JournalHeader:
    """`types` are MNE's. `microvolts` is per stored number, and 0 if the unit is unknown."""

    stream: str
    sfreq: float
    channels: list[str]
    types: list[str]
    microvolts: list[float]
    started: float  # Unix time
    simulated: bool
    seed: int | None  # of the cues, if there are any


def journal_of(out: Path) -> Path:
    return out.with_name(f"{out.name}.journal")


def _append(file: BinaryIO, data: bytes) -> None:
    while data:  # a disk that fills takes a part, and fails only at the next write
        data = data[file.write(data) :]


class Journal:
    """Locks the folder, which it makes if `new`, until it is closed or its process ends."""

    def __init__(self, folder: Path, *, new: bool = False) -> None:
        self.folder = folder
        if new:
            folder.mkdir()
        elif not (folder / "notes").is_file():
            raise InputError(f"There is no journal at {folder}, so there is nothing to recover.")
        self._notes = (folder / "notes").open("ab", buffering=0)
        try:
            fcntl.flock(self._notes, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._notes.close()
            raise InputError(
                f"Another process is recording or saving {folder}. Wait for it, or choose "
                "another name for the output."
            ) from None
        except OSError:  # some network drives have no locks
            pass
        self._samples = (folder / "samples").open("ab", buffering=0)

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        self._samples.close()
        self._notes.close()

    def begin(self, layout: JournalHeader) -> None:
        self.note(**asdict(layout))

    def note(self, **fields: Any) -> None:
        _append(self._notes, json.dumps(fields).encode() + b"\n")

    def append(self, times: np.ndarray, values: np.ndarray) -> None:
        """`values` is (n, n_chans). Once this returns they outlive the process."""
        _append(self._samples, np.column_stack([times, values]).astype(_VALUE).tobytes())

    def sync(self) -> None:
        """Once this returns they outlive a power cut."""
        for file in (self._notes, self._samples):
            os.fsync(file.fileno())

    @property
    def size(self) -> int:
        return os.fstat(self._samples.fileno()).st_size

    def spare_bytes(self) -> int:
        """On its disk, beyond what the FIF file will need, which is as large as the journal."""
        return shutil.disk_usage(self.folder).free - self.size - _SPARE_BYTES

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


class Contents:
    """A journal as it is now. The samples stay on disk. Without any there may be no `layout`."""

    def __init__(self, journal: Journal) -> None:
        self._path, lines = journal.folder / "samples", []
        for line in (journal.folder / "notes").read_bytes().splitlines():
            with contextlib.suppress(ValueError):
                lines.append(json.loads(line))
        self.notes: list[dict[str, Any]] = lines[1:]
        self.n_samples = 0
        if lines or journal.size:
            try:
                self.layout = JournalHeader(**lines[0])
            except (IndexError, TypeError):
                raise InputError(f"{journal.folder} is damaged: its notes have no start.") from None
            self._width = 1 + len(self.layout.channels)
            self.n_samples = journal.size // (self._width * _VALUE.itemsize)

    def _rows(self, start: int, stop: int) -> np.ndarray:
        offset, count = start * self._width * _VALUE.itemsize, (stop - start) * self._width
        return np.fromfile(self._path, _VALUE, count, offset=offset).reshape(-1, self._width)

    def _blocks(self) -> Iterator[np.ndarray]:
        size = max(1, _BLOCK_VALUES // self._width)
        for start in range(0, self.n_samples, size):
            yield self._rows(start, min(start + size, self.n_samples))

    def times(self) -> np.ndarray:
        """Without the rows of zeros that a power cut can leave at the end."""
        if not self.n_samples:
            return np.empty(0)
        return np.trim_zeros(np.concatenate([rows[:, 0].copy() for rows in self._blocks()]), "b")

    def samples(self, start: int, stop: int) -> np.ndarray:
        """(n_chans, stop - start)"""
        return self._rows(start, min(stop, self.n_samples))[:, 1:].T
