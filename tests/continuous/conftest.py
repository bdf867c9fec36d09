import numpy as np
import pytest
from scipy.signal import lfilter

from lava_eeg import train_continuous
from lava_eeg.data import Recording
from lava_eeg.datasets import simulate_ssvep_recording

QUICK = {"neurons": 32, "epochs": 4, "validation": 0, "learning_rate": 0.02}


def reaching(seconds=150, day=0):
    """Twelve units at 20 Hz that are tuned to a smooth velocity; on day 1, in other directions."""
    random, n = np.random.default_rng([seconds, day]), round(20 * seconds)
    velocity = lfilter([1], [1, -1.7, 0.74], random.normal(size=(2, n)))
    velocity /= velocity.std()
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False) + 2.0 * day
    counts = random.poisson(np.exp(0.7 + 0.5 * np.c_[np.cos(angles), np.sin(angles)] @ velocity))
    targets = {"vx": (10 * velocity[0] + 3).astype("f4"), "vy": velocity[1].astype("f4")}
    names = tuple(f"u{number}" for number in range(12))
    return Recording(counts.astype("f4"), 20.0, names, (), kind="counts", targets=targets)


def save_npz(path, recording):
    targets = {"targets": list(recording.targets.values()), "target_names": list(recording.targets)}
    np.savez(path, signal=recording.X, sfreq=20, channels=recording.channels, **targets)
    return path


def flicker(session=1, **more):
    settings = {"n_trials": 32, "duration": 4, "sfreq": 128, "amplitude": 3} | more
    return simulate_ssvep_recording(session=session, **settings)


@pytest.fixture(scope="session")
def make():
    """The helpers above, for the test modules."""
    helpers = {"reaching": reaching, "flicker": flicker, "save_npz": save_npz, "QUICK": QUICK}
    return type("Make", (), helpers)


@pytest.fixture(scope="session")
def tracker():
    return train_continuous(reaching(), "tracker", options=QUICK)


@pytest.fixture(scope="session")
def commander():
    settings = {"idle": "rest", "window": (1, 4), "within": (0.5, 5), "options": {"memory": 0.5}}
    return train_continuous(flicker(), "resonator", **settings)


@pytest.fixture(scope="session")
def eeg_tracker():
    """At 200 Hz, so that it averages samples; with every filter and a reference."""
    random = np.random.default_rng(0)
    force = lfilter([1], [1, -0.98], random.normal(size=12000)) / 5
    signal = np.outer([6, -4, 0, 2], force) + 5 * random.normal(size=(4, 12000)) + 300
    recording = Recording(signal, 200.0, ("C3", "C4", "Cz", "Pz"), (), targets={"force": force})
    preprocessing = {"band": (0, 40), "notch": 50, "reference": "average"}
    options = QUICK | {"epochs": 2, "piece": 1}
    return train_continuous(recording, options=options, preprocessing=preprocessing), recording


@pytest.fixture(scope="session", params=["tracker", "commander", "eeg_tracker"])
def case(request):
    """A decoder, and samples that it has a use for."""
    if request.param == "eeg_tracker":
        decoder, recording = request.getfixturevalue("eeg_tracker")
        return decoder, recording.X[:, :1200].astype("f4")
    recording = reaching(20) if request.param == "tracker" else flicker(2, n_trials=4)
    return request.getfixturevalue(request.param), recording.X
