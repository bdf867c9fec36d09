"""The figure of how a layer's weights spread in training, as in Figure 8 of NiSNN-A."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lava_eeg.report._style import CHIP, NotApplicable, finish, new_figure, plain

if TYPE_CHECKING:
    from lava_eeg.runtime.decoder import Decoder


def _percentiles(name: str, decoder: "Decoder") -> np.ndarray:
    """Read the weights' percentiles (epochs, percentiles) from the run that made the decoder."""
    history = decoder.provenance.get("refit_history") or decoder.provenance.get("history", [])
    rows = [entry["weight_percentiles"] for entry in history if "weight_percentiles" in entry]
    if not rows:
        raise NotApplicable(
            f"{name!r} is a {decoder.model}, which keeps no record of its weights. Give "
            "nisnn-vision decoders."
        )
    return np.array(rows)


def _draw_percentiles(axes: Axes, percentiles: np.ndarray) -> None:
    """Draw the median over the epochs, and a band between each pair of opposite percentiles."""
    epochs = np.arange(1.0, len(percentiles) + 1)
    if len(percentiles) == 1:  # a band needs a width
        epochs = np.array([0.8, 1.2])
        percentiles = percentiles.repeat(2, axis=0)
    median_column = percentiles.shape[1] // 2
    for column in range(median_column):
        lower = percentiles[:, column]
        upper = percentiles[:, -1 - column]
        axes.fill_between(epochs, lower, upper, color=CHIP, alpha=0.22, linewidth=0)
    axes.plot(epochs, percentiles[:, median_column], color="black", linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def plot_weight_distributions(decoders: Mapping[str, "Decoder"], columns: int = 3) -> Figure:
    """Draw the distribution of the spiking linear layer's weights after each epoch.

    The line is the median. The bands, from dark to light, hold the middle 38%, 68%, 87% and all of
    the weights. Bands that stop widening mean that little gradient reaches the layer.

    Parameters
    ----------
    decoders : mapping of str to Decoder
        ``nisnn-vision`` decoders, each under the title of its panel.
    columns : int, default 3
        Panels in a row. All share their scale of weights.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each decoder.

    References
    ----------
    C. Zhang, W. Pan and C. Della Santina, "NiSNN-A: Non-iterative Spiking Neural Networks with
    Attention with Application to Motor Imagery EEG Classification", Figure 8.

    Examples
    --------
    >>> import numpy as np
    >>> from lava_eeg import SpikingClassifier, Trials
    >>> from lava_eeg.report import plot_weight_distributions
    >>> pixels = [f"x{x}y{y}{p}" for x in range(16) for y in range(16) for p in ("off", "on")]
    >>> counts = np.random.default_rng(0).poisson(0.3, (8, len(pixels), 4))
    >>> frames = Trials(counts, [0, 1] * 4, channels=pixels, kind="counts")
    >>> model = SpikingClassifier("nisnn-vision", epochs=2, options={"filters": 2}).fit(frames)
    >>> plot_weight_distributions({"NiLIF": model.decoder_}).axes[0].get_title()
    'NiLIF'
    """
    if not decoders:
        raise NotApplicable("There is no decoder to draw. Give one of nisnn-vision.")
    columns = max(1, min(columns, len(decoders)))
    rows = math.ceil(len(decoders) / columns)
    figure = new_figure(0.4 + 2.1 * rows, width=1.0 + 2.4 * columns)
    for index, (name, decoder) in enumerate(decoders.items()):
        first_axes = figure.axes[0] if index else None
        axes = figure.add_subplot(rows, columns, index + 1, title=plain(name), sharey=first_axes)
        _draw_percentiles(axes, _percentiles(name, decoder))
        axes.tick_params(labelleft=index % columns == 0)
    figure.supxlabel("epoch", fontsize="medium")
    figure.supylabel("weights of the spiking linear layer", fontsize="medium")
    return finish(figure)
