"""Real worker processes, all on loopback."""

import logging
import pickle
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest
from joblib.externals.loky import get_reusable_executor

from lava_eeg import DataWarning, InputError, simulate_trials
from lava_eeg.evaluation import evaluate, evaluate_continuous, execution, study


@pytest.fixture(scope="module")
def many():
    return simulate_trials(n_subjects=12, n_trials=30, sfreq=80, duration=1)


@contextmanager
def after_first_fold(action, caplog):
    class Trigger(logging.Handler):
        def emit(self, record):
            if record.getMessage().startswith("[1/"):
                action()

    logger, trigger = logging.getLogger("lava_eeg"), Trigger()
    logger.addHandler(trigger)
    try:
        with caplog.at_level(logging.INFO, "lava_eeg"):
            yield
    finally:
        logger.removeHandler(trigger)


def assert_as_if_run_here(result, trials, cache):
    [here], [kept] = evaluate(trials, "csp-lda"), evaluate(trials, "csp-lda", cache=cache)
    np.testing.assert_allclose(
        result.predictions.probabilities, here.predictions.probabilities, atol=1e-5
    )
    assert [fold.reused for fold in kept.folds] == [True] * 12


def test_a_killed_process_does_not_end_the_run(many, tmp_path, caplog):
    def kill_one():
        assert len(list(tmp_path.glob("*.json"))) == 1
        psutil.Process(next(iter(get_reusable_executor(reuse=True)._processes))).kill()

    try:
        with after_first_fold(kill_one, caplog), pytest.warns(DataWarning, match="worker died"):
            [result] = evaluate(many, "csp-lda", jobs=2, cache=tmp_path)
    finally:
        get_reusable_executor(reuse=True).shutdown()
    assert_as_if_run_here(result, many, tmp_path)


def test_a_killed_dask_worker_does_not_end_the_run(many, tmp_path, caplog):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
        **loopback,
    ) as cluster:
        victim = psutil.Process(cluster.workers[0].pid)

        def kill_one():
            assert len(list(tmp_path.glob("*.json"))) == 1
            victim.kill()

        with after_first_fold(kill_one, caplog):
            [result] = evaluate(
                many, "csp-lda", scheduler=cluster.scheduler_address, cache=tmp_path
            )
        assert not victim.is_running()
        assert cluster.scheduler.n_tasks >= 12
    assert_as_if_run_here(result, many, tmp_path)


def test_an_absent_scheduler_is_bad_input(many, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(execution, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
            evaluate(many, "lda", scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")


def test_workers_end_when_the_run_is_killed():
    script = (
        "from lava_eeg import simulate_trials; from lava_eeg.evaluation import evaluate;"
        "evaluate(simulate_trials(n_subjects=3, n_trials=10), options={'epochs': 9999}, jobs=2)"
    )

    def alive(processes):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                if process.status() != psutil.STATUS_ZOMBIE:
                    yield process

    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as run:
        family = []
        try:
            while sum(sum(child.cpu_times()[:2]) > 1 for child in family) < 2:
                assert run.poll() is None
                time.sleep(0.1)
                family = psutil.Process(run.pid).children(recursive=True)
            run.kill()
            deadline = time.monotonic() + 30
            while any(alive(family)) and time.monotonic() < deadline:
                time.sleep(0.1)
            assert not list(alive(family))
        finally:
            for process in (run, *alive(family)):
                process.kill()


def test_a_cluster_is_asked_for_its_workers_and_their_devices(many, tmp_path, caplog, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(execution, "_WORKER_SECONDS", 0.3)
    with distributed.LocalCluster(
        n_workers=0,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        settings = {"scheduler": cluster.scheduler_address, "device": "cuda:99"}
        with pytest.raises(InputError, match="has no workers"):
            evaluate(many, **settings)
        assert "no workers yet; waiting 0.3 s" in caplog.text
        cluster.scale(1)
        cluster.wait_for_workers(1)
        with pytest.raises(InputError, match=r"On the Dask worker .* no CUDA device"):
            evaluate(many, **settings)
    with pytest.raises(InputError, match=r"^Torch finds no CUDA device"):
        evaluate(many, device="cuda:99")


def test_continuous_folds_run_on_a_cluster(reaching, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        [there] = evaluate_continuous(reaching(), "ridge", scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 5
    [here] = evaluate_continuous(reaching(), "ridge")
    assert there.figures["r2"] == pytest.approx(here.figures["r2"])


def test_waiting_folds_hold_no_samples(many, monkeypatch):
    sizes, run_task = [], study.run_task

    def measured(task, data):
        sizes.append(len(pickle.dumps(task)))
        assert data.source.X is many.X
        return run_task(task, data)

    monkeypatch.setattr(study, "run_task", measured)
    evaluate(many, "lda", folds=3)
    assert max(sizes) < many.X.nbytes / 100
