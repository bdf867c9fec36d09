"""Each host stage on numbers small enough to follow by hand. Arrays are (trial, time, ...)."""

import numpy as np
import pytest

from lava_eeg.neurons.cuba import CubaLayer, Lif
from lava_eeg.stages import linear, routing
from lava_eeg.stages.base import Operations, papers_convention, per_neuron, total
from lava_eeg.stages.network import Network

X = np.array([[[1.0, 2], [3, 4], [5, 6], [7, -8]]])
SPIKES = np.array([[[1.0, 0], [1, 1], [0, 0], [1, 0]]])


def make(kind, name="stage", inputs=("input",), **fields):
    arrays = {k: np.array(v) if isinstance(v, list) else v for k, v in fields.items()}
    return kind(name=name, inputs=inputs, **arrays)


CASES = {
    "linear": (
        make(linear.Linear, weight=[[1, 0], [2, -1], [1, 0]], bias=[10, 0, -1]),
        [[11, 0, 0], [13, 2, 2], [15, 4, 4], [17, 22, 6]],
        (16, 0),
    ),
    "time weights": (
        make(linear.TimeWeights, weight=[[1, 1, 0, 0], [0.5, 0, 0, -1]]),
        [[4, 6], [-6.5, 9]],
        (8, 0),
    ),
    "depthwise": (
        # Two filters a channel. The last tap meets the newest sample.
        make(
            linear.DepthwiseConv,
            weight=[[[100.0, 0], [0, 0]], [[10, 0], [0, 1]], [[1, 1], [2, 0]]],
            bias=[0.0, 0, 0.5, 0],
            stride=2,
        ),
        [[13, 4, 6.5, 2], [357, -8, 14.5, 6]],
        (24, 0),
    ),
    "every step": (
        make(linear.DepthwiseConv, weight=[[[-1.0, 0]], [[1, 2]]], bias=[0.0, 0], stride=1),
        [[1, 4], [2, 8], [2, 12], [2, -16]],
        (16, 0),
    ),
    "odd taps": (
        make(linear.TemporalConv, weight=[[[100, 10, 1], [0, 0, 0.5]]], bias=[1]),
        [[16], [139], [354], [571]],
        (24, 0),
    ),
    "even taps": (
        make(linear.TemporalConv, weight=[[[10, 1], [0, 0]]], bias=[0]),
        [[13], [35], [57], [70]],
        (16, 0),
    ),
    "grid": (
        make(linear.GridConv, grid=[[1, -1, 0]], weight=[[[1, 10]]], bias=[0.5]),
        [[[[2.5], [10.5]]], [[[4.5], [30.5]]], [[[6.5], [50.5]]], [[[-7.5], [70.5]]]],
        (16, 0),
    ),
    "affine": (
        make(linear.Affine, gain=[2, -1], shift=[1, 3]),
        [[3, 1], [7, -1], [11, -3], [15, 11]],
        (8, 0),
    ),
    # The mean squares are 21 and 30, or 25.5 together.
    "gain by feature": (
        make(linear.GainControl, groups=2, floor=4.0, gain=[10, 34**0.5]),
        [[2, 2], [6, 4], [10, 6], [14, -8]],
        (16, 0),
    ),
    "gain together": (
        make(linear.GainControl, groups=1, floor=10.5, gain=[6, 3]),
        [[1, 1], [3, 2], [5, 3], [7, -4]],
        (16, 0),
    ),
    "reshape": (make(routing.Reshape, shape=(2, 4)), [[1, 2, 3, 4], [5, 6, 7, -8]], (0, 0)),
    "swap": (
        make(routing.Reshape, shape=(2, 4), swap=True),
        [[1, 5], [2, 6], [3, 7], [4, -8]],
        (0, 0),
    ),
    "mean": (make(routing.Pool, size=(2,), mode="mean"), [[2, 3], [6, -1]], (0, 8)),
    "remainder": (make(routing.Pool, size=(3,), mode="mean"), [[3, 4]], (0, 8)),
    "block mean": (make(routing.Pool, size=(2, 2), mode="mean"), [[2.5], [2.5]], (0, 8)),
    "max": (make(routing.Pool, size=(2,), mode="max"), [[3, 4], [7, 6]], (0, 8)),
    "block max": (make(routing.Pool, size=(3, 1), mode="max"), [[5, 6]], (0, 8)),
    "on-off": (
        make(routing.OnOff),
        [[1, 2, -1, -2], [3, 4, -3, -4], [5, 6, -5, -6], [7, -8, -7, 8]],
        (0, 0),
    ),
    "relu": (make(routing.Relu), [[1, 2], [3, 4], [5, 6], [7, 0]], (0, 0)),
    "quantize": (
        make(routing.Quantize, scale=40.3),
        [[40, 81], [121, 161], [202, 242], [255, 0]],
        (0, 0),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_output_and_operations(name):
    stage, expected, operations = CASES[name]
    batch = np.concatenate([X, 0 * X + 9, X])
    out = stage.run(batch)
    assert out.shape == (3, *np.shape(expected))
    np.testing.assert_allclose(out[::2], [expected, expected], atol=1e-12)
    with papers_convention():
        counted = stage.operations(batch, out, False)
    assert counted[:3] == Operations(*operations).times(3)[:3]
    assert (stage.fires, stage.place) == (False, "host")
    assert stage.keeps_spikes == (name in ("reshape", "swap", "max", "block max"))


@pytest.mark.parametrize(("name", "ac"), [("linear", 10), ("time weights", 5), ("max", 4)])
def test_a_spike_costs_an_addition_for_each_nonzero_weight_that_it_meets(name, ac):
    stage = CASES[name][0]
    assert stage.operations(SPIKES, stage.run(SPIKES), True) == Operations(ac=ac)


def test_gain_control_does_not_depend_on_the_size():
    stage = make(linear.GainControl, groups=1, floor=0.0, gain=[25.5**0.5] * 2)
    np.testing.assert_allclose(stage.run(X / 100), X)


def test_a_map_is_pooled_over_time_alone():
    stage = make(routing.Pool, size=(2,), mode="mean")
    assert stage.run(X[..., None]).tolist() == [[[[2], [3]], [[6], [-1]]]]


def test_join():
    add, beside = (make(routing.Join, mode=mode) for mode in ("add", "concatenate"))
    x, other = np.array([[[1, 2, 3, 4]]]), np.array([[[10, 20]]])
    assert add.run(x, other).tolist() == [[[11, 22, 13, 24]]]
    assert beside.run(x, other).tolist() == [[[1, 2, 3, 4, 10, 20]]]
    assert (add.operations(x, x, False).ac, beside.operations(x, x, False).ac) == (4, 0)


@pytest.mark.parametrize(
    "stage",
    [
        make(routing.Pool, size=(0,), mode="mean"),
        make(linear.DepthwiseConv, weight=np.ones((1, 1, 3)), bias=[0.0] * 3, stride=1),
        make(linear.DepthwiseConv, weight=np.ones((1, 1, 2)), bias=[0.0] * 2, stride=0),
    ],
)
def test_shapes_that_a_kernel_would_overrun_are_refused(stage):
    with pytest.raises(ValueError, match=r"pooling by|do not fit"):
        stage.run(X)


def test_helpers():
    assert total([Operations(1, 2, 3), Operations(10, 20, 30)]) == Operations(11, 22, 33)
    assert total([]) == Operations()
    assert per_neuron(np.array([1, 2]), (2, 2)).tolist() == [1, 2, 1, 2]


def test_a_whole_network_with_a_rest_line_helper_neurons_and_a_bypass():
    memoryless = {"current_decay": [4096], "voltage_decay": [4096], "bias": [0]}
    encoder = (
        make(linear.Affine, "gain", gain=[1, 1], shift=[0, 0]),
        make(routing.Reshape, "same", ("gain",), shape=(4, 2)),
        make(Lif, "neurons", ("same",), unit=1, threshold=3.5, **memoryless),
        make(routing.Pool, "encoder", ("neurons",), size=(2,), mode="max"),
    )
    chip = {"shape": (2,), "threshold": 3, **memoryless}
    layers = (
        # A relay of the rest line, and an AND; then the AND again, and a silent helper.
        make(
            CubaLayer, "and", ("encoder",), weight=[[0, 0, 4], [2, 2, -9]], outputs=(1, 2), **chip
        ),
        make(CubaLayer, "copy", ("and",), weight=[[-9, 4], [0, 2]], outputs=(0, 1), **chip),
    )
    readout = (
        make(linear.TimeWeights, "count", ("copy",), weight=[[1, 100]]),
        make(linear.TimeWeights, "sum", ("input",), weight=[[1, 1, 1, 1]]),
        make(routing.Join, "both", ("count", "sum"), mode="concatenate"),
    )
    network, windows = Network(2, 4, encoder, layers, readout, rest_lines=1), X.swapaxes(1, 2)
    trace = network.trace(windows)
    assert network.encode(windows)[0].tolist() == [[[0, 1, 0], [1, 1, 0]]]
    assert trace["and"].tolist() == [[[0, 0], [0, 1]]]
    assert network.scores(windows).tolist() == [[[100, 16, 4]]]
    assert {name: counts[:3] for name, counts in network.operations(trace).items()} == {
        "gain": (8, 0, 0),
        "same": (0, 0, 0),
        "neurons": (0, 0, 8),
        "encoder": (0, 4, 0),
        "and": (0, 3, 4),
        "copy": (0, 2, 4),
        "count": (0, 1, 0),
        "sum": (8, 0, 0),
        "both": (0, 0, 0),
    }
    assert network.spiking == {"neurons", "encoder", "and", "copy"}
    assert (network.steps, network.chip_input_shape, network.graded_input) == (2, (3,), False)
    assert (network.bypass, network.bypass_shape, network.rest_steps) == ("input", (4, 2), 0)
    assert network.input_of(readout[0], trace).tolist() == [[[0], [1]]]
    rows = np.arange(200_000)
    chunks = [rows[part] for part in network.chunks(len(rows))]
    assert len(chunks) > 1
    assert np.array_equal(np.concatenate(chunks), rows)
