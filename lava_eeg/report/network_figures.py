"""Figures of what happens inside a decoder."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from sklearn.manifold import TSNE

from lava_eeg.explain.explanation import Explanation
from lava_eeg.report._style import (
    CHIP,
    GREY,
    HOST,
    NotApplicable,
    colour,
    finish,
    new_figure,
    plain,
)
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.stages.base import Stage
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.linear import Linear, TimeWeights
from lava_eeg.stages.network import INPUT, Network
from lava_eeg.stages.routing import Reshape

_MOST_CHANNELS, _MOST_NEURONS, _FEWEST_POINTS = 8, 64, 6
_PLACE = {"host": HOST, "chip": CHIP}


def _spread(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _time_axis(decoder: Decoder) -> tuple[tuple[float, float], str]:
    if decoder.preprocessor.sfreq_known:
        return decoder.window, "seconds from the event"
    return (0, decoder.network.n_times), "sample"


def _draw_signal(axes: Axes, explanation: Explanation) -> None:
    decoder, signal = explanation.decoder, explanation.trace[INPUT]
    shown, (extent, _) = _spread(signal.shape[1], _MOST_CHANNELS), _time_axis(decoder)
    traces = signal[:, shown] - signal[:, shown].mean(axis=0)
    times = np.linspace(*extent, len(signal), endpoint=False)
    axes.plot(times, np.arange(len(shown)) - traces / (5 * traces.std() or 1), "k", lw=0.6)
    axes.set_yticks(range(len(shown)), [plain(decoder.channels[i]) for i in shown], fontsize=8)
    axes.set(xlim=extent, ylim=(len(shown), -1))


def _over_time(network: Network, stage: Stage, spikes: np.ndarray) -> tuple[np.ndarray, bool]:
    """(time, neuron), and whether that time is the window's and not just a count of steps."""
    by_name, reshapes = {each.name: each for each in network.stages}, []
    while stage.inputs[0] != INPUT:
        stage = by_name[stage.inputs[0]]
        if isinstance(stage, Reshape):
            reshapes.append(stage)
    if reshapes and reshapes[-1].swap and spikes.ndim > 2:  # the window's pieces lie side by side
        return spikes.swapaxes(-3, -2).reshape(-1, spikes.shape[-1]), True
    return spikes.reshape(len(spikes), -1), not reshapes


def plot_rasters(explanation: Explanation) -> Figure:
    """One trial's preprocessed signal above the spikes of each layer.

    Parameters
    ----------
    explanation : Explanation
        What `explain` returned.

    Returns
    -------
    matplotlib.figure.Figure
        Up to 8 channels and 64 neurons a layer, from the busiest to the quietest.

    Examples
    --------
    >>> from lava_eeg.report import plot_rasters
    >>> plot_rasters(explanation).savefig("rasters.png")
    """
    network, (window, time) = explanation.decoder.network, _time_axis(explanation.decoder)
    layers = [stage for stage in network.stages if stage.fires]
    figure = new_figure(2.3 + 1.45 * len(layers))
    heights = [1.7] + [1] * len(layers)
    top, *rest = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    _draw_signal(top, explanation)
    top.set_title(f"input, trial {explanation.trial}", loc="left", fontsize=10)
    units = [time]
    for axes, stage in zip(rest, layers, strict=True):
        spikes = explanation.trace[stage.name]
        spikes = stage.used(spikes) if isinstance(stage, ChipLayer) else spikes
        n_neurons = spikes[0].size
        spikes, timed = _over_time(network, stage, spikes != 0)
        ranked = np.argsort(-spikes.sum(axis=0), kind="stable")
        shown = spikes[:, ranked[_spread(len(ranked), _MOST_NEURONS)]].T
        axes.imshow(
            shown,
            cmap=LinearSegmentedColormap.from_list("spikes", ["white", _PLACE[stage.place]]),
            vmin=0,
            vmax=1,
            aspect="auto",
            interpolation="nearest",
            extent=(*(window if timed else (0, len(spikes))), len(shown), 0),
        )
        title = f"{plain(stage.name)}, {stage.place}: {n_neurons:,} neurons"
        axes.set_title(f"{title}, {spikes.mean():.1%} firing a step", loc="left", fontsize=10)
        axes.set(yticks=[], ylabel="neuron")
        units.append(time if timed else "step, each with the whole window as input")
    for axes, unit, below in zip([top, *rest], units, [*units[1:], None], strict=True):
        axes.set_xlabel("" if unit == below else unit)
    return finish(figure)


def plot_attention(explanation: Explanation) -> Figure:
    """The attention that each piece of the trial receives, under its signal.

    Parameters
    ----------
    explanation : Explanation
        What `explain` returned.

    Returns
    -------
    matplotlib.figure.Figure
        The attention is the mean over channels, and 1 where it is even.

    Raises
    ------
    InputError
        If the decoder has no attention stage.

    Examples
    --------
    Only a model with attention has this figure:

    >>> from lava_eeg import SpikingClassifier
    >>> from lava_eeg.explain import explain
    >>> from lava_eeg.report import plot_attention
    >>> few = trials[:8].pick(["C3", "C4"])
    >>> own = SpikingClassifier("nisnn", epochs=1, preprocessing={"window": (0, 0.5)}).fit(few)
    >>> plot_attention(explain(own.decoder_, few)).savefig("attention.png")
    """
    if explanation.attention is None:
        raise NotApplicable("This decoder has no attention stage.")
    figure, (window, time) = new_figure(3.0), _time_axis(explanation.decoder)
    axes = figure.add_subplot(xlabel=time)
    _draw_signal(axes, explanation)
    # The stage's channels are mixtures of the electrodes, so only time can be laid over them.
    received = explanation.attention.mean(axis=0)
    image = axes.imshow(
        received[None],
        cmap="PuOr_r",
        norm=CenteredNorm(1, max(0.1, np.abs(received - 1).max())),  # nearly even must look so
        alpha=0.55,
        aspect="auto",
        extent=(*window, *axes.get_ylim()),
    )
    figure.colorbar(image, label="attention received (1 is even)")
    return finish(figure)


def _spike_effects(network: Network, stage: TimeWeights) -> np.ndarray:
    """(step,): the RMS change of the centred class scores for one spike into `stage`."""
    last, weight = network.readout[-1], stage.weight
    if not isinstance(last, Linear) or last.weight[0].size != np.prod(network.shapes[stage.name]):
        return np.sqrt(np.mean(weight**2, axis=0))
    by_bin = (last.weight - last.weight.mean(axis=0)).reshape(len(last.weight), len(weight), -1)
    return np.sqrt(np.mean((weight.T @ by_bin) ** 2, axis=(0, 2)))


def plot_time_weights(explanation: Explanation) -> Figure:
    """How far a spike at each moment moves the class scores, as the RMS over the neurons.

    Parameters
    ----------
    explanation : Explanation
        What `explain` returned.

    Returns
    -------
    matplotlib.figure.Figure
        The change of the centred scores, over the window.

    Raises
    ------
    InputError
        If the decoder weights all steps alike.

    Examples
    --------
    >>> from lava_eeg.report import plot_time_weights
    >>> plot_time_weights(explanation).savefig("time_weights.png")
    """
    network = explanation.decoder.network
    stages = [s for s in network.readout if isinstance(s, TimeWeights)]
    stage = next((s for s in stages if s.name == "time_weights" and np.ptp(s.weight)), None)
    if stage is None:
        raise NotApplicable("This decoder weights all steps alike.")
    figure, (window, time) = new_figure(2.2), _time_axis(explanation.decoder)
    axes = figure.add_subplot(xlabel=time, ylabel="change of score", xlim=window)
    effects = _spike_effects(network, stage)
    axes.stairs(effects, np.linspace(*window, len(effects) + 1), fill=True, color=HOST, alpha=0.8)
    return finish(figure)


def plot_features(explanation: Explanation, *, seed: int = 0) -> Figure:
    """A t-SNE of the features, coloured by label or, without labels, by decision.

    Parameters
    ----------
    explanation : Explanation
        What `explain` returned.
    seed : int, default 0
        Of the t-SNE.

    Returns
    -------
    matplotlib.figure.Figure
        A point for each of up to 500 trials, with a cross on those decoded wrongly.

    Raises
    ------
    InputError
        With fewer than six trials of different features.

    References
    ----------
    L. van der Maaten and G. Hinton, "Visualizing data using t-SNE", Journal of Machine Learning
    Research 9, 2008.

    Examples
    --------
    >>> from lava_eeg.report import plot_features
    >>> plot_features(explanation).savefig("features.png")
    """
    features, rows = explanation.features.astype(float), explanation.feature_trials
    if len(np.unique(features, axis=0)) < _FEWEST_POINTS or features.shape[1] < 2:
        raise NotApplicable(f"A t-SNE needs {_FEWEST_POINTS} trials with different features.")
    x, y = TSNE(perplexity=min(30, len(rows) / 4), random_state=seed).fit_transform(features).T
    predicted = explanation.predicted[rows]
    labels = predicted if explanation.labels is None else explanation.labels[rows]
    figure = new_figure(3.8)
    axes = figure.add_subplot(xticks=[], yticks=[])
    names = [plain(name) for name in explanation.decoder.classes]
    marks = [
        axes.scatter(
            x[labels == name], y[labels == name], s=30, color=colour(i), marker="os^D"[i // 8 % 4]
        )
        for i, name in enumerate(explanation.decoder.classes)
    ]
    if (wrong := labels != predicted).any():
        marks.append(axes.scatter(x[wrong], y[wrong], s=9, marker="x", color="k", lw=0.8))
        names.append("decoded wrongly")
    title = "decision" if explanation.labels is None else "label"
    figure.legend(marks, names, loc="outside right upper", title=title, frameon=False)
    return finish(figure)


def plot_process_graph(explanation: Explanation) -> Figure:
    """The stages from top to bottom, on the host or the chip, beside their estimated energy.

    Parameters
    ----------
    explanation : Explanation
        What `explain` returned.

    Returns
    -------
    matplotlib.figure.Figure
        The energy is in microjoules per decision, as `profile` estimates it.

    Examples
    --------
    >>> from lava_eeg.report import plot_process_graph
    >>> plot_process_graph(explanation).savefig("process_graph.png")
    """
    network, stages = explanation.decoder.network, explanation.profile.stages
    figure = new_figure(1.0 + 0.42 * len(stages))
    graph, bars = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    sources = {stage.name: stage.inputs for stage in network.stages}
    spots = {INPUT: (0.0, -1)}
    box = {"boxstyle": "round,pad=0.3", "ec": "none"}
    look = {"ha": "center", "va": "center", "color": "white", "fontsize": 9}
    graph.text(0, -1, f"{network.n_chans} channels", bbox=box | {"fc": GREY}, **look)
    for row, stage in enumerate(stages):
        x, size = (
            float(stage.place == "chip"),
            "x".join(map(str, network.shapes.get(stage.name, ()))),
        )
        label = f"{plain(stage.name)}  {size}".strip()
        graph.text(x, row, label, bbox=box | {"fc": _PLACE[stage.place]}, **look)
        for source in sources.get(stage.name, (INPUT,)):
            from_x, from_y = spots[source]
            arrow = {"arrowstyle": "->", "color": GREY, "shrinkA": 0, "shrinkB": 0}
            arrow["connectionstyle"] = f"arc3,rad={0.6 if row - from_y > 1 else 0}"
            graph.annotate("", (x, row - 0.26), (from_x, from_y + 0.24), arrowprops=arrow, zorder=1)
        spots[stage.name if stage.name in sources else INPUT] = (x, row)
    graph.axvspan(0.52, 1.5, color=CHIP, alpha=0.07, lw=0)
    graph.set(xlim=(-0.7, 1.5), ylim=(len(stages) - 0.4, -1.6))
    graph.set_axis_off()
    energies = [stage.energy_uj for stage in stages]
    drawn = bars.barh(range(len(stages)), energies, 0.6, color=[_PLACE[s.place] for s in stages])
    bars.bar_label(drawn, [f"{uj:.3g}" if uj else "" for uj in energies], padding=3)
    bars.set(xlabel="estimated µJ per decision", yticks=[])
    bars.margins(x=0.25)
    totals = {p: sum(stage.energy_uj for stage in stages if stage.place == p) for p in _PLACE}
    keys = [Patch(color=_PLACE[p], label=f"{p}: {uj:.3g} µJ") for p, uj in totals.items()]
    figure.legend(handles=keys, loc="outside upper center", ncols=2, frameon=False)
    return finish(figure)
