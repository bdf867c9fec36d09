"""From messages to a FIF file, with no LSL. MNE reads the files back."""

import errno
import functools
import itertools
import os
import tracemalloc
from collections import Counter
from dataclasses import replace

import mne
import numpy as np
import pytest

import lava_eeg
from lava_eeg.errors import DataWarning, InputError
from lava_eeg.io.recording import read_recording
from lava_eeg.live import record, recover
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.recording.cues import Prompter
from lava_eeg.live.recording.journal import Journal, journal_of
from lava_eeg.live.recording.recorder import Recorder, SourceChanged

AMP = Connected("amp", 100.0, False, ("C3", "Cz", "C4"), ("EEG",) * 3, ("uV",) * 3)
SIGNAL = np.random.default_rng(0).normal(0, 20, (3000, 3))
TIMES = 500 + np.arange(3000) / 100


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run_raw.fif"


@pytest.fixture
def journal(out):
    with Journal(journal_of(out), new=True) as journal:
        yield journal


@pytest.fixture
def saved(journal, out):
    def save():
        journal.__exit__()
        return recover(out), mne.io.read_raw_fif(out, verbose="error")

    return save


def send(recorder, rows=slice(None), signal=SIGNAL, times=TIMES, age=0.0):
    for part in np.array_split(np.arange(len(times))[rows], 40):
        recorder.add_samples(Chunk(signal[part], times[part], times[part[-1]] + age))


def notes(raw):
    return [
        (round(a["onset"], 3), round(a["duration"], 3), a["description"]) for a in raw.annotations
    ]


def test_cues_are_balanced_in_every_block_and_follow_the_seed():
    def given(seed):
        prompter, clock = Prompter("a,b,c", 5, 1, 0.5, seed), itertools.count(0, 1 / 16)
        ticks = itertools.takewhile(lambda _: not prompter.is_finished, clock)
        return list(filter(None, (prompter.advance(now, now) for now in ticks)))

    names = [cue.name for cue in given(1)]
    assert Counter(names[:6]) == Counter(names[6:12]) == dict.fromkeys("abc", 2)
    assert sorted(names[12:]) == ["a", "b", "c"]
    assert given(1) == given(1) != given(2)
    pauses = np.diff([cue.time for cue in given(1)]) - 1
    assert 0.5 <= pauses.min() < pauses.max() <= 0.625


def test_a_cue_that_the_signal_did_not_outlast_is_given_again():
    prompter = Prompter("a,b", 1, 4, 1, 0)
    assert not any(prompter.advance(now, min(now, 6)) for now in (0, 3, 7, 9))
    prompter.hold()
    shown = [prompter.advance(now, now) for now in (50, 53, 57, 57.1)]
    assert (shown[-1][1:], prompter.n_done) == ((53, 4), 1)


def test_samples_cues_and_markers_come_back_and_need_no_flags(journal, saved, out):
    recorder = Recorder(journal, AMP)
    send(recorder)
    for second, name in ((3, "左: é;"), (10, "rest"), (17.004, "rest")):
        recorder.add_cue(name, 500 + second, 4)
    recorder.add_markers(Chunk(np.array([[769.0]]), np.array([8.0]), 508, clock_offset=500))
    recorded, raw = saved()
    np.testing.assert_allclose(raw.get_data() * 1e6, SIGNAL.T, rtol=1e-12)
    assert notes(raw)[1:] == [(8, 0, "769"), (10, 4, "rest"), (17, 4, "rest")]
    assert (recorded.cues, recorded.markers) == ({"左: é;": 1, "rest": 2}, {"769": 1})
    trials = lava_eeg.read_trials(out)
    assert (list(trials.y), trials.window) == (["左: é;", "rest", "rest"], (1, 4))
    assert list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize("jitter", [0, 0.004])
def test_gaps_and_losses_keep_time_and_are_marked_bad(journal, saved, out, jitter):
    recorder = Recorder(journal, AMP)
    times = TIMES + np.random.default_rng(1).uniform(-jitter, jitter, len(TIMES))
    send(recorder, slice(700), times=times)
    send(recorder, slice(730, 1500), times=times)
    recorder.disconnect()
    recorder.connect(AMP)
    send(recorder, slice(2000, None), times=times)
    for second in (5, 9, 24):
        recorder.add_cue("a", 500 + second, 4)
    _, raw = saved()
    bad = [(7, 0.3, "BAD_gap"), (15, 5, "BAD_lost_source")]
    assert notes(raw) == sorted([*bad, (5, 4, "a"), (9, 4, "a"), (24, 4, "a")])
    kept = np.r_[:700, 730:1500, 2000:3000]
    expected = [np.interp(np.arange(3000), kept, channel) for channel in SIGNAL[kept].T]
    np.testing.assert_allclose(raw.get_data() * 1e6, expected, atol=1e-9)
    with pytest.warns(DataWarning, match="bad"):
        assert len(lava_eeg.read_trials(out)) == 2


def test_frequent_short_losses_are_bridged_aloud_once_the_file_is_safe(journal, saved, out):
    send(Recorder(journal, AMP), np.flatnonzero(np.arange(3000) % 400 < 395))
    with pytest.raises(DataWarning, match="lost 35 samples"):  # the tests make it an error
        saved()
    recording = read_recording(out)
    assert (recording.X.shape[1], recording.bad_spans) == (3000, ())


def test_a_loss_is_marked_even_if_the_stamps_hide_it_and_a_long_one_is_cut(journal, saved):
    recorder = Recorder(journal, AMP)
    for rows, later in ((slice(1000), 0), (slice(1000, 2000), 0), (slice(2000, None), 9e4)):
        send(recorder, rows, times=TIMES + later)
        recorder.disconnect()
    assert notes(saved()[1]) == [(10, 0.01, "BAD_lost_source"), (20.01, 60, "BAD_lost_source")]


def test_a_source_on_a_clock_of_its_own_still_gets_its_cues(journal, saved, caplog):
    recorder = Recorder(journal, AMP)
    send(recorder, times=TIMES - 500, age=7000)
    recorder.add_cue("a", 7012, 1)
    for stamp in (7014, 15):  # a marker on either clock
        recorder.add_markers(Chunk(np.array([["m"]]), np.array([stamp]), 7015))
    assert notes(saved()[1]) == [(12, 1, "a"), (14, 0, "m"), (15, 0, "m")]
    assert "clock of its own" in caplog.text


def test_units_scalings_and_channel_types(journal, saved, caplog):
    names, types = ("Cz", "Pz", "AccX", "Trigger"), ("", "EEG", "ACC", "")
    declared = Connected(
        "amp", 100.0, False, names, types, ("", "mV", "g", ""), ("", "0.5", "", "")
    )
    codes = np.repeat([0.0, 3.0, 0.0], 1000)
    signal = np.c_[SIGNAL[:, 0] / 1e6, SIGNAL[:, 1] / 500, SIGNAL[:, 2], codes]
    send(Recorder(journal, declared), np.r_[:1990, 2010:3000], signal)
    _, raw = saved()
    assert raw.get_channel_types() == ["eeg", "eeg", "misc", "stim"]
    np.testing.assert_allclose(raw.get_data()[:3, :1990].T * [1e6, 1e6, 1], SIGNAL[:1990])
    assert set(raw.get_data()[3]) == {0, 3}
    assert "assuming V" in caplog.text


def test_spike_counts_stay_counts(journal, saved):
    counts = np.random.default_rng(0).poisson(1, SIGNAL.shape)
    send(Recorder(journal, replace(AMP, units=("",) * 3)), signal=counts)
    np.testing.assert_array_equal(saved()[1].get_data(), counts.T)


def test_a_source_that_returns_changed_is_refused(journal):
    with pytest.raises(SourceChanged, match="250 Hz"):
        Recorder(journal, AMP).connect(replace(AMP, sfreq=250.0))


def test_names_that_could_not_be_saved_are_refused_at_the_start(journal):
    with pytest.raises(InputError, match="`channel_names`"):
        Recorder(journal, replace(AMP, channels=("C3", "µ", "C4")))


def test_a_broken_channel_is_named_while_recording(journal, caplog):
    recorder, signal, seen = Recorder(journal, AMP), SIGNAL.copy(), []
    signal[1000:2000, 1], signal[1900, 2] = 7, np.nan
    for first in (0, 1000, 2000):
        send(recorder, slice(first, first + 1000), signal)
        recorder.electrodes.update()
        seen.append(recorder.electrodes.faults)
    assert seen == [{}, {"Cz": "flat", "C4": "NaN"}, {}]
    assert "Cz is flat" in caplog.text
    assert "Good again: C4, Cz" in caplog.text


@pytest.mark.parametrize("tail", [b"\x07" * 13, bytes(4096)], ids=["torn", "zeros"])
def test_a_journal_that_a_power_cut_tore_is_saved_by_the_next_run(journal, out, tail):
    send(Recorder(journal, AMP))
    with pytest.raises(InputError, match="Another process is recording"):
        record("amp", out)
    journal.__exit__()
    for name, junk in (("samples", tail), ("notes", b'{"cue": "le')):
        with (journal.folder / name).open("ab") as file:
            file.write(junk)
    with pytest.raises(InputError, match="Its 30 s have now been saved there"):
        record("amp", out)
    np.testing.assert_allclose(read_recording(out).X, SIGNAL.T, rtol=1e-6)


def test_a_failed_save_keeps_the_journal_for_another_place(journal, saved, cli, monkeypatch, out):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    send(Recorder(journal, AMP))
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"No space.*live.recover"):
        patch.setattr(os, "fsync", full)
        saved()
    assert list(out.parent.iterdir()) == [journal.folder]
    other = out.with_name("other_raw.fif")
    assert "0:30 of 3 channels" in cli("record", "--recover", journal.folder, "--out", other).out
    assert list(out.parent.iterdir()) == [other]


def test_a_file_that_appears_meanwhile_is_not_replaced(journal, saved, monkeypatch, out):
    send(Recorder(journal, AMP))
    monkeypatch.setattr(os, "fsync", lambda _: out.write_text("another's"))
    with pytest.raises(InputError, match="left as it is"):
        saved()
    assert out.read_text() == "another's"
    assert journal.folder.exists()


def test_a_long_recording_is_never_in_memory_and_may_be_split(journal, saved, monkeypatch, out):
    names = tuple(f"E{number}" for number in range(64))
    recorder = Recorder(journal, Connected("amp", 100.0, False, names, ("",) * 64, ("uV",) * 64))
    block = np.random.default_rng(0).normal(0, 20, (250, 64))
    split = functools.partialmethod(mne.io.BaseRaw.save, split_size="20MB")
    monkeypatch.setattr(mne.io.BaseRaw, "save", split)
    tracemalloc.start()
    try:
        for first in range(0, 100_000, 250):  # 51 MB
            times = 500 + (first + np.arange(250)) / 100
            recorder.add_samples(Chunk(block, times, times[-1]))
        recording_peak = tracemalloc.get_traced_memory()[1]
        _, raw = saved()
        saving_peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert recording_peak < 2e6
    assert saving_peak < 20e6
    assert (raw.n_times, len(raw.filenames)) == (100_000, 3)
    np.testing.assert_allclose(raw.get_data(start=99_750) * 1e6, block.T)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--source a --out old_raw.fif", "replaces nothing"),
        ("--source a --out run.edf", "_raw.fif"),
        ("--source a --out none/run_raw.fif", "no folder"),
        ("--out run_raw.fif", "Give --source"),
        ("--recover --out run_raw.fif", "nothing to recover"),
        ("--source a --out run_raw.fif --trials 3", "Give --cues"),
        ("--source a --out run_raw.fif --cues a,a", "different names"),
        ("--source a --out run_raw.fif --cues a,bad_one", "cannot name a cue"),
        ("--source a --out run_raw.fif --cues a,b --trials 0", "--trials"),
        ("--source a --out run_raw.fif --cues a,b --cue-seconds nan", "--cue-seconds"),
        ("--source a --out run_raw.fif --unit furlong", "no unit"),
        ("--source absent --out run_raw.fif --timeout 0.1", "No LSL stream named"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    (old := tmp_path / "old_raw.fif").write_text("kept")
    outcome = cli("record", *words.split(), "--local")
    assert outcome.status == 2
    assert message in outcome.err
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "kept")


def test_nan_is_annotated_and_a_channel_of_nothing_else_is_marked_bad(journal, saved):
    signal = SIGNAL.copy()
    signal[:, 1] = np.nan
    signal[500:550, 0] = np.nan
    signal[560, 2] = np.inf
    signal[2000, 2] = np.nan
    send(Recorder(journal, AMP), signal=signal)
    with pytest.warns(DataWarning, match="marked bad: Cz"):
        recorded, raw = saved()
    assert notes(raw) == [(5.0, 0.61, "BAD_NaN"), (20.0, 0.01, "BAD_NaN")]
    assert raw.info["bads"] == ["Cz"] and len(recorded.bad_segments) == 2
