"""NiSNN-A's appendices B and C on the Strawberry spectra (Tables VIII and IX)."""

from lava_eeg.papers.base import Paper, Row, Table
from lava_eeg.papers.nisnn import PAPER as NISNN

_SHAPE = {"pieces": 15, "steps": 15, "maps": 15, "kernel": 10}
_TABLE_VII = _SHAPE | {"attention": "none", "residual": False}
# Each is the value of the option, the paper's label, and its published accuracy.
_NEURONS = (("nilif", "NiLIF", "90.06%"), ("lif", "Iterative LIF", "89.66%"))
_ATTENTIONS = (
    ("none", "Vanilla CNN", "93.83% ± 0.31"),
    ("linear-seq", "Linear-Seq", "92.44% ± 0.32"),
    ("conv-seq", "Conv-Seq", "94.06% ± 0.29"),
    ("linear-chanseq", "Linear-ChanSeq", "95.12% ± 0.22"),
    ("conv-chanseq", "Conv-ChanSeq", "94.34% ± 0.28"),
    ("global", "Global", "95.16% ± 0.27"),
)


def _neuron_row(neuron: str, label: str, published: str) -> Row:
    """Declare a row of Table VIII: the spiking network of Table VII with one kind of neuron."""
    return Row(neuron, label, "nisnn", _TABLE_VII | {"neuron": neuron}, (published,))


def _attention_row(form: str, label: str, published: str) -> Row:
    """Declare a row of Table IX: the CNN with one form of attention."""
    return Row(f"cnn-{form}", label, "nisnn-cnn", _SHAPE | {"attention": form}, (published,))


PAPER = Paper(
    title="NiSNN-A's appendices on spectra",
    citation=f"{NISNN.citation} Appendices B and C.",
    data="Strawberry, of the UCR archive: 613 training and 370 test spectra of 235 points.",
    tables=(
        Table(
            "Table VIII: the neuron, in the network of Table VII",
            ("Strawberry",),
            tuple(_neuron_row(*neuron) for neuron in _NEURONS),
        ),
        Table(
            "Table IX: attention in the CNN",
            ("Strawberry",),
            tuple(_attention_row(*attention) for attention in _ATTENTIONS),
        ),
    ),
    split="session",  # Strawberry_TEST comes before Strawberry_TRAIN
    only_folds=(1,),
    seeds=3,
    # The appendix gives no protocol. The models' default falling rate lets batch norm settle.
    options={"epochs": 60, "validation": 0},
)
