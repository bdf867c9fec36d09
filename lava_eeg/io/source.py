"""An opened file: what its header says, and a way to fetch only the samples that are wanted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.data.channels import GROUPS, match_or_count, select_channels
from lava_eeg.data.channels.kept import is_laid_out_as_trained, match_kept
from lava_eeg.data.checks import listing
from lava_eeg.data.epochs import MARKED_BAD
from lava_eeg.data.units import is_usual, microvolts_per, typical_std, unit_correction
from lava_eeg.errors import InputError, warn
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.timing.clock import Clock

HOLDS_EVENTS = "events"  # why a column is left out when its reader has taken the events from it
# The names of the two sources of events that lie outside the recording.
BIDS_EVENTS = "events.tsv"
EVENTS_FILE = "events-file"
ASSUMED_RATE = "sfreq"  # in `Source.usable_options` where `sfreq` stood in for `source_sfreq`
TYPICAL_SFREQ = 256  # Hz; turns seconds into samples where a heuristic meets a file with no rate
_N_EXCERPTS = 8


@dataclass(frozen=True)
class Marker:
    """An event in a file."""

    position: int  # its sample in a continuous file, or its epoch's index in a file of trials
    name: str
    length: int = 0  # in samples
    code: int | str | None = None  # a second name by which the user may select it
    source: str = "annotations"  # the channel, stream, column or table that it comes from


@dataclass(kw_only=True)
class Source:
    """What every reader returns. The subclasses `Continuous` and `Epoched` fetch the samples."""

    path: Path
    format: str
    sfreq: float | None
    channels: tuple[str, ...]
    n_samples: int  # of the recording, or of each epoch
    markers: list[Marker]
    # The channels that are not read by default, each with the reason.
    left_out: dict[str, str] = field(default_factory=dict)
    kind: str = "eeg"
    scale: float = 1.0  # microvolts per number that `fetch` returns
    declared_scale: float | None = None  # microvolts per number in the file, if it declares a unit
    subject: Any = None  # one value, or an array with one for each epoch
    session: Any = None
    simulated: bool = False
    # For a known layout: its default events and window, the name of the marker that starts a trial
    # without a label, and what each marker stands for.
    usual_events: dict[str, str] | None = None
    usual_window: tuple[float, float] | None = None
    unlabelled_marker: str | None = None
    meanings: dict[str, str] = field(default_factory=dict)
    # The sources of events whose markers cannot be placed among the samples, each with the reason.
    event_faults: dict[str, str] = field(default_factory=dict)
    hints: list[str] = field(default_factory=list)  # sentences on where else events might be
    # Those of `options.FORMAT_REQUIREMENTS` that apply to this file.
    usable_options: set[str] = field(default_factory=set)

    @property
    def signal_rows(self) -> list[int]:
        """Return the indices of the channels that are not left out."""
        return [row for row, name in enumerate(self.channels) if name not in self.left_out]

    def why_left_out(self, row: int) -> str | None:
        """Return the reason why a channel is left out, or None if it is a signal."""
        return self.left_out.get(self.channels[row])

    def rename_channels(self, names: Sequence[str]) -> None:
        """Give the channels new names, in order, and keep the same ones left out."""
        new_name = dict(zip(self.channels, names, strict=True))
        self.channels = tuple(names)
        self.left_out = {new_name[name]: reason for name, reason in self.left_out.items()}

    def excerpts(self, rows: Sequence[int], count: int = _N_EXCERPTS) -> np.ndarray:
        """Fetch up to `count` short stretches from all over the file, as (count, len(rows), n)."""
        raise NotImplementedError

    def pick(
        self, wanted: Sequence[str] | None, trained: Sequence[str] = ()
    ) -> tuple[list[int], tuple[str, ...]]:
        """Return the rows and names of the wanted channels; by default, of all signal channels.

        `trained` are all the channels of a decoder's training data, if `wanted` are the decoder's.
        """
        signal_rows = self.signal_rows
        signal_names = [self.channels[row] for row in signal_rows]
        if wanted is None:
            if not signal_rows:
                raise InputError(
                    f"None of the channels {listing(self.channels)} looks like a good brain "
                    f"signal. Name those to use with {spell('channels')}."
                )
            return signal_rows, tuple(signal_names)

        if len(wanted) < len(trained) and is_laid_out_as_trained(trained, signal_names):
            indices = match_kept(wanted, trained, signal_names)
            return [signal_rows[index] for index in indices], tuple(wanted)

        # As many names as there are signal channels may be matched by position.
        names_group = any(name.lower() in GROUPS for name in wanted)
        names_left_out = any(name in self.left_out for name in wanted)
        if len(wanted) == len(signal_rows) and not names_group and not names_left_out:
            indices = match_or_count(wanted, signal_names)
            if len(set(indices)) == len(indices):
                return [signal_rows[index] for index in indices], tuple(wanted)

        rows = select_channels(wanted, self.channels)
        names = tuple(self.channels[row] for row in rows)
        bad = [name for name in names if self.left_out.get(name) == MARKED_BAD]
        if bad:
            warn(f"{self.path.name} marks {listing(bad)} as bad; used because asked for by name.")
        return rows, names

    def microvolt_factor(self, options: ReadingOptions) -> float:
        """Return the factor that turns what `fetch` returns into microvolts.

        The user's `unit` always holds. A decoder's stored unit, or else the file's, is checked
        against the signal's amplitude, and is corrected if it is plainly wrong.
        """
        factor = self.scale
        if options.unit is not None and self.kind != "counts":
            factor *= microvolts_per(options.unit) / (self.declared_scale or self.scale)
        if options.given_by_user("unit") or self.kind != "eeg" or not self.signal_rows:
            return factor

        std = typical_std(self.excerpts(self.signal_rows, 3))
        if factor != self.scale:  # the decoder's unit differs from the file's
            if is_usual(std * factor) or not is_usual(std * self.scale):
                return factor
            warn(
                f"{self.path.name} does not fit the decoder's {spell('unit', options.unit)}; "
                "left unused."
            )
        return self.scale * unit_correction(std * self.scale, self.path.name)


@dataclass(kw_only=True)
class Continuous(Source):
    """An opened continuous recording. `fetch(rows, start, stop)` gives (len(rows), n_samples)."""

    fetch: Callable[[Sequence[int], int, int], np.ndarray]
    # Half-open ranges of bad samples. An empty range is a break in time before that sample.
    bad_spans: list[tuple[int, int]] = field(default_factory=list)
    # Gives a trigger channel's stored codes at its stored rate, where `fetch` would alter them.
    fetch_codes: Callable[[int], np.ndarray] | None = None
    # An events file may count from any of the next three.
    clock: Clock | None = None  # the samples' time stamps
    first_sample: int = 0  # the number of the first sample, as MNE's `first_samp`
    start_time: float | None = None  # the Unix time of sample number 0
    # The signals to track, each with a value at every sample.
    targets: dict[str, np.ndarray] = field(default_factory=dict)

    def require_rate(self, options: ReadingOptions) -> float:
        """Return the sampling rate. If the file states none, adopt the user's `sfreq` or refuse."""
        if self.sfreq is None:
            if options.known_events or options.sfreq is None:
                raise InputError(
                    "It has neither times nor a sampling rate. "
                    f"Give {spell('source_sfreq', Placeholder('HZ'))}."
                )
            self.sfreq = options.sfreq
            self.usable_options.add(ASSUMED_RATE)
        return self.sfreq

    def trigger_codes(self, row: int) -> np.ndarray:
        """Return all of one channel as trigger codes: not scaled, resampled or interpolated."""
        if self.fetch_codes:
            return self.fetch_codes(row)
        values = self.fetch([row], 0, self.n_samples)[0]
        if self.clock:
            return self.clock.hold(values[self.clock.rows])
        return values

    def excerpts(self, rows: Sequence[int], count: int = _N_EXCERPTS) -> np.ndarray:
        """Fetch `count` evenly spaced stretches of one second, as (count, len(rows), n)."""
        length = min(self.n_samples, max(16, round(self.sfreq or TYPICAL_SFREQ)))
        starts = np.linspace(0, self.n_samples - length, count + 2).astype(int)[1:-1]
        return np.stack([self.fetch(rows, start, start + length) for start in starts])


@dataclass(kw_only=True)
class Epoched(Source):
    """An opened file of trials. `fetch(rows, epochs)` gives (len(epochs), len(rows), n_samples)."""

    fetch: Callable[[Sequence[int], Sequence[int]], np.ndarray]
    n_epochs: int
    tmin: float = 0.0  # seconds from an epoch's event to its first sample
    onsets: np.ndarray | None = None  # each event's time in the original recording, in seconds
    rejected: dict[int, str] = field(default_factory=dict)  # epochs to drop, each with the reason

    def excerpts(self, rows: Sequence[int], count: int = _N_EXCERPTS) -> np.ndarray:
        """Fetch up to `count` evenly spaced epochs, as (count, len(rows), n_samples)."""
        epochs = np.unique(np.linspace(0, self.n_epochs - 1, count, dtype=int))
        return self.fetch(rows, epochs.tolist())


def continuous_array(samples: np.ndarray, **fields: Any) -> Continuous:
    """Make a source of (n_channels, n_samples) values that are already in memory."""
    return Continuous(
        fetch=lambda rows, start, stop: samples[list(rows), start:stop],
        n_samples=samples.shape[1],
        **fields,
    )


def epoched_array(X: np.ndarray, labels: Sequence[str] | None, **fields: Any) -> Epoched:
    """Make a source of (n_epochs, n_channels, n_samples) values. A label of "" is no label."""
    return Epoched(
        fetch=lambda rows, epochs: X[np.ix_(epochs, rows)],
        n_epochs=len(X),
        n_samples=X.shape[2],
        markers=label_markers(labels or (), "labels"),
        **fields,
    )


def label_markers(labels: Sequence[str], source: str) -> list[Marker]:
    """Make a marker for each epoch whose label is not empty."""
    return [Marker(epoch, label, source=source) for epoch, label in enumerate(labels) if label]
