"""Convert the times in a table of events to seconds from the recording's first sample.

They may be dates, sample numbers, times from the start, or moments on the recording's clock.
"""

import re
from typing import NamedTuple, NoReturn

import numpy as np

from lava_eeg._spelling import either
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.rows import SAMPLE_NAME, Rows, is_number
from lava_eeg.io.options import SECONDS_PER, ReadingOptions
from lava_eeg.io.source import Continuous
from lava_eeg.io.timing.clock import Clock
from lava_eeg.io.timing.stamps import describe_clock_mismatch, is_unix_time
from lava_eeg.io.timing.time_columns import SECONDS_PER_DAY, parse_times_of_day, unit_in_name


class Onsets(NamedTuple):
    """A table's onsets, and the unit in which its durations are to be read."""

    seconds: np.ndarray  # from the first sample; NaN where a cell is empty
    seconds_per_unit: float


def _from_times_of_day(cells: list[str], source: Continuous) -> np.ndarray | None:
    """Convert times such as "2026-01-05 10:00:02.5" to seconds; None if the cells hold others."""
    assert source.sfreq is not None
    if all(is_number(cell) or not cell for cell in cells):
        return None
    times = parse_times_of_day(cells)
    if times is None:
        return None
    if source.clock:
        start = source.clock.times[0]
        moments = start + (times - start) % SECONDS_PER_DAY
        return source.clock.place(moments) / source.sfreq
    # MNE counts from 1970 where a recording has no date, and "0:00:02" is a time that has elapsed.
    is_elapsed = cells[0].startswith("1970") or len(cells[0].split(":")[0]) < 2
    zero = 0 if is_elapsed or source.start_time is None else source.start_time
    return (times - zero - source.first_sample / source.sfreq) % SECONDS_PER_DAY


def _from_sample_numbers(samples: np.ndarray, source: Continuous) -> Onsets:
    """Convert numbers of stored samples to seconds, allowing for samples that were bridged."""
    assert source.sfreq is not None
    clock = source.clock
    if clock and len(clock.rows) < len(clock.times):
        stored = np.arange(len(clock.rows))
        samples = np.interp(samples, stored, clock.rows, left=np.nan, right=np.nan)
    return Onsets((samples - source.first_sample) / source.sfreq, 1 / source.sfreq)


def _unit_on_clock(values: np.ndarray, clock: Clock, unit: str | None) -> float | None:
    """Find the unit, in seconds, in which most `values` fall within the recording's stamps.

    Only `unit` is tried if it is given. Returns None if no unit fits.
    """
    first = clock.times.min()
    last = clock.times.max()
    if unit:
        units = [unit]
    elif first > last - first:
        units = list(SECONDS_PER)
    else:
        units = ["s"]  # near zero, any number would fit in some small unit
    for candidate in units:
        moments = values * SECONDS_PER[candidate]
        if np.mean((moments >= first) & (moments <= last)) >= 0.5:
            return SECONDS_PER[candidate]
    return None


def _refuse_far_onsets(rows: Rows, name: str, values: np.ndarray, source: Continuous) -> NoReturn:
    """Explain why the column `name` falls outside the recording: another clock, or another unit."""
    assert source.sfreq is not None
    if is_unix_time(values[0]) or is_unix_time(values[0] / 1e3) or "stamp" in name.lower():
        cause = describe_clock_mismatch(source.clock.times[0] if source.clock else 0.0, values[0])
        raise InputError(f"In {rows.path.name} {cause}. Give onsets in seconds from the start.")
    other_units = either(
        command="--time-unit ms or samples", python="`time_unit='ms'` or 'samples'"
    )
    raise InputError(
        f"The {name!r} of {rows.path.name} runs to {values.max():g}, and the recording lasts "
        f"{source.n_samples / source.sfreq:.1f} s. If those are not seconds, give {other_units}."
    )


def _column_unit(name: str, source: Continuous, options: ReadingOptions) -> str | None:
    """Return the unit in a column's name, or else the `time_unit` option if it applies."""
    stated = unit_in_name(name)
    if stated:
        return stated
    # BIDS and MNE fix `onset` as seconds, so the option then concerns the recording's times alone.
    if name.lower() == "onset" and "time_unit" in source.usable_options:
        return None
    return options.time_unit


def _from_times(rows: Rows, column: int, source: Continuous, options: ReadingOptions) -> Onsets:
    """Convert numbers that count from the recording's start, or that are moments on its clock."""
    assert source.sfreq is not None
    name = rows.names[column]
    values = rows.numbers(column)
    finite = values[np.isfinite(values)]
    unit = _column_unit(name, source, options)
    factor = SECONDS_PER[unit or "s"]
    # MNE's annotations with an `orig_time` count from sample number 0, which may have been cropped.
    cropped = source.first_sample / source.sfreq if "orig_time" in rows.preamble else 0.0
    duration = source.n_samples / source.sfreq
    fits_from_start = np.mean(finite * factor - cropped <= duration) >= 0.5
    clock = source.clock
    clock_factor = _unit_on_clock(finite, clock, unit) if clock else None
    if not clock_factor and not fits_from_start:
        _refuse_far_onsets(rows, name, finite, source)
    if clock is None:
        return Onsets(values * factor - cropped, factor)

    start = clock.times[0]
    is_named_stamp = "stamp" in name.lower()
    is_named_onset = re.match("onset|latency", name, re.IGNORECASE)
    if clock_factor and not (fits_from_start and is_named_onset):
        if fits_from_start and not is_named_stamp and abs(start) * source.sfreq > 1:
            warn(
                f"The times of {rows.path.name} are taken to be on the recording's clock, which "
                f"starts at {start:g} s. If they count from its start, name their column onset."
            )
        factor = clock_factor
        moments = values * factor
    else:
        if is_named_stamp:
            warn(f"The stamps of {rows.path.name} are not the recording's; counted from its start.")
        moments = start + values * factor
    samples = np.where(np.isnan(values), np.nan, clock.place(moments))
    return Onsets(samples / source.sfreq, factor)


def read_onsets(rows: Rows, column: int, source: Continuous, options: ReadingOptions) -> Onsets:
    """Convert a table's column of times to seconds from the recording's first sample."""
    seconds = _from_times_of_day(rows.column(column), source)
    if seconds is not None:
        return Onsets(seconds, 1.0)
    if options.time_unit == "samples" or rows.find(SAMPLE_NAME) == column:
        return _from_sample_numbers(rows.numbers(column), source)
    return _from_times(rows, column, source, options)
