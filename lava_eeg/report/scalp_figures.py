"""Figures over electrodes and bands: scalp maps where positions are known, else bars."""

from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from lava_eeg.data.channels import positions
from lava_eeg.explain.explanation import Explanation
from lava_eeg.explain.perturbation import SCORES, Perturbation
from lava_eeg.report._style import NotApplicable, finish, new_figure, plain

_FEWEST_ELECTRODES = 4
_MOST_PATTERNS, _MOST_CLASSES = 8, 12


def _study(source: Explanation | Perturbation) -> Perturbation:
    study = source.perturbation if isinstance(source, Explanation) else source
    if study is None:
        raise NotApplicable("There is no perturbation study: no band fits this window and rate.")
    return study


def _band_names(study: Perturbation) -> list[str]:
    return [f"{plain(name)} {low:g}-{high:g} Hz" for name, (low, high) in study.bands.items()]


def _maps(
    values: np.ndarray,
    titles: Sequence[str],
    channels: Sequence[str],
    columns: int,
    scale: str,
    signed: bool = True,
) -> Figure:
    known = positions(channels)
    placed = [row for row, name in enumerate(channels) if name in known]
    places = np.array([known[channels[row]] for row in placed])
    on_scalp = len(set(known.values())) == len(placed) >= max(_FEWEST_ELECTRODES, len(channels) / 2)
    on_scalp = on_scalp and np.linalg.matrix_rank(places - places.mean(axis=0), 0.05) == 2
    limits = (-1 if signed else 0, 1)
    colours = ScalarMappable(Normalize(*limits), "RdBu_r" if signed else "Oranges")
    rows = -(-len(values) // columns)
    figure = new_figure(rows * min(2.1, 8.4 / columns) + 0.3)
    for index, (value, title) in enumerate(zip(values, titles, strict=True)):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.set_title(title, fontsize=9)
        if on_scalp:
            mne.viz.plot_topomap(
                value[placed],
                places,
                axes=axes,
                sphere=(0, 0, 0, 1.0),
                vlim=limits,
                cmap=colours.cmap,
                contours=0,
                sensors=True,
                extrapolate="local",
                show=False,
            )
            continue
        axes.bar(range(len(value)), value, 1, color=colours.to_rgba(value))
        ticks = range(0, len(channels), -(-len(channels) // (32 // columns)))
        axes.set_xticks(ticks, [plain(channels[t]) for t in ticks], rotation=90, fontsize=7)
        axes.set(ylim=limits, yticks=[])
    figure.colorbar(colours, ax=figure.axes, label=scale, shrink=0.8, aspect=10 + 5 * rows)
    return finish(figure)


def plot_bands(source: Explanation | Perturbation) -> Figure:
    """Each layer's sensitivity to each band, as the RMS over the electrodes.

    Parameters
    ----------
    source : Explanation or Perturbation
        What `explain` or `perturbation_study` returned.

    Returns
    -------
    matplotlib.figure.Figure
        A row for each layer, scaled so that its strongest band is 1.

    Examples
    --------
    >>> from lava_eeg.report import plot_bands
    >>> plot_bands(explanation).savefig("bands.png")
    """
    study = _study(source)
    values = np.sqrt([(value**2).mean(axis=1) for value in study.sensitivity.values()])
    values /= np.maximum(values.max(axis=1, keepdims=True), 1e-12)
    figure = new_figure(0.7 + 0.42 * len(values))
    axes = figure.add_subplot()
    axes.imshow(values, cmap="Oranges", vmin=0, vmax=1.4, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        axes.text(column, row, f"{value:.2f}", ha="center", va="center")
    axes.set_xticks(range(len(study.bands)), _band_names(study))
    axes.set_yticks(range(len(values)), [plain(name) for name in study.sensitivity])
    return finish(figure)


def _strongest(values: np.ndarray, channels: Sequence[str]) -> str:
    return ", ".join(plain(channels[row]) for row in np.argsort(-values)[:2] if values[row] > 0)


def plot_sensitivity(source: Explanation | Perturbation, *, layer: str = SCORES) -> Figure:
    """A map for each band of how much each channel's amplitude moves the class scores.

    Parameters
    ----------
    source : Explanation or Perturbation
        What `explain` or `perturbation_study` returned.
    layer : str, optional
        The name of a spiking layer, in place of the scores.

    Returns
    -------
    matplotlib.figure.Figure
        The strongest band comes first, and each title names its two strongest channels. Channels
        without standard places are drawn as bars.

    Examples
    --------
    >>> from lava_eeg.report import plot_sensitivity
    >>> plot_sensitivity(explanation).savefig("sensitivity.png")
    """
    study = _study(source)
    if layer not in study.sensitivity:
        raise NotApplicable(f"There is no layer '{layer}'. Use {', '.join(study.sensitivity)}.")
    values, names = study.sensitivity[layer], _band_names(study)
    order = np.argsort(-values.max(axis=1), kind="stable")
    titles = [f"{names[band]}\n{_strongest(values[band], study.channels)}" for band in order]
    return _maps(values[order], titles, study.channels, len(names), "sensitivity", False)


def plot_class_maps(source: Explanation | Perturbation) -> Figure:
    """A map for each class and band: red where more amplitude favours the class.

    Parameters
    ----------
    source : Explanation or Perturbation
        What `explain` or `perturbation_study` returned.

    Returns
    -------
    matplotlib.figure.Figure
        Of the first twelve classes. Of two, it has the first: the other is its negative.

    Examples
    --------
    >>> from lava_eeg.report import plot_class_maps
    >>> plot_class_maps(explanation).savefig("class_maps.png")
    """
    study = _study(source)
    names, count = _band_names(study), 1 if len(study.classes) == 2 else _MOST_CLASSES
    titles = [f"{plain(label)}\n{band}" for label in study.classes[:count] for band in names]
    values = study.correlation[:count].reshape(len(titles), -1)
    return _maps(values, titles, study.channels, len(names), "scaled correlation")


def plot_spatial_patterns(explanation: Explanation) -> Figure:
    r"""The patterns of the eight spatial filters that move the class scores most, in that order.

    Parameters
    ----------
    explanation : Explanation
        What `explain` returned.

    Returns
    -------
    matplotlib.figure.Figure
        The patterns' signs are arbitrary.

    Raises
    ------
    InputError
        If the decoder has no spatial filters.

    Notes
    -----
    The pattern of a filter :math:`w` is :math:`\Sigma w`, where :math:`\Sigma` is the covariance of
    the channels. It shows where the signal comes from; the weights also cancel noise.

    References
    ----------
    S. Haufe et al., "On the interpretation of weight vectors of linear models in multivariate
    neuroimaging", NeuroImage 87, 2014.

    Examples
    --------
    >>> from lava_eeg.report import plot_spatial_patterns
    >>> plot_spatial_patterns(explanation).savefig("spatial_patterns.png")
    """
    patterns, effects = explanation.patterns, explanation.pattern_effects
    if patterns is None or effects is None:
        raise NotApplicable("This decoder has no spatial filters.")
    shown = np.argsort(-effects, kind="stable")[:_MOST_PATTERNS]
    titles = [f"filter {index + 1}: {effects[index]:.0%}" for index in shown]
    return _maps(patterns[shown], titles, explanation.decoder.channels, 4, "pattern")
