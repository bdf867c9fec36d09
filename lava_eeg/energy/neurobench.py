"""NeuroBench's figures for a continuous decoder, which cover its chip layer and its readout."""

import numpy as np

from lava_eeg.energy.results import Profile, StepProfile
from lava_eeg.stages.amplitudes import LeakyLogAmplitudes
from lava_eeg.stages.base import Operations
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.leaky import LeakySums
from lava_eeg.stages.network import Network

_CHIP_WEIGHT_BYTES = 1
_NUMBER_BYTES = 4  # of anything else


def _count_other_numbers(layer: ChipLayer, readout: LeakySums | LeakyLogAmplitudes) -> int:
    """Count all that is stored besides weights: the constants and the state."""
    neuron_constants = 1  # the threshold
    for name in layer.neuron_fields:
        if name not in layer.input_fields:
            neuron_constants += getattr(layer, name).size
    # A neuron has two variables, and a recurrent one also keeps its last spike.
    variables_per_neuron = 2 if layer.feedback is None else 3
    neuron_state = layer.shape[0] * variables_per_neuron
    readout_constants = readout.keep.size + readout.bias.size
    readout_state = readout.keep.size  # one for each leaky sum
    return neuron_constants + neuron_state + readout_constants + readout_state


def with_neurobench_figures(
    profile: Profile, layer_operations: Operations, network: Network, step_rate: float
) -> StepProfile:
    """Add the footprint, the sparsities and the synaptic operations to the profile of a step.

    `layer_operations` are those of the chip layer in a step, with a MAC for each nonzero input.
    """
    (layer,) = network.chip
    (readout,) = network.readout
    assert isinstance(readout, LeakySums | LeakyLogAmplitudes)
    matrices = [*layer.matrices, readout.weight]
    n_weights = sum(matrix.size for matrix in matrices)
    n_nonzero_weights = sum(int(np.count_nonzero(matrix)) for matrix in matrices)
    n_chip_weights = n_weights - readout.weight.size
    n_full_size = readout.weight.size + _count_other_numbers(layer, readout)

    costs = {stage.name: stage for stage in profile.stages}
    layer_cost = costs[layer.name]
    readout_cost = costs[readout.name]
    assert layer_cost.spike_rate is not None
    # The readout's leaks and its additions into the outputs are no synapses.
    n_sums = readout.keep.size
    readout_macs = max(0.0, readout_cost.mac - readout_cost.neuron_mac - n_sums)
    readout_acs = readout_cost.ac - readout_cost.neuron_ac - n_sums
    n_readout_passes = readout.every
    if isinstance(readout, LeakyLogAmplitudes):  # its weights meet no spikes, and act once a step
        readout_acs = 0.0
        n_readout_passes = 1
    return StepProfile(
        **vars(profile),
        step_rate=step_rate,
        energy_uj_per_second=profile.energy_uj * step_rate,
        footprint_bytes=_CHIP_WEIGHT_BYTES * n_chip_weights + _NUMBER_BYTES * n_full_size,
        float32_footprint_bytes=_NUMBER_BYTES * (n_chip_weights + n_full_size),
        connection_sparsity=1 - n_nonzero_weights / n_weights,
        activation_sparsity=1 - layer_cost.spike_rate,
        effective_macs=layer_operations.mac + readout_macs,
        effective_acs=layer_operations.ac + readout_acs,
        dense_operations=float(
            n_chip_weights * readout.every + n_readout_passes * readout.weight.size
        ),
    )
