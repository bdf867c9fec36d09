"""A decoder that drops electrodes still takes data that is laid out as its training data was."""

import numpy as np
import pytest

from lava_eeg import DataWarning, SpikingClassifier, Trials, read_trials, train_continuous
from lava_eeg.datasets import simulate_p300, simulate_ssvep_recording


@pytest.mark.parametrize("trained_with_names", [False, True])
def test_channels_without_names_are_matched_by_their_place(trained_with_names, tmp_path):
    simulated = simulate_p300(n_trials=120, sfreq=100, amplitude=20)
    named = Trials(simulated.X, simulated.y, sfreq=100, channels=simulated.channels)
    unnamed = Trials(simulated.X, simulated.y, sfreq=100)
    training, other = (named, unnamed) if trained_with_names else (unnamed, named)
    decoder = SpikingClassifier("evoked", budget=0.02).fit(training).decoder_
    assert len(decoder.channels) < len(training.channels)

    names = {} if trained_with_names else {"channels": named.channels}
    np.savez(tmp_path / "other.npz", X=other.X, y=other.y, sfreq=100, **names)
    with pytest.warns(DataWarning, match="Channels without names"):
        from_file = read_trials(tmp_path / "other.npz", like=decoder)
    with pytest.warns(DataWarning, match="Channels without names"):
        np.testing.assert_array_equal(decoder.scores(other), decoder.scores(training))
    np.testing.assert_array_equal(decoder.scores(from_file), decoder.scores(training))


def test_a_continuous_decoder_takes_all_the_channels_of_training():
    recording = simulate_ssvep_recording(n_trials=24, duration=4, sfreq=128)
    options = {"frequencies": "13,17,21", "harmonics": 1, "filters": 1}
    decoder = train_continuous(
        recording, "resonator", idle="rest", window=(1, 4), options=options, budget=0.04
    )
    assert len(decoder.channels) < len(recording.channels)
    kept = recording.pick(decoder.channels).X[:, :1280]
    expected = decoder.decode(kept).values
    assert np.isfinite(expected).any()
    np.testing.assert_array_equal(decoder.decode(recording.X[:, :1280]).values, expected)
    np.testing.assert_array_equal(decoder.stream().push(recording.X[:, :1280]).values, expected)
