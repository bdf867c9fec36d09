"""Yang et al.: a PLIF network for intracortical spike counts, its comparators and its ablations."""

from typing import NamedTuple

from lava_eeg.papers.base import Paper, Row, Table

_TASKS = ("reaching", "grasping")


class _Backbone(NamedTuple):
    """A network that the paper compares, with its published figures for the two tasks."""

    label: str
    accuracy: tuple[str, str]  # Tables III and IV
    energy_uj: tuple[str, str]  # Table VII
    accuracy_with_fusion: tuple[str, str]  # Table V


_BACKBONES = {  # by model
    "plif": _Backbone("SNN", ("84.25%", "91.85%"), ("0.56", "0.28"), ("85.19%", "91.82%")),
    "shallow": _Backbone(
        "ShallowConvNet", ("79.77%", "89.19%"), ("73.88", "60.95"), ("81.20%", "90.08%")
    ),
    "deep": _Backbone(
        "DeepConvNet", ("79.17%", "88.56%"), ("504.39", "415.01"), ("79.36%", "90.45%")
    ),
    "conformer": _Backbone(
        "EEGConformer", ("81.79%", "89.94%"), ("109.34", "134.55"), ("80.71%", "90.27%")
    ),
    "deformer": _Backbone(
        "EEGDeformer", ("80.59%", "89.97%"), ("33.90", "33.90"), ("82.03%", "90.27%")
    ),
    "eegnet": _Backbone("EEGNet", ("81.22%", "90.80%"), ("20.10", "16.61"), ("80.73%", "91.15%")),
}


def _snn(name: str, label: str, *published: str, **options: object) -> Row:
    """Declare a row of the model `plif`."""
    return Row(name, label, "plif", options, published)


def _fused(name: str, label: str, *published: str, **options: object) -> Row:
    """Declare a row of the model `plif` with feature fusion."""
    return _snn(name, label, *published, fusion=True, **options)


def _backbone_row(model: str) -> Row:
    """Declare a backbone's row in the table of accuracy and energy."""
    backbone = _BACKBONES[model]
    return Row(model, backbone.label, model, published=backbone.accuracy + backbone.energy_uj)


def _fusion_table(model: str) -> Table:
    """Declare the table that tests a backbone with fusion against the same backbone without."""
    backbone = _BACKBONES[model]
    accuracy = backbone.accuracy
    if model == "plif":
        accuracy = ("84.25%", "91.78%")  # as Table V has it
    rows = (
        Row(model, backbone.label, model, published=accuracy),
        Row(
            f"{model}-fusion", "with fusion", model, {"fusion": True}, backbone.accuracy_with_fusion
        ),
    )
    return Table(f"Feature fusion on {backbone.label} (Table V)", _TASKS, rows)


PAPER = Paper(
    title="A spiking network for intracortical decoding",
    citation="S. Yang, H. Fu, H. Zhang, P. Zhang, W. Li and D. Wu, "
    '"Spiking Neural Network for Intra-cortical Brain Signal Decoding", arXiv:2504.09213, 2025.',
    data="two private recordings of macaques, three classes each, in 100 bins of 3 ms: reaching "
    "(80 channels, 14 sessions) and grasping (66 channels, 12 sessions). One session is left out "
    "at a time, with five seeds.",
    split="session",
    seeds=5,
    options={
        "epochs": 800,
        "patience": 100,
        "checkpoint": "best",
        "validation": 0.2,
        "refit": False,
        "batch_size": 256,
        "learning_rate": 1e-3,
        "schedule": "constant",
        "weight_decay": 0,
        "label_smoothing": 0,
        "channel_dropout": 0,
    },
    tables=(
        Table(
            "Accuracy and energy (Tables III, IV and VII)",
            ("reaching", "grasping", "reaching uJ", "grasping uJ"),
            tuple(_backbone_row(model) for model in _BACKBONES),
            operations=True,
        ),
        *map(_fusion_table, _BACKBONES),
        Table(
            "Fusion's projectors (Table VI)",
            _TASKS,
            (
                _fused("projectors-none", "neither", "84.55%", "91.28%", projectors="none"),
                _fused("projectors-deep", "deep features", "84.89%", "91.68%", projectors="deep"),
                _fused("projectors-counts", "counts", "84.33%", "91.53%", projectors="counts"),
                _fused("plif-fusion", "both", "85.19%", "91.82%"),
            ),
            against="plif-fusion",
        ),
        Table(
            "The convolutions (Figure 6a)",
            ("accuracy",),
            (
                _snn("plif", "both", "best"),
                _snn("no-temporal", "without the temporal", "lowest", temporal_conv=False),
                _snn("no-spatial", "without the spatial", "lower", spatial_conv=False),
            ),
        ),
        Table(
            "Neurons (Figure 6b)",
            ("accuracy",),
            (
                _snn("plif", "PLIF", "best"),
                _snn("neuron-lif", "LIF", "best", neuron="lif"),
                _snn("neuron-qif", "QIF", "lower", neuron="qif"),
                _snn("neuron-eif", "EIF", "lower", neuron="eif"),
                _snn("neuron-izhikevich", "Izhikevich", "lower", neuron="izhikevich"),
            ),
            spike_rates=True,
        ),
        Table(
            "Hidden channels, for C at the input (Figure 8)",
            (),
            (
                _snn("hidden-quarter", "C / 4", hidden_ratio=0.25),
                _snn("plif", "C / 2"),
                _snn("hidden-same", "C", hidden_ratio=1),
                _snn("hidden-double", "2 C", hidden_ratio=2),
            ),
            against="plif",
        ),
        Table(
            "The width of fusion's projections (Figure 9)",
            (),
            (
                _fused("projection-32", "32", projection=32),
                _fused("projection-64", "64", projection=64),
                _fused("plif-fusion", "128"),
                _fused("projection-256", "256", projection=256),
            ),
            against="plif-fusion",
        ),
    ),
)
