"""The light install's commands, on simulated EEG. This interpreter, with Lava, is the reference."""

import json
import uuid
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from lava_eeg import load, read_recording
from lava_eeg.datasets import simulate_p300_recording, simulate_recording, simulate_ssvep_recording

pytestmark = pytest.mark.timeout(900)
FLICKER = {"sfreq": 128, "amplitude": 5, "frequencies": (13, 17)}
SIMULATED = {  # by the model that is fitted
    "resonator": partial(simulate_ssvep_recording, n_trials=24, **FLICKER),
    "evoked": partial(simulate_p300_recording, n_trials=120, sfreq=128, amplitude=25),
}
FLICKER_EVENTS = ("--events", "13Hz,17Hz,rest")
TRIALS = {
    "resonator": (*FLICKER_EVENTS, "--window", 0, 2),
    "evoked": ("--events", "target,nontarget", "--window", 0, 0.6),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("work")


@pytest.fixture(scope="module")
def fitted(light, folder):
    """For each closed-form model, a decoder that the light install fitted, and two sessions."""
    cases = {}
    for model, simulate in SIMULATED.items():
        first, second = (folder / f"{model}{session}_raw.fif" for session in (1, 2))
        simulate(session=1).save(first)
        simulate(session=2).save(second)
        out = folder / f"{model}.net"
        light.command("train", first, *TRIALS[model], "--model", model, "--out", out)
        cases[model] = SimpleNamespace(decoder=out, first=first, second=second)
    return cases


@pytest.fixture
def ssvep(fitted):
    return fitted["resonator"]


@pytest.fixture
def replayed(light, ssvep):
    """The flags that find the second session, which is played on loopback."""
    name = f"test-{uuid.uuid4().hex}"
    with light.start("replay", ssvep.second, "--name", name, "--speed", 30, "--local") as player:
        yield "--source", name, "--markers", f"{name}-markers", "--reconnect", 0, "--local"
        player.kill()


def scores(trials):
    return np.array([list(trial["scores"].values()) for trial in trials])


def balanced_accuracy(trials):
    labels, predicted = (np.array([each[key] for each in trials]) for key in ("label", "predicted"))
    return np.mean([(predicted[labels == name] == name).mean() for name in set(labels)])


def test_inspect(light, ssvep):
    [facts] = light.json("inspect", ssvep.first)
    assert facts["sfreq"] == 128
    assert facts["samples"] == read_recording(ssvep.first).X.shape[1]


@pytest.mark.parametrize("model", SIMULATED)
def test_a_closed_form_model_learns_and_predicts_as_on_python_3_10(model, light, fitted, cli):
    words = ("predict", fitted[model].decoder, fitted[model].second)
    there, here = light.json(*words)["trials"], json.loads(cli(*words, "--json").out)["trials"]
    assert balanced_accuracy(there) > 0.75
    np.testing.assert_allclose(scores(there), scores(here), rtol=1e-9)


@pytest.mark.parametrize("model", SIMULATED)
def test_what_was_fitted_there_verifies_on_lava(model, full, fitted):
    result = full.json("verify", fitted[model].decoder, fitted[model].second, "--max-trials", 2)
    assert result["passed"]
    assert result["spikes"] > result["spike_mismatches"] == 0
    assert any("lava" in layer["runs"] for layer in result["layers"])


def test_auto_chooses_among_what_it_can_fit(light, ssvep, folder):
    out = folder / "auto.net"
    result = light.json("train", ssvep.first, *TRIALS["resonator"], "--model", "auto", "--out", out)
    assert result["model"] == load(out).model == "resonator"


def test_a_decoder_that_slayer_trained_predicts_as_on_python_3_10(light, cli, folder):
    name, path = "eegmmidb-imagery-motor", folder / "imagery_raw.fif"
    shape = {"sfreq": 160, "duration": 3, "channels": load(name).channels}
    simulate_recording(n_trials=8, **shape).save(path)
    there = scores(light.json("predict", name, path)["trials"])
    here = scores(json.loads(cli("predict", name, path, "--json").out)["trials"])
    assert np.ptp(there, axis=0).min() > 0.01
    np.testing.assert_allclose(there, here, rtol=1e-9)


def test_evaluate_scores_as_python_3_10_does(light, fitted, cli, folder):
    names = ["evoked", "xdawn", "linear", "lda", "tangent", "csp-lda"]
    words = ("evaluate", fitted["evoked"].first, *TRIALS["evoked"], "--model", ",".join(names))
    words += ("--split", "chronological", "--no-cache")
    there = light.json(*words, "--report", report := folder / "evaluation.html")
    here = json.loads(cli(*words, "--json").out)
    assert [result["model"] for result in there] == names
    there, here = ([result["roc_auc"] for result in results] for results in (there, here))
    assert min(there[:4]) > 0.8
    assert there == pytest.approx(here, abs=0.02)
    assert "<img" in report.read_text()


def test_explain(light, ssvep, folder):
    light.command("explain", ssvep.decoder, ssvep.second, "--report", page := folder / "why.html")
    assert "<img" in page.read_text()


def test_calibrate_gives_what_python_3_10_gives(light, ssvep, cli, folder):
    there, here = folder / "there.net", folder / "here.net"
    light.command("calibrate", ssvep.decoder, ssvep.second, "--out", there)
    assert cli("calibrate", ssvep.decoder, ssvep.second, "--out", here).status == 0
    before, there, here = (
        scores(json.loads(cli("predict", path, ssvep.second, "--json").out)["trials"])
        for path in (ssvep.decoder, there, here)
    )
    assert not np.array_equal(there, before)
    np.testing.assert_allclose(there, here, atol=1e-3)


def test_profile_gives_what_python_3_10_gives(light, ssvep, cli):
    words = ("profile", ssvep.decoder, ssvep.second)
    assert light.command(*words) == cli(*words).out != ""


def test_record(light, ssvep, replayed, folder):
    light.command("record", *replayed, "--out", folder / "copy_raw.fif")
    original, copy = map(read_recording, (ssvep.second, folder / "copy_raw.fif"))
    np.testing.assert_array_equal(copy.X, original.X)
    assert copy.events == original.events


def test_stream_decides_as_predict_does(light, ssvep, replayed, cli):
    decisions = list(
        map(json.loads, light.command("stream", ssvep.decoder, *replayed).splitlines())
    )
    trials = json.loads(cli("predict", ssvep.decoder, ssvep.second, "--json").out)["trials"]
    np.testing.assert_allclose(scores(decisions), scores(trials), rtol=1e-9)


def test_commands_without_cues(light, ssvep, folder):
    out = folder / "commands.net"
    settings = ("--continuous", "--idle", "rest", "--window", 0.5, 2)
    light.command("train", ssvep.first, *FLICKER_EVENTS, *settings, "--out", out)
    assert load(out).continuous
    assert load(out).model == "resonator"
