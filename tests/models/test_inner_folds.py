"""The folds that calibrate a closed-form model's probabilities score trials they have not seen."""

import numpy as np
import pytest

from lava_eeg.models.closed_form import ladders, resonator
from lava_eeg.models.closed_form.base import Labelled
from lava_eeg.models.closed_form.discriminant import fit_temperature
from lava_eeg.models.registry import CLOSED_FORM, resolve_options
from lava_eeg.models.signal import Signal

SIGNAL = Signal(("C3", "Cz", "C4", "P3", "Pz", "P4"), n_times=100, sfreq=100.0, n_classes=2)
WINDOWS = np.random.default_rng(0).normal(size=(40, 6, 100)).astype(np.float32)
TRAINING, HELD_OUT = np.arange(30), np.arange(30, 40)


@pytest.mark.parametrize(
    ("name", "module", "options"),
    [
        ("evoked", ladders, {"filters": 2}),
        ("counts", ladders, {"filters": 2}),
        ("resonator", resonator, {"tuning": "rhythms"}),
    ],
)
def test_the_labels_of_held_out_trials_do_not_reach_their_scores(
    name, module, options, monkeypatch
):
    recorded = []

    def record_scores(held_out_scores, *others):
        recorded.append(held_out_scores(0))
        return fit_temperature(held_out_scores, *others)

    def scores_with_flipped_labels(rows):
        y = np.arange(40) % 2
        y[rows] = 1 - y[rows]
        model = CLOSED_FORM[name](SIGNAL, resolve_options(name, options)[0])
        model.solve(Labelled(WINDOWS, y, ("a", "b"), [(TRAINING, HELD_OUT)]))
        return recorded[-1]

    monkeypatch.setattr(module, "fit_temperature", record_scores)
    scores = scores_with_flipped_labels([])
    assert scores.shape == (10, 2)
    np.testing.assert_array_equal(scores_with_flipped_labels(HELD_OUT), scores)
    assert not np.allclose(scores_with_flipped_labels(TRAINING[:10]), scores)
