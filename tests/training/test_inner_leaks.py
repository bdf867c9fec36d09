"""Whatever training holds out for itself must not reach the fit that is scored on it.

Each case trains twice. The second time, most of one held-out part has other samples and labels.
What that part's fit gives for the rest of it, which is unchanged, must be the same to the bit.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from lava_eeg import SpikingClassifier, train_continuous
from lava_eeg.data import Recording
from lava_eeg.data.recording import GAP_SECONDS
from lava_eeg.datasets import simulate_ssvep_recording
from lava_eeg.models.closed_form import ladders, resonator, resonator_search
from lava_eeg.models.options import Recipe
from lava_eeg.training import auto_contest
from lava_eeg.training.continuous import command_folds, commands
from lava_eeg.training.validation import hold_out

UNCHANGED = 10  # of the 30 trials of the subject who is held out
LAST_SUBJECT = np.arange(90, 120)  # whom the last inner fold holds out
# Bands and sizes are chosen from all the folds together, so these cases set them.
RHYTHMS = {"tuning": "rhythms", "frequencies": "10,20"}
SIZES = {"filters": 2, "filter_channels": 64, "decimation": 1, "harmonics": 2}


@pytest.fixture(autouse=True)
def every_electrode(monkeypatch):
    monkeypatch.setattr(resonator_search, "_ELECTRODE_COUNTS", ())


def noise_like(samples):
    return np.random.default_rng(0).normal(0, 2 * samples.std(), samples.shape)


def spoiled(trials, held_out, new_samples=noise_like):
    rows = held_out[UNCHANGED:]
    X, y = trials.X.copy(), trials.y.copy()
    X[rows] = new_samples(X[rows])
    y[rows] = np.random.default_rng(0).permutation(y[rows])
    assert (y != trials.y).any()
    return trials.replace(X=X, y=y)


def record_calls(monkeypatch, owner, name):
    """Let a function run as usual, and return the list in which its arguments collect."""
    calls, function = [], getattr(owner, name)

    def recorded(*arguments):
        calls.append(arguments)
        return function(*arguments)

    monkeypatch.setattr(owner, name, recorded)
    return calls


def validated_model(model, epochs, spoil, trials, monkeypatch):
    # The epoch is the one thing that validation is meant to choose.
    options = {"epochs": epochs, "validation": 0.1, "refit": False, "checkpoint": "last"}
    held_out = hold_out(trials, Recipe(validation=0.1), options, seed=0).held
    classifier = SpikingClassifier(model, options=options, preprocessing={"scale": "training"})
    classifier.fit(spoiled(trials, held_out) if spoil else trials)
    assert classifier.decoder_.provenance["validation"]
    return classifier.decision_function(trials[held_out[:UNCHANGED]])


def inner_fold(name, module, options, spoil, trials, monkeypatch):
    """The folds share the input's gain, which reads no labels. Inverting samples keeps it."""
    calls = record_calls(monkeypatch, module, "fit_temperature")
    model = SpikingClassifier(name, options=options)
    model.fit(spoiled(trials, LAST_SUBJECT, np.negative) if spoil else trials)
    scores_of_fold, _, folds, _ = calls[-1]
    np.testing.assert_array_equal(folds[3][1], LAST_SUBJECT)
    return scores_of_fold(3)[:UNCHANGED]


def contest(spoil, trials, monkeypatch):
    calls = record_calls(monkeypatch, auto_contest.Entry, "add")
    model = SpikingClassifier("auto", options={"candidates": "resonator,evoked"})
    model.fit(spoiled(trials, LAST_SUBJECT) if spoil else trials)
    last_fold = [given for _, rows, given in calls if np.array_equal(rows, LAST_SUBJECT)]
    return np.reshape(last_fold, (2, 30, 2))[:, :UNCHANGED]


def tracker(spoil, trials, monkeypatch):
    velocity = np.sin(np.arange(800) / 5)
    rates = np.exp(1 + np.outer(np.linspace(-1, 1, 12), velocity))
    counts = np.random.default_rng(0).poisson(rates).astype(float)
    if spoil:  # the last 30%, and the gap before it
        first = 560 - round(20 * GAP_SECONDS)
        counts[:, first:] = np.random.default_rng(1).poisson(9, counts[:, first:].shape)
        velocity[first:] = 3 - velocity[first:]
    names = tuple(f"u{number}" for number in range(12))
    recording = Recording(counts, 20.0, names, (), kind="counts", targets={"v": velocity})
    options = {"neurons": 16, "epochs": 1, "piece": 0.5, "validation": 0.3, "refit": False}
    nothing_to_choose = {"checkpoint": "last", "drift": 0.15, "prune": False}
    decoder = train_continuous(recording, options=options | nothing_to_choose)
    assert decoder.provenance["validation"]
    return decoder.decode(counts[:, :200]).values[100:]


def operating_point(spoil, trials, monkeypatch):
    """The last fold holds out the last eight trials, and only its first stays as it is."""
    recording = simulate_ssvep_recording(n_trials=32, duration=4, sfreq=128, amplitude=3)
    samples, labels = (list(column) for column in zip(*recording.events, strict=True))
    if spoil:
        X = recording.X.copy()
        X[:, samples[25] :] = noise_like(X[:, samples[25] :])
        labels[25:] = [*labels[26:], labels[25]]
        recording = replace(recording, X=X, events=tuple(zip(samples, labels, strict=True)))
    rows = np.arange(32)
    quarters = [(rows[rows // 8 != n], rows[rows // 8 == n]) for n in range(4)]
    monkeypatch.setattr(commands, "inner_folds", lambda *_: quarters)
    monkeypatch.setattr(command_folds, "fit_confidence", lambda *_: 1.0)  # chosen from all folds
    calls = record_calls(monkeypatch, command_folds, "choose")
    options = {"frequencies": "13,17,21", "threshold": 0.9, "dwell": 0.25, **SIZES}
    plain = {"front_end": False}  # the folds share its statistics
    train_continuous(
        recording, idle="rest", window=(1, 4), options=options | {"memory": 1}, preprocessing=plain
    )
    _, (held_out,), step_rate, *_ = calls[0]
    cue = round(samples[24] / 128 * step_rate)
    return held_out.probabilities[cue + round(step_rate) : cue + round(3.5 * step_rate)]


CASES = {
    "gradient descent": partial(validated_model, "filterbank", 2),
    "closed form": partial(validated_model, "evoked", 0),
    "refined closed form": partial(validated_model, "evoked", 1),
    "xDAWN": partial(inner_fold, "evoked", ladders, {"filters": 2}),
    "resonator's filters": partial(inner_fold, "resonator", resonator, RHYTHMS | SIZES),
    "auto's contest": contest,
    "tracker": tracker,
    "operating point": operating_point,
}


@pytest.mark.filterwarnings("ignore::lava_eeg.errors.DataWarning")  # of the spoiled data
@pytest.mark.parametrize("case", CASES)
def test_changing_held_out_data_leaves_its_fit_identical(case, simulated, monkeypatch):
    honest = CASES[case](False, simulated, monkeypatch)
    assert np.isfinite(honest).all() and np.ptp(honest) > 0
    np.testing.assert_array_equal(CASES[case](True, simulated, monkeypatch), honest)
