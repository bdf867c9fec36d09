"""From a journal to a FIF file, a block of samples at a time."""

import datetime
import os
import shlex
import shutil
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from lava_eeg._spelling import either
from lava_eeg.data.recording import SIMULATED
from lava_eeg.data.trials import looks_like_counts
from lava_eeg.data.units import typical_std
from lava_eeg.errors import DataWarning, InputError, warn
from lava_eeg.io.formats.recorded import RECORDED
from lava_eeg.io.timing.clock import NOWHERE, Clock, clock_of
from lava_eeg.live.declarations import assumed_microvolts
from lava_eeg.live.recording.journal import Contents, Journal

_LONGEST_FILL = 60.0  # seconds; a source that was away for a night must not fill the disk
_PIECES = 16  # of a second, from which an undeclared unit is inferred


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
        In Hz.
    channels : tuple of str
        The channels' names.
    cues, markers : dict
        How many of each were saved.
    bad_segments : tuple of (float, float, str)
        The start and the length in seconds of each, and its annotation.
    bridged_samples : int
        Lost in gaps so short and frequent that straight lines stand in for them, unmarked.
    seed : int or None
        It gives the same order of cues again.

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


class _Grid:
    """The file's samples. Each break in the clock is filled for as long as it lasted."""

    def __init__(self, clock: Clock, returns: list[int]) -> None:
        """`returns` are the stored samples that came first after the source was lost."""
        self._clock, back = clock, clock.rows[[at for at in returns if 0 < at < len(clock.rows)]]
        self._breaks = breaks = np.union1d(clock.breaks, back).astype(int)
        missing = np.rint((clock.times[breaks] - clock.times[breaks - 1]) * clock.sfreq) - 1
        fills = np.clip(missing, 1, max(1, _LONGEST_FILL * clock.sfreq)).astype(int)
        self._added = np.r_[0, np.cumsum(fills)]
        self.rows = self._shifted(clock.rows)  # of the stored samples
        self.bad = [
            (int(stop - fill), int(fill), "BAD_lost_source" if at in back else "BAD_gap")
            for at, stop, fill in zip(breaks, self._shifted(breaks), fills, strict=True)
        ]

    def _shifted(self, places: np.ndarray) -> np.ndarray:
        return places + self._added[self._breaks.searchsorted(places, "right")]

    def place(self, notes: list[dict[str, Any]], kind: str) -> list[tuple[int, float, str]]:
        """The sample, the seconds and the name of each cue or marker that has a sample."""
        own = [note for note in notes if kind in note]
        moments = np.array([note["time"] for note in own], float)
        places = self._clock.place(moments)
        if lost := int((places == NOWHERE).sum()):
            why = self._clock.foreign(moments) or "no sample was taken at their time"
            warn(f"{lost} of the {len(own)} {kind}s are left out: {why}.")
        return [
            (int(at), note.get("seconds", 0.0), note[kind])
            for note, at in zip(own, self._shifted(places), strict=True)
            if at < NOWHERE
        ]


class _Raw(mne.io.BaseRaw):
    """Reads the journal as MNE asks. Lines join samples over a gap, and codes stay up."""

    def __init__(self, info: Any, contents: Contents, rows: np.ndarray, factors: np.ndarray):
        is_code = np.array(info.get_channel_types()) == "stim"

        def fetch(start: int, stop: int) -> np.ndarray:
            places = np.arange(start, stop)
            before = rows.searchsorted(places, "right") - 1
            stored = contents.samples(before[0], before[-1] + 2)
            block = stored[:, before - before[0]]
            if (filled := places != rows[before]).any():
                left = before[filled]
                share = (places[filled] - rows[left]) / (rows[left + 1] - rows[left])
                rise = np.nan_to_num(np.diff(stored)[:, left - before[0]], posinf=0, neginf=0)
                block[:, filled] += np.outer(~is_code, share) * rise
            return block * factors[:, None]

        extras = [{"fetch": fetch}]  # all that MNE lets `_read_segment_file` see
        super().__init__(info, last_samps=[rows[-1]], raw_extras=extras, verbose="error")

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, *_: Any
    ) -> None:
        data[:] = self._raw_extras[fi]["fetch"](start, stop)[idx]


def _types_and_factors(contents: Contents, n_samples: int) -> tuple[list[str], np.ndarray]:
    """To volts, or 1 for what is no voltage."""
    types, microvolts = np.array(contents.layout.types, object), contents.layout.microvolts
    factors = np.array(microvolts, float)
    if (unknown := (factors == 0) & ~np.isin(types, ("stim", "misc"))).any():
        size = min(n_samples, max(8, round(contents.layout.sfreq)))
        starts = np.linspace(0, n_samples - size, _PIECES).astype(int)
        pieces = np.array([contents.samples(at, at + size)[unknown] for at in starts])
        if pieces.any() and looks_like_counts(pieces):
            types[unknown] = "misc"
        else:
            factors[unknown] = assumed_microvolts(typical_std(pieces))
    return list(types), np.where(np.isin(types, ("stim", "misc")), 1, factors / 1e6)


def _place_new(file: Path, target: Path) -> None:
    with file.open("rb") as written:
        os.fsync(written.fileno())  # the journal is about to go
    try:
        os.link(file, target)  # unlike a rename, it fails if the name is taken
    except OSError:
        if os.path.lexists(target):
            raise FileExistsError(0, f"{target.name} exists, and is left as it is") from None
        file.rename(target)  # a memory stick has no links


def _write(raw: Any, out: Path, journal: Journal) -> None:
    """MNE splits a file at 2 GB into parts that name each other, so all get their last names."""
    folder = out.with_name(f".{out.name}.saving")
    try:
        folder.mkdir(exist_ok=True)
        parts = raw.save(folder / out.name, fmt="double", overwrite=True, verbose="error")
        for part in map(Path, reversed(parts)):
            _place_new(part, out.with_name(part.name))
    except OSError as error:
        kept, target = str(journal.folder), str(out)
        fix = either(
            command="another --out, and run: "
            + shlex.join(["lava-eeg", "record", "--recover", kept, "--out", target]),
            python=f"another path, and call `lava_eeg.live.recover({target!r}, {kept!r})`.",
        )
        raise InputError(
            f"Cannot write {out}: {error.strerror or error}. The recording is safe in "
            f"{kept}. Fix that, or give {fix}"
        ) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _save(journal: Journal, out: Path, ended: str) -> Recorded | None:
    contents = Contents(journal)
    if len(times := contents.times()) < 2:
        journal.remove()
        return None
    layout, notes = contents.layout, contents.notes
    clock = clock_of(f"'{layout.stream}'", times, layout.sfreq)
    grid = _Grid(clock, [note["lost"] for note in notes if "lost" in note])
    cues, markers = grid.place(notes, "cue"), grid.place(notes, "marker")
    bad = [(at, length / layout.sfreq, text) for at, length, text in grid.bad]

    types, factors = _types_and_factors(contents, len(times))
    info = mne.create_info(layout.channels, layout.sfreq, types, verbose="error")
    info.set_meas_date(datetime.datetime.fromtimestamp(layout.started, datetime.timezone.utc))
    info["description"] = SIMULATED if layout.simulated else None
    info["proj_name"] = RECORDED
    raw = _Raw(info, contents, grid.rows, factors)
    if annotations := cues + markers + bad:
        places, lengths, texts = zip(*annotations, strict=True)
        onsets = np.array(places) / layout.sfreq
        raw.set_annotations(mne.Annotations(onsets, lengths, texts), emit_warning=False)
    _write(raw, out, journal)
    journal.remove()
    return Recorded(
        out=str(out),
        ended=ended,
        seconds=int(raw.n_times) / layout.sfreq,
        sfreq=layout.sfreq,
        channels=tuple(raw.ch_names),
        cues=dict(sorted(Counter(name for *_, name in cues).items())),
        markers=dict(sorted(Counter(name for *_, name in markers).items())),
        bad_segments=tuple((at / layout.sfreq, seconds, text) for at, seconds, text in bad),
        bridged_samples=len(clock.times) - len(times),
        seed=layout.seed,
    )


def save(journal: Journal, out: Path, ended: str) -> Recorded | None:
    """Write `out`, and then remove the journal. None if that held no samples."""
    # Warnings wait until the file is safe: showing one fails if the terminal has closed.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        recorded = _save(journal, out, ended)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    return recorded
