"""`resonator`: its graded neurons, its choice of bands and sizes, and what it will not claim."""

import functools

import numpy as np
import pytest
from scipy import linalg, signal

from lava_eeg import InputError, SpikingClassifier, Trials, verify
from lava_eeg.datasets import simulate_ssvep
from lava_eeg.energy import profile
from lava_eeg.energy.prices import operation_energy_uj
from lava_eeg.models.closed_form import graded, lines, spatial
from lava_eeg.models.closed_form.artefacts import artefact_trials
from lava_eeg.models.closed_form.bands import Band, Contrasts
from lava_eeg.models.closed_form.base import Labelled
from lava_eeg.models.closed_form.filter_bank import band_poles
from lava_eeg.models.closed_form.resonator import Resonator
from lava_eeg.models.signal import Signal
from lava_eeg.neurons.rf_zero import RfZeroLayer
from lava_eeg.stages.amplitudes import LeakyLogAmplitudes, LogAmplitudes
from lava_eeg.stages.base import total

pytestmark = pytest.mark.filterwarnings("ignore::lava_eeg.DataWarning")
GIVEN = {"frequencies": "13,17,21"}
FULL_SIZE = {"filters": 2, "filter_channels": 8, "harmonics": 2, "decimation": 1}


@functools.cache
def days():
    trials = simulate_ssvep(n_sessions=2)
    return trials[: len(trials) // 2], trials[len(trials) // 2 :]


def fit(trials, preprocessing=None, **options):
    options = {"validation": 0, **options}
    classifier = SpikingClassifier("resonator", options=options, preprocessing=preprocessing)
    return classifier.fit(trials).decoder_


def accuracy(decoder, trials):
    return np.mean(decoder.predict(trials) == trials.y)


def labelled(X, y, n_folds=4):
    rows = np.arange(len(y))
    fold_of_row = rows // (y.max() + 1) % n_folds
    folds = [(rows[fold_of_row != fold], rows[fold_of_row == fold]) for fold in range(n_folds)]
    return Labelled(X.astype(np.float32), y, [str(label) for label in np.unique(y)], folds)


def model_for(data, sfreq, **options):
    _, n_chans, n_times = data.windows.shape
    channels = tuple(f"E{number}" for number in range(n_chans))
    described = Signal(channels, n_times, sfreq, len(data.classes))
    return Resonator(described, Resonator.defaults.updated(options))


def noise(seed, shape=(48, 4, 512), n_classes=3):
    return np.random.default_rng(seed).normal(size=shape), np.arange(shape[0]) % n_classes


def waves(random, hertz, sfreq, shape):
    """A wave in each trial, with a random phase and one pattern over the channels."""
    n_trials, n_chans, n_times = shape
    phases = random.uniform(0, 2 * np.pi, (n_trials, 1, 1))
    pattern = np.linspace(1, 2, n_chans)[:, None]
    return pattern * np.sin(2 * np.pi * hertz * np.arange(n_times) / sfreq + phases)


def flickers(y, shape):
    """Faint lines at 256 Hz sampling: 12 Hz in class 1, and 15 Hz in class 2."""
    random = np.random.default_rng(0)
    first = (y == 1)[:, None, None] * waves(random, 12, 256, shape)
    second = (y == 2)[:, None, None] * waves(random, 15, 256, shape)
    return 0.07 * (first + second)


def test_one_graded_neuron_does_the_work_of_a_ladder_for_far_less():
    training, unseen = days()
    one = fit(training, **GIVEN, **FULL_SIZE)
    ladder = fit(training, **GIVEN, **FULL_SIZE, neuron="ladder")
    assert isinstance(one.network.chip[0], RfZeroLayer)
    assert (one.network.chip[0].shape, ladder.network.chip[0].shape) == ((12,), (60,))
    assert min(accuracy(one, unseen), accuracy(ladder, unseen)) > 0.9
    assert profile(one, unseen).energy_uj < profile(ladder, unseen).energy_uj / 3


@pytest.mark.timeout(120)
def test_a_sparse_decimated_network_verifies():
    training, unseen = days()
    decoder = fit(training, **GIVEN, filter_channels=3, decimation=2, filters=1)
    layer = decoder.network.chip[0]
    assert np.count_nonzero(layer.weight + 1j * layer.weight_imag, axis=1).max() == 3
    result = verify(decoder, unseen[:1])
    assert result.passed, result.first_difference


def test_refining_keeps_pruned_weights_at_zero_and_the_state_in_range():
    decoder = fit(days()[0], **GIVEN, filter_channels=3, epochs=3, learning_rate=0.3)
    layer = decoder.network.chip[0]
    assert np.count_nonzero(layer.weight + 1j * layer.weight_imag, axis=1).max() == 3
    assert layer.state_bound(decoder.network.encoder[-1].limit).max() < 1 << 16


@pytest.mark.parametrize("seed", range(8))
def test_the_worst_input_for_the_weights_cannot_wrap_a_product(seed):
    random = np.random.default_rng(seed)
    n_chans = random.choice([1, 3, 8, 64])
    widths = [0.01, 0.1, 0.5, 3, 20] if seed % 2 else [0.5]
    bands = [Band(random.uniform(0.5, 110), width) for width in widths]
    weights = random.normal(size=(len(bands), n_chans, 2)) @ [1, 1j]
    decays = graded.decays(band_poles(bands, 256))
    arrays = graded.chip_arrays(weights, decays, np.ones(n_chans), clip=5)
    limit = int(arrays.pop("limit"))
    del arrays["gain"]
    layer = RfZeroLayer(shape=(len(bands),), outputs=(0, len(bands)), **arrays)

    # Each sample has the sign with which it adds most to one neuron's last u.
    poles = (layer.cos_decay + 1j * layer.sin_decay) / 2**15
    lags = np.arange(12_000)[::-1, None]
    synapses = layer.weight + 1j * layer.weight_imag
    worst = limit * np.sign((poles[:, None, None] ** lags * synapses[:, None]).real)
    sums = worst @ synapses.T
    assert max(np.abs(sums.real).max(), np.abs(sums.imag).max()) < 1 << 15
    peak = np.empty(len(worst))
    layer.run(worst, peak)
    assert limit >= 1
    assert 1 << 13 < peak.max() < 1 << 16  # the range is used, and not left

    in_floats = signal.lfilter([1], [1, -poles[0]], sums[0, :, 0] * 2.0**layer.weight_exp)
    assert peak[0] >= 0.9 * np.abs(in_floats.real).max() - 100  # so nothing wrapped on the way


def test_the_search_simulates_the_payloads_that_the_chip_sends():
    random = np.random.default_rng(0)
    samples = random.normal(size=(6, 700, 3)).astype(np.float32).clip(-5, 5)
    weights = random.normal(size=(2, 3, 2)) @ [1, 1j]
    poles = band_poles([Band(13, 0.5), Band(42, 4)], 128)
    arrays = graded.chip_arrays(weights, graded.decays(poles), np.ones(3), clip=5)
    integers = np.rint(samples * arrays.pop("gain"))
    del arrays["limit"]
    on_chip = RfZeroLayer(shape=(2,), outputs=(0, 2), **arrays).run(integers).mean(axis=1)
    log_ratios = np.log(on_chip / graded.payloads_per_step(samples, weights, poles))
    assert log_ratios.std(axis=0).max() < 0.03


def test_the_readouts_follow_their_equations_however_the_steps_are_chopped():
    random = np.random.default_rng(0)
    payloads = (random.integers(0, 60000, (1, 96, 3)) * (random.random((1, 96, 3)) < 0.2)).astype(
        "f4"
    )
    floor = np.array([1.0, 2.0, 3.0])
    cued = LogAmplitudes(floor=floor).run(payloads)
    np.testing.assert_allclose(cued[:, 0], np.log(payloads.mean(axis=1) + floor), rtol=1e-6)

    weight = random.normal(size=(2, 3))
    bias = np.array([0.5, -1])
    stage = LeakyLogAmplitudes(weight=weight, bias=bias, floor=floor, keep=np.full(3, 0.9), every=8)
    sums = signal.lfilter([1], [1, -0.9], payloads[0].reshape(12, 8, 3).sum(axis=1), axis=0)
    whole = stage.run(payloads)[0]
    np.testing.assert_allclose(whole, np.log(sums + floor) @ weight.T + bias, atol=1e-5)
    advance = stage.running()
    chopped = [advance(part) for part in np.split(payloads[0], [1, 7, 8, 50])]
    np.testing.assert_array_equal(np.concatenate(chopped), whole)


def test_elimination_keeps_the_signal_and_the_channel_that_cancels_its_noise():
    pattern = np.array([0, 0, 1, 0, 0, 0], complex)
    shared = np.array([0, 0, 3, 0, 3j, 0])
    noise_covariance = np.eye(6) + np.outer(shared, shared.conj())
    signal_covariance = noise_covariance + 20 * np.outer(pattern, pattern)
    contrasts = [Contrasts(signal_covariance[None], noise_covariance[None])]
    assert spatial.best_electrodes(contrasts, np.arange(6), 2).tolist() == [2, 4]

    (weights,) = spatial.fit_filters([Band(13, 1, 0)], contrasts, np.arange(6), 2, 1).weights
    ratio = (
        weights @ signal_covariance @ weights.conj() / (weights @ noise_covariance @ weights.conj())
    )
    assert ratio.real == pytest.approx(linalg.eigvalsh(signal_covariance, noise_covariance)[-1])
    assert np.flatnonzero(weights).tolist() == [2, 4]


def test_candidates_cost_what_they_say_and_leave_given_options_alone():
    training, _ = days()
    data = labelled(np.diff(training.X), training.class_numbers(training.classes), n_folds=3)
    model = model_for(data, training.sfreq, **GIVEN)
    candidates = model.candidates(data)
    energies = [operation_energy_uj(candidate.operations) for candidate in candidates]
    assert max(energies) > 20 * min(energies)
    for candidate in candidates[:: len(candidates) // 5]:
        rows = [model.signal.channels.index(name) for name in candidate.channels]
        kept = data._replace(windows=data.windows[:, rows])
        network = model.with_options(**candidate.options).on_electrodes(rows).solve(kept).export()
        counted = total(network.operations(network.trace(kept.windows[:1])).values())
        estimate = operation_energy_uj(candidate.operations)
        assert operation_energy_uj(counted) == pytest.approx(estimate, rel=0.1)

    fixed = model.with_options(filters=1).candidates(data._replace(given=frozenset(["harmonics"])))
    assert {(c.options["filters"], c.options["harmonics"]) for c in fixed} == {(1, 2)}


def test_a_budget_is_met_and_keeps_the_accuracy():
    training, unseen = days()
    decoder = fit(training, **GIVEN, budget=0.2)
    assert profile(decoder, unseen).energy_uj <= 0.2
    assert accuracy(decoder, unseen) > 0.85


def test_too_much_decimation_is_refused():
    with pytest.raises(InputError, match="too few for a band at 42 Hz"):
        fit(days()[0], **GIVEN, decimation=4)


@pytest.mark.parametrize(("band", "highpass"), [((1, 2), 0.5), ((55, 85), 15)])
def test_it_finds_a_rhythm_outside_mu_and_beta(band, highpass):
    X, y = noise(0, (120, 2, 800), n_classes=2)
    # Strong beta of varying size leaks into the other bands.
    random = np.random.default_rng(1)
    for edges, sizes in [(band, 5 * y), ((15, 25), random.uniform(1, 4, 120))]:
        sections = signal.butter(4, edges, "bandpass", fs=200, output="sos")
        X[:, 0] += sizes[:, None] * signal.sosfiltfilt(sections, random.normal(size=(120, 800)))
    trials = Trials(X, y, sfreq=200)
    decoder = fit(trials[:60])
    assert any(
        band[0] <= tuned["frequency"] <= band[1] for tuned in decoder.provenance["fit"]["bands"]
    )
    assert decoder.preprocessor.settings.highpass == highpass
    assert accuracy(decoder, trials[60:]) > 0.85


@pytest.mark.parametrize(
    ("sfreq", "mains", "n_chans"),
    [(256, 50, 4), (173.61, 50.1, 1), (128, 60, 4), (160, 59.9, 1), (100, 60, 4), (500, 50, 8)],
)
@pytest.mark.parametrize("size", [0, 0.5, 5])
def test_noise_and_hum_in_one_class_are_no_stimulus(sfreq, mains, n_chans, size):
    X, y = noise(n_chans, (48, n_chans, round(3 * sfreq)))
    random = np.random.default_rng(0)
    for harmonic in (1, 2, 3):
        X += (
            size
            / harmonic
            * (y == 1)[:, None, None]
            * waves(random, harmonic * mains, sfreq, X.shape)
        )
    assert not lines.find_lines(labelled(X, y), sfreq).n_certain


def test_noise_that_was_low_passed_is_no_stimulus():
    X, y = noise(0, (120, 3, 2000), n_classes=2)
    X = signal.sosfiltfilt(signal.butter(8, 20, fs=256, output="sos"), X)[:, :, 700:1212]
    assert not lines.find_lines(labelled(X, y), 256).n_certain


def test_a_stimulus_at_half_the_mains_is_still_found():
    X, y = noise(0, (48, 4, 768))
    random = np.random.default_rng(0)
    X += waves(random, 50, 256, X.shape) + 0.3 * (y == 1)[:, None, None] * waves(
        random, 25, 256, X.shape
    )
    found = lines.find_lines(labelled(X, y), 256)
    assert found.n_certain
    assert found.frequencies[found.classes.index(1)] == pytest.approx(25, abs=0.1)


def test_a_clear_line_loses_to_a_rhythm_that_decodes_better():
    X, y = noise(0, (48, 4, 768))
    X += flickers(y, X.shape)
    data = labelled(X, y)
    assert model_for(data, 256).solve(data).options.tuning == "lines"

    X = noise(0, X.shape)[0] + 4 * (y == 1)[:, None, None] * flickers(y, X.shape)
    sections = signal.butter(4, (20, 30), "bandpass", fs=256, output="sos")
    for label in range(3):
        X[y == label, label] += 3 * signal.sosfiltfilt(sections, noise(label + 1, (16, 768))[0])
    data = labelled(X, y)
    assert lines.find_lines(data, 256).n_certain
    assert model_for(data, 256).solve(data).options.tuning == "rhythms"


def test_each_fold_searches_for_lines_without_its_held_out_trials(monkeypatch):
    X, y = noise(0, (48, 4, 768))
    X += flickers(y, X.shape)
    data = labelled(X, y)
    searched = []
    find_lines = lines.find_lines

    def spy(part, sfreq):
        searched.append(set(part.windows[:, 0, 0]))
        return find_lines(part, sfreq)

    monkeypatch.setattr(lines, "find_lines", spy)
    model_for(data, 256).solve(data)
    assert searched[1:] == [set(data.windows[training, 0, 0]) for training, _ in data.folds]


def test_the_summary_says_only_what_was_searched():
    X, y = noise(0, (24, 3, 256))
    trials = Trials(X, y, sfreq=128)
    assert "found no stimulus" in fit(trials).provenance["fit"]["summary"]
    for options in ({"tuning": "rhythms"}, {"tuning": "rhythms", "frequencies": "10,20"}, GIVEN):
        assert fit(trials, **options).provenance["fit"]["summary"].startswith("It is tuned to")


def test_artefacts_are_left_out_and_named():
    training, unseen = days()
    X = training.X.copy()
    X[3, 2, 300:] += 20_000
    X[10] *= 300
    X[17] = 0
    decoder = fit(training.replace(X=X), {"front_end": False}, **GIVEN)  # which would rebuild one
    assert decoder.provenance["fit"]["left_out"] == [3, 10, 17]
    assert accuracy(decoder, unseen) > 0.9


def test_a_class_that_is_far_larger_than_the_others_is_no_artefact():
    X, y = noise(0, (60, 2, 100), n_classes=6)
    X[y == 2] *= 50
    assert not artefact_trials(labelled(X, y)).any()
