import json

import pytest

from lava_eeg.evaluation import study


@pytest.fixture
def evaluate(cli, recording_path):
    return lambda *words: cli("evaluate", recording_path, "--split", "kfold", "--folds", 2, *words)


def test_json_has_an_entry_for_each_model(evaluate):
    words = ("--model", "filterbank,dense-lif,csp-lda", "--set", "spatial=8", "--epochs", 1)
    ours, dense, csp = json.loads(evaluate(*words, "--json").out)
    assert (ours["model"], ours["options"]) == ("filterbank", {"epochs": 1, "spatial": "8"})
    assert (dense["options"], csp["options"]) == ({"epochs": 1}, {})
    assert csp["ci95"][0] < csp["accuracy"] <= csp["ci95"][1]
    assert [fold["n_test"] for fold in csp["folds"]] == [60, 60]
    assert sum(fold["accuracy"] for fold in csp["folds"]) / 2 == pytest.approx(csp["accuracy"])
    assert ours["comparisons"][1]["difference"] == pytest.approx(ours["accuracy"] - csp["accuracy"])


def test_text_labels_every_calibrated_figure(evaluate):
    outcome = evaluate("--model", "csp-lda,lda", "--calibrate", "--controls")
    assert outcome.status == 0
    figures = outcome.out.replace("try csp-lda", "")
    assert figures.count("csp-lda") == figures.count("csp-lda (calibrated)") > 2
    assert "Chance is 50.0%" in outcome.out
    assert "no channel is beside the eyes" in outcome.out
    assert "[1/12]" in outcome.err


def test_folds_are_kept_by_default(evaluate, cache_home):
    def reused(*words):
        [result] = json.loads(evaluate("--model", "lda", "--json", *words).out)
        return [fold["reused"] for fold in result["folds"]]

    assert reused("--no-cache") == [False, False]
    assert not cache_home.exists()
    assert reused("--only-folds", 2) == [False]
    assert reused() == [False, True]
    assert reused("--cache", cache_home / "other") == [False, False]


def test_the_report_is_written(evaluate, tmp_path):
    assert evaluate("--model", "csp-lda", "--report", tmp_path / "r.html").status == 0
    assert "csp-lda" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--model lda,eggnet", "no model 'eggnet'"),
        ("--model lda,lda", "each model once"),
        ("--model lda,filterbank --set wdth=3", "no option 'wdth'"),
        ("--model lda,filterbank --set width=0", "width cannot be"),
        ("--model lda,filterbank --window 0 0.02", "filterbank cannot take"),
        ("--model lda,csp-lda --channels C3", "two channels"),
        ("--band 8 60", "--band reaches"),
        ("--split subject", "two subjects"),
        ("--only-folds 3", "from 1 to 2"),
        ("--only-folds 2-1", "not a list of folds"),
        ("--jobs 0", "--jobs is 0"),
        ("--jobs 2 --scheduler tcp://127.0.0.1:0", "either --jobs or --scheduler"),
        ("--seed -1", "seed"),
        ("--report absent/r.html", "no folder absent"),
        ("--cache file/folds", "Cannot keep finished folds"),
    ],
)
def test_bad_input_is_refused_before_any_training(evaluate, monkeypatch, tmp_path, words, message):
    monkeypatch.setattr(study, "run_task", lambda *_: pytest.fail("training began"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    outcome = evaluate(*words.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
