"""What `stream` shows on a terminal: a meter for each class, or a trace for each target."""

import statistics
import time
from collections import deque
from typing import Any

from lava_eeg.cli._live.panel import Panel, bar, fitted, minutes, signal_line, width_of
from lava_eeg.live import Decision, Estimate, Status, Step

_LEVELS = "▁▂▃▄▅▆▇█"
_TRACE_STDS = 2.5  # either side of a target's mean in training, which the levels span
_TRACE_RATE = 10  # columns a second
_WIDEST = 100
_FOOT_ROWS = 3


class StreamView:
    """A context manager. Commands and cued decisions stay on the screen, above the panel."""

    def __init__(self, decoder: Any, panel: Panel) -> None:
        self._task, self._panel = decoder.task, panel
        self._is_continuous = decoder.continuous
        self._traces = {name: deque[str](maxlen=_WIDEST) for name in self._task.names}
        self._values: dict[str, float] = {}
        self._latencies: deque[float] = deque(maxlen=200)
        self._predicted: str | None = None
        self._began: float | None = None
        self._column = self._count = 0

    def __enter__(self) -> "StreamView":
        self._panel.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._panel.__exit__()

    def _elapsed(self) -> str:
        self._began = self._began or time.monotonic()
        return minutes(time.monotonic() - self._began)

    def add(self, output: Decision | Step | Estimate) -> None:
        self._latencies.append(output.latency_ms)
        if isinstance(output, Estimate):
            self._values = output.values
            if (column := int(output.time * _TRACE_RATE)) != self._column:
                self._column = column
                self._extend_traces()
            return
        self._values = output.scores
        if output.predicted is None:
            return
        self._predicted, self._count = output.predicted, self._count + 1
        if self._is_continuous or output.marker is not None:
            cue = f", cued {output.label}" * (output.label is not None)
            chance = output.scores[output.predicted]
            self._panel.keep(f"{self._elapsed()}  {output.predicted} ({chance:.0%}){cue}")

    def _extend_traces(self) -> None:
        for name, mean, std in zip(self._task.names, self._task.mean, self._task.std, strict=True):
            share = 0.5 + (self._values[name] - mean) / (2 * _TRACE_STDS * (std or 1))
            level = min(max(int(share * len(_LEVELS)), 0), len(_LEVELS) - 1)
            self._traces[name].append(_LEVELS[level])

    def _row(self, name: str, value: float | None, name_width: int, columns: int) -> str:
        if self._task.kind == "targets":
            width = max(1, columns - name_width - 11)
            picture = "".join(self._traces[name])[-width:].rjust(width)
            figure = "" if value is None else f"{value:9.3g}"
        else:
            picture = bar(value or 0, width := max(1, columns - name_width - 6))
            figure = "" if value is None else f"{value:4.0%}"
            if self._task.kind == "commands" and name != self._task.idle:
                at = min(int(self._task.threshold * width), width - 1)
                picture = f"{picture[:at]}|{picture[at + 1 :]}"
        return f"{fitted(name, name_width)} {picture} {figure}"

    def _latency_line(self) -> str:
        if not self._latencies:
            return "latency: none yet"
        usual, worst = statistics.median(self._latencies), max(self._latencies)
        return f"latency: {usual:.1f} ms, at worst {worst:.1f}"

    def _state_line(self, state: str) -> str:
        noun = "command" if self._is_continuous else "decision"
        latest = f", {noun} {self._count}: {self._predicted}" * bool(self._count)
        return f"{self._elapsed()} {state}{latest}. Ctrl-C ends."

    def lines(self, status: Status, columns: int, rows: int) -> list[str]:
        if status.state != "decoding":
            self._values = {}  # old values must not pass for new ones
        names, room = list(self._task.names), max(2, rows - _FOOT_ROWS)
        hidden = len(names) - room + 1 if len(names) > room else 0
        if hidden and self._task.kind != "targets":
            names.sort(key=lambda name: -self._values.get(name, 0))
        names, columns = names[: len(names) - hidden], min(columns, _WIDEST)
        name_width = min(max(map(width_of, names)), max(1, columns // 3))
        return [
            *(self._row(name, self._values.get(name), name_width, columns) for name in names),
            *[f"and {hidden} more"] * bool(hidden),
            signal_line(status.state, status.faults),
            self._latency_line(),
            self._state_line(status.state),
        ]

    def draw(self, status: Status) -> None:
        self._panel.draw(self.lines(status, *self._panel.size))
