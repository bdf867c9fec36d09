"""Open XDF, as LabRecorder writes it: one stream is the signal, and others hold the events."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import canonical_names, placeholder_names
from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.triggers import is_trigger, triggers_in
from lava_eeg.io.formats.xdf_streams import Stream, read_streams
from lava_eeg.io.lsl_conventions import (
    OTHER_SENSOR,
    MarkerStream,
    declared_microvolts,
    declared_scaling,
)
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Continuous, Marker, Source
from lava_eeg.io.timing.clock import Clock, clock_of
from lava_eeg.io.timing.stamps import resets_in

_SIGNAL_TYPES = ("", "eeg", "ecog", "seeg", "signal")
_SLOWEST_TRIGGER_LINE = 20.0  # Hz; a slower stream has a sample for each marker


class _StampedEvent(NamedTuple):
    """An event that has a time on the recorder's clock, and no sample yet."""

    time: float
    name: str
    code: str  # a second name by which it may be selected
    duration: float  # seconds


def _name_with_type(stream: Stream) -> str:
    return f"{stream.name} ({stream.kind})"


def _is_named(stream: Stream, wanted: str | None) -> bool:
    """Tell whether `wanted` is a stream's name, its type, both, or its source id."""
    return wanted in (stream.name, stream.kind, _name_with_type(stream), stream.source_id)


def _distinct_names(streams: list[Stream]) -> list[str]:
    """Name each stream so that the user can choose it, even if several share a name."""
    n_named = Counter(stream.name for stream in streams)
    names = []
    for stream in streams:
        if n_named[stream.name] == 1:
            names.append(stream.name)
        else:
            names.append(stream.source_id or _name_with_type(stream))
    return names


def _choose_signal_stream(streams: list[Stream], options: ReadingOptions) -> Stream:
    """Choose the stream that `stream` names, or else the single one that is most like EEG."""
    sampled = [stream for stream in streams if stream.rank <= OTHER_SENSOR]
    if not sampled:
        raise InputError("It has no stream of regular samples. Record it again with the EEG.")
    candidates = [stream for stream in sampled if _is_named(stream, options.stream)]
    if not candidates and not options.given_by_user("stream"):
        candidates = sampled
        if options.stream:
            warn(f"There is no stream {options.stream!r}, which the decoder was trained on.")
    best_rank = min((stream.rank for stream in candidates), default=None)
    best = [stream for stream in candidates if stream.rank == best_rank]
    if len(best) != 1:
        choices = listing(repr(name) for name in _distinct_names(sampled))
        raise InputError(f"Its signal streams are {choices}. Choose one with {spell('stream')}.")
    return best[0]


def _stream_events(stream: Stream) -> list[_StampedEvent]:
    """Read the events of a stream that is either a sampled trigger line or a list of markers."""
    events = []
    if stream.is_sampled and stream.sfreq >= _SLOWEST_TRIGGER_LINE and stream.values.shape[1] == 1:
        for trigger in triggers_in(stream.values[:, 0], stream.sfreq):
            time = stream.times[trigger.at]
            duration = trigger.length / stream.sfreq
            events.append(_StampedEvent(time, trigger.name, trigger.raw, duration))
        return events
    reader = MarkerStream(stream.channel_field("label", "name"), stream.sfreq)
    for values, time in zip(stream.values, stream.times.tolist(), strict=True):
        names = reader.read(values, time)
        if names:
            name, first_value = names
            events.append(_StampedEvent(time, name, first_value, duration=0))
    return events


def _add_markers(source: Continuous, streams: list[Stream], clock: Clock) -> None:
    """Place the events of every marker stream among the samples, each stream as one source."""
    n_named: Counter[str] = Counter()
    for stream in sorted(streams, key=lambda stream: stream.name):
        events = _stream_events(stream) if stream.rank > OTHER_SENSOR else []
        if not events:
            continue
        n_named[stream.name] += 1
        origin = stream.name or "markers"
        if n_named[stream.name] > 1:
            origin += f" {n_named[stream.name]}"

        times = np.array([event.time for event in events])
        fault = clock.why_unplaceable(times)
        if fault:
            source.event_faults[origin] = fault
        elif len(resets_in(times)) != len(resets_in(clock.times)):
            warn(
                f"A clock was reset unmeasured, in {origin!r} or in the samples but not alike in "
                "both. Markers that fit two places are dropped, and others may be misplaced."
            )
        for event, sample in zip(events, clock.place(times).tolist(), strict=True):
            length = round(event.duration * clock.sfreq)
            source.markers.append(Marker(sample, event.name, length, event.code, origin))


def _channel_names(stream: Stream) -> tuple[str, ...]:
    """Return a stream's channel names, with a numbered one for each channel that has none."""
    labels = stream.channel_field("label", "name")
    numbered = placeholder_names(stream.values.shape[1])
    return canonical_names([label or other for label, other in zip(labels, numbered, strict=True)])


def _non_signal_channels(stream: Stream, names: tuple[str, ...]) -> dict[str, str]:
    """Find the channels whose declared type is no brain signal, each with that type."""
    kinds = [kind.lower() for kind in stream.channel_field("type")]
    signal_types = set(_SIGNAL_TYPES)
    if "eeg" not in kinds:  # all of OpenBCI's channels are EXG, but BioSemi's are spare inputs
        signal_types.add("exg")
    return {name: kind for name, kind in zip(names, kinds, strict=True) if kind not in signal_types}


def _unit_and_factors(
    stream: Stream, names: tuple[str, ...], left_out: dict[str, str]
) -> tuple[float | None, np.ndarray]:
    """Return the signal's commonest unit in microvolts, and each channel's factor to that unit."""
    units = [declared_microvolts(unit) for unit in stream.channel_field("unit")]
    n_channels_with: Counter[float] = Counter()
    for name, unit in zip(names, units, strict=True):
        if unit and name not in left_out and not is_trigger(name):
            n_channels_with[unit] += 1
    main_unit = n_channels_with.most_common(1)[0][0] if n_channels_with else None
    factors = np.array([declared_scaling(text) for text in stream.channel_field("scaling_factor")])
    for row, unit in enumerate(units):
        if unit and main_unit:
            factors[row] *= unit / main_unit
    return main_unit, factors


def open_file(path: Path, options: ReadingOptions) -> Source:
    """Open an XDF file's signal stream, with the events of all its marker streams."""
    streams = read_streams(path)
    stream = _choose_signal_stream(streams, options)
    clock = clock_of(path.name, stream.times, stream.sfreq)
    names = _channel_names(stream)
    left_out = _non_signal_channels(stream, names)
    unit, factors = _unit_and_factors(stream, names, left_out)
    stored = stream.values.T
    samples = clock.bridge(stored)
    source = Continuous(
        path=path,
        format=f"XDF (stream {stream.name})",
        sfreq=clock.sfreq,
        channels=names,
        left_out=left_out,
        n_samples=samples.shape[1],
        markers=[],
        bad_spans=clock.bad_spans,
        scale=unit or 1.0,
        declared_scale=unit,
        clock=clock,
        usable_options={"stream"},
        fetch=lambda rows, start, stop: samples[rows, start:stop] * factors[rows, None],
        fetch_codes=lambda row: clock.hold(stored[row]),
    )
    _add_markers(source, streams, clock)
    return source
