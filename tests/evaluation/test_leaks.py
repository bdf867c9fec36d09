"""No learner, on no split, may learn anything from the data that it is scored on.

Each case evaluates one fold twice. Before the second run, the samples and the labels or targets of
all that the first run scored are replaced. The models of both runs must then be identical.
"""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.model_selection import KFold

from lava_eeg import Trials, simulate_trials
from lava_eeg.data.frames import pixel_names
from lava_eeg.evaluation import evaluate, evaluate_continuous, study
from lava_eeg.evaluation.lineup import LINEUPS, named_learners

pytestmark = pytest.mark.filterwarnings("ignore::lava_eeg.errors.DataWarning")  # tiny, spoilt data

# Every learner gets those of these that it has.
BRIEF = {
    "epochs": 1,
    "batch_size": 16,
    "width": 8,
    "maps": 4,
    "filters": 2,
    "conv1": 2,
    "conv2": 2,
    "neurons": 8,
    "piece": 0.5,
    "frequencies": "9,13",
    "candidates": "resonator,evoked",
}
CHEAPEST = {"classes": "csp-lda", "commands": "resonator", "targets": "ridge"}
# For each split: how many subjects and how many sessions of each it gets, and its keywords.
SPLITS = {
    "subject": (2, 1, {"split": "subject", "only_folds": [1]}),
    "session": (1, 2, {"split": "session", "only_folds": [1]}),
    "kfold": (1, 1, {"split": "kfold", "folds": 3, "only_folds": [2]}),
    "chronological": (1, 1, {"split": "chronological"}),
    "chronological-sessions": (1, 2, {"split": "chronological"}),
    "splitter": (1, 1, {"split": KFold(3), "only_folds": [2]}),
    "test": (1, 2, {}),
}
CASES = [(kind, model, "kfold") for kind in LINEUPS for model in LINEUPS[kind].learners]
CASES += [(kind, CHEAPEST[kind], split) for kind in LINEUPS for split in SPLITS if split != "kfold"]


def brief_options(kind, model):
    [learner] = named_learners(model, {}, 0, "cpu", kind)
    options = {name: value for name, value in BRIEF.items() if name in learner.option_names()}
    if model in ("auto", "resonator", "evoked") and kind == "classes":
        del options["epochs"]  # they are fitted in closed form
        options.pop("width", None)  # of filterbank, which is no candidate here
    return options


class CuedCase:
    def __init__(self, model, n_subjects, n_sessions):
        self.model = model
        n_trials = 24 * n_sessions
        self.data = simulate_trials(
            n_subjects=n_subjects,
            n_trials=n_trials,
            sfreq=80,
            duration=0.5,
            channels=("C3", "Cz", "C4", "Pz"),
        ).replace(session=np.tile(np.arange(n_trials) // 24, n_subjects))
        if model == "nisnn-vision":
            counts = np.random.default_rng(0).poisson(0.3, (24, len(pixel_names(16)), 4))
            self.data = Trials(counts, self.data.y, channels=pixel_names(16), kind="counts")
        self.probe = self.data[:4].replace(y=None)

    def evaluate(self, trials, keywords):
        if not keywords:
            trials, keywords = trials[:24], {"test": trials[24:]}
        options = brief_options("classes", self.model)
        return evaluate(trials, self.model, options=options, **keywords)[0]

    def spoilt(self, result):
        scored = result.predictions.trial
        X, y = self.data.X.copy(), self.data.y.copy()
        X[scored] = np.random.default_rng(1).poisson(9, X[scored].shape)
        y[scored] = np.where(y[scored] == "left", "right", "left")
        return self.data.replace(X=X, y=y)


class ContinuousCase:
    def __init__(self, kind, model, recordings, keywords):
        self.model, self.data, self.probe = model, recordings, recordings[0].part(0, 400)
        options = keywords.get("options", {}) | brief_options(kind, model)
        if kind == "commands" and model == "auto":
            del options["memory"]  # for it to choose
        self.keywords = keywords | {"options": options}

    def evaluate(self, recordings, keywords):
        if not keywords:
            recordings, keywords = recordings[:1], {"test": recordings[1:]}
        return evaluate_continuous(recordings, self.model, **self.keywords, **keywords)[0]

    def spoilt(self, result):
        recordings = {recording.name: recording for recording in self.data}
        for test in result.tests:
            recordings[test.file] = self.spoilt_recording(recordings[test.file], test)
        return list(recordings.values())

    @staticmethod
    def spoilt_recording(recording, test):
        spans = [(trial.cue, trial.cue + trial.stop) for trial in test.trials]
        if test.task.kind == "targets":
            spans = [(test.times[0] - 1 / test.step_rate, test.times[-1])]
        scored = np.zeros(recording.n_samples, bool)
        for start, stop in spans:
            scored[round(start * recording.sfreq) : round(stop * recording.sfreq)] = True
        junk = np.random.default_rng(1).poisson(9, recording.X.shape)
        targets = {name: np.where(scored, junk[0], v) for name, v in recording.targets.items()}
        another = {"9Hz": "13Hz", "13Hz": "rest", "rest": "9Hz"}
        events = tuple((at, another[name] if scored[at] else name) for at, name in recording.events)
        X = np.where(scored, junk, recording.X)
        return replace(recording, X=X, targets=targets, events=events)


@pytest.fixture
def fitted(monkeypatch):
    """The models that are fitted, in order. All runs get the first one's splits, which would else
    follow the changed labels.
    """
    models, protocols = [], []
    make_splits = study.make_splits

    def pinned(*arguments):
        if not protocols:
            protocols.append(make_splits(*arguments))
        return protocols[0]

    def recording(fit):
        def fit_and_record(learner, data):
            models.append(fit(learner, data))
            return models[-1]

        return fit_and_record

    monkeypatch.setattr(study, "make_splits", pinned)
    classes = {learner for lineup in LINEUPS.values() for learner in lineup.learners.values()}
    for learner, fit in [(learner, learner.fit) for learner in classes]:
        monkeypatch.setattr(learner, "fit", recording(fit))
    return models


@pytest.mark.parametrize(("kind", "model", "split"), CASES)
def test_changing_what_is_scored_leaves_the_fit_identical(
    kind, model, split, fitted, flicker, reaching, commanding
):
    n_subjects, n_sessions, keywords = SPLITS[split]
    people = [(subject, session) for subject in range(n_subjects) for session in range(n_sessions)]
    if kind == "classes":
        case = CuedCase(model, n_subjects, n_sessions)
    elif kind == "commands":
        recordings = [flicker(session + 1, subject + 1) for subject, session in people]
        case = ContinuousCase(kind, model, recordings, commanding)
    else:
        recordings = [reaching(seed, subject=str(who)) for seed, (who, _) in enumerate(people)]
        case = ContinuousCase(kind, model, recordings, {})

    first = case.evaluate(case.data, keywords)
    second = case.evaluate(case.spoilt(first), keywords)

    before, after = fitted
    outputs = before.predict(case.probe), after.predict(case.probe)
    assert np.isfinite(outputs[0].values).any()
    np.testing.assert_array_equal(outputs[0].values, outputs[1].values)
    assert outputs[0].details == outputs[1].details
    assert (before.validation_score, before.chosen) == (after.validation_score, after.chosen)
    # The change did reach the evaluation.
    if kind == "classes":
        assert (first.predictions.label != second.predictions.label).all()
    else:
        assert not np.allclose(first.tests[0].values, second.tests[0].values, equal_nan=True)
