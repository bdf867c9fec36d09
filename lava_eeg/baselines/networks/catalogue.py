"""The networks by name: where each is built, its options, and how it is trained and priced."""

from dataclasses import dataclass, field
from typing import Literal

from lava_eeg.models.options import OptionSet, option

FULL_LENGTH = 100  # samples: the intracortical paper's trials, for which it gives the sizes


@dataclass(frozen=True)
class FusionOptions(OptionSet):
    """The options that every baseline network has: those of feature fusion."""

    fusion: bool = option(False, "join the deep features with spike counts in segments")
    projectors: str = option(
        "both", "which features fusion projects", "both", "deep", "counts", "none"
    )
    projection: int = option(128, "d, the size of each projection", high=4096)
    segments: int = option(10, "b, in which fusion counts spikes; at most one a sample", high=1024)


@dataclass(frozen=True)
class EegnetSizes(FusionOptions):
    """The sizes of EEGNet that a budget may reduce. Users do not set them."""

    temporal: int = option(8, "F1, temporal filters")
    spatial: int = option(2, "D, spatial filters for each")
    taps: int = option(64, "of the temporal filters")


@dataclass(frozen=True)
class MapOptions(FusionOptions):
    """The options of the networks whose width can be set."""

    maps: int = option(32, "of the first convolution; later layers grow in proportion", high=128)


@dataclass(frozen=True)
class PieceOptions(FusionOptions):
    """The options of the networks that cut a trial into pieces, as `nisnn` does."""

    pieces: int = option(0, "S, pieces per trial; 0 for up to 20", low=0, high=256)
    steps: int = option(0, "T, steps per piece; 0 for as many as pieces", low=0, high=1024)


@dataclass(frozen=True)
class Architecture:
    """How one baseline network is built, trained and priced.

    Attributes
    ----------
    builder : str
        "module.name" in this package. Given a `Signal` and the options, it returns a torch module
        from (batch, n_chans, n_times) to class scores, whose classifier is `final_layer`.
    learning_rate : float
        The peak of the learning rate's schedule.
    shortest : int
        The samples that its published sizes need. With fewer, its kernels and pooling shrink.
    opening : str
        "split": temporal filters, then spatial ones. "mixes": its first weights take in every
        channel. "local": they do not.
    preprocessed_as : str
        The spiking model whose preprocessing it takes.
    defaults : FusionOptions
        Its options, with their default values.
    """

    builder: str
    learning_rate: float
    shortest: int = 1
    opening: Literal["split", "mixes", "local"] = "local"
    preprocessed_as: str = "filterbank"
    defaults: FusionOptions = field(default_factory=FusionOptions)


def _beside_topo(builder: str, learning_rate: float, maps: int) -> Architecture:
    """Describe one of the networks that Kumar et al. compare `topo` with."""
    defaults = MapOptions(maps=maps)
    return Architecture(builder, learning_rate, preprocessed_as="topo", defaults=defaults)


def _beside_nisnn(builder: str) -> Architecture:
    """Describe one of the CNNs that the NiSNN-A paper compares with."""
    defaults = PieceOptions()
    return Architecture(builder, 2e-3, shortest=16, preprocessed_as="nisnn", defaults=defaults)


NETWORKS = {
    "eegnet": Architecture("stock.eegnet", 3e-3, shortest=31, opening="split"),
    "shallow": Architecture("stock.shallow", 1e-3, shortest=99, opening="split"),
    "deep": Architecture("stock.deep", 1e-3, shortest=441, opening="split"),
    "conformer": Architecture("stock.conformer", 5e-4, shortest=99, opening="split"),
    "deformer": Architecture("deformer.Deformer", 1e-3, shortest=96, opening="mixes"),
    "cnn-2d": _beside_topo("cnn_2d.Cnn2d", 2e-4, maps=16),
    "cnn-3d": _beside_topo("cnn_3d.Cnn3d", 2e-4, maps=16),
    "cnn-lstm": _beside_topo("cnn_lstm.CnnLstm", 1e-3, maps=32),
    "cnn-furlan": Architecture(
        "furlan.FurlanCnn", 1e-3, shortest=16, opening="mixes", preprocessed_as="dense-lif"
    ),
    "cnn-autthasan": _beside_nisnn("piece_cnn.autthasan"),
    "cnn-huang": _beside_nisnn("piece_cnn.huang"),
    "cnn-liu": _beside_nisnn("piece_cnn.liu"),
    "cnn-luo": _beside_nisnn("piece_cnn.luo"),
    "cnn-fan": _beside_nisnn("piece_cnn.fan"),
    "cnn-zhang": _beside_nisnn("piece_cnn.zhang"),
}


def shrunk(name: str, n_times: int, size: int) -> int:
    """Scale down a kernel or pool `size` in proportion, if the window is too short for `name`."""
    if n_times >= NETWORKS[name].shortest:
        return size
    return max(1, round(size * n_times / FULL_LENGTH))
