"""What accuracy depends on, on simulated trials in which that is known."""

import numpy as np
import pytest

from lava_eeg import InputError, SpikingClassifier, Trials, simulate_trials
from lava_eeg.energy import profile
from lava_eeg.explain import dependence_study, explain
from lava_eeg.explain.parts import EYES, parts_of, taken_apart
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.report.text.explanation import findings

CHANNELS = ("F7", "F8", "Fz", "C3", "Cz", "C4", "P3", "P4")


@pytest.fixture(autouse=True)
def short_amplitude_study(monkeypatch):
    monkeypatch.setattr("lava_eeg.explain.explanation._STUDY_WORK", 0)


def with_slow_potential(left, right, n_trials=60):
    """Rhythms that say nothing, and from 0.4 to 0.8 s a wave whose sign is the class."""
    signal = {"sfreq": 80, "duration": 1.2, "channels": CHANNELS, "effect": 0}
    trials = simulate_trials(n_subjects=5, n_trials=n_trials, **signal)
    wave = 25 * np.outer(np.where(trials.y == "left", 1, -1), np.hanning(32))
    trials.X[:, CHANNELS.index(left), 72:104] += wave
    trials.X[:, CHANNELS.index(right), 72:104] -= wave
    return trials


def fitted(trials, model="filterbank"):
    return SpikingClassifier(model, options={"epochs": 10, "batch_size": 16}).fit(trials).decoder_


@pytest.fixture(scope="module")
def gaze():
    trials = with_slow_potential("F7", "F8")
    return fitted(trials[:180]), trials[180:]


def test_a_planted_slow_potential_is_found_and_the_eyes_are_named(gaze):
    result = explain(*gaze)
    study = result.dependence
    assert (study.measure, study.ci_unit, study.n_trials) == ("accuracy", "trials", 120)
    assert study.score == result.accuracy > 0.95
    for name in ("0-4 Hz", EYES):
        assert study[name].without_ci95[0] < 0.6 < 0.9 < study[name].only
        assert study[name].loss_ci95[0] > 0.25
    assert study[EYES].channels == ("F7", "F8")
    assert 0.4 <= study.best_alone("time").limits[0] < 0.8
    for name in ("8-14 Hz", "right central", "parietal", "0 to 0.2 s", "1 to 1.2 s"):
        assert study[name].loss_ci95[0] < 0 < study[name].loss_ci95[1]
        assert study[name].only_ci95[0] < study.chance
    lead, _, warnings = findings(result)
    assert "accuracy depends most on 0-4 Hz and on F7/F8" in lead
    assert "probably reading gaze" in warnings[1]


def test_the_same_potential_elsewhere_is_not_blamed_on_the_eyes():
    trials = with_slow_potential("P3", "P4", 30)
    lead, _, warnings = findings(explain(fitted(trials[:90]), trials[90:]))
    assert "0-4 Hz and on P3/P4" in lead
    assert len(warnings) == 1  # that it is simulated


def test_a_planted_rhythm_is_found(decoder, simulated):
    trials = simulate_trials(seed=1, sfreq=80, duration=1, channels=simulated.channels)
    study = dependence_study(decoder, trials)
    assert study.needed("band").name == study.best_alone("band").name == "8-14 Hz"
    assert study.needed("region").channels in (("C3",), ("C4",))


def test_labels_that_mean_nothing_get_no_explanation(gaze):
    decoder, trials = gaze
    shuffled = trials.replace(y=np.random.default_rng(0).permutation(trials.y))
    lead, details, warnings = findings(explain(decoder, shuffled))
    assert "not clearly above chance" in lead
    assert not any("Hz" in text or "gaze" in text for text in (lead, *details, *warnings))


def test_without_labels_it_measures_agreement(gaze):
    decoder, trials = gaze
    result = explain(decoder, trials.X)
    assert (result.dependence.measure, result.dependence.score) == ("agreement", 1)
    lead, details, _ = findings(result)
    assert "decisions depend most on 0-4 Hz" in lead
    assert "accuracy" not in " ".join([lead, *details])


def test_a_rare_class_is_kept_and_counts_as_much(gaze):
    decoder, trials = gaze
    rare = trials[(trials.y == "left") | (np.cumsum(trials.y == "right") <= 12)]
    study = dependence_study(decoder, rare, most_trials=40, edges=[3, 12])
    assert (study.measure, study.chance, study.n_trials) == ("balanced accuracy", 0.5, 40)
    assert [p.limits for p in study.parts if p.kind == "band"] == [(0, 3), (3, 12), (12, 40)]
    assert study["0-3 Hz"].only > 0.9
    assert study[EYES].without < 0.7


def test_intervals_count_subjects_when_there_are_enough(gaze):
    decoder, trials = gaze
    study = dependence_study(decoder, trials[:60].replace(subject=np.arange(60) // 10))
    assert study.ci_unit == "subjects"


def test_too_few_trials_and_one_class_are_said_to_be_so(gaze):
    decoder, trials = gaze
    lead, _, warnings = findings(explain(decoder, trials[:3]))
    assert "%" not in lead
    assert "these are 3" in warnings[-1]
    with pytest.raises(InputError, match="Every trial is labelled 'left'"):
        dependence_study(decoder, trials[trials.y == "left"])
    with pytest.raises(InputError, match="rising frequencies"):
        explain(decoder, trials, edges=[8, 4])


def test_spike_counts_are_divided_by_channel_and_time():
    random, y = np.random.default_rng(0), np.arange(200) % 2
    rates = np.ones((200, 16, 20))
    rates[y == 1, 4:6, 10:14] = 6
    trials = Trials(random.poisson(rates), y, sfreq=20, kind="counts")
    result = explain(fitted(trials[:120]), trials[120:])
    assert {part.kind for part in result.dependence.parts} == {"region", "time"}
    lead, _, warnings = findings(result)
    assert "depends most on ch5 to ch6" in lead
    assert result.dependence.best_alone("time").limits in ((0.4, 0.6), (0.6, 0.8))
    assert not warnings


@pytest.mark.filterwarnings("ignore:.* the class away by")
def test_without_positions_gaze_cannot_be_ruled_out():
    trials = with_slow_potential("F7", "F8", 30).replace(channels=list("abcdefgh"))
    result = explain(fitted(trials[:90]), trials[90:])
    assert result.dependence.best_alone("region").name in "ab"
    assert "gaze cannot be ruled out" in findings(result)[2][-1]


def test_explain_and_profile_give_one_figure(gaze):
    decoder, trials = gaze
    result, expected = explain(decoder, trials[:4]), profile(decoder, trials[:4])
    assert sum(result.energy_uj.values()) == pytest.approx(expected.energy_uj)
    assert f"{expected.energy_uj:.3g} µJ a decision" in findings(result)[1][-1]


def parts_for(X, **fields):
    preprocessor = Preprocessor.fit(Trials(X, **fields))
    parts = parts_of(preprocessor)
    pairs = taken_apart(X, np.full(X.shape[1:], 3.0), parts, preprocessor)
    return {part.name: pair for part, pair in zip(parts, pairs, strict=True)}


def test_what_is_left_of_a_drift_and_a_rhythm():
    times = np.arange(-50, 200) / 100
    drift, rhythm = 5000 + 40 * times, np.sin(2 * np.pi * 11 * times)
    X = np.stack([drift + rhythm, -drift])[None]
    found = parts_for(X, sfreq=100, tmin=-0.5, channels=["C3", "C4"])
    assert list(found)[:7] == [
        *("0-4 Hz", "4-8 Hz", "8-14 Hz", "14-30 Hz", "30-50 Hz", "left central", "right central")
    ]
    middle = np.s_[0, 0, 25:-25]
    np.testing.assert_allclose(found["0-4 Hz"][1][middle], drift[25:-25], atol=0.2)
    np.testing.assert_allclose(found["0-4 Hz"][0][middle], 3 + rhythm[25:-25], atol=0.2)
    np.testing.assert_allclose(found["8-14 Hz"][1][middle], 3 + rhythm[25:-25], atol=0.2)
    np.testing.assert_allclose(found["left central"][0][0], [3 + 0 * times, -drift])
    without, only = (x[0, 1] for x in found["0.5 to 1 s"])
    inside, level = (times >= 0.5) & (times < 1), -drift[:50].mean()
    np.testing.assert_allclose(without, np.where(inside, level, -drift))
    np.testing.assert_allclose(only, np.where(inside | (times < 0), -drift, level))


def test_without_a_lead_in_a_removed_time_leaves_no_trace():
    X = np.zeros((1, 1, 60))
    X[..., 10:20] = 9
    found = parts_for(X)
    assert list(found)[:2] == ["samples 0 to 9", "samples 10 to 19"]
    assert not found["samples 10 to 19"][0].any()


def test_the_regions_of_a_cap():
    names = "Fp1 AF4 F7 HEOG F3 Fz FC5 CP1 FCz CPz C4 FT7 T8 TP9 P7 Pz POz O2 X".split()  # noqa: SIM905
    preprocessor = Preprocessor.fit(Trials(np.ones((1, len(names), 4)), channels=names))
    assert {p.name: " ".join(p.channels) for p in parts_of(preprocessor) if p.channels} == {
        EYES: "Fp1 AF4 F7 HEOG",
        "frontal": "F3 Fz",
        "left central": "FC5 CP1",
        "midline central": "FCz CPz",
        "right central": "C4",
        "temporal": "FT7 T8 TP9",
        "parietal": "P7 Pz",
        "occipital": "POz O2",
        "other channels": "X",
    }


def test_a_few_bins_are_shared_out_evenly():
    preprocessor = Preprocessor.fit(Trials(np.ones((1, 1, 12)), sfreq=1 / 0.045, kind="counts"))
    parts = parts_of(preprocessor)
    assert [part.mask.sum() for part in parts] == [2] * 6
    assert parts[1].name == "0.09 to 0.18 s"
