"""The figure of how a decoder's training went, epoch by epoch."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lava_eeg._spelling import spell
from lava_eeg.report._style import CHIP, GREY, HOST, NotApplicable, finish, new_figure, plain
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.decoder import Decoder

Epochs = Sequence[Mapping[str, Any]]


def _draw_curve(
    axes: Axes, epochs: Epochs, key: str, epochs_before: int, factor: int = 1, **style: Any
) -> None:
    """Draw the value `key` of those epochs that have it, times `factor`, against their number."""
    recorded = [entry for entry in epochs if key in entry]
    if not recorded:
        return
    numbers = [epochs_before + entry["epoch"] for entry in recorded]
    values = [factor * entry[key] for entry in recorded]
    axes.plot(numbers, values, marker="." if len(recorded) < 40 else "", **style)


def _draw_losses(axes: Axes, epochs: Epochs, refit_epochs: Epochs, epochs_before: int) -> None:
    """Draw one network's training and validation loss, and its loss in the refit on all data."""
    _draw_curve(axes, epochs, "loss", epochs_before, color=HOST, label="training")
    _draw_curve(axes, epochs, "validation_loss", epochs_before, color=CHIP, label="validation")
    refit_label = "again, on all the data"
    _draw_curve(axes, refit_epochs, "loss", epochs_before, color=GREY, ls="--", label=refit_label)


def _mark_phase(axes: Axes, model: str, epochs_before: int) -> None:
    """Draw a dotted line, with the model's name, where the training of one network begins."""
    x = epochs_before + 0.5
    axes.axvline(x, color=GREY, ls=":", lw=1)
    axes.text(x, 1.01, plain(model), transform=axes.get_xaxis_transform())


def plot_history(decoder: Decoder | ContinuousDecoder) -> Figure:
    """Draw a decoder's learning curve: its loss and its validation accuracy after each epoch.

    Parameters
    ----------
    decoder : Decoder or ContinuousDecoder
        Its file holds the history, so no data is needed.

    Returns
    -------
    matplotlib.figure.Figure
        The loss on the training and the validation trials and, dashed, that of training again
        on all of them. A network that was trained first, as ``nisnn-cnn`` is for ``nisnn``,
        comes before a dotted line.

    Raises
    ------
    InputError
        If the decoder was fitted in closed form, and so has no epochs.

    Examples
    --------
    >>> from lava_eeg.report import plot_history
    >>> plot_history(decoder).axes[0].get_ylabel()
    'loss'
    """
    history = decoder.provenance.get("history") or []
    refit_history = decoder.provenance.get("refit_history") or []
    if not history:
        raise NotApplicable(
            f"This {decoder.model} decoder was not trained in epochs, so it has no history. For "
            f"accuracy against the number of trials, evaluate with {spell('learning_curve')}."
        )
    has_accuracy = "validation_accuracy" in history[-1]
    figure = new_figure(3.2)
    panels = figure.subplots(1, 2 if has_accuracy else 1, squeeze=False)[0]

    # A phase is the training of one network.
    phases = [(model, list(epochs)) for model, epochs in groupby(history, itemgetter("model"))]
    epochs_before = 0
    for model, epochs in phases:
        refit_epochs = [entry for entry in refit_history if entry["model"] == model]
        _draw_losses(panels[0], epochs, refit_epochs, epochs_before)
        if has_accuracy:
            key = "validation_accuracy"
            _draw_curve(panels[1], epochs, key, epochs_before, factor=100, color=CHIP)
        if len(phases) > 1:
            for axes in panels:
                _mark_phase(axes, model, epochs_before)
        epochs_before += len(epochs)

    for axes, label in zip(panels, ("loss", "validation accuracy, %"), strict=False):
        axes.set(xlabel="epoch", ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(axis="y", alpha=0.25)
    handles, labels = panels[0].get_legend_handles_labels()
    legend = dict(zip(labels, handles, strict=True))  # each phase repeats the labels
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=3, frameon=False)
    return finish(figure)
