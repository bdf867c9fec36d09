import csv
import json
import re
import statistics
from dataclasses import astuple, replace

import numpy as np
import pytest

from lava_eeg import load, read_trials, simulate_trials
from lava_eeg.cli import reproduce
from lava_eeg.evaluation import evaluate, study
from lava_eeg.evaluation.lineup import named_learners
from lava_eeg.models.registry import MODELS, resolve_options
from lava_eeg.papers.base import Paper, Row, Table, paper_named, paper_names
from lava_eeg.stages.base import papers_convention

SMALL = Row("small", "Small | <b>", "evoked", {"filters": 1}, ("61%",))
TOY = Paper(
    title="A toy",
    citation="Nobody.",
    data="none.",
    split="kfold",
    folds=2,
    options={"levels": 2},
    tables=(
        Table("Models", ("theirs",), (Row("csp", "=CSP", "csp-lda"), SMALL), spike_rates=True),
        Table("Sizes", (), (replace(SMALL, published=()), Row("big", "Big", "evoked"))),
    ),
)


@pytest.fixture
def toy(cli, monkeypatch, tmp_path):
    trials = simulate_trials(n_subjects=1, n_trials=40)
    np.savez(tmp_path / "t.npz", X=trials.X, y=trials.y, sfreq=trials.sfreq)
    monkeypatch.setattr(reproduce, "paper_named", lambda name: TOY)
    monkeypatch.chdir(tmp_path)
    return lambda *words: cli("reproduce", "toy", "t.npz", "--no-cache", *words)


@pytest.mark.parametrize("name", paper_names())
def test_every_row_names_a_model_and_its_options(name, cli):
    paper = paper_named(name)
    for table in paper.tables:
        assert (table.against or table.rows[0].name) in {row.name for row in table.rows}
        for row in table.rows:
            assert re.fullmatch(r"[a-z0-9][a-z0-9.-]*", row.name)
            assert len(row.published) <= len(table.published)
            assert replace(paper.rows[row.name], label=row.label, published=row.published) == row
            named_learners(row.model, row.options, 0, "cpu")
            if row.model in MODELS:
                resolve_options(row.model, row.options)
    status, out, _ = astuple(cli("reproduce", name, "--json"))
    assert (status, [row["row"] for row in json.loads(out)]) == (0, list(paper.rows))


def test_the_table_has_the_figures_of_evaluate(toy, tmp_path):
    assert toy("--seeds", 2).status == 0
    options = {"filters": 1, "levels": 2}
    with papers_convention():
        expected = evaluate(
            read_trials("t.npz"), "csp-lda,evoked", split="kfold", folds=2, options=options
        )
    with (tmp_path / "toy-tables/tables.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["row"] for row in rows] == ["csp", "small", "small", "big"]
    assert rows[0]["label"] == "'=CSP"
    for row, result in zip(rows, expected, strict=False):
        assert float(row["accuracy"]) == pytest.approx(result.accuracy)
        assert float(row["ci95_low"]) == pytest.approx(result.ci95[0])
        assert float(row["energy_uj"]) == pytest.approx(result.energy_uj)
    assert float(rows[1]["p"]) == pytest.approx(expected[0].comparisons[0].p_value)
    line = re.search(r"\| Small.*", (tmp_path / "toy-tables/tables.md").read_text())[0]
    assert line.startswith(rf"| Small \| \<b\> | {expected[1].accuracy:.1%}")
    assert line.endswith("| 61% |")


def test_the_spread_over_seeds_is_always_of_accuracy(cli, monkeypatch, tmp_path):
    random = np.random.default_rng(0)
    path, labels = tmp_path / "t.npz", np.arange(120) % 5 == 0
    np.savez(path, X=random.normal(size=(120, 2, 16)), y=labels.astype(int), sfreq=16)
    options = {"width": 8, "epochs": 1, "validation": 0}
    table = Table("Models", (), (Row("snn", "SNN", "dense-lif", options),))
    paper = replace(TOY, tables=(table,), options={}, only_folds=(1,), seeds=3)
    monkeypatch.setattr(reproduce, "paper_named", lambda name: paper)
    out = cli("reproduce", "toy", path, "--no-cache", "--json", "--out", tmp_path).out
    folds = {"split": "kfold", "folds": 2, "only_folds": [1]}
    [result] = evaluate(read_trials(path), "dense-lif", options=options, seeds=3, **folds)
    spread = statistics.stdev(each.accuracy for each in result.seeds)
    assert result.by_area and spread != pytest.approx(result.seed_sd)
    assert json.loads(out)["rows"]["snn"]["seed_sd"] == pytest.approx(spread)


def test_a_later_run_adds_rows_and_repeats_none(toy, monkeypatch, tmp_path):
    ran, run_task = [], study.run_task
    monkeypatch.setattr(study, "run_task", lambda t, d: ran.append(t.learner) or run_task(t, d))
    assert "not run" in toy("--rows", "sm*", "--keep-decoders").out
    assert "not run" not in toy().out
    assert [each.variant for each in ran[::2]] == ["(small)", "(csp)", "(big)"]
    toy("--set", "levels=3", "--set", "filters=2", "--rows", "small,big")
    assert [each.options for each in ran[6::2]] == [
        {"filters": 1, "levels": "3"},
        {"filters": "2", "levels": "3"},
    ]
    assert load(tmp_path / "toy-tables/small.net").options["levels"] == 3


def test_a_row_that_another_run_adds_meanwhile_is_kept(toy, monkeypatch, tmp_path):
    toy("--rows", "csp")
    path, run_task = tmp_path / "toy-tables/results.json", study.run_task
    theirs = path.read_bytes()
    path.unlink()
    monkeypatch.setattr(study, "run_task", lambda *a: path.write_bytes(theirs) and run_task(*a))
    toy("--rows", "small")
    assert list(json.loads(path.read_bytes())["rows"]) == ["csp", "small"]


def test_other_folds_and_other_files_are_not_mixed_in(toy, tmp_path):
    toy("--rows", "csp")
    before = (tmp_path / "toy-tables/results.json").read_bytes()
    status, _, err = astuple(toy("--rows", "csp", "--folds", 4))
    assert (status, "must not mix them" in err) == (2, True)
    assert (tmp_path / "toy-tables/results.json").read_bytes() == before
    (tmp_path / "tables.md").write_text("my notes")
    assert toy("--rows", "csp", "--out", ".").status == 2
    assert (tmp_path / "tables.md").read_text() == "my notes"


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("--rows huge", "Use csp, small, big"),
        ("--set widht=3", "None of these rows has an option 'widht'"),
        ("--rows small --set filters=3", "set filters themselves"),
        ("--set levels=0", "Row small: Option levels"),
    ],
)
def test_what_cannot_be_run_is_refused(toy, tmp_path, words, advice):
    status, _, err = astuple(toy(*words.split()))
    assert (status, advice in err) == (2, True), err
    assert not (tmp_path / "toy-tables").exists()


@pytest.mark.timeout(120)
def test_rows_are_verified_on_lava(toy):
    status, out, _ = astuple(toy("--rows", "small,csp", "--verify", 2, "--json"))
    rows = json.loads(out)["rows"]
    assert (status, "verified" in rows["csp"]) == (0, False)
    assert rows["small"]["verified"]["passed"]
    assert rows["small"]["verified"]["spikes"] > 0
