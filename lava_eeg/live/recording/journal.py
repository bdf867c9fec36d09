"""Keep what has been recorded so far in two files that are only appended to.

The folder OUT.journal holds `samples`, rows of little-endian float64 with a time and then each
channel, and `notes`, lines of JSON of which the first is the `JournalHeader`. A last row or line
that is incomplete is ignored, so the folder can be read whenever the writer stopped.

Each later note has the key "cue" or "marker", with a name and a "time", or the key "lost", with the
number of samples that had come when the source vanished.
"""

import contextlib
import fcntl
import json
import os
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from lava_eeg.errors import InputError

_DTYPE = np.dtype("<f8")
_BLOCK_VALUES = 1 << 18  # that are read at a time
_RESERVE_BYTES = 4 << 20  # for the FIF file's header, and for what comes until the next check


@dataclass(frozen=True, kw_only=True)
class JournalHeader:
    """The description of a recording, which is the first line of its journal's notes."""

    stream: str
    sfreq: float
    channels: list[str]
    types: list[str]  # as MNE names them
    microvolts: list[float]  # for each channel, per stored number; 0 if the unit is unknown
    started: float  # Unix time
    simulated: bool
    seed: int | None  # of the cues, if there are any


def journal_of(out: Path) -> Path:
    """Return the folder of the journal for a recording that will be saved as `out`."""
    return out.with_name(f"{out.name}.journal")


def _write_all(file: BinaryIO, data: bytes) -> None:
    """Write all of `data` to an unbuffered file, or raise OSError."""
    while data:  # a disk that fills takes a part, and fails only at the next write
        n_written = file.write(data)
        data = data[n_written:]


class Journal:
    """A journal that is open for appending, as a context manager. With `new`, its folder is made.

    It is locked against other processes until it is closed or its process ends.
    """

    def __init__(self, folder: Path, *, new: bool = False) -> None:
        self.folder = folder
        if new:
            folder.mkdir()
        elif not (folder / "notes").is_file():
            raise InputError(f"There is no journal at {folder}, so there is nothing to recover.")
        self._notes = (folder / "notes").open("ab", buffering=0)
        self._lock()
        self._samples = (folder / "samples").open("ab", buffering=0)

    def _lock(self) -> None:
        try:
            fcntl.flock(self._notes, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._notes.close()
            raise InputError(
                f"Another process is recording or saving {self.folder}. Wait for it, or choose "
                "another name for the output."
            ) from None
        except OSError:  # some network drives have no locks
            pass

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        self._samples.close()
        self._notes.close()

    def write_header(self, header: JournalHeader) -> None:
        """Write the first note, which describes the recording."""
        self.add_note(**asdict(header))

    def add_note(self, **fields: Any) -> None:
        """Append a line of JSON with these fields to the notes."""
        _write_all(self._notes, json.dumps(fields).encode() + b"\n")

    def add_samples(self, times: np.ndarray, values: np.ndarray) -> None:
        """Append (n_samples, n_channels) values, so that they survive the end of this process."""
        rows = np.column_stack([times, values]).astype(_DTYPE)
        _write_all(self._samples, rows.tobytes())

    def sync(self) -> None:
        """Force all that has been appended onto the disk, so that it survives a power cut."""
        for file in (self._notes, self._samples):
            os.fsync(file.fileno())

    @property
    def sample_bytes(self) -> int:
        """The size of the file of samples."""
        return os.fstat(self._samples.fileno()).st_size

    def has_room_to_save(self) -> bool:
        """Tell whether the disk has room for the FIF file, which is as large as the journal."""
        return shutil.disk_usage(self.folder).free >= self.sample_bytes + _RESERVE_BYTES

    def remove(self) -> None:
        """Delete the journal's folder."""
        shutil.rmtree(self.folder, ignore_errors=True)


def _read_notes(path: Path) -> list[dict[str, Any]]:
    """Parse the lines of a journal's notes, leaving out any that is incomplete."""
    notes = []
    for line in path.read_bytes().splitlines():
        with contextlib.suppress(ValueError):
            notes.append(json.loads(line))
    return notes


class JournalContents:
    """A reader of a journal as it is now, which leaves the samples on the disk.

    A journal that is wholly empty has no `header`.
    """

    def __init__(self, journal: Journal) -> None:
        self._samples_path = journal.folder / "samples"
        lines = _read_notes(journal.folder / "notes")
        self.notes = lines[1:]
        self.n_samples = 0
        if not lines and not journal.sample_bytes:
            return
        try:
            self.header = JournalHeader(**lines[0])
        except (IndexError, TypeError):
            raise InputError(f"{journal.folder} is damaged: its notes have no start.") from None
        self._n_columns = 1 + len(self.header.channels)
        self._row_bytes = self._n_columns * _DTYPE.itemsize
        self.n_samples = journal.sample_bytes // self._row_bytes

    def _read_rows(self, start: int, stop: int) -> np.ndarray:
        """Read the rows `start` to `stop`, or to the end if that comes first."""
        n_values = (min(stop, self.n_samples) - start) * self._n_columns
        values = np.fromfile(self._samples_path, _DTYPE, n_values, offset=start * self._row_bytes)
        return values.reshape(-1, self._n_columns)

    def times(self) -> np.ndarray:
        """Read each sample's time, but for the rows of zeros that a power cut can leave last."""
        if not self.n_samples:
            return np.empty(0)
        block_size = max(1, _BLOCK_VALUES // self._n_columns)
        times = np.empty(self.n_samples)
        for start in range(0, self.n_samples, block_size):
            stop = start + block_size
            times[start:stop] = self._read_rows(start, stop)[:, 0]
        return np.trim_zeros(times, "b")

    def samples(self, start: int, stop: int) -> np.ndarray:
        """Read the samples `start` to `stop`, or to the end, as (n_channels, n_samples)."""
        return self._read_rows(start, stop)[:, 1:].T
