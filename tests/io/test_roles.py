import numpy as np
import pytest
from lab_files import LABELS, NAMES, ONSETS, noise, pulses, trials_of, write_edf, write_table

from lava_eeg import DataWarning, Trials, read_trials
from lava_eeg.data.giveaway import giveaway_channels, warn_of_giveaways
from lava_eeg.io import read_recording

EEG, NOTES = dict(zip(NAMES, noise(), strict=True)), [*zip(ONSETS, LABELS, strict=True)]
TICKS, HISS = np.arange(28 * 128), np.random.default_rng(0).normal(0, 2, 28 * 128)
NO_SIGNAL = {
    "pulses": pulses((100, 200)),
    "counter": TICKS % 256,
    "packets": TICKS // 2 % 100,
    "clock": TICKS // 128,
    "quality": 4 - TICKS // 700 % 2,
    "gyroscope": 1650 + HISS.round(),
    "flag": 0 * TICKS,
    "photodiode": pulses((900, 2000), width=30) + HISS,
}


@pytest.mark.parametrize("holds", NO_SIGNAL)
def test_an_odd_name_is_judged_by_what_it_holds(holds, right, tmp_path):
    right(write_edf(tmp_path / "a.edf", {"Port B": NO_SIGNAL[holds]} | EEG, NOTES), names=NAMES)
    table = EEG | {"Port B": NO_SIGNAL[holds], "marker": pulses()}
    right(write_table(tmp_path / "a.csv", table), "1=left,2=right", source_sfreq=128, names=NAMES)


def test_a_trigger_among_numbered_channels_gives_the_events(right, tmp_path):
    numbered = {f"Ch {n}": values for n, values in enumerate([*noise(), pulses((5, 9))], 1)}
    right(write_edf(tmp_path / "a.edf", numbered), "5=left,9=right")
    path = write_edf(tmp_path / "b.edf", EEG | {"Erg1": NO_SIGNAL["photodiode"]})
    right(path, "900=left,2000=right")


def test_a_trigger_under_an_electrodes_name_is_left_out_aloud(right, tmp_path):
    with pytest.warns(DataWarning, match=r"left out Oz \(steps\)"):
        right(write_edf(tmp_path / "a.edf", EEG | {"Oz": pulses()}, NOTES))


def test_poor_signals_stay(tmp_path):
    poor = {"Oz": 0 * TICKS, "O1": np.clip(HISS * 9 + TICKS / 3, 0, 60), "Left mastoid": HISS * 9}
    poor["Fz"] = np.cumsum(HISS) + 300 * (pulses(width=1) > 0)
    assert read_recording(write_edf(tmp_path / "a.edf", EEG | poor)).channels == (*NAMES, *poor)


def test_spare_inputs_are_signal_only_where_there_is_no_other(tmp_path):
    spare = {f"EXG{number}": values for number, values in enumerate(noise(), 1)}
    assert read_recording(write_edf(tmp_path / "a.bdf", EEG | spare)).channels == tuple(NAMES)
    assert read_recording(write_edf(tmp_path / "b.bdf", spare)).channels == tuple(spare)


def test_a_trigger_in_epochs(tmp_path):
    X = trials_of(np.vstack([noise(), pulses()]))
    np.savez(tmp_path / "a.npz", X=X, y=LABELS, sfreq=128)
    assert read_trials(tmp_path / "a.npz").channels == ("ch1", "ch2", "ch3", "ch4")


def test_crosstalk_of_a_trigger_gives_the_class_away():
    samples = noise() + np.outer([0, 1, 0, 0], pulses((200, 400), width=1))
    trials = Trials(trials_of(samples), LABELS, sfreq=128, channels=NAMES, tmin=-0.5)
    with pytest.warns(DataWarning, match="Cz gives the class away"):
        warn_of_giveaways(trials)


@pytest.mark.parametrize("n_trials", [8, 12, 40])
def test_noise_and_a_strong_rhythm_give_nothing_away(n_trials):
    random, y = np.random.default_rng(0), np.arange(n_trials) % 2
    for _ in range(30):
        X = random.standard_t(3, (n_trials, 8, 100)).cumsum(axis=2)
        X[:, 0] *= (1 + y)[:, None]
        assert giveaway_channels(Trials(X, y, sfreq=100)) == []
