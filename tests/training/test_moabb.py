"""The classifier inside MOABB's own evaluations. MOABB needs NumPy 2, and so the light install."""

import os
import re
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from lava_eeg import SpikingClassifier

pytestmark = pytest.mark.light
PAGE = Path(__file__).parents[2] / "docs" / "ecosystem.md"
SFREQ = 128
TIMES = np.arange(3 * SFREQ) / SFREQ


@pytest.fixture(autouse=True)
def moabb(tmp_path, monkeypatch):
    """MOABB and MNE keep their settings and results in the home folder, and in the environment."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folders = ("HOME", "_MNE_FAKE_HOME_DIR", "MNE_DATA", "MOABB_RESULTS")
    with mock.patch.dict(os.environ, dict.fromkeys(folders, str(tmp_path))):
        yield pytest.importorskip("moabb")


def wave(hertz):
    return 20e-6 * np.sin(2 * np.pi * hertz * TIMES)


def responding(paradigm, responses):
    """MOABB's noise, with a channel and a response in volts added after each class's events."""
    from moabb.datasets.fake import FakeDataset

    class Responding(FakeDataset):
        def _generate_raw(self, n_events, duration):
            raw = super()._generate_raw(n_events, duration)
            for start, _, code in self._generate_events(n_events, duration):
                channel, response = list(responses.values())[code - 1]
                span = channel, slice(start, start + len(response))
                raw[span] = raw[span][0] + response
            return raw

    size = {"n_subjects": 2, "n_runs": 1, "n_events": 30, "sfreq": SFREQ}
    return Responding(list(responses), paradigm=paradigm, seed=0, **size)


def test_the_documented_example_is_at_chance_on_noise():
    (code,), names = re.findall(r"(?s)```py\n(.*?)```", PAGE.read_text()), {}
    exec(code, names)
    assert len(names["results"]) == 8  # a subject's two folds share one chance likeness
    assert 0.25 < names["results"].score.mean() < 0.75


def test_imagery_as_arrays_across_subjects_with_a_search(moabb):
    dataset = responding("imagery", {"left_hand": (0, wave(11)), "right_hand": (2, wave(11))})
    evaluation = moabb.evaluations.CrossSubjectEvaluation(
        moabb.paradigms.LeftRightImagery(), [dataset]
    )
    # At 28 Hz there is nothing, so only a search that reaches the option can do well.
    model = SpikingClassifier(
        "resonator", sfreq=SFREQ, options={"tuning": "rhythms", "frequencies": 28, "bandwidth": 1}
    )
    results = evaluation.process({"ours": model}, {"ours": {"options__frequencies": [28, 11]}})
    assert len(results) == 4 and results.score.min() > 0.9


def test_ssvep_as_epochs_across_sessions_with_auto(moabb):
    dataset = responding("ssvep", {name: (1, wave(int(name))) for name in ("13", "17", "21")})
    evaluation = moabb.evaluations.CrossSessionEvaluation(
        moabb.paradigms.SSVEP(n_classes=3), [dataset], return_epochs=True, mne_labels=True
    )
    model = SpikingClassifier("auto", options={"candidates": "resonator,evoked"})
    results = evaluation.process({"ours": model})
    assert len(results) == 4 and results.score.min() > 0.9


def test_p300_within_sessions_in_a_pipeline(moabb):
    from sklearn.pipeline import make_pipeline

    bump = 40e-6 * np.exp(-(((TIMES - 0.3) / 0.1) ** 2))
    dataset = responding("p300", {"Target": (1, bump), "NonTarget": (1, 0 * bump)})
    evaluation = moabb.evaluations.WithinSessionEvaluation(
        moabb.paradigms.P300(tmax=0.8), [dataset], return_epochs=True, random_state=0
    )
    results = evaluation.process({"ours": make_pipeline(SpikingClassifier("evoked"))})
    assert len(results) == 4 and results.score.min() > 0.9
