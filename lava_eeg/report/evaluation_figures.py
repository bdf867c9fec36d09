"""Figures of an evaluation."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from lava_eeg.evaluation.results import Evaluation, Figures, ModelResult
from lava_eeg.evaluation.sweeps import value_text
from lava_eeg.report._style import GREY, NotApplicable, colour, finish, new_figure, plain


def _points(
    axes: Axes,
    x: Sequence[float],
    results: Sequence[Figures],
    index: int,
    marker: str = "o",
) -> None:
    # Of a subject with one class there is no area, and its accuracy is on another scale.
    rows = [
        (r.lead[0], *r.lead[1]) if r.by_area == r.unbalanced else (np.nan,) * 3 for r in results
    ]
    value, low, high = (1 if results[0].unbalanced else 100) * np.array(rows).T
    axes.vlines(x, low, high, color=colour(index), alpha=0.45)
    axes.plot(x, value, marker, color=colour(index))


def _label(text: str) -> str:
    """Word by word, so that no swept option is cut off."""
    return " ".join(map(plain, text.split()))


def _frame(figure: Figure, result: Evaluation, labels: Sequence[str] = ()) -> Figure:
    axes = figure.axes[0]
    name, whole = ("ROC-AUC", 1) if result[0].unbalanced else ("accuracy, %", 100)
    # Each model has drawn one line of markers.
    marks = [*axes.lines, axes.axhline(whole * result[0].lead_chance, color=GREY, ls="--", lw=1)]
    names = [*map(_label, labels or [model.label for model in result]), "chance"]
    columns = max(1, min(4, 90 // (max(map(len, names)) + 6)))
    figure.set_figheight(figure.get_figheight() + 0.22 * ((len(names) - 1) // columns))
    figure.legend(marks, names, loc="outside upper center", ncols=columns, frameon=False)
    axes.set(ylabel=name, ylim=(max(0, axes.get_ylim()[0] - 0.05 * whole), 1.03 * whole))
    axes.grid(axis="y", alpha=0.25)
    return finish(figure)


def _offset(index: int, result: Evaluation) -> float:
    return 0.5 * (index - (len(result) - 1) / 2) / len(result)


def plot_subject_accuracy(result: Evaluation) -> Figure:
    """Draw each subject's accuracy with its 95% interval; for one subject, each session's.

    Parameters
    ----------
    result : Evaluation
        What `evaluate` returned.

    Returns
    -------
    matplotlib.figure.Figure
        In the order of the first model's figures. It shows ROC-AUC if the classes are unbalanced.

    Examples
    --------
    >>> from lava_eeg.report import plot_subject_accuracy
    >>> plot_subject_accuracy(evaluation).savefig("subject_accuracy.png")
    """
    by_session = len(result[0].subjects) == 1 and bool(result[0].sessions)
    groups = [model.sessions if by_session else model.subjects for model in result]
    names = [group.name for group in sorted(groups[0], key=lambda group: group.lead[0])]
    figure = new_figure(3.5)
    axes = figure.add_subplot(xlabel="session" if by_session else "subject")
    for index, own in enumerate(groups):
        _points(axes, [names.index(g.name) + _offset(index, result) for g in own], own, index)
    ticks = range(0, len(names), -(-len(names) // 40))
    crowded = sum(len(name) + 2 for name in names) > 70
    axes.set_xticks(ticks, [plain(names[tick]) for tick in ticks], rotation=90 * crowded)
    axes.set_xlim(-0.7, len(names) - 0.3)
    return _frame(figure, result)


def plot_learning_curve(result: Evaluation) -> Figure:
    """Draw each model's accuracy, or ROC-AUC, against the trials that it was trained on.

    Parameters
    ----------
    result : Evaluation
        What `evaluate` returned, with `learning_curve`.

    Returns
    -------
    matplotlib.figure.Figure
        With 95% intervals, on a logarithmic axis of trials.

    Examples
    --------
    >>> from lava_eeg.evaluation import evaluate
    >>> from lava_eeg.report import plot_learning_curve
    >>> result = evaluate(trials, "lda", learning_curve=[8, 16])
    >>> plot_learning_curve(result).savefig("learning_curve.png")
    """
    sizes = [point.n_train for point in result[0].learning_curve]
    if not sizes:
        raise NotApplicable("There is no learning curve. Evaluate with learning_curve=True.")
    figure = new_figure(3.4)
    axes = figure.add_subplot(xscale="log", xlabel="training trials")
    for index, model in enumerate(result):
        places = [size * 1.15 ** _offset(index, result) for size in sizes]
        _points(axes, places, model.learning_curve, index, "o-")
    axes.set_xticks(sizes, map(str, sizes))
    axes.minorticks_off()
    axes.set_xlim(sizes[0] / 1.3, sizes[-1] * 1.3)
    return _frame(figure, result)


def plot_sweep(result: Evaluation) -> Figure:
    """Draw accuracy, or ROC-AUC, against the values of the first swept option.

    Parameters
    ----------
    result : Evaluation
        From `lava_eeg.evaluation.evaluate` with a ``sweep``.

    Returns
    -------
    matplotlib.figure.Figure
        A line for each model and each setting of the other swept options, with 95% intervals and
        a dot for every seed. A model without the option is a level line.

    Examples
    --------
    >>> from lava_eeg.evaluation import evaluate
    >>> from lava_eeg.report import plot_sweep
    >>> result = evaluate(trials, "evoked", sweep={"filters": [1, 2]})
    >>> plot_sweep(result).axes[0].get_xlabel()
    'filters'
    """
    option = next((model.swept[0] for model in result if model.swept), None)
    if option is None:
        raise NotApplicable("No option was swept. Evaluate with a sweep.")
    lines: dict[str, list[ModelResult]] = {}
    for model in result:
        others = [f"{k}={value_text(model.options[k])}" for k in model.swept if k != option]
        lines.setdefault(" ".join([model.model, *others]), []).append(model)
    fullest = max(lines.values(), key=len)
    figure, whole = new_figure(3.4), 1 if result[0].unbalanced else 100
    axes = figure.add_subplot(xlabel=plain(option), xlim=(-0.5, len(fullest) - 0.5))
    for index, own in enumerate(lines.values()):
        if option not in own[0].swept:
            axes.axhline(whole * own[0].lead[0], color=colour(index))
            continue
        places = np.arange(len(own)) + 0.3 * (index - (len(lines) - 1) / 2) / len(lines)
        _points(axes, places.tolist(), own, index, "o-")
        for x, model in zip(places, own, strict=True):
            seeds = [whole * each.lead[0] for each in model.seeds]
            axes.scatter([x + 0.03] * len(seeds), seeds, s=7, color=colour(index))
    axes.set_xticks(range(len(fullest)), [plain(value_text(m.options[option])) for m in fullest])
    return _frame(figure, result, [name + " (calibrated)" * result[0].calibrated for name in lines])


def plot_confusion(result: Evaluation) -> Figure:
    """Draw each model's confusion matrix.

    Parameters
    ----------
    result : Evaluation
        What `evaluate` returned.

    Returns
    -------
    matplotlib.figure.Figure
        Counts of test trials, shaded by their share of the true class, which is the row.

    Examples
    --------
    >>> from lava_eeg.report import plot_confusion
    >>> plot_confusion(evaluation).savefig("confusion.png")
    """
    names = [plain(name) for name in result[0].classes]
    columns = min(len(result), 3 if len(names) <= 4 else 1)
    rows = -(-len(result) // columns)
    figure = new_figure(rows * min(8, 2.2 + 0.3 * len(names)))
    for index, model in enumerate(result):
        axes = figure.add_subplot(rows, columns, index + 1, xlabel="decoded", ylabel="true")
        counts = np.array(model.confusion)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (row, column), count in np.ndenumerate(counts if len(names) <= 20 else counts[:0]):
            ink = "white" if shares[row, column] > 0.55 else "black"
            axes.text(column, row, str(count), ha="center", va="center", color=ink)
        axes.set_xticks(range(len(names)), names, rotation=90 * (len("".join(names)) > 16))
        axes.set_yticks(range(len(names)), names)
        axes.set_title(_label(model.label).replace(" ", "\n", bool(model.swept)), fontsize=11)
    return finish(figure)


def plot_controls(result: Evaluation) -> Figure:
    """Draw the accuracy on all the data beside that of each control.

    Parameters
    ----------
    result : Evaluation
        What `evaluate` returned, with ``controls=True``.

    Returns
    -------
    matplotlib.figure.Figure
        With 95% intervals. A control trains and tests on a part, such as the time before the cue.

    Examples
    --------
    >>> from lava_eeg.evaluation import evaluate
    >>> from lava_eeg.report import plot_controls
    >>> result = evaluate(trials, "lda", controls=True)
    >>> plot_controls(result).savefig("controls.png")
    """
    ran = [[control for control in model.controls if not control.skipped] for model in result]
    names = ["all data", *dict.fromkeys(control.name for own in ran for control in own)]
    if len(names) == 1:
        raise NotApplicable("No control was run. Evaluate with controls=True.")
    figure = new_figure(3.2)
    axes = figure.add_subplot(xlim=(-0.6, len(names) - 0.4))
    for index, (model, own) in enumerate(zip(result, ran, strict=True)):
        places = [0, *(names.index(control.name) for control in own)]
        _points(axes, [x + _offset(index, result) for x in places], [model, *own], index)
    axes.set_xticks(range(len(names)), names)
    return _frame(figure, result)


def plot_accuracy_energy(result: Evaluation) -> Figure:
    """Draw accuracy, or ROC-AUC, against the estimated energy of a decision.

    Parameters
    ----------
    result : Evaluation
        What `evaluate` returned.

    Returns
    -------
    matplotlib.figure.Figure
        The energy is in microjoules, the host's included. Baselines are squares.

    Examples
    --------
    >>> from lava_eeg.report import plot_accuracy_energy
    >>> plot_accuracy_energy(evaluation).savefig("accuracy_energy.png")
    """
    figure = new_figure(3.4)
    axes = figure.add_subplot(xscale="log", xlabel="estimated µJ per decision, host included")
    for index, model in enumerate(result):
        _points(axes, [model.energy_uj], [model], index, "s" if model.baseline else "o")
    energies = [model.energy_uj for model in result if model.energy_uj > 0] or [1]
    axes.set_xlim(min(energies) / 4, max(energies) * 4)
    narrow = max(energies) < 30 * min(energies)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    return _frame(figure, result)
