"""Training within an energy budget."""

import json
import pickle
import re

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from lava_eeg import (
    DataWarning,
    InputError,
    SpikingClassifier,
    SpikingRegressor,
    calibrate,
    load,
    simulate_ssvep,
    simulate_trials,
)
from lava_eeg._lazy import has_lava
from lava_eeg.energy import profile
from lava_eeg.models.candidates import Candidate
from lava_eeg.models.options import Recipe
from lava_eeg.stages.base import Operations
from lava_eeg.training.budget import BudgetError, choose
from lava_eeg.training.validation import hold_out

needs_torch = pytest.mark.skipif(not has_lava(), reason="needs the full install")
ELECTRODES = tuple("abcdefgh")
MU = {"tuning": "rhythms", "frequencies": "11,22"}  # which spares resonator its search for bands
BRIEF = {"epochs": 4, "batch_size": 16, "validation": 0}


def setting(energy, loss, noise=0.0, n_channels=8):
    """A candidate whose 100 losses have this mean, and a standard error of about `noise`."""
    losses = loss + 10 * noise * np.resize([1.0, -1.0], 100)
    return Candidate(
        options={"energy": energy},
        channels=ELECTRODES[:n_channels],
        operations=Operations(),
        losses=losses,
        score=1 - loss,
    )


def chosen(candidates, budget=0, counted=lambda energy: energy, **keywords):
    def estimate(candidate):
        return candidate.options["energy"]

    def build(candidate):
        return None, counted(estimate(candidate))

    return estimate(choose(candidates, budget, estimate, build, **keywords).candidate)


def least_of(error):
    return float(re.search(r"on this data is ([\d.e-]+) uJ", str(error)).group(1))


@pytest.mark.parametrize(("budget", "expected"), [(100, 8), (5, 4), (4, 2), (1.5, 1)])
def test_the_most_accurate_within_the_budget_is_chosen(budget, expected):
    settings = [setting(16, 0.2), setting(8, 0.1), setting(4, 0.12), setting(2, 0.2)]
    assert chosen([*settings, setting(1, 0.3)], budget) == expected


def test_the_counted_energy_decides_and_not_the_estimate():
    settings = [setting(8, 0.1), setting(6, 0.12), setting(4, 0.2), setting(1, 0.3)]
    assert chosen(settings, 10, counted=lambda energy: 2 * energy) == 4


def test_without_a_budget_a_tie_has_to_be_shown():
    assert chosen([setting(8, 0.1), setting(2, 0.102, noise=0.001), setting(1, 0.11)]) == 2
    assert chosen([setting(8, 0.1), setting(2, 0.1, noise=0.02)]) == 8


@pytest.mark.parametrize("budget", [0, 100])
def test_a_small_setting_must_lead_by_more_than_luck(budget):
    assert chosen([setting(8, 0.2), setting(1, 0.19, noise=0.02)], budget) == 8
    assert chosen([setting(8, 0.2), setting(1, 0.17, noise=0.02)], budget) == 1


def test_electrodes_are_kept_for_repairs_unless_a_budget_needs_them():
    settings = [setting(8, 0.1), setting(3, 0.1, n_channels=6), setting(1, 0.1, n_channels=2)]
    assert chosen(settings, fewest_channels=6) == 3
    assert chosen(settings, 2, fewest_channels=6) == 1


def test_the_refusal_survives_the_way_back_from_a_worker():
    with pytest.raises(BudgetError, match=r"least .* is 1\.3 uJ") as caught:
        chosen([setting(8, 0.1), setting(1.2, 0.3)], 1)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.least_uj, str(copy)) == (1.3, str(caught.value))


@pytest.fixture(scope="module")
def ssvep():
    return simulate_ssvep(n_sessions=2, sfreq=128)


@pytest.fixture(scope="module")
def person():
    return simulate_trials(n_subjects=1, n_trials=60, sfreq=80, duration=1)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("resonator", MU),
        ("evoked", {}),
        ("auto", {"candidates": "resonator,evoked", **MU}),
        pytest.param("filterbank", BRIEF, marks=needs_torch),
    ],
)
def test_the_least_budget_is_met_and_nothing_much_below_it(model, options, simulated):
    def fit(budget):
        return SpikingClassifier(model, options=options, budget=budget).fit(simulated).decoder_

    with pytest.raises(InputError, match="`budget` is 1e-06 uJ, and the least") as caught:
        fit(1e-6)
    least = least_of(caught.value)
    decoder = fit(least)
    assert 0.8 * least < profile(decoder, simulated).energy_uj <= least
    assert len(decoder.channels) < len(simulated.channels)


def test_a_tenth_of_the_energy_still_decodes(ssvep):
    options = {"frequencies": "13,17,21", "validation": 0}
    training = ssvep[:40]
    test = ssvep[40:]
    ample = SpikingClassifier("resonator", options=options, budget=1e3).fit(training)
    budget = profile(ample.decoder_, training).energy_uj / 10
    model = SpikingClassifier("resonator", options=options, budget=budget).fit(training)
    record = model.decoder_.provenance["budget"]
    assert record["energy_uj"] == pytest.approx(profile(model.decoder_, training).energy_uj)
    assert record["energy_uj"] <= budget < record["best"]["energy_uj"]
    assert model.score(test) > 0.7


@pytest.mark.parametrize("as_array", [False, True])
def test_dropped_electrodes_may_be_given_broken_or_left_out(as_array, person):
    X = person.X if as_array else person
    model = SpikingClassifier("resonator", options=MU, budget=0.02, sfreq=80 if as_array else None)
    decoder = model.fit(X, person.y).decoder_
    names = decoder.preprocessor.trained_layout.channels
    kept = [names.index(name) for name in decoder.channels]
    unused = decoder.provenance["budget"]["unused_channels"]
    assert unused and sorted([*unused, *decoder.channels]) == sorted(names)

    expected = model.predict_proba(X)
    spoiled = np.zeros_like(person.X)
    spoiled[:, kept] = person.X[:, kept]
    np.testing.assert_array_equal(model.predict_proba(spoiled), expected)
    np.testing.assert_array_equal(model.predict_proba(person.X[:, kept]), expected)
    if not as_array:
        np.testing.assert_array_equal(model.predict_proba(person.pick(decoder.channels)), expected)


@pytest.mark.parametrize(
    "preprocessing", [{"reference": "average"}, {"reference": "Pz"}, {"align": True}]
)
def test_coupled_channels_are_preprocessed_as_they_are_kept(preprocessing, person):
    model = SpikingClassifier("resonator", options=MU, preprocessing=preprocessing, budget=0.05)
    decoder = model.fit(person[:40]).decoder_
    assert 1 < len(decoder.channels) < len(person.channels)
    assert preprocessing.get("reference") != "Pz" or "Pz" in decoder.channels
    assert profile(decoder, person[:40]).energy_uj <= 0.05
    assert model.score(person[40:]) > 0.7


@pytest.mark.filterwarnings("ignore::lava_eeg.errors.DataWarning")  # of the spoiled data
@pytest.mark.parametrize(
    ("model", "budget", "options"),
    [("resonator", 0.02, MU), pytest.param("filterbank", 0.01, BRIEF, marks=needs_torch)],
)
def test_the_trials_that_validate_have_no_part_in_the_search(model, budget, options, simulated):
    options = options | {"validation": 0.1, "refit": False, "checkpoint": "last"}
    held = hold_out(simulated, Recipe(validation=0.1), options, seed=0).held
    y = simulated.y.copy()
    y[held] = y[held][::-1]
    X = simulated.X.copy()
    X[held] = X[held][:, ::-1]
    scores = []
    for trials in (simulated, simulated.replace(X=X, y=y)):
        classifier = SpikingClassifier(model, options=options, budget=budget).fit(trials)
        assert classifier.decoder_.provenance["budget"]["unused_channels"]
        scores.append(classifier.decision_function(simulated[:10]))
    np.testing.assert_array_equal(*scores)


def test_options_that_are_given_are_not_searched(person):
    model = SpikingClassifier("evoked", options={"levels": 3}, budget=0.05).fit(person)
    assert model.decoder_.options["levels"] == 3


@needs_torch
def test_a_model_of_fixed_size_is_priced_or_refused(simulated):
    def fit(budget):
        options = BRIEF | {"width": 16, "epochs": 1}
        return SpikingClassifier("dense-lif", options=options, budget=budget).fit(simulated)

    decoder = fit(100).decoder_
    energy = profile(decoder, simulated).energy_uj
    assert decoder.provenance["budget"]["energy_uj"] == pytest.approx(energy)
    with pytest.raises(InputError, match="the least that dense-lif can meet"):
        fit(0.99 * energy)
    with pytest.raises(InputError, match="dense-lif has a fixed size"):
        fit(1e-6)


def test_a_pretrained_decoder_competes_only_if_it_fits(decoder, decoder_path, simulated):
    people = simulate_trials(
        n_subjects=5, n_trials=30, sfreq=80, duration=1, channels=simulated.channels
    )
    newcomer = people[people.subject == "05"]
    energy = profile(decoder, newcomer).energy_uj

    def fit(budget, candidates, **more):
        options = {"pretrained": decoder_path, "candidates": candidates, **more}
        return SpikingClassifier("auto", options=options, budget=budget).fit(newcomer).decoder_

    adapted = fit(2 * energy, "pretrained")
    assert adapted.provenance["budget"]["energy_uj"] <= 2 * energy
    small = fit(energy / 2, "pretrained,resonator", **MU)
    assert small.model == "resonator"
    assert "over the budget" in small.provenance["choice"]["candidates"][0]["skipped"]


def test_calibration_says_if_it_breaks_the_budget(person):
    model = SpikingClassifier("resonator", options=MU, budget=1e3).fit(person)
    spent = model.decoder_.provenance["budget"]["energy_uj"]
    decoder = model.set_params(budget=1.03 * spent).fit(person).decoder_
    with pytest.warns(DataWarning, match="its budget was"):
        calibrate(decoder, person)


@pytest.mark.parametrize("budget", [0, -1, float("nan"), float("inf"), "lots", True, [1, 2]])
def test_a_bad_budget_is_refused(budget, person):
    with pytest.raises(InputError, match=r"`budget` is .* Give microjoules"):
        SpikingClassifier("evoked", budget=budget).fit(person)


def test_a_budget_is_given_once(person):
    with pytest.raises(InputError, match="Leave out one"):
        SpikingClassifier("evoked", budget=1, options={"budget": 2}).fit(person)


@pytest.mark.parametrize("estimator", [SpikingClassifier, SpikingRegressor])
def test_estimators_clone_a_budget_and_open_pickles_without_one(estimator):
    assert clone(estimator(budget=0.5)).budget == 0.5
    older = estimator()
    del older.budget
    assert pickle.loads(pickle.dumps(older)).get_params()["budget"] is None


def test_a_grid_search_reaches_the_budget(person):
    search = GridSearchCV(SpikingClassifier("resonator", options=MU), {"budget": [0.01, 0.1]}, cv=2)
    decoder = search.fit(person, person.y).best_estimator_.decoder_
    assert decoder.provenance["budget"]["budget_uj"] == search.best_params_["budget"]


def test_a_budgeted_decoder_works_with_the_commands(cli, recording_path, tmp_path):
    path = tmp_path / "m.net"
    train = ("train", recording_path, "--model", "resonator", "--out", path)
    train += ("--set", "tuning=rhythms", "--set", "frequencies=11,22", "--budget")
    refused = cli(*train, "0.000001")
    assert refused.status == 2 and "--budget is 1e-06 uJ, and the least" in refused.err
    assert cli(*train, "1,2").status == 2 and not path.exists()

    record = json.loads(cli(*train, 0.02, "--json").out)["budget"]
    unused = ", ".join(record["unused_channels"])
    assert record["budget_uj"] == 0.02 and unused
    for text in (cli(*train, 0.02).out, cli("inspect", path).out):
        text = " ".join(text.split())
        assert "The budget gave up" in text and "best at any cost" in text and unused in text
    assert json.loads(cli("profile", path, recording_path, "--json").out)["energy_uj"] <= 0.02

    for words in (
        ("predict", path, recording_path),
        ("explain", path, recording_path, "--report", tmp_path / "why.html"),
        ("calibrate", path, recording_path, "--out", tmp_path / "calibrated.net"),
    ):
        outcome = cli(*words)
        assert outcome.status == 0, outcome.err
    assert load(tmp_path / "calibrated.net").channels == load(path).channels
