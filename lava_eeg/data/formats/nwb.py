"""NWB: the spike times of the units, counted in bins around each row of the trials table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg.data._checks import check_size, listing
from lava_eeg.data.events import marker_name
from lava_eeg.data.formats.headers import check_hdf5
from lava_eeg.data.options import Options
from lava_eeg.data.source import Epoched, Marker, Source
from lava_eeg.data.windows import Span, whole_samples
from lava_eeg.errors import InputError, warn

_BIN_WIDTH = 0.02
_CLASS_COLUMNS = ("label", "class", "condition", "target")
_SLACK = 1e-7  # seconds, so that a spike on a bin's edge stays in the bin that starts there


def _column(trials: Any, name: str, flag: str) -> list[Any]:
    if name not in trials.colnames:
        raise InputError(
            f"Its trials have no column {name!r}. Give {flag} one of "
            f"{listing(trials.colnames, 40)}."
        )
    return list(trials[name][:])


def _labels(path: Path, trials: Any, options: Options) -> list[Marker]:
    name = options.label_column or next((c for c in _CLASS_COLUMNS if c in trials.colnames), None)
    if name is None:
        columns = listing(trials.colnames, 40)
        warn(f"{path.name} has no labels until --label-column names one of {columns}.")
        return []
    values = _column(trials, name, "--label-column")
    names = [",".join(map(marker_name, np.ravel(value).tolist())) for value in values]
    return [Marker(at, text) for at, text in enumerate(names) if text not in ("", "nan")]


def _observed(file: Any, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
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
    if (invalid := file.invalid_times) is not None:
        for begin, end in zip(invalid["start_time"][:], invalid["stop_time"][:], strict=True):
            good &= (stops <= begin) | (starts >= end)
    return good


def _source(path: Path, file: Any, options: Options) -> Source:
    trials, units = file.trials, file.units
    if trials is None or units is None or "spike_times" not in units.colnames:
        raise InputError("It lacks a trials table or units with spike times. Give a sorted file.")
    onsets = np.array(
        _column(trials, options.onset_column or "start_time", "--onset-column"), float
    )
    sfreq = 1 / options.bin_width if options.bin_width else options.sfreq or 1 / _BIN_WIDTH
    shortest = np.nanmin(trials["stop_time"][:] - onsets)
    span = Span(options.window or (0.0, whole_samples(shortest, sfreq) / sfreq), sfreq)
    check_size("Its spike counts", len(onsets), len(units), span.n_samples)
    edges = np.arange(span.first, span.stop + 1) / sfreq
    spikes = [np.sort(times) for times in units["spike_times"][:]]

    def fetch(rows: Sequence[int], epochs: Sequence[int]) -> np.ndarray:
        bins = onsets[list(epochs), None] + edges - _SLACK
        return np.stack([np.diff(np.searchsorted(spikes[row], bins)) for row in rows], axis=1)

    return Epoched(
        path=path,
        format="NWB",
        kind="counts",
        sfreq=sfreq,
        channels=tuple(f"unit {number}" for number in units.id[:]),
        n_epochs=len(onsets),
        n_samples=span.n_samples,
        tmin=span.tmin,
        usual_window=span.window,
        onsets=onsets,
        markers=_labels(path, trials, options),
        rejected=frozenset(
            np.flatnonzero(~_observed(file, onsets + edges[0], onsets + edges[-1])).tolist()
        ),
        why_rejected="reached outside the time in which the units were observed",
        subject=file.subject and file.subject.subject_id,
        session=file.session_id or file.session_start_time.strftime("%Y%m%d"),
        fetch=fetch,
    )


def open_file(path: Path, options: Options) -> Source:
    pynwb = import_extra("pynwb", "nwb", "Reading NWB")
    check_hdf5(path, ("units", "intervals"))
    with pynwb.NWBHDF5IO(path, "r", load_namespaces=True) as reader:
        return _source(path, reader.read(), options)
