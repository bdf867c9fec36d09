"""A deployed network's operations, in the cheapest order that gives the same scores."""

import numpy as np

from lava_eeg.energy.front_end import Opening
from lava_eeg.energy.prices import energy_uj
from lava_eeg.stages.attention import Attention
from lava_eeg.stages.base import Operations, Stage, total, weighted_sum_operations
from lava_eeg.stages.integers import Integers
from lava_eeg.stages.linear import Affine, DepthwiseConv, Linear, TemporalConv, TimeWeights
from lava_eeg.stages.network import INPUT, Network
from lava_eeg.stages.routing import Join, Pool, Reshape

Counts = dict[str, Operations]


def _readers(network: Network, name: str) -> list[Stage]:
    return [stage for stage in network.stages if name in stage.inputs]


def _only_reader(network: Network, name: str) -> Stage | None:
    readers = _readers(network, name)
    return readers[0] if len(readers) == 1 else None


def _averages(stage: Stage | None) -> bool:
    return isinstance(stage, Pool) and stage.mode == "mean"


def _mixes(network: Network, name: str) -> bool:
    """Whether all that reads `name` comes, by steps along time, to weights over every channel."""
    return all(
        isinstance(stage, Linear | TemporalConv)
        or (
            (isinstance(stage, TimeWeights | Reshape) or _averages(stage))
            and network.shapes[stage.name][-1] % network.n_chans == 0
            and _mixes(network, stage.name)
        )
        for stage in _readers(network, name)
    )


def opening_of(network: Network) -> tuple[Opening, dict[str, str]]:
    """How `network` begins, and the stage that each of `FrontEnd`'s last steps stands for."""
    stage, means, names = _only_reader(network, INPUT), 0, {}
    if isinstance(stage, Pool) and _averages(stage) and len(stage.size) == 1:
        means, names = network.shapes[stage.name][0], {"means": stage.name}
        stage = _only_reader(network, stage.name)
    if isinstance(stage, Linear) and network.n_chans > 1:
        return Opening(means=means, filters=len(stage.weight)), names | {"weights": stage.name}
    return Opening(mixes=_mixes(network, INPUT)), {}


def _folds_away(network: Network, stage: Stage) -> bool:
    """Whether the stage is a gain that its neighbour's weights can take up."""
    if isinstance(stage, Affine):
        before = next((s for s in network.stages if s.name == stage.inputs[0]), None)
        return (
            isinstance(before, Linear | TemporalConv)
            and _only_reader(network, before.name) is stage
        )
    one_input = isinstance(stage, Linear) and stage.weight.shape[1] == 1
    return one_input and isinstance(_only_reader(network, stage.name), DepthwiseConv)


def _linear_tail(network: Network) -> dict[str, Stage]:
    """The linear stages from which only linear stages lead to the scores."""
    tail: dict[str, Stage] = {}
    for stage in reversed(network.stages):
        linear = isinstance(stage, Linear | TimeWeights | Reshape | Join | Affine)
        readers = _readers(network, stage.name)
        if (linear or _averages(stage)) and all(reader.name in tail for reader in readers):
            tail[stage.name] = stage
    return tail


def _merged_tail(network: Network, trace: dict[str, np.ndarray], counts: Counts) -> Counts:
    """Each branch of the tail runs as written up to some stage, and is one matrix from there."""
    tail, last = _linear_tail(network), network.stages[-1].name

    def as_written(name: str) -> list[tuple[str, Operations]]:
        if name not in tail:
            return []
        return [(name, counts[name]), *(c for n in tail[name].inputs for c in as_written(n))]

    def cheapest(name: str) -> list[tuple[str, Operations]]:
        plans = [as_written(name)]
        if name != last:
            value = network.chip[-1].used(trace[name]) if name == chip else trace[name]
            plans[0].append((last, weighted_sum_operations(value, width, name in network.spiking)))
        if name in tail:
            plans.append([cost for source in tail[name].inputs for cost in cheapest(source)])
        return min(plans, key=lambda plan: energy_uj(*total(cost for _, cost in plan)[:2]))

    chip, width = network.chip[-1].name, trace[last].shape[-1]
    plan = cheapest(last)
    return {name: total(cost for owner, cost in plan if owner == name) for name in tail}


def _on_events(network: Network, trace: dict[str, np.ndarray], events: np.ndarray) -> Counts:
    """The work of the stages that the recorded spikes can reach as they are."""
    values, counts = {INPUT: events}, {}
    for stage in network.stages:
        if (x := values.get(stage.inputs[0])) is None or len(stage.inputs) > 1:
            continue
        if isinstance(stage, Integers) and np.array_equal(trace[stage.name], x):
            values[stage.name], counts[stage.name] = x, Operations()
            continue
        if isinstance(stage, Reshape):
            values[stage.name] = stage.run(x)
        if stage.place == "chip":
            x = network.input_of(stage, trace)
        counts[stage.name] = stage.operations(x, trace[stage.name], True)
    return counts


def cheapest_operations(
    network: Network, trace: dict[str, np.ndarray], events: np.ndarray | None = None
) -> Counts:
    """Each stage's work for the batch in `trace`, once linear neighbours are merged where it pays.

    A stage that is merged into a later one costs nothing, and the later one pays for both.
    `Network.operations` counts the stages as they are written. `events` are the recorded spike
    counts (batch, time, channel), if the first weights can take them in place of the input.
    """
    counts = network.operations(trace)
    if events is not None:
        counts |= _on_events(network, trace, events)
    for stage in network.stages:
        if isinstance(stage, Attention):
            merged = stage.merged_operations(network.input_of(stage, trace))
            counts[stage.name] = min(counts[stage.name], merged)
        elif _folds_away(network, stage):
            counts[stage.name] = Operations()
    return counts | _merged_tail(network, trace, counts)
