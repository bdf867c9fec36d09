"""An opened file: what its header says, and a way to fetch only the samples that are wanted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg.data.channels import GROUPS, match_or_count, select_channels
from lava_eeg.data.checks import listing
from lava_eeg.data.epochs import MARKED_BAD
from lava_eeg.data.units import is_usual, microvolts_per, typical_std, unit_correction
from lava_eeg.errors import InputError, warn
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.timing.clock import Clock

EVENTS = "events"  # why a column is left out when its reader has taken the events from it
BIDS_EVENTS, EVENTS_FILE = "events.tsv", "events-file"  # sources of events
ASSUMED_RATE = "sfreq"  # among `uses`, where --sfreq stood in for --source-sfreq
ARTEFACT = "were marked as artefacts"
_PIECES = 8


@dataclass(frozen=True)
class Marker:
    """An event: `at` is its sample in a continuous file and its epoch's number in another."""

    at: int
    name: str
    length: int = 0
    code: int | str | None = None  # another name that it answers to
    source: str = "annotations"


@dataclass(kw_only=True)
class Source:
    path: Path
    format: str
    sfreq: float | None
    channels: tuple[str, ...]
    n_samples: int  # of the recording, or of each epoch
    markers: list[Marker]
    left_out: dict[str, str] = field(default_factory=dict)  # channel: why
    kind: str = "eeg"
    # Microvolts per number that `fetch` returns, and per number in the file (None: not declared).
    scale: float = 1.0
    declared: float | None = None
    subject: Any = None  # one value, or one for each epoch
    session: Any = None
    simulated: bool = False
    # A known layout's own classes and window, and the marker of its trials that have no label.
    usual_events: dict[str, str] | None = None
    usual_window: tuple[float, float] | None = None
    unlabelled: str | None = None
    meanings: dict[str, str] = field(default_factory=dict)  # of markers, where the layout says
    event_faults: dict[str, str] = field(default_factory=dict)  # source: why it cannot be placed
    hints: list[str] = field(default_factory=list)  # where else events might be
    uses: set[str] = field(default_factory=set)  # those of `options.NEEDS` that it can use

    @property
    def signal(self) -> list[int]:
        return [row for row, name in enumerate(self.channels) if name not in self.left_out]

    def why_left_out(self, row: int) -> str | None:
        return self.left_out.get(self.channels[row])

    def pieces(self, rows: Sequence[int], count: int = _PIECES) -> np.ndarray:
        """(count, len(rows), n) short stretches from all over the file, as `fetch` gives them."""
        raise NotImplementedError

    def pick(self, wanted: Sequence[str] | None) -> tuple[list[int], tuple[str, ...]]:
        """The rows to read, and their names."""
        signal = self.signal
        if wanted is None:
            if not signal:
                raise InputError(
                    f"None of the channels {listing(self.channels)} looks like a good brain "
                    "signal. Name those to use with --channels."
                )
            return signal, tuple(self.channels[row] for row in signal)
        grouped = any(name.lower() in GROUPS for name in wanted)
        if not grouped and len(wanted) == len(signal) and not set(wanted) & set(self.left_out):
            found = match_or_count(wanted, [self.channels[row] for row in signal])
            if len(set(found)) == len(found):
                return [signal[index] for index in found], tuple(wanted)
        rows = select_channels(wanted, self.channels)
        names = tuple(self.channels[row] for row in rows)
        if bad := [name for name in names if self.left_out.get(name) == MARKED_BAD]:
            warn(f"{self.path.name} marks {listing(bad)} as bad; used because asked for by name.")
        return rows, names

    def to_microvolts(self, options: ReadingOptions) -> float:
        """The factor on what `fetch` returns. `options.unit` is that of the numbers in the file."""
        told = self.scale
        if options.unit is not None and self.kind != "counts":
            told *= microvolts_per(options.unit) / (self.declared or self.scale)
        if options.insists_on("unit") or self.kind != "eeg" or not self.signal:
            return told
        std = typical_std(self.pieces(self.signal, 3))
        if told != self.scale:
            if is_usual(std * told) or not is_usual(std * self.scale):
                return told
            warn(f"{self.path.name} does not fit the decoder's --unit {options.unit}; left unused.")
        return self.scale * unit_correction(std * self.scale, self.path.name)


@dataclass(kw_only=True)
class Continuous(Source):
    fetch: Callable[[Sequence[int], int, int], np.ndarray]  # rows, start, stop
    bad_spans: list[tuple[int, int]] = field(default_factory=list)  # half open; empty at a break
    # A trigger channel's own numbers, at its own rate, where they are not what `fetch` gives.
    fetch_codes: Callable[[int], np.ndarray] | None = None
    # What an events file may count from: the samples' stamps, the first sample's number, the date.
    clock: Clock | None = None
    first_sample: int = 0
    started: float | None = None  # Unix time of sample number 0
    targets: dict[str, np.ndarray] = field(default_factory=dict)  # to track, at every sample

    def require_rate(self, options: ReadingOptions) -> float:
        """A recording that states no rate is at the one that was asked for."""
        if self.sfreq is None:
            if options.known_events or options.sfreq is None:
                raise InputError(
                    "It has neither times nor a sampling rate. Give --source-sfreq HZ."
                )
            self.sfreq = options.sfreq
            self.uses.add(ASSUMED_RATE)
        return self.sfreq

    def codes(self, row: int) -> np.ndarray:
        if self.fetch_codes:
            return self.fetch_codes(row)
        values = self.fetch([row], 0, self.n_samples)[0]
        return self.clock.hold(values[self.clock.rows]) if self.clock else values

    def pieces(self, rows: Sequence[int], count: int = _PIECES) -> np.ndarray:
        length = min(self.n_samples, max(16, round(self.sfreq or 256)))
        starts = np.linspace(0, self.n_samples - length, count + 2).astype(int)[1:-1]
        return np.stack([self.fetch(rows, start, start + length) for start in starts])


@dataclass(kw_only=True)
class Epoched(Source):
    fetch: Callable[[Sequence[int], Sequence[int]], np.ndarray]  # rows, epochs
    n_epochs: int
    tmin: float = 0.0
    onsets: np.ndarray | None = None
    rejected: dict[int, str] = field(default_factory=dict)  # epoch: why

    def pieces(self, rows: Sequence[int], count: int = _PIECES) -> np.ndarray:
        return self.fetch(
            rows, np.unique(np.linspace(0, self.n_epochs - 1, count, dtype=int)).tolist()
        )


def continuous_array(samples: np.ndarray, **fields: Any) -> Continuous:
    """A source over (n_chans, n_samples) that are already in memory."""
    return Continuous(
        fetch=lambda rows, start, stop: samples[list(rows), start:stop],
        n_samples=samples.shape[1],
        **fields,
    )


def epoched_array(X: np.ndarray, labels: Sequence[str] | None, **fields: Any) -> Epoched:
    """A source over (n_epochs, n_chans, n_samples). An empty label is no label."""
    return Epoched(
        fetch=lambda rows, epochs: X[np.ix_(epochs, rows)],
        n_epochs=len(X),
        n_samples=X.shape[2],
        markers=[
            Marker(at, label, source="labels") for at, label in enumerate(labels or ()) if label
        ],
        **fields,
    )
