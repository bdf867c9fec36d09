from dataclasses import replace

import numpy as np
import pytest

from lava_eeg import read_trials, simulate_trials
from lava_eeg.evaluation import controls as controlling
from lava_eeg.evaluation import evaluate
from lava_eeg.evaluation.controls import verdict
from lava_eeg.evaluation.lineup import named_learners
from lava_eeg.evaluation.paradigms import PARADIGMS, paradigm_of
from lava_eeg.evaluation.results.cued import Control, Predictions

pytestmark = pytest.mark.filterwarnings("ignore:.* the class away by")  # that is planted here
CHANNELS = ("F7", "F8", "F3", "F4", "C3", "Cz", "C4", "Pz")


@pytest.fixture
def motor():
    return simulate_trials(n_trials=30, sfreq=80, duration=1, channels=CHANNELS)


def controlled(trials, model, **settings):
    [result] = evaluate(trials, model, controls=True, **{"folds": 2} | settings)
    return result, {control.name: control for control in result.controls}


def test_motor_rhythms_raise_no_warning(motor):
    result, controls = controlled(motor, "csp-lda")
    assert not result.control_warning
    assert "warning" not in result.verdict.lower()
    assert [control.above_chance for control in controls.values()] == [False, True, False]


def test_gaze_raises_the_warning(motor):
    motor.X[motor.y == "left", 0, motor.n_lead :] += 40
    result, controls = controlled(motor, "linear")
    assert result.control_warning
    assert "without the motor cortex" in result.verdict
    assert controls["eyes"].accuracy > 0.9
    assert not controls["before-cue"].above_chance
    assert not controls["sensorimotor"].above_chance


def test_a_class_that_shows_before_the_cue_raises_the_warning(motor):
    motor.X[motor.y == "left", 5] *= 3
    result, controls = controlled(motor, "csp-lda")
    assert result.control_warning
    assert "trial order or drift" in result.verdict
    assert controls["before-cue"].description == "-0.5 to 0 s from the cue"


@pytest.mark.parametrize(("eyes", "warns"), [(0.62, False), (0.74, False), (0.76, True)])
def test_a_control_worries_from_half_of_the_models_lead(noise, scoring, eyes, warns):
    trials = noise(40, tmin=0)
    trials.X[::2] += 30
    [full] = evaluate(trials, "lda", split="kfold")
    assert (full.accuracy, full.chance) == (1, 0.5)
    found = Control(name="eyes", description="", accuracy=eyes, ci95=(0, 1), above_chance=True)
    others = [
        Control(name=name, description="", skipped="") for name in ("sensorimotor", "before-cue")
    ]
    [learner], rest = (
        named_learners("lda", {}, 0, "cpu"),
        (scoring(trials), PARADIGMS["imagery"]),
    )
    assert verdict(learner, full, [found, *others], *rest)[0] is warns
    assert not verdict(learner, full, [replace(found, above_chance=False), *others], *rest)[0]


@pytest.mark.parametrize(
    ("right", "copies", "above"), [(60, 1, False), (64, 1, True), (60, 10, False)]
)
def test_a_control_beats_chance_at_one_in_a_hundred(noise, scoring, right, copies, above):
    # Of 100 coin flips, 60 or more come 2.8% of the time, and 64 or more 0.3%.
    event = np.arange(100).repeat(copies)
    label = event % 2
    made = Predictions(
        trial=np.arange(len(event)),
        fold=0 * event,
        seed=0 * event,
        label=label,
        probabilities=np.eye(2)[np.where(event < right, label, 1 - label)],
    )
    trials = noise(
        len(event), y=label, cue=event, onset=10.0 * np.arange(len(event)), subject=event // 50
    )
    control = controlling.scored(Control(name="", description=""), made, scoring(trials))
    assert control.above_chance is above


@pytest.mark.parametrize(
    ("classes", "model", "options", "expected"),
    [
        (["left", "right"], "lda", {}, "imagery"),
        (["13Hz", "rest"], "lda", {}, "ssvep"),
        (["left", "right"], "tangent", {"frequencies": "13,17"}, "ssvep"),
        (["Target", "NonTarget"], "lda", {}, "p300"),
        (["1"] + ["-1"] * 7, "lda", {}, "p300"),
        (["1", "2"], "xdawn", {}, "p300"),
        (["1", "2"], "lda", {}, "other"),
    ],
)
def test_the_paradigm_is_guessed_unless_it_is_given(noise, classes, model, options, expected):
    trials, learners = noise(80, y=np.resize(classes, 80)), named_learners(model, options, 0, "cpu")
    assert paradigm_of("auto", trials, learners).name == expected
    assert paradigm_of("ssvep", trials, learners).name == "ssvep"


def test_a_named_reference_does_not_leak_into_the_eye_channels(motor):
    _, controls = controlled(motor, "csp-lda", preprocessing={"reference": "C3"})
    assert controls["eyes"].above_chance is False


@pytest.mark.parametrize(
    ("fields", "reasons"),
    [
        ({"channels": ("O1", "O2")}, ["beside the eyes", "over the motor cortex", "`lead_in`"]),
        ({"kind": "counts"}, ["not EEG", "not EEG", "`lead_in`"]),
    ],
)
def test_controls_that_cannot_apply_say_why(noise, fields, reasons):
    trials = noise(40, tmin=0, **fields)
    trials.X[::2] += 30
    result, controls = controlled(trials, "lda", split="kfold")
    for control, reason in zip(controls.values(), reasons, strict=True):
        assert control.accuracy is None
        assert reason in control.skipped
    assert "cannot say" in result.verdict


def test_the_warning_is_raised_on_eegmmidb(real_data):
    runs = sorted((real_data / "eegmmidb" / "edf").glob("S001R*.edf"))
    runs = [path for path in runs if path.stem[-2:] in ("03", "04", "08", "12")]
    trials = read_trials(runs, events={"T1": "left", "T2": "right"}, window=(0, 3))
    result, controls = controlled(trials, "linear", split="kfold", folds=5)
    assert result.control_warning
    assert np.isclose(controls["eyes"].accuracy, result.accuracy, atol=0.2)


def test_each_paradigm_looks_where_its_signal_lies(noise):
    trials = noise(20, channels=("Fz", "Cz", "Pz", "POz", "O1"))
    [learner] = named_learners("lda", {}, 0, "cpu")
    plans = [
        controlling.plan_controls(learner, trials, PARADIGMS[name])[1] for name in ("ssvep", "p300")
    ]
    assert [plan.control.description for plan in plans] == ["only POz, O1", "only Cz, Pz, POz, O1"]
