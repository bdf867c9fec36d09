"""One rule for every model, checked against NeuroBench and against loops that tally each step."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.signal import butter, lfilter
from torch import nn

from lava_eeg import Trials, simulate_trials
from lava_eeg.baselines.classical import BinnedLogistic
from lava_eeg.baselines.networks import NetworkBaseline
from lava_eeg.baselines.networks.activity import activity_operations
from lava_eeg.baselines.networks.cost import count_torch
from lava_eeg.energy import profile
from lava_eeg.energy.estimates import ContinuousEstimate, CuedEstimate
from lava_eeg.energy.filters import butterworth_operations
from lava_eeg.energy.front_end import Opening, front_end, front_operations
from lava_eeg.energy.prices import AC_PJ, MAC_PJ, operation_energy_uj
from lava_eeg.models.candidates import Candidate
from lava_eeg.neurons.izhikevich import Izhikevich
from lava_eeg.neurons.nilif import NiLifStage
from lava_eeg.neurons.qif import Qif
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.stages.base import (
    LARGEST_ADDED_COUNT,
    Operations,
    leak_operations,
    papers_convention,
    total,
    weighted_sum_operations,
)
from lava_eeg.stages.linear import DepthwiseConv, GridConv, Linear, TemporalConv
from lava_eeg.stages.maps import MapConv


class Tally(Counter):
    """Arithmetic that counts itself."""

    def mac(self, a, b, c):
        self["mac"] += 1
        return a * b + c

    def add(self, a, b):
        self["ac"] += 1
        return a + b

    def above(self, a, b):
        self["ac"] += 1
        return a > b


def sparse(*shape, seed=0):
    random = np.random.default_rng(seed)
    return random.normal(size=shape) * (random.random(shape) < 0.6)


STAGES = {
    "linear": (Linear(weight=sparse(3, 4)), (5, 4)),
    "depthwise": (DepthwiseConv(weight=sparse(3, 2, 4), bias=np.zeros(8), stride=2), (7, 4)),
    "even taps": (TemporalConv(weight=sparse(2, 3, 4), bias=np.zeros(2)), (6, 3)),
    "in pieces": (TemporalConv(weight=sparse(2, 3, 5), bias=np.zeros(2)), (4, 2, 3)),
    "grid": (
        GridConv(grid=np.array([[0, -1, 1], [2, 3, -1]]), weight=sparse(3, 2, 2), bias=np.zeros(3)),
        (3, 4),
    ),
    "maps": (MapConv(weight=sparse(2, 3, 2, 2), padding=(1, 1, 0, 1)), (4, 3, 2)),
}


@pytest.mark.parametrize("name", STAGES)
@pytest.mark.parametrize("spikes_in", [False, True])
def test_a_stage_costs_what_a_loop_over_its_matrix_does(name, spikes_in):
    stage, shape = STAGES[name]
    size = np.prod(shape)
    matrix = stage.run(np.eye(size).reshape(size, *shape)).reshape(size, -1)
    x = sparse(1, *shape, seed=1)
    if spikes_in:
        x = np.round(9 * np.abs(x))
        assert x.max() > LARGEST_ADDED_COUNT

    tally, sums = Tally(), np.zeros(matrix.shape[1])
    for source, target in zip(*np.nonzero(matrix), strict=True):
        value, weight = x.flat[source], matrix[source, target]
        if spikes_in and value * AC_PJ < MAC_PJ:
            for _ in range(int(value)):
                sums[target] = tally.add(sums[target], weight)
        elif value:
            sums[target] = tally.mac(value, weight, sums[target])
    np.testing.assert_allclose(sums, stage.run(x).ravel(), atol=1e-9)
    assert stage.operations(x, stage.run(x), spikes_in) == Operations(tally["mac"], tally["ac"])


def test_the_papers_price_zeros_and_add_up_large_counts():
    x = np.array([0, 1, 5, 6, 20])
    assert weighted_sum_operations(x, 2, spikes_in=True) == Operations(4, 12)
    with papers_convention():
        assert weighted_sum_operations(x, 2, spikes_in=True) == Operations(0, 64)
        assert weighted_sum_operations(x, 2, spikes_in=False) == Operations(10, 0)
        assert operation_energy_uj(Operations(neuron_mac=9, neuron_ac=9)) == 0
    assert weighted_sum_operations(x, 2, spikes_in=False) == Operations(8, 0)


def test_a_retention_of_zero_or_one_needs_no_product():
    assert leak_operations(np.array([0, 0, 0, 1, -1, 0.5])) == Operations(neuron_mac=1, neuron_ac=2)


def assert_tallied(stage, x, spikes, tally):
    out = stage.run(x.reshape(1, -1, 1))
    assert out.ravel().tolist() == spikes
    assert 0 < sum(spikes) < len(spikes)
    operations = stage.operations(x.reshape(1, -1, 1), out, False)
    assert (operations.neuron_mac, operations.neuron_ac) == (tally["mac"], tally["ac"])


def test_nilif_costs_what_its_plain_loop_does():
    x = np.random.default_rng(0).integers(-20, 40, 60).astype(float)
    stage = NiLifStage(unit=1, threshold=30, decay=2048, gain=np.ones(1), bias=np.array([4.0]))
    tally, spikes, e, u, is_reset = Tally(), [], 0.0, 0.0, False
    for drive in x:
        e = tally.mac(1, np.trunc(e / 2), drive)
        u = tally.mac(1, np.trunc(u / 2), drive)
        if is_reset:
            u -= 30
        is_reset = tally.above(e, 30 - 4)
        tally["ac"] += int(is_reset)
        spikes.append(tally.above(u, 30 - 4))
    assert_tallied(stage, x, spikes, tally)


@pytest.mark.parametrize("stage", [Qif(unit=2.0**40), Izhikevich(unit=2.0**40)])
def test_quadratic_neurons_cost_what_their_plain_loops_do(stage):
    x = np.random.default_rng(0).uniform(0, 1.5, 60)
    square = stage.curvature / stage.tau
    linear = 1 - square * (stage.rest + stage.critical)
    drives = x / stage.tau + square * stage.rest * stage.critical  # the weights and their bias
    tally, spikes, u, w = Tally(), [], 0.0, 0.0  # w is divided by tau
    for drive in drives:
        h = tally.mac(tally.mac(square, u, linear), u, drive)
        if stage.states == 2:
            h = tally.add(h, -w)
            gain = stage.coupling / stage.recovery_tau / stage.tau
            w = tally.mac(1 - 1 / stage.recovery_tau, w, tally.mac(gain, u, -gain * stage.rest))
        spikes.append(tally.above(h, stage.threshold))
        u = stage.u_reset if spikes[-1] else h
        if stage.states == 2 and spikes[-1]:
            w = tally.add(w, stage.jump / stage.tau)
    assert_tallied(stage, x, spikes, tally)


def test_a_band_pass_costs_what_its_plain_loop_does():
    x = np.random.default_rng(0).normal(size=50)
    numerator, denominator = butter(4, (8, 30), "bandpass", fs=100)
    tally, signal = Tally(), list(x)
    for section in butter(4, (8, 30), "bandpass", fs=100, output="sos"):
        inputs, outputs = [0, 0, *signal], [0, 0]
        for t in range(len(x)):
            value = tally.add(inputs[t + 2], -inputs[t])
            value = tally.mac(-section[4], outputs[-1], value)
            outputs.append(tally.mac(-section[5], outputs[-2], value))
        signal = outputs[2:]
    np.testing.assert_allclose(numerator[0] * np.array(signal), lfilter(numerator, denominator, x))
    assert butterworth_operations(8, True).times(50) == Operations(tally["mac"], tally["ac"])


def test_a_torch_network_skips_the_zeros_that_neurobench_does():
    from neurobench.benchmarks import Benchmark
    from neurobench.metrics.workload import SynapticOperations
    from neurobench.models import TorchModel

    torch.manual_seed(0)
    module = nn.Sequential(
        nn.Conv1d(4, 6, 3, padding=1, groups=2, bias=False),
        nn.ReLU(),
        nn.Flatten(),
        nn.Linear(60, 5, bias=False),
        nn.Sigmoid(),
    )
    for layer in (module[0], module[3]):
        layer.weight.data *= torch.rand(layer.weight.shape) < 0.7
    windows = torch.tensor(sparse(4, 4, 10), dtype=torch.float32)
    dense, _ = count_torch(module, 4, 10)
    activity = activity_operations(module, windows, priced=[]).times(1 / 4)
    batches = torch.utils.data.DataLoader([(x, 0) for x in windows], batch_size=4)
    benchmark = Benchmark(TorchModel(module), batches, [], [], [[], [SynapticOperations]])
    theirs = benchmark.run(quiet=True)["SynapticOperations"]["Effective_MACs"]
    assert dense + activity.mac == pytest.approx(theirs)
    assert theirs < dense / 2
    assert (activity.neuron_mac, activity.neuron_ac) == (5, 60 + 5)


@pytest.fixture(scope="module")
def counts():
    X = np.random.default_rng(0).poisson(0.05, (24, 6, 100))
    return Trials(X, np.arange(24) % 2, sfreq=100, kind="counts")


def test_a_linear_baseline_adds_up_recorded_spikes(counts):
    fitted = BinnedLogistic(name="linear").fit(counts)
    assert fitted.cost(counts)[:2] == (0, pytest.approx(counts.X.sum() / 24))
    with papers_convention():
        assert fitted.cost(counts)[:2] == (6 * 10, 6 * 100)


@pytest.mark.parametrize("name", ["cnn-furlan", "deformer", "shallow"])
def test_a_baseline_networks_first_weights_take_events(counts, name):
    pytest.importorskip("braindecode")
    options = {"epochs": 1, "validation": 0}
    settings = {"scale": "training", "baseline": False, "reference": "none"}
    fitted = NetworkBaseline(name=name, options=options, preprocessing=settings).fit(counts)
    filters, taps, steps = {"cnn-furlan": (16, 5, 96), "deformer": (64, 11, 100)}.get(
        name, (40, 25, 76)
    )
    first_layer = filters * taps * steps * 6
    as_events = fitted.cost(counts)
    as_rates = fitted.cost(counts.replace(X=counts.X + 1e-4))
    assert as_rates.mac - as_events.mac == pytest.approx(first_layer, rel=0.03)
    assert as_events.ac - as_rates.ac == pytest.approx(first_layer * counts.X.mean(), rel=0.03)


@pytest.mark.parametrize("name", ["cnn-lstm", "cnn-liu", "cnn-zhang", "conformer"])
def test_a_baseline_networks_activations_are_priced(name):
    pytest.importorskip("braindecode")
    trials = simulate_trials(n_subjects=1, n_trials=4, sfreq=100, duration=1)
    options = {"epochs": 1, "validation": 0, "maps": 1}
    fitted = NetworkBaseline(name=name, options=options).fit(trials)
    with papers_convention():
        dense = fitted.cost(trials)
    cost = fitted.cost(trials)
    assert dense.energy_uj == dense.synaptic_energy_uj
    assert 0 < cost.synaptic_energy_uj < min(cost.energy_uj, dense.energy_uj * (1 + 1e-9))


def test_neurons_are_in_the_energy_and_not_in_the_synaptic_energy(trained, simulated):
    result = profile(trained("nisnn"), simulated[:2])
    neurons = [stage for stage in result.stages if stage.kind == "nilif"]
    assert all(stage.neuron_mac == stage.updates > 0 for stage in neurons)
    extra = (MAC_PJ * result.neuron_mac + AC_PJ * result.neuron_ac) / 1e6
    assert result.energy_uj - result.synaptic_energy_uj == pytest.approx(extra)
    assert extra > MAC_PJ * sum(stage.updates for stage in neurons) / 1e6 > 0


def candidate(channels, **changes):
    work = Operations(mac=100, neuron_mac=10)
    return Candidate(
        options={}, channels=channels, operations=work, losses=np.zeros(1), score=0, **changes
    )


@pytest.mark.parametrize("opening", [Opening(mixes=True), Opening(means=20, filters=1)])
@pytest.mark.parametrize("changes", [{}, {"highpass": 1.0}])
@pytest.mark.parametrize("guarded", [False, True])
def test_a_cued_estimate_is_the_count_of_a_fit_to_those_electrodes(opening, changes, guarded):
    trials = simulate_trials(n_subjects=1, n_trials=4, sfreq=160, duration=1)
    settings = Preprocessing(sfreq=80, band=(8, 30), scale="none", causal=True, front_end=guarded)
    kept = trials.channels[1:5]
    alone = Preprocessor.fit(trials, replace(settings, channels=kept, **changes))
    expected = total([*front_end(alone, opening, trials), Operations(mac=110)])
    estimate = CuedEstimate(Preprocessor.fit(trials, settings), trials)
    estimated = estimate(candidate(kept, preprocessing=changes), opening)
    assert estimated == pytest.approx(operation_energy_uj(expected))


def test_the_guard_is_counted_and_no_spatial_filter_moves_ahead_of_it(simulated):
    settings = Preprocessing(highpass=5, causal=True, scale="none")
    plain = Preprocessor.fit(simulated, settings)
    guarded = Preprocessor.fit(simulated, replace(settings, front_end=True))
    assert front_end(plain, Opening(filters=1), simulated).preprocessing[:2] == (120, 120)
    mac, ac = guarded.guard_operations()
    counted = front_end(guarded, Opening(filters=1), simulated).preprocessing
    assert counted[:2] == pytest.approx((8 * 120 + mac, 8 * 120 + ac))
    mac, ac = guarded.guard_operations(80)
    assert front_operations(guarded, 80)[:2] == pytest.approx((8 * 80 + mac, 8 * 80 + ac))
    assert ac > 0


def test_a_continuous_estimate_is_of_a_second(simulated):
    settings = Preprocessing(highpass=5, causal=True, scale="none")
    preprocessor = Preprocessor.fit(simulated, settings)
    assert front_operations(preprocessor, 80)[:2] == (8 * 80, 8 * 80)
    expected = ((110 + 2 * 80) * MAC_PJ + 2 * 80 * AC_PJ) / 1e6
    estimate = ContinuousEstimate(preprocessor)
    assert estimate(candidate(simulated.channels[:2])) == pytest.approx(expected)
