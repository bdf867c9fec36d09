"""Recover the codes that were sent from the values on a trigger channel, in files and live.

A code is a set of port lines, one for each bit. These are the cures that `mne.find_events` offers
one by one (`mask`, `uint_cast`, `min_duration`, `consecutive`), applied where the values need them.
"""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lava_eeg.data.events import marker_name, runs_of
from lava_eeg.io.source import Marker

TRIGGER_TYPES = (
    "stim",
    "stimulus",
    "trig",
    "trigger",
    "trg",
    "marker",
    "markers",
    "event",
    "events",
)
_TRIGGER_NAME = re.compile(
    r"(?:(?:eeg|dig|digital|hardware)[\W_]*)?"
    r"(?:status|d?trig(?:ger)?s?|trg|sti|stim|markers?|events?)"
    r"[\s_]*(?:\d*|channel|hardware|value(?:int)?)",
    re.IGNORECASE,
)
_PORT_MASK = 0xFFFF  # BioSemi's higher bits report the battery and the amplifier's state
_SETTLING_SECONDS = 0.004  # or two samples: the lines of a port do not switch at once
_OVERLAY_SECONDS = 2.0  # for which another line may be up within a held code
_MAX_OLD_RUNS = 32  # that a live line remembers from before its last trigger


class Trigger(NamedTuple):
    """A code that was sent on a trigger channel."""

    at: int  # its first sample
    name: str  # the code, as text
    length: int  # in samples
    raw: str  # the code with the lines that are always up, as other programs show it


class _Run(NamedTuple):
    """A half-open range of samples that hold one code. A code of 0 is rest."""

    start: int
    stop: int
    code: float
    raw: float


def is_trigger(name: str, kind: str = "") -> bool:
    """Tell whether a channel's name or declared type says that it holds triggers."""
    return kind.lower() in TRIGGER_TYPES or bool(_TRIGGER_NAME.fullmatch(name))


def _is_subset(part: float, whole: float) -> bool:
    """Tell whether every line that is up in the code `part` is also up in the code `whole`."""
    if part < 0 or whole < 0 or part % 1 != 0 or whole % 1 != 0:
        return False
    return int(part) & ~int(whole) == 0


def _is_transitional(code: float, before: float, after: float) -> bool:
    """Tell whether a channel could pass through `code` while it switches between two others."""
    is_between = min(before, after) < code < max(before, after)
    return is_between or _is_subset(code, int(before) | int(after))


def _merge_settling(runs: list[_Run], settling_samples: int) -> list[_Run]:
    """Merge the brief runs in which the lines were still switching into the run that follows."""
    kept: list[_Run] = []
    for run in runs:
        # The candidates are the latest runs that are not rest, and began only just before this.
        first = len(kept)
        while first > 0:
            earlier = kept[first - 1]
            if not earlier.code or run.start - earlier.start > settling_samples:
                break
            first -= 1
        brief_runs = kept[first:]
        before = kept[first - 1] if first else _Run(0, 0, 0, 0)
        # They are the rising edge of this run or, if this is rest, the falling edge of the last.
        pulse = run if run.code else before
        if brief_runs and pulse.code:
            edge_start = brief_runs[0].start
            is_short = pulse.stop - pulse.start >= 2 * (run.start - edge_start)
            codes = [brief.code for brief in brief_runs]
            if is_short and all(_is_transitional(code, before.code, run.code) for code in codes):
                run = run._replace(start=edge_start)
                del kept[first:]
        kept.append(run)
    return kept


def _separate_overlays(runs: list[_Run], max_overlay_samples: float) -> list[_Run]:
    """Return a run for each code that was sent, telling apart two that were up at once.

    A line that rises briefly within a held code is a separate event, and its fall is no event.
    So 1, 9, 1 is the codes 1 and 8.
    """
    events: list[_Run] = []
    held: int | None = None  # the index of the event that rose from rest and is still up
    index = 0
    while index < len(runs):
        run = runs[index]
        if held is not None and index + 1 < len(runs) and _is_subset(events[held].code, run.code):
            following = runs[index + 1]
            added = run.code - events[held].code
            is_brief = run.stop - run.start <= max_overlay_samples
            if is_brief and following.code in (events[held].code, added):
                events.append(run._replace(code=added, raw=added))
                if following.code == added:  # the added code outlasts the held one
                    held = len(events) - 1
                events[held] = events[held]._replace(stop=following.stop)
                index += 2
                continue
        rose_from_rest = index == 0 or not runs[index - 1].code
        held = len(events) if run.code and rose_from_rest else None
        if run.code:
            events.append(run)
        index += 1
    return events


class TriggerLine:
    """A reader of one trigger channel, whose values may arrive in chunks of any size.

    It returns each trigger once, as soon as later samples can no longer change its code.
    """

    def __init__(self, sfreq: float) -> None:
        self._settling_samples = max(2, round(_SETTLING_SECONDS * sfreq))
        self._max_overlay_samples = _OVERLAY_SECONDS * sfreq
        self._runs: list[_Run] = []
        self._n_samples = 0
        self._last_returned = -1  # the first sample of the last trigger that was returned
        self._has_status_bits: bool | None = None
        self._always_up: int | None = None  # a mask of lines

    def _decode(self, value: float) -> tuple[float, float]:
        """Return a value's code without the lines that are always up, and its code with them."""
        if abs(value - round(value)) > 0.05:  # an analogue level, and no set of lines
            level = float(f"{value:.5g}")
            return level, level
        raw = round(value)
        has_only_high_bits = raw != 0 and raw & _PORT_MASK == 0
        if self._has_status_bits is None or has_only_high_bits:
            self._has_status_bits = abs(raw) > _PORT_MASK
        top_line_is_sign = raw <= -(1 << 14)
        if self._has_status_bits or top_line_is_sign:
            raw &= _PORT_MASK
        if raw & 0xFF == 0:  # unused lines of the upper byte are often pulled high
            self._always_up = raw if self._always_up is None else self._always_up & raw
        return raw & ~(self._always_up or 0), raw

    def _append(self, values: np.ndarray) -> None:
        """Add a chunk's runs to those that are remembered, extending the last if it goes on."""
        values = np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)
        offsets, lengths = runs_of(values)
        for offset, length in zip(offsets.tolist(), lengths.tolist(), strict=True):
            code, raw = self._decode(float(values[offset]))
            start = self._n_samples + offset
            if self._runs and self._runs[-1].code == code:
                self._runs[-1] = self._runs[-1]._replace(stop=start + length)
            else:
                self._runs.append(_Run(start, start + length, code, raw))
        self._n_samples += len(values)

    def _may_change(self, event: _Run, previous_code: float) -> bool:
        """Tell whether an event may still be settling, or may yet prove to overlay another code."""
        horizon = self._n_samples - 4 * self._settling_samples
        if event.start > horizon:
            return True
        adds_lines = previous_code != 0 and _is_subset(previous_code, event.code)
        return adds_lines and horizon < event.stop <= event.start + self._max_overlay_samples

    def push(self, values: np.ndarray, *, last: bool = False) -> list[Trigger]:
        """Take the channel's next values, and return the triggers that have become certain.

        Their samples count from the first value ever pushed. With `last`, none is held back.
        """
        self._append(values)
        runs = _merge_settling(self._runs, self._settling_samples)
        code_before = {run.start: previous.code for previous, run in pairwise(runs)}
        triggers = []
        for event in _separate_overlays(runs, self._max_overlay_samples):
            if not last and self._may_change(event, code_before.get(event.start, 0)):
                break
            if event.start > self._last_returned:
                self._last_returned = event.start
                length = event.stop - event.start
                name = marker_name(event.code)
                triggers.append(Trigger(event.start, name, length, marker_name(event.raw)))
        self._drop_old_runs()
        return triggers

    def _drop_old_runs(self) -> None:
        """Drop the runs before the last rest that precedes a returned trigger, to bound memory."""
        n_old = sum(run.start <= self._last_returned for run in self._runs)
        rests = [index for index in range(n_old) if not self._runs[index].code]
        last_rest = rests[-1] if rests else 0
        del self._runs[: max(last_rest, n_old - _MAX_OLD_RUNS)]


def triggers_in(values: np.ndarray, sfreq: float) -> list[Trigger]:
    """Find all the triggers on a whole channel."""
    return TriggerLine(sfreq).push(values, last=True) if len(values) else []


def trigger_markers(values: np.ndarray, sfreq: float, origin: str) -> list[Marker]:
    """Find all the triggers on a whole channel, as markers whose source is `origin`."""
    markers = []
    for trigger in triggers_in(values, sfreq):
        markers.append(
            Marker(trigger.at, trigger.name, trigger.length, code=trigger.raw, source=origin)
        )
    return markers
