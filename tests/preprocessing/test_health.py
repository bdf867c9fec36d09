import logging

import mne
import numpy as np
import pytest

from lava_eeg import (
    DataWarning,
    InputError,
    SpikingClassifier,
    calibrate,
    interpolate,
    load,
    read_trials,
)
from lava_eeg.evaluation import evaluate
from lava_eeg.preprocessing.faults import fault_masks, measure_channels, median_amplitude
from lava_eeg.preprocessing.monitor import ChannelMonitor

FAULTS = {
    "flat": lambda x: 0 * x + 812,
    "saturated": lambda x: np.minimum(x, 2),
    "far larger": lambda x: 12 * x,
    "far smaller": lambda x: x / 12,
}


def broken(trials, change, channel="C3", rows=slice(None)):
    X, column = trials.X.copy(), trials.channels.index(channel)
    X[rows, column] = change(X[rows, column])
    return trials.replace(X=X)


def test_the_channel_measures_are_numpys():
    windows = np.random.default_rng(0).normal(5e4, 3, (2, 3, 200)).round().astype(np.float32)
    steps = np.diff(windows.astype(float))
    expected = [windows.std(2, float), np.sqrt(np.mean(steps**2, 2)), np.mean(steps == 0, 2)]
    np.testing.assert_allclose(measure_channels(windows), expected, rtol=1e-4)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_channel_is_named(fault, decoder, simulated):
    trials = broken(simulated[:30], FAULTS[fault])
    for data in (trials, trials.X):
        with pytest.warns(DataWarning, match=f"^C3 is {fault}[^;]* in 30 of 30 trials[^;]*$"):
            decoder.predict(data)


def test_blinks_drift_and_another_gain_are_no_faults(decoder, simulated):
    trials = broken(simulated[:30], lambda x: x + np.linspace(0, 300, x.shape[-1]), "F3")
    trials = broken(trials, lambda x: 12 * x, "F4", slice(5))
    assert len(decoder.predict(trials.replace(X=30 * trials.X))) == 30  # warnings are errors


def test_one_flat_trial_among_many_is_found(decoder, simulated):
    with pytest.warns(DataWarning, match="Pz is flat in 1 of 120 trials"):
        decoder.predict(broken(simulated, FAULTS["flat"], "Pz", 7))


def test_a_channel_marked_bad_in_epochs_is_named(decoder, recording_path):
    epochs = mne.read_epochs(recording_path, verbose="error")
    epochs.info["bads"] = ["C4"]
    with pytest.warns(DataWarning, match="C4 is marked bad"):
        decoder.predict(epochs)


def test_training_evaluation_and_calibration_warn_too(decoder, simulated):
    trials = broken(simulated, FAULTS["flat"])
    for work in (
        lambda: SpikingClassifier(epochs=1).fit(trials),
        lambda: evaluate(trials, "lda", folds=2),
        lambda: calibrate(decoder, trials[:30]),
    ):
        with pytest.warns(DataWarning, match="C3 is flat") as caught:
            work()
        assert len(caught) == 1


def test_a_unit_that_falls_silent_is_named():
    counts = np.random.default_rng(0).poisson([[2], [2], [0.01]], (40, 3, 12))
    decoder = SpikingClassifier("dense-lif", epochs=1).fit(counts, np.arange(40) % 2).decoder_
    counts[:, 1:] = 0
    with pytest.warns(DataWarning, match="^ch2 is flat in 40 of 40"):
        decoder.predict(counts)


@pytest.fixture(scope="module")
def run(real_data):
    return read_trials(real_data / "eegmmidb/edf/S001R12.edf", events="left,right", window=(0, 3))


def test_interpolation_is_close_to_mnes_on_its_own_montage(run):
    with pytest.warns(DataWarning, match="Interpolated C3 in 15 of 15"):
        ours = interpolate(broken(run, FAULTS["flat"])).pick("C3").X.ravel()
    info = mne.create_info(list(run.channels), run.sfreq, "eeg").set_montage("standard_1005")
    info["bads"] = ["C3"]
    theirs = mne.EpochsArray(run.X, info, verbose="error").interpolate_bads(verbose="error")
    assert np.corrcoef(ours, theirs.get_data("C3").ravel())[0, 1] > 0.995
    assert np.corrcoef(ours, run.pick("C3").X.ravel())[0, 1] > 0.95


def test_the_motor_decoder_warns_of_a_flat_c3_and_interpolation_mends_it(run, cli, tmp_path):
    trials, decoder = broken(run, FAULTS["flat"]), load("eegmmidb-imagery-motor")
    fields = {"sfreq": run.sfreq, "tmin": run.tmin, "channels": run.channels}
    np.savez(path := tmp_path / "flat.npz", X=trials.X, y=run.y, **fields)
    assert "C3 is flat in 15 of 15 trials" in cli("predict", "eegmmidb-imagery-motor", path).err
    outcome = cli("predict", "eegmmidb-imagery-motor", path, "--interpolate", "auto")
    assert ("Interpolated C3" in outcome.err, "is flat" in outcome.err) == (True, False)
    with pytest.warns(DataWarning, match="Interpolated C3"):
        mended = interpolate(trials, decoder=decoder)
    assert np.mean(decoder.predict(mended) == decoder.predict(run)) >= 0.8


@pytest.mark.parametrize(
    ("fields", "channels", "cause"),
    [
        ({}, "C3,C4,Cz", "too few good channels"),
        ({}, "O1", "Missing channel O1"),
        ({"channels": list("abcdefgh")}, "a", "no standard place"),
        ({"kind": "counts"}, "C3", "Only EEG"),
    ],
)
def test_what_cannot_be_interpolated_is_refused(simulated, fields, channels, cause):
    with pytest.raises(InputError, match=cause):
        interpolate(simulated.replace(**fields), channels)


def test_the_monitor_says_once_when_a_channel_breaks_and_recovers(decoder, simulated, caplog):
    windows = broken(simulated[:30], FAULTS["flat"], rows=slice(5, 12)).X
    monitor = ChannelMonitor(decoder.preprocessor, "auto")
    with caplog.at_level(logging.WARNING, "lava_eeg"):
        checked = np.stack([monitor.checked(window) for window in windows])
    assert caplog.messages == ["C3 is flat. Interpolating.", "Good again: C3."]
    assert np.argwhere((checked != windows).any(axis=2)).tolist() == [[t, 2] for t in range(5, 12)]


def test_eight_bit_emg_at_rest_is_not_saturated_but_on_the_rail_it_is():
    noise = np.random.default_rng(0).standard_normal((200, 8, 52))
    sizes = np.repeat([0.4, 1, 3, 35], 50)[:, None, None]  # the last seldom touches the rail
    X = np.rint(sizes * noise).clip(-128, 127).astype(np.float32)
    usual = median_amplitude(X)
    assert not fault_masks(X, usual, "eeg")["saturated"].any()
    for size in (200, 1e6):
        railed = np.rint(size * noise[:5]).clip(-128, 127).astype(np.float32)
        assert fault_masks(railed, usual, "eeg")["saturated"].mean() > 0.95
