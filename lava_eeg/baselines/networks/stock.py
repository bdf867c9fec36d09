"""The networks that braindecode has, at its default sizes unless the window is too short."""

from typing import Any

from torch import nn

from lava_eeg._lazy import import_extra
from lava_eeg.baselines.networks.catalogue import EegnetSizes, FusionOptions, shrunk
from lava_eeg.models.signal import Signal

_EEGNET_SIZES = {
    "kernel_length": 64,
    "depthwise_kernel_length": 16,
    "pool1_kernel_size": 4,
    "pool2_kernel_size": 8,
}
_SHALLOW_SIZES = {"filter_time_length": 25, "pool_time_length": 75, "pool_time_stride": 15}


def _build(name: str, class_name: str, signal: Signal, **sizes: int) -> Any:
    """Build braindecode's `class_name` for this signal. `name` is our name for it."""
    models = import_extra("braindecode.models", "baselines", f"Model {name}")
    return getattr(models, class_name)(
        n_chans=signal.n_chans, n_times=signal.n_times, n_outputs=signal.n_classes, **sizes
    )


def _shrunk_sizes(name: str, signal: Signal, sizes: dict[str, int]) -> dict[str, int]:
    """Scale down a network's kernel and pool sizes, if the window is too short for them."""
    return {key: shrunk(name, signal.n_times, size) for key, size in sizes.items()}


def eegnet(signal: Signal, options: FusionOptions) -> nn.Module:
    """Build EEGNet, at its published sizes unless `options` has others."""
    sizes = _shrunk_sizes("eegnet", signal, _EEGNET_SIZES)
    if isinstance(options, EegnetSizes):
        sizes["F1"] = options.temporal
        sizes["D"] = options.spatial
        sizes["F2"] = options.temporal * options.spatial
        sizes["kernel_length"] = shrunk("eegnet", signal.n_times, options.taps)
    return _build("eegnet", "EEGNet", signal, **sizes)


def shallow(signal: Signal, _: FusionOptions) -> nn.Module:
    """Build the shallow ConvNet."""
    sizes = _shrunk_sizes("shallow", signal, _SHALLOW_SIZES)
    return _build("shallow", "ShallowFBCSPNet", signal, **sizes)


def deep(signal: Signal, _: FusionOptions) -> nn.Module:
    """Build the deep ConvNet. For a short window, braindecode shrinks all but its first kernel."""
    return _build("deep", "Deep4Net", signal, filter_time_length=min(10, signal.n_times))


def conformer(signal: Signal, _: FusionOptions) -> nn.Module:
    """Build EEG Conformer, whose first layers are those of the shallow ConvNet."""
    sizes = _shrunk_sizes("conformer", signal, _SHALLOW_SIZES)
    return _build("conformer", "EEGConformer", signal, **sizes)
