"""Show `stream` on a terminal: a meter for each class, or a trace for each target."""

import statistics
import time
from collections import deque
from typing import Any

from rich.text import Text

from lava_eeg.cli._live.panel import Panel, plain_line
from lava_eeg.cli._live.text import bar, minutes_and_seconds, signal_line
from lava_eeg.live.outputs import Decision, Estimate, LiveOutput, Step
from lava_eeg.live.status import Status

_TRACE_LEVELS = "▁▂▃▄▅▆▇█"
_TRACE_STDS = 2.5  # either side of a target's mean in training, which the levels span
_TRACE_COLUMNS_PER_SECOND = 10
_MAX_WIDTH = 100
_VALUE_WIDTH = 9  # of the number after a trace
_PERCENT_WIDTH = 4  # of the number after a meter
_N_LATENCIES = 200  # of the latest outputs, that are summarised


def _trace_level(value: float, mean: float, std: float) -> str:
    """Choose the character whose height shows a value, given its mean and spread in training."""
    share = 0.5 + (value - mean) / (2 * _TRACE_STDS * (std or 1))
    level = int(share * len(_TRACE_LEVELS))
    return _TRACE_LEVELS[min(max(level, 0), len(_TRACE_LEVELS) - 1)]


class StreamView:
    """The display of live decoding on a panel. Commands and cued decisions stay above it.

    The rows are lines of `Text`. A rich `Table` would take over twice as long to draw, and
    decoding waits meanwhile.
    """

    def __init__(self, decoder: Any, panel: Panel) -> None:
        self._task = decoder.task
        self._is_continuous = decoder.continuous
        self._panel = panel
        self._start_time: float | None = None

        self._names = list(self._task.names)  # a speller's items take the place of its classes
        self._values: dict[str, float] = {}  # the latest probabilities or targets
        self._latencies: deque[float] = deque(maxlen=_N_LATENCIES)
        self._last_predicted: str | None = None
        self._n_predictions = 0

        self._traces = {name: deque[str](maxlen=_MAX_WIDTH) for name in self._task.names}
        self._trace_column = 0

    def add(self, output: LiveOutput) -> None:
        """Take the decoder's next result, which the next `draw` will show."""
        self._latencies.append(output.latency_ms)
        if isinstance(output, Estimate):
            self._add_estimate(output)
        else:
            self._add_scores(output)

    def _add_estimate(self, estimate: Estimate) -> None:
        """Keep the targets' values, and extend their traces if it is time for a new column."""
        self._values = estimate.values
        column = int(estimate.time * _TRACE_COLUMNS_PER_SECOND)
        if column == self._trace_column:
            return
        self._trace_column = column
        for name, mean, std in zip(self._task.names, self._task.mean, self._task.std, strict=True):
            self._traces[name].append(_trace_level(estimate.values[name], mean, std))

    def _add_scores(self, output: Decision | Step) -> None:
        """Keep the probabilities, and print a command or a decision at a marker for good."""
        self._values = output.scores
        self._names = list(output.scores)
        if output.predicted is None:
            return
        is_held = isinstance(output, Decision) and output.held
        self._last_predicted = "held" if is_held else output.predicted
        self._n_predictions += 1
        is_sliding_window = type(output) is Decision and output.marker is None
        if is_sliding_window:
            return
        probability = output.scores[output.predicted]
        line = f"{self._elapsed()}  {output.predicted} ({probability:.0%})"
        if output.label is not None:
            line += f", cued {output.label}"
        if isinstance(output, Decision) and output.flag:
            line += f"; {output.flag}"
        self._panel.print_above(line)

    def draw(self, status: Status) -> None:
        """Redraw the panel."""
        if status.state != "decoding":
            self._values = {}  # old values must not pass for new ones
        columns, rows = self._panel.size
        self._panel.draw(self.lines(status, columns, rows))

    def lines(self, status: Status, columns: int, rows: int) -> list[Text]:
        """Lay out a row for each class or target that fits, and below them the state of the run."""
        footer = [
            plain_line(signal_line(status.state, status.faults)),
            plain_line(self._latency_line()),
            plain_line(self._state_line(status.state)),
        ]
        names = self._names_that_fit(n_rows=max(2, rows - len(footer)))
        width = min(columns, _MAX_WIDTH)
        longest_name = max(plain_line(name).cell_len for name in names)
        name_width = min(longest_name, max(1, width // 3))

        lines = [self._row(name, name_width, width) for name in names]
        n_hidden = len(self._names) - len(names)
        if n_hidden:
            lines.append(plain_line(f"and {n_hidden} more"))
        return lines + footer

    def _names_that_fit(self, n_rows: int) -> list[str]:
        """Choose what gets a row: all, or else the likeliest classes or the first targets."""
        names = list(self._names)
        if len(names) <= n_rows:
            return names
        if self._task.kind != "targets":
            names.sort(key=lambda name: self._values.get(name, 0), reverse=True)
        return names[: n_rows - 1]  # the last row counts the others

    def _row(self, name: str, name_width: int, width: int) -> Text:
        """Lay out a name and its meter or trace, in a row of `width` cells."""
        row = plain_line(name)
        row.truncate(name_width, pad=True)
        room = width - name_width - 1
        picture = (
            self._trace(name, room) if self._task.kind == "targets" else self._meter(name, room)
        )
        row.append(f" {picture}")
        return row

    def _trace(self, target: str, width: int) -> str:
        """Draw a target's recent values, followed by its latest one as a number."""
        trace_width = max(1, width - _VALUE_WIDTH - 1)
        trace = "".join(self._traces[target])[-trace_width:].rjust(trace_width)
        if target not in self._values:
            return trace
        return f"{trace} {self._values[target]:{_VALUE_WIDTH}.3g}"

    def _meter(self, name: str, width: int) -> str:
        """Draw a class's probability as a bar and a percentage. "|" marks a command's threshold."""
        bar_width = max(1, width - _PERCENT_WIDTH - 1)
        meter = bar(self._values.get(name, 0), bar_width)
        if self._task.kind == "commands" and name != self._task.idle:
            mark = min(int(self._task.threshold * bar_width), bar_width - 1)
            meter = f"{meter[:mark]}|{meter[mark + 1 :]}"
        if name not in self._values:
            return meter
        return f"{meter} {self._values[name]:{_PERCENT_WIDTH}.0%}"

    def _latency_line(self) -> str:
        if not self._latencies:
            return "latency: none yet"
        median = statistics.median(self._latencies)
        return f"latency: {median:.1f} ms, at worst {max(self._latencies):.1f}"

    def _state_line(self, state: str) -> str:
        """Say how long the run has lasted, what it is doing, and what it last decided."""
        line = f"{self._elapsed()} {state}"
        if self._n_predictions:
            noun = "command" if self._is_continuous else "decision"
            line += f", {noun} {self._n_predictions}: {self._last_predicted}"
        return f"{line}. Ctrl-C ends."

    def _elapsed(self) -> str:
        """Format the time since anything was first shown."""
        if self._start_time is None:
            self._start_time = time.monotonic()
        return minutes_and_seconds(time.monotonic() - self._start_time)
