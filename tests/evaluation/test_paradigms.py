"""SSVEP and P300, on simulated recordings: their baselines, figures, controls and curves."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt
from sklearn.cross_decomposition import CCA

from lava_eeg import InputError
from lava_eeg.baselines.cca import canonical_correlation, sines
from lava_eeg.datasets import simulate_p300, simulate_ssvep, simulate_ssvep_recording
from lava_eeg.evaluation import evaluate
from lava_eeg.evaluation.curve import shortened, trials_needed
from lava_eeg.evaluation.data_sets.base import Split
from lava_eeg.evaluation.results.cued import CurvePoint
from lava_eeg.report import plot_learning_curve, write_evaluation_report


@pytest.fixture(scope="module")
def ssvep():
    return simulate_ssvep(n_sessions=2, sfreq=128)


@pytest.fixture(scope="module")
def p300():
    return simulate_p300(n_trials=600, sfreq=100, amplitude=12)


def test_canonical_correlation_is_scikit_learns(ssvep):
    window, reference = ssvep.X[0].astype(float), sines(13, 128, ssvep.shape[2])
    assert reference.shape[1] == 6 and sines(21, 128, 10).shape[1] == 4  # 63 Hz is too fast
    a, b = CCA(1, tol=1e-12, max_iter=5000).fit_transform(window.T, reference)
    assert canonical_correlation(window, reference) == pytest.approx(np.corrcoef(a.T, b.T)[0, 1])


def test_the_ssvep_baselines_take_their_frequencies_from_names_or_an_option(ssvep):
    named = evaluate(ssvep, "cca,tangent", split="chronological")
    assert min(result.accuracy for result in named) > 0.8
    numbered = ssvep.replace(y=np.searchsorted(ssvep.classes, ssvep.y))
    given = evaluate(
        numbered, "cca,tangent", split="chronological", options={"frequencies": "13,17,21"}
    )
    assert [r.accuracy for r in given] == [r.accuracy for r in named]
    with pytest.raises(InputError, match="needs the stimulus frequencies"):
        evaluate(numbered, "cca", split="chronological")
    with pytest.raises(InputError, match="cannot follow 70 Hz"):
        evaluate(numbered, "tangent", split="chronological", options={"frequencies": 70})


def test_tangent_in_one_band_is_pyriemanns_pipeline(simulated):
    from pyriemann.classification import TSclassifier
    from pyriemann.estimation import Covariances

    person = simulated[:30]
    [ours] = evaluate(person, "tangent", split="chronological", preprocessing={"band": (8, 12)})
    sections = butter(4, (8, 12), "bandpass", fs=80, output="sos")
    filtered = sosfiltfilt(sections, person.X, padtype="even", padlen=40)[..., 40:]
    covariances = Covariances("oas").transform(filtered)
    theirs = TSclassifier().fit(covariances[:15], person.y[:15]).predict_proba(covariances[15:])
    np.testing.assert_allclose(ours.predictions.probabilities, theirs, atol=0.01)


def test_the_baselines_survive_a_flat_trial_and_a_dependent_channel(ssvep):
    X = ssvep.X - ssvep.X.mean(axis=1, keepdims=True)
    X[[0, -1]] = 0
    with pytest.warns(UserWarning, match="flat"):
        results = evaluate(ssvep.replace(X=X), "cca,tangent,xdawn", split="chronological")
    assert all(np.isfinite(result.predictions.probabilities).all() for result in results)
    assert results["cca"].accuracy > 0.7


def test_xdawn_finds_a_p300_and_nothing_in_shuffled_labels(p300):
    [result] = evaluate(p300, "xdawn", split="chronological", controls=True)
    assert (result.ci_unit, result.paradigm, result.unbalanced) == ("blocks", "p300", True)
    assert result.above_chance and result.lead[0] == result.roc_auc > 0.7
    assert [control.name for control in result.controls] == ["eyes", "posterior", "before-cue"]
    assert "where an evoked potential should be" in result.verdict
    assert "motor" not in result.verdict
    shuffled = p300.replace(y=np.random.default_rng(0).permutation(p300.y))
    assert not evaluate(shuffled, "xdawn", split="chronological")[0].above_chance


def test_unbalanced_reports_lead_with_the_area(p300, cli, tmp_path):
    np.savez(path := tmp_path / "p300.npz", X=p300.X, y=p300.y, sfreq=100, tmin=-0.5)
    words = ("--model", "xdawn,lda", "--split", "chronological", "--report", tmp_path / "r.html")
    text = cli("evaluate", path, *words).out
    assert text.index("ROC-AUC (95% CI)") < text.index("balanced") < text.index("accuracy")
    assert "count blocks as independent" in " ".join(text.split())  # found from the samples alone
    assert "in ROC-AUC, p =" in text
    assert "xdawn reaches ROC-AUC 0." in (tmp_path / "r.html").read_text()


def test_the_learning_curve_rises_to_the_full_figure(ssvep, tmp_path):
    evaluation = evaluate(ssvep, "tangent", split="kfold", folds=4, learning_curve=[8, 20])
    [result] = evaluation
    assert result.ci_unit == "trials"  # both sessions are trained on, so neither is a new day
    assert [point.n_train for point in result.learning_curve] == [8, 20, 60]
    assert result.learning_curve[0].accuracy < result.learning_curve[-1].accuracy == result.accuracy
    drawn = plot_learning_curve(evaluation).axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, [100 * point.accuracy for point in result.learning_curve])
    write_evaluation_report(evaluation, tmp_path / "r.html")
    assert "How many trials it needs" in (tmp_path / "r.html").read_text()
    for accuracies, needed in (((0.3, 0.97, 1), 20), ((0.95, 0.9, 1), None), ((0.94, 0.95, 1), 8)):
        curve = [
            CurvePoint(n_train=n, accuracy=a, ci95=(0, 1))
            for n, a in zip((8, 20, 40), accuracies, strict=True)
        ]
        assert trials_needed(replace(result, accuracy=1.0, chance=0.25), curve) == needed
    with pytest.raises(InputError, match="from 8, which holds two trials of each class, to 60"):
        evaluate(ssvep, "tangent", split="kfold", folds=4, learning_curve=[70])


def test_a_shortened_split_has_the_earliest_trials_of_each_class(noise):
    trials = noise(14, y=list("aaaabbbbbbbbab"))
    assert shortened(Split(1, "", np.arange(12), np.arange(12, 14)), 6, trials).train.tolist() == [
        0,
        1,
        4,
        5,
        6,
        7,
    ]


def test_the_command_draws_a_curve_by_doubling(cli, tmp_path):
    simulate_ssvep_recording(n_trials=120, sfreq=128).save(path := tmp_path / "s_raw.fif")
    words = ("evaluate", path, "--events", "13Hz,17Hz", "--window", 0, 1, "--model", "cca")
    words += ("--split", "chronological", "--learning-curve")
    [result] = json.loads(cli(*words, "--json").out)
    assert [point["n_train"] for point in result["learning_curve"]][0::2] == [10, 30]
    assert "training trials" in cli(*words).out
