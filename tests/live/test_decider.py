import json
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lava_eeg import InputError, SpikingClassifier, read_trials, simulate_ssvep
from lava_eeg.io import read_recording

ONSET = 800


@pytest.mark.parametrize("arrives_at", [0, ONSET, ONSET + 40, 2000])
def test_a_marker_may_come_before_or_after_its_samples(rig, signal, window_at, arrives_at):
    live = rig(markers="m")
    live.send(signal, 0, arrives_at)
    live.mark("left", ONSET)
    live.send(signal, arrives_at)
    assert_array_equal(live.windows, [window_at(ONSET)])
    (decision,) = live.decisions
    assert (decision.time, decision.label) == (live.time(ONSET), "left")
    assert decision.predicted == "right"
    assert decision.scores == pytest.approx({"left": 0.25, "right": 0.75})


def test_the_decision_comes_with_the_last_sample(rig, decoder, signal):
    live, end = rig(markers="m"), ONSET + round(decoder.window[1] * decoder.sfreq)
    live.cost = 0.002
    live.mark("left", ONSET)
    live.send(signal, 0, end - 1)
    assert not live.decisions
    live.send(signal, end - 1, end)
    assert live.decisions[0].latency_ms == 2


def test_jitter_and_another_clock_move_no_marker(rig, signal, window_at):
    live, count = rig(markers="m"), signal.shape[1]
    times = live.time(np.arange(count)) + np.random.default_rng(0).normal(0, 0.015, count)
    onsets = range(400, 2200, 150)
    for onset in onsets:
        live.mark("left", onset, clock_offset=-321.5)
    live.send(signal, times=times)
    assert_array_equal(live.windows, [window_at(onset) for onset in onsets])


def test_numeric_markers_match_and_others_are_ignored(rig, signal):
    live = rig(markers="m", events={"769": "left", 770: "right"})
    for value in (769.0, 1, np.int16(770), "769", "rest"):
        live.mark(value, ONSET)
    live.send(signal)
    found = [(decision.marker, decision.label) for decision in live.decisions]
    assert found == [("769", "left"), ("770", "right"), ("769", "left")]


def test_a_held_code_on_the_stim_channel_is_one_marker(rig, decoder, signal, window_at):
    codes = np.zeros((1, signal.shape[1]), np.float32)
    codes[0, ONSET : ONSET + 30], codes[0, 1500] = 1, 2
    live = rig(channels=(*decoder.channels, "Status"), events={"1": "left", "2": "right"})
    live.send(np.vstack([signal, codes]))
    assert_array_equal(live.windows, [window_at(ONSET), window_at(1500)])


@pytest.mark.parametrize(
    "settings",
    [{"declared_unit": "volts"}, {"declared_unit": "0"}, {"declared_unit": "uV", "unit": "V"}],
)
def test_another_channel_order_and_unit(rig, decoder, signal, window_at, settings):
    names = ("Extra", *(name.upper() for name in decoder.channels[::-1]))
    live = rig(markers="m", channels=names, **settings)
    live.mark("left", ONSET)
    live.send(np.vstack([signal[:1] * np.nan, signal[::-1]]) * 1e-6)
    assert_allclose(live.windows, [window_at(ONSET)], rtol=1e-6)


@pytest.mark.parametrize("scale", [1, 1e-6])
def test_a_source_that_declares_nothing(rig, decoder, signal, window_at, scale, caplog):
    silent = {"channels": ("",) * len(signal), "declared_unit": ""}
    live = rig(markers="m", channel_names=decoder.channels, **silent)
    live.mark("left", ONSET)
    live.send(signal * scale)
    assert_allclose(live.windows, [window_at(ONSET)], rtol=1e-6)
    assert "`unit`" in caplog.text


@pytest.mark.filterwarnings("ignore::lava_eeg.errors.DataWarning")
@pytest.mark.parametrize("sfreq", [128, 250])
def test_another_rate_gives_the_windows_of_the_file(rig, decoder, write_recording, sfreq):
    path, events = write_recording(sfreq), {"T1": "left", "T2": "right"}
    recording = read_recording(path)
    live = rig(markers="m", sfreq=sfreq, channels=decoder.channels[::-1], events=events)
    for sample, text in recording.events:
        live.mark(text, sample)
    live.send(recording.X)
    trials = read_trials(path, events=events, window=decoder.window)
    assert_array_equal(live.windows, decoder.windows(trials))


@pytest.mark.parametrize("fault", ["gap", "NaN", "flat"])
def test_a_broken_window_is_skipped_and_the_next_is_not(rig, signal, window_at, fault, caplog):
    live, sent = rig(markers="m"), signal.copy()
    live.mark("left", ONSET)
    live.mark("right", 1500)
    if fault == "NaN":
        sent[3, ONSET + 20] = np.nan
    elif fault == "flat":
        sent[:, ONSET - 300 : ONSET + 300] = 0
    live.send(sent, 0, ONSET + 30)
    live.send(sent, ONSET + 30 + (fault == "gap"))
    assert_array_equal(live.windows, [window_at(1500)])
    assert "Skipped marker 'left'" in caplog.text and fault in caplog.text


def test_a_source_returns_with_its_channels_in_another_order(rig, decoder, signal, window_at):
    live = rig(markers="m")
    live.mark("left", ONSET)
    live.send(signal, 0, ONSET + 30)
    live.decider.disconnect()
    live.mark("right", 1500)
    live.connect(decoder.channels[::-1])
    live.send(signal[::-1], ONSET + 30)
    assert_array_equal(live.windows, [window_at(1500)])
    assert live.decider.n_skipped == 1


def test_a_clock_that_starts_again_places_markers_in_the_new_samples(rig, signal, window_at):
    live = rig(markers="m")
    live.send(-signal)
    live.send(signal, 0, ONSET)
    live.mark("left", ONSET)
    live.send(signal, ONSET)
    assert_array_equal(live.windows, [window_at(ONSET)])


def test_markers_on_a_foreign_clock_and_silence_are_reported(rig, signal, caplog):
    live = rig(markers="m")
    live.mark("left", 10**9)
    live.mark("right", -(10**9))
    live.send(signal)
    live.now += 60
    live.decide()
    assert (live.decisions, live.decider.n_skipped) == ([], 2)
    assert "LSL clock" in caplog.text and "No samples have arrived" in caplog.text


def test_sliding_windows_keep_a_fractional_hop_and_avoid_a_gap(rig, signal, window_at, caplog):
    live, length = rig(hop=0.13), window_at(ONSET).shape[1]
    live.send(signal, 0, 1000, size=64)
    live.send(signal, 1005, size=64)
    ends = [round((decision.time - live.START) * live.sfreq) + 1 for decision in live.decisions]
    assert ends[:6] == [length + step for step in (0, 10, 21, 31, 42, 52)]
    assert_array_equal(live.windows, [signal[:, end - length : end] for end in ends])
    assert ends[-1] > signal.shape[1] - 11
    assert caplog.text.count("Skipping windows") == caplog.text.count("Deciding again") == 1


def test_a_slow_decoder_skips_sliding_windows_but_no_marker(rig, signal, caplog):
    live = rig(hop=0.1, markers="m")
    live.cost = 0.3
    live.mark("left", ONSET)
    for first in range(0, signal.shape[1], 8):
        live.now = max(live.now, first / live.sfreq)
        live.send(signal, first, first + 8, size=8, arrival=first / live.sfreq)
    assert max(d.latency_ms for d in live.decisions if d.marker is None) <= 1301
    assert [d.marker for d in live.decisions if d.marker] == ["left"]
    assert live.decider.n_skipped > 100 and "behind" in caplog.text


def test_memory_does_not_grow(rig, signal):
    live, sizes = rig(hop=1, markers="m"), []
    tracemalloc.start()
    for lap in range(12):
        live.mark("left", ONSET)
        live.send(signal, size=200)
        assert len(live.decisions) > 20
        live.START += 30
        live.windows.clear(), live.decisions.clear()
        if lap in (3, 11):
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < signal.nbytes / 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "`hop="),
        ({"hop": float("nan")}, "`hop`"),
        ({"hop": 1, "channels": ("C3", "C4")}, "Cz"),
        ({"hop": 1, "channels": ("",) * 8}, "`channel_names`"),
        ({"hop": 1, "channel_names": ["C3"]}, "8 channels"),
        ({"hop": 1, "unit": "furlongs"}, "furlongs"),
        ({"stim": "Trig"}, "Trig"),
        ({"markers": "m", "events": {"T1": "feet"}}, "feet"),
    ],
)
def test_bad_settings_name_their_cause(rig, settings, message):
    with pytest.raises(InputError, match=message):
        rig(**settings)


def test_a_decision_on_a_flat_channel_is_held_and_published_so(rig, decoder, signal):
    signal[2, 1500:] = 0
    live = rig(markers="m")
    live.mark("left", ONSET)
    live.mark("left", 2000)
    live.send(signal)
    lines = [json.loads(decision.to_json()) for decision in live.decisions]
    assert [(line["held"], line["flag"]) for line in lines] == [
        (False, None),
        (True, f"held: {decoder.channels[2]} is flat"),
    ]


def test_a_channel_of_nan_is_named(rig, decoder, signal, caplog):
    signal[3] = np.nan
    live = rig(markers="m")
    live.mark("left", ONSET)
    live.send(signal)
    assert f"NaN or infinity in {decoder.channels[3]}." in caplog.text


def test_a_front_end_flags_live_decisions_as_it_does_those_of_a_file(rig, caplog):
    trials = simulate_ssvep(n_trials=24, sfreq=128, duration=2, frequencies=(13,))
    decoder = SpikingClassifier("resonator", preprocessing={"front_end": True}).fit(trials).decoder_
    windows = decoder.windows(trials[:3]).copy()
    windows[1] = windows[1] * 1e-6
    live = type(rig(markers="m"))(decoder, markers="m")
    for index in range(3):
        live.mark(decoder.classes[0], index * windows.shape[2] - decoder.preprocessor.span.first)
    live.send(np.hstack(windows))
    expected = decoder.preprocessor.flags(windows)
    assert [decision.flag for decision in live.decisions] == [flag.message for flag in expected]
    assert [decision.held for decision in live.decisions] == [False, True, False]
    assert "volts and microvolts" in caplog.text and "Good again" in caplog.text
