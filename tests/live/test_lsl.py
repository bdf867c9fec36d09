"""Real LSL, which conftest.py confines to 127.0.0.1."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from signal import SIGINT, SIGTERM

import numpy as np
import psutil
import pytest

from lava_eeg.live import replay, stream
from lava_eeg.live.discovery import StreamQuery, find
from lava_eeg.live.lsl import liblsl, open_outlet

pytestmark = pytest.mark.timeout(120)
EVENTS = ("--events", "T1=left,T2=right")
DECISION_KEYS = ["time", "marker", "label", "predicted", "scores", "latency_ms", "held", "flag"]


def assert_replay_equals_predict(cli, start, model, path, name, backend):
    trials = json.loads(cli("predict", model, path, *EVENTS, "--json").out)["trials"]
    player = start("replay", path, "--name", name, "--speed", 30, "--json")
    source = ("--source", name, "--markers", f"{name}-markers", "--reconnect", 0, "--local")
    live = cli("stream", model, *source, *EVENTS, "--backend", backend)
    assert live.status == 0, live.err
    decisions = [json.loads(line) for line in live.out.splitlines()]
    assert list(decisions[0]) == DECISION_KEYS
    for key in ("label", "predicted", "scores"):
        assert [decision[key] for decision in decisions] == [trial[key] for trial in trials]
    assert len({trial["scores"]["left"] for trial in trials}) > 3
    assert json.loads(player.communicate()[0])["markers"] >= len(trials)


def test_replaying_a_real_recording_equals_predict(cli, start, decoder_path, real_data, name):
    path = real_data / "eegmmidb" / "edf" / "S001R12.edf"
    assert_replay_equals_predict(cli, start, decoder_path, path, name, "fast")


@pytest.mark.parametrize(("sfreq", "backend"), [(80, "lava"), (250, "fast")])
def test_replaying_a_simulated_recording_equals_predict(
    cli, start, decoder_path, write_recording, name, sfreq, backend
):
    assert_replay_equals_predict(cli, start, decoder_path, write_recording(sfreq), name, backend)


@pytest.mark.parametrize("model", ["resonator", "evoked"])
def test_the_closed_form_models_stream_as_they_predict(
    cli, start, trained, write_recording, name, model, tmp_path
):
    trained(model, epochs=0).save(path := tmp_path / "m.net")
    assert_replay_equals_predict(cli, start, path, write_recording(80), name, "fast")


def test_a_source_returns_and_decisions_are_published(decoder, signal, window_at, name, caplog):
    lsl = liblsl()
    markers = lsl.StreamOutlet(lsl.StreamInfo(f"{name}-m", "Markers", 1, 0, "int32", ""))

    def send(order, origin):
        channels = [{"label": label, "unit": "uV"} for label in decoder.channels[::order]]
        outlet = open_outlet(name, "EEG", sfreq=decoder.sfreq, channels=channels)
        assert outlet.wait_for_consumers(30)
        markers.push_sample(np.array([7]), origin + 800 / decoder.sfreq)
        times = origin + np.arange(signal.shape[1]) / decoder.sfreq
        outlet.push_chunk(signal[::order].T.copy(), times)
        return outlet

    settings = {"markers": f"{name}-m", "events": {"7": "left"}, "publish": f"{name}-d"}
    decisions = stream(decoder, name, duration=60, **settings)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, decisions)
        listener = lsl.StreamInlet(find(StreamQuery(f"{name}-d"), 30))
        listener.open_stream(30)
        outlet = send(1, 100.0)
        first = coming.result()
        del outlet
        time.sleep(0.2)
        outlet = send(-1, 200.0)
        second = next(decisions)
    published = [json.loads(listener.pull_sample(10)[0][0]) for _ in range(2)]
    decisions.close()
    del outlet
    assert published == [vars(first), vars(second)]
    with decoder.open() as backend:
        powers = np.exp(backend.scores(window_at(800)[None])[0])
    assert list(first.scores.values()) == pytest.approx(powers / powers.sum())
    assert (second.scores, second.time) == (first.scores, pytest.approx(first.time + 100))
    assert "vanished" in caplog.text and "is back" in caplog.text


@pytest.mark.parametrize(("number", "backend"), [(SIGINT, "fast"), (SIGTERM, "lava")])
def test_signals_end_both_commands(start, decoder_path, write_recording, name, number, backend):
    player = start("replay", write_recording(80), "--name", name, "--speed", 50, "--loop")
    live = start("stream", decoder_path, "--source", name, "--hop", 5, "--backend", backend)
    times = [json.loads(live.stdout.readline())["time"] for _ in range(8)]
    assert times[-1] - times[0] > 24  # into the second lap
    children = live.children(recursive=True)
    for process in (live, player):
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=20)[1]
        assert process.returncode == 128 + number
    assert not psutil.wait_procs(children, timeout=5)[1]


def test_max_decisions(cli, decoder_path, write_recording, name):
    with ThreadPoolExecutor(1) as pool:
        playing = pool.submit(replay, write_recording(80), name=name, speed=40)
        find(StreamQuery(name), 30)  # the file is read by then, so the command runs alone
        live = cli("stream", decoder_path, "--source", name, "--hop", 1, "--max-decisions", 3)
    assert (live.status, len(live.out.splitlines())) == (0, 3)
    assert playing.result() == {"samples": 24 * 80, "markers": 6}


def test_a_missing_source_lists_those_in_sight(cli, decoder_path, name):
    outlet = open_outlet(name, "Markers")
    live = cli("stream", decoder_path, "--source", "Ann's", "--hop", 1, "--timeout", 0.1)
    assert (live.status, live.out) == (2, "")
    assert "Ann's" in live.err and outlet.name in live.err


@pytest.mark.parametrize("words", [("--speed", 0), ("--name", "")])
def test_replay_refuses_bad_settings(cli, write_recording, words):
    assert cli("replay", write_recording(80), *words).status == 2


def test_loopback_refuses_once_it_could_be_too_late(monkeypatch):
    from lava_eeg import InputError
    from lava_eeg.live import use_loopback

    liblsl().protocol_version()  # makes liblsl read the loopback settings now
    monkeypatch.setenv("LSLAPICFG", os.environ["LSLAPICFG"] + ".other")
    with pytest.raises(InputError, match="before importing"):
        use_loopback()


def test_the_process_script_decodes_sliding_windows():
    script = Path(__file__).parents[2] / "processes" / "live.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert done.stdout.count("window ending at") == 30, done.stderr
