"""Selection from end to end, on simulated signals: in Python, the commands, and live."""

import csv
import json
import threading
import uuid
from dataclasses import replace

import numpy as np
import pytest

from lava_eeg import DataWarning, InputError, SpikingClassifier, load, read_trials, simulate_p300
from lava_eeg.datasets import (
    simulate_p300_recording,
    simulate_phase_coded,
    simulate_phase_coded_recording,
    simulate_speller,
    simulate_speller_recording,
)
from lava_eeg.evaluation import evaluate
from lava_eeg.live import replay, stream, use_loopback
from lava_eeg.live.lsl import liblsl
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.options import StreamOptions
from lava_eeg.live.selector import open_selector, rule_for_stream
from lava_eeg.runtime.looks import Looks

use_loopback()

SPELLER = {"matrix": "ABC/DEF/GHI", "sfreq": 100, "rounds": 6, "amplitude": 16}
LIGHTS = {"n_classes": 6, "n_trials": 30, "sfreq": 120, "duration": 1.5}
QUICK = {"validation": 0, "filters": 2, "levels": 4, "synapses": 0}
GUARD = {"front_end": True}


def fit(trials, error_rate=0.02, bin_width=0.04):
    options = {**QUICK, "bin_width": bin_width}
    model = SpikingClassifier("evoked", options=options, preprocessing=GUARD, error_rate=error_rate)
    return model.fit(trials).decoder_


@pytest.fixture(scope="module")
def speller():
    return fit(simulate_speller("BEADHIGFC", **SPELLER))


@pytest.fixture(scope="module")
def early():
    return fit(simulate_phase_coded(**LIGHTS), bin_width=1 / 60)


@pytest.fixture(scope="module")
def lights():
    return simulate_phase_coded(n_sessions=2, **LIGHTS)[30:]


@pytest.fixture(scope="module")
def spelling():
    return simulate_speller_recording("CAGE", session=2, **SPELLER)


@pytest.fixture
def spelling_path(spelling, tmp_path):
    spelling.save(tmp_path / "cage_raw.fif")
    return tmp_path / "cage_raw.fif"


def test_a_saved_speller_reads_a_file_as_in_training_and_spells(speller, spelling_path, tmp_path):
    speller.save(tmp_path / "speller.net")
    decoder = load(tmp_path / "speller.net")
    flashes = read_trials(spelling_path, like=decoder)
    selections = decoder.select(flashes)
    assert [(attempt.predicted, attempt.sure) for attempt in selections] == [
        (letter, True) for letter in "CAGE"
    ]
    figures = selections.figures()
    assert figures["bits_per_minute"] == pytest.approx(60 * np.log2(9) / (figures["seconds"] + 1))
    assert decoder.select(flashes, error_rate=0.3).figures()["seconds"] < figures["seconds"]
    blind = decoder.select(flashes.replace(y=None))
    assert [attempt.scores for attempt in blind] == [attempt.scores for attempt in selections]


def test_a_person_without_a_response_is_right_by_chance_alone(speller):
    noise = simulate_speller("ABCDEFGHI" * 4, **SPELLER | {"amplitude": 0})
    assert speller.select(noise).figures()["accuracy"] < 0.28  # chance is 0.11


def test_held_flashes_select_nothing(speller):
    flashes = simulate_speller("A", **SPELLER)
    with pytest.warns(DataWarning):
        (attempt,) = speller.select(flashes.replace(X=0 * flashes.X))
    assert (attempt.predicted, attempt.sure, attempt.n_held) == (None, False, 36)


def test_early_stopping_saves_time_and_keeps_the_accuracy(early, lights):
    figures = early.select(lights).figures()
    assert figures["seconds"] < 1.1
    assert figures["accuracy"] >= np.mean(early.predict(lights) == lights.y) - 0.04


def test_a_look_reads_no_later_sample_and_the_last_is_the_decoders(early, lights):
    looks = Looks(early)
    windows = early.windows(lights[:4])
    changed = windows.copy()
    changed[..., -looks.n_missing[3] :] = np.random.default_rng(0).normal(0, 1e4)
    steps = looks.score_all(windows)
    other = looks.score_all(changed)
    np.testing.assert_array_equal(steps.scores[:, :4], other.scores[:, :4])
    np.testing.assert_array_equal(steps.held[:, :4], other.held[:, :4])
    assert (steps.scores[:, 4] != other.scores[:, 4]).any()
    last = steps.scores[:, -1] * early.provenance["fit"]["confidence"]
    np.testing.assert_allclose(last, early.scores(lights[:4]), atol=1e-3)


@pytest.mark.timeout(120)
def test_lava_stops_where_the_fast_backend_does(early, lights):
    pytest.importorskip("lava.magma")
    assert early.select(lights[:2], backend="lava-windowed") == early.select(lights[:2])


def test_what_cannot_select_is_refused(speller):
    flashes = simulate_p300(n_trials=120, sfreq=100)
    with pytest.raises(InputError, match=r"Train it again with `?error_rate=0\.05"):
        fit(flashes, error_rate=None).select(flashes)
    with pytest.raises(InputError, match="do not say which items they lit"):
        speller.select(flashes)
    for error_rate in (0, 5, float("nan"), "low"):
        with pytest.raises(InputError, match="error_rate"):
            fit(flashes, error_rate)
    with pytest.raises(InputError, match="at least 3 of each class"):
        fit(simulate_phase_coded(n_classes=4, n_trials=8))


def test_train_and_predict_spell_on_the_command_line(cli, spelling_path, tmp_path):
    model = tmp_path / "speller.net"
    simulate_speller_recording("BEADHI", **SPELLER).save(tmp_path / "train_raw.fif")
    reading = ("--window", 0, 0.8, "--matrix", SPELLER["matrix"], "--model", "evoked")
    trained = cli(
        "train", tmp_path / "train_raw.fif", *reading, "--error-rate", 0.01, "--out", model
    )
    assert "It selects an item" in trained.out, trained.err
    predicted = cli("predict", model, spelling_path, "--json", "--out", tmp_path / "p.csv")
    result = json.loads(predicted.out)
    assert (len(result["trials"]), result["selection"]["accuracy"]) == (144, 1)
    with (tmp_path / "p.csv").open() as rows:
        assert [row["predicted"] for row in csv.DictReader(rows)] == list("CAGE")
    assert "bits a minute" in cli("predict", model, spelling_path).out


def test_evaluate_gives_what_a_trained_decoder_does(early, lights):
    options = {**QUICK, "bin_width": 1 / 60}
    training = simulate_phase_coded(**LIGHTS)
    (result,) = evaluate(
        training, "evoked", test=lights, options=options, preprocessing=GUARD, error_rate=0.02
    )
    expected = early.select(lights).figures()
    assert {key: result.to_json()["selection"][key] for key in expected} == expected


def test_evaluate_says_that_it_made_the_items_up(cli, tmp_path):
    simulate_p300_recording(n_trials=400, sfreq=100).save(tmp_path / "p300_raw.fif")
    words = (
        *("evaluate", tmp_path / "p300_raw.fif", "--events", "target,nontarget"),
        *("--window", 0, 0.8, "--matrix", "ABC/DEF", "--split", "chronological"),
        *("--model", "linear", "--error-rate", 0.05, "--cache", tmp_path / "cache"),
    )
    shown = cli(*words)
    assert "assigned to made-up items" in " ".join(shown.out.split()), shown.err
    (result,) = json.loads(cli(*words, "--json").out)  # from the cache
    selection = result["selection"]
    assert (selection["assigned"], selection["n_items"], selection["ci95"]) == (True, 6, None)
    assert f"{selection['bits_per_minute']:.1f}" in shown.out
    assert selection["accuracy"] > 0.5


def play(decoder, recording, **options):
    """Feed a recording to the live decoding, and list each output with the samples sent by then."""
    options = StreamOptions(markers="m", **options)
    rule = rule_for_stream(decoder, options)
    count = len(recording.channels)
    declared = (recording.channels, ("",) * count, ("uV",) * count)
    times = 1000 + np.arange(recording.n_samples) / recording.sfreq
    outputs = []
    with open_selector(decoder, "fast", rule, lambda: 0.0, options) as live:
        live.connect(Connected("amp", recording.sfreq, False, *declared))
        for start in range(0, recording.n_samples, 4):
            live.add_samples(Chunk(recording.X[:, start : start + 4].T, times[start:][:4], 0.0))
            for sample, name in recording.events:
                if start <= sample < start + 4:
                    live.add_markers(Chunk(np.array([[name]]), times[[sample]], 0.0))
            outputs += [(output, times[start]) for output in live.decisions()]
    return outputs


def assert_same_and_prompt(outputs, attempts):
    assert len(outputs) == len(attempts)
    for (output, sent_until), attempt in zip(outputs, attempts, strict=True):
        assert (output.label, output.n_steps) == (attempt.label, attempt.n_steps)
        assert output.scores == pytest.approx(attempt.scores, abs=1e-3)
        assert output.held != attempt.sure
        assert sent_until <= output.time + attempt.seconds + 1e-6 or not attempt.sure


def test_a_live_speller_agrees_with_the_file(speller, spelling, spelling_path):
    attempts = speller.select(read_trials(spelling_path, like=speller))
    with_junk = replace(spelling, events=(*spelling.events, (300, "row:9"), (310, "pause")))
    assert_same_and_prompt(play(speller, with_junk), attempts)


def test_live_early_stopping_agrees_with_the_file_and_does_not_wait(early, lights):
    recording = simulate_phase_coded_recording(session=2, **LIGHTS)
    eight_trials = recording.part(0, recording.events[8][0])
    assert_same_and_prompt(play(early, eight_trials), early.select(lights[:8]))


def test_live_a_broken_signal_adds_no_evidence(speller, spelling):
    broken = spelling.X.copy()
    second_selection = [sample for sample, name in spelling.events if "select" in name][1]
    broken[:, : second_selection // 2] = np.nan
    broken[:, second_selection // 2 : second_selection] *= 1e4
    outputs = [output for output, _ in play(speller, replace(spelling, X=broken))]
    assert [output.predicted for output in outputs] == [None, "A", "G", "E"]
    assert (outputs[0].held, outputs[0].n_held) == (True, 36)


@pytest.mark.timeout(60)
def test_a_selection_is_published_over_lsl(speller, spelling_path):
    name = f"test-{uuid.uuid4().hex}"
    outputs = stream(speller, name, markers=f"{name}-markers", publish=f"{name}-out", duration=30)
    playing = {"path": spelling_path, "name": name, "speed": 10}
    player = threading.Thread(target=replay, kwargs=playing, daemon=True)
    player.start()
    next(outputs)
    (published,) = liblsl().resolve_streams(name=f"{name}-out", timeout=10)
    inlet = liblsl().StreamInlet(published)
    inlet.open_stream(timeout=10)
    second = next(outputs)
    (text,), _ = inlet.pull_sample(timeout=10)
    outputs.close()
    player.join()
    assert json.loads(text) == vars(second)
    assert (second.predicted, second.sure) == ("A", True)
