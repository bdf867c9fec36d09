import signal as signals
import sys
import uuid

import numpy as np
import psutil
import pytest

import lava_eeg
from lava_eeg.data import Recording
from lava_eeg.datasets import simulate_ssvep_recording
from lava_eeg.live import use_loopback
from lava_eeg.live.decider import Decider
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.options import StreamOptions

use_loopback()  # at collection, before any test can load liblsl; subprocesses inherit it


@pytest.fixture
def name():
    return f"test-{uuid.uuid4().hex}"


@pytest.fixture
def start():
    started = []

    def heed():
        signals.signal(signals.SIGINT, signals.SIG_DFL)  # a job in the background ignores it

    def run(*words):
        command = [sys.executable, "-m", "lava_eeg", *map(str, words), "--local"]
        started.append(psutil.Popen(command, stdout=-1, stderr=-1, text=True, preexec_fn=heed))
        return started[-1]

    yield run
    for process in started:
        if process.poll() is None:
            process.kill()
        process.communicate()


class Rig:
    """A Decider with a clock that the test sets, keeping the windows that it scores."""

    START = 1000.0  # the time of sample 0

    def __init__(self, decoder, *, sfreq=None, channels=None, declared_unit="uV", **options):
        self.now, self.cost, self.windows, self.decisions = 0.0, 0.0, [], []
        self.decoder, self.sfreq = decoder, sfreq or decoder.sfreq
        self.decider = Decider(decoder, self._score, lambda: self.now, StreamOptions(**options))
        self.connect(channels or decoder.channels, declared_unit)

    def _score(self, windows):
        self.now += self.cost
        self.windows.append(windows[0].copy())
        return np.array([[0.0, np.log(3)]])

    def connect(self, channels, unit="uV"):
        count = len(channels)
        fields = (tuple(channels), ("",) * count, (unit,) * count)
        self.decider.connect(Connected("amp", self.sfreq, False, *fields))

    def time(self, sample):
        return self.START + sample / self.sfreq

    def decide(self):
        self.decisions += self.decider.decisions()

    def send(self, signal, start=0, stop=None, *, size=7, times=None, arrival=None):
        stop = signal.shape[1] if stop is None else stop
        times = self.time(np.arange(signal.shape[1])) if times is None else times
        for first in range(start, stop, size):
            part = slice(first, min(first + size, stop))
            arrived = self.now if arrival is None else arrival
            self.decider.add_samples(Chunk(signal[:, part].T, times[part], arrived))
            self.decide()

    def mark(self, value, sample, clock_offset=0.0):
        times = np.array([self.time(sample) - clock_offset])
        self.decider.add_markers(Chunk(np.array([[value]]), times, self.now, clock_offset))
        self.decide()


@pytest.fixture
def rig(decoder):
    return lambda **options: Rig(decoder, **options)


@pytest.fixture
def signal(decoder):
    """Thirty seconds, in microvolts."""
    shape = (len(decoder.channels), round(30 * decoder.sfreq))
    return np.random.default_rng(0).normal(0, 20, shape).astype(np.float32)


@pytest.fixture
def window_at(decoder, signal):
    """The reference: plain slicing."""

    def cut(onset):
        first = onset + round(decoder.window[0] * decoder.sfreq)
        return signal[:, first - decoder.preprocessor.n_lead : first + decoder.preprocessor.n_times]

    return cut


@pytest.fixture
def write_recording(decoder, tmp_path):
    """A continuous file of noise with six events, its channels in reverse order."""
    import mne

    def write(sfreq):
        volts = np.random.default_rng(1).normal(0, 20e-6, (len(decoder.channels), 24 * sfreq))
        info = mne.create_info(list(decoder.channels[::-1]), sfreq, "eeg")
        raw = mne.io.RawArray(volts, info, verbose="error")
        raw.set_annotations(mne.Annotations(4.013 + 3.107 * np.arange(6), 0, ["T1", "T2"] * 3))
        raw.save(path := tmp_path / f"noise{sfreq}_raw.fif", verbose="error")
        return path

    return write


FLICKER = {"duration": 4, "sfreq": 128, "amplitude": 5, "frequencies": (13, 17)}


@pytest.fixture(scope="session")
def commander():
    settings = {"idle": "rest", "window": (1, 4), "within": (0.5, 5), "options": {"memory": 0.5}}
    recording = simulate_ssvep_recording(n_trials=24, **FLICKER)
    return lava_eeg.train_continuous(recording, "resonator", **settings)


@pytest.fixture(scope="session")
def flickering():
    """Another session of the commander's person."""
    return simulate_ssvep_recording(session=2, n_trials=6, **FLICKER)


@pytest.fixture(scope="session")
def tracker():
    counts = np.random.default_rng(0).poisson(2, (4, 1200)).astype("f4")
    targets = {"vx": counts[0] - counts[1], "vy": counts[2] - counts[3]}
    recording = Recording(counts, 20.0, tuple("abcd"), (), kind="counts", targets=targets)
    options = {"neurons": 16, "epochs": 2, "validation": 0, "learning_rate": 0.02}
    return lava_eeg.train_continuous(recording, "tracker", options=options)
