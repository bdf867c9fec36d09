"""Kumar, Tang, Yoo and Michmizos: `topo`, five deep networks, ablations, and Loihi."""

from dataclasses import replace

from lava_eeg.papers.base import Paper, Row, Table

# The spiking networks' training, from Table 1 for eegmmidb, with the epochs of the authors' code.
# The paper does not say how the deep networks were trained.
_TRAINING = {"learning_rate": 1e-4, "schedule": "constant", "pace": 1, "epochs": 20}


def _spiking(name: str, label: str, model: str = "topo", **options: bool) -> Row:
    """Declare a row of a spiking network, with the paper's training and its equation 6."""
    return Row(name, label, model, options, defaults=_TRAINING | {"input_matrix": True})


def _published(row: Row, *cells: str) -> Row:
    """Copy a row, with the figures that one table publishes for it."""
    return replace(row, published=cells)


_SNN = _spiking("snn", "SNN")
_CNN_3D = Row("cnn-3d", "3D-CNN", "cnn-3d")
_CNN_2D = Row("cnn-2d", "2D-CNN", "cnn-2d")
_CNN_TC = Row("cnn-tc", "CNN-TC", "deep")
_EEGNET = Row("eegnet", "EEGNet", "eegnet")
_CNN_LSTM = Row("cnn-lstm", "CNN-LSTM", "cnn-lstm")
_NO_TIME = _spiking("no-recurrent-tc", "No recurrent & TC", recurrence=False, temporal=False)

PAPER = Paper(
    title="Decoding EEG with spiking networks on Loihi",
    citation='N. Kumar, G. Tang, R. Yoo and K. P. Michmizos, "Decoding EEG With Spiking Neural '
    'Networks on Neuromorphic Hardware", Transactions on Machine Learning Research, 2022, '
    "https://openreview.net/forum?id=ZPBJPGX3Bz.",
    data="Accuracies in %. eegmmidb, 0 to 1 s, ten subjects left out at a time; its three figures "
    "are for left against right hand, left against feet, and right against feet. Reaction time "
    "(two classes) and directions (four) are from twelve people's private recordings.",
    tables=(
        Table(
            "Against deep networks (Tables 2, 3 and 5)",
            ("imagined", "executed", "reaction time", "directions"),
            (
                _published(_SNN, "80.65, 74.33, 72.31", "80.27, 77.69, 74.74", "81.93", "79.95"),
                _published(_CNN_3D, "81.02, 75.60, 73.48", "82.68, 77.95, 77.76", "79.81", "82.00"),
                _published(_CNN_2D, "79.84, 74.62, 73.07", "78.51, 75.53, 74.63", "73.77", "70.05"),
                _published(_CNN_TC, "78.86, 73.77, 71.70", "78.37, 74.80, 72.55", "80.17", "75.41"),
                _published(
                    _CNN_LSTM, "74.42, 70.95, 69.67", "75.48, 70.72, 71.21", "67.49", "52.16"
                ),
                _published(_EEGNET, "76.02, 70.81, 70.55", "74.64, 70.17, 70.23", "76.19", "76.19"),
                Row("linear", "Logistic regression (not in the paper)", "linear"),
            ),
        ),
        Table(
            "Ablations (Table 4)",
            ("directions",),
            (
                _published(_SNN, "79.95"),
                _published(_spiking("no-adaptation", "No adaptation", adaptation=False), "77.74"),
                _published(_spiking("no-recurrent", "No recurrent", recurrence=False), "74.59"),
                _published(_NO_TIME, "67.21"),
            ),
        ),
        Table(
            "The network for Loihi (Table 6)",
            ("executed, left against right", "measured mJ"),
            (
                _published(
                    _spiking("snn-loihi", "SNN for Loihi", "topo-loihi"),
                    "78.04 on Loihi, 79.40 on a TX2",
                    "3.60 on Loihi, 3529.71 on a TX2",
                ),
                _published(_CNN_2D, "78.51", "55.20 on a TX2"),
                _published(_CNN_3D, "82.68", "75.31 on a TX2"),
            ),
            operations=True,
        ),
    ),
    folds=10,
    options={"batch_size": 64, "mirror": "false", "refit": False},
    # The lead-in's mean is subtracted in place of the paper's 0.1 Hz high-pass.
    preprocessing={"baseline": True, "reference": "none", "scale": "training"},
    reading={"window": (0, 1)},
    dataset_reading={"eegmmidb": {"window": (0, 1)}},
)
