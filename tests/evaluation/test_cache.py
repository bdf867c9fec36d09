import json
from dataclasses import replace

import numpy as np
import pytest

from lava_eeg import DataWarning, SpikingClassifier, simulate_trials
from lava_eeg.evaluation import cache as store
from lava_eeg.evaluation import evaluate, evaluate_continuous, study


def reused(trials, folder, model="lda", **settings):
    [result] = evaluate(trials, model, cache=folder, **settings)
    return [fold.reused for fold in result.folds]


def test_an_interrupted_run_costs_only_the_fold_in_progress(simulated, tmp_path, monkeypatch):
    run_task = study.run_task

    def interrupted(task, trials):
        if task.split.fold == 3:
            raise KeyboardInterrupt
        return run_task(task, trials)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(study, "run_task", interrupted)
        evaluate(simulated, "lda", cache=tmp_path)
    [resumed], [fresh] = evaluate(simulated, "lda", cache=tmp_path), evaluate(simulated, "lda")
    assert [fold.reused for fold in resumed.folds] == [True, True, False, False]
    np.testing.assert_array_equal(
        resumed.predictions.probabilities, fresh.predictions.probabilities
    )


def test_whatever_could_change_a_result_changes_its_key(simulated, tmp_path, monkeypatch):
    def hit(trials=simulated, **settings):
        return reused(trials, tmp_path, only_folds=[1], **settings) == [True]

    X = simulated.X.copy()
    X[-1, -1, -1] += 1
    assert not hit()
    assert hit(simulated.replace(file="moved"))
    assert not hit(simulated.replace(X=X))
    assert not hit(simulated.replace(y=simulated.y[::-1]))
    assert not hit(simulated.replace(session=np.arange(120) % 2))
    assert not hit(model="csp-lda")
    assert not hit(seed=1)
    assert not hit(folds=2)
    assert not hit(preprocessing={"align": True})
    assert not hit(calibrate=True)
    assert not hit(model="filterbank", options={"epochs": 1})
    assert not hit(model="filterbank", options={"epochs": 1, "width": 16})
    assert hit(model="filterbank", options={"width": 16, "epochs": 1})
    monkeypatch.setattr(store, "_software", lambda: "another release")
    assert not hit()


def test_the_digest_follows_the_source(tmp_path, monkeypatch):
    monkeypatch.setattr(store.lava_eeg, "__file__", str(tmp_path / "__init__.py"))
    (tmp_path / "models").mkdir()
    digests = set()
    for text in ("width = 1", "width = 2"):
        (tmp_path / "models" / "model.py").write_text(text)
        digests.add(store.source_digest())
    assert len(digests) == 2


@pytest.mark.parametrize("damage", ['{"probabilities": [[0.5', "[]", '{"probabilities": [[1, 0]]}'])
def test_a_damaged_fold_is_run_again(simulated, tmp_path, damage):
    reused(simulated, tmp_path)
    next(tmp_path.glob("*.json")).write_text(damage)
    with pytest.warns(DataWarning, match="damaged"):
        assert sum(reused(simulated, tmp_path)) == 3
    assert all(reused(simulated, tmp_path))


def test_a_changed_number_in_a_kept_fold_is_noticed(simulated, tmp_path):
    reused(simulated, tmp_path, only_folds=[1])
    [path] = tmp_path.glob("*.json")
    contents = json.loads(path.read_text())
    contents["outcome"]["predictions"][0]["values"][0] += 0.5
    path.write_text(json.dumps(contents))
    with pytest.warns(DataWarning, match="damaged"):
        assert reused(simulated, tmp_path, only_folds=[1]) == [False]


def test_a_pretrained_decoder_is_known_by_its_contents_and_not_its_path(tmp_path):
    trials = simulate_trials(n_subjects=3, n_trials=30, sfreq=80, duration=1)
    others, person = trials[:60], trials[60:]
    swapped = others.replace(y=np.where(others.y == "left", "right", "left"))
    path = tmp_path / "pretrained.net"
    options = {"candidates": "pretrained", "pretrained": str(path)}

    def accuracy_and_reuse():
        [result] = evaluate(
            person, "auto", split="chronological", options=options, cache=tmp_path / "folds"
        )
        return result.accuracy, result.folds[0].reused

    SpikingClassifier("resonator").fit(others).decoder_.save(path)
    accuracy, _ = accuracy_and_reuse()
    assert accuracy > 0.6
    assert accuracy_and_reuse() == (accuracy, True)
    SpikingClassifier("resonator").fit(swapped).decoder_.save(path)
    assert accuracy_and_reuse() == (pytest.approx(1 - accuracy), False)


def test_folds_of_targets_are_kept_until_their_data_changes(reaching, tmp_path):
    def run(recording, **settings):
        [result] = evaluate_continuous(
            recording, "ridge", split="chronological", cache=tmp_path, **settings
        )
        return result

    recording = reaching()
    fresh, kept = run(recording), run(replace(recording, name="moved"))
    assert [result.folds[0]["reused"] for result in (fresh, kept)] == [False, True]
    np.testing.assert_array_equal(kept.tests[0].values, fresh.tests[0].values)
    assert (kept.figures["r2"], kept.energy_uj) == (fresh.figures["r2"], fresh.energy_uj)
    changed = [
        run(replace(recording, X=recording.X[::-1])),
        run(replace(recording, targets={"speed": -recording.targets["speed"]})),
        run(replace(recording, bad_spans=((100, 110),))),
        run(recording, folds=4),
        run(recording, options={"settle": 1}),
    ]
    assert not any(result.folds[0]["reused"] for result in changed)


def test_kept_folds_of_commands_give_the_same_commands_and_warnings(flicker, commanding, tmp_path):
    def run(**changes):
        settings = commanding | {"idle": None} | changes
        with pytest.warns(DataWarning, match="No class is idle"):
            [result] = evaluate_continuous(flicker(), test=flicker(2), cache=tmp_path, **settings)
        return result

    fresh, kept, other = run(), run(), run(within=(0.5, 2))
    assert [result.folds[0]["reused"] for result in (fresh, kept, other)] == [False, True, False]
    assert kept.tests[0].commands == fresh.tests[0].commands != ()
    assert (kept.figures, kept.tests[0].task) == (fresh.figures, fresh.tests[0].task)
