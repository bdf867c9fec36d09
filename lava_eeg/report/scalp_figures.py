"""Figures over electrodes and bands: scalp maps where positions are known, else bars."""

import math
from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from lava_eeg.data.channels import positions
from lava_eeg.explain.explanation import Explanation
from lava_eeg.explain.perturbation import SCORES, Perturbation
from lava_eeg.report._style import NotApplicable, finish, new_figure, plain

_FEWEST_ELECTRODES = 4
_MOST_PATTERNS = 8
_MOST_CLASSES = 12
_CHANNEL_LABELS_A_ROW = 32
_MAPS_A_ROW = 4
# A map is left out as empty unless it reaches this share of the strongest.
_FAINTEST_MAP = 0.25


def _perturbation_of(source: Explanation | Perturbation) -> Perturbation:
    """Return the perturbation study that `source` is or holds, or refuse if there is none."""
    study = source.perturbation if isinstance(source, Explanation) else source
    if study is None:
        raise NotApplicable("There is no perturbation study: no band fits this window and rate.")
    return study


def _band_names(study: Perturbation) -> list[str]:
    """Label each of a study's bands with its name and its limits."""
    return [f"{plain(name)} {low:g}-{high:g} Hz" for name, (low, high) in study.bands.items()]


def _scalp_layout(channels: Sequence[str]) -> tuple[list[int], np.ndarray] | None:
    """Return the indices of the channels that have a position, and those positions.

    Returns None if they would make no scalp map: too few, two in one place, or all on a line.
    """
    known = positions(channels)
    rows = [row for row, name in enumerate(channels) if name in known]
    all_distinct = len(set(known.values())) == len(rows)
    if not all_distinct or len(rows) < max(_FEWEST_ELECTRODES, len(channels) / 2):
        return None
    coordinates = np.array([known[channels[row]] for row in rows])
    if np.linalg.matrix_rank(coordinates - coordinates.mean(axis=0), 0.05) != 2:
        return None
    return rows, coordinates


def _draw_bars(
    axes: Axes, values: np.ndarray, channels: Sequence[str], colours: ScalarMappable, n_labels: int
) -> None:
    """Draw a bar for each channel, and name up to `n_labels` of them."""
    axes.bar(range(len(values)), values, 1, color=colours.to_rgba(values))
    ticks = range(0, len(channels), math.ceil(len(channels) / n_labels))
    axes.set_xticks(ticks, [plain(channels[tick]) for tick in ticks], rotation=90, fontsize=7)
    axes.set(ylim=colours.get_clim(), yticks=[])


def _draw_scalp_map(
    axes: Axes, values: np.ndarray, coordinates: np.ndarray, colours: ScalarMappable
) -> None:
    """Draw the values of the channels at these coordinates as a map on a head."""
    mne.viz.plot_topomap(
        values,
        coordinates,
        axes=axes,
        sphere=(0, 0, 0, 1.0),
        vlim=colours.get_clim(),
        cmap=colours.cmap,
        contours=0,
        sensors=True,
        extrapolate="local",
        show=False,
    )


def _plot_maps(
    maps: np.ndarray,
    titles: Sequence[str],
    channels: Sequence[str],
    n_columns: int,
    scale_label: str,
    signed: bool = True,
) -> Figure:
    """Draw each row of `maps` (maps, channels) in a panel of a grid, on the scalp or as bars.

    Values run from -1 to 1 if `signed`, and otherwise from 0 to 1.
    """
    if signed:
        colours = ScalarMappable(Normalize(-1, 1), "RdBu_r")
    else:
        colours = ScalarMappable(Normalize(0, 1), "Oranges")
    layout = _scalp_layout(channels)
    n_columns = min(n_columns, len(maps))
    n_rows = math.ceil(len(maps) / n_columns)
    figure = new_figure(n_rows * min(2.1, 8.4 / n_columns) + 0.3)
    for index, (values, title) in enumerate(zip(maps, titles, strict=True)):
        axes = figure.add_subplot(n_rows, n_columns, index + 1)
        axes.set_title(title, fontsize=9)
        if layout is None:
            _draw_bars(axes, values, channels, colours, _CHANNEL_LABELS_A_ROW // n_columns)
        else:
            rows, coordinates = layout
            _draw_scalp_map(axes, values[rows], coordinates, colours)
    figure.colorbar(colours, ax=figure.axes, label=scale_label, shrink=0.8, aspect=10 + 5 * n_rows)
    return finish(figure)


def plot_bands(source: Explanation | Perturbation) -> Figure:
    """Draw each layer's sensitivity to each band, as the RMS over the electrodes.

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
    study = _perturbation_of(source)
    mean_squares = [(by_channel**2).mean(axis=1) for by_channel in study.sensitivity.values()]
    values = np.sqrt(mean_squares)  # (layers, bands)
    values /= np.maximum(values.max(axis=1, keepdims=True), 1e-12)
    figure = new_figure(0.7 + 0.42 * len(values))
    axes = figure.add_subplot()
    axes.imshow(values, cmap="Oranges", vmin=0, vmax=1.4, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        axes.text(column, row, f"{value:.2f}", ha="center", va="center")
    axes.set_xticks(range(len(study.bands)), _band_names(study))
    axes.set_yticks(range(len(values)), [plain(name) for name in study.sensitivity])
    return finish(figure)


def _strongest_channels(values: np.ndarray, channels: Sequence[str]) -> str:
    """Name the two channels with the largest values, if those are above zero."""
    strongest = np.argsort(-values)[:2]
    return ", ".join(plain(channels[row]) for row in strongest if values[row] > 0)


def plot_sensitivity(source: Explanation | Perturbation, *, layer: str = SCORES) -> Figure:
    """Draw a map for each band of how much each channel's amplitude moves the class scores.

    Parameters
    ----------
    source : Explanation or Perturbation
        What `explain` or `perturbation_study` returned.
    layer : str, optional
        The name of a spiking layer, in place of the scores.

    Returns
    -------
    matplotlib.figure.Figure
        The strongest band comes first, and each title names its two strongest channels. A band
        under a quarter of that is left out. Channels without standard places are drawn as bars.

    Examples
    --------
    >>> from lava_eeg.report import plot_sensitivity
    >>> plot_sensitivity(explanation).savefig("sensitivity.png")
    """
    study = _perturbation_of(source)
    if layer not in study.sensitivity:
        raise NotApplicable(f"There is no layer '{layer}'. Use {', '.join(study.sensitivity)}.")
    maps = study.sensitivity[layer]
    band_names = _band_names(study)
    peaks = maps.max(axis=1)
    n_shown = np.sum(peaks >= _FAINTEST_MAP * peaks.max())
    strongest_first = np.argsort(-peaks, kind="stable")[:n_shown]
    titles = []
    for band in strongest_first:
        titles.append(f"{band_names[band]}\n{_strongest_channels(maps[band], study.channels)}")
    return _plot_maps(
        maps[strongest_first], titles, study.channels, len(band_names), "sensitivity", signed=False
    )


def plot_class_maps(source: Explanation | Perturbation) -> Figure:
    """Draw a map for each class and band: red where more amplitude favours the class.

    Parameters
    ----------
    source : Explanation or Perturbation
        What `explain` or `perturbation_study` returned.

    Returns
    -------
    matplotlib.figure.Figure
        The maps of the first twelve classes that stand clear of chance, and reach a quarter of the
        strongest. Of two classes it shows only the first, as the other's maps are their negatives.

    Raises
    ------
    InputError
        If no map stands clear of chance.

    Examples
    --------
    >>> from lava_eeg.report import plot_class_maps
    >>> plot_class_maps(explanation).savefig("class_maps.png")
    """
    study = _perturbation_of(source)
    band_names = _band_names(study)
    n_classes = 1 if len(study.classes) == 2 else _MOST_CLASSES
    titles = []
    for class_name in study.classes[:n_classes]:
        for band_name in band_names:
            titles.append(f"{plain(class_name)}\n{band_name}")
    maps = study.correlation[:n_classes].reshape(len(titles), -1)
    # Among so many channels and maps, some pass two standard errors by chance, and few four.
    faintest = max(_FAINTEST_MAP, 2 * study.noise_level)
    shown = np.flatnonzero(np.abs(maps).max(axis=1) >= faintest)
    if not len(shown):
        raise NotApplicable("No class's score follows any band's amplitude clearly.")
    shown_titles = [titles[index] for index in shown]
    return _plot_maps(maps[shown], shown_titles, study.channels, _MAPS_A_ROW, "scaled correlation")


def plot_spatial_patterns(explanation: Explanation) -> Figure:
    r"""Draw the patterns of the eight spatial filters that move the class scores most.

    Parameters
    ----------
    explanation : Explanation
        What `explain` returned.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each filter, the most important first. The patterns' signs are arbitrary.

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
    patterns = explanation.patterns
    effects = explanation.pattern_effects
    if patterns is None or effects is None:
        raise NotApplicable("This decoder has no spatial filters.")
    shown = np.argsort(-effects, kind="stable")[:_MOST_PATTERNS]
    titles = [f"filter {index + 1}: {effects[index]:.0%}" for index in shown]
    channels = explanation.decoder.channels
    return _plot_maps(patterns[shown], titles, channels, n_columns=4, scale_label="pattern")
