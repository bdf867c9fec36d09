import numpy as np
import pytest

from lava_eeg import Trials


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
