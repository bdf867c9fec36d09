"""What a continuous decoder did, along time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lava_eeg.evaluation.continuous.results import Decoded
from lava_eeg.report._style import GREY, colour, finish, new_figure, plain
from lava_eeg.tasks import Commands

_ROW_SECONDS, _MOST_ROWS = 80.0, 5
_TRACE_SECONDS, _MOST_TARGETS = 30.0, 6
_MARKS = {"hit": "v", "wrong or false": "X", "not scored": "|"}


def _verdicts(test: Decoded) -> dict[int, str]:
    """By a command's place among the test's."""
    assert isinstance(test.task, Commands)
    times, verdicts = np.array([command.time for command in test.commands]), {}
    for trial in test.trials:
        counted = trial.commands if trial.label == test.task.idle else trial.commands[:1]
        for delay, name in counted:
            place = int(np.abs(times - trial.cue - delay).argmin())
            verdicts[place] = "hit" if name == trial.label else "wrong or false"
    return verdicts


def _draw_commands(axes: Axes, test: Decoded, colours: Mapping[str, str]) -> None:
    task, verdicts = test.task, _verdicts(test)
    assert isinstance(task, Commands)
    for trial in test.trials:
        edges = (trial.cue + trial.start, trial.cue + trial.stop)
        axes.axvspan(*edges, color=colours[trial.label], alpha=0.16, linewidth=0)
    for name, chances in zip(task.names, test.values.T, strict=True):
        if name != task.idle:
            axes.plot(test.times, chances, color=colours[name], linewidth=1)
    for place, command in enumerate(test.commands):
        mark = _MARKS[verdicts.get(place, "not scored")]
        axes.plot(command.time, 1.12, mark, color=colours[command.predicted], markersize=7)
    axes.axhline(task.threshold, color=GREY, linewidth=0.7, linestyle=":")
    axes.set(ylim=(0, 1.24), yticks=(0, 0.5, 1), ylabel="probability")


def plot_timeline(test: Decoded) -> Figure:
    """Each command's probability, its threshold, the commands given, and the cued trials.

    Parameters
    ----------
    test : Decoded
        One of the `tests` of a `ContinuousResult` of commands.

    Returns
    -------
    matplotlib.figure.Figure
        Of the first 400 s at most, in rows of up to 80 s.

    Examples
    --------
    >>> from lava_eeg.report import plot_timeline
    >>> plot_timeline(commands[0].tests[0]).savefig("timeline.png")
    """
    task, end = test.task, test.times[-1] if len(test.times) else 1.0
    assert isinstance(task, Commands)
    rows = min(_MOST_ROWS, int(np.ceil(end / _ROW_SECONDS)))
    width, figure = min(_ROW_SECONDS, end / rows), new_figure(1.1 + 1.25 * rows)
    colours = {n: GREY if n == task.idle else colour(at) for at, n in enumerate(task.names)}
    for row, axes in enumerate(figure.subplots(rows, squeeze=False)[:, 0]):
        _draw_commands(axes, test, colours)
        axes.set_xlim(row * width, (row + 1) * width)
    axes.set_xlabel(f"seconds into {plain(test.name) or 'the recording'}")
    keys = [Line2D([], [], color=own, linewidth=4) for own in colours.values()]
    keys += [Line2D([], [], color="black", marker=mark, linestyle="") for mark in _MARKS.values()]
    labels = [*map(plain, colours), *_MARKS]
    figure.legend(keys, labels, loc="outside upper center", ncols=min(7, len(keys)), frameon=False)
    return finish(figure)


def plot_traces(tests: Mapping[str, Decoded]) -> Figure:
    """True and decoded targets over the first 30 s of a test.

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
    >>> plot_traces({each.model: each.tests[0] for each in results}).savefig("traces.png")
    """
    first = next(iter(tests.values()))
    names, figure = first.task.names[:_MOST_TARGETS], new_figure(1.0)
    figure.set_figheight(1.0 + 1.6 * len(names))
    shown = first.times < first.times[:1].sum() + _TRACE_SECONDS
    for column, axes in enumerate(figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]):
        if first.truth is not None and np.isfinite(truth := first.truth[shown, column]).any():
            axes.plot(first.times[shown], truth, color="black", linewidth=1.6, label="true")
        for at, (model, test) in enumerate(tests.items()):
            style = {
                "linewidth": 0.7 if at else 1.3,
                "zorder": 1 if at else 3,
                "label": plain(model),
            }
            axes.plot(test.times[shown], test.values[shown, column], color=colour(at), **style)
        axes.set_ylabel(plain(names[column]))
    axes.set_xlabel(f"seconds into {plain(first.name) or 'the recording'}")
    keys = axes.get_legend_handles_labels()
    figure.legend(*keys, loc="outside upper center", ncols=5, frameon=False)
    return finish(figure)
