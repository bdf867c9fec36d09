"""Figures of an evaluation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from lava_eeg.evaluation.results.base import Result
from lava_eeg.evaluation.results.cued import Evaluation, ModelResult
from lava_eeg.evaluation.sweeps import value_text
from lava_eeg.report._style import GREY, NotApplicable, colour, finish, new_figure, plain
from lava_eeg.report.text.evaluation import group_names, groups_shown
from lava_eeg.report.text.scores import SHARES
from lava_eeg.report.text.tradeoff import has_budgets

Results = Evaluation | Sequence[Result]

_MOST_TICKS = 40
_AXIS_CHARACTERS = 70  # of level tick labels that fit along an axis
_LEGEND_CHARACTERS = 90
_MOST_CLASSES_WITH_COUNTS = 20
_LOWEST_R2 = -1.0  # where the axis ends: an interval over few subjects can reach far below


def _perfect(measure: str) -> int:
    """Return the best possible score as it is drawn: 100 for a share in percent, else 1."""
    return 100 if measure in SHARES else 1


def _drawn_score(figures: Any, measure: str) -> tuple[float, float, float]:
    """Return a main score and its interval's ends in the axis's unit, with NaN where undefined."""
    value, interval = figures.lead
    # Of a subject with one class there is no ROC-AUC, and its accuracy is on another scale.
    if value is None or figures.measure != measure:
        return np.nan, np.nan, np.nan
    low, high = interval or (np.nan, np.nan)
    scale = _perfect(measure)
    return scale * value, scale * low, scale * high


def _draw_scores(
    axes: Axes,
    x: Sequence[float],
    scores: Sequence[Any],
    measure: str,
    index: int,
    marker: str = "o",
) -> None:
    """Draw scores with their intervals, as one line of markers in the colour for `index`."""
    values, lows, highs = np.array([_drawn_score(figures, measure) for figures in scores]).T
    axes.vlines(x, lows, highs, color=colour(index), alpha=0.45)
    axes.plot(x, values, marker, color=colour(index))


def _label(text: str) -> str:
    """Make a model's name fit for a figure, word by word so that no swept option is cut off."""
    return " ".join(plain(word) for word in text.split())


def _finish_scores(figure: Figure, results: Results, labels: Sequence[str] = ()) -> Figure:
    """Add the chance level, the legend and the axis of scores, once each model has its line."""
    axes = figure.axes[0]
    measure = results[0].measure
    perfect = _perfect(measure)
    lines = list(axes.lines)
    names = [_label(label) for label in labels or [result.label for result in results]]
    if len({result.lead_chance for result in results}) == 1:  # for commands it may differ
        lines.append(axes.axhline(perfect * results[0].lead_chance, color=GREY, ls="--", lw=1))
        names.append("chance")

    longest = max(len(name) for name in names)
    n_columns = max(1, min(4, _LEGEND_CHARACTERS // (longest + 6)))
    extra_rows = (len(names) - 1) // n_columns
    figure.set_figheight(figure.get_figheight() + 0.22 * extra_rows)
    figure.legend(lines, names, loc="outside upper center", ncols=n_columns, frameon=False)

    floor = 0.0
    if measure == "R2":
        drawn = np.concatenate([line.get_ydata() for line in lines])
        floor = min(_LOWEST_R2, np.nanmin(drawn) - 0.1)
    bottom = max(floor, axes.get_ylim()[0] - 0.05 * perfect)
    axes.set_ylim(bottom, 1.03 * perfect)
    axes.set_ylabel(f"{measure}, %" if measure in SHARES else measure)
    axes.grid(axis="y", alpha=0.25)
    return finish(figure)


def _offset(index: int, count: int) -> float:
    """Shift the marker of model `index` of `count` sideways, so that the models do not overlap."""
    return 0.5 * (index - (count - 1) / 2) / count


def plot_subject_accuracy(result: Results) -> Figure:
    """Draw each subject's main score with its 95% interval; for one subject, each session's.

    Parameters
    ----------
    result : Evaluation or list of ContinuousResult
        What `evaluate` or `evaluate_continuous` returned.

    Returns
    -------
    matplotlib.figure.Figure
        In the order of the first model's figures. The score is accuracy, ROC-AUC if the classes
        are unbalanced, the hit rate of commands, or R2.

    Examples
    --------
    >>> from lava_eeg.report import plot_subject_accuracy
    >>> plot_subject_accuracy(evaluation).savefig("subject_accuracy.png")
    """
    measure = result[0].measure
    noun, groups = groups_shown(result[0])
    order = np.argsort([_drawn_score(group, measure)[0] for group in groups], kind="stable")
    places = np.argsort(order)

    figure = new_figure(3.5)
    axes = figure.add_subplot(xlabel=noun)
    for index, model in enumerate(result):
        _, model_groups = groups_shown(model)
        x = places + _offset(index, len(result))
        _draw_scores(axes, x.tolist(), model_groups, measure, index)

    names = np.array(group_names(noun, groups))[order]
    ticks = range(0, len(names), math.ceil(len(names) / _MOST_TICKS))
    is_crowded = sum(len(name) + 2 for name in names) > _AXIS_CHARACTERS
    axes.set_xticks(ticks, [plain(names[tick]) for tick in ticks], rotation=90 if is_crowded else 0)
    axes.set_xlim(-0.7, len(names) - 0.3)
    return _finish_scores(figure, result)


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
        x = [size * 1.15 ** _offset(index, len(result)) for size in sizes]
        _draw_scores(axes, x, model.learning_curve, model.measure, index, "o-")
    axes.set_xticks(sizes, [str(size) for size in sizes])
    axes.minorticks_off()
    axes.set_xlim(sizes[0] / 1.3, sizes[-1] * 1.3)
    return _finish_scores(figure, result)


def _sweep_lines(results: Results, option: str) -> dict[str, list[Result]]:
    """Group the results that differ only in this option, under a label for each group."""
    lines: dict[str, list[Result]] = {}
    for result in results:
        words = [result.model]
        for name in result.swept:
            if name != option:
                words.append(f"{name}={value_text(result.options[name])}")
        if result.calibrated:
            words.append("(calibrated)")
        lines.setdefault(" ".join(words), []).append(result)
    return lines


def plot_sweep(result: Results) -> Figure:
    """Draw the main score, such as accuracy, against the values of the first swept option.

    Parameters
    ----------
    result : Evaluation or list of ContinuousResult
        What `evaluate` or `evaluate_continuous` returned, with a ``sweep``.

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
    swept = [model.swept[0] for model in result if model.swept]
    if not swept:
        raise NotApplicable("No option was swept. Evaluate with a sweep.")
    option = swept[0]
    if option == "budget":  # which some models may not have met
        return plot_accuracy_energy(result)
    measure = result[0].measure
    lines = _sweep_lines(result, option)
    values = [model.options[option] for model in max(lines.values(), key=len)]

    figure = new_figure(3.4)
    axes = figure.add_subplot(xlabel=plain(option), xlim=(-0.5, len(values) - 0.5))
    for index, models in enumerate(lines.values()):
        if option not in models[0].swept:
            axes.axhline(_drawn_score(models[0], measure)[0], color=colour(index))
            continue
        places = np.arange(len(models)) + 0.6 * _offset(index, len(lines))
        _draw_scores(axes, places.tolist(), models, measure, index, "o-")
        for place, model in zip(places, models, strict=True):
            by_seed = [_drawn_score(seed, measure)[0] for seed in model.seeds]
            axes.scatter([place + 0.03] * len(by_seed), by_seed, s=7, color=colour(index))
    axes.set_xticks(range(len(values)), [plain(value_text(value)) for value in values])
    return _finish_scores(figure, result, list(lines))


def _draw_confusion(axes: Axes, model: ModelResult) -> None:
    """Draw one model's confusion matrix, shaded by the share of each true class."""
    names = [plain(name) for name in model.classes]
    counts = np.array(model.confusion)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    if len(names) <= _MOST_CLASSES_WITH_COUNTS:
        for (row, column), count in np.ndenumerate(counts):
            ink = "white" if shares[row, column] > 0.55 else "black"
            axes.text(column, row, str(count), ha="center", va="center", color=ink)
    is_crowded = len("".join(names)) > 16
    axes.set_xticks(range(len(names)), names, rotation=90 if is_crowded else 0)
    axes.set_yticks(range(len(names)), names)
    title = _label(model.label)
    if model.swept:
        title = title.replace(" ", "\n", 1)
    axes.set_title(title, fontsize=11)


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
    n_classes = len(result[0].classes)
    n_columns = min(len(result), 3) if n_classes <= 4 else 1
    n_rows = math.ceil(len(result) / n_columns)
    figure = new_figure(n_rows * min(8, 2.2 + 0.3 * n_classes))
    for number, model in enumerate(result, 1):
        axes = figure.add_subplot(n_rows, n_columns, number, xlabel="decoded", ylabel="true")
        _draw_confusion(axes, model)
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
    names = ["all data"]
    for model in result:
        for control in model.controls:
            if not control.skipped and control.name not in names:
                names.append(control.name)
    if len(names) == 1:
        raise NotApplicable("No control was run. Evaluate with controls=True.")
    figure = new_figure(3.2)
    axes = figure.add_subplot(xlim=(-0.6, len(names) - 0.4))
    for index, model in enumerate(result):
        controls = [control for control in model.controls if not control.skipped]
        places = [0, *(names.index(control.name) for control in controls)]
        x = [place + _offset(index, len(result)) for place in places]
        _draw_scores(axes, x, [model, *controls], model.measure, index)
    axes.set_xticks(range(len(names)), names)
    return _finish_scores(figure, result)


def plot_accuracy_energy(result: Results) -> Figure:
    """Draw the main score, such as accuracy, against the estimated energy of a decision or step.

    Parameters
    ----------
    result : Evaluation or list of ContinuousResult
        What `evaluate` or `evaluate_continuous` returned.

    Returns
    -------
    matplotlib.figure.Figure
        The energy is in microjoules, the host's included, on a logarithmic axis. A line joins a
        model's results at several budgets, with 95% intervals. Baselines are squares. Continuous
        decoders that were given a budget are drawn by the second, as it is.

    Examples
    --------
    >>> from lava_eeg.report import plot_accuracy_energy
    >>> plot_accuracy_energy(evaluation).savefig("accuracy_energy.png")
    """
    is_cued = isinstance(result[0], ModelResult)
    per_second = not is_cued and has_budgets(list(result))
    per = "decision" if is_cued else "step"
    if per_second:
        per = "second"

    def energy_of(model: Result) -> float:
        return model.spent_uj if per_second else model.energy_uj

    figure = new_figure(3.4)
    axes = figure.add_subplot(xscale="log", xlabel=f"estimated µJ per {per}, host included")
    curves = _sweep_lines(result, "budget")
    for index, models in enumerate(curves.values()):
        models.sort(key=energy_of)
        style = "s" if models[0].baseline else "o"
        if len(models) > 1:
            style += "--" if models[0].baseline else "-"
        x = [energy_of(model) for model in models]
        _draw_scores(axes, x, models, models[0].measure, index, style)
    energies = [energy_of(model) for model in result if model.energy_uj > 0] or [1]
    axes.set_xlim(min(energies) / 4, max(energies) * 4)
    is_narrow = max(energies) < 30 * min(energies)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    return _finish_scores(figure, result, list(curves))
