"""The networks that braindecode has, at its default sizes unless the window is too short."""

from typing import Any

from torch import nn

from lava_eeg._lazy import import_extra
from lava_eeg.baselines.networks.catalogue import FusionOptions, shrunk
from lava_eeg.models.signal import Signal

_EEGNET_SIZES = {
    "kernel_length": 64,
    "depthwise_kernel_length": 16,
    "pool1_kernel_size": 4,
    "pool2_kernel_size": 8,
}
_SHALLOW_SIZES = {"filter_time_length": 25, "pool_time_length": 75, "pool_time_stride": 15}


def _built(name: str, class_name: str, signal: Signal, **sizes: int) -> Any:
    models = import_extra("braindecode.models", "baselines", f"Model {name}")
    return getattr(models, class_name)(
        n_chans=signal.n_chans, n_times=signal.n_times, n_outputs=signal.n_classes, **sizes
    )


def _fitting(name: str, signal: Signal, sizes: dict[str, int]) -> dict[str, int]:
    return {key: shrunk(name, signal.n_times, size) for key, size in sizes.items()}


def eegnet(signal: Signal, _: FusionOptions) -> nn.Module:
    return _built("eegnet", "EEGNet", signal, **_fitting("eegnet", signal, _EEGNET_SIZES))


def shallow(signal: Signal, _: FusionOptions) -> nn.Module:
    return _built(
        "shallow", "ShallowFBCSPNet", signal, **_fitting("shallow", signal, _SHALLOW_SIZES)
    )


def deep(signal: Signal, _: FusionOptions) -> nn.Module:
    """It shrinks itself, all but its first kernel."""
    return _built("deep", "Deep4Net", signal, filter_time_length=min(10, signal.n_times))


def conformer(signal: Signal, _: FusionOptions) -> nn.Module:
    return _built(
        "conformer", "EEGConformer", signal, **_fitting("conformer", signal, _SHALLOW_SIZES)
    )
