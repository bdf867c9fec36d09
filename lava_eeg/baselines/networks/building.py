"""From a network's name to its torch module, and to what a decision costs it."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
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
    """Without the remarks of torch and braindecode that a user can do nothing about."""
    with warnings.catch_warnings(), redirect_stdout(sys.stderr):
        warnings.filterwarnings("ignore", "Using padding='same'")
        warnings.filterwarnings("ignore", "n_times .* is smaller than the minimum")
        warnings.filterwarnings("ignore", "Parameter 'final_layer_with_constraint=False'")
        warnings.filterwarnings("ignore", "This model has only been tested on no more")
        yield


@quietly()
def build(name: str, signal: Signal, options: FusionOptions) -> nn.Module:
    """An untrained module from (batch, n_chans, n_times) to class scores."""
    file, _, builder = NETWORKS[name].builder.partition(".")
    try:
        module = getattr(import_module(f".{file}", __package__), builder)(signal, options)
    except InputError:
        raise
    except ValueError as error:
        raise signal.refusal(name, str(error)) from error
    return Fusion(module, signal, options) if options.fusion else module


@quietly()
def count(name: str, module: nn.Module, signal: Signal) -> tuple[Opening, float, float]:
    """How it begins, and its other MAC and AC for one decision, in the cheapest order."""
    shape, kind = (signal.n_chans, signal.n_times), NETWORKS[name].opening
    if kind != "split":
        return Opening(mixes=kind == "mixes"), *count_torch(module.eval(), *shape)
    opening, mac, ac = count_cheapest(module.eval(), *shape)
    if isinstance(module, Fusion):  # its segments need every channel, not just the filters' output
        return Opening(mixes=True), mac + opening.filters * signal.n_chans * signal.n_times, ac
    return opening, mac, ac
