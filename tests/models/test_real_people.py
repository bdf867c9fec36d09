"""`resonator` and `evoked` on real recordings. The accuracies are floors, far below the usual."""

import pytest
from sklearn.metrics import roc_auc_score

from lava_eeg import SpikingClassifier, read_trials, verify
from lava_eeg.energy import profile

pytestmark = [pytest.mark.timeout(180), pytest.mark.filterwarnings("ignore::lava_eeg.DataWarning")]


def assert_runs_on_the_chip(decoder, trials):
    result = profile(decoder, trials)
    assert result.fits, result.problems
    assert result.host_share < (0.5 if decoder.model == "evoked" else 0.25)  # it takes few steps
    check = verify(decoder, trials[-2:])
    assert check.passed, check.first_difference


def test_ssvep_from_one_recording_to_the_next(real_data):
    paths = [real_data / "ssvep" / f"sub-07_ses-{number}_raw.fif" for number in (1, 2)]
    trials = read_trials(paths, events="1=rest,2=13,3=21,4=17", window=(2, 5), unit="mV")
    classifier = SpikingClassifier("resonator").fit(trials[:32])
    assert classifier.decoder_.options["frequencies"] == pytest.approx([13, 17, 21], abs=0.1)
    assert classifier.score(trials[32:]) > 0.8
    assert_runs_on_the_chip(classifier.decoder_, trials[32:])


def test_p300_with_artefacts_of_a_millivolt(real_data):
    trials = read_trials(real_data / "p300" / "S3.mat", events="1=target,-1=other", window=(0, 0.8))
    assert abs(trials.X).max() > 1000
    classifier, later = SpikingClassifier("evoked").fit(trials[:600]), trials[608:]
    assert roc_auc_score(later.y == "target", classifier.predict_proba(later)[:, 1]) > 0.8
    assert_runs_on_the_chip(classifier.decoder_, trials)


@pytest.mark.parametrize("model", ["resonator", "evoked"])
def test_blinks_on_64_channels_do_not_overflow(model, real_data):
    first, second = (
        read_trials(real_data / "eegmmidb" / "edf" / name, events="T1=left,T2=right", window=(0, 3))
        for name in ("S001R04.edf", "S001R12.edf")
    )
    assert second.pick("Fp1").X.max() > 300
    assert profile(SpikingClassifier(model).fit(first).decoder_, second).fits
