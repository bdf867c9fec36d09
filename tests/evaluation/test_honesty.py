"""Nothing about the test trials may reach a model before it is trained."""

import numpy as np
import pytest

from lava_eeg import DataWarning, SpikingClassifier, calibrate
from lava_eeg.energy import profile
from lava_eeg.evaluation import evaluate
from lava_eeg.training.fitting import fit_decoder

BRIEF = {"epochs": 2, "batch_size": 16}


def test_shuffled_labels_give_chance(simulated):
    settings = {"folds": 2, "options": {"epochs": 20, "batch_size": 16, "validation": 0}}
    shuffled = simulated.replace(y=np.random.default_rng(0).permutation(simulated.y))
    for result in evaluate(simulated, ["filterbank", "csp-lda"], **settings):
        assert result.accuracy > 0.75
    for result in evaluate(shuffled, ["filterbank", "csp-lda", "linear"], **settings):
        assert abs(result.accuracy - 0.5) < 0.13
        assert not result.above_chance


@pytest.mark.filterwarnings("ignore:The signal is about")
@pytest.mark.parametrize("calibrated", [False, True])
def test_changing_test_data_cannot_change_a_trained_model(simulated, calibrated):
    """Subjects 3 and 4 are tested. Whatever becomes of 4, the scores of 3 stay, to the bit."""
    last = simulated.subject == "04"
    X, y = simulated.X.copy(), simulated.y.copy()
    X[last] = np.random.default_rng(0).normal(500, 300, X[last].shape)
    y[60:] = y[60:][::-1]
    models = ["filterbank", "linear", "lda", "csp-lda"]
    settings = {"folds": 2, "only_folds": [2], "calibrate": calibrated, "options": BRIEF}
    settings["preprocessing"] = {"scale": "training"}
    runs = [evaluate(each, models, **settings) for each in (simulated, simulated.replace(X=X, y=y))]
    for before, after in zip(*runs, strict=True):
        ours, theirs = before.predictions.probabilities, after.predictions.probabilities
        np.testing.assert_array_equal(ours[:30], theirs[:30])
        assert not np.allclose(ours[30:], theirs[30:])


@pytest.mark.parametrize("calibrated", [False, True])
def test_the_exported_decoder_is_what_is_scored(simulated, calibrated):
    [result] = evaluate(simulated, only_folds=[4], calibrate=calibrated, options=BRIEF, seed=3)
    decoder = fit_decoder(
        simulated[:90],
        model="filterbank",
        options=BRIEF,
        preprocessing={"align": calibrated},
        seed=3,
    )
    test = simulated[90:]
    decoder = calibrate(decoder, test) if calibrated else decoder
    np.testing.assert_array_equal(result.predictions.probabilities, decoder.predict_proba(test))
    assert result.accuracy == np.mean(decoder.predict(test) == test.y)
    assert result.energy_uj == pytest.approx(profile(decoder, test).energy_uj)
    assert result.label == "filterbank" + " (calibrated)" * calibrated


@pytest.mark.filterwarnings("ignore:C3, C4 are far larger")
def test_calibration_undoes_each_sessions_own_gains(simulated):
    X = simulated.X.copy()
    X[90:105, 2] *= 6
    X[105:, 4] *= 6
    drifted = simulated.replace(X=X, session=np.repeat(["1", "2"], [105, 15]))
    plain, aligned = (
        evaluate(drifted, "csp-lda", only_folds=[4], calibrate=flag)[0] for flag in (False, True)
    )
    assert plain.accuracy < 0.7
    assert aligned.accuracy > 0.85
    assert [session.name for session in aligned.sessions] == ["04/1", "04/2"]


def test_calibrating_on_a_handful_of_trials_warns(simulated):
    with pytest.warns(DataWarning, match="as few as 6 test trials"):
        evaluate(simulated[:30], "lda", split="kfold", calibrate=True)


def test_auto_leaves_out_a_pretrained_decoder_that_saw_only_the_test_trials(simulated, tmp_path):
    SpikingClassifier("resonator").fit(simulated[30:]).decoder_.save(tmp_path / "seen.net")
    options = {"candidates": "pretrained,evoked", "pretrained": str(tmp_path / "seen.net")}
    [clean] = evaluate(simulated[:30], "auto", split="chronological", options=options)
    assert clean.folds[0].chosen == (options["pretrained"],)
    with pytest.warns(DataWarning, match="auto leaves out .* of these 60 trials"):
        [result] = evaluate(simulated[:30], "auto", test=simulated[30:60], options=options)
    assert result.folds[0].chosen == ("evoked",)
