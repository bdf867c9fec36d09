"""The event-driven tracker: folding, overflow, pruning, budgets and artefacts."""

import re
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.signal import lfilter

from lava_eeg import DataWarning, InputError, calibrate, train_continuous, verify
from lava_eeg.data import Recording
from lava_eeg.energy import profile_continuous
from lava_eeg.evaluation import evaluate_continuous
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.neurons.cuba import CubaLayer
from lava_eeg.runtime.comparison import altered_stages
from lava_eeg.stages.leaky import LeakySums, LeakySums32
from lava_eeg.training.continuous.steps import stretches_of

BUDGET = 0.006  # microjoules a second, or 0.3 nJ a step
SHORT = {"epochs": 3, "batch_size": 8, "piece": 1, "learning_rate": 0.02, "drift": 0.1}


def with_noise_units(recording, n_units=12):
    """Add units that say nothing about the targets."""
    noise = np.random.default_rng(recording.n_samples).poisson(2, (n_units, recording.n_samples))
    names = recording.channels + tuple(f"noise{number}" for number in range(n_units))
    return replace(recording, X=np.vstack([recording.X, noise]).astype("f4"), channels=names)


def force(seed, seconds=60):
    """Four channels of EEG at 100 Hz that follow a force."""
    random = np.random.default_rng(seed)
    target = lfilter([1], [1, -0.9], random.normal(size=100 * seconds)) / 2.3
    signal = np.outer([6, -4, 0, 2], target) + 4 * random.normal(size=(4, len(target)))
    return Recording(signal, 100.0, ("C3", "C4", "Cz", "Pz"), (), targets={"force": target})


@pytest.fixture(scope="module")
def budgeted(make):
    recording = with_noise_units(make.reaching())
    return train_continuous(recording, "tracker", options={**SHORT, "budget": BUDGET})


def test_counts_reach_the_chip_as_they_are_and_for_nothing(tracker, make):
    counts = make.reaching(20).X.clip(max=6)
    sent, _ = tracker.network.encode(counts[None])
    np.testing.assert_array_equal(sent[0].T, counts)
    stages = {stage.name: stage for stage in profile_continuous(tracker, counts).stages}
    assert stages["integers"].energy_uj == 0
    assert stages["preprocessing"].mac == 0


def test_the_neurons_arithmetic_is_priced(tracker):
    (layer,) = tracker.network.chip
    silence = np.zeros((12, 40))
    cost = next(s for s in profile_continuous(tracker, silence).stages if s.place == "chip")
    assert cost.neuron_mac == pytest.approx(2 * 32)
    assert cost.neuron_ac == pytest.approx(32 + np.count_nonzero(layer.bias))


def test_fine_bins_are_summed_into_steps(make):
    coarse = make.reaching(60)
    counts = np.random.default_rng(0).poisson(coarse.X.repeat(4, axis=1) / 4).astype("f4")
    targets = {name: values.repeat(4) for name, values in coarse.targets.items()}
    fine = replace(coarse, X=counts, sfreq=80.0, targets=targets)
    decoder = train_continuous(
        fine, options={**SHORT, "validation": 0, "neurons": 32, "step_rate": 20}
    )
    sent, _ = decoder.network.encode(counts[None])
    sums = counts.reshape(12, -1, 4).sum(axis=2).T
    np.testing.assert_array_equal(sent[0], np.minimum(sums, decoder.network.encoder[-1].high))
    assert decoder.score(fine)["r2"] > 0.5


def test_large_counts_are_standardised_on_the_host(make):
    recording = make.reaching(60)
    decoder = train_continuous(replace(recording, X=recording.X + 200), options=make.QUICK)
    assert decoder.preprocessor.mean.min() > 200
    assert decoder.score(replace(recording, X=recording.X + 200))["r2"] > 0.6


def test_calibration_refolds_a_change_of_rate_exactly_as_torch_does(tracker, make):
    recording = make.reaching(60)
    changed = replace(recording, X=2 * recording.X + np.arange(12, dtype="f4")[:, None] % 4)
    calibrated = calibrate(tracker, changed)
    record = calibrated.provenance["calibrations"][-1]
    assert record["r2_before"] < record["r2"] - 0.1
    assert record["r2"] == pytest.approx(calibrated.score(changed)["r2"])
    assert record["r2"] > tracker.score(recording)["r2"] - 0.03
    assert not altered_stages(calibrated.network, torch_model(calibrated).export())


def test_calibration_says_when_it_cannot_know_or_has_failed(tracker, make):
    with pytest.warns(DataWarning, match="without targets nothing shows"):
        unchecked = calibrate(tracker, make.reaching(40).X)
    assert unchecked.provenance["calibrations"][-1]["r2"] is None
    with pytest.warns(DataWarning, match="is not enough"):
        calibrate(tracker, make.reaching(40, day=1))


def largest_registers(decoder):
    """Hold each neuron's worst input for long, and return the largest synaptic input and state."""
    network = decoder.network
    (layer,) = network.chip
    signs = np.sign(layer.weight)
    patterns = 1e9 * np.vstack([signs, -signs])
    samples = np.repeat(patterns[:, :, None], 300 * network.samples_per_step, axis=2)
    sent, _ = network.encode(samples)
    peak = np.empty(len(sent))
    layer.run(sent, peak)
    return np.abs(layer.synaptic_input(sent)).max(), peak.max()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["tracker", "eeg_tracker"])
def test_no_input_overflows_whatever_training_makes_of_the_weights(name, seed, request):
    decoder = request.getfixturevalue(name)
    decoder = decoder[0] if name == "eeg_tracker" else decoder
    model = torch_model(decoder)
    torch.manual_seed(seed)
    with torch.no_grad():
        for weights in model.synapses().values():
            weights.normal_(-0.3, 1)
        neuron = model.layers["neurons"].block.neuron
        neuron.retention.uniform_(0.85, 0.95)
        neuron.norm.offset.uniform_(-20, 20)
    unlimited = type(decoder)(decoder.revised(network=model.export()))
    assert largest_registers(unlimited)[1] > 2**23
    model.constrain()
    limited = type(decoder)(decoder.revised(network=model.export()))
    for safe in (decoder, limited):
        synaptic_input, state = largest_registers(safe)
        assert synaptic_input < 2**15
        assert state < 2**23


@pytest.mark.parametrize("density", [0.05, 1])
def test_a_stream_of_either_kernel_is_the_batch_run(density):
    random = np.random.default_rng(0)
    matrices = 2 * random.integers(-60, 60, (2, 30, 30)) * (random.random((2, 30, 30)) < density)
    layer = CubaLayer(
        shape=(30,),
        weight=matrices[0],
        feedback=matrices[1],
        threshold=100,
        outputs=(0, 30),
        current_decay=np.array(2000),
        voltage_decay=np.array(1000),
        bias=random.integers(-20, 40, 30),
    )
    counts = random.poisson(0.7, (200, 30)).astype("f4")
    advance = layer.running()
    spikes = np.vstack([advance(counts[:77]), advance(counts[77:])])
    assert 0.05 < spikes.mean() < 0.95
    np.testing.assert_array_equal(spikes, layer.run(counts[None])[0])


@pytest.mark.parametrize(("start", "tolerance"), [(0, 1e-12), (3, 1e-5)])
def test_a_sparse_readout_is_scipys_filter(start, tolerance):
    random = np.random.default_rng(0)
    weight = random.normal(size=(1, 1, 20)) * (random.random(20) < 0.3)
    spikes = (random.random((1, 100, 20)) < 0.3).astype("f4")
    parts = {"weight": weight, "keep": np.array([[0.8]]), "bias": np.array([2.0])}
    stage = LeakySums32(**parts, start=np.full((1, 1), start)) if start else LeakySums(**parts)
    out = stage.run(spikes)
    expected = 2 + lfilter([1], [1, -0.8], spikes[0] @ weight[0, 0], zi=[start])[0]
    np.testing.assert_allclose(out[0, :, 0], expected, atol=tolerance)


def test_a_budget_is_met_and_drops_only_useless_channels(budgeted, make):
    test = with_noise_units(make.reaching(60))
    cost = profile_continuous(budgeted, test)
    assert 0.8 * BUDGET < cost.energy_uj_per_second <= BUDGET
    assert budgeted.score(test)["r2"] > 0.6
    record = budgeted.provenance["budget"]
    assert record["best"]["energy_uj"] > BUDGET >= record["energy_uj"]
    assert set(record["unused_channels"]) == set(test.channels) - set(budgeted.channels)
    assert record["unused_channels"]
    assert all(name.startswith("noise") for name in record["unused_channels"])


@pytest.mark.timeout(120)
def test_a_pruned_tracker_stays_pruned_and_exact_when_fine_tuned(budgeted, make):
    recording = with_noise_units(make.reaching(20))
    tuned = calibrate(budgeted, recording, fine_tune=1)
    state = budgeted.trained_state()
    for name, weights in tuned.trained_state().items():
        if name.endswith("weight"):
            np.testing.assert_array_equal(weights == 0, state[name] == 0)
    (layer,) = tuned.network.chip
    assert layer.bias.max() > layer.threshold  # which Lava's first step must bear
    assert verify(tuned, recording).passed


@pytest.mark.parametrize("kind", ["counts", "eeg"])
def test_the_least_budget_is_named_and_can_be_met(kind, make):
    recording = make.reaching(30) if kind == "counts" else force(0, 20)
    options = {**SHORT, "epochs": 1}
    with pytest.raises(InputError, match="the least") as refusal:
        train_continuous(recording, options={**options, "budget": 1e-5})
    least = float(re.search(r"is (\S+) uJ. Give", str(refusal.value))[1])
    decoder = train_continuous(recording, options={**options, "budget": least})
    assert profile_continuous(decoder, recording).energy_uj_per_second <= least


def test_without_a_budget_pruning_keeps_the_channels_and_the_accuracy(make, monkeypatch):
    # Twenty seconds of validation cannot show a tie within the usual margin.
    monkeypatch.setattr("lava_eeg.training.budget.TIE_MARGIN", 0.02)
    recording = make.reaching()
    pruned = train_continuous(recording, options=SHORT)
    dense = train_continuous(recording, options={**SHORT, "prune": False})
    assert pruned.channels == recording.channels
    assert pruned.provenance["budget"]["energy_uj"] < dense.provenance["budget"]["energy_uj"] / 2
    test = make.reaching(60)
    assert pruned.score(test)["r2"] > dense.score(test)["r2"] - 0.02


def test_the_baselines_shrink_to_a_budget_too(make):
    recording = with_noise_units(make.reaching())
    settings = {"models": "ridge,kalman,gru", "split": "chronological"}
    options = {**SHORT, "validation": 0, "budget": 0.01}
    for result in evaluate_continuous(recording, options=options, **settings):
        assert 20 * result.energy_uj <= 0.01, result.model
        assert result.figures["r2"] > 0.6, result.model


def test_an_artefact_in_training_or_calibration_is_left_out(make):
    clean = force(0)
    spoiled = replace(clean, X=clean.X.copy())
    spoiled.X[:2, 2000:2100] += 20_000
    options = {**make.QUICK, "piece": 1, "batch_size": 8}
    reference = train_continuous(clean, options=options)
    with pytest.warns(DataWarning, match=r"Leaving out 1\.\d+ s .* at 20\.0 s"):
        trained = train_continuous(spoiled, options=options)
    with pytest.warns(DataWarning, match="as artefacts"):
        calibrated = calibrate(reference, spoiled)
    assert 1 <= trained.provenance["left_out"]["signal_seconds"] < 2
    assert reference.provenance["left_out"] == {"signal_seconds": 0, "target_samples": {}}
    test = force(1)
    expected = reference.score(test)["r2"]
    assert expected > 0.5
    assert trained.score(test)["r2"] == pytest.approx(expected, abs=0.02)
    assert calibrated.score(test)["r2"] == pytest.approx(expected, abs=0.02)


def test_a_burst_of_counts_and_a_glitch_of_a_target_are_left_out(tracker, make):
    recording = make.reaching()
    recording.X[:, 1000:1020] += 100
    recording.targets["vx"][2000:2010] = 1e6
    with pytest.warns(DataWarning) as caught:
        trained = train_continuous(recording, options=make.QUICK)
    assert len(caught) == 2
    assert trained.provenance["left_out"] == {"signal_seconds": 1, "target_samples": {"vx": 10}}
    test = make.reaching(60)
    assert trained.score(test)["r2"] == pytest.approx(tracker.score(test)["r2"], abs=0.02)


def test_a_tracker_of_voltages_has_the_front_end_and_learns_nothing_while_it_holds(eeg_tracker):
    decoder, recording = eeg_tracker
    assert decoder.preprocessor.front_end is not None
    faulty = replace(recording, X=recording.X.copy())
    faulty.X[:, 4000:5000] = 0
    (stretch,) = stretches_of(faulty, decoder.preprocessor, decoder.outputs, stride=4)
    unlearned = np.isnan(stretch.settled_truth(decoder.network.settle_steps))[:, 0]
    assert unlearned[1100:1250].all()
    np.testing.assert_array_equal(unlearned, ~decoder.stream().push(faulty.X).settled)
