"""NWB's time series as targets, in the bins of the spike counts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lava_eeg.data.checks import check_size, listing
from lava_eeg.errors import InputError
from lava_eeg.io.options import ReadingOptions

_LONGEST_BRIDGE = 3  # of a series' usual steps: a longer pause is a gap, and stays unknown
_MOST_COLUMNS = 32


def _time_series(file: Any) -> dict[str, Any]:
    """Those with a few numbers at each time, by name."""

    def found() -> Iterator[Any]:
        for each in file.objects.values():
            data = each.data if hasattr(each, "get_timestamps") else np.empty(0)
            is_numeric = data.dtype.kind in "biuf" and len(data) > 1
            if is_numeric and data.ndim < 3 and data.size <= _MOST_COLUMNS * len(data):
                yield each

    return {series.name: series for series in found()}


def _binned(series: Any, edges: np.ndarray) -> dict[str, np.ndarray]:
    """Each column's mean in each bin, in the series' unit. A bin without a sample lies on the
    line between its neighbours, or in a gap is NaN.
    """
    check_size(f"Its {series.name}", *series.data.shape)
    times = np.asarray(series.get_timestamps(), float)
    values = np.asarray(series.get_data_in_units(), float).reshape(len(times), -1)
    centres, columns = (edges[1:] + edges[:-1]) / 2, []
    reach = _LONGEST_BRIDGE * np.nanmedian(np.diff(times))
    for column in values.T:
        known = np.isfinite(column) & np.isfinite(times)
        order = np.argsort(times[known])
        at, own, means = times[known][order], column[known][order], np.full(len(centres), np.nan)
        if len(at) > 1:
            pause = np.diff(at, prepend=-np.inf, append=np.inf)[np.searchsorted(at, centres)]
            means = np.where(pause <= reach, np.interp(centres, at, own), np.nan)
            counts, sums = (np.histogram(at, edges, weights=each)[0] for each in (None, own))
            np.divide(sums, counts, out=means, where=counts > 0)
        columns.append(means.astype(np.float32))
    if len(columns) == 1:
        return {series.name: columns[0]}
    return {f"{series.name}.{number}": column for number, column in enumerate(columns)}


def targets_of(file: Any, options: ReadingOptions, edges: np.ndarray) -> dict[str, np.ndarray]:
    """The series that the user or a decoder names, whole or by a column as `name.0`."""
    there, targets = _time_series(file), dict[str, np.ndarray]()
    for name in options.targets or options.known_targets:
        series = there.get(name, there.get(name.rpartition(".")[0]))
        if series is None and options.targets:
            fix = f"Give --targets of {listing(there, 20)}" if there else "It holds none to track"
            raise InputError(f"It has no time series {name!r}. {fix}.")
        if series is not None and name not in targets:
            targets |= _binned(series, edges)
    return targets
