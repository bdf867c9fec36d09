import numpy as np
import pytest

from lava_eeg import read_trials, simulate_trials
from lava_eeg.analysis import evaluate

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


def test_a_named_reference_does_not_leak_into_the_eye_channels(motor):
    _, controls = controlled(motor, "csp-lda", preprocessing={"reference": "C3"})
    assert controls["eyes"].above_chance is False


@pytest.mark.parametrize(
    ("fields", "reasons"),
    [
        ({"channels": ("O1", "O2")}, ["beside the eyes", "over the motor cortex", "--lead-in"]),
        ({"kind": "counts"}, ["not EEG", "not EEG", "--lead-in"]),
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
