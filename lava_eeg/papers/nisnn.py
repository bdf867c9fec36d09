"""NiSNN-A on motor imagery: Tables II to IV, and the EEG rows of Tables VIII and IX."""

from dataclasses import replace
from typing import Any, NamedTuple

from lava_eeg.papers.base import Paper, Row, Table

# Tables III and IV: each data set's accuracy and SD over subjects in percent, then its microjoules.
_SCORES = {
    "cnn-autthasan": ("65.45 ± 10.53", "73.68 ± 13.20", "23.569", "23.569"),
    "cnn-huang": ("68.66 ± 8.85", "73.70 ± 13.14", "23.569", "23.569"),
    "cnn-liu": ("66.41 ± 10.11", "73.94 ± 12.80", "31.626", "31.626"),
    "cnn-luo": ("66.67 ± 11.91", "71.38 ± 14.11", "35.670", "35.670"),
    "cnn-fan": ("67.45 ± 11.44", "73.86 ± 12.79", "23.791", "23.791"),
    "cnn-zhang": ("68.75 ± 8.80", "74.05 ± 13.62", "24.451", "24.451"),
    "lif": ("51.82 ± 6.07", "50.36 ± 0.53", "7.744", "7.776"),
    "nilif": ("61.20 ± 8.42", "69.71 ± 13.29", "7.165", "6.840"),
    "yao-channel": ("57.03 ± 6.14", "67.57 ± 12.79", "7.515", "7.113"),
    "yao-seq": ("57.73 ± 4.78", "69.78 ± 12.57", "7.407", "7.020"),
    "yao-time": ("60.94 ± 7.94", "69.75 ± 13.09", "7.651", "7.148"),
    "yao-channel-time": ("58.85 ± 9.61", "68.19 ± 12.65", "7.600", "7.220"),
    "yao-channel-seq": ("59.20 ± 7.46", "68.48 ± 12.97", "7.496", "7.270"),
    "yao-seq-time": ("55.21 ± 5.76", "69.34 ± 12.56", "7.808", "7.200"),
    "yao-channel-seq-time": ("55.12 ± 8.17", "67.74 ± 13.18", "7.710", "7.441"),
    "linear-seq": ("62.59 ± 10.20", "68.43 ± 12.54", "7.727", "7.560"),
    "conv-seq": ("64.93 ± 10.30", "70.73 ± 13.97", "11.126", "10.981"),
    "linear-chanseq": ("62.41 ± 8.62", "68.45 ± 12.04", "9.631", "9.462"),
    "conv-chanseq": ("65.80 ± 10.79", "70.83 ± 14.02", "11.107", "10.926"),
    "global": ("66.15 ± 12.19", "70.51 ± 13.77", "11.049", "10.832"),
}
# Table II: the MACs of the plain networks, and the ACs after each spiking layer at a rate of 1.
_CNN_MAC = 4_810_040
_SNN_MAC = 1_170_040
_AC_AT_FULL_RATE = (4_000_000, 10_000)


class _Network(NamedTuple):
    """A network in Table II."""

    label: str
    extra_mac: int  # beyond those of the plain network
    spike_rates: tuple[float, ...] = ()  # of its two spiking layers


_CNNS = {
    "cnn-autthasan": _Network("CNN (Autthasan et al.)", 0),
    "cnn-huang": _Network("Residual CNN (Huang et al.)", 0),
    "cnn-liu": _Network("CNN, sequence + temporal (Liu et al.)", 1_644_200),
    "cnn-luo": _Network("CNN, sequence + temporal (Luo et al.)", 2_469_600),
    "cnn-fan": _Network("CNN, channel + sequence + temporal (Fan et al., Wang et al.)", 45_200),
    "cnn-zhang": _Network("CNN, channel (Zhang et al.)", 180_000),
}
_SNNS = {
    "lif": _Network("Iterative LIF (Wu et al.)", -180_000, (0.807, 0.255)),
    "nilif": _Network("NiLIF (Hu et al.)", 0, (0.352, 0.383)),
    "yao-channel": _Network("Yao: channel", 3_600, (0.433, 0.356)),
    "yao-seq": _Network("Yao: sequence", 2_400, (0.407, 0.425)),
    "yao-time": _Network("Yao: temporal", 2_400, (0.459, 0.331)),
    "yao-channel-time": _Network("Yao: channel + temporal", 6_000, (0.457, 0.384)),
    "yao-channel-seq": _Network("Yao: channel + sequence", 6_000, (0.449, 0.362)),
    "yao-seq-time": _Network("Yao: sequence + temporal", 4_800, (0.484, 0.367)),
    "yao-channel-seq-time": _Network("Yao: channel + sequence + temporal", 8_400, (0.500, 0.272)),
    "linear-seq": _Network("Linear-Seq", 97_800, (0.397, 0.312)),
    "conv-seq": _Network("Conv-Seq", 822_100, (0.358, 0.419)),
    "linear-chanseq": _Network("Linear-ChanSeq", 496_800, (0.382, 0.326)),
    "conv-chanseq": _Network("Conv-ChanSeq", 824_000, (0.345, 0.403)),
    "global": _Network("Global", 806_000, (0.348, 0.413)),
}
# The accuracies of the CNN with each of the paper's attentions.
_TABLE_IX = {
    "linear-seq": ("68.84 ± 10.27", "73.58 ± 13.44"),
    "conv-seq": ("68.92 ± 11.78", "74.27 ± 12.99"),
    "linear-chanseq": ("65.02 ± 11.62", "68.19 ± 12.62"),
    "conv-chanseq": ("68.23 ± 11.15", "69.40 ± 13.06"),
    "global": ("66.58 ± 10.87", "74.12 ± 13.04"),
}
_SETS = ("BCI IV 2a", "OpenBMI")


def _spiking(name: str, label: str, *published: str, **options: Any) -> Row:
    """Declare a row of the model `nisnn`, by default with NiLIF neurons and no attention."""
    return Row(name, label, "nisnn", {"neuron": "nilif", "attention": "none"} | options, published)


def _accuracy_row(name: str) -> Row:
    """Declare a row of Tables III and IV, which have accuracy and energy."""
    if name in _CNNS:
        return Row(name, _CNNS[name].label, name, published=_SCORES[name])
    label = _SNNS[name].label
    if name in ("lif", "nilif"):
        return _spiking(name, label, *_SCORES[name], neuron=name)
    return _spiking(name, label, *_SCORES[name], attention=name)


def _operations_row(name: str) -> Row:
    """Declare a row of Table II, which has spike rates, MACs and ACs."""
    row = _accuracy_row(name)
    if name in _CNNS:
        mac = _CNN_MAC + _CNNS[name].extra_mac
        return replace(row, published=("", f"{mac:,}", ""))
    network = _SNNS[name]
    first_rate, second_rate = network.spike_rates
    mac = _SNN_MAC + network.extra_mac
    ac = first_rate * _AC_AT_FULL_RATE[0] + second_rate * _AC_AT_FULL_RATE[1]
    rates = f"{first_rate:.3f}, {second_rate:.3f}"
    return replace(row, published=(rates, f"{mac:,}", f"{ac:,.0f}"))


def _both_neurons(
    title: str, suffix: str, published: tuple[str, str] | None = None, **options: Any
) -> Table:
    """Declare a table of two rows that differ only in the neuron.

    `published` holds the accuracies of NiLIF and of the iterative LIF on BCI IV 2a.
    """
    nilif = _spiking(f"nilif-{suffix}", "NiLIF", **options)
    lif = _spiking(f"lif-{suffix}", "Iterative LIF", neuron="lif", **options)
    if published is None:
        return Table(title, (), (nilif, lif), spike_rates=True)
    nilif = replace(nilif, published=(published[0],))
    lif = replace(lif, published=(published[1],))
    return Table(title, ("BCI IV 2a",), (nilif, lif), spike_rates=True)


def _cnn_attention_rows() -> tuple[Row, ...]:
    """Declare the rows of Table IX: the residual CNN, and then the CNN with each attention."""
    accuracies = _SCORES["cnn-huang"][:2]
    rows = [replace(_accuracy_row("cnn-huang"), published=accuracies)]
    for form, published in _TABLE_IX.items():
        label = _SNNS[form].label
        rows.append(Row(f"cnn-{form}", label, "nisnn-cnn", {"attention": form}, published))
    return tuple(rows)


PAPER = Paper(
    title="NiSNN-A",
    citation="Chuhan Zhang, Wei Pan and Cosimo Della Santina, NiSNN-A: Non-iterative Spiking "
    "Neural Networks with Attention with Application to Motor Imagery EEG Classification.",
    data="BCI Competition IV 2a (9 subjects) and OpenBMI (54), imagined left or right hand, 20 "
    "channels, 400 samples, leaving out one subject at a time. Accuracies are in percent, with "
    "their SD.",
    tables=(
        Table(
            "Tables III and IV: accuracy and energy",
            ("BCI IV 2a", "OpenBMI", "uJ, BCI IV 2a", "uJ, OpenBMI"),
            tuple(_accuracy_row(name) for name in _SCORES),
            against="nilif",
        ),
        Table(
            "Table II: operations",
            ("spike rates, pooled", "MAC", "AC"),
            tuple(_operations_row(name) for name in _SCORES),
            against="nilif",
            spike_rates=True,
            operations=True,
        ),
        _both_neurons(
            "Table VIII: the neuron, with no residual",
            "plain",
            ("63.11 ± 12.93", "50.87 ± 1.07"),
            residual=False,
        ),
        Table("Table IX: the paper's attentions in the CNN", _SETS, _cnn_attention_rows()),
        _both_neurons(
            "Not in the paper: the neuron, from random weights and with no batch norm",
            "bare",
            pretrain=False,
            norm=False,
        ),
        Table(
            "Not in the paper: what placement=chip costs",
            (),
            (
                _spiking("nilif", "NiLIF on the host"),
                _spiking("nilif-plain", "NiLIF on the host, no residual", residual=False),
                _spiking("nilif-chip", "NiLIF on the chip", placement="chip"),
                _spiking("lif-chip", "Iterative LIF on the chip", placement="chip", neuron="lif"),
            ),
            spike_rates=True,
            operations=True,
        ),
    ),
    options={
        "epochs": 20,
        "batch_size": 64,
        "learning_rate": 1e-3,
        "schedule": "constant",
        "weight_decay": 0,
        "mirror": "false",
        "validation": 0,
    },
)
