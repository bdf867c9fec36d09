"""Stages exactly at their thresholds and limits, and one step to either side.

The expected values are worked by hand. All inputs are exact in binary floating point.
"""

import numpy as np
import pytest
import torch

from lava_eeg.models.layers.integers import HostIntegers
from lava_eeg.models.layers.unrolled import GradedSpikes
from lava_eeg.models.layers.weightless import Weightless
from lava_eeg.neurons.cuba import Lif
from lava_eeg.neurons.nilif import NiLifStage
from lava_eeg.stages.integers import Integers
from lava_eeg.stages.leaky import LeakySums
from lava_eeg.stages.routing import Pool, Quantize, Relu

BELOW, ABOVE = -(2.0**-20), 2.0**-20


def over_time(*values):
    """One trial of one feature."""
    return np.array(values, float).reshape(1, -1, 1)


def side_by_side(*values):
    """One step of one trial."""
    return np.array(values, float).reshape(1, 1, -1)


def flat(values):
    return np.asarray(values).ravel().tolist()


def lif(voltage_decay=4096, bias=0, **fields):
    """A threshold of 8 state units, which is an input of 2."""
    decays = {"current_decay": np.array(4096), "voltage_decay": np.array(voltage_decay)}
    return Lif(unit=4, threshold=8, bias=np.array([bias]), **decays, **fields)


def nilif(decay=4096, bias=0, **fields):
    """A threshold of 8 state units, which is an input of 2."""
    return NiLifStage(
        unit=4, threshold=8, decay=decay, gain=np.ones(1), bias=np.array([float(bias)]), **fields
    )


def iterative_lif(**fields):
    return nilif(iterative=True, **fields)


@pytest.mark.parametrize("neuron", [lif, nilif, iterative_lif])
def test_a_host_neuron_fires_only_above_its_threshold(neuron):
    # Input is truncated to whole state units, so the first value that exceeds 8 is 2.25.
    inputs = side_by_side(1.75, 2, 2 + ABOVE, 2.25 + BELOW, 2.25)
    assert flat(neuron().run(inputs)) == [0, 0, 0, 0, 1]


@pytest.mark.parametrize("neuron", [lif, nilif, iterative_lif])
def test_a_bias_counts_towards_the_threshold(neuron):
    assert flat(neuron(bias=3).run(side_by_side(1.25, 1.5))) == [0, 1]


@pytest.mark.parametrize(
    "neuron", [lif(voltage_decay=2048), nilif(decay=2048), iterative_lif(decay=2048)]
)
def test_a_potential_that_rests_on_the_threshold_is_not_reset(neuron):
    # Half leaks at each step, so the potential is 8, 4 + 4, 4 + 4, and then 4 + 5.
    assert flat(neuron.run(over_time(2, 1, 1, 1.25))) == [0, 0, 0, 1]


@pytest.mark.parametrize(("second_input", "fires"), [(3, 0), (3.25, 1)])
def test_a_raised_threshold_must_be_exceeded_too(second_input, fires):
    adaptive = lif(adaptation=np.array([4, 0.5, 8]))  # 12 after a spike
    assert flat(adaptive.run(over_time(2.25, second_input))) == [1, fires]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        # A tie goes to the even integer, on both sides of zero.
        ((0.5, 0.5 + ABOVE, 1.5 + BELOW, 1.5, 2.5, -0.5, -1.5, -2.5), [0, 1, 1, 2, 2, 0, -2, -2]),
        # The limit itself is reached, and nothing beyond it, though 5.5 rounds to 6.
        ((4.5, 4.5 + ABOVE, 5, 5.5, 1e9, -5, -5.5, -1e9), [4, 5, 5, 5, 5, -5, -5, -5]),
    ],
)
def test_every_form_of_graded_spikes_rounds_and_clips_alike(values, expected):
    x = over_time(*values) / 4
    stage = Integers(gain=np.array([4.0]), limit=5)
    assert flat(stage.run(x)) == expected
    assert flat(stage.running()(x[0])) == expected
    assert flat(HostIntegers(1, hold=1, gain=4, limit=5)(torch.tensor(x))) == expected
    assert flat(GradedSpikes(gain=4, limit=5)(torch.tensor(x))) == expected


@pytest.mark.parametrize(
    ("allowed", "refused"),
    [
        ({"limit": 1}, {"limit": 0}),
        ({"limit": 32767}, {"limit": 32768}),
        ({"limit": 9, "hold": 1}, {"limit": 9, "hold": 0}),
        ({"limit": 9, "hold": 4}, {"limit": 9, "hold": 5}),
    ],
)
def test_graded_spikes_fit_16_bits_and_last_up_to_four_steps(allowed, refused):
    stage = Integers(gain=np.ones(1), **allowed)
    assert flat(stage.run(over_time(1e6))) == [stage.limit] * stage.hold
    with pytest.raises(ValueError, match="graded spikes"):
        Integers(gain=np.ones(1), **refused).run(over_time(1e6))


@pytest.mark.parametrize(
    ("stage", "values", "expected"),
    [
        (Relu(), (BELOW, 0, ABOVE), [0, 0, ABOVE]),
        (Quantize(scale=1), (-0.5 + BELOW, 0, 0.5, 0.5 + ABOVE, 1.5), [0, 0, 0, 1, 2]),
        (Quantize(scale=1), (254.5, 254.5 + ABOVE, 255, 255.5, 256), [254, 255, 255, 255, 255]),
    ],
)
def test_a_stage_and_its_torch_layer_agree_at_the_edges(stage, values, expected):
    x = over_time(*values)
    assert flat(stage.run(x)) == expected
    assert flat(Weightless(stage)(torch.tensor(x))) == expected


def test_a_mean_is_given_on_the_sample_that_completes_its_block():
    advance = Pool(size=(3,), mode="mean").running()
    outputs = [flat(advance(np.array([[sample]]))) for sample in (1.0, 2, 6, 4, 4, 7, 9)]
    assert outputs == [[], [], [3], [], [], [5], []]


def leaky(retention, every=1):
    weight, bias = np.full((1, 1, 1), 4.0), np.zeros(1)
    return LeakySums(weight=weight, keep=np.array([[retention]]), bias=bias, every=every)


def test_a_leaky_sum_is_read_on_the_last_step_of_each_period_and_then_leaks():
    advance = leaky(0.5, every=2).running()
    outputs = [flat(advance(np.float32([[spike]]))) for spike in (1, 1, 0, 1, 1)]
    assert outputs == [[], [8], [], [8 / 2 + 4], []]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sum_that_keeps_all_of_itself_is_refused(sign):
    almost_all = sign * (1 + BELOW)
    assert flat(leaky(almost_all).run(over_time(1, 0))) == [4, 4 * almost_all]
    with pytest.raises(ValueError, match="do not leak"):
        leaky(sign * 1.0)
