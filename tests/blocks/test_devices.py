"""What a CPU can show of the CUDA path, and torch's threads. Nothing here ran on a GPU."""

import time

import psutil
import pytest
import torch

from lava_eeg import InputError
from lava_eeg.blocks import Surrogate, cuba, dynamics, nilif, threads
from lava_eeg.blocks._slayer import leaky_integrator, slayer
from lava_eeg.training.devices import check_device

NEURON = {"threshold": 0.5, "current_decay": 0.4, "voltage_decay": 0.2}


@pytest.fixture
def gradients(monkeypatch):
    """Take the GPU's path, through an integrator with the two quirks of SLAYER's CUDA kernel."""
    seen, forward = [], leaky_integrator._li_dynamics_fwd
    backward = leaky_integrator._li_dynamics_bwd

    def whole_threshold(x, decay, state, threshold, unit, **options):
        return forward(x, decay, state, int(threshold * unit) / unit, unit, **options)

    def contiguous_only(gradient, *saved):
        seen.append(gradient)
        assert gradient.is_contiguous()
        return backward(gradient, *saved)

    monkeypatch.setattr(dynamics, "is_fused", lambda x: False)
    monkeypatch.setattr(leaky_integrator, "_li_dynamics_fwd", whole_threshold)
    monkeypatch.setattr(leaky_integrator, "_li_dynamics_bwd", contiguous_only)
    return seen


@pytest.mark.parametrize(
    ("block", "params"),
    [
        (cuba.Dense, NEURON),
        (cuba.Dense, NEURON | {"surrogate": Surrogate("box", 0.3, 1), "learned_decays": (5,)}),
        (cuba.Dense, NEURON | {"norm": slayer.neuron.norm.MeanOnlyBatchNorm}),
        (nilif.Dense, {"batch_norm": 5}),
    ],
)
def test_slayers_kernel_gets_contiguous_gradients(block, params, gradients):
    spikes = block(params, 4, 5)(torch.ones(3, 4, 7))
    spikes.backward(torch.ones(3, 7, 5).transpose(1, 2))
    assert len(gradients) >= 2


def test_reaching_the_threshold_resets_nothing_on_cuda(gradients):
    neuron = cuba.Neuron(threshold=1, current_decay=1, voltage_decay=0)
    assert neuron(torch.tensor([[[1, 1 / 4096, 1]]])).tolist() == [[[0, 1, 0]]]


def test_cuda_needs_a_device_a_compiler_and_ninja(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("CUDA_HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    with pytest.raises(InputError, match="no CUDA device 'cuda:1'"):
        check_device("cuda:1")
    check_device("cuda", spiking=False)
    for tool in ("bin/nvcc", "ninja"):
        with pytest.raises(InputError, match=tool.removeprefix("bin/")):
            check_device("cuda")
        (tmp_path / tool).touch(0o755)
    check_device("cuda")


@pytest.mark.skipif(threads._GOMP_PARALLEL is None, reason="torch does not use GNU OpenMP here")
def test_a_team_larger_than_the_machine_is_parked_and_released(monkeypatch):
    monkeypatch.delenv("OMP_WAIT_POLICY", raising=False)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)

    def running():
        return {thread.id for thread in psutil.Process().threads()}

    before = running()
    with threads.brief_spinning():
        team = running() - before
    assert len(team) > len(psutil.Process().cpu_affinity())
    while team & running():  # the test's time limit ends this if they stay
        time.sleep(0.01)
