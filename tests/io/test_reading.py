"""What holds for every reader: laziness, warnings, options, and what a decoder keeps."""

import json
import warnings
from datetime import datetime, timezone
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lab_files import (
    LABELS,
    NAMES,
    ONSETS,
    noise,
    pulses,
    trials_of,
    write_edf,
    write_table,
    write_xdf,
    xdf_stream,
)
from scipy.io import savemat

from lava_eeg import DataWarning, InputError, load, read_trials
from lava_eeg.io import read_recording
from lava_eeg.preprocessing import Preprocessor

EEG, NOTES = dict(zip(NAMES, noise(), strict=True)), [*zip(ONSETS, LABELS, strict=True)]
TIMES, CODES = np.arange(28 * 128) / 128, "1=left,2=right"
WRITTEN = (
    "a.edf",
    "a.bdf",
    "a.vhdr",
    "a.set",
    "a_raw.fif",
    "a.csv",
    "a.xdf",
    "a.mat",
    "a.npz",
    "a.npy",
)
REAL = ("graz_mi_sample.gdf", "scan41_short.cnt", "egi.raw")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    raw = mne.io.RawArray(noise() * 1e-6, mne.create_info(NAMES, 128, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(ONSETS, 0, ["Stimulus/S  1", "Stimulus/S  2"] * 6))
    for name in ("a.vhdr", "a.set"):
        raw.export(folder / name, verbose="error")
    raw.save(folder / "a_raw.fif", buffer_size_sec=0.7, verbose="error")
    for name in ("a.edf", "a.bdf"):
        write_edf(folder / name, {"ECG": noise(256)[0], "Oz": noise(64)[0]} | EEG, NOTES)
    write_table(folder / "a.csv", {"time": TIMES} | EEG | {"marker": pulses()})
    write_xdf(folder / "a.xdf", xdf_stream("amp", "EEG", 128, TIMES, noise().T))
    savemat(folder / "a.mat", {"data": noise(), "fs": 128})
    np.savez(folder / "a.npz", signal=noise(), sfreq=128), np.save(folder / "a.npy", noise())
    return folder


@pytest.mark.filterwarnings("ignore::lava_eeg.errors.DataWarning")
@pytest.mark.parametrize("name", WRITTEN + REAL)
def test_lazy_trials_are_the_samples_of_the_whole_recording(name, folder, request, tmp_path):
    path = (
        folder / name
        if name in WRITTEN
        else request.getfixturevalue("real_data") / "formats" / name
    )
    reading = {"source_sfreq": 128} if name == "a.npy" else {}
    whole = read_recording(path, **reading)
    if name.endswith((".vhdr", ".set", ".fif", ".gdf")):
        loaded = mne.io.read_raw(path, preload=True, verbose="error").get_data()
        np.testing.assert_allclose(whole.X, loaded * (1 if name in REAL else 1e6), rtol=1e-5)
    length, log = whole.X.shape[1], tmp_path / "log.csv"

    @settings(max_examples=8)
    @given(st.data())
    def check(data):
        size = data.draw(st.integers(1, min(300, length // 2)))
        starts = sorted(data.draw(st.sets(st.integers(0, length - size), min_size=1, max_size=4)))
        rows = data.draw(st.lists(st.integers(0, 3), min_size=1, unique=True))
        write_table(log, {"sample": starts, "label": ["cue"] * len(starts)})
        cut = {"window": (0, size / whole.sfreq), "lead_in": 0, "events": "cue", "events_file": log}
        trials = read_trials(path, channels=[whole.channels[r] for r in rows], **cut, **reading)
        np.testing.assert_array_equal(trials.X, [whole.X[rows, at : at + size] for at in starts])

    check()


def test_a_librarys_warning_is_passed_on(folder, monkeypatch):
    read = mne.io.read_raw_fif

    def grumbling(*args, **more):
        warnings.warn("The cable was loose", RuntimeWarning, stacklevel=1)
        return read(*args, **more)

    monkeypatch.setattr(mne.io, "read_raw_fif", grumbling)
    with pytest.warns(DataWarning, match="a_raw.fif: The cable was loose"):
        read_recording(folder / "a_raw.fif")
    monkeypatch.setattr(mne.io, "read_raw_fif", lambda *_, **__: {}["odd"])
    with pytest.raises(InputError, match="odd") as refusal:
        read_recording(folder / "a_raw.fif")
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize(
    "option",
    [
        {"label_column": "marker"},
        {"onset_column": "go"},
        {"bin_width": 0.1},
        {"time_unit": "s"},
        {"stream": "amp"},
        {"variables": "signal=a"},
        {"axes": "samples,channels"},
        {"tmin": 0},
    ],
    ids=str,
)
def test_an_option_that_a_reader_cannot_use_is_refused(option, folder):
    with pytest.raises(InputError, match=f"`{next(iter(option))}` is of no use"):
        read_trials(folder / "a.edf", events="left", window=(0, 1), **option)


def test_an_option_need_suit_only_one_kind_of_file(folder):
    paths, reading = [folder / "a_raw.fif", folder / "a.csv"], {"events": CODES, "window": (0, 1)}
    assert len(read_trials(paths, label_column="marker", **reading)) == 24
    with pytest.raises(InputError, match="`stream` is of no use for these 2 files"):
        read_trials(paths, stream="amp", **reading)


def test_other_formats_go_through_mnes_generic_reader(tmp_path):
    values = np.random.default_rng(0).integers(-300, 300, (3000, 64), np.int16)
    values[:, :3] = 0
    values.tofile(path := tmp_path / "a.nxe")  # Nexstim's eXimia has no header
    raw, recording = mne.io.read_raw_eximia(path, verbose="error"), read_recording(path, unit="V")
    np.testing.assert_allclose(recording.X, raw.get_data("eeg") * 1e6, rtol=1e-6)
    with pytest.raises(InputError, match="Not a kind of file"):
        read_recording(path.rename(tmp_path / "a.xyz"))


def test_a_rate_given_as_sfreq_is_kept(right, tmp_path):
    path = write_table(tmp_path / "a.csv", EEG | {"marker": pulses()})
    like = decoder_of(read_trials(path, events=CODES, window=(0, 1), sfreq=128))
    np.testing.assert_array_equal(read_trials(path, like=like).X, trials_of(noise()))


def test_renamed_brainvision_files(folder, right, tmp_path):
    for suffix in (".vhdr", ".vmrk", ".eeg"):
        (tmp_path / f"new{suffix}").write_bytes((folder / f"a{suffix}").read_bytes())
    (tmp_path / "a.eeg").write_bytes(bytes(1600))  # another recording has taken the old name
    with pytest.warns(DataWarning, match="new.eeg in place of a.eeg"):
        right(tmp_path / "new.vhdr", CODES)
    (tmp_path / "new.vmrk").unlink()
    with pytest.warns(DataWarning, match="no marker file"):
        assert read_recording(tmp_path / "new.vhdr").events == ()


def decoder_of(trials):
    """As much of a decoder as reading needs, through what its file holds."""
    record, arrays = Preprocessor.fit(trials).to_record()
    stored = Preprocessor.from_record(json.loads(json.dumps(record)), arrays)
    return SimpleNamespace(preprocessor=stored, classes=trials.classes)


def test_a_decoder_keeps_its_options_for_files_of_that_kind(folder, right, tmp_path):
    columns = {name: values / 1e3 for name, values in EEG.items()}
    path = write_table(tmp_path / "a.csv", columns | {"marker": pulses((2, 1)), "hand": pulses()})
    like = decoder_of(right(path, CODES, unit="mV", source_sfreq=128, label_column="hand"))
    for other in (path, folder / "a.edf", folder / "a_raw.fif"):
        trials = read_trials(other, like=like)
        assert trials.y.tolist() == LABELS
        np.testing.assert_allclose(trials.X, trials_of(noise()), atol=0.01)
    assert read_trials(path, like=like, label_column="marker").y.tolist() == LABELS[::-1]
    with pytest.warns(DataWarning, match="not the differing 'hand'"):
        assert read_trials(path, like=like, forget="label-column").y.tolist() == LABELS[::-1]
    with pytest.warns(DataWarning, match="lacks the decoder's column 'hand'|unit='mV'") as heard:
        trials = read_trials(folder / "a.csv", like=like, every=2)
    assert trials.y is None and len(heard) == 2
    np.testing.assert_array_equal(trials.X[:12], trials_of(noise()))


def test_a_pattern_of_events_files_is_kept_and_a_path_is_not(right, tmp_path):
    for name, labels in (("a", LABELS), ("b", LABELS[::-1])):
        write_edf(tmp_path / f"{name}.edf", EEG)
        write_table(tmp_path / f"{name}_log.csv", {"onset": ONSETS, "label": labels})
    like = decoder_of(right(tmp_path / "a.edf", events_file="{stem}_log.csv"))
    assert read_trials(tmp_path / "b.edf", like=like).y.tolist() == LABELS[::-1]
    like = decoder_of(right(tmp_path / "a.edf", events_file=tmp_path / "a_log.csv"))
    with pytest.raises(InputError, match=r"None of the expected events.*`every="):
        read_trials(tmp_path / "b.edf", like=like)


def test_predict_decides_all_along_a_recording_without_events(cli, decoder_path, tmp_path):
    channels = load(decoder_path).channels
    path = write_edf(tmp_path / "a.edf", dict(zip(channels, noise(80, len(channels)), strict=True)))
    result = json.loads(cli("predict", decoder_path, path, "--every", 1, "--json").out)
    assert [trial["onset"] for trial in result["trials"]] == list(range(1, 28))
    assert result["accuracy"] is None


def test_a_decoders_t1_is_not_left_in_a_run_of_fists_and_feet(tmp_path):
    notes = [(onset, f"T{index % 3}") for index, onset in enumerate(ONSETS)]
    signals = {f"E{number}": values for number, values in enumerate(noise(128, 64))}
    hands, feet, renamed = (
        write_edf(tmp_path / n, signals, notes)
        for n in ("S001R04.edf", "S001R06 copy.edf", "a.edf")
    )
    like = decoder_of(read_trials(hands, events="T1=left,T2=right", window=(0, 1)))
    with pytest.warns(DataWarning, match="T1 means fists"), pytest.raises(InputError, match="feet"):
        read_trials(feet, like=like)
    with pytest.warns(DataWarning, match="depends on the run"):
        assert read_trials(renamed, like=like).y.tolist() == ["left", "right"] * 4


def write_nwb(path, tables, last_spike=28):
    import pynwb

    file = pynwb.NWBFile("simulated", "id", datetime(2026, 1, 5, tzinfo=timezone.utc))
    for name, columns in tables.items():
        table = file.create_time_intervals(name, "simulated")
        for column in columns:
            table.add_column(column, "simulated")
        for index, onset in enumerate(ONSETS):
            table.add_interval(onset, onset + 1, **{k: v[index] for k, v in columns.items()})
    file.add_unit(spike_times=np.sort(np.random.default_rng(0).uniform(0, last_spike, 900)))
    with pynwb.NWBHDF5IO(path, "w") as writer:
        writer.write(file)
    return path


def test_nwb_tables_aborted_trials_and_an_early_end(tmp_path):
    go = ONSETS + np.array([0.2, np.nan, 1.2, *[0.2] * 9])
    tables = {"cues": {"go": go, "side": LABELS, "condition": LABELS[::-1]}, "naps": {}}
    path = write_nwb(tmp_path / "a.nwb", tables, last_spike=21.5)
    with pytest.raises(InputError, match=r"cues \(12 rows\), naps.*`event_source`"):
        read_trials(path)
    with pytest.warns(DataWarning, match="2 ended before their event, 2 reached outside"):
        trials = read_trials(path, event_source="cues", onset_column="go", label_column="side")
        again = read_trials(path, like=decoder_of(trials))
    assert (trials.window, again.y.tolist()) == ((0, 0.8), LABELS[:1] + LABELS[3:10])
    np.testing.assert_array_equal(again.X, trials.X)
