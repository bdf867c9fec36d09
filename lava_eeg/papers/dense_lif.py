"""Furlan: two dense LIF layers against a small CNN."""

from lava_eeg.papers.base import Paper, Row, Table

_LISTING_4 = {"width": 4096, "output_bias": True}  # the network in the paper's Listing 4

PAPER = Paper(
    title="Spiking networks on EEG of imagined speech",
    citation='A. Furlan, "Spiking Neural Networks on EEG data processing", São Paulo State '
    "University (Unesp).",
    data="Pressel Coretto's imagined speech: eleven words, 6 channels x 4096 samples, with 40% "
    "tested. The figures are over the 3000 epochs of one run, and not of a finished model.",
    tables=(
        Table(
            "Against a CNN (section III-C)",
            ("mean accuracy", "highest accuracy", "mean loss", "lowest loss"),
            (
                Row(
                    "snn",
                    "SNN",
                    "dense-lif",
                    {"reset": "subtract"},
                    ("18.25%", "100.00%", "3.296", "0.9278"),
                    defaults=_LISTING_4,
                ),
                Row("cnn", "CNN", "cnn-furlan", published=("1.23%", "4.82%", "3.328", "0.9468")),
                Row(
                    "snn-zero",
                    "SNN, reset to zero",
                    "dense-lif",
                    {"reset": "zero"},
                    defaults=_LISTING_4,
                ),
                Row("linear", "Logistic regression (not in the paper)", "linear"),
            ),
            operations=True,
        ),
    ),
    split="kfold",
    folds=3,
    only_folds=(1,),
    options={
        "epochs": 3000,
        "learning_rate": 2e-4,
        "momentum": 1e-5,
        "schedule": "constant",
        "weight_decay": 0,
        "refit": False,
        "mirror": "false",
    },
)
