"""Count a trained network's whole decision on some trials, as `profile` counts a spiking one."""

import numpy as np
import torch
from torch import nn

from lava_eeg.baselines.networks.activity import activity_operations, first_weights
from lava_eeg.baselines.networks.building import count, quietly
from lava_eeg.baselines.networks.catalogue import NETWORKS
from lava_eeg.baselines.networks.cost import count_split_filters, count_torch
from lava_eeg.data.trials import Trials
from lava_eeg.energy.front_end import Opening, front_end, passes_events
from lava_eeg.energy.prices import operation_energy_uj
from lava_eeg.models.signal import Signal
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.stages.base import Operations, in_papers_convention, total, weighted_sum_operations

_MIXING = Opening(mixes=True)
_MOST_TRIALS_RUN = 32  # for the mean share of zeros, which varies little


def _with_events(name: str, module: nn.Module, signal: Signal, counts: np.ndarray) -> Operations:
    """Count a network whose first weights, as one convolution, take recorded counts as events."""
    shape = (signal.n_chans, signal.n_times)
    if NETWORKS[name].opening == "split":
        split = count_split_filters(module, *shape)
        first_mac = split.as_one_convolution
        later = Operations(split.later_mac, split.ac)
    else:
        [first] = first_weights(module, 1)
        first_mac, _ = count_torch(first, *shape)
        mac, ac = count_torch(module, *shape)
        later = Operations(mac - first_mac, ac)
    one_weight = weighted_sum_operations(counts, 1, spikes_in=True)
    return total([one_weight.times(first_mac / counts.size), later])


@quietly()
def decision_operations(
    name: str, module: nn.Module, signal: Signal, preprocessor: Preprocessor, trials: Trials
) -> Operations:
    """Count the mean operations of the network `name` for one of `trials`, with preprocessing."""
    opening, mac, ac = count(name, module, signal)
    operations = total([*front_end(preprocessor, opening, trials), Operations(mac, ac)])
    if in_papers_convention():
        return operations

    raw = preprocessor.windows(trials)
    opening_kind = NETWORKS[name].opening
    priced = first_weights(module, 2) if opening_kind == "split" else []
    if opening_kind != "local" and passes_events(preprocessor, _MIXING, raw):
        as_events = _with_events(name, module, signal, raw[:, :, -signal.n_times :])
        operations = min(operations, as_events, key=operation_energy_uj)
        priced = priced or first_weights(module, 1)

    spread = np.linspace(0, len(raw) - 1, min(len(raw), _MOST_TRIALS_RUN)).astype(int)
    windows = torch.from_numpy(preprocessor.transform(raw[spread]))
    activity = activity_operations(module, windows, priced)
    return total([operations, activity.times(1 / len(windows))])
