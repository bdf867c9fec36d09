from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from lava_eeg import Trials
from lava_eeg.data import Recording
from lava_eeg.datasets import simulate_ssvep_recording
from lava_eeg.evaluation.data_sets.trials import TrialSet
from lava_eeg.evaluation.design import Design
from lava_eeg.evaluation.scoring.classes import ClassScoring


@pytest.fixture(autouse=True)
def cache_home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache-home"))
    return tmp_path / "cache-home"


@pytest.fixture
def noise():
    """Trials of two alternating classes in which nothing tells them apart."""

    def make(n_trials, channels=("C3", "C4"), **fields):
        X = np.random.default_rng(0).normal(0, 10, (n_trials, len(channels), 120))
        fields = {"y": np.resize(["left", "right"], n_trials), "tmin": -0.5} | fields
        return Trials(X, sfreq=80, channels=channels, **fields)

    return make


@pytest.fixture
def scoring():
    """The scoring of predictions for some trials, from a model that none of them trained."""
    return lambda trials: ClassScoring(TrialSet(trials), Design(trials.grouping, []))


@pytest.fixture(scope="session")
def reaching():
    """Six units at 20 Hz beside a smooth speed, which they follow unless `tuning` is 0."""

    def make(seed=0, seconds=60, subject="", tuning=0.5, mean=0.0):
        random = np.random.default_rng(seed)
        speed = lfilter([1], [1, -1.7, 0.74], random.normal(size=20 * seconds))
        speed /= speed.std()
        rates = np.exp(0.7 + mean + tuning * np.outer(np.linspace(-1, 1, 6), speed))
        return Recording(
            random.poisson(rates).astype("f4"),
            20.0,
            tuple(f"u{number}" for number in range(6)),
            (),
            kind="counts",
            targets={"speed": speed + 10 * mean},
            subject=subject,
            name=f"reach{seed}",
        )

    return make


@pytest.fixture(scope="session")
def flicker():
    """Trials of 2 s at 9 Hz, at 13 Hz and of rest, one every 3 s."""

    def make(session=1, subject=1, n_trials=18, amplitude=6):
        recording = simulate_ssvep_recording(
            subject=subject,
            session=session,
            n_trials=n_trials,
            amplitude=amplitude,
            sfreq=64,
            channels=("O1", "Oz", "O2"),
            frequencies=(9, 13),
        )
        return replace(recording, subject=str(subject), name=f"flicker{subject}-{session}")

    return make


@pytest.fixture(scope="session")
def commanding():
    """The keywords with which a decoder of commands is quickly fitted to `flicker`."""
    options = {"frequencies": "9,13", "memory": 0.25, "threshold": 0.8, "dwell": 0.25}
    options["false_per_minute"] = 60
    return {"idle": "rest", "window": (0.5, 2), "within": (0.5, 2.5), "options": options}
