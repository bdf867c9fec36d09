"""Read NWB's time series as targets, averaged in the bins of the spike counts."""

from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.checks import check_size, listing
from lava_eeg.errors import InputError
from lava_eeg.io.options import ReadingOptions

_LONGEST_BRIDGE = 3  # of a series' usual steps: a longer pause is a gap, and stays unknown
_MAX_COLUMNS = 32


def _trackable_series(file: Any) -> dict[str, Any]:
    """Find the time series that have a few numbers at each time, by their names."""
    series_by_name = {}
    for item in file.objects.values():
        if not hasattr(item, "get_timestamps"):
            continue
        data = item.data
        is_numeric = data.dtype.kind in "biuf" and len(data) > 1
        if is_numeric and data.ndim < 3 and data.size <= _MAX_COLUMNS * len(data):
            series_by_name[item.name] = item
    return series_by_name


def _bin_means(
    times: np.ndarray, values: np.ndarray, edges: np.ndarray, longest_pause: float
) -> np.ndarray:
    """Average one column's values in the bins between `edges`.

    A bin without a sample is interpolated, or is NaN within a pause of over `longest_pause`.
    """
    is_known = np.isfinite(values) & np.isfinite(times)
    order = np.argsort(times[is_known])
    times = times[is_known][order]
    values = values[is_known][order]
    centres = (edges[1:] + edges[:-1]) / 2
    if len(times) < 2:
        return np.full(len(centres), np.nan)
    pauses = np.diff(times, prepend=-np.inf, append=np.inf)
    pause_at_centre = pauses[np.searchsorted(times, centres)]
    means = np.where(pause_at_centre <= longest_pause, np.interp(centres, times, values), np.nan)
    counts, _ = np.histogram(times, edges)
    sums, _ = np.histogram(times, edges, weights=values)
    return np.divide(sums, counts, out=means, where=counts > 0)


def _bin_series(series: Any, edges: np.ndarray) -> dict[str, np.ndarray]:
    """Bin a series in its declared unit, as one target or as `name.0`, `name.1`, ... by column."""
    check_size(f"Its {series.name}", *series.data.shape)
    times = np.asarray(series.get_timestamps(), float)
    values = np.asarray(series.get_data_in_units(), float).reshape(len(times), -1)
    longest_pause = _LONGEST_BRIDGE * np.nanmedian(np.diff(times))
    columns = []
    for column in values.T:
        columns.append(_bin_means(times, column, edges, longest_pause).astype(np.float32))
    if len(columns) == 1:
        return {series.name: columns[0]}
    return {f"{series.name}.{number}": column for number, column in enumerate(columns)}


def read_targets(file: Any, options: ReadingOptions, edges: np.ndarray) -> dict[str, np.ndarray]:
    """Bin each series that the user or a decoder names, whole or by a column such as `name.0`."""
    available = _trackable_series(file)
    targets: dict[str, np.ndarray] = {}
    for name in options.targets or options.known_targets:
        series_name = name if name in available else name.rpartition(".")[0]
        if series_name in available:
            if name not in targets:
                targets |= _bin_series(available[series_name], edges)
        elif options.targets:
            fix = "It holds none to track"
            if available:
                fix = f"Give {spell('targets')} of {listing(available, 20)}"
            raise InputError(f"It has no time series {name!r}. {fix}.")
    return targets
