"""Figures of the classes' average waveforms and spectra."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from lava_eeg.explain.explanation import Explanation
from lava_eeg.explain.signals import Spectra, Waveforms
from lava_eeg.report._style import HOST, NotApplicable, colour, finish, new_figure, plain
from lava_eeg.report.network_figures import time_axis

_MOST_WAVEFORM_PANELS = 6
_MOST_SPECTRUM_PANELS = 3
_MOST_OVERLAID_WAVES = 4  # classes of EEG; more are drawn one below the other
_MOST_OVERLAID = 8  # classes, after which the colours would repeat
_MOST_STACKED = 40
_BAND_COLOUR = "#f0e442"
_USUAL_TOP_HZ = 45.0
_WIDE_RATIO = 12  # of the highest band to the lowest, from which frequency is drawn logarithmically


def _class_legend(figure: Figure, names: Sequence[str], more: Sequence[Patch] = ()) -> None:
    """Name each class's colour above a figure."""
    lines = [Line2D([], [], color=colour(index), label=name) for index, name in enumerate(names)]
    handles = [*lines, *more]
    labels = [str(handle.get_label()) for handle in handles]
    n_columns = min(len(handles), 5)
    figure.legend(handles, labels, loc="outside upper center", ncols=n_columns, frameon=False)


def _best_channels(separation: np.ndarray, most: int) -> np.ndarray:
    """Rank the rows of a (channels, points) separation by their mean, and keep the `most` best."""
    return np.argsort(-separation.mean(axis=1), kind="stable")[:most]


def _sample_times(explanation: Explanation) -> np.ndarray:
    """Place each sample of the window on the time axis: a count in the middle of its bin."""
    (start, stop), _ = time_axis(explanation.decoder)
    n_times = explanation.decoder.network.n_times
    offset = 0.5 if explanation.decoder.preprocessor.kind == "counts" else 0.0
    return start + (np.arange(n_times) + offset) * (stop - start) / n_times


def _amplitude_unit(explanation: Explanation) -> tuple[float, str]:
    """Choose the factor for drawing averages, and name the unit that it gives."""
    preprocessor = explanation.decoder.preprocessor
    if preprocessor.kind != "counts":
        return 1.0, "µV" if preprocessor.kind == "eeg" else "signal"
    if preprocessor.sfreq_known:
        return preprocessor.sfreq, "spikes a second"
    return 1.0, "spikes a bin"


def _plot_overlaid(explanation: Explanation, waves: Waveforms) -> Figure:
    """Draw the classes on top of each other, in a panel for each channel where they differ most."""
    decoder = explanation.decoder
    channels = _best_channels(waves.separation, _MOST_WAVEFORM_PANELS)
    n_columns = 2 if len(channels) == 4 else min(3, len(channels))
    n_rows = math.ceil(len(channels) / n_columns)
    times = _sample_times(explanation)
    limits, time_label = time_axis(decoder)
    factor, unit = _amplitude_unit(explanation)
    is_counts = decoder.preprocessor.kind == "counts"
    n_classes = min(len(waves.classes), _MOST_OVERLAID)

    figure = new_figure(1.0 + 2.0 * n_rows)
    for place, channel in enumerate(channels):
        shared = figure.axes[0] if place and not is_counts else None
        axes = figure.add_subplot(n_rows, n_columns, place + 1, xlim=limits, sharey=shared)
        axes.set_title(plain(decoder.channels[channel]), fontsize=10)
        axes.axhline(0, color="#c8ccd4", lw=0.8)
        for index in range(n_classes):
            mean = factor * waves.mean[index, channel]
            error = factor * waves.error[index, channel]
            axes.plot(times, mean, color=colour(index), lw=1.3)
            axes.fill_between(times, mean - error, mean + error, fc=colour(index), alpha=0.2, lw=0)
    figure.supxlabel(time_label, fontsize="medium")
    figure.supylabel(unit, fontsize="medium")
    names = [f"{plain(waves.classes[row])} ({waves.n_trials[row]})" for row in range(n_classes)]
    _class_legend(figure, names)
    return finish(figure)


def _plot_stacked(explanation: Explanation, waves: Waveforms) -> Figure:
    """Draw one trace for each of many classes: the first spatial filter's, or a channel's."""
    if waves.component is None:
        (channel,) = _best_channels(waves.separation, 1)
        traces = waves.mean[:_MOST_STACKED, channel]
        title = plain(explanation.decoder.channels[channel])
    else:
        traces = waves.component[:_MOST_STACKED]
        title = "through the first spatial filter"
    traces = traces - traces.mean(axis=1, keepdims=True)
    spacing = 5 * traces.std() or 1
    rows = np.arange(len(traces))
    limits, time_label = time_axis(explanation.decoder)

    figure = new_figure(1.0 + 0.28 * len(traces))
    axes = figure.add_subplot(xlim=limits, ylim=(len(traces), -1), xlabel=time_label)
    axes.plot(_sample_times(explanation), rows - traces.T / spacing, color=HOST, lw=0.8)
    names = [f"{plain(waves.classes[row])} ({waves.n_trials[row]})" for row in rows]
    axes.set_yticks(rows, names, fontsize=8)
    axes.set_title(title, loc="left", fontsize=10)
    return finish(figure)


def is_stacked(explanation: Explanation) -> bool:
    """Tell whether the classes are too many for their waveforms to be drawn on top of another."""
    assert explanation.waveforms is not None
    is_counts = explanation.decoder.preprocessor.kind == "counts"
    most = _MOST_OVERLAID if is_counts else _MOST_OVERLAID_WAVES
    return len(explanation.waveforms.classes) > most


def plot_waveforms(explanation: Explanation) -> Figure:
    """Draw each class's average waveform, or for spike counts its firing rate over time.

    Parameters
    ----------
    explanation : Explanation
        What `explain` returned.

    Returns
    -------
    matplotlib.figure.Figure
        The six channels where the classes differ most, with one standard error either side. Over
        four classes, or eight of counts, get one trace each instead: through the first spatial
        filter of an `evoked`, or else at the best channel.

    Raises
    ------
    InputError
        For an event camera's frames, or a window of one sample.

    Examples
    --------
    >>> from lava_eeg.report import plot_waveforms
    >>> plot_waveforms(explanation).savefig("waveforms.png")
    """
    waves = explanation.waveforms
    if waves is None or waves.mean.shape[2] < 2:
        raise NotApplicable("These trials have no waveforms to average.")
    if is_stacked(explanation):
        return _plot_stacked(explanation, waves)
    return _plot_overlaid(explanation, waves)


def _in_bands(spectra: Spectra) -> np.ndarray:
    """Mark the frequencies in or beside a tuned band, or all of them if there is none."""
    if not spectra.bands:
        return np.ones(len(spectra.frequencies), bool)
    resolution = spectra.frequencies[0]
    low, high = np.array(spectra.bands).T[..., None]
    is_near = (spectra.frequencies > low - resolution) & (spectra.frequencies < high + resolution)
    return is_near.any(axis=0)


def _set_frequency_axis(axes: Axes, spectra: Spectra, top: float) -> None:
    """Limit an axis to `top` Hz, and make it logarithmic if the bands span many octaves."""
    centres = [(low + high) / 2 for low, high in spectra.bands]
    if centres and max(centres) > _WIDE_RATIO * min(centres):
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(xlim=(spectra.frequencies[0], top), xlabel="Hz")


def plot_spectra(explanation: Explanation) -> Figure:
    """Draw each class's power spectrum, with the bands that a `resonator` is tuned to.

    Parameters
    ----------
    explanation : Explanation
        What `explain` returned.

    Returns
    -------
    matplotlib.figure.Figure
        The three channels where the classes differ most within those bands, for the first eight
        classes. The spectra are those of the recording, before any filter of the decoder's.

    Raises
    ------
    InputError
        For spike counts, a signal of unknown rate, or a window of under 16 samples.

    Examples
    --------
    >>> from lava_eeg.report import plot_spectra
    >>> plot_spectra(explanation).savefig("spectra.png")
    """
    spectra = explanation.spectra
    if spectra is None:
        raise NotApplicable("These trials have no spectra to draw.")
    highest_band = max((high for _, high in spectra.bands), default=0.0)
    top = min(max(_USUAL_TOP_HZ, 1.15 * highest_band), spectra.frequencies[-1])
    is_shown = spectra.frequencies <= top
    channels = _best_channels(spectra.separation[:, _in_bands(spectra)], _MOST_SPECTRUM_PANELS)
    names = [plain(name) for name in spectra.classes[:_MOST_OVERLAID]]

    figure = new_figure(1.2 + 1.7 * len(channels))
    panels = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    for axes, channel in zip(panels, channels, strict=True):
        axes.set_title(plain(explanation.decoder.channels[channel]), loc="left", fontsize=10)
        for low, high in spectra.bands:
            axes.axvspan(low, high, fc=(_BAND_COLOUR, 0.35), ec="white", lw=1)
        for index in range(len(names)):
            decibels = spectra.decibels[index, channel, is_shown]
            axes.plot(spectra.frequencies[is_shown], decibels, color=colour(index), lw=1.1)
    _set_frequency_axis(panels[-1], spectra, top)
    figure.supylabel("power, dB", fontsize="medium")
    band_key = []
    if spectra.bands:
        band_key.append(Patch(color=_BAND_COLOUR, alpha=0.35, label="tuned bands"))
    _class_legend(figure, names, band_key)
    return finish(figure)
