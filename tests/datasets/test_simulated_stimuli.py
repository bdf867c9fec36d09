import numpy as np
import pytest

from lava_eeg import InputError, read_trials
from lava_eeg.datasets import simulate_p300, simulate_p300_recording, simulate_ssvep


def test_a_flicker_shows_at_oz_at_its_frequency_and_the_double():
    trials = simulate_ssvep(frequencies=(12, 15), n_trials=60, amplitude=4)
    assert trials.classes == ("12Hz", "15Hz", "rest")
    assert trials.simulated
    power = np.abs(np.fft.rfft(trials.pick("Oz").X[:, 0, trials.n_lead :])) ** 2
    rest = power[trials.y == "rest"].mean(axis=0)
    for name, hertz in (("12Hz", 12), ("15Hz", 15)):
        gain = power[trials.y == name].mean(axis=0) / rest
        assert sorted(gain.argsort()[-2:] / 2) == [hertz, 2 * hertz]


def test_a_target_evokes_a_positive_wave_at_pz():
    trials = simulate_p300(n_trials=1200)
    assert np.mean(trials.y == "target") == pytest.approx(1 / 6)
    wave = trials.X[trials.y == "target"].mean(axis=0) - trials.X[trials.y != "target"].mean(axis=0)
    channel, sample = np.unravel_index(wave.argmax(), wave.shape)
    assert trials.channels[channel] == "Pz"
    assert trials.tmin + sample / trials.sfreq == pytest.approx(0.35, abs=0.05)
    assert trials.grouping.units().name == "blocks"


def test_a_saved_recording_reads_as_that_sessions_trials(tmp_path):
    trials = simulate_p300(n_subjects=2, n_sessions=2, n_trials=12)
    simulate_p300_recording(subject=2, session=2, n_trials=12).save(tmp_path / "p_raw.fif")
    read = read_trials(tmp_path / "p_raw.fif", events=["target", "nontarget"], window=(0, 0.8))
    np.testing.assert_allclose(read.X, trials.X[36:], atol=1e-4)
    np.testing.assert_array_equal(read.y, trials.y[36:])
    assert abs(np.corrcoef(trials.X[24:36].ravel(), trials.X[36:].ravel())[0, 1]) < 0.3


@pytest.mark.parametrize(
    ("simulate", "settings", "advice"),
    [
        (simulate_ssvep, {"frequencies": (13, 130)}, "below 128 Hz"),
        (simulate_ssvep, {"frequencies": ()}, "at least one frequency"),
        (simulate_ssvep, {"amplitude": -1}, "amplitude"),
        (simulate_p300, {"n_sessions": 0}, "positive whole number"),
        (simulate_p300, {"n_trials": 10**12}, "simulation"),
    ],
)
def test_impossible_settings_are_refused(simulate, settings, advice):
    with pytest.raises(InputError, match=advice):
        simulate(**settings)
