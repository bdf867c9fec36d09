"""However a Lava run goes wrong, it ends with the cause and leaves nothing behind."""

import contextlib
import os
import signal
import subprocess
import sys
import time
import uuid
from pathlib import Path

import psutil
import pytest

from lava_eeg import BackendError
from lava_eeg.runtime import run_supervised

pytestmark = pytest.mark.timeout(90)


def marked_processes(mark):
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.environ().get("RUN_MARK") == mark and process.pid != os.getpid():
                found.append(process)
    return sorted(found, key=lambda process: process.pid)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.fixture
def mark(monkeypatch):
    """Tags the processes that a test starts; afterwards none is left, nor any shared memory."""
    value, before = uuid.uuid4().hex, set(Path("/dev/shm").glob("psm_*"))
    monkeypatch.setenv("RUN_MARK", value)
    yield value
    wait_until(lambda: not marked_processes(value))
    assert set(Path("/dev/shm").glob("psm_*")) <= before


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("step", "broken step"), ("constructor", "broken constructor"), ("starved", "done nothing")],
)
def test_a_faulty_process_model(fault, cause, mark):
    def run():
        from standins.faulty import process

        process.run(fault)

    with pytest.raises(BackendError, match=cause):
        run_supervised(run, stall_seconds=3 if fault == "starved" else 30)


@pytest.mark.parametrize(
    ("victim", "number", "status", "cause"),
    [
        (0, signal.SIGINT, 130, "Ctrl-C"),
        (0, signal.SIGTERM, 143, "SIGTERM"),
        (0, signal.SIGKILL, -9, ""),
        (1, signal.SIGKILL, 1, "main process was killed"),
        (3, signal.SIGKILL, 1, "was killed or crashed"),
    ],
)
def test_signals(victim, number, status, cause, mark, decoder_path, recording_path, tmp_path):
    words = [
        "predict",
        decoder_path,
        recording_path,
        "--backend",
        "lava",
        "--out",
        tmp_path / "p.csv",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "lava_eeg", *words],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # CI may ignore it
    ) as command:
        family = psutil.Process(command.pid)
        wait_until(lambda: len(family.children(recursive=True)) >= 6)
        time.sleep(0.3)
        [family, *family.children(recursive=True)][victim].send_signal(number)
        _, errors = command.communicate(timeout=30)
    assert command.returncode == status
    assert cause in errors
    assert "Traceback" not in errors
    assert not list(tmp_path.iterdir())
