import logging
import re
import sys

import mne
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from lava_eeg import (
    DataWarning,
    InputError,
    SpikingClassifier,
    Trials,
    read_trials,
    simulate_p300,
    simulate_ssvep,
    simulate_trials,
)
from lava_eeg.baselines.cca import Cca
from lava_eeg.baselines.classical import CspLda, SegmentLda, csp_filters, tuned_logistic_regression
from lava_eeg.baselines.networks import NetworkBaseline
from lava_eeg.baselines.riemann import Tangent, Xdawn
from lava_eeg.data.grouping import Grouping
from lava_eeg.evaluation import evaluate


def test_csp_filters_are_mnes(simulated):
    windows = simulated.X - simulated.X.mean(axis=2, keepdims=True)
    with mne.use_log_level("error"):
        theirs = mne.decoding.CSP(6).fit(windows.astype(float), simulated.y).filters_[:6]
    for ours, expected in zip(csp_filters(windows, simulated.y), theirs, strict=True):
        cosine = ours @ expected / np.linalg.norm(ours) / np.linalg.norm(expected)
        assert abs(cosine) > 0.999


def test_csp_tells_three_classes_apart_under_a_common_reference(noise):
    trials = noise(60, ("C3", "Cz", "C4", "Pz"), y=np.arange(60) % 3)
    trials.X[np.arange(60), np.arange(60) % 3] *= 3
    settings = {"split": "kfold", "preprocessing": {"reference": "average"}}
    assert evaluate(trials, "csp-lda", **settings)[0].accuracy > 0.9


def test_linear_finds_a_step_under_each_trials_own_offset(noise):
    trials = noise(60)
    trials.X[::2, 0, 40:] += 10
    trials.X[:] += np.random.default_rng(1).normal(0, 1e4, (60, 2, 1))
    [result] = evaluate(trials, "linear", split="kfold", folds=3)
    assert result.accuracy > 0.95
    macs = 2 + 2 * 10  # a weight for the lead-in's sum, and for that of each 100 ms
    additions = 2 * 40 + 2 * 80  # those sums
    assert result.energy_uj == pytest.approx((4.6 * macs + 0.9 * additions) * 1e-6)


def test_lda_decodes_real_spike_counts(real_data):
    [result] = evaluate(read_trials(real_data / "cursor_spikes"), "lda", split="session")
    assert (len(result.folds), result.ci_unit) == (5, "sessions")
    assert result.accuracy > 0.74


def test_braindecode_networks_train_as_ours_do(caplog):
    pytest.importorskip("braindecode")
    trials = simulate_trials(n_subjects=5, n_trials=6, sfreq=80, channels=("C3", "Cz", "C4"))
    models = ["filterbank", "eegnet", "shallow", "deep", "conformer"]
    with caplog.at_level(logging.INFO, "lava_eeg"), pytest.warns(DataWarning, match="deep needs"):
        results = evaluate(
            trials,
            models,
            only_folds=[1],
            options={"epochs": 2, "validation": 0.1, "checkpoint": "last"},
            seed=1,
        )
    setups = re.findall(r"Validating on \w+ \d+|on \d+ trials, mirrored at random", caplog.text)
    assert setups == 5 * setups[:3]
    assert setups[1:3] == [f"on {count} trials, mirrored at random" for count in (18, 24)]
    assert re.findall(r"(\S+) epoch 2/2", caplog.text)[::2] == models
    assert results["conformer"].energy_uj > results["eegnet"].energy_uj > 0


def test_eegnet_learns(simulated):
    pytest.importorskip("braindecode")
    options = {"epochs": 40, "batch_size": 16, "checkpoint": "last"}
    assert evaluate(simulated, "eegnet", only_folds=[4], options=options)[0].accuracy > 0.75


def test_networks_decode_real_spike_counts_and_say_that_they_shrank(real_data):
    pytest.importorskip("braindecode")
    trials, options = read_trials(real_data / "cursor_spikes"), {"epochs": 8, "validation": 0}
    with pytest.warns(DataWarning, match="shallow needs 99 samples .* have 12, so its kernels"):
        [result] = evaluate(
            trials, "shallow", split="session", only_folds=[2], options=options | {"fusion": True}
        )
    assert result.accuracy > 0.6  # of eight classes


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("cnn-liu", {"pieces": 30}, "cnn-liu cannot take 2 channels x 80 samples: .* 30 x 30"),
        ("cnn-2d", {"maps": 0}, "maps cannot be 0"),
        ("cnn-furlan", {"maps": 4}, "no option 'maps'"),
    ],
)
def test_a_networks_options_are_checked_first(noise, model, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(noise(20), model, split="kfold", options=options)


def test_a_missing_extra_is_named(simulated, monkeypatch):
    monkeypatch.setitem(sys.modules, "braindecode.models", None)
    with pytest.raises(InputError, match=r"lava-eeg\[baselines\]"):
        evaluate(simulated, ["linear", "eegnet"])


def spoiled(trials, rows):
    """The same trials, but that `rows` have other samples, and their labels in another order."""
    X, y = trials.X.copy(), trials.y.copy()
    X[rows] = np.random.default_rng(1).normal(30, 100, X[rows].shape)
    y[rows] = np.roll(y[rows], 1)
    assert (y != trials.y).any()
    return trials.replace(X=X, y=y)


def test_tangent_fits_nothing_on_its_inner_test_trials(monkeypatch):
    trials = simulate_trials(n_subjects=1, sfreq=80, duration=1, channels=("C3", "Cz", "C4"))
    train, test = np.arange(30), np.arange(30, 40)
    monkeypatch.setattr(Grouping, "folds", lambda *_: [(train, test)])
    weights, fit = [], LogisticRegression.fit

    def recording_fit(model, features, labels):
        weights.append(fit(model, features, labels).coef_)
        return model

    monkeypatch.setattr(LogisticRegression, "fit", recording_fit)
    for data in (trials, spoiled(trials, test)):
        Tangent(name="tangent").fit(data)
    # Each run fits the whole band and the four bands on the inner fold, and then all the trials.
    whole, divided, final, spoiled_whole, spoiled_divided, spoiled_final = weights
    np.testing.assert_array_equal(whole, spoiled_whole)
    np.testing.assert_array_equal(divided, spoiled_divided)
    assert not np.array_equal(final, spoiled_final)


def test_linear_chooses_its_penalty_on_folds_that_share_no_sample():
    flashes = simulate_p300(n_trials=240, sfreq=50)
    folds = tuned_logistic_regression(flashes, (0.1, 1.0)).cv
    assert len(folds) == 3
    for train, test in folds:
        nearest = np.abs(flashes.onset[train, None] - flashes.onset[test]).min()
        assert nearest >= flashes.shape[2] / flashes.sfreq


@pytest.mark.parametrize(
    ("baseline", "name"),
    [
        (SegmentLda, "lda"),
        (CspLda, "csp-lda"),
        (Xdawn, "xdawn"),
        (Cca, "cca"),
        (Tangent, "tangent"),
    ],
)
def test_a_baseline_with_nothing_to_choose_learns_from_its_training_trials_alone(
    baseline, name, monkeypatch
):
    trials = simulate_ssvep(n_trials=32, sfreq=100, duration=1)
    monkeypatch.setattr(Grouping, "folds", lambda *_: pytest.fail("Test its inner folds."))
    fitted, test = baseline(name=name).fit(trials[:24]), trials[24:]
    among_others = fitted.probabilities(spoiled(test, np.arange(2, 8)))
    np.testing.assert_allclose(among_others[:2], fitted.probabilities(test)[:2], rtol=1e-5)


def test_the_xdawn_filters_of_evoked_are_not_fitted_on_its_inner_test_trials():
    # Filters that had seen those trials would separate them, and make the decoder sure of noise.
    X = np.random.default_rng(0).normal(0, 10, (120, 48, 40))
    noise = Trials(X, np.arange(120) % 2, sfreq=50)
    probabilities = SpikingClassifier("evoked").fit(noise[:60]).predict_proba(noise[60:])
    assert probabilities.max(axis=1).mean() < 0.6


@pytest.mark.parametrize("name", ["eegnet", "cnn-2d"])
def test_a_network_fits_nothing_on_its_validation_trials(name, caplog):
    pytest.importorskip("braindecode")
    trials = simulate_trials(n_trials=12, sfreq=80, duration=0.5, channels=("C3", "Cz", "C4"))
    options = {"epochs": 2, "validation": 0.25, "refit": False, "checkpoint": "last"}
    learner = NetworkBaseline(name=name, options=options, preprocessing={"scale": "training"})

    def probabilities(training):
        return learner.fit(training).probabilities(trials[:4])

    with caplog.at_level(logging.INFO, "lava_eeg"):
        expected = probabilities(trials)
    is_held_out = trials.subject == re.search(r"Validating on \w+ (\d+)", caplog.text)[1]
    np.testing.assert_array_equal(probabilities(spoiled(trials, is_held_out)), expected)
    assert not np.array_equal(probabilities(spoiled(trials, ~is_held_out)), expected)
