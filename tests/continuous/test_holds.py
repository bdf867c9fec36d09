"""Decoders with a front end on faulty signals: holds, notices, flags and calibration."""

import contextlib
import csv
import dataclasses
import itertools
import json

import numpy as np
import pytest

import lava_eeg
from lava_eeg import DataWarning, InputError, SpikingClassifier, read_trials

RATE = 128
COMMANDS = {"idle": "rest", "window": (1, 4), "within": (0.5, 5)}
CUT = {"events": "13Hz,17Hz,21Hz,rest", "window": (1, 4)}
OPTIONS = {"memory": 0.5, "frequencies": (13, 17, 21)}


def train(recording, front_end):
    preprocessing = {"front_end": front_end}
    return lava_eeg.train_continuous(
        recording, "resonator", options=OPTIONS, preprocessing=preprocessing, **COMMANDS
    )


@pytest.fixture(scope="module")
def guarded(make):
    return train(make.flicker(), front_end=True)


@pytest.fixture(scope="module")
def today(make, guarded):
    return make.flicker(2, n_trials=16).pick(guarded.channels)


def changed(recording, change, start=0, stop=None):
    X = recording.X.copy()
    X[:, start:stop] = change(X[:, start:stop])
    return dataclasses.replace(recording, X=X)


def one_noisy(X):
    X[1] += 3 * X[1].std() * np.random.default_rng(0).standard_normal(X.shape[1])
    return X


def pushed(decoder, X, edges=()):
    with decoder.stream() as stream:
        cuts = itertools.pairwise([0, *edges, X.shape[1]])
        outputs = [stream.push(X[:, start:stop]) for start, stop in cuts]
    values = np.concatenate([output.values for output in outputs])
    commands = [command for output in outputs for command in output.commands]
    return values, commands, [notice for output in outputs for notice in output.notices]


def test_clean_data_is_never_held_and_the_file_is_of_format_4(guarded, today):
    output = guarded.decode(today)
    assert output.settled[guarded.network.settle_steps :].all() and not output.notices
    assert guarded.preprocessor.settings.format_version == 4


def test_a_hold_gives_no_value_says_why_and_ends_cleanly(guarded, today):
    faulty = changed(today, np.zeros_like, 20 * RATE, 30 * RATE)
    values, commands, notices = pushed(guarded, faulty.X)
    clean = guarded.decode(today)
    assert np.isnan(values[(clean.times > 21) & (clean.times < 30 + guarded.settle_seconds)]).all()
    assert not [command for command in commands if 21 < command.time < 31]
    assert any("the signal is flat" in notice.message for notice in notices)
    assert notices[0].kind == "hold" and notices[-1].kind == "settled" and notices[-1].time < 36

    late = [command.predicted for command in commands if command.time > 40]
    expected = [command.predicted for command in clean.commands if command.time > 40]
    assert late == expected and expected


def test_holds_and_notices_are_the_same_however_the_samples_come(guarded, today):
    X = changed(changed(today, one_noisy, 1000, 2500), lambda X: 10 * X, 4000).X[:, :6000]
    X[2, 5500:5510] = np.nan
    values, commands, notices = pushed(guarded, X)
    assert {notice.kind for notice in notices} == {"hold", "signal", "settled", "invalid"}
    assert f"Samples of {guarded.channels[2]} are NaN" in " ".join(n.message for n in notices)
    random_edges = np.sort(np.random.default_rng(0).integers(0, 6000, 700))
    for edges in (random_edges, range(32, 6000, 32), range(990, 1400)):
        chopped = pushed(guarded, X, edges)
        np.testing.assert_array_equal(chopped[0], values)
        assert chopped[1:] == (commands, notices)


def test_a_stream_says_that_it_holds_and_what_is_broken(guarded, today):
    with guarded.stream() as stream:
        stream.push(changed(today, one_noisy, 5 * RATE).X[:, : 15 * RATE])
        assert stream.faults == {guarded.channels[1]: "noisy"} and not stream.held
        stream.push(np.zeros((len(guarded.channels), 2 * RATE)))
        assert stream.held and not stream.settled


@pytest.mark.filterwarnings("ignore::lava_eeg.DataWarning")
@pytest.mark.parametrize("fault", [one_noisy, lambda X: 0.3 * X, lambda X: 10 * X])
def test_commands_survive_a_fault(guarded, today, fault):
    clean = guarded.score(today)
    faulty = guarded.score(changed(today, fault, 3 * RATE))
    assert clean["hit_rate"] > 0.8 and faulty["hit_rate"] > clean["hit_rate"] - 0.2
    assert faulty["false_per_minute"] <= clean["false_per_minute"]


@pytest.mark.filterwarnings("ignore::lava_eeg.DataWarning")
@pytest.mark.parametrize("front_end", [True, False])
def test_calibrating_commands_undoes_each_channel_s_gain(make, guarded, today, front_end):
    decoder = guarded if front_end else train(make.flicker(), front_end=False)
    today = make.flicker(2, n_trials=24).pick(decoder.channels)
    gains = np.geomspace(0.5, 8, len(decoder.channels))[:, None]
    uneven = changed(today, lambda X: gains * X)
    calibrated = lava_eeg.calibrate(decoder, uneven)
    expected = lava_eeg.calibrate(decoder, today).decode(today).values
    assert np.nanmean(np.abs(calibrated.decode(uneven).values - expected)) < 0.01
    assert not np.allclose(decoder.decode(uneven).values, expected, atol=0.05, equal_nan=True)
    assert calibrated.score(uneven)["hit_rate"] > 0.8
    (record,) = calibrated.provenance["calibrations"]
    assert record["figures"]["hit_rate"] == calibrated.score(uneven)["hit_rate"]
    assert calibrated.task.threshold >= decoder.task.threshold


def test_calibration_hides_no_broken_channel_and_claims_no_rate_without_cues(guarded, today):
    faulty = changed(today, one_noisy).X
    with pytest.warns(DataWarning) as caught:
        calibrated = lava_eeg.calibrate(guarded, faulty)
    messages = " ".join(str(warning.message) for warning in caught)
    assert f"{guarded.channels[1]} is noisy" in messages and "too few cues" in messages
    assert calibrated.provenance["calibrations"][0]["figures"] is None
    with calibrated.stream() as stream:
        stream.push(faulty[:, : 5 * RATE])
        assert stream.faults == {guarded.channels[1]: "noisy"}
    with pytest.raises(InputError, match="20 s or more"):
        lava_eeg.calibrate(guarded, faulty[:, :1000])
    with pytest.raises(InputError, match="flat"):
        lava_eeg.calibrate(guarded, 0 * faulty)


@pytest.mark.filterwarnings("ignore::lava_eeg.DataWarning")
def test_inspect_compares_a_recording_with_training(cli, make, guarded, today, tmp_path):
    model, faulty, other = (tmp_path / name for name in ("c.net", "a_raw.fif", "b_raw.fif"))
    guarded.save(model)
    changed(changed(today, one_noisy), lambda X: 4 * X).save(faulty)
    today.pick(guarded.channels[:1]).save(other)
    _, first, second = json.loads(cli("inspect", model, faulty, other, "--json").out)
    (comparison,) = first["comparisons"]
    assert comparison["size"] == pytest.approx(4, rel=0.25)
    assert [row["channel"] for row in comparison["channels"] if row["fault"]] == [today.channels[1]]
    assert guarded.channels[1] in second["comparisons"][0]["error"]
    assert f"{today.channels[1]} is noisy" in " ".join(cli("inspect", model, faulty).out.split())

    clean = tmp_path / "c_raw.fif"
    make.flicker(2, n_trials=24).save(clean)
    assert "On them it has" in cli("calibrate", model, clean, "--out", tmp_path / "new.net").out


@pytest.mark.filterwarnings("ignore::lava_eeg.DataWarning")
def test_predict_flags_cued_decisions_in_every_form(cli, make, tmp_path):
    training, faulty, model, table = (
        tmp_path / name for name in ("a_raw.fif", "b_raw.fif", "m.net", "p.csv")
    )
    make.flicker().save(training)
    classifier = SpikingClassifier("resonator", preprocessing={"front_end": True})
    decoder = classifier.fit(read_trials(training, **CUT)).decoder_
    decoder.save(model)
    today = make.flicker(2, n_trials=4).pick(decoder.channels)
    cues = [sample for sample, _ in today.events]
    today = changed(today, one_noisy, cues[1], cues[2])
    changed(today, np.zeros_like, cues[2], cues[3]).save(faulty)

    expected = [None, f"rebuilt: {today.channels[1]} is noisy", "held: the signal is flat", None]
    with pytest.warns(DataWarning, match="1 of 4 decisions are held"):
        flags = decoder.flags(read_trials(faulty, **CUT))
    assert [flag.message for flag in flags] == expected
    result = json.loads(cli("predict", model, faulty, "--json", "--out", table).out)
    assert result["held"] == 1 and [trial["flag"] for trial in result["trials"]] == expected
    assert [row["held"] for row in csv.DictReader(table.open())] == ["0", "0", "1", "0"]
    assert "1 of them held" in cli("predict", model, faulty).out

    _, described = json.loads(cli("inspect", model, faulty, "--json").out)
    assert described["comparisons"][0]["held"] == 1


def test_the_wait_after_a_hold_is_whole_for_a_jump_and_less_for_a_marginal_fault(guarded, today):
    def seconds_without_values(change, length):
        values, _, notices = pushed(
            guarded, changed(today, change, 1024, 1024 + length).X[:, :2560]
        )
        assert notices[0].kind == "hold"
        return np.isnan(values[guarded.network.settle_steps :, 0]).sum() / guarded.step_rate

    assert seconds_without_values(lambda X: X + 5000, 1) > 1 + guarded.settle_seconds
    waits = []
    for factor in np.arange(1.9, 2.6, 0.1):
        with contextlib.suppress(IndexError):  # it did not hold
            waits.append(seconds_without_values(lambda X, factor=factor: factor * X, RATE))
    assert 0 < min(waits) < 0.25 + guarded.settle_seconds / 2
