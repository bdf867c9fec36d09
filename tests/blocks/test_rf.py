"""The resonate-and-fire neuron against a trace worked out by hand, SLAYER, and stock Lava."""

import h5py
import numpy as np
import pytest
import torch

from lava_eeg import InputError
from lava_eeg.blocks import cuba, rf, stock_slayer
from lava_eeg.blocks._slayer import slayer
from lava_eeg.modelfile import export_netx
from lava_eeg.modelfile.netx import read_layers, write_layers
from lava_eeg.neurons.rf import RfLayer
from lava_eeg.runtime import run_supervised

NEURON = {"threshold": 2, "period": 9, "decay": 0.05}
SPREAD = {"threshold": 2, "period": (4, 40), "decay": (0.01, 0.3), "shared_param": False}


def layer_of(weight, weight_imag, cos, sin, threshold):
    numbers = {"weight": weight, "weight_imag": weight_imag, "cos_decay": cos, "sin_decay": sin}
    place = {"name": "rf", "inputs": (), "shape": (len(weight),), "outputs": (0, len(weight))}
    return RfLayer(threshold=threshold, **place, **{k: np.array(v) for k, v in numbers.items()})


def samples(*shape):
    return torch.randint(-3, 4, shape, generator=torch.Generator().manual_seed(0)).float()


@pytest.mark.parametrize(("threshold", "steps"), [(9, [4, 8]), (10, [4]), (31, [4]), (32, [])])
def test_a_kick_rings_and_fires_once_a_cycle_while_it_is_strong(threshold, steps):
    # A quarter turn and a factor of 3/4 a step: 6400, 4800i, -3600, -2700i, 2025, ..., 639.
    layer, kick = layer_of([[100]], [[0]], 0, 3072, threshold), np.eye(14)[:1, :, None]
    assert np.flatnonzero(layer.run(kick)).tolist() == steps


def test_a_state_that_is_carried_on_makes_pieces_equal_the_whole():
    layer = layer_of([[100], [-20]], [[8], [60]], [3000, 3900], [2500, 900], 100)
    drive, state = layer.synaptic_input(samples(2, 90, 1).numpy()), np.zeros((2, 2, 2))
    pieces = [layer.fire(part, np.empty(2), state) for part in np.split(drive, [7, 50], axis=1)]
    whole = layer.fire(drive, np.empty(2))
    assert whole[:, 50:].any()
    np.testing.assert_array_equal(np.concatenate(pieces, axis=1), whole)


def test_both_parts_of_a_synapse_are_counted():
    layer, x = layer_of([[2, 0], [4, 6]], [[0, 0], [8, 2]], 0, 3072, 1), np.ones((1, 10, 2))
    # Each update has four products and a comparison, and each cycle of four steps one more.
    assert layer.operations(x, layer.run(x), spikes_in=False) == (50, 0, 20, 80, 25)


@pytest.mark.parametrize("params", [NEURON, SPREAD])
def test_the_block_gives_slayers_spikes(params):
    blocks = []
    for make in (rf.Dense, slayer.block.rf.Dense):
        torch.manual_seed(0)
        blocks.append(make(params, 5, 12, weight_scale=2, delay_shift=False))
        blocks[-1](samples(1, 5, 1))
    ours, theirs = blocks
    theirs.load_state_dict(ours.state_dict())
    x = samples(3, 5, 200)
    assert 0.01 < theirs(x).mean() < 0.25
    assert torch.equal(ours(x), theirs(x))


def test_the_fused_gradient_is_that_of_slayers_dynamics():
    torch.manual_seed(0)
    block, x, pull = (
        rf.Dense(SPREAD, 5, 12, weight_scale=2),
        samples(3, 5, 120),
        samples(3, 12, 120),
    )
    weights = [block.synapse.real.weight, block.synapse.imag.weight]
    fused = torch.autograd.grad((block(x) * pull).sum(), weights)
    with stock_slayer():
        stock = torch.autograd.grad((block(x) * pull).sum(), weights)
    for ours, theirs in zip(fused, stock, strict=True):
        assert theirs.abs().max() > 1
        torch.testing.assert_close(ours, theirs, rtol=0, atol=2e-3 * float(theirs.abs().max()))


def test_the_gradient_predicts_how_the_count_grows_with_the_input():
    neuron, gain = rf.Neuron(**NEURON | {"tau_grad": 0.3}), torch.ones(1, requires_grad=True)
    x = 0.5 * torch.randn(2, 40, 20, 300, generator=torch.Generator().manual_seed(0))
    neuron(tuple(gain * x)).sum().backward()
    measured = (neuron(tuple(1.05 * x)).sum() - neuron(tuple(0.95 * x)).sum()) / 0.1
    assert float(gain.grad) == pytest.approx(float(measured), rel=0.15)


def test_every_decay_survives_netxs_round_trip(tmp_path):
    cos, sin = np.random.default_rng(0).integers(1, 2890, (2, 5000))
    cos[:10], weight = 0, np.full((5000, 1), 2)
    with h5py.File(tmp_path / "rf.net", "w") as file:
        write_layers(file, [layer_of(weight, weight, cos, sin, 1)], (1,))
        ((_, stored),) = read_layers(file)
    np.testing.assert_array_equal([stored["cos_decay"], stored["sin_decay"]], [cos, sin])

    import lava_eeg.proc  # noqa: F401, I001
    from lava.lib.dl import netx

    network = netx.hdf5.Network(str(tmp_path / "rf.net"))
    network.net_config.f.close()
    loaded = network.layers[0].neuron
    np.testing.assert_array_equal([loaded.cos_decay.init, loaded.sin_decay.init], [cos, sin])


@pytest.mark.timeout(120)
def test_stock_lava_gives_the_same_spikes_from_faint_input_to_saturation(tmp_path):
    torch.manual_seed(0)
    after = {"threshold": 0.5, "current_decay": 0.4, "voltage_decay": 0.2}
    blocks = torch.nn.Sequential(rf.Dense(SPREAD, 4, 10, 3), cuba.Dense(after, 10, 6, 4))
    x = samples(1, 4, 300) * torch.tensor([1, 20, 900]).repeat_interleave(100)
    trained = blocks(x)[0].detach()
    export_netx(blocks, tmp_path / "rf.net", input_shape=(4,))

    def run():
        from lava.lib.dl import netx
        from lava.magma.core.run_conditions import RunSteps
        from lava.magma.core.run_configs import Loihi2SimCfg
        from lava.proc.io import sink, source

        network = netx.hdf5.Network(str(tmp_path / "rf.net"), input_message_bits=16)
        output = sink.RingBuffer(shape=network.out.shape, buffer=302)
        source.RingBuffer(data=x[0].numpy().astype(int)).s_out.connect(network.inp)
        network.out.connect(output.a_in)
        network.run(RunSteps(302), Loihi2SimCfg(select_tag="fixed_pt"))
        data = output.data.get()
        network.stop()
        return data

    assert all(part.any() for part in trained.split(100, dim=1))
    np.testing.assert_array_equal(run_supervised(run)[:, 2:], trained)
    with stock_slayer():  # which does not saturate, so the last part did
        assert not torch.equal(blocks(x)[0], trained)


def without_imaginary_weights():
    block = rf.Dense(NEURON, 4, 4)
    block.synapse.imag.weight.data.zero_()
    return [block]


CUBA = {"threshold": 0.5, "current_decay": 0.4, "voltage_decay": 0.2}
REFUSED = {
    "separately": without_imaginary_weights,
    "no bias": lambda: [rf.Dense(NEURON | {"norm": slayer.neuron.norm.MeanOnlyBatchNorm}, 4, 4)],
    "plain dense": lambda: [slayer.block.rf.Conv(NEURON, 4, 4, 1, delay_shift=False)],
    "drops the delays": lambda: [cuba.Dense(CUBA, 4, 4, delay=True), rf.Dense(NEURON, 4, 4)],
    "does not silence": lambda: [rf.Dense(NEURON, 4, 4), cuba.Recurrent(CUBA, 4, 4)],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_netx_would_load_wrongly_is_refused(cause, tmp_path):
    blocks = torch.nn.Sequential(*REFUSED[cause]())
    shape = (4, 2, 2) if cause == "plain dense" else (4,)
    blocks(samples(2, *shape, 5))
    with pytest.raises(InputError, match=cause):
        export_netx(blocks, tmp_path / "x.net", input_shape=shape)
