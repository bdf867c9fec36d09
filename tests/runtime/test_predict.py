"""`predict` does not pass off a score on training data as a test score."""

import json

import numpy as np

from lava_eeg import Decoder, describe, simulate_trials
from lava_eeg.training.fingerprints import CALIBRATION, fingerprints_with


def saved(trials, path):
    np.savez(
        path, X=trials.X, y=trials.y, sfreq=trials.sfreq, channels=trials.channels, tmin=trials.tmin
    )
    return path


def strangers(like):
    signal = {"sfreq": like.sfreq, "duration": 1, "channels": like.channels}
    return simulate_trials(n_subjects=1, n_trials=12, seed=7, **signal)


def test_training_data_is_pointed_out(cli, decoder_path, recording_path, simulated):
    text = cli("predict", decoder_path, recording_path).out
    assert "not a test score)" in text and "trained on samples of 120 of these 120" in text
    outcome = cli("predict", decoder_path, recording_path, "--json")
    result = json.loads(outcome.out)
    assert result["seen_in_training"] == len(simulated)
    assert f"warning: {result['training_overlap']}" in outcome.err


def test_new_data_gets_no_notice(cli, decoder_path, simulated, tmp_path):
    path = saved(strangers(simulated), tmp_path / "new.npz")
    result = json.loads(cli("predict", decoder_path, path, "--json").out)
    assert (result["seen_in_training"], result["training_overlap"]) == (0, None)
    assert "test score" not in cli("predict", decoder_path, path).out


def test_calibration_without_labels_is_not_called_training(cli, decoder, simulated, tmp_path):
    trials = strangers(simulated)
    records = {"fingerprints": fingerprints_with(decoder, trials, CALIBRATION)}
    Decoder(decoder.revised(provenance=decoder.provenance | records)).save(tmp_path / "m.net")
    words = ("predict", tmp_path / "m.net", saved(trials, tmp_path / "new.npz"), "--json")
    result = json.loads(cli(*words).out)
    assert result["seen_in_training"] == 0 and "calibrated on" in result["training_overlap"]


def test_a_file_without_fingerprints_says_so(cli, decoder, recording_path, tmp_path):
    provenance = describe(decoder)["provenance"]
    assert "fingerprints" in decoder.provenance and "fingerprints" not in provenance
    Decoder(decoder.revised(provenance=provenance)).save(tmp_path / "m.net")
    assert "no fingerprints" in cli("predict", tmp_path / "m.net", recording_path).out
