"""The networks by name: where each is built, its options, and how it is trained and priced."""

from dataclasses import dataclass, field
from typing import Literal

from lava_eeg.models.options import OptionSet, option

FULL_LENGTH = 100  # samples: the intracortical paper's trials, for which it gives the sizes


@dataclass(frozen=True)
class FusionOptions(OptionSet):
    fusion: bool = option(False, "join the deep features with spike counts in segments")
    projectors: str = option(
        "both", "which features fusion projects", "both", "deep", "counts", "none"
    )
    projection: int = option(128, "d, the size of each projection", high=4096)
    segments: int = option(10, "b, in which fusion counts spikes; at most one a sample", high=1024)


@dataclass(frozen=True)
class MapOptions(FusionOptions):
    maps: int = option(32, "of the first convolution; later layers grow in proportion", high=128)


@dataclass(frozen=True)
class PieceOptions(FusionOptions):
    pieces: int = option(0, "S, pieces per trial; 0 for up to 20", low=0, high=256)
    steps: int = option(0, "T, steps per piece; 0 for as many as pieces", low=0, high=1024)


@dataclass(frozen=True)
class Architecture:
    """One network.

    Attributes
    ----------
    builder : str
        "module.name" in this package. Given a `Signal` and the options, it returns a torch module
        from (batch, n_chans, n_times) to class scores, whose classifier is `final_layer`.
    learning_rate : float
        The peak.
    shortest : int
        With fewer samples, its kernels and pooling shrink.
    opening : str
        "split": temporal filters, then spatial ones. "mixes": its first weights take in every
        channel. "local": they do not.
    rival : str
        The spiking model whose preprocessing it takes.
    defaults : FusionOptions
    """

    builder: str
    learning_rate: float
    shortest: int = 1
    opening: Literal["split", "mixes", "local"] = "local"
    rival: str = "filterbank"
    defaults: FusionOptions = field(default_factory=FusionOptions)


NETWORKS = {
    "eegnet": Architecture("stock.eegnet", 3e-3, 31, "split"),
    "shallow": Architecture("stock.shallow", 1e-3, 99, "split"),
    "deep": Architecture("stock.deep", 1e-3, 441, "split"),
    "conformer": Architecture("stock.conformer", 5e-4, 99, "split"),
    "deformer": Architecture("deformer.Deformer", 1e-3, 96, "mixes"),
    "cnn-2d": Architecture("cnn_2d.Cnn2d", 2e-4, rival="topo", defaults=MapOptions(maps=16)),
    "cnn-3d": Architecture("cnn_3d.Cnn3d", 2e-4, rival="topo", defaults=MapOptions(maps=16)),
    "cnn-lstm": Architecture("cnn_lstm.CnnLstm", 1e-3, rival="topo", defaults=MapOptions()),
    "cnn-furlan": Architecture("furlan.FurlanCnn", 1e-3, 16, "mixes", "dense-lif"),
    **{
        f"cnn-{author}": Architecture(
            f"piece_cnn.{author}", 2e-3, 16, rival="nisnn", defaults=PieceOptions()
        )
        for author in ("autthasan", "huang", "liu", "luo", "fan", "zhang")
    },
}


def shrunk(name: str, n_times: int, size: int) -> int:
    """A kernel or pool of this network, in proportion if the window is too short for it."""
    if n_times >= NETWORKS[name].shortest:
        return size
    return max(1, round(size * n_times / FULL_LENGTH))
