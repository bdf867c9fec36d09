"""Save a journal as a FIF file, without ever replacing a file or losing the recording."""

import os
import shlex
import shutil
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lava_eeg._spelling import either
from lava_eeg.data.checks import listing
from lava_eeg.errors import DataWarning, InputError, warn
from lava_eeg.io.timing.clock import clock_of
from lava_eeg.live.recording.grid import Annotation, SampleGrid
from lava_eeg.live.recording.invalid import find_invalid
from lava_eeg.live.recording.journal import Journal, JournalContents
from lava_eeg.live.recording.raw import journal_as_raw


@dataclass(frozen=True, kw_only=True)
class Recorded:
    """A recording that `record` or `recover` has saved.

    Attributes
    ----------
    out : str
        The FIF file.
    ended : str
        Why: "cues" (all were given), "duration", "stopped", "source lost", "source changed",
        "disk full", "write failed", or "recovered" for a run that never reached its end.
    seconds : float
        The length of the file.
    sfreq : float
        The sampling rate in Hz.
    channels : tuple of str
        The channels' names.
    cues, markers : dict
        How many of each were saved.
    bad_segments : tuple of (float, float, str)
        The start and the length in seconds of each, and its annotation.
    bridged_samples : int
        How many were lost in gaps so short and frequent that unmarked straight lines fill them.
    seed : int or None
        The seed that gives the same order of cues again.

    Examples
    --------
    >>> from lava_eeg.live import record, simulated_headset
    >>> with simulated_headset("demo-saved", intentions=["left"], speed=4, local=True):
    ...     saved = record("demo-saved", "run_raw.fif", duration=1)
    >>> saved.ended, saved.bad_segments
    ('duration', ())
    """

    out: str
    ended: str
    seconds: float
    sfreq: float
    channels: tuple[str, ...]
    cues: dict[str, int]
    markers: dict[str, int]
    bad_segments: tuple[tuple[float, float, str], ...]
    bridged_samples: int
    seed: int | None


def _move_without_replacing(file: Path, target: Path) -> None:
    """Force a file onto the disk and give it the name `target`, unless that name is taken."""
    with file.open("rb") as written:
        os.fsync(written.fileno())  # the journal is about to go
    try:
        os.link(file, target)  # unlike a rename, it fails if the name is taken
    except OSError:
        if os.path.lexists(target):
            raise FileExistsError(0, f"{target.name} exists, and is left as it is") from None
        file.rename(target)  # a memory stick has no links


def _write_failure(error: OSError, out: Path, journal: Journal) -> InputError:
    """Make the error for a file that could not be written, which says how to recover it."""
    folder = str(journal.folder)
    target = str(out)
    fix = either(
        command="another --out, and run: "
        + shlex.join(["lava-eeg", "record", "--recover", folder, "--out", target]),
        python=f"another path, and call `lava_eeg.live.recover({target!r}, {folder!r})`.",
    )
    return InputError(
        f"Cannot write {out}: {error.strerror or error}. The recording is safe in {folder}. "
        f"Fix that, or give {fix}"
    )


def _write_fif(raw: Any, out: Path, journal: Journal) -> None:
    """Write a `Raw` as `out`, which appears only once it is complete.

    MNE splits a file at 2 GB into parts that name each other. So they are written under their
    final names in a temporary folder, and the first part is moved out of it last.
    """
    folder = out.with_name(f".{out.name}.saving")
    try:
        folder.mkdir(exist_ok=True)
        parts = raw.save(folder / out.name, fmt="double", overwrite=True, verbose="error")
        for part in reversed(parts):
            file = Path(part)
            _move_without_replacing(file, out.with_name(file.name))
    except OSError as error:
        raise _write_failure(error, out, journal) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _count_by_text(annotations: list[Annotation]) -> dict[str, int]:
    counts = Counter(annotation.text for annotation in annotations)
    return dict(sorted(counts.items()))


def _convert(journal: Journal, out: Path, ended: str) -> Recorded | None:
    """Write a journal as the FIF file `out`, unless it holds too few samples for one."""
    contents = JournalContents(journal)
    times = contents.times()
    if len(times) < 2:
        return None
    header = contents.header
    clock = clock_of(f"'{header.stream}'", times, header.sfreq)
    grid = SampleGrid(clock, lost_at=[note["lost"] for note in contents.notes if "lost" in note])
    cues = grid.place(contents.notes, "cue")
    markers = grid.place(contents.notes, "marker")

    invalid = find_invalid(contents, grid.file_samples)
    bad_annotations = sorted(grid.bad_segments + invalid.segments)

    raw = journal_as_raw(contents, grid.file_samples, cues + markers + bad_annotations)
    if invalid.channels:
        raw.info["bads"] = invalid.channels
        warn(f"NaN most of the time, and marked bad: {listing(invalid.channels)}.")
    _write_fif(raw, out, journal)

    bad_segments = []
    for segment in bad_annotations:
        bad_segments.append((segment.sample / header.sfreq, segment.seconds, segment.text))
    return Recorded(
        out=str(out),
        ended=ended,
        seconds=int(raw.n_times) / header.sfreq,
        sfreq=header.sfreq,
        channels=tuple(raw.ch_names),
        cues=_count_by_text(cues),
        markers=_count_by_text(markers),
        bad_segments=tuple(bad_segments),
        bridged_samples=len(clock.times) - len(times),
        seed=header.seed,
    )


def save(journal: Journal, out: Path, ended: str) -> Recorded | None:
    """Save a journal as the FIF file `out`, and then remove the journal.

    `ended` says why the recording ended. If the journal held no samples, no file is written and
    the result is None.
    """
    # Warnings wait until the file is safe: showing one fails if the terminal has closed.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        recorded = _convert(journal, out, ended)
        journal.remove()
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    return recorded
