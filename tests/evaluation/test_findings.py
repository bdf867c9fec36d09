"""What holds for the tested people, and what can be said of others."""

import json
from dataclasses import replace

import numpy as np
import pytest

from lava_eeg import Trials
from lava_eeg.evaluation import evaluate, evaluate_continuous
from lava_eeg.evaluation.data_sets.commands import CommandSet
from lava_eeg.evaluation.decoded import Decoded
from lava_eeg.evaluation.design import Design
from lava_eeg.evaluation.results.cued import Predictions
from lava_eeg.evaluation.scoring.commands import CommandScoring
from lava_eeg.report import plot_subject_accuracy, write_continuous_report
from lava_eeg.report.text.evaluation import terminal_report
from lava_eeg.runtime.continuous.output import Command
from lava_eeg.tasks import Commands


def people(strengths, labels, seed=0, offset=0.0):
    """Subjects whose class shows on one of four channels, each with its strength."""
    random = np.random.default_rng(seed)
    subject = np.arange(len(strengths)).repeat(len(labels) // len(strengths))
    X = random.normal(0, 10, (len(labels), 4, 12))
    X += random.normal(0, offset, (len(strengths), 4, 1))[subject]
    X[np.arange(len(labels)), labels] += np.array(strengths)[subject, None]
    return Trials(X, labels, sfreq=20, subject=subject + 1)


def test_two_good_subjects_are_above_chance_and_say_nothing_of_others(cli, tmp_path):
    trials = people([5, 9], np.arange(160) % 4)
    for name in ("1", "2"):
        theirs = trials[trials.subject == name]
        np.savez(tmp_path / f"sub-{name}.npz", X=theirs.X, y=theirs.y, sfreq=20)
    words = ["evaluate", *sorted(tmp_path.glob("*.npz")), "--model", "lda"]
    [result] = json.loads(cli(*words, "--json").out)
    first, second = (subject["accuracy"] for subject in result["subjects"])
    assert 0.65 < first < second - 0.1
    assert (result["ci_unit"], result["above_chance"], result["others"]) == (
        "subjects",
        False,
        None,
    )
    these = result["these"]
    assert (these["unit"], these["n_units"], these["chance"]) == ("trials", 160, 0.25)
    assert these["above_chance"] and 0.7 < these["ci95"][0] < result["accuracy"]
    assert result["subjects_above_chance"] == 2

    terminal = " ".join(cli(*words, "--report", tmp_path / "r.html").out.split())
    for text in (terminal, (tmp_path / "r.html").read_text()):
        assert "For these 2 subjects the accuracy is above chance (25.0%)" in text
        assert "2 of the 2 are each above chance" in text
        assert "Nothing can be said of other people" in text
        assert "not clearly" not in text


def test_one_good_subject_of_four_does_not_speak_for_others():
    [result] = evaluate(people([15, 0, 0, 0], np.arange(240) % 4), "lda", split="kfold")
    assert [subject.above_chance for subject in result.subjects] == [True, False, False, False]
    assert result.these.above_chance and result.subjects_above_chance == 1
    assert (result.others.unit, result.others.n_units) == ("subjects", 4)
    assert result.others.ci95 == result.ci95 and not result.others.above_chance


def test_knowing_who_favours_which_class_is_not_decoding():
    labels = np.concatenate([np.roll([0] * 9 + [1], 3).repeat(6) ^ (n % 2) for n in range(4)])
    [result] = evaluate(people([0] * 4, labels), "linear", split="kfold", folds=3)
    assert result.ci95[0] > result.chance == 0.5
    assert result.these.chance == result.others.chance == 0.9
    assert not result.these.above_chance and not result.others.above_chance


@pytest.mark.parametrize("split", ["subject", "kfold"])
def test_noise_of_two_subjects_is_seldom_above_chance(split):
    findings = []
    for seed in range(60):
        trials = people([0, 0], np.arange(48) % 4, seed, offset=5)
        findings.append(evaluate(trials, "lda", split=split, folds=2)[0].these)
    # At the nominal rates, five false alarms or nine misses in 60 come under 2% of the time.
    assert sum(finding.above_chance for finding in findings) < 5
    assert sum(not low <= 0.25 <= high for low, high in (f.ci95 for f in findings)) < 9


def test_the_interval_for_these_subjects_covers_their_mean_accuracy(scoring):
    labels, random = np.arange(64) % 4, np.random.default_rng(0)
    judge = scoring(people([0, 0], labels))
    intervals = []
    for _ in range(400):
        is_right = random.random(64) < np.repeat([0.76, 0.91], 32)
        predictions = Predictions(
            trial=np.arange(64),
            fold=0 * labels,
            seed=0 * labels,
            label=labels,
            probabilities=np.eye(4)[np.where(is_right, labels, labels - 1)],
        )
        intervals.append(judge.findings(predictions)[0].ci95)
    low, high = np.array(intervals).T
    assert 0.93 <= np.mean((low <= 0.835) & (high >= 0.835)) <= 0.99


@pytest.mark.parametrize("commands", [("a",), ("a", "b", "c")])
def test_commands_are_above_chance_only_if_they_follow_the_cues(commands, flicker):
    labels = [*commands, "rest"] * (48 // (len(commands) + 1))
    events = tuple((64 * number, label) for number, label in enumerate(labels))
    recording = replace(flicker(), events=events)
    data = CommandSet([recording], "rest", (0, 0.5), (0, 1))
    judge = CommandScoring(data, Design(data.rows.grouping, []))
    task = Commands(names=(*commands, "rest"), idle="rest", threshold=0.5, dwell=0, within=(0, 1))

    def is_above_chance(answers):
        given = [Command(n + 0.5, 0, name, 1) for n, name in enumerate(answers) if name != "rest"]
        test = Decoded.of_steps(task, recording, np.zeros((0, 2)), 1, given, recording.cues)
        return judge.findings([test])[0].above_chance

    random = np.random.default_rng(0)
    assert sum(is_above_chance(random.choice(task.names, 48)) for _ in range(200)) < 10
    assert not is_above_chance(["a"] * 48)
    assert is_above_chance(labels)
    assert is_above_chance(labels[:32] + ["rest"] * 16)


def test_targets_of_noise_are_seldom_above_chance(reaching):
    recordings = [reaching(seed, seconds=40, tuning=0) for seed in range(30)]
    results = [evaluate_continuous(each, "ridge", split="chronological")[0] for each in recordings]
    assert sum(result.these.above_chance for result in results) < 3


def test_a_page_of_targets_has_the_findings_and_each_subject(reaching, tmp_path):
    recordings = [reaching(seed, subject=f"<{seed}>", tuning=0.5 + seed / 9) for seed in range(3)]
    results = evaluate_continuous(recordings, "ridge,kalman", split="subject")
    drawn = plot_subject_accuracy(results).axes[0].lines[1].get_ydata()
    assert list(drawn) == [subject.figures["r2"] for subject in results[1].subjects]
    write_continuous_report(results, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "For these 3 subjects the R2 is above chance" in page
    assert "For other people it is" in page
    assert "R2 per subject" in page and "ridge - kalman" in page and "<0>" not in page


def test_targets_that_never_change_in_the_test_give_no_finding(reaching, tmp_path):
    still = replace(reaching(1), targets={"speed": np.zeros(1200)})
    results = evaluate_continuous(reaching(), "ridge,kalman", test=still, seeds=2)
    assert (results[0].lead, results[0].comparisons) == ((None, None), ())
    assert not results[0].these.above_chance
    assert "ridge has no R2: the test data leaves it undefined." in terminal_report(results)
    json.dumps(results[0].to_json(), allow_nan=False)
    write_continuous_report(results, tmp_path / "r.html")
