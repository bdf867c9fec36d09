import json
import statistics
from dataclasses import astuple

import numpy as np
import pytest

from lava_eeg import DataWarning, InputError, SpikingClassifier, simulate_trials
from lava_eeg.evaluation import evaluate
from lava_eeg.report.evaluation_figures import plot_sweep
from lava_eeg.report.history_figure import plot_history

TRIALS = simulate_trials(n_subjects=2, n_trials=20)
BRIEF = {"epochs": 2, "validation": 0}


def test_seeds_are_the_single_runs_side_by_side():
    together = evaluate(TRIALS, "dense-lif", options=BRIEF, seed=3, seeds=3)[0]
    alone = [evaluate(TRIALS, "dense-lif", options=BRIEF, seed=seed)[0] for seed in (3, 4, 5)]
    shares = [each.accuracy for each in alone]
    assert len(set(shares)) > 1
    assert [(each.seed, each.accuracy) for each in together.seeds] == [*enumerate(shares, 3)]
    assert together.accuracy == pytest.approx(statistics.mean(shares))
    assert together.seed_sd == pytest.approx(statistics.stdev(shares))
    assert (together.n_trials, together.folds[0].n_test, together.folds[0].n_train) == (40, 20, 20)
    assert (alone[0].seeds, alone[0].seed_sd) == ((), None)


@pytest.mark.parametrize("split", ["subject", "kfold"])
def test_more_seeds_of_a_fixed_model_claim_no_more_certainty(split):
    trials = TRIALS if split == "subject" else TRIALS[:20]
    once, often = (evaluate(trials, "lda,csp-lda", split=split, seeds=n)[0] for n in (1, 3))
    assert often.ci95 == pytest.approx(once.ci95)
    assert often.roc_auc_ci95 == pytest.approx(once.roc_auc_ci95, abs=0.01)
    assert often.comparisons[0].p_value == pytest.approx(once.comparisons[0].p_value)
    assert often.independent_trials == once.independent_trials


def test_a_sweep_gives_each_combination_to_the_models_that_have_it():
    result = evaluate(TRIALS, "evoked,lda", sweep={"filters": np.array([1, 2]), "levels": [1, 3]})
    assert [each.name for each in result] == [
        *(f"evoked filters={f} levels={n}" for f in (1, 2) for n in (1, 3)),
        "lda",
    ]
    alone = evaluate(TRIALS, "evoked", options={"filters": 2, "levels": 1})[0]
    own = result["evoked filters=2 levels=1"]
    np.testing.assert_array_equal(own.predictions.probabilities, alone.predictions.probabilities)
    assert own.energy_uj == alone.energy_uj != result[0].energy_uj
    json.dumps(result.to_json())
    lines = plot_sweep(result).axes[0].lines
    assert list(lines[0].get_ydata()) == [100 * result[0].accuracy, 100 * result[2].accuracy]
    assert lines[2].get_ydata()[0] == 100 * result["lda"].accuracy


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [
        ({"seeds": 0}, "from 1 to 1000"),
        ({"sweep": {"filters": [2]}}, "two or more values"),
        ({"sweep": {"filters": [2, 2]}}, "each once"),
        ({"sweep": {"filters": [2, "many"]}}, "a whole number"),
        ({"sweep": {"filtres": [1, 2]}}, "no option 'filtres'"),
        ({"sweep": {"filters": [1, 2]}, "options": {"filters": 3}}, "both set and swept"),
        ({"test": TRIALS[:4], "split": "kfold"}, "is the split"),
        ({"test": TRIALS[:4].replace(y=None)}, "no labels"),
        ({"test": TRIALS[:2].replace(y=["left", "feet"])}, "class 'feet'"),
    ],
)
def test_what_cannot_be_run_is_refused(keywords, advice):
    with pytest.raises(InputError, match=advice):
        evaluate(TRIALS, "evoked", **keywords)


def test_given_test_trials_are_scored_as_by_a_model_of_the_others():
    result = evaluate(TRIALS[:20], "evoked", test=TRIALS[20:])[0]
    expected = SpikingClassifier("evoked").fit(TRIALS[:20]).predict_proba(TRIALS[20:])
    np.testing.assert_allclose(result.predictions.probabilities, expected)


def test_a_copy_of_a_test_trial_is_not_trained_on():
    copies = TRIALS[16:24].replace(subject=["elsewhere"] * 8)
    with pytest.warns(DataWarning, match="4 of the 20 training trials repeat"):
        assert evaluate(TRIALS[:20], "lda", test=copies)[0].folds[0].n_train == 16


def test_the_command_sweeps_and_repeats(cli, recording_path, tmp_path):
    words = ["evaluate", recording_path, "--model", "evoked", "--split", "kfold", "--folds", "2"]
    status, out, _ = astuple(
        cli(*words, "--sweep", "filters=1,2", "--seeds", 2, "--report", tmp_path / "r")
    )
    assert status == 0
    assert "evoked filters=2" in out
    assert "SD over seeds" in out
    assert "owes something to these test trials" in out
    assert "<h2>Sweep</h2>" in (tmp_path / "r").read_text()


def test_the_history_figure_shows_the_files_epochs(trained):
    decoder = trained("nisnn")
    history = decoder.provenance["history"]
    drawn = [line for line in plot_history(decoder).axes[0].lines if line.get_label() == "training"]
    assert [x for line in drawn for x in line.get_xdata()] == [*range(1, len(history) + 1)]
    assert [y for line in drawn for y in line.get_ydata()] == [entry["loss"] for entry in history]
    with pytest.raises(InputError, match="not trained in epochs"):
        plot_history(trained("evoked", epochs=0, priors="training"))
