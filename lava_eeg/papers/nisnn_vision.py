"""NiSNN-A's appendix A: NiLIF against the iterative LIF on event cameras (Table VI, Figure 8)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from lava_eeg.papers.base import Paper, Row, Table
from lava_eeg.papers.nisnn import PAPER as NISNN

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lava_eeg.runtime.decoder import Decoder

_NEURONS = {"nilif": "NiLIF", "lif": "Iterative LIF"}
_SETS = ("N-MNIST", "CIFAR10-DVS", "DVS128 Gesture")
_PUBLISHED = {  # each data set's accuracy, by the number of steps and the neuron
    10: {"nilif": ("98.63%", "45.88%", "79.84%"), "lif": ("97.81%", "8.66%", "65.39%")},
    50: {"nilif": ("98.68%", "44.58%", "84.61%"), "lif": ("92.27%", "35.05%", "65.63%")},
    100: {"nilif": ("98.40%", "45.08%", "86.72%"), "lif": ("72.24%", "31.80%", "50.39%")},
}


def _table(steps: int) -> Table:
    """Declare the part of Table VI in which the events are binned into `steps` steps."""
    rows = []
    for neuron, label in _NEURONS.items():
        row = Row(
            name=f"{neuron}-{steps}",
            label=label,
            model="nisnn-vision",
            options={"neuron": neuron},
            published=_PUBLISHED[steps][neuron],
            reading={"steps": steps},
        )
        rows.append(row)
    return Table(f"Table VI, {steps} steps", _SETS, tuple(rows))


_BASELINE = Table(
    "Not in the paper: a linear classifier, 10 steps",
    (),
    (
        replace(_table(10).rows[0], published=()),
        Row("linear", "Logistic regression on the counts", "linear", reading={"steps": 10}),
    ),
)


def _plot_weights(decoders: Mapping[str, "Decoder"]) -> "Figure":
    """Draw Figure 8, with a row of panels for each neuron and a column for each number of steps."""
    from lava_eeg.report.weight_figures import plot_weight_distributions

    panels = {}
    step_counts = set()
    for neuron, label in _NEURONS.items():
        for steps in _PUBLISHED:
            name = f"{neuron}-{steps}"
            if name in decoders:
                panels[f"{label}, {steps} steps"] = decoders[name]
                step_counts.add(steps)
    return plot_weight_distributions(panels, len(step_counts))


PAPER = Paper(
    title="NiSNN-A's appendix on event cameras",
    citation=f"{NISNN.citation} Appendix A.",
    data="N-MNIST, CIFAR10-DVS and DVS128 Gesture, resized to 32 x 32 pixels.",
    tables=(*map(_table, _PUBLISHED), _BASELINE),
    split="session",  # the first of a set's two parts, by name, is its test part
    only_folds=(1,),
    options={
        "epochs": 100,
        "learning_rate": 1e-3,
        "schedule": "constant",
        "shift": 0,
        "validation": 0,
    },
    figures={"weights.png": _plot_weights},
)
