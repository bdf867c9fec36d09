"""Decide by its name and its values whether each channel is signal, triggers or neither."""

import logging
import re

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import foreign_names, is_electrode
from lava_eeg.data.checks import listing
from lava_eeg.errors import warn
from lava_eeg.io.channel_contents import (
    SIGNAL_CHANGE_RATE,
    STEP_CHANGE_RATE,
    STEPS,
    denoise_steps,
    find_non_signal_channels,
)
from lava_eeg.io.events.triggers import is_trigger, triggers_in
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import HOLDS_EVENTS, TYPICAL_SFREQ, Continuous, Marker, Source

_SPARE_INPUT = re.compile(r"aux|analog|digital|erg|sync|photo|photic|misc|^(pol )?dc", re.I)
_SUMMED_LINES = ("STI101", "STI 014")  # Neuromag records each trigger line, and their sum

_log = logging.getLogger(__name__)


def _channel_markers(source: Continuous, row: int, *, is_declared: bool) -> list[Marker]:
    """Read the events on one channel, or return none if its values are no triggers.

    A channel is declared if its name, its type or the user says that it holds triggers. Any other
    must change seldom, have two events or more, and rest between them.
    """
    channel = source.channels[row]
    values = source.trigger_codes(row)
    change_rate = np.count_nonzero(values[1:] != values[:-1]) / len(values)
    if change_rate > SIGNAL_CHANGE_RATE:
        levels = denoise_steps(values)
        if levels is None:
            return []
        values = levels
    elif change_rate > STEP_CHANGE_RATE and not is_declared:
        return []

    samples_per_value = source.n_samples / len(values)  # the channel may have another rate
    triggers = triggers_in(values, (source.sfreq or TYPICAL_SFREQ) / samples_per_value)
    seldom_rests = sum(trigger.length for trigger in triggers) > 0.9 * len(values)
    if not is_declared and (len(triggers) < 2 or seldom_rests):
        return []

    # EGI has a channel of zeros and ones for each event, and the channel's name is the event's.
    is_binary = {trigger.name for trigger in triggers} == {"1"}
    is_named_after_event = is_declared and is_binary and not is_trigger(channel)
    markers = []
    for trigger in triggers:
        position = round(trigger.at * samples_per_value)
        length = round(trigger.length * samples_per_value)
        name = channel if is_named_after_event else trigger.name
        markers.append(Marker(position, name, length, code=trigger.raw, source=channel))
    return markers


def _declared_trigger_rows(source: Continuous, options: ReadingOptions) -> list[int]:
    """Find the channels that are named or typed as triggers, or that `event_source` names."""
    requested = {name.strip().casefold() for name in (options.event_source or "").split(",")}
    requested.discard("")
    already_read = {marker.name for marker in source.markers}
    already_read |= {marker.source for marker in source.markers}

    rows = []
    for row, name in enumerate(source.channels):
        channel_type = source.left_out.get(name, "")
        if channel_type == HOLDS_EVENTS:
            continue
        is_unread_trigger = is_trigger(name, channel_type) and name not in already_read
        if is_unread_trigger or name.casefold() in requested:
            rows.append(row)

    summed = [row for row in rows if source.channels[row] in _SUMMED_LINES]
    if not summed:
        return rows
    return [row for row in rows if row == summed[0] or source.channels[row].casefold() in requested]


def _spare_input_rows(source: Continuous) -> list[int]:
    """Find the left-out channels whose name or type suggests an auxiliary input."""
    rows = []
    for row, name in enumerate(source.channels):
        reason = source.why_left_out(row)
        if reason not in (None, HOLDS_EVENTS) and _SPARE_INPUT.search(f"{name} {reason}"):
            rows.append(row)
    return rows


def _add_triggers(source: Continuous, step_rows: list[int], options: ReadingOptions) -> None:
    """Add the events of the declared trigger channels, and then those of `step_rows`.

    Auxiliary inputs are tried too, if the file has no other events.
    """
    declared_rows = _declared_trigger_rows(source, options)
    for row in declared_rows:
        source.left_out[source.channels[row]] = "triggers"
        source.markers += _channel_markers(source, row, is_declared=True)
    candidates = set(step_rows)
    if not source.markers:
        candidates.update(_spare_input_rows(source))
    for row in sorted(candidates - set(declared_rows)):
        source.markers += _channel_markers(source, row, is_declared=False)


def _report_left_out(source: Source, reasons: dict[int, str]) -> None:
    """Name the channels that were left out for their values: with a warning, for an electrode."""
    channels = listing(f"{source.channels[row]} ({reason})" for row, reason in reasons.items())
    message = (
        f"{source.path.name}: left out {channels}. To keep one, name it in {spell('channels')}."
    )
    if any(is_electrode(source.channels[row]) for row in reasons):
        warn(message)
    else:
        _log.info(message)


def assign_roles(source: Source, options: ReadingOptions) -> None:
    """Leave out the channels that are no brain signal, and add the trigger channels' events."""
    for name in foreign_names(source.channels):
        source.left_out.setdefault(name, "not a brain signal")

    # Channels that are asked for by name are read whatever they hold.
    signal_names = {source.channels[row] for row in source.signal_rows}
    all_are_requested = signal_names.issubset(options.channels or ())
    reasons = {}
    if source.kind == "eeg" and not all_are_requested:
        reasons = find_non_signal_channels(source)
    for row, reason in reasons.items():
        source.left_out[source.channels[row]] = reason
    if reasons and options.channels is None:
        _report_left_out(source, reasons)

    has_label_column = options.label_column and "label_column" in source.usable_options
    if isinstance(source, Continuous) and not has_label_column:
        step_rows = [row for row, reason in reasons.items() if reason == STEPS]
        _add_triggers(source, step_rows, options)
