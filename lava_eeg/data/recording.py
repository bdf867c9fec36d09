"""A whole continuous recording, whose samples are in memory or still in its file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._file_kinds import FIF
from lava_eeg._files import PathLike, atomic_path
from lava_eeg.data.arrays import looks_like_counts
from lava_eeg.data.channels import (
    canonical_names,
    match_or_count,
    placeholder_names,
    select_channels,
    split_names,
)
from lava_eeg.data.checks import rate
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import Span
from lava_eeg.errors import InputError

SIMULATED = "Simulated by lava-eeg"  # a FIF file's description
GAP_SECONDS = 5.0  # left unused between what is learned from and what is scored
_CHUNK_VALUES = 1 << 18
_CHUNK_SAMPLES = 1 << 12


@dataclass(frozen=True)
class FileSamples:
    """Samples that stay in an open file, and stand in for a recording's `X` while it is open.

    ``X[:, start:stop]`` reads those samples, and ``X[rows]`` chooses channels without reading.
    """

    read: Callable[[int, int], np.ndarray]
    shape: tuple[int, int]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple):
            rows, times = key
            start, stop, _ = times.indices(self.shape[1])
            return self.read(start, stop)[rows]

        def read_rows(start: int, stop: int) -> np.ndarray:
            return self.read(start, stop)[key]

        return FileSamples(read_rows, (len(key), self.shape[1]))


@dataclass(frozen=True, eq=False)
class Recording:
    """A whole continuous recording, as continuous decoders take it.

    `read_recording` makes one from a file. Each parameter is an attribute too.

    Parameters
    ----------
    X : ndarray, shape (n_channels, n_samples)
        The signal: microvolts for EEG.
    sfreq : float
        In Hz.
    channels : tuple of str
        The channels' names.
    events : tuple of (int, str)
        Each event's sample and name, in order of time. Where the recording was read with `events`,
        the names are the classes.
    simulated : bool, default False
        Whether results on it are to be labelled as simulated.
    meanings : dict, optional
        What its event names stand for, where the file's layout is known to say.
    kind : {"eeg", "counts", "other"}, default "eeg"
        Voltages, binned spikes, or a signal without a unit.
    lengths : tuple of int, optional
        How many samples each event lasts; 0 or absent where the file does not say.
    bad_spans : tuple of (int, int), optional
        Samples that are marked bad, half open. An empty span is a break in time before that sample.
    targets : dict, optional
        Each quantity to track, by name: an array of shape (n_samples,) in any unit.
    reading : dict, optional
        The options that it was read with, as in `Trials`.
    classes : dict, optional
        The event names that were read, each with its class.
    name : str, optional
        The file that it was read from, for messages and results.
    subject : str, optional
        Whose recording it is. Evaluation keeps subjects apart.
    usual_window : (float, float), optional
        The seconds after a cue that make a trial, where the file's layout is known to say.

    Examples
    --------
    >>> import numpy as np
    >>> from lava_eeg.data import Recording
    >>> X = np.random.default_rng(0).normal(0, 10, (2, 1000))
    >>> session = Recording(X, 100.0, ("C3", "C4"), events=((200, "left"), (600, "right")))
    >>> session.save("session_raw.fif")
    """

    X: np.ndarray
    sfreq: float
    channels: tuple[str, ...]
    events: tuple[tuple[int, str], ...]
    simulated: bool = False
    meanings: dict[str, str] = field(default_factory=dict)
    kind: str = "eeg"
    lengths: tuple[int, ...] = ()
    bad_spans: tuple[tuple[int, int], ...] = ()
    targets: dict[str, np.ndarray] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)
    classes: dict[str, str] = field(default_factory=dict)
    name: str = ""
    subject: str = ""
    usual_window: tuple[float, float] | None = None

    @property
    def n_samples(self) -> int:
        """The number of samples of each channel."""
        return self.X.shape[1]

    @property
    def duration(self) -> float:
        """The recording's length in seconds."""
        return self.n_samples / self.sfreq

    @property
    def cues(self) -> list[tuple[float, str]]:
        """Each event's time in seconds, and its name."""
        return [(sample / self.sfreq, label) for sample, label in self.events]

    def _chunk_edges(self) -> list[int]:
        """List the samples at which to cut the recording into chunks that are small in memory."""
        size = max(1, min(_CHUNK_SAMPLES, _CHUNK_VALUES // len(self.channels)))
        return [*range(0, self.n_samples, size), self.n_samples]

    def _breaks(self) -> set[int]:
        """Find the samples before which time breaks."""
        return {start for start, stop in self.bad_spans if 0 < start == stop < self.n_samples}

    def chunks(self) -> Iterator[tuple[bool, np.ndarray]]:
        """Internal: go through the samples a chunk at a time, with NaN for those marked bad.

        Yields whether time breaks before the chunk, and its (n_channels, n) samples.
        """
        breaks = self._breaks()
        edges = sorted(breaks.union(self._chunk_edges()))
        for start, stop in pairwise(edges):
            chunk = np.array(self.X[:, start:stop], np.float32)
            for first, last in self.bad_spans:
                chunk[:, max(first - start, 0) : max(last - start, 0)] = np.nan
            yield start in breaks, chunk

    def stretches(self) -> list[tuple[int, int]]:
        """Internal: find the unbroken runs of good samples, as half-open ranges."""
        good = np.concatenate([np.isfinite(chunk).all(axis=0) for _, chunk in self.chunks()])
        changes = np.flatnonzero(np.diff(good)) + 1
        edges = sorted(self._breaks().union([0, self.n_samples], changes.tolist()))
        return [(start, stop) for start, stop in pairwise(edges) if good[start]]

    def in_memory(self) -> "Recording":
        """Internal: read any samples that are still in the file, so that it can be closed."""
        if not isinstance(self.X, FileSamples):
            return self
        samples = np.empty(self.X.shape, np.float32)
        for start, stop in pairwise(self._chunk_edges()):
            samples[:, start:stop] = self.X[:, start:stop]
        return replace(self, X=samples)

    def checked(self) -> "Recording":
        """Internal: check a user's recording, and give it float32 samples and standard names."""
        if isinstance(self.X, FileSamples):
            return self
        signal = array_recording(self.X, self.sfreq, self.channels, kind=self.kind)
        classes = dict(self.classes) or {label: label for _, label in self.events}
        return replace(
            self,
            X=signal.X,
            sfreq=signal.sfreq,
            channels=signal.channels,
            kind=signal.kind,
            classes=classes,
        )

    def part(self, start: int, stop: int) -> "Recording":
        """Internal: cut out the samples from `start` to `stop` as a new recording."""
        events = [(sample - start, name) for sample, name in self.events if start <= sample < stop]
        return replace(
            self,
            X=self.X[:, start:stop],
            events=tuple(events),
            lengths=(),
            bad_spans=tuple((first - start, last - start) for first, last in self.bad_spans),
            targets={name: values[start:stop] for name, values in self.targets.items()},
        )

    def pick(self, channels: Sequence[str]) -> "Recording":
        """Internal: keep these channels, matched by name or, if one side has none, by position."""
        if tuple(channels) == self.channels:
            return self
        rows = match_or_count(channels, self.channels)
        return replace(self, X=self.X[list(rows)], channels=tuple(channels))

    def choose(self, wanted: str | Sequence[str]) -> "Recording":
        """Internal: keep the channels that a user names, singly or as groups."""
        rows = select_channels(wanted, self.channels)
        return self.pick([self.channels[row] for row in rows])

    def truth(self, names: Sequence[str]) -> np.ndarray:
        """Internal: stack these targets as (n_samples, targets), with NaN for what is unknown."""
        absent = np.full(self.n_samples, np.nan, np.float32)
        truth = np.stack([self.targets.get(name, absent) for name in names], axis=1)
        return np.where(np.isfinite(truth), truth, np.nan)

    def save(self, path: PathLike) -> None:
        """Write a FIF file, whole or not at all.

        It holds the signal as EEG channels and the events as annotations, but not the events'
        lengths, the bad spans or the targets.

        Parameters
        ----------
        path : path-like
            It ends in ".fif"; MNE prefers "_raw.fif".
        """
        import mne

        if Path(path).suffix != ".fif":
            raise InputError(f"A recording is saved as FIF. End the name {path} in _raw.fif.")
        info = mne.create_info(list(self.channels), self.sfreq, "eeg")
        info["description"] = SIMULATED if self.simulated else None
        raw = mne.io.RawArray(self.X.astype(float) / 1e6, info, verbose="error")
        onsets = [sample / self.sfreq for sample, _ in self.events]
        raw.set_annotations(mne.Annotations(onsets, 0, [name for _, name in self.events]))
        with atomic_path(path, FIF) as partial:
            raw.save(partial, fmt="double", verbose="error")


def kind_of(samples: np.ndarray, otherwise: str) -> str:
    """Return "counts" if the finite samples look like spike counts, and else `otherwise`."""
    known = samples[:, np.isfinite(samples).all(axis=0)]
    return "counts" if known.size and looks_like_counts(known) else otherwise


def array_recording(
    samples: Any, sfreq: float, channels: Sequence[str] | None = None, kind: str | None = None
) -> Recording:
    """Make a recording without events from an array of (n_channels, n_samples).

    Without a `kind`, the samples are taken for spike counts if they look like them.
    """
    array = np.asarray(samples)
    if array.ndim != 2 or array.dtype.kind not in "biuf" or not array.size:
        raise InputError(
            f"The signal is {array.dtype} of shape {array.shape}. Give real numbers, for at least "
            "one channel and one sample."
        )
    names = placeholder_names(len(array)) if channels is None else split_names(channels)
    if len(set(names)) != len(array):
        raise InputError(f"{len(set(names))} names for {len(array)} channels. Give one each.")
    with np.errstate(over="ignore"):
        array = array.astype(np.float32, copy=False)
    kind = kind or kind_of(array, "eeg")
    return Recording(array, rate(sfreq), canonical_names(names), events=(), kind=kind)


def cut_windows(
    recordings: Sequence[Recording], places: Sequence[tuple[int, int]], span: Span, y: Any = None
) -> Trials:
    """Cut a window at each place: a recording's number, and the sample that `span` counts from."""
    first = recordings[0]
    windows = []
    for number, sample in places:
        windows.append(recordings[number].X[:, sample + span.first : sample + span.stop])
    events: dict[str, str] = {}
    if y is not None:
        for recording in recordings:
            events.update(recording.classes)
    return Trials(
        np.stack(windows),
        y,
        sfreq=first.sfreq,
        channels=first.channels,
        tmin=span.tmin,
        window=span.window,
        subject=[recordings[number].subject for number, _ in places],
        file=[recordings[number].name for number, _ in places],
        onset=[sample / first.sfreq for _, sample in places],
        kind=first.kind,
        simulated=any(recording.simulated for recording in recordings),
        events=events,
        reading=first.reading,
    )
