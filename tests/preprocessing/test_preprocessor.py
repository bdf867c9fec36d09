import numpy as np
import pytest

from lava_eeg import InputError, Trials
from lava_eeg.preprocessing import Preprocessing, Preprocessor

TIMES = np.arange(-125, 500) / 250
NAMES = ("C3", "Cz", "C4")


def trials_of(X, **fields):
    return Trials(X, sfreq=250, channels=NAMES, tmin=-0.5, **fields)


def processed(X, **settings):
    trials = trials_of(X)
    preprocessor = Preprocessor.fit(trials, Preprocessing(**{"scale": "none"} | settings))
    return preprocessor.transform(preprocessor.windows(trials))


def sine(hertz):
    return np.tile(np.sin(2 * np.pi * hertz * TIMES), (1, 3, 1))


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(0, 10, (12, 3, 625))


@pytest.mark.parametrize(
    ("settings", "unwanted"),
    [({"band": (8, 30)}, sine(1) + sine(70) + 6e4), ({"notch": 50}, sine(50) + sine(100))],
)
def test_filters_keep_the_rhythm_and_its_phase(settings, unwanted):
    result = processed(sine(15) + unwanted, **settings)
    np.testing.assert_allclose(result[..., :-100], sine(15)[..., 125:-100], atol=0.03)


def test_baseline_reference_and_resampling(noise):
    expected = noise[..., 125:] - noise[..., :125].mean(axis=2, keepdims=True)
    result = processed(noise, baseline=True, reference="Cz")
    np.testing.assert_allclose(result, expected - expected[:, 1:2], atol=1e-4)
    slower = processed(sine(5) + sine(90), sfreq=100)[0, 0, :-15]
    np.testing.assert_allclose(slower, np.sin(np.pi * np.arange(185) / 10), atol=0.01)


@pytest.mark.parametrize("scale", ["trial", "channel", "training"])
def test_a_window_never_depends_on_its_batch(scale, noise):
    settings = Preprocessing(band=(4, 30), reference="average", align=True, scale=scale)
    preprocessor = Preprocessor.fit(trials_of(noise), settings)
    windows = preprocessor.windows(noise)
    assert np.array_equal(
        preprocessor.transform(windows)[5:6], preprocessor.transform(windows[5:6])
    )


def test_calibration_whitens_a_new_person(noise):
    preprocessor = Preprocessor.fit(trials_of(noise), Preprocessing(align=True, scale="none"))
    other = trials_of(np.array([[3, 1, 0], [0, 1, 1], [1, 0, 2]]) @ noise)
    result = preprocessor.calibrated(other).transform(preprocessor.windows(other))
    np.testing.assert_allclose(np.cov(np.hstack(result)), np.eye(3), atol=0.01)


def test_channels_are_matched_by_name(noise):
    preprocessor = Preprocessor.fit(trials_of(noise))
    shuffled = Trials(noise[:, ::-1], sfreq=250, channels=("c4.", "EEG CZ-REF", "C3"), tmin=-0.5)
    assert np.array_equal(preprocessor.windows(shuffled), noise.astype(np.float32))
    with pytest.raises(InputError, match="Missing channel Cz"):
        preprocessor.windows(shuffled.pick("C3,C4"))
