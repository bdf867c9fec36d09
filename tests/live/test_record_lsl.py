"""`record` on real LSL, which conftest.py confines to 127.0.0.1, and the ways that it can end."""

import json
import resource
import shutil
import threading
import time
from signal import SIGINT, SIGKILL, SIGTERM
from types import SimpleNamespace

import numpy as np
import pytest

from lava_eeg.io.recording import read_recording
from lava_eeg.live import record, simulated_headset
from lava_eeg.live.recording.journal import journal_of

pytestmark = pytest.mark.timeout(180)
ROW_BYTES = 8 * (1 + 9)  # of the simulated headset


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run_raw.fif"


@pytest.fixture
def headset(name):
    with simulated_headset(name, intentions=["left"], speed=4):
        yield name


def samples_on_disk(out, at_least):
    file = journal_of(out) / "samples"
    while not file.exists() or file.stat().st_size < at_least * ROW_BYTES:
        time.sleep(0.05)
    return file.stat().st_size // ROW_BYTES


def test_recording_a_replay_gives_the_file_again(cli, start, write_recording, name, out):
    path = write_recording(128)
    start("replay", path, "--name", name, "--speed", 20)
    source = ("--source", name, "--markers", f"{name}-markers", "--reconnect", 0, "--local")
    outcome = cli("record", *source, "--out", out, "--json")
    assert outcome.status == 0, outcome.err
    assert "--events T1,T2 --window" in json.loads(outcome.out)["next"]["cued"]
    original, copy = map(read_recording, (path, out))
    np.testing.assert_array_equal(copy.X, original.X)
    assert (copy.channels, copy.events) == (original.channels, original.events)
    assert not copy.bad_spans and not copy.simulated


@pytest.mark.parametrize(
    ("signal", "more", "status"),
    [(SIGINT, (), 0), (SIGTERM, ("--duration", 900), 143), (SIGKILL, (), -SIGKILL)],
)
def test_a_signal_loses_nothing(start, headset, out, signal, more, status):
    recorder = start("record", "--source", headset, "--out", out, *more)
    had = samples_on_disk(out, 512)
    recorder.send_signal(signal)
    said = "".join(recorder.communicate())  # until whoever saves has closed the pipes
    assert recorder.returncode == status, said
    assert ("Recovered" if signal == SIGKILL else "Wrote") in said
    recording = read_recording(out)
    assert recording.X.shape[1] >= had
    assert recording.simulated
    assert list(out.parent.iterdir()) == [out]


def test_a_write_that_fails_loses_nothing(start, headset, out):
    recorder = start("record", "--source", headset, "--out", out)
    limit = (samples_on_disk(out, 128) + 2000) * ROW_BYTES + 3
    recorder.rlimit(resource.RLIMIT_FSIZE, (limit, limit))
    assert "File too large" in recorder.communicate()[1]
    assert recorder.returncode == 1
    assert read_recording(out).X.shape[1] == limit // ROW_BYTES


def test_it_ends_while_there_is_room_to_save(headset, out, monkeypatch):
    def watch(progress):
        if progress.seconds > 2:
            monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e6))

    recorded = record(headset, out, watch=watch)
    assert recorded.ended == "disk full"
    assert read_recording(out).X.shape[1] > 256


def test_the_cues_wait_for_a_lost_source_and_stay_balanced(name, out):
    in_cue, done = threading.Event(), threading.Event()

    def person():
        for until in (in_cue, done):
            with simulated_headset(name, intentions=["left"]):
                until.wait()
            time.sleep(1)

    def watch(progress):
        if progress.cue:
            in_cue.set()

    (thread := threading.Thread(target=person)).start()
    try:
        settings = {"trials": 1, "cue_seconds": 1.5, "pause": 0.2, "publish": None}
        recorded = record(name, out, cues="a,b", watch=watch, **settings)
    finally:
        in_cue.set(), done.set(), thread.join()
    assert (recorded.ended, recorded.cues) == ("cues", {"a": 1, "b": 1})
    ((_, seconds, text),) = recorded.bad_segments
    assert text == "BAD_lost_source"
    assert seconds >= 1
