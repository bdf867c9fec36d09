"""NWB: the spike times of the units, counted in bins around each trial, or all along."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg.data.checks import check_size, listing
from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.data.windows import Span, whole_samples
from lava_eeg.errors import InputError, warn
from lava_eeg.io.formats.headers import check_hdf5
from lava_eeg.io.formats.nwb_series import targets_of
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Epoched, Marker, Source

_BIN_WIDTH = 0.02
_CLASS_COLUMNS = ("label", "class", "condition", "target")
_UNOBSERVED = "reached outside the time in which the units were observed"
_SLACK = 1e-7  # seconds, so that a spike on a bin's edge stays in the bin that starts there


def _column(trials: Any, name: str, flag: str) -> list[Any]:
    if name not in trials.colnames:
        raise InputError(
            f"Its {trials.name} have no column {name!r}. Give {flag} one of "
            f"{listing(trials.colnames, 40)}."
        )
    return list(trials[name][:])


def _labels(path: Path, trials: Any, options: ReadingOptions) -> list[Marker]:
    name = options.label_column or next((c for c in _CLASS_COLUMNS if c in trials.colnames), None)
    if name and name not in trials.colnames and not options.insists_on("label_column"):
        warn(f"{path.name} lacks the decoder's column {name!r}, so it has no labels.")
        return []
    if name is None:
        columns = listing(trials.colnames, 40)
        warn(f"{path.name} has no labels until --label-column names one of {columns}.")
        return []
    values = _column(trials, name, "--label-column")
    names = [",".join(map(marker_name, np.ravel(value).tolist())) for value in values]
    return [
        Marker(at, text, source=trials.name)
        for at, text in enumerate(names)
        if text not in ("", "nan")
    ]


def _table(path: Path, file: Any, options: ReadingOptions) -> Any:
    """The interval table whose rows are the trials."""
    tables = {name: table for name, table in file.intervals.items() if name != "invalid_times"}
    there = listing(f"{name} ({len(table)} rows)" for name, table in tables.items()) or "none"
    wanted = options.event_source or ("trials" if "trials" in tables or len(tables) != 1 else None)
    if wanted is None:
        warn(f"{path.name} has no trials table, so its one interval table is used: {there}.")
        return next(iter(tables.values()))
    if wanted not in tables:
        raise InputError(
            f"It has no table {wanted!r}. Its interval tables are {there}; name the one that "
            "holds the trials with --event-source."
        )
    return tables[wanted]


def _active_time(spikes: list[np.ndarray]) -> tuple[float, float]:
    """From the first spike to the last, with as long a silence at each end as could be chance."""
    pooled = np.sort(np.concatenate(spikes))
    if len(pooled) < 2:
        return -np.inf, np.inf
    pauses = np.diff(pooled)
    margin = max(20 * pauses.mean(), pauses.max())
    return pooled[0] - margin, pooled[-1] + margin


def _observed(
    file: Any, spikes: list[np.ndarray], starts: np.ndarray, stops: np.ndarray
) -> np.ndarray:
    """Whether every unit was being recorded all through each window. No spike is not no data."""
    good = np.isfinite(starts)
    if "obs_intervals" in file.units.colnames:
        for intervals in file.units["obs_intervals"][:]:
            begin, end = np.sort(np.reshape(intervals, (-1, 2)), axis=0).T
            apart = begin[1:] > end[:-1] + _SLACK
            if len(begin):
                begin, end = begin[np.r_[True, apart]], end[np.r_[apart, True]]
                within = np.searchsorted(begin, starts + _SLACK) - 1
                good &= (within >= 0) & (stops - _SLACK <= end[within])
    else:
        first, last = _active_time(spikes)
        good &= (starts >= first) & (stops <= last)
    if (invalid := file.invalid_times) is not None:
        for begin, end in zip(invalid["start_time"][:], invalid["stop_time"][:], strict=True):
            good &= (stops <= begin) | (starts >= end)
    return good


def _described(path: Path, file: Any, options: ReadingOptions) -> dict[str, Any]:
    """The fields of a source that do not depend on how it is cut."""
    if file.units is None or "spike_times" not in file.units.colnames:
        raise InputError("It has no units with spike times. Give a file whose spikes are sorted.")
    return {
        "path": path,
        "format": "NWB",
        "kind": "counts",
        "sfreq": 1 / options.bin_width if options.bin_width else options.sfreq or 1 / _BIN_WIDTH,
        "channels": tuple(f"unit {number}" for number in file.units.id[:]),
        "subject": file.subject and file.subject.subject_id,
        "session": file.session_id or file.session_start_time.strftime("%Y%m%d"),
    }


def _whole(path: Path, file: Any, options: ReadingOptions) -> Source:
    """Bins from the start of the session to the last spike. Unobserved ones are marked bad."""
    described = _described(path, file, options)
    spikes, sfreq = [np.sort(times) for times in file.units["spike_times"][:]], described["sfreq"]
    end = max((times[-1] for times in spikes if len(times)), default=0.0)
    if not 0 < end < np.inf:
        raise InputError("It has no spike at a valid time. Give a file whose spikes are sorted.")
    check_size("Its spike counts", len(spikes), n_bins := whole_samples(end, sfreq) + 1)
    edges = np.arange(n_bins + 1) / sfreq
    seen = _observed(file, spikes, edges[:-1], edges[1:])
    runs = zip(*(part.tolist() for part in runs_of(seen)), strict=True)

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        bins = edges[start : stop + 1] - _SLACK
        return np.stack([np.diff(np.searchsorted(spikes[row], bins)) for row in rows])

    return Continuous(
        n_samples=n_bins,
        markers=[],
        bad_spans=[(start, start + length) for start, length in runs if not seen[start]],
        targets=targets_of(file, options, edges - _SLACK),
        uses={"bin_width"},
        fetch=fetch,
        **described,
    )


def _source(path: Path, file: Any, options: ReadingOptions) -> Source:
    described, units = _described(path, file, options), file.units
    trials = _table(path, file, options)
    onsets = np.array(
        _column(trials, options.onset_column or "start_time", "--onset-column"), float
    )
    sfreq = described["sfreq"]
    remaining = trials["stop_time"][:] - onsets
    is_aborted = np.isnan(onsets) | (remaining < (0 if options.window else 1 / sfreq - _SLACK))
    if is_aborted.all():
        raise InputError(f"All its {trials.name} end before their event. Check --onset-column.")
    window = options.window or (
        0.0,
        whole_samples(np.nanmin(remaining[~is_aborted]), sfreq) / sfreq,
    )
    span = Span(window, sfreq)
    check_size("Its spike counts", len(onsets), len(units), span.n_samples)
    edges = np.arange(span.first, span.stop + 1) / sfreq
    spikes = [np.sort(times) for times in units["spike_times"][:]]

    def fetch(rows: Sequence[int], epochs: Sequence[int]) -> np.ndarray:
        bins = onsets[list(epochs), None] + edges - _SLACK
        return np.stack([np.diff(np.searchsorted(spikes[row], bins)) for row in rows], axis=1)

    unseen = ~_observed(file, spikes, onsets + edges[0], onsets + edges[-1])
    rejected = dict.fromkeys(np.flatnonzero(unseen).tolist(), _UNOBSERVED)
    rejected |= dict.fromkeys(np.flatnonzero(is_aborted).tolist(), "ended before their event")
    others = [name for name in file.intervals if name not in (trials.name, "invalid_times")]
    return Epoched(
        n_epochs=len(onsets),
        n_samples=span.n_samples,
        tmin=span.tmin,
        usual_window=span.window,
        onsets=onsets,
        markers=_labels(path, trials, options),
        rejected=rejected,
        hints=[f"It also has the tables {listing(others)}; see --event-source."] * bool(others),
        uses={"label_column", "onset_column", "bin_width"},
        fetch=fetch,
        **described,
    )


def open_file(path: Path, options: ReadingOptions) -> Source:
    pynwb = import_extra("pynwb", "nwb", "Reading NWB")
    check_hdf5(path, ("units", "intervals"))
    with pynwb.NWBHDF5IO(path, "r", load_namespaces=True) as reader:
        return (_whole if options.continuous else _source)(path, reader.read(), options)
