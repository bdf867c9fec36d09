import functools
import gc
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from lava_eeg._lazy import has_lava
from lava_eeg.cli.main import main

ROOT = Path(__file__).resolve().parent.parent
gc.set_threshold(20_000)  # fewer collections, above all while torch and SciPy are imported

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# These start first, so that no worker is left with a long file after the other has finished.
SLOWEST = (
    "test_manual.py",
    "test_notebooks.py",
    "live/test_lsl.py",
    "live/test_record_lsl.py",
    "live/test_loop.py",
    "training/test_auto.py",
    "runtime/test_supervision.py",
    "models/test_contract.py",
    "report/test_demo.py",
    "runtime/test_loihi2.py",
    "continuous/test_on_board.py",
    "continuous/test_stream.py",
    "runtime/test_backends.py",
    "modelfile/test_export.py",
    "runtime/test_verify.py",
    "evaluation/test_workers.py",
    "runtime/test_processes.py",
    "cli/test_commands.py",
    "models/test_real_people.py",
    "models/test_closed_form.py",
    "models/test_plif.py",
    "test_docstrings.py",
    "blocks/test_rf.py",
    "blocks/test_rf_zero.py",
    "models/test_topo.py",
    "report/test_pages.py",
    "training/test_estimator.py",
    "evaluation/test_false_alarms.py",
)


def pytest_collection_modifyitems(items):
    place = {ROOT / "tests" / name: number for number, name in enumerate(SLOWEST)}
    items.sort(key=lambda item: place.get(item.path, len(place)))
    gc.freeze()  # or each full collection walks through all that has been imported


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("LAVA_EEG_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings in {folder}; set LAVA_EEG_DATA")
    return folder


@pytest.fixture
def short_search(monkeypatch):
    """Let `resonator` keep all its electrodes and bands, where its sizes are not under test."""
    monkeypatch.setattr("lava_eeg.models.closed_form.resonator_search._ELECTRODE_COUNTS", ())
    monkeypatch.setattr("lava_eeg.models.closed_form.resonator_search._BAND_COUNTS", ())


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfd):
    """Run `lava-eeg` in this interpreter."""

    def run(*words):
        capfd.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capfd.readouterr())

    return run


CHANNELS = ("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")
# Small enough that each trains, and runs in Lava, in a few seconds.
SMALL = {
    "topo": {"conv1": 4, "conv2": 6, "width": 24},
    "topo-loihi": {"width": 24},
    "dense-lif": {"width": 32},
}


@pytest.fixture(scope="session")
def simulated():
    from lava_eeg import simulate_trials

    return simulate_trials(
        n_subjects=4, n_trials=30, seed=0, sfreq=80, duration=1, channels=CHANNELS
    )


@pytest.fixture(scope="session")
def trained(simulated):
    """A briefly trained decoder for a model and its options; each is trained once."""
    from lava_eeg import SpikingClassifier

    if not has_lava():
        pytest.skip("training by gradient descent needs the full install")

    @functools.cache
    def train(model="filterbank", **options):
        settings = {"epochs": 4, "batch_size": 16, "refit": False} | SMALL.get(model, {}) | options
        return SpikingClassifier(model, options=settings).fit(simulated).decoder_

    return train


@pytest.fixture(scope="session")
def decoder(trained):
    return trained("filterbank", epochs=20)


@pytest.fixture(scope="session")
def decoder_path(decoder, tmp_path_factory):
    path = tmp_path_factory.mktemp("decoder") / "simulated.net"
    decoder.save(path)
    return path


@pytest.fixture(scope="session")
def recording_path(simulated, tmp_path_factory):
    """The simulated trials as an epoch file."""
    import mne
    import numpy as np

    codes = {name: code for code, name in enumerate(simulated.classes, 1)}
    starts = (np.arange(len(simulated)) + 1) * simulated.shape[2]
    events = np.column_stack([starts, 0 * starts, [codes[name] for name in simulated.y]])
    info = mne.create_info(list(simulated.channels), simulated.sfreq, "eeg")
    volts = simulated.X.astype(float) * 1e-6
    path = tmp_path_factory.mktemp("recording") / "simulated-epo.fif"
    mne.EpochsArray(volts, info, events, simulated.tmin, codes, verbose="error").save(
        path, verbose="error"
    )
    return path
