"""Build a baseline network by its name, and count what a decision costs it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from torch import nn

from lava_eeg.baselines.networks.catalogue import NETWORKS, FusionOptions
from lava_eeg.baselines.networks.cost import count_cheapest, count_torch
from lava_eeg.baselines.networks.fusion import Fusion
from lava_eeg.energy.front_end import Opening
from lava_eeg.errors import InputError
from lava_eeg.models.signal import Signal


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the warnings of torch and braindecode that a user can do nothing about."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Using padding='same'")
        warnings.filterwarnings("ignore", "n_times .* is smaller than the minimum")
        warnings.filterwarnings("ignore", "Parameter 'final_layer_with_constraint=False'")
        warnings.filterwarnings("ignore", "This model has only been tested on no more")
        yield


@quietly()
def build(name: str, signal: Signal, options: FusionOptions) -> nn.Module:
    """Build the untrained network `name`, which maps (batch, n_chans, n_times) to class scores."""
    file_name, _, builder_name = NETWORKS[name].builder.partition(".")
    builder = getattr(import_module(f".{file_name}", __package__), builder_name)
    try:
        module = builder(signal, options)
    except InputError:
        raise
    except ValueError as error:
        raise signal.refusal(name, str(error)) from error
    return Fusion(module, signal, options) if options.fusion else module


@quietly()
def count(name: str, module: nn.Module, signal: Signal) -> tuple[Opening, float, float]:
    """Count the operations of one decision, in the cheapest order.

    Returns the network's linear opening, and its other multiply-accumulates and additions.
    """
    opening_kind = NETWORKS[name].opening
    module.eval()
    if opening_kind != "split":
        mac, ac = count_torch(module, signal.n_chans, signal.n_times)
        return Opening(mixes=opening_kind == "mixes"), mac, ac
    opening, mac, ac = count_cheapest(module, signal.n_chans, signal.n_times)
    if isinstance(module, Fusion):  # its segments need every channel, not just the filters' output
        spatial_filtering = opening.filters * signal.n_chans * signal.n_times
        return Opening(mixes=True), mac + spatial_filtering, ac
    return opening, mac, ac
