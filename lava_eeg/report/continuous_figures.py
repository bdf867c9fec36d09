"""Figures of a continuous decoder's output over time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lava_eeg.evaluation.decoded import Decoded
from lava_eeg.report._style import GREY, colour, finish, new_figure, plain
from lava_eeg.tasks import Commands

_ROW_SECONDS = 80.0
_MOST_ROWS = 5
_TRACE_SECONDS = 30.0
_MOST_TARGETS = 6
_MARKERS = {"hit": "v", "wrong or false": "X", "not scored": "|"}


def _command_outcomes(test: Decoded, task: Commands) -> list[str]:
    """Label each of a test's commands as "hit", "wrong or false" or "not scored"."""
    times = np.array([command.time for command in test.commands])
    outcomes = ["not scored"] * len(times)
    for trial in test.trials:
        # Every command in an idle trial is false. In other trials only the first one counts.
        scored = trial.commands if trial.label == task.idle else trial.commands[:1]
        for delay, name in scored:
            index = int(np.abs(times - trial.cue - delay).argmin())
            outcomes[index] = "hit" if name == trial.label else "wrong or false"
    return outcomes


def _draw_commands(axes: Axes, test: Decoded, task: Commands, colours: Mapping[str, str]) -> None:
    """Draw a test's cued trials as bands, its probabilities as lines, and its commands as marks."""
    for trial in test.trials:
        start = trial.cue + trial.start
        stop = trial.cue + trial.stop
        axes.axvspan(start, stop, color=colours[trial.label], alpha=0.16, linewidth=0)
    for name, probabilities in zip(task.names, test.values.T, strict=True):
        if name != task.idle:
            axes.plot(test.times, probabilities, color=colours[name], linewidth=1)
    for command, outcome in zip(test.commands, _command_outcomes(test, task), strict=True):
        marker = _MARKERS[outcome]
        axes.plot(command.time, 1.12, marker, color=colours[command.predicted], markersize=7)
    axes.axhline(task.threshold, color=GREY, linewidth=0.7, linestyle=":")
    axes.set(ylim=(0, 1.24), yticks=(0, 0.5, 1), ylabel="probability")


def _time_label(test: Decoded) -> str:
    return f"seconds into {plain(test.name) or 'the recording'}"


def plot_timeline(test: Decoded) -> Figure:
    """Draw each command's probability over time, with the commands given and the cued trials.

    Parameters
    ----------
    test : Decoded
        One of the `tests` of a `ContinuousResult` of commands.

    Returns
    -------
    matplotlib.figure.Figure
        The first 400 s at most, in rows of up to 80 s. A dotted line marks the threshold.

    Examples
    --------
    >>> from lava_eeg.report import plot_timeline
    >>> plot_timeline(commands[0].tests[0]).savefig("timeline.png")
    """
    task = test.task
    assert isinstance(task, Commands)
    duration = test.times[-1] if len(test.times) else 1.0
    n_rows = min(_MOST_ROWS, int(np.ceil(duration / _ROW_SECONDS)))
    row_seconds = min(_ROW_SECONDS, duration / n_rows)
    colours = {}
    for index, name in enumerate(task.names):
        colours[name] = GREY if name == task.idle else colour(index)

    figure = new_figure(1.1 + 1.25 * n_rows)
    panels = figure.subplots(n_rows, squeeze=False)[:, 0]
    for row, axes in enumerate(panels):
        _draw_commands(axes, test, task, colours)
        axes.set_xlim(row * row_seconds, (row + 1) * row_seconds)
    panels[-1].set_xlabel(_time_label(test))

    handles = [Line2D([], [], color=class_colour, linewidth=4) for class_colour in colours.values()]
    for marker in _MARKERS.values():
        handles.append(Line2D([], [], color="black", marker=marker, linestyle=""))
    labels = [plain(name) for name in colours] + list(_MARKERS)
    n_columns = min(7, len(handles))
    figure.legend(handles, labels, loc="outside upper center", ncols=n_columns, frameon=False)
    return finish(figure)


def plot_traces(tests: Mapping[str, Decoded]) -> Figure:
    """Draw the true and the decoded targets over the first 30 s of a test.

    Parameters
    ----------
    tests : dict
        For each model's name, its `Decoded` of the same test, from its `ContinuousResult`.

    Returns
    -------
    matplotlib.figure.Figure
        A row for each of the first six targets, in its own unit.

    Examples
    --------
    >>> import numpy as np
    >>> from lava_eeg.evaluation import evaluate_continuous
    >>> from lava_eeg.data import Recording
    >>> from lava_eeg.report import plot_traces
    >>> speed = np.sin(np.arange(2400) / 9)
    >>> counts = np.random.default_rng(0).poisson(2 + np.outer([1, -1], speed))
    >>> reach = Recording(counts, 20.0, ("a", "b"), (), kind="counts", targets={"speed": speed})
    >>> results = evaluate_continuous(reach, ["ridge"], split="chronological")
    >>> traces = {result.model: result.tests[0] for result in results}
    >>> plot_traces(traces).savefig("traces.png")
    """
    first = next(iter(tests.values()))
    names = first.task.names[:_MOST_TARGETS]
    start = first.times[0] if len(first.times) else 0.0
    shown = first.times < start + _TRACE_SECONDS

    figure = new_figure(1.0 + 1.6 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for target, axes in enumerate(panels):
        truth = None if first.truth is None else first.truth[shown, target]
        if truth is not None and np.isfinite(truth).any():
            axes.plot(first.times[shown], truth, color="black", linewidth=1.6, label="true")
        for index, (model, test) in enumerate(tests.items()):
            is_first = index == 0  # it is drawn thicker, and on top
            axes.plot(
                test.times[shown],
                test.values[shown, target],
                color=colour(index),
                linewidth=1.3 if is_first else 0.7,
                zorder=3 if is_first else 1,
                label=plain(model),
            )
        axes.set_ylabel(plain(names[target]))
    panels[-1].set_xlabel(_time_label(first))
    handles, labels = panels[-1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=5, frameon=False)
    return finish(figure)
