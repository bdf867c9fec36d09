"""Chip layers and host neurons against traces worked by hand, and loops over Python's integers."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.nn import functional

from lava_eeg.neurons.cuba import CubaLayer, Lif
from lava_eeg.neurons.nilif import NiLifStage
from lava_eeg.stages.base import Operations, papers_convention
from lava_eeg.stages.chip import GRADED_THRESHOLD, LARGEST_DECAY, flatten_maps

PLACE = {"name": "layer", "inputs": ()}


def chip(weight, **fields):
    size = len(weight)
    fields = {"threshold": 10, "shape": (size,), "outputs": (0, size)} | fields
    arrays = {"current_decay": 4096, "voltage_decay": 4096, "bias": [0] * size, "weight": weight}
    for key in (*arrays, "feedback", "delay"):
        if (value := fields.get(key, arrays.get(key))) is not None:
            fields[key] = np.array(value)
    return CubaLayer(**PLACE, **fields)


def spikes(*shape):
    return (np.random.default_rng(0).random(shape) < 0.4).astype(np.float32)


def column(*values):
    return np.array(values, float).reshape(1, -1, 1)


def by_integers(layer, x):
    """Loihi's equations, a neuron and a synapse at a time."""
    size, out = len(layer.weight), []
    u, v, fired = [0] * size, [0] * size, [0] * size
    for t in range(len(x)):
        for n in range(size):
            lags = [0] * x.shape[1] if layer.delay is None else layer.delay[n]
            drive = sum(layer.weight[n, i] * x[t - d, i] for i, d in enumerate(lags) if d <= t)
            if layer.feedback is not None:
                drive += sum(layer.feedback[n, m] * fired[m] for m in range(size))
            u[n] = int(u[n] * (4096 - layer.current_decay) / 4096) + 64 * int(drive)
            v[n] = int(v[n] * (4096 - layer.voltage_decay) / 4096) + u[n] + 64 * layer.bias[n]
        fired = [int(each > 64 * layer.threshold) for each in v]
        v = [0 if spike else each for spike, each in zip(fired, v, strict=True)]
        out.append(fired)
    return out


@pytest.mark.parametrize(
    ("extra", "kind"), [(None, "dense"), ("feedback", "dense_rec"), ("delay", "dense")]
)
def test_a_dense_layer_follows_loihis_equations(extra, kind):
    random = np.random.default_rng(1)
    extras = {"feedback": 2 * random.integers(-20, 20, (6, 6))}
    extras["delay"] = random.choice([0, 1, 3, 59, 62], (6, 5))
    layer = chip(
        2 * random.integers(-15, 30, (6, 5)),
        **{"current_decay": 1500, "voltage_decay": 700, "bias": random.integers(-9, 9, 6)},
        **{"threshold": 90, **({extra: extras[extra]} if extra else {})},
    )
    x = spikes(3, 60, 5)
    out = layer.run(x)
    assert 0.05 < out.mean() < 0.8
    assert out.tolist() == [by_integers(layer, trial) for trial in x]
    assert (layer.kind, layer.fires, layer.is_conv) == (kind, True, False)


@pytest.mark.parametrize("graded", [False, True])
def test_a_convolution_sums_as_torch_does(graded):
    weight = 2 * np.random.default_rng(0).integers(-9, 9, (6, 3, 2, 2))
    geometry = {"stride": (2, 1), "padding": (1, 2), "dilation": (3, 2), "groups": 2}
    layer, x = chip(weight, graded=graded, **geometry), spikes(2, 3, 9, 6, 4)
    maps = torch.tensor(x).flatten(0, 1).permute(0, 3, 1, 2)
    sums = functional.conv2d(maps, torch.tensor(weight).permute(0, 3, 1, 2).float(), **geometry)
    sums = sums.permute(0, 2, 3, 1).unflatten(0, (2, 3)).numpy()
    np.testing.assert_array_equal(layer.run(x), sums if graded else sums > 10)
    assert (layer.kind, layer.fires) == ("conv", not graded)


def test_a_convolution_is_by_default_unpadded_and_takes_every_cell():
    sums = chip(np.full((1, 2, 2, 1), 2), graded=True).run(np.arange(9.0).reshape(1, 1, 3, 3, 1))
    assert sums.reshape(2, 2).tolist() == [[16, 24], [40, 48]]


def test_the_limits_fill_the_chips_registers():
    assert (LARGEST_DECAY, GRADED_THRESHOLD) == (0xFFF, 0x1FFFF)


def test_sums_wrap_at_24_bits_and_their_peak_is_taken_before():
    layer, peak = chip([[[[1]]]], graded=True), np.zeros(2)
    x = np.array([[2**23 - 1, 2**23, 2**24 + 1], [5, -(2**23), -(2**23) - 1]], float)
    out = layer.run(x.reshape(2, 1, 3, 1, 1), peak)
    assert out.reshape(2, 3).tolist() == [[2**23 - 1, -(2**23), 1], [5, -(2**23), 2**23 - 1]]
    assert peak.tolist() == [2**24 + 1, 2**23 + 1]


def test_a_current_wraps_on_the_chip_and_not_on_the_host():
    # -16384 a step reaches -2^23 at the 512th, and comes back positive.
    layer, x, peak = chip([[-256]], current_decay=0), np.ones((1, 512, 1)), np.zeros(1)
    assert np.flatnonzero(layer.run(x, peak)).tolist() == [511]
    assert peak.tolist() == [2**23]
    assert not layer.neurons.run(-256 * x).any()


def test_maps_are_flattened_by_channel_then_y_then_x():
    maps = np.arange(12).reshape(1, 1, 2, 3, 2)
    assert flatten_maps(maps).tolist() == [[[0, 6, 2, 8, 4, 10, 1, 7, 3, 9, 5, 11]]]
    assert chip([[2]], outputs=(1, 3)).used(np.arange(4)).tolist() == [1, 2]


def test_work_is_counted_by_the_synapses_that_a_spike_reaches():
    layer = chip([[2, 0, 4], [6, 0, 0]], feedback=[[0, 2], [0, 2]])
    x = np.array([[[1, 1, 0], [1, 0, 1], [0, 0, 0]]])
    out = np.array([[[1, 1], [0, 1], [1, 1]]])
    # Forward 2 + 0 + 2 + 1; neuron 1 feeds two back, twice, as its last spike reaches nothing.
    assert layer.operations(x, out, True) == Operations(0, 5 + 4, 6, neuron_ac=6)
    assert layer.operations(x, out, False) == Operations(5, 4, 6, neuron_ac=6)
    weight = np.zeros((4, 3, 1, 2), int)
    weight[0, 1], weight[1, 2, 0, 0] = 2, 2
    conv, x = chip(weight, graded=True), np.ones((1, 1, 7, 1, 2))
    assert conv.operations(x, conv.run(x), True) == Operations(ac=5 * 3)
    assert conv.operations(x, conv.run(x), False) == Operations(mac=5 * 3)
    with papers_convention():  # it pays for the zero weights in a kernel's cells too
        assert conv.operations(x, conv.run(x), False) == Operations(mac=5 * 4 * 2 * 2)


def test_a_host_lif_with_an_adaptive_threshold():
    numbers = {"current_decay": np.array(4096), "voltage_decay": np.array(2048)}
    plain = Lif(**PLACE, unit=4, threshold=10, bias=np.ones(1), **numbers)
    x = column(2, 1.25, 2.4, 3, 3)  # 8, 5, 9, 12, 12: the voltage is 9, 10, 15, 13, 13
    assert plain.run(x).ravel().tolist() == [0, 0, 1, 1, 1]
    assert plain.operations(x, x, False) == Operations(updates=5, neuron_mac=5, neuron_ac=10)
    adaptive = replace(plain, adaptation=np.array([4, 0.5, 10]))  # 14 after a spike, then 10
    assert adaptive.run(x).ravel().tolist() == [0, 0, 1, 0, 1]
    assert ["adaptive" in each.why_host for each in (plain, adaptive)] == [False, True]
    assert plain.fires is True


@pytest.mark.parametrize("shape", [(1, 2), (3, 2), (2, 1), (2, 3)])
def test_a_recurrent_matrix_must_fit_its_neurons(shape):
    with pytest.raises(ValueError, match="for 2 neurons"):
        chip([[2], [2]], feedback=np.ones(shape)).run(np.ones((1, 2, 1)))


@pytest.mark.parametrize(
    ("iterative", "expected"), [(False, [1, 0, 0, 0, 1]), (True, [1, 0, 1, 0, 1])]
)
def test_host_nilif(iterative, expected):
    # The drive is 20, 6, 8, 12, 23, a quarter leaks, and 2 is added before each comparison.
    # NiLIF's e always fires, so u = 20, 9, 2, 1, 11. The iterative u = 20, 9, 14, 10, 30.
    neuron = NiLifStage(
        **PLACE,
        unit=2,
        threshold=12,
        decay=1024,
        gain=np.array([3.0]),
        bias=np.array([2.0]),
        **({"iterative": True} if iterative else {}),
    )
    x = column(20.9, 6, 8, 12, 23) / 6
    assert neuron.drive(x).ravel().tolist() == [20, 6, 8, 12, 23]
    assert neuron.run(x).ravel().tolist() == expected
    # A leak and a comparison for each update, and a subtraction for each reset.
    updates, resets = (5, 3) if iterative else (10, 5)
    assert neuron.operations(x, neuron.run(x), False) == (0, 0, updates, updates, updates + resets)
    assert neuron.fires is True
