"""Open NWB files as the units' spike counts, in bins around each trial or all along."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg._spelling import spell
from lava_eeg.data.checks import check_size, listing
from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.data.windows import Span, whole_samples
from lava_eeg.errors import InputError, warn
from lava_eeg.io.formats.headers import check_hdf5
from lava_eeg.io.formats.nwb_series import read_targets
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Epoched, Marker, Source, label_markers

_DEFAULT_BIN_WIDTH = 0.02
_CLASS_COLUMNS = ("label", "class", "condition", "target")
_TOLERANCE = 1e-7  # seconds, so that a spike on a bin's edge stays in the bin that starts there


def _read_column(table: Any, name: str, option: str) -> list[Any]:
    """Read the column of an interval table that `option` names, or list those that it has."""
    if name not in table.colnames:
        raise InputError(
            f"Its {table.name} have no column {name!r}. Give {spell(option)} one of "
            f"{listing(table.colnames, 40)}."
        )
    return list(table[name][:])


def _trial_markers(path: Path, table: Any, options: ReadingOptions) -> list[Marker]:
    """Label the trials from `label_column` or a usual column. Warn if there is neither."""
    usual = [name for name in _CLASS_COLUMNS if name in table.colnames]
    if not options.label_column and not usual:
        columns = listing(table.colnames, 40)
        warn(f"{path.name} has no labels until {spell('label_column')} names one of {columns}.")
        return []
    name = options.label_column or usual[0]
    if name not in table.colnames and not options.given_by_user("label_column"):
        warn(f"{path.name} lacks the decoder's column {name!r}, so it has no labels.")
        return []
    labels = []
    for value in _read_column(table, name, "label_column"):
        label = ",".join(marker_name(item) for item in np.ravel(value).tolist())
        labels.append("" if label == "nan" else label)
    return label_markers(labels, table.name)


def _trials_table(path: Path, file: Any, options: ReadingOptions) -> Any:
    """Choose the interval table of the trials: `event_source`, else "trials", else the only one."""
    tables = {name: table for name, table in file.intervals.items() if name != "invalid_times"}
    available = listing(f"{name} ({len(table)} rows)" for name, table in tables.items()) or "none"
    if not options.event_source and "trials" not in tables and len(tables) == 1:
        warn(f"{path.name} has no trials table, so its one interval table is used: {available}.")
        return next(iter(tables.values()))
    wanted = options.event_source or "trials"
    if wanted not in tables:
        raise InputError(
            f"It has no table {wanted!r}. Its interval tables are {available}; name the one that "
            f"holds the trials with {spell('event_source')}."
        )
    return tables[wanted]


def _spiking_period(spikes: list[np.ndarray]) -> tuple[float, float]:
    """Estimate when the units were recorded: from the first spike to the last, with a margin.

    The margin is as long a silence as could be chance.
    """
    pooled = np.sort(np.concatenate(spikes))
    if len(pooled) < 2:
        return -np.inf, np.inf
    pauses = np.diff(pooled)
    margin = max(20 * pauses.mean(), pauses.max())
    return pooled[0] - margin, pooled[-1] + margin


def _within_intervals(intervals: Any, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Mark the windows that lie wholly within some (begin, end) intervals, once those are merged.

    With no intervals, all are marked.
    """
    begins, ends = np.sort(np.reshape(intervals, (-1, 2)), axis=0).T
    if not len(begins):
        return np.ones(len(starts), bool)
    gap_follows = begins[1:] > ends[:-1] + _TOLERANCE
    begins = begins[np.r_[True, gap_follows]]
    ends = ends[np.r_[gap_follows, True]]
    containing = np.searchsorted(begins, starts + _TOLERANCE) - 1
    return (containing >= 0) & (stops - _TOLERANCE <= ends[containing])


def _is_observed(
    file: Any, spikes: list[np.ndarray], starts: np.ndarray, stops: np.ndarray
) -> np.ndarray:
    """Mark the windows in which every unit was being recorded, so that no spike means silence."""
    is_observed = np.isfinite(starts)
    if "obs_intervals" in file.units.colnames:
        for intervals in file.units["obs_intervals"][:]:
            is_observed &= _within_intervals(intervals, starts, stops)
    else:
        first, last = _spiking_period(spikes)
        is_observed &= (starts >= first) & (stops <= last)
    invalid = file.invalid_times
    if invalid is not None:
        for begin, end in zip(invalid["start_time"][:], invalid["stop_time"][:], strict=True):
            is_observed &= (stops <= begin) | (starts >= end)
    return is_observed


def _bin_rate(options: ReadingOptions) -> float:
    """Return the bins per second: from `bin_width`, else `sfreq`, else the default."""
    if options.bin_width:
        return 1 / options.bin_width
    return options.sfreq or 1 / _DEFAULT_BIN_WIDTH


def _spike_times(file: Any) -> list[np.ndarray]:
    """Read each unit's spike times, sorted."""
    return [np.sort(times) for times in file.units["spike_times"][:]]


def _count_spikes(times: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Count one unit's sorted spike times in the bins between `edges`, along its last axis."""
    return np.diff(np.searchsorted(times, edges - _TOLERANCE))


def _shared_fields(path: Path, file: Any) -> dict[str, Any]:
    """Return the fields of a `Source` that do not depend on how the spikes are binned."""
    return {
        "path": path,
        "format": "NWB",
        "kind": "counts",
        "channels": tuple(f"unit {number}" for number in file.units.id[:]),
        "subject": file.subject.subject_id if file.subject else None,
        "session": file.session_id or file.session_start_time.strftime("%Y%m%d"),
    }


def _open_continuous(path: Path, file: Any, options: ReadingOptions) -> Continuous:
    """Bin the spikes from the session's start to the last spike. Unobserved bins are marked bad."""
    sfreq = _bin_rate(options)
    spikes = _spike_times(file)
    last_spike = max((times[-1] for times in spikes if len(times)), default=0.0)
    if not 0 < last_spike < np.inf:
        raise InputError("It has no spike at a valid time. Give a file whose spikes are sorted.")
    n_bins = whole_samples(last_spike, sfreq) + 1
    check_size("Its spike counts", len(spikes), n_bins)
    edges = np.arange(n_bins + 1) / sfreq

    is_observed = _is_observed(file, spikes, edges[:-1], edges[1:])
    starts, lengths = runs_of(is_observed)
    bad_spans = []
    for start, length in zip(starts.tolist(), lengths.tolist(), strict=True):
        if not is_observed[start]:
            bad_spans.append((start, start + length))

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return np.stack([_count_spikes(spikes[row], edges[start : stop + 1]) for row in rows])

    return Continuous(
        sfreq=sfreq,
        n_samples=n_bins,
        markers=[],
        bad_spans=bad_spans,
        targets=read_targets(file, options, edges - _TOLERANCE),
        usable_options={"bin_width"},
        fetch=fetch,
        **_shared_fields(path, file),
    )


def _other_tables_hints(file: Any, used: str) -> list[str]:
    """Point out the interval tables besides the one that is used, if there are any."""
    others = [name for name in file.intervals if name not in (used, "invalid_times")]
    if not others:
        return []
    return [f"It also has the tables {listing(others)}; see {spell('event_source')}."]


def _open_trials(path: Path, file: Any, options: ReadingOptions) -> Epoched:
    """Bin the spikes in a window around each trial's onset; by default, the shortest trial's."""
    sfreq = _bin_rate(options)
    table = _trials_table(path, file, options)
    onset_column = options.onset_column or "start_time"
    onsets = np.array(_read_column(table, onset_column, "onset_column"), float)
    durations = table["stop_time"][:] - onsets
    shortest_allowed = 0 if options.window else 1 / sfreq - _TOLERANCE
    is_aborted = np.isnan(onsets) | (durations < shortest_allowed)
    if is_aborted.all():
        raise InputError(
            f"All its {table.name} end before their event. Check {spell('onset_column')}."
        )
    window = options.window
    if window is None:
        n_bins = whole_samples(np.nanmin(durations[~is_aborted]), sfreq)
        window = (0.0, n_bins / sfreq)
    span = Span(window, sfreq)
    check_size("Its spike counts", len(onsets), len(file.units), span.n_samples)
    edges = np.arange(span.first, span.stop + 1) / sfreq
    spikes = _spike_times(file)

    def fetch(rows: Sequence[int], epochs: Sequence[int]) -> np.ndarray:
        trial_edges = onsets[list(epochs), None] + edges
        return np.stack([_count_spikes(spikes[row], trial_edges) for row in rows], axis=1)

    is_observed = _is_observed(file, spikes, onsets + edges[0], onsets + edges[-1])
    rejected = {}
    for trial in np.flatnonzero(~is_observed).tolist():
        rejected[trial] = "reached outside the time in which the units were observed"
    for trial in np.flatnonzero(is_aborted).tolist():
        rejected[trial] = "ended before their event"
    return Epoched(
        sfreq=sfreq,
        n_epochs=len(onsets),
        n_samples=span.n_samples,
        tmin=span.tmin,
        usual_window=span.window,
        onsets=onsets,
        markers=_trial_markers(path, table, options),
        rejected=rejected,
        hints=_other_tables_hints(file, table.name),
        usable_options={"label_column", "onset_column", "bin_width"},
        fetch=fetch,
        **_shared_fields(path, file),
    )


def open_file(path: Path, options: ReadingOptions) -> Source:
    """Open an NWB file's sorted units as trials, or as one recording if `options` asks for that."""
    pynwb = import_extra("pynwb", "nwb", "Reading NWB")
    check_hdf5(path, ("units", "intervals"))
    with pynwb.NWBHDF5IO(path, "r", load_namespaces=True) as reader:
        file = reader.read()
        if file.units is None or "spike_times" not in file.units.colnames:
            raise InputError(
                "It has no units with spike times. Give a file whose spikes are sorted."
            )
        if options.continuous:
            return _open_continuous(path, file, options)
        return _open_trials(path, file, options)
