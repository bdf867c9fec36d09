import lab_files
import mne
import numpy as np
import pytest

from lava_eeg import read_trials

NAMES = ["FC5", "Fp1", "C3", "T7"]
CUES = {200: "left", 600: "right", 1000: "left", 1400: "right"}


class Clean:
    """A recording whose right reading is known without any reader: 16 s at 128 Hz, microvolts."""

    sfreq, names, cues = 128, NAMES, CUES

    def __init__(self):
        self.samples = np.random.default_rng(0).normal(0, 20, (4, 2048)).round(2)
        self.trials = np.stack([self.samples[:, at - 64 : at + 128] for at in CUES])

    def raw(self, names=NAMES, samples=None, events=None):
        samples = self.samples if samples is None else samples
        info = mne.create_info(list(names), self.sfreq, "eeg")
        raw = mne.io.RawArray(samples * 1e-6, info, verbose="error")
        events = CUES.items() if events is None else events
        onsets = [at / self.sfreq for at, _ in events]
        return raw.set_annotations(mne.Annotations(onsets, 0, [name for _, name in events]))

    def save(self, raw, path):
        if path.suffix == ".fif":
            raw.save(path, verbose="error")
        else:
            raw.export(path, verbose="error")
        return path

    def check(self, path, events="left,right", atol=0.02, **reading):
        trials = read_trials(path, events=events, window=(0, 1), **reading)
        assert sorted(trials.channels) == sorted(NAMES)
        assert (trials.y.tolist(), trials.sfreq) == (list(CUES.values()), self.sfreq)
        np.testing.assert_allclose(trials.pick(NAMES).X, self.trials, atol=atol)
        return trials


@pytest.fixture
def clean():
    return Clean()


@pytest.fixture
def right():
    """Check that a file gives the twelve trials of `lab_files`."""

    def check(path, events="left,right", sfreq=128, samples=None, names=None, **reading):
        trials = read_trials(path, events=events, window=(0, 1), **reading)
        assert (trials.y.tolist(), trials.sfreq) == (lab_files.LABELS, sfreq)
        assert names is None or list(trials.channels) == names
        samples = lab_files.noise(sfreq) if samples is None else samples
        np.testing.assert_allclose(trials.X, lab_files.trials_of(samples, sfreq), atol=0.01)
        return trials

    return check
