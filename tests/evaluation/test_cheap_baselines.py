"""The baselines under a budget, and `trca` and `bandpower`."""

import numpy as np
import pytest
from sklearn.covariance import ledoit_wolf

from lava_eeg import InputError, Trials, read_trials, simulate_p300, simulate_ssvep
from lava_eeg.baselines.band_power import BandPower, log_band_powers
from lava_eeg.baselines.cca import Cca, canonical_correlation
from lava_eeg.baselines.cheap import search
from lava_eeg.baselines.cheap.discriminant import _ledoit_wolf_solve, ranked_channels
from lava_eeg.baselines.cheap.matrices import tangent_map
from lava_eeg.baselines.cheap.rhythms import Covariances
from lava_eeg.baselines.cheap.signals import Filter, decimated
from lava_eeg.baselines.cheap.sines import Correlations, sines
from lava_eeg.baselines.cheap.waveforms import Templates, task_related_filters
from lava_eeg.baselines.classical import BinnedLogistic, CspLda, SegmentLda
from lava_eeg.baselines.networks import NetworkBaseline
from lava_eeg.baselines.riemann import Tangent, Xdawn
from lava_eeg.baselines.trca import Trca
from lava_eeg.data.grouping import Grouping
from lava_eeg.stages.base import Operations
from lava_eeg.training.budget import BudgetError

CHANNELS = ("C3", "Cz", "C4", "Pz")
TIMES = np.arange(128) / 128


def planted(kind, n_trials=80, seed=0):
    """Two classes that differ only in C4: by a waveform, or by a rhythm of any phase."""
    random = np.random.default_rng(seed)
    X, y = random.normal(size=(n_trials, 4, 128)), np.arange(n_trials) % 2
    phases = random.uniform(0, 7, (n_trials, 1)) if kind == "rhythm" else 0
    hertz = np.where(y, 11, 40)[:, None] if kind == "rhythm" else np.where(y, 3, 5)[:, None]
    X[:, 2] += 1.5 * np.sin(2 * np.pi * hertz * TIMES + phases)
    labels = np.where(y, "11Hz", "40Hz") if kind == "rhythm" else y
    return Trials(X, labels, sfreq=128, channels=CHANNELS)


def accuracy(fitted, trials):
    return np.mean(np.array(trials.classes)[fitted.probabilities(trials).argmax(1)] == trials.y)


BASELINES = [
    (SegmentLda, "waveform", 0.0003),
    (BinnedLogistic, "waveform", 0.0003),
    (Xdawn, "waveform", 0.0003),
    (Trca, "waveform", 0.0003),
    (CspLda, "rhythm", 0.001),
    (Tangent, "rhythm", 0.003),
    (Cca, "rhythm", 0.003),
    (BandPower, "rhythm", 0.001),
]


@pytest.mark.parametrize(("baseline", "kind", "budget"), BASELINES)
def test_a_budget_is_met_by_keeping_the_electrode_that_matters(baseline, kind, budget):
    train, test = planted(kind), planted(kind, seed=1)
    assert baseline(name="it").fit(train).cost(test).energy_uj > 1.5 * budget
    fitted = baseline(name="it", options={"budget": budget}).fit(train)
    assert fitted.cost(test).energy_uj <= budget
    assert "C4" in fitted.preprocessor.channels != CHANNELS
    assert accuracy(fitted, test) > 0.9


@pytest.mark.parametrize(("baseline", "kind"), [row[:2] for row in BASELINES])
def test_the_least_budget_that_a_refusal_names_is_met(baseline, kind):
    trials = planted(kind, 20)
    with pytest.raises(BudgetError, match="the least that it can meet") as refusal:
        baseline(name="it", options={"budget": 1e-9}).fit(trials)
    least = refusal.value.least_uj
    fitted = baseline(name="it", options={"budget": least}).fit(trials)
    assert 0.85 * least < fitted.cost(trials).energy_uj <= least


AWKWARD = {
    "a trial a class": lambda X: Trials(X[:2], [0, 1], sfreq=128),
    "flat channels": lambda X: Trials(X * [[0], [1], [0]], np.arange(12) % 3, sfreq=128),
    "five samples": lambda X: Trials(X[..., :5], np.arange(12) % 2, sfreq=128),
    "no rate": lambda X: Trials(X[:, :1], np.arange(12) % 2),
    "counts": lambda X: Trials(X > 1, np.arange(12) % 2, sfreq=20, kind="counts"),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("baseline", [row[0] for row in BASELINES])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_trials_give_probabilities_or_a_plain_refusal(baseline, case):
    trials = AWKWARD[case](np.random.default_rng(0).normal(size=(12, 3, 32)))
    learner = baseline(name="it", options={"budget": 0.002, "frequencies": 13})
    try:
        learner.check(trials)
    except InputError:
        assert case in ("no rate", "counts", "five samples")
        return
    fitted = learner.fit(trials)
    np.testing.assert_allclose(fitted.probabilities(trials).sum(axis=1), 1)
    assert fitted.cost(trials).energy_uj <= 0.002


def test_a_bad_budget_is_refused_before_any_fit():
    with pytest.raises(InputError, match="budget cannot be -1"):
        Tangent(name="tangent", options={"budget": -1}).check(planted("rhythm"))


def test_the_usual_method_competes_if_it_is_affordable(monkeypatch):
    monkeypatch.setattr(Xdawn, "_variants", lambda *_: [])
    trials = simulate_p300(n_trials=120, sfreq=50)
    usual = Xdawn(name="xdawn").fit(trials)
    within = Xdawn(name="xdawn", options={"budget": 10}).fit(trials)
    np.testing.assert_array_equal(within.probabilities(trials), usual.probabilities(trials))


def test_no_fold_learns_its_electrodes_or_weights_from_its_held_out_trials(monkeypatch):
    trials = planted("waveform", 40)
    train, held_out = np.arange(30), np.arange(30, 40)
    monkeypatch.setattr(Grouping, "folds", lambda *_: [(train, held_out)])
    monkeypatch.setattr(search.Offers, "best", lambda _: None)
    scores = []
    monkeypatch.setattr(search.Offers, "add", lambda *offer: scores.append(offer[4][0][0]))
    X = trials.X.copy()
    X[31:, 0] += 100 * trials.class_numbers(trials.classes)[31:, None]
    for data in (trials, trials.replace(X=X)):
        SegmentLda(name="lda", options={"budget": 1}).fit(data)
    clean, spoiled = np.split(np.array(scores), 2)
    np.testing.assert_allclose(clean, spoiled)


def test_a_reference_keeps_every_electrode():
    learner = SegmentLda(name="lda", options={"budget": 1}, preprocessing={"reference": "average"})
    assert learner.fit(planted("waveform", 20)).preprocessor.channels == CHANNELS


@pytest.mark.parametrize("n_features", [5, 50])
def test_the_shrinkage_is_scikit_learns(n_features):
    random = np.random.default_rng(0)
    residuals = random.normal(size=(20, n_features)) + random.normal(size=(20, 1))
    targets = random.normal(size=(n_features, 3))
    covariance, _ = ledoit_wolf(residuals, assume_centered=True)
    np.testing.assert_allclose(covariance @ _ledoit_wolf_solve(residuals, targets), targets)


def test_a_channel_that_only_cancels_noise_ranks_above_a_useless_one():
    random = np.random.default_rng(0)
    y, features = np.arange(200) % 2, random.normal(size=(200, 6, 1))
    features[:, 1, 0] = y + features[:, 4, 0] + 0.2 * features[:, 1, 0]
    assert set(ranked_channels(features, y)[:2]) == {1, 4}


def test_the_tangent_map_is_pyriemanns():
    from pyriemann.tangentspace import TangentSpace

    samples = np.random.default_rng(0).normal(size=(10, 3, 20))
    covariances = samples @ samples.swapaxes(1, 2)
    theirs = TangentSpace(metric={"mean": "euclid", "map": "riemann"}).fit(covariances)
    weights = np.where(np.equal(*np.triu_indices(3)), 1, 2**0.5)
    ours = weights * tangent_map(covariances)(covariances)
    np.testing.assert_allclose(ours, theirs.transform(covariances), atol=1e-9)


def test_cheap_cca_gives_the_canonical_correlations_of_the_chosen_channels():
    windows, rows = simulate_ssvep(n_trials=4, sfreq=128, duration=1).X, np.array([0, 2, 3])
    n_times = windows.shape[2]
    variant = Correlations(
        sfreq=128, n_times=n_times, factor=2, bank=(Filter(),), frequencies=(13, 21), n_harmonics=2
    )
    ours = variant.correlations(variant.select(variant.statistics(windows), rows))
    window = decimated(windows, 2)[0, rows]
    expected = [canonical_correlation(window, sines(f, 64, n_times // 2, 2)) for f in (13, 21)]
    np.testing.assert_allclose(ours[0, 0], expected, rtol=1e-4)


def test_cheap_csp_is_priced_as_by_hand():
    variant = Covariances(
        sfreq=128, factor=2, bank=(Filter(8, 13),), n_filters=2, tangent=False, n_times=128
    )
    _, (opening, work) = variant.orders(np.zeros((1, 4, 128)), n_classes=2)
    assert (opening.means, opening.filters) == (64, 2)
    # For each filter and step, two poles, a pair of zeros and a square; then a log and a weight.
    assert work == Operations(mac=2 * (3 * 64 + 1), ac=2 * 64, neuron_mac=2, neuron_ac=2)


def test_trca_maximises_the_covariance_between_trials():
    trials = planted("waveform").X[::2].astype(float)
    trials -= trials.mean(axis=2, keepdims=True)
    between = sum(a @ b.T for i, a in enumerate(trials) for j, b in enumerate(trials) if i != j)
    values, vectors = np.linalg.eig(np.linalg.solve(sum(a @ a.T for a in trials), between))
    [ours] = task_related_filters(trials, 1)
    assert abs(ours @ vectors[:, values.argmax()]) / np.linalg.norm(ours) > 0.9999


def test_trca_decides_by_a_linear_function_as_it_is_priced():
    random = np.random.default_rng(2)
    variant = Templates(sfreq=128, factor=2, band=Filter(2), n_filters=0)
    score = variant.learn(variant.statistics(random.normal(size=(18, 4, 128))), np.arange(18) % 6)
    a, b = random.normal(size=(2, 1, 4, 128))
    scores = np.vstack([score(variant.statistics(x)) for x in (a, b, a + b)])
    assert np.linalg.matrix_rank(scores, tol=1e-9) == 2  # linear, but for each trial's norm


def test_band_power_finds_a_sine_in_its_band_from_half_a_hertz_up():
    times = np.arange(2000) / 200
    windows = np.sin(2 * np.pi * np.array([1, 6, 10, 20, 60])[:, None, None] * times)
    assert log_band_powers(windows, 200).argmax(axis=1).tolist() == [0, 1, 2, 3, 4]


def test_band_power_refuses_what_has_no_spectrum():
    X, y = np.random.default_rng(0).poisson(2, (8, 2, 4)), np.arange(8) % 2
    with pytest.raises(InputError, match="needs a signal with a known rate"):
        BandPower(name="bandpower").check(Trials(X, y, sfreq=10, kind="counts"))
    with pytest.raises(InputError, match="finds no frequency"):
        BandPower(name="bandpower").check(Trials(X + 0.5, y, sfreq=1000))


@pytest.mark.parametrize(
    ("baseline", "folder", "least"),
    [(Trca, "cvep", 0.92), (BandPower, "bonn", 0.95), (SegmentLda, "reaches", 0.94)],
)
def test_the_usual_methods_reach_their_known_scores(real_data, baseline, folder, least):
    scores = []
    for path in sorted((real_data / folder).glob("*_train.npz")):
        test = read_trials(path.with_name(path.name.replace("_train", "_test")))
        scores.append(accuracy(baseline(name="it").fit(read_trials(path)), test))
    assert np.mean(scores) >= least


def test_eegnet_shrinks_to_its_budget():
    pytest.importorskip("braindecode")
    train, test = planted("rhythm"), planted("rhythm", seed=1)
    options = {"epochs": 15, "batch_size": 16, "validation": 0, "learning_rate": 0.02}
    with pytest.raises(BudgetError) as refusal:
        NetworkBaseline(name="eegnet", options=options | {"budget": 1e-6}).fit(train)
    budget = 2.5 * refusal.value.least_uj
    fitted = NetworkBaseline(name="eegnet", options=options | {"budget": budget}).fit(train)
    assert fitted.cost(test).energy_uj <= budget < 0.05
    assert accuracy(fitted, test) > 0.9


def test_another_network_is_refused_before_it_trains(monkeypatch):
    trials, options = planted("rhythm", 20), {"epochs": 1, "validation": 0}
    with monkeypatch.context() as patch, pytest.raises(BudgetError, match="cnn-furlan") as refusal:
        patch.setattr(NetworkBaseline, "_train", lambda *_: pytest.fail("It trained."))
        NetworkBaseline(name="cnn-furlan", options=options | {"budget": 0.01}).fit(trials)
    least = refusal.value.least_uj
    fitted = NetworkBaseline(name="cnn-furlan", options=options | {"budget": least}).fit(trials)
    assert 0.85 * least < fitted.cost(trials).energy_uj <= least
