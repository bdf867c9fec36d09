"""Count a deployed network's operations, in the cheapest order that gives the same scores."""

import numpy as np

from lava_eeg.energy.front_end import Opening
from lava_eeg.energy.prices import operation_energy_uj
from lava_eeg.stages.attention import Attention
from lava_eeg.stages.base import (
    Operations,
    Stage,
    in_papers_convention,
    total,
    weighted_sum_operations,
)
from lava_eeg.stages.integers import Integers
from lava_eeg.stages.linear import Affine, DepthwiseConv, Linear, TemporalConv, TimeWeights
from lava_eeg.stages.network import INPUT, Network
from lava_eeg.stages.routing import Join, Pool, Reshape

Counts = dict[str, Operations]  # by the name of a stage
# One way to compute something: pieces of work, each with the stage that pays for it.
_Plan = list[tuple[str, Operations]]


def _readers(network: Network, name: str) -> list[Stage]:
    """List the stages that take the output of the stage `name`."""
    return [stage for stage in network.stages if name in stage.inputs]


def _only_reader(network: Network, name: str) -> Stage | None:
    """Return the stage that takes the output of `name`, or None unless there is exactly one."""
    readers = _readers(network, name)
    return readers[0] if len(readers) == 1 else None


def _is_mean_pool(stage: Stage | None) -> bool:
    return isinstance(stage, Pool) and stage.mode == "mean"


def _mixes_channels(network: Network, name: str) -> bool:
    """Tell whether the output of `name` only ever goes into weights over all the channels.

    On the way it may pass linear steps along time, which keep the channels apart.
    """
    for stage in _readers(network, name):
        if isinstance(stage, Linear | TemporalConv):
            continue
        is_along_time = isinstance(stage, TimeWeights | Reshape) or _is_mean_pool(stage)
        keeps_channels = network.shapes[stage.name][-1] % network.n_chans == 0
        if not (is_along_time and keeps_channels and _mixes_channels(network, stage.name)):
            return False
    return True


def opening_of(network: Network) -> tuple[Opening, dict[str, str]]:
    """Find the linear steps with which a network begins, which `front_end` prices.

    Also returns the names of the stages that do those steps, under the fields of `FrontEnd`
    ("means", "weights") that hold their work.
    """
    stage = _only_reader(network, INPUT)
    n_means = 0
    stage_names = {}
    if isinstance(stage, Pool) and _is_mean_pool(stage) and len(stage.size) == 1:
        n_means = network.shapes[stage.name][0]
        stage_names["means"] = stage.name
        stage = _only_reader(network, stage.name)
    if isinstance(stage, Linear) and network.n_chans > 1:
        stage_names["weights"] = stage.name
        density = 1.0
        if not in_papers_convention():
            density = np.count_nonzero(stage.weight) / stage.weight.size
        return Opening(means=n_means, filters=len(stage.weight), density=density), stage_names
    return Opening(mixes=_mixes_channels(network, INPUT)), {}


def _is_absorbed_gain(network: Network, stage: Stage) -> bool:
    """Tell whether the stage is a gain that can be multiplied into its neighbour's weights."""
    if isinstance(stage, Affine):
        source_name = stage.inputs[0]
        source = {other.name: other for other in network.stages}.get(source_name)
        has_weights = isinstance(source, Linear | TemporalConv)
        return has_weights and _only_reader(network, source_name) is stage
    has_one_input = isinstance(stage, Linear) and stage.weight.shape[1] == 1
    return has_one_input and isinstance(_only_reader(network, stage.name), DepthwiseConv)


def _linear_tail(network: Network) -> dict[str, Stage]:
    """Find the linear stages from which only linear stages lead to the scores, by name."""
    tail: dict[str, Stage] = {}
    for stage in reversed(network.stages):
        is_linear = isinstance(stage, Linear | TimeWeights | Reshape | Join | Affine)
        leads_into_tail = all(reader.name in tail for reader in _readers(network, stage.name))
        if (is_linear or _is_mean_pool(stage)) and leads_into_tail:
            tail[stage.name] = stage
    return tail


def _plan_energy(plan: _Plan) -> float:
    return operation_energy_uj(total(work for _, work in plan))


def _merged_tail(network: Network, trace: dict[str, np.ndarray], counts: Counts) -> Counts:
    """Count the linear stages before the scores, merged wherever that is cheapest.

    Each branch runs as written up to some stage. From there to the scores it is one matrix, which
    the last stage pays for.
    """
    tail = _linear_tail(network)
    last_chip_layer = network.chip[-1]
    output = network.stages[-1].name
    n_scores = trace[output].shape[-1]

    def as_written(name: str) -> _Plan:
        """Run the tail's stages up to and including `name` as they are."""
        if name not in tail:
            return []
        plan = [(name, counts[name])]
        for source in tail[name].inputs:
            plan += as_written(source)
        return plan

    def matrix_to_scores(name: str) -> _Plan:
        """Go from the output of `name` to the scores in one matrix."""
        if name == output:
            return []
        values = trace[name]
        if name == last_chip_layer.name:
            values = last_chip_layer.used(values)
        return [(output, weighted_sum_operations(values, n_scores, name in network.spiking))]

    def cheapest(name: str) -> _Plan:
        """Start the matrix after `name` or at earlier stages, whichever costs less."""
        start_here = as_written(name) + matrix_to_scores(name)
        if name not in tail:
            return start_here
        start_earlier = []
        for source in tail[name].inputs:
            start_earlier += cheapest(source)
        return min(start_here, start_earlier, key=_plan_energy)

    merged = dict.fromkeys(tail, Operations())
    for name, work in cheapest(output):
        merged[name] = total([merged[name], work])
    return merged


def _block_sums(spikes: np.ndarray, size: int) -> np.ndarray:
    """Add up each `size` consecutive steps of (batch, time, channel)."""
    batch, steps, channels = spikes.shape
    whole_blocks = spikes[:, : steps // size * size]
    return whole_blocks.reshape(batch, -1, size, channels).sum(axis=2)


def _count_with_spike_input(
    network: Network, trace: dict[str, np.ndarray], recorded_spikes: np.ndarray
) -> Counts:
    """Count the work of the stages that recorded spikes reach unchanged or summed, as spikes."""
    still_spikes = {INPUT: recorded_spikes}
    counts = {}
    for stage in network.stages:
        if len(stage.inputs) > 1 or stage.inputs[0] not in still_spikes:
            continue
        spikes = still_spikes[stage.inputs[0]]
        if isinstance(stage, Integers):
            held = spikes.repeat(stage.hold, axis=1)
            ceiling = stage.ceiling
            if np.array_equal(trace[stage.name], np.minimum(held, ceiling)):
                still_spikes[stage.name] = trace[stage.name]
                counts[stage.name] = Operations()
            continue
        if isinstance(stage, Reshape):
            still_spikes[stage.name] = stage.run(spikes)
        goes_to_chip = isinstance(_only_reader(network, stage.name), Integers)
        if isinstance(stage, Pool) and _is_mean_pool(stage) and spikes.ndim == 3 and goes_to_chip:
            still_spikes[stage.name] = _block_sums(spikes, stage.size[0])
        if stage.place == "chip":
            spikes = network.input_of(stage, trace)
        counts[stage.name] = stage.operations(spikes, trace[stage.name], True)
    return counts


def cheapest_operations(
    network: Network, trace: dict[str, np.ndarray], recorded_spikes: np.ndarray | None = None
) -> Counts:
    """Count each stage's work for the batch in `trace`, with linear neighbours merged if it pays.

    A stage that is merged into a later one costs nothing, and the later one pays for both.
    `Network.operations` counts the stages as they are written. `recorded_spikes` are the spike
    counts (batch, time, channel), if the first weights can take them in place of the input.
    """
    counts = network.operations(trace)
    if recorded_spikes is not None:
        counts.update(_count_with_spike_input(network, trace, recorded_spikes))
    for stage in network.stages:
        if isinstance(stage, Attention):
            merged = stage.merged_operations(network.input_of(stage, trace))
            counts[stage.name] = min(counts[stage.name], merged)
        elif _is_absorbed_gain(network, stage):
            counts[stage.name] = Operations()
    counts.update(_merged_tail(network, trace, counts))
    return counts
