"""Evaluating every model at several energy budgets."""

import json
from dataclasses import replace

import numpy as np
import pytest

from lava_eeg import InputError, SpikingClassifier, simulate_trials
from lava_eeg.data import Recording
from lava_eeg.evaluation import evaluate, evaluate_continuous
from lava_eeg.evaluation.lineup import LINEUPS, named_learners
from lava_eeg.report import plot_accuracy_energy
from lava_eeg.report.text.tradeoff import cheaper_baseline_sentences

IMPOSSIBLE = 1e-6
MU = {"tuning": "rhythms", "frequencies": "11,22"}  # which spares resonator its search for bands
BUDGETS = [IMPOSSIBLE, 0.03, 0.2, None]


@pytest.fixture(scope="module")
def trials():
    return simulate_trials(n_subjects=1, n_trials=60, sfreq=80, duration=1)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("folds")


def run(trials, cache):
    models = "resonator,csp-lda"
    return evaluate(trials[:40], models, test=trials[40:], options=MU, budget=BUDGETS, cache=cache)


@pytest.fixture(scope="module")
def results(trials, cache):
    return run(trials, cache)


@pytest.mark.parametrize("kind", LINEUPS)
def test_every_learner_takes_a_budget(kind):
    pytest.importorskip("torch")
    for learner in named_learners(list(LINEUPS[kind].learners), {"budget": 1.0}, 0, "cpu", kind):
        assert learner.options == {"budget": 1.0}, learner.name


def test_every_model_is_run_at_every_budget_that_it_can_meet(results, trials):
    assert [result.budget_uj for result in results] == [0.03, 0.2, None] * 2
    assert all(result.energy_uj <= 1.02 * (result.budget_uj or np.inf) for result in results)
    unmet = results[0].unmet
    assert [(entry.model, entry.budget_uj) for entry in unmet] == [
        ("resonator", IMPOSSIBLE),
        ("csp-lda", IMPOSSIBLE),
    ]
    assert all(IMPOSSIBLE < entry.least_uj <= 0.03 for entry in unmet)
    alone = SpikingClassifier("resonator", options=MU, budget=0.03).fit(trials[:40])
    np.testing.assert_array_equal(
        results["resonator budget=0.03"].predictions.probabilities, alone.predict_proba(trials[40:])
    )


def test_the_cache_keeps_results_and_refusals(results, trials, cache, monkeypatch):
    monkeypatch.setattr("lava_eeg.evaluation.study.run_task", None)
    again = run(trials, cache)
    assert [result.accuracy for result in again] == [result.accuracy for result in results]
    assert again[0].unmet == results[0].unmet


def test_the_figure_has_a_curve_for_each_model(results):
    figure = plot_accuracy_energy(results)
    axes = figure.axes[0]
    assert axes.get_xscale() == "log"
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["resonator", "csp-lda", "chance"]
    ours = sorted((result.energy_uj, 100 * result.accuracy) for result in results.models[:3])
    np.testing.assert_allclose(axes.lines[0].get_xydata(), ours)


@pytest.mark.parametrize(
    ("accuracy", "energy", "is_cheaper"), [(0.8, 0.5, True), (0.7, 0.5, False), (0.9, 2, False)]
)
def test_a_baseline_that_is_cheaper_at_equal_accuracy_is_named(
    accuracy, energy, is_cheaper, results
):
    ours = replace(results[0], accuracy=0.8, energy_uj=1.0)
    baseline = replace(results[-1], accuracy=accuracy, energy_uj=energy)
    [sentence] = cheaper_baseline_sentences([ours, baseline])
    assert sentence.startswith("The baseline csp-lda" if is_cheaper else "No baseline is cheaper")


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"budget": "0.1,,1"}, "Give microjoules"),
        ({"budget": [1, -1]}, "Give microjoules"),
        ({"budget": [1, 1.0]}, "each once"),
        ({"budget": []}, "one or more"),
        ({"budget": 1, "sweep": {"budget": [1, 2]}}, "Leave out one"),
        ({"budget": [IMPOSSIBLE, 2 * IMPOSSIBLE]}, "is 2e-06 uJ, and the least that resonator"),
    ],
)
def test_budgets_that_give_no_result_are_refused(keywords, cause, trials):
    with pytest.raises(InputError, match=cause):
        evaluate(trials[:40], "resonator", test=trials[40:], options=MU, **keywords)


def test_a_continuous_budget_is_for_a_second():
    speed = np.sin(np.arange(1200) / 9)
    counts = np.random.default_rng(0).poisson(2 + np.outer(np.linspace(-1, 1, 12), speed))
    names = tuple(f"u{number}" for number in range(12))
    reach = Recording(counts, 20.0, names, (), kind="counts", targets={"speed": speed})
    [free] = evaluate_continuous(reach, "ridge", split="chronological")
    budget = 20 * free.energy_uj / 3
    results = evaluate_continuous(reach, "ridge", split="chronological", budget=[budget, None])
    assert results[0].spent_uj == pytest.approx(20 * results[0].energy_uj)
    assert results[0].spent_uj <= 1.05 * budget < results[1].spent_uj
    assert "per second" in plot_accuracy_energy(results).axes[0].get_xlabel()


def test_the_command_shows_what_was_not_met(cli, recording_path, tmp_path):
    words = ("evaluate", recording_path, "--model", "resonator,csp-lda", "--split", "chronological")
    words += ("--budget", "0.000001,0.03,0.2", "--cache", tmp_path / "folds")
    words += ("--set", "tuning=rhythms", "--set", "frequencies=11,22", "--only-folds", 1)
    outcome = cli(*words, "--report", tmp_path / "r.html")
    assert outcome.status == 0, outcome.err
    for text in (outcome.out, (tmp_path / "r.html").read_text()):
        assert "resonator cannot meet 1e-06 uJ" in text and "csp-lda budget=0.03" in text
    records = json.loads(cli(*words, "--json").out)
    assert [record["budget_uj"] for record in records] == [0.03, 0.2] * 2
    assert records[0]["unmet"][0]["model"] == "resonator"
