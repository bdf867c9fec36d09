import numpy as np
import pytest

from lava_eeg import DataWarning
from lava_eeg.evaluation import cache as store
from lava_eeg.evaluation import evaluate, study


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
