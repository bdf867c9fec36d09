"""Trigger channels: from the values on a line to the codes that were sent, in files and live.

These are the cures that `mne.find_events` offers one by one (`mask`, `uint_cast`, `min_duration`,
`consecutive`), applied where the values call for them.
"""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lava_eeg.data.events import marker_name, runs_of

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
_PORT = 0xFFFF  # BioSemi's higher bits report the battery and the amplifier's state
_SETTLING_SECONDS = 0.004  # or two samples: the lines of a port do not switch at once
_OVERLAY_SECONDS = 2.0  # for which another line may be up within a held code


class Trigger(NamedTuple):
    """`raw` is the code with the lines that are always up, as other programs show it."""

    at: int
    name: str
    length: int
    raw: str


class _Run(NamedTuple):
    at: int
    stop: int
    code: float
    raw: float


def is_trigger(name: str, kind: str = "") -> bool:
    return kind.lower() in TRIGGER_TYPES or bool(_TRIGGER_NAME.fullmatch(name))


def _within(part: float, whole: float) -> bool:
    """Whether every line that is up in `part` is up in `whole`."""
    return part >= 0 and whole >= 0 and part % 1 == whole % 1 == 0 and not int(part) & ~int(whole)


def _on_the_way(code: float, before: float, after: float) -> bool:
    both = int(before) | int(after)
    return _within(code, both) or min(before, after) < code < max(before, after)


def _settled(runs: list[_Run], brief: int) -> list[_Run]:
    """Give the samples in which the lines were still switching to the code that they led to."""
    kept: list[_Run] = []
    for run in runs:
        first = len(kept)
        while first and kept[first - 1].code and run.at - kept[first - 1].at <= brief:
            first -= 1
        before = kept[first - 1] if first else _Run(0, 0, 0, 0)
        passing, held = kept[first:], run if run.code else before
        if (
            passing
            and held.code
            and held.stop - held.at >= 2 * (run.at - passing[0].at)
            and all(_on_the_way(each.code, before.code, run.code) for each in passing)
        ):
            run = run._replace(at=passing[0].at)
            del kept[first:]
        kept.append(run)
    return kept


def _sent(runs: list[_Run], longest: float) -> list[_Run]:
    """A line that rises within a held code is an event of its own, and its fall is none."""
    events: list[_Run] = []
    held: int | None = None  # the event that rose from rest and is still up
    index = 0
    while index < len(runs):
        run, after = runs[index], runs[index + 1 : index + 2]
        index += 1
        if held is not None and after and _within(events[held].code, run.code):
            added = run.code - events[held].code
            if run.stop - run.at <= longest and after[0].code in (events[held].code, added):
                events.append(run._replace(code=added, raw=added))
                held = len(events) - 1 if after[0].code == added else held
                events[held] = events[held]._replace(stop=after[0].stop)
                index += 1
                continue
        from_rest = index < 2 or not runs[index - 2].code
        held = len(events) if run.code and from_rest else None
        events += [run] * bool(run.code)
    return events


class TriggerLine:
    """Takes a channel's values in pieces of any size, and gives each trigger once it is sure."""

    def __init__(self, sfreq: float) -> None:
        self._brief = max(2, round(_SETTLING_SECONDS * sfreq))
        self._longest = _OVERLAY_SECONDS * sfreq
        self._runs: list[_Run] = []
        self._end, self._given = 0, -1
        self._has_status: bool | None = None
        self._always_up: int | None = None

    def _codes(self, value: float) -> tuple[float, float]:
        if abs(value - round(value)) > 0.05:
            return (float(f"{value:.5g}"),) * 2
        raw = round(value)
        if self._has_status is None or raw & _PORT == 0 != raw:
            self._has_status = abs(raw) > _PORT
        if self._has_status or raw <= -(1 << 14):  # the top line, read as a sign
            raw &= _PORT
        if raw & 0xFF == 0:  # unused lines of the upper byte are often pulled high
            self._always_up = raw if self._always_up is None else self._always_up & raw
        return raw & ~(self._always_up or 0), raw

    def push(self, values: np.ndarray, *, last: bool = False) -> list[Trigger]:
        """`at` counts from the first value ever pushed. With `last`, nothing is held back."""
        values = np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)
        starts, lengths = runs_of(values)
        for at, length in zip(starts.tolist(), lengths.tolist(), strict=True):
            run = _Run(self._end + at, self._end + at + length, *self._codes(float(values[at])))
            if self._runs and self._runs[-1].code == run.code:
                run = self._runs.pop()._replace(stop=run.stop)
            self._runs.append(run)
        self._end += len(values)
        runs, horizon = _settled(self._runs, self._brief), self._end - 4 * self._brief
        before = {run.at: previous.code for previous, run in pairwise(runs)}
        sure = []
        for event in _sent(runs, self._longest):
            may_fall_back = (
                bool(before.get(event.at))
                and _within(before[event.at], event.code)
                and horizon < event.stop <= event.at + self._longest
            )
            if not last and (event.at > horizon or may_fall_back):
                break
            if event.at > self._given:
                self._given = event.at
                name, raw = marker_name(event.code), marker_name(event.raw)
                sure.append(Trigger(event.at, name, event.stop - event.at, raw))
        self._forget()
        return sure

    def _forget(self) -> None:
        """Keep the runs since the rest before the last trigger, and at most 32 before that."""
        done = sum(run.at <= self._given for run in self._runs)
        rests = (index for index in range(done - 1, -1, -1) if not self._runs[index].code)
        del self._runs[: max(next(rests, 0), done - 32)]


def triggers_in(values: np.ndarray, sfreq: float) -> list[Trigger]:
    """The triggers on a whole channel."""
    return TriggerLine(sfreq).push(values, last=True) if len(values) else []
