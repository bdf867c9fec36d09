import struct

import mne
import numpy as np
import pytest

from lava_eeg import DataWarning, InputError, read_trials

WINDOW = {"events": "left,right", "window": (0, 1)}


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.set", "a_raw.fif", "a.vhdr"])
def test_continuous_formats(name, clean, tmp_path):
    clean.check(clean.save(clean.raw(), tmp_path / name))


@pytest.mark.parametrize("name", ["a-epo.fif", "a.set"])
def test_epoch_formats(name, clean, tmp_path):
    events = [[at, 0, 1 + (label == "right")] for at, label in clean.cues.items()]
    codes = {"left": 1, "right": 2}
    epochs = mne.Epochs(clean.raw(), events, codes, -0.5, 1, None, preload=True, verbose="error")
    clean.check(clean.save(epochs, tmp_path / name))


def test_a_bids_folder(clean, tmp_path):
    from mne_bids import BIDSPath, write_raw_bids

    place = BIDSPath(subject="ab", session="2", task="mi", root=tmp_path)
    settings = {"allow_preload": True, "format": "BrainVision", "verbose": "error"}
    write_raw_bids(clean.raw(), place, event_id={"left": 1, "right": 2}, **settings)
    trials = clean.check(tmp_path)
    assert (set(trials.subject), set(trials.session)) == ({"ab"}, {"2"})


def test_spelling_order_and_extra_channels(clean, tmp_path):
    names = ["T3", "EOG left", "EEG C3-REF", "FP1", "Accel X", "Fc5.", "COUNTER"]
    raw = clean.raw(names, clean.samples[[3, 0, 2, 1, 0, 0, 0]])
    clean.check(clean.save(raw, tmp_path / "a.edf"))


def test_microvolts_declared_as_volts(clean, tmp_path):
    path = clean.save(clean.raw(samples=clean.samples * 1e6), tmp_path / "a_raw.fif")
    with pytest.warns(DataWarning, match="`unit"):
        clean.check(path)
    clean.check(path, unit="uV")


def test_stim_codes_and_two_events_on_one_sample(clean, tmp_path):
    raw = clean.raw(events=[(200, "trial start"), (200, "770")])
    stim = np.zeros((1, 2048))
    for at, label in clean.cues.items():
        stim[0, at : at + 3] = 770 if label == "left" else 7
    info = mne.create_info(["STI"], clean.sfreq, "stim")
    raw.add_channels([mne.io.RawArray(stim, info, verbose="error")], force_update_info=True)
    clean.check(clean.save(raw, tmp_path / "a_raw.fif"), events="770=left,7=right")


def test_event_names_with_spaces_and_commas(clean, tmp_path):
    events = [(at, f"cue, {label} hand") for at, label in clean.cues.items()]
    path = clean.save(clean.raw(events=events), tmp_path / "a_raw.fif")
    clean.check(path, events="cue, left hand=left,cue, right hand=right")


def test_other_rates_and_a_missing_class(clean, tmp_path):
    def sine(sfreq, events, name):
        wave = 30 * np.sin(2 * np.pi * 7 * np.arange(16 * sfreq) / sfreq) + 5e4
        clean.sfreq = sfreq
        return clean.save(clean.raw(samples=np.tile(wave, (4, 1)), events=events), tmp_path / name)

    paths = [
        sine(160, [(320, "left"), (800, "right")], "S01_raw.fif"),
        sine(128, [(256, "right")], "S02_raw.fif"),
    ]
    with pytest.warns(DataWarning, match="Resampled S02_raw.fif to 160 Hz"):
        trials = read_trials(paths, **WINDOW)
    assert (trials.y.tolist(), trials.subject[2]) == (["left", "right", "right"], "02")
    np.testing.assert_allclose(trials.X[2, :, 15:-15], trials.X[0, :, 15:-15], atol=0.2)


def test_broken_trials_are_dropped_and_counted(clean, tmp_path):
    samples = clean.samples.copy()
    samples[1, 650] = np.nan
    raw = clean.raw(samples=samples, events=[*clean.cues.items(), (2000, "left")])
    raw.annotations.append(8.0, 0.2, "BAD_cable")
    with pytest.warns(DataWarning, match="Dropped 3 of 5.*1 held NaN.*1 overlapped.*1 overran"):
        trials = read_trials(clean.save(raw, tmp_path / "a_raw.fif"), **WINDOW)
    np.testing.assert_allclose(trials.X, clean.trials[[0, 3]], atol=0.01)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.set", "a_raw.fif"])
def test_truncated_and_foreign_files(name, clean, tmp_path):
    path = clean.save(clean.raw(), tmp_path / name)
    kept = 900 if name.endswith("df") else path.stat().st_size // 2
    for content in (path.read_bytes()[:kept], b"<html>" * 200, b""):
        path.write_bytes(content)
        with pytest.raises(InputError, match=name):
            read_trials(path, **WINDOW)


def test_headers_that_claim_too_much(clean, tmp_path):
    path = clean.save(clean.raw(), tmp_path / "a.edf")
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"99999999" + content[244:])
    gdf = tmp_path / "a.gdf"
    gdf.write_bytes(b"GDF 2.20".ljust(236) + struct.pack("<q8xH2x", 1, 60000))
    for each in (path, gdf):
        with pytest.raises(InputError, match="limit"):
            read_trials(each, **WINDOW)


def test_a_name_pattern(clean, tmp_path):
    path = clean.save(clean.raw(), tmp_path / "anna_day3.edf")
    trials = clean.check(path, name_pattern="{subject}_day{session}")
    assert (trials.subject[0], trials.session[0]) == ("anna", "3")


def test_ocular_removal_takes_the_blinks_and_leaves_the_brain(clean, tmp_path):
    names = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "P3", "P4", "O1"]
    random = np.random.default_rng(1)
    brain = random.normal(0, 4, (10, 9)) @ random.laplace(size=(9, 7680))
    blinks = np.convolve(random.random(7680) < 0.004, 200 * np.hanning(40), "same")
    samples = brain + np.outer([1, 1, 0.5, 0.5, 0.2, 0.2, 0.2, 0.1, 0.1, 0], blinks)
    cues = [(at, "left") for at in range(200, 7400, 200)]
    path = clean.save(clean.raw(names, samples, cues), tmp_path / "a_raw.fif")
    truth = np.stack([brain[:, at - 64 : at + 128] for at, _ in cues])
    before, after = (
        read_trials(path, events="left", window=(0, 1), remove_ocular=flag) for flag in (0, 1)
    )
    assert after.ocular_removed
    assert (after.X - truth).std(axis=(0, 2)).max() < 0.1 * (before.X - truth)[:, 0].std()
