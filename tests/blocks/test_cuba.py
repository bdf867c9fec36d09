"""The fused CUBA blocks against stock SLAYER."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.testing import assert_close

from lava_eeg.blocks import Surrogate, cuba, stock_slayer
from lava_eeg.blocks._slayer import slayer

fractions = st.floats(0, 1)
neurons = st.fixed_dictionaries(
    {
        "threshold": st.floats(0.1, 3),
        "current_decay": fractions,
        "voltage_decay": fractions,
        "tau_grad": st.sampled_from([0.03, 0.1, 1.0]),
        "scale_grad": st.floats(0.5, 5),
        "scale": st.sampled_from([64, 256]),
        "requires_grad": st.just(True),
    }
)
seeds = st.integers(0, 10_000)
LIVELY = {"threshold": 0.5, "current_decay": 0.4, "voltage_decay": 0.2}


def forward_and_backward(module, x, seed=0):
    module.zero_grad()
    x = x.clone().requires_grad_()
    spikes = module(x)
    spikes.backward(torch.randn(spikes.shape, generator=torch.Generator().manual_seed(seed)))
    return spikes, [x.grad] + [p.grad for p in module.parameters() if p.grad is not None]


def assert_same(ours, theirs):
    assert torch.equal(ours[0], theirs[0])
    for got, expected in zip(ours[1], theirs[1], strict=True):
        assert_close(got, expected, rtol=1e-3, atol=1e-3 * float(expected.abs().max()) + 1e-6)


def test_literal_trace():
    # u = 0.75, 1.125, 0.5625, 0.28125; v = 0.75, 1.5 (fires), 0.5625, 0.5625
    neuron = cuba.Neuron(threshold=1, current_decay=0.5, voltage_decay=0.5)
    assert neuron(torch.tensor([[[0.75, 0.75, 0, 0]]])).tolist() == [[[0, 1, 0, 0]]]


def test_reaching_the_threshold_is_not_enough():
    neuron = cuba.Neuron(threshold=1, current_decay=1, voltage_decay=1)
    assert neuron(torch.tensor([[[1, 1 + 1 / 4096]]])).tolist() == [[[0, 1]]]


@given(neurons, seeds, st.integers(1, 3), st.integers(1, 19), st.integers(1, 30))
def test_neuron_matches_slayer(params, seed, batch, size, steps):
    x = torch.randn(batch, size, steps, generator=torch.Generator().manual_seed(seed))
    stock = slayer.neuron.cuba.Neuron(**params)
    assert_same(forward_and_backward(cuba.Neuron(**params), x), forward_and_backward(stock, x))


def test_decays_per_neuron_match_slayer():
    params = LIVELY | {"current_decay": (0.1, 0.9), "shared_param": False, "requires_grad": True}
    x, results = torch.randn(2, 9, 25), []
    for kind in (cuba.Neuron, slayer.neuron.cuba.Neuron):
        torch.manual_seed(0)
        results.append(forward_and_backward(kind(**params), x))
    assert_same(*results)


@given(neurons, seeds, st.booleans())
def test_blocks_match_slayer(params, seed, conv):
    torch.manual_seed(seed)
    kind, sizes, shape = ("Conv", (2, 4, (3, 2)), (2, 6, 5)) if conv else ("Dense", (11, 7), (11,))
    options = {"weight_scale": 3, "delay_shift": False}
    options |= {"stride": (2, 1), "padding": (1, 0), "groups": 2} if conv else {}
    ours = getattr(cuba, kind)(params, *sizes, **options)
    stock = getattr(slayer.block.cuba, kind)(params, *sizes, **options)
    stock.load_state_dict(ours.state_dict())
    x = (torch.rand(2, *shape, 15) < 0.4).float()
    assert_same(forward_and_backward(ours, x), forward_and_backward(stock, x))


def test_recurrent_block_fires_as_slayers_does():
    torch.manual_seed(0)
    params = dict(LIVELY)
    ours = cuba.Recurrent(params, 6, 8, weight_scale=2)
    assert params == LIVELY
    stock = slayer.block.cuba.Recurrent(dict(LIVELY), 6, 8, delay_shift=False)
    stock.load_state_dict(ours.state_dict())
    x = (torch.rand(3, 6, 40) < 0.4).float()
    spikes = ours(x)
    assert 0.05 < spikes.mean() < 0.95
    assert torch.equal(spikes, stock(x))


@pytest.mark.parametrize("shape", ["exponential", "box", "sigmoid"])
@pytest.mark.parametrize("recurrent", [False, True])
def test_extended_neuron_matches_the_unfused_path(shape, recurrent):
    torch.manual_seed(1)
    params = LIVELY | {"surrogate": Surrogate(shape, 0.3, 0.7), "bias": 8, "learned_decays": (8,)}
    block = (cuba.Recurrent if recurrent else cuba.Dense)(params, 6, 8, weight_scale=2)
    block.neuron.norm.offset.data.normal_(0, 0.2)
    block.neuron.retention.data.uniform_(0.1, 0.9)
    x = (torch.rand(3, 6, 30) < 0.4).float()
    fused = forward_and_backward(block, x)
    with stock_slayer():
        unfused = forward_and_backward(block, x)
    assert_same(fused, unfused)


def test_adaptive_threshold_literal_trace():
    # Thresholds: 1, then 1.5 after a spike, 2 after another, then relaxed to 1.
    neuron = cuba.Neuron(threshold=1, current_decay=1, voltage_decay=1)
    x = torch.tensor([1.25, 1.75, 1.75, 1.25, 1.25]).view(1, -1, 1)
    arguments = (x, torch.zeros(1, 1), (2048, 0.5, 1024))
    with stock_slayer():
        unfused = neuron.fire(*arguments)
    assert neuron.fire(*arguments).flatten().tolist() == [1, 1, 0, 1, 0]
    assert unfused.flatten().tolist() == [1, 1, 0, 1, 0]


def test_learned_decays_descend_the_loss():
    neuron = cuba.Neuron(1, 0.5, 0.5, learned_decays=(1,))
    (-neuron(torch.full((1, 1, 20), 0.3)).sum()).backward()
    assert (neuron.retention.grad < 0).all()  # keeping more gives more spikes


def test_threads_do_not_change_the_result():
    x, results = torch.randn(8, 200, 150), []
    before = torch.get_num_threads()
    for threads in (1, 2):
        torch.set_num_threads(threads)
        results.append(forward_and_backward(cuba.Neuron(**LIVELY), x))
    torch.set_num_threads(before)
    np.testing.assert_array_equal(results[0][0].detach(), results[1][0].detach())
    np.testing.assert_array_equal(results[0][1][0], results[1][1][0])
