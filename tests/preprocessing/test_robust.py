"""Statistics of training and calibration data leave out artefacts, and nothing else."""

import warnings

import numpy as np
import pytest

from lava_eeg import Trials
from lava_eeg.preprocessing import Preprocessing, Preprocessor

CHANNELS = ["C3", "Cz", "C4", "Pz"]


def trials_of(X, **more):
    return Trials(X, sfreq=100, channels=CHANNELS, **more)


@pytest.fixture
def clean():
    return 10 * np.random.default_rng(0).standard_normal((40, 4, 100)).astype(np.float32)


@pytest.fixture
def stepped(clean):
    X = clean.copy()
    X[[5, 20], 1, 50:] += 5000
    return X


def test_clean_data_gives_the_plain_statistics_even_with_a_loud_person(clean):
    clean[-6:] *= 20
    subject = np.where(np.arange(40) < 34, "a", "b")
    fitted = Preprocessor.fit(trials_of(clean, subject=subject), Preprocessing(scale="training"))
    samples = np.hstack(clean).astype(float)
    assert fitted.left_out.n_windows == 0 and "left_out" not in fitted.to_record()[0]
    np.testing.assert_allclose(fitted.covariance, samples @ samples.T / 4000, rtol=1e-9)
    np.testing.assert_allclose(fitted.std, samples.std(axis=1), rtol=1e-6)


@pytest.mark.parametrize("align", [False, True])
def test_two_electrode_steps_do_not_make_clean_data_look_small(clean, stepped, align):
    settings = Preprocessing(scale="training", align=align)
    fitted = Preprocessor.fit(trials_of(stepped), settings)
    assert fitted.left_out == (2, 40, ("Cz",))
    assert Preprocessor.from_record(*fitted.to_record()).left_out == fitted.left_out
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        windows = fitted.checked_windows(clean)
    np.testing.assert_allclose(fitted.transform(windows).std(axis=(0, 2)), 1, atol=0.03)


def test_calibration_leaves_them_out_too(clean, stepped):
    fitted = Preprocessor.fit(trials_of(clean), Preprocessing(scale="none"))
    calibrated = fitted.calibrated(trials_of(3 * stepped))
    assert calibrated.left_out.n_windows == 2
    np.testing.assert_allclose(calibrated.alignment, np.eye(4) / 3, atol=0.01)


def test_a_neuron_that_bursts_is_no_artefact_but_all_at_once_are():
    counts = np.random.default_rng(0).poisson(0.5, (40, 50, 10)).astype(np.float32)
    counts[3, 7] = 8
    counts[9] = 100
    fitted = Preprocessor.fit(Trials(counts, sfreq=20, kind="counts"))
    assert fitted.left_out == (1, 40, ())
