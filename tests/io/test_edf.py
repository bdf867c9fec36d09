import mne
import numpy as np
import pytest
from lab_files import LABELS, NAMES, ONSETS, noise, pulses, write_edf

from lava_eeg import DataWarning, InputError, read_trials
from lava_eeg.io import read_recording

EEG, NOTES, CODES = (
    dict(zip(NAMES, noise(), strict=True)),
    [*zip(ONSETS, LABELS, strict=True)],
    "1=left,2=right",
)


@pytest.mark.parametrize("name", ["eegmmidb/edf/S088R04.edf", "formats/test_bdf_stim_channel.bdf"])
def test_real_files_read_as_mne_reads_them(name, real_data):
    raw = mne.io.read_raw(real_data / name, verbose="error")
    if raw.annotations:
        events = zip(raw.annotations.onset * 128, raw.annotations.description, strict=True)
    else:
        events = mne.find_events(raw, shortest_event=1, verbose="error")[:, ::2]
    recording = read_recording(real_data / name)
    np.testing.assert_allclose(recording.X, raw.get_data("eeg") * 1e6, rtol=1e-6)
    assert list(recording.events) == [(round(at), str(text)) for at, text in events]


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_each_channel_keeps_its_rate(name, right, tmp_path):
    others = {"ECG": noise(256)[0], "Nasal": noise(16)[0], "Marker": pulses(sfreq=32, width=2)}
    right(write_edf(tmp_path / name, others | EEG), CODES, names=NAMES)


def test_an_electrode_at_another_rate_is_resampled(tmp_path):
    slow, fast = (50 * np.sin(2 * np.pi * 5 * np.arange(28 * rate) / rate) for rate in (128, 512))
    recording = read_recording(write_edf(tmp_path / "a.edf", EEG | {"Oz": fast}))
    np.testing.assert_allclose(recording.X[4, 20:-20], slow[20:-20], atol=0.3)


def test_units_are_taken_channel_by_channel(right, tmp_path):
    units = {"C3": "uv", "Cz": "µV", "C4": "nV", "Pz": "", "Skin": "degC"}
    path = write_edf(tmp_path / "a.edf", EEG | {"Skin": noise()[0]}, NOTES, units=units)
    right(path, samples=noise() * [[1], [1], [1e-3], [1]])


def test_headers_that_are_not_quite_right(right, tmp_path):
    right(write_edf(tmp_path / "a.edf", EEG, NOTES, version="20160101", claimed=-1))
    for claimed, message in ((40, "cut short: it has 28 of the 40 s"), (20, "All are read")):
        with pytest.warns(DataWarning, match=message):
            right(write_edf(tmp_path / "a.edf", EEG, NOTES, claimed=claimed))


def test_events_move_up_over_a_pause(right, tmp_path):
    notes = [(onset + 100 * (onset > 13), label) for onset, label in NOTES]
    path = write_edf(tmp_path / "a.edf", EEG, notes, starts=np.r_[:13, 113:128])
    right(path)
    with pytest.warns(DataWarning, match="1 overlapped a bad segment or a break"):
        read_trials(path, events="left,right", window=(0, 1.2))


def test_a_shared_reference_is_dropped_from_the_names(right, tmp_path):
    shared = {f"EEG {name}-CPz": values for name, values in EEG.items()}
    path = write_edf(tmp_path / "a.edf", shared, NOTES)
    assert right(path, names=NAMES).pick(list(shared)[:2]).channels == ("C3", "Cz")
    right(path, channels=list(shared), names=list(shared))
    bipolar = ["Fp1-F3", "F3-C3", "C3-P3", "F4-C3"]
    path = write_edf(tmp_path / "b.edf", dict(zip(bipolar, noise(), strict=True)), NOTES)
    right(path, names=bipolar)
    with pytest.raises(InputError, match="Missing channel C3"):
        right(path, channels="C3")


def test_a_long_file_is_read_a_few_records_at_a_time(right, tmp_path, monkeypatch):
    monkeypatch.setattr("lava_eeg.io.formats.edf_records._RESIDENT_BYTES", 5000)
    signals = dict([*EEG.items()][:2]) | {"Status": pulses()} | EEG
    path = write_edf(tmp_path / "a.bdf", signals, NOTES)
    right(path), right(path, CODES)


def test_a_folder_read_in_threads_keeps_its_order(tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    for run in range(7):
        write_edf(tmp_path / f"{run}.edf", {k: v + run for k, v in EEG.items()}, NOTES)
    trials = read_trials(tmp_path, events="left,right", window=(0, 1))
    assert (trials.X[::12] - trials.X[0]).mean(axis=(1, 2)).tolist() == list(range(7))
    (tmp_path / "3.edf").write_bytes(b"<html>" * 99)
    with pytest.raises(InputError, match=r"3\.edf"):
        read_trials(tmp_path, events="left,right", window=(0, 1))
