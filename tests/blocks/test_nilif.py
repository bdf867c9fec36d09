"""The NiLIF scan against the paper's matrices."""

import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from nilif_matrices import leak_matrices, matrix_nilif
from torch.nn import functional
from torch.testing import assert_close

from lava_eeg.blocks import nilif, stock_slayer

taus = st.floats(0.5, 10)
seeds = st.integers(0, 10_000)


def noise(seed, *shape):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(seed))


def gradient(function, x):
    x = x.clone().requires_grad_()
    spikes = function(x)
    spikes.backward(noise(1, *spikes.shape).to(spikes.dtype))
    return spikes.float(), x.grad.float()


@given(taus, seeds, st.integers(1, 60))
def test_scan_equals_the_matrix_form(tau, seed, steps):
    x, matrices = noise(seed, 2, 7, steps), leak_matrices(math.exp(-1 / tau), steps)
    spikes, grad = gradient(nilif.Neuron(tau=tau, fixed_point=False), x)
    expected, expected_grad = gradient(lambda v: matrix_nilif(v, *matrices), x.double())
    assert torch.equal(spikes, expected)
    assert_close(grad, expected_grad, rtol=1e-4, atol=1e-4)


def test_batch_norm_acts_on_the_membrane_potential():
    x, matrices = 3 * noise(0, 8, 4, 20) + 1, leak_matrices(math.exp(-0.5), 20)

    def reference(v):
        return matrix_nilif(
            v, *matrices, lambda e: functional.batch_norm(e, None, None, training=True)
        )

    spikes, grad = gradient(nilif.Neuron(batch_norm=4, fixed_point=False), x)
    expected, expected_grad = gradient(reference, x.double())
    assert torch.equal(spikes, expected)
    assert_close(grad, expected_grad, rtol=1e-3, atol=1e-4)


@given(taus, seeds)
def test_soft_reset_lif_lies_between_the_papers_bounds(tau, seed):
    x, (l_in, l_out) = noise(seed, 2, 7, 40), leak_matrices(math.exp(-1 / tau), 40)
    spikes = nilif.Neuron(tau=tau, fixed_point=False, iterative=True)(x).double()
    e = x.double() @ l_in
    assert ((e - torch.ones_like(e) @ l_out > 0.5) <= spikes).all()
    assert (spikes <= (e > 0.5)).all()
    assert torch.equal(spikes, (e - spikes @ l_out > 0.5).double())


def test_fixed_point_rarely_differs_from_floating_point():
    x = noise(0, 16, 32, 100)
    differs = nilif.Neuron()(x) != nilif.Neuron(fixed_point=False)(x)
    assert differs.float().mean() < 1e-3


@pytest.mark.parametrize("iterative", [False, True])
@pytest.mark.parametrize("conv", [False, True])
def test_blocks_match_slayers_integrator(iterative, conv):
    torch.manual_seed(0)
    params = {"iterative": iterative, "batch_norm": 5}
    block = nilif.Conv(params, 3, 5, 2) if conv else nilif.Dense(params, 3, 5)
    x = (torch.rand(4, 3, *[4, 4] * conv, 25) < 0.5).float()
    for _ in range(20):
        block(x)
    spikes, grad = gradient(block.eval(), x)
    with stock_slayer():
        expected, expected_grad = gradient(block, x)
    assert 0.05 < spikes.mean() < 0.6
    assert torch.equal(spikes, expected)
    assert_close(grad, expected_grad, rtol=1e-3, atol=1e-4)
