"""The tutorial's commands and its script, on real LSL at 127.0.0.1, with a simulated person."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lava_eeg
from lava_eeg.live import simulated_headset

pytestmark = pytest.mark.timeout(300)
ROOT = Path(__file__).parents[2]
SPEED = 6


def tutorial(command):
    text = (ROOT / "docs" / "headset.md").read_text()
    return shlex.split(re.search(rf"(?m)^\$ lava-eeg ({command} .*)$", text)[1])


def with_source(words, name):
    return [word.replace("simulated", name) for word in words]


def test_record_train_and_stream(cli, start, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with simulated_headset(name, cues=f"{name}-cues", speed=SPEED):
        recorded = cli(*with_source(tutorial("record"), name), "--publish", f"{name}-cues")
    assert recorded.status == 0, recorded.err
    assert "Cues: 13Hz (6), 17Hz (6), rest (6)." in recorded.out
    assert "Cue 18 of 18: " in recorded.err
    cued, continuous = (shlex.split(c) for c in re.findall(r"lava-eeg (train .*)", recorded.out))
    assert continuous == tutorial("train")
    assert cued == ["train", "run_raw.fif", "--model", "auto", "--out", "run.net"]
    trained = cli(*continuous)
    assert "of simulated data" in trained.out, trained.err

    with simulated_headset(f"{name}-free", intentions=["17Hz", "rest", "13Hz"], speed=SPEED):
        live = cli(*with_source(tutorial("stream"), f"{name}-free"), "--max-decisions", 5)
    commands = [json.loads(line) for line in live.out.splitlines()]
    hits = [command["label"] for command in commands if command["predicted"] == command["label"]]
    assert len(hits) >= 3, live  # the threshold allows a false command now and then
    assert set(hits) == {"13Hz", "17Hz"}
    assert re.search(r"Against the markers: \d+% hits", live.err)

    # The same file, played live, gives what `predict` gives.
    start("replay", "run_raw.fif", "--name", f"{name}-again", "--speed", 60)
    again = cli("stream", "run.net", "--source", f"{name}-again", "--reconnect", 0, "--every-step")
    steps = [json.loads(line) for line in again.out.splitlines()]
    whole = lava_eeg.load("run.net").decode("run_raw.fif")
    scores = [list(step["scores"].values()) for step in steps]
    np.testing.assert_array_equal(scores, whole.values[whole.settled])
    predicted = cli("predict", "run.net", "run_raw.fif", "--json")
    given = [(step["sample"], step["predicted"]) for step in steps if step["predicted"]]
    assert given == [(c["sample"], c["predicted"]) for c in json.loads(predicted.out)["commands"]]
    assert len(given) > 8


def test_sliding_a_cued_decoder_gets_a_warning(cli, name):
    outcome = cli("stream", "eegmmidb-imagery", "--source", name, "--hop", 1, "--timeout", 0.1)
    assert "trained on windows that start at a cue" in outcome.err
    assert "its output may flicker and be wrong" in outcome.err
    assert "train one with 'lava-eeg train --continuous --idle CLASS'." in outcome.err


def test_the_script():
    command = [sys.executable, ROOT / "processes" / "headset.py", "--speed", "8"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    assert re.search(r"(\d+Hz) while the person meant \1", done.stdout)
