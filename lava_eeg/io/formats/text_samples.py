"""Make a source of a text table that has a row for each sample."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import canonical_names, is_electrode
from lava_eeg.data.checks import listing
from lava_eeg.data.units import known_unit
from lava_eeg.errors import InputError
from lava_eeg.io.formats import text_columns
from lava_eeg.io.formats.tables import Table
from lava_eeg.io.formats.text_blocks import block_starts, open_trial_blocks
from lava_eeg.io.formats.text_events import cell_names, read_markers
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Source, continuous_array
from lava_eeg.io.timing.clock import Clock, clock_of, counter_losses
from lava_eeg.io.timing.stamps import nominal_rate, usual_step

_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[\s_]*(?:rate|frequency)?|sfreq|srate|\bfs|\btime(?=:\d+hz))"
    r"\s*(?:\(hz\))?\s*[:=,;]\s*(?:eeg_)?(\d+(?:\.\d+)?)",
    re.IGNORECASE,
)
_SLOWEST_EEG = 20.0  # Hz


@dataclass(frozen=True)
class _Channels:
    """A table's numeric columns as channels, with the signal first."""

    names: tuple[str, ...]
    samples: np.ndarray  # (n_channels, n_samples)
    is_sample: np.ndarray  # for each row of the table: False if it holds only an event
    left_out: dict[str, str]
    declared_scale: float | None


def _column_microvolts(table: Table, name: str, column: int) -> float | None:
    """Return the microvolts in a column's unit, from the row of units or a name like "C3 (mV)"."""
    if table.units:
        return known_unit(table.units[column].strip("()[]"))
    suffix = re.search(r"[(\[_]\s*(\w+)\s*[)\]]?$", name)
    return known_unit(suffix[1]) if suffix else None


def _is_event_only(
    table: Table, event_columns: list[int], samples: np.ndarray, n_signal: int
) -> np.ndarray:
    """Mark the rows that hold an event and no signal, and so are not samples.

    A row whose event cell is 0 and whose other sensors have values is a sample with missing EEG.
    """
    event_cells = table.cells[event_columns]
    has_event_cell = event_cells.notna().any(axis=1).to_numpy()
    has_zero = event_cells.isin((0, "0")).any(axis=1).to_numpy()
    is_missing = np.isnan(samples)
    lacks_signal = is_missing[:n_signal].all(axis=0)
    lacks_all = is_missing.all(axis=0)
    return lacks_signal & has_event_cell & (lacks_all | ~has_zero)


def _read_channels(table: Table, names: list[str], event_columns: list[int]) -> _Channels:
    """Read the signal's columns in the first unit that one states, then the other numeric ones."""
    reasons = text_columns.non_signal_columns(table, names, event_columns)
    signal = [column for column in range(len(names)) if column not in reasons]
    if not signal:
        raise InputError(
            "None of its columns looks like a brain signal. Check its header. If it holds events, "
            f"name its recording, and give it as {spell('events_file')}."
        )
    others = []
    for column in reasons:
        if names[column] and names.count(names[column]) == 1 and table.is_numeric(column):
            others.append(column)
    units = {column: _column_microvolts(table, names[column], column) for column in signal}
    declared_scale = next((unit for unit in units.values() if unit), None)
    scale = declared_scale or 1

    samples = np.empty((len(signal) + len(others), len(table.cells)), np.float32)
    for row, column in enumerate(signal + others):
        values = table.numbers(column) if column in signal else table.as_numbers(column)
        samples[row] = values * (units.get(column) or scale) / scale
    is_sample = ~_is_event_only(table, event_columns, samples, len(signal))
    channels = canonical_names([names[column] for column in signal + others])
    other_names = channels[len(signal) :]
    return _Channels(
        names=channels,
        samples=samples[:, is_sample],
        is_sample=is_sample,
        left_out={name: reasons[column] for name, column in zip(other_names, others, strict=True)},
        declared_scale=declared_scale,
    )


def _stated_rate(
    table: Table, names: list[str], times: np.ndarray | None, options: ReadingOptions
) -> float | None:
    """Return the rate in the title or header, or else `source_sfreq`.

    A decoder's stored `source_sfreq` is ignored if `times` contradicts it.
    """
    match = _STATED_RATE.search("\n".join([table.preamble, *names]))
    if match:
        return float(match[1])
    given = options.source_sfreq
    if given and times is not None and not options.given_by_user("source_sfreq"):
        return given if abs(given * usual_step(times) - 1) < 0.05 else None
    return given


def _refuse_slow_eeg(times: np.ndarray, channels: tuple[str, ...]) -> None:
    """Refuse electrodes that have too few rows a second to be raw EEG."""
    sfreq = 1 / usual_step(times)
    if sfreq < _SLOWEST_EEG and any(is_electrode(name) for name in channels):
        raise InputError(
            f"It has {sfreq:.2g} rows a second, so it is a summary and no recording of the signal. "
            "Record every sample; in Mind Monitor, set the recording interval to Constant."
        )


def _identity_column(table: Table, names: list[str], what: str) -> np.ndarray | None:
    """Return each row's "subject" or "session" from the column of that name, or None."""
    for column, name in enumerate(names):
        if re.fullmatch(f"{what}(_?id)?", name.lower()):
            cells = table.cells[column]
            return None if cells.isna().all() else cell_names(cells.ffill().bfill())
    return None


def _single_value(values: np.ndarray | None, what: str) -> str | None:
    """Return the one subject or session that all rows have, and refuse a table of several."""
    if values is None:
        return None
    count = len(np.unique(values))
    if count > 1:
        raise InputError(f"It holds {count} {what}s. Save a file for each.")
    return str(values[0])


def _make_clock(
    path: Path, table: Table, names: list[str], times: np.ndarray | None, stated: float | None
) -> Clock | None:
    """Build the samples' clock from their times, or from a packet counter that shows losses."""
    counter = text_columns.packet_counter(table, names)
    losses = {} if counter is None else counter_losses(counter)
    if times is None:
        if not losses or not stated:
            return None
        steps = np.ones(len(table.cells))
        for sample, n_lost in losses.items():
            steps[sample] += n_lost
        times = (np.cumsum(steps) - 1) / stated
    return clock_of(path.name, times, stated, losses)


def _rate_within_blocks(times: np.ndarray, starts: np.ndarray) -> float:
    """Measure the rate in the longest of the blocks of rows that begin at `starts`."""
    longest = max(np.split(times, starts[1:]), key=len)
    return nominal_rate((len(longest) - 1) / np.ptp(longest))


def open_sample_rows(
    path: Path,
    format: str,
    table: Table,
    names: list[str],
    event_columns: list[int],
    options: ReadingOptions,
) -> Source:
    """Open a table of samples as a recording, or as epochs if its times start again for each."""
    channels = _read_channels(table, names, event_columns)
    sample_rows = replace(table, cells=table.cells[channels.is_sample])
    usable_options = {"label_column", "axes"}

    times = None
    time_column = text_columns.find_time_column(sample_rows, names)
    if time_column is not None:
        known_sfreq = _stated_rate(table, names, None, options)
        times = text_columns.read_times(
            sample_rows, time_column, names[time_column], options.time_unit, known_sfreq
        )
        if sample_rows.is_numeric(time_column):
            usable_options.add("time_unit")
        _refuse_slow_eeg(times, channels.names)
    stated = _stated_rate(table, names, times, options)

    origins = {names[column] or f"column {column + 1}": column for column in event_columns}
    subjects = _identity_column(sample_rows, names, "subject")
    sessions = _identity_column(sample_rows, names, "session")
    fields: dict[str, Any] = {
        "path": path,
        "format": format,
        "channels": channels.names,
        "left_out": channels.left_out,
        "scale": channels.declared_scale or 1.0,
        "declared_scale": channels.declared_scale,
        "usable_options": usable_options,
    }

    starts = None if times is None else block_starts(times)
    if times is not None and starts is not None:
        epochs = open_trial_blocks(
            sample_rows,
            channels.samples,
            starts,
            origins,
            tmin=float(times[0]),
            sfreq=stated or _rate_within_blocks(times, starts),
            subject=None if subjects is None else subjects[starts],
            session=None if sessions is None else sessions[starts],
            **fields,
        )
        if epochs is not None:
            return epochs

    clock = _make_clock(path, sample_rows, names, times, stated)
    source = continuous_array(
        clock.bridge(channels.samples) if clock else channels.samples,
        sfreq=clock.sfreq if clock else stated,
        markers=[],
        bad_spans=clock.bad_spans if clock else [],
        clock=clock,
        subject=_single_value(subjects, "subject"),
        session=_single_value(sessions, "session"),
        **fields,
    )
    source.markers = read_markers(table, names, origins, channels.is_sample, source)
    unused = text_columns.possible_label_columns(table, names, event_columns)
    if unused:
        source.hints.append(f"It also has {listing(unused)}; see {spell('label_column')}.")
    return source
