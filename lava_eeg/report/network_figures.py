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

_MOST_CHANNELS = 8
_MOST_NEURONS = 64
_FEWEST_POINTS = 6  # of a t-SNE
_PLACE_COLOURS = {"host": HOST, "chip": CHIP}
_CLASS_MARKERS = "os^D"  # the next is used each time that the eight colours repeat


def _evenly_spaced(count: int, most: int) -> np.ndarray:
    """Choose up to `most` evenly spaced indices of `count` items, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def time_axis(decoder: Decoder) -> tuple[tuple[float, float], str]:
    """Return the limits and the label of an axis over a decoder's window."""
    if decoder.preprocessor.sfreq_known:
        return decoder.window, "seconds from the event"
    return (0, decoder.network.n_times), "sample"


def _draw_signal(axes: Axes, explanation: Explanation) -> None:
    """Draw some channels of the explained trial's preprocessed signal, one below the other."""
    decoder = explanation.decoder
    signal = explanation.trace[INPUT]  # (time, channel)
    channels = _evenly_spaced(signal.shape[1], _MOST_CHANNELS)
    (start, stop), _ = time_axis(decoder)
    times = np.linspace(start, stop, len(signal), endpoint=False)
    traces = signal[:, channels] - signal[:, channels].mean(axis=0)
    spacing = 5 * traces.std() or 1
    rows = np.arange(len(channels))
    heights = rows - traces / spacing  # the vertical axis points down
    if decoder.preprocessor.kind == "counts":  # each lasts for its bin
        axes.step([*times, stop], [*heights, heights[-1]], "k", where="post", lw=0.6)
    else:
        axes.plot(times, heights, "k", lw=0.6)
    axes.set_yticks(rows, [plain(decoder.channels[index]) for index in channels], fontsize=8)
    axes.set(xlim=(start, stop), ylim=(len(channels), -1))


def _first_reshape_before(network: Network, stage: Stage) -> Reshape | None:
    """Find the first stage that reshapes the signal on its way from the input to `stage`."""
    stages_by_name = {other.name: other for other in network.stages}
    first = None
    while stage.inputs[0] != INPUT:
        stage = stages_by_name[stage.inputs[0]]
        if isinstance(stage, Reshape):
            first = stage
    return first


def _as_raster(network: Network, stage: Stage, spikes: np.ndarray) -> tuple[np.ndarray, bool]:
    """Arrange a stage's spikes as (time, neuron), and tell whether that time is the window's.

    It is not if the window was reshaped so that every step gets all of it as input.
    """
    reshape = _first_reshape_before(network, stage)
    if reshape is not None and reshape.swap and spikes.ndim > 2:
        # The window was cut into pieces that run side by side. Lay them end to end again.
        return spikes.swapaxes(-3, -2).reshape(-1, spikes.shape[-1]), True
    return spikes.reshape(len(spikes), -1), reshape is None


def _draw_raster(axes: Axes, explanation: Explanation, stage: Stage) -> str:
    """Draw a stage's spikes with its busiest neurons on top, and return its time axis's label."""
    spikes = explanation.trace[stage.name]
    if isinstance(stage, ChipLayer):
        spikes = stage.used(spikes)
    n_neurons = spikes[0].size
    is_graded = isinstance(stage, ChipLayer) and stage.graded_spikes
    sizes = np.abs(spikes) if is_graded else spikes != 0
    raster, in_window_time = _as_raster(explanation.decoder.network, stage, sizes)
    if in_window_time:
        (start, stop), time_label = time_axis(explanation.decoder)
    else:
        start, stop = 0, len(raster)
        time_label = "step, each with the whole window as input"

    busiest_first = np.argsort(-np.count_nonzero(raster, axis=0), kind="stable")
    neurons = busiest_first[_evenly_spaced(len(busiest_first), _MOST_NEURONS)]
    axes.imshow(
        raster[:, neurons].T,
        cmap=LinearSegmentedColormap.from_list("spikes", ["white", _PLACE_COLOURS[stage.place]]),
        vmin=0,
        vmax=max(1, raster.max()),
        aspect="auto",
        interpolation="nearest",
        extent=(start, stop, len(neurons), 0),
    )
    title = f"{plain(stage.name)}, {stage.place}: {n_neurons:,} neurons"
    title += f", {np.mean(raster != 0):.1%} firing a step"
    if is_graded:
        title += "; darker spikes carry more"
    axes.set_title(title, loc="left", fontsize=10)
    axes.set(yticks=[], ylabel="neuron")
    return time_label


def plot_rasters(explanation: Explanation) -> Figure:
    """Draw one trial's preprocessed signal above the spikes of each layer.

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
    layers = [stage for stage in explanation.decoder.network.stages if stage.fires]
    figure = new_figure(2.3 + 1.45 * len(layers))
    heights = [1.7] + [1] * len(layers)
    panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]

    _draw_signal(panels[0], explanation)
    panels[0].set_title(f"input, trial {explanation.trial}", loc="left", fontsize=10)
    _, signal_time_label = time_axis(explanation.decoder)
    time_labels = [signal_time_label]
    for axes, stage in zip(panels[1:], layers, strict=True):
        time_labels.append(_draw_raster(axes, explanation, stage))

    # Of neighbouring panels with the same time axis, only the lowest is labelled.
    labels_below = [*time_labels[1:], None]
    for axes, label, label_below in zip(panels, time_labels, labels_below, strict=True):
        if label != label_below:
            axes.set_xlabel(label)
    return finish(figure)


def plot_attention(explanation: Explanation) -> Figure:
    """Draw the attention that each piece of the trial receives, behind its signal.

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
    >>> model = SpikingClassifier("nisnn", epochs=1, preprocessing={"window": (0, 0.5)}).fit(few)
    >>> plot_attention(explain(model.decoder_, few)).savefig("attention.png")
    """
    if explanation.attention is None:
        raise NotApplicable("This decoder has no attention stage.")
    (start, stop), time_label = time_axis(explanation.decoder)
    figure = new_figure(3.0)
    axes = figure.add_subplot(xlabel=time_label)
    _draw_signal(axes, explanation)
    # The stage's channels are mixtures of the electrodes, so only time can be laid over them.
    received = explanation.attention.mean(axis=0)
    colour_range = max(0.1, np.abs(received - 1).max())  # nearly even attention must look so
    bottom, top = axes.get_ylim()
    image = axes.imshow(
        received[None],
        cmap="PuOr_r",
        norm=CenteredNorm(1, colour_range),
        alpha=0.55,
        aspect="auto",
        extent=(start, stop, bottom, top),
    )
    figure.colorbar(image, label="attention received (1 is even)")
    return finish(figure)


def _uneven_time_weights(network: Network) -> TimeWeights | None:
    """Find the readout's time weights, unless it has none or they are all the same."""
    for stage in network.readout:
        if isinstance(stage, TimeWeights) and stage.name == "time_weights" and np.ptp(stage.weight):
            return stage
    return None


def _spike_effects(network: Network, stage: TimeWeights) -> np.ndarray:
    """Compute, for each step, the RMS change of the centred class scores for a spike into `stage`.

    If no linear classifier reads that stage directly, this is the RMS of its weights.
    """
    time_weights = stage.weight  # (bins, steps)
    classifier = network.readout[-1]
    n_features = np.prod(network.shapes[stage.name])
    if not isinstance(classifier, Linear) or classifier.weight[0].size != n_features:
        return np.sqrt(np.mean(time_weights**2, axis=0))
    centred = classifier.weight - classifier.weight.mean(axis=0)
    by_bin = centred.reshape(len(centred), len(time_weights), -1)  # (classes, bins, neurons)
    by_step = time_weights.T @ by_bin
    return np.sqrt(np.mean(by_step**2, axis=(0, 2)))


def plot_time_weights(explanation: Explanation) -> Figure:
    """Draw how far a spike at each moment moves the class scores, as the RMS over the neurons.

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
    stage = _uneven_time_weights(network)
    if stage is None:
        raise NotApplicable("This decoder weights all steps alike.")
    effects = _spike_effects(network, stage)
    (start, stop), time_label = time_axis(explanation.decoder)
    figure = new_figure(2.2)
    axes = figure.add_subplot(xlabel=time_label, ylabel="change of score", xlim=(start, stop))
    step_edges = np.linspace(start, stop, len(effects) + 1)
    axes.stairs(effects, step_edges, fill=True, color=HOST, alpha=0.8)
    return finish(figure)


def plot_features(explanation: Explanation, *, seed: int = 0) -> Figure:
    """Draw a t-SNE of the features, coloured by label or, without labels, by decision.

    Parameters
    ----------
    explanation : Explanation
        What `explain` returned.
    seed : int, default 0
        The seed of the t-SNE.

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
    features = explanation.features.astype(float)
    trials = explanation.feature_trials
    if len(np.unique(features, axis=0)) < _FEWEST_POINTS or features.shape[1] < 2:
        raise NotApplicable(f"A t-SNE needs {_FEWEST_POINTS} trials with different features.")
    embedding = TSNE(perplexity=min(30, len(trials) / 4), random_state=seed)
    x, y = embedding.fit_transform(features).T
    predicted = explanation.predicted[trials]
    labels = predicted if explanation.labels is None else explanation.labels[trials]

    figure = new_figure(3.8)
    axes = figure.add_subplot(xticks=[], yticks=[])
    handles = []
    names = []
    for index, name in enumerate(explanation.decoder.classes):
        members = labels == name
        marker = _CLASS_MARKERS[index // 8 % len(_CLASS_MARKERS)]
        points = axes.scatter(x[members], y[members], s=30, color=colour(index), marker=marker)
        handles.append(points)
        names.append(plain(name))
    wrong = labels != predicted
    if wrong.any():
        handles.append(axes.scatter(x[wrong], y[wrong], s=9, marker="x", color="k", lw=0.8))
        names.append("decoded wrongly")
    title = "decision" if explanation.labels is None else "label"
    figure.legend(handles, names, loc="outside right upper", title=title, frameon=False)
    return finish(figure)


def _draw_box(axes: Axes, x: float, row: int, label: str, fill: str) -> None:
    """Draw one node of the process graph."""
    box = {"boxstyle": "round,pad=0.3", "ec": "none", "fc": fill}
    axes.text(x, row, label, bbox=box, ha="center", va="center", color="white", fontsize=9)


def _draw_arrow(axes: Axes, source: tuple[float, int], target: tuple[float, int]) -> None:
    """Join two nodes, each given as (x, row). An arrow that skips rows curves around them."""
    source_x, source_row = source
    target_x, target_row = target
    curvature = 0.6 if target_row - source_row > 1 else 0
    arrow = {
        "arrowstyle": "->",
        "color": GREY,
        "shrinkA": 0,
        "shrinkB": 0,
        "connectionstyle": f"arc3,rad={curvature}",
    }
    head = (target_x, target_row - 0.26)
    tail = (source_x, source_row + 0.24)
    axes.annotate("", head, tail, arrowprops=arrow, zorder=1)


def _draw_graph(axes: Axes, explanation: Explanation) -> None:
    """Draw a row for each stage of the profile: the host's on the left, the chip's on the right."""
    network = explanation.decoder.network
    stages = explanation.profile.stages
    inputs_of = {stage.name: stage.inputs for stage in network.stages}
    positions = {INPUT: (0.0, -1)}
    _draw_box(axes, 0, -1, f"{network.n_chans} channels", GREY)
    for row, stage in enumerate(stages):
        x = 1.0 if stage.place == "chip" else 0.0
        shape = "x".join(str(size) for size in network.shapes.get(stage.name, ()))
        label = f"{plain(stage.name)}  {shape}".strip()
        _draw_box(axes, x, row, label, _PLACE_COLOURS[stage.place])
        if stage.name in inputs_of:
            for source in inputs_of[stage.name]:
                _draw_arrow(axes, positions[source], (x, row))
            positions[stage.name] = (x, row)
        else:  # preprocessing, whose output is the network's input
            _draw_arrow(axes, positions[INPUT], (x, row))
            positions[INPUT] = (x, row)
    axes.axvspan(0.52, 1.5, color=CHIP, alpha=0.07, lw=0)
    axes.set(xlim=(-0.7, 1.5), ylim=(len(stages) - 0.4, -1.6))
    axes.set_axis_off()


def _draw_energy_bars(axes: Axes, explanation: Explanation) -> None:
    """Draw each stage's estimated energy as a bar, in the rows of the process graph."""
    stages = explanation.profile.stages
    energies = [stage.energy_uj for stage in stages]
    colours = [_PLACE_COLOURS[stage.place] for stage in stages]
    bars = axes.barh(range(len(stages)), energies, 0.6, color=colours)
    axes.bar_label(bars, [f"{energy:.3g}" if energy else "" for energy in energies], padding=3)
    axes.set(xlabel="estimated µJ per decision", yticks=[])
    axes.margins(x=0.25)


def plot_process_graph(explanation: Explanation) -> Figure:
    """Draw the stages from top to bottom, on the host or the chip, beside their estimated energy.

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
    stages = explanation.profile.stages
    figure = new_figure(1.0 + 0.42 * len(stages))
    graph_axes, energy_axes = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    _draw_graph(graph_axes, explanation)
    _draw_energy_bars(energy_axes, explanation)
    handles = []
    for place, place_colour in _PLACE_COLOURS.items():
        energy = sum(stage.energy_uj for stage in stages if stage.place == place)
        handles.append(Patch(color=place_colour, label=f"{place}: {energy:.3g} µJ"))
    figure.legend(handles=handles, loc="outside upper center", ncols=2, frameon=False)
    return finish(figure)
