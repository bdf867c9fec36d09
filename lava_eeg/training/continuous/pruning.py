"""Price a stepped model's weights, and remove those that do the least for their energy.

A weight's saliency is its square times the mean square of its gradient, which Adam keeps. That
estimates how much the loss would rise without it, in the same unit for every layer.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from lava_eeg.energy.prices import AC_PJ, MAC_PJ, operation_energy_uj
from lava_eeg.models.tracker import SourceCosts, Stepped
from lava_eeg.stages.base import Operations, total
from lava_eeg.training.continuous.steps import Stretch

Saliencies = Mapping[str, np.ndarray]  # by the names in `Stepped.synapses`: (targets, sources)

_MOST_COSTED_STEPS = 1 << 15  # at a time, to bound the memory
# The shares of a phase's updates between which its energy falls, and until which it is kept down.
_RAMP_START = 0.05
_RAMP_STOP = 0.65
_LAST_PRUNING = 0.85
_LEAST_COST_UJ = 1e-9  # in a ranking, for a source that is silent


def as_matrix(model: Stepped, name: str, weights: Tensor) -> np.ndarray:
    """View a tensor in the shape of one of `model.synapses` as an array (targets, sources)."""
    return weights.detach().cpu().numpy().reshape(-1, model.n_sources(name))


@torch.no_grad()
def measure_costs(model: Stepped, signal: Tensor) -> dict[str, SourceCosts]:
    """Run a model as deployed on (batch, channels, samples), and cost each of its `synapses`."""
    was_training = model.training
    model.eval()
    channels, units = model.source_costs(signal.to(next(model.parameters()).device))
    model.train(was_training)
    return {"input": channels, "recurrent": units, "readout": units}


def mean_costs(model: Stepped, stretches: Sequence[Stretch]) -> dict[str, SourceCosts]:
    """Average `measure_costs` over all the steps of some stretches."""
    parts = []
    for stretch in stretches:
        parts += torch.from_numpy(stretch.signal).split(_MOST_COSTED_STEPS * model.stride, dim=1)
    measured = [measure_costs(model, part[None]) for part in parts]
    lengths = [part.shape[1] for part in parts]
    costs = {}
    for name in measured[0]:
        mac, ac = np.average([part_costs[name] for part_costs in measured], 0, lengths)
        costs[name] = SourceCosts(mac, ac)
    return costs


def step_operations(model: Stepped, costs: Mapping[str, SourceCosts]) -> Operations:
    """Count the mean work of one step of a model, after the averaging and scaling of its input."""
    parts = [model.fixed_operations(model.options.neurons)]
    for name, weights in model.synapses().items():
        fan_out = np.count_nonzero(as_matrix(model, name, weights), axis=0)
        mac, ac = costs[name]
        parts.append(Operations(mac=float(fan_out @ mac), ac=float(fan_out @ ac)))
    return total(parts)


def used_channels(model: Stepped) -> np.ndarray:
    """Find the numbers of the channels that some weight still reads."""
    return np.flatnonzero(as_matrix(model, "input", model.synapses()["input"]).any(axis=0))


def most_salient(saliency: np.ndarray, count: int) -> np.ndarray:
    """Find the numbers, in order, of the `count` sources whose weights are the most salient."""
    return np.sort(np.argsort(-saliency.sum(axis=0), kind="stable")[:count])


@torch.no_grad()
def prune(
    model: Stepped, saliencies: Saliencies, costs: Mapping[str, SourceCosts], energy_uj: float
) -> None:
    """Zero the weights with the least saliency for their cost, until a step takes `energy_uj`.

    The best input weight and the best readout weight always stay, so that the model still runs.
    """
    prices = []
    merits = []
    for name, saliency in saliencies.items():
        source_uj = (costs[name].mac * MAC_PJ + costs[name].ac * AC_PJ) * 1e-6
        is_there = as_matrix(model, name, model.synapses()[name]) != 0
        merit = np.where(is_there, saliency / (source_uj + _LEAST_COST_UJ), -1).ravel()
        if name != "recurrent":
            merit[merit.argmax()] = np.inf
        prices.append((is_there * source_uj).ravel())
        merits.append(merit)
    price = np.concatenate(prices)
    merit = np.concatenate(merits)

    available_uj = energy_uj - operation_energy_uj(model.fixed_operations(model.options.neurons))
    present = np.flatnonzero(merit >= 0)
    ranking = present[np.argsort(-merit[present])]
    is_kept = merit == np.inf
    is_kept[ranking[price[ranking].cumsum() <= available_uj]] = True

    masks = torch.from_numpy(is_kept).split([len(part) for part in merits])
    for name, mask in zip(saliencies, masks, strict=True):
        weights = model.synapses()[name]
        weights.mul_(mask.view_as(weights).to(weights.device))


def scheduled_energy(start_uj: float, final_uj: float, done: float) -> float | None:
    """Give the energy to prune to once the share `done` of a phase is over, or None for no pruning.

    It falls along a cubic: fast while many weights are redundant, and slowly near the end.
    """
    if not _RAMP_START <= done < _LAST_PRUNING:
        return None
    left = max(0.0, (_RAMP_STOP - done) / (_RAMP_STOP - _RAMP_START))
    return final_uj + max(0.0, start_uj - final_uj) * left**3
