"""Commands: when they are given, how they are scored, and what they are worth."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from lava_eeg import DataWarning, InputError, train_continuous
from lava_eeg.energy import profile
from lava_eeg.evaluation import evaluate_continuous
from lava_eeg.statistics.rates import poisson_interval
from lava_eeg.tasks import Commands
from lava_eeg.tasks.commands import wolpaw_bits
from lava_eeg.training.budget import BudgetError
from lava_eeg.training.continuous.operating_point import crossings_per_minute

TASK = Commands(names=("a", "b", "rest"), idle="rest", threshold=0.8, dwell=0.2, within=(1, 6.5))
TRAINING = {"idle": "rest", "window": (1, 4), "within": (0.5, 5)}


def test_a_command_needs_its_dwell_and_is_not_repeated():
    a = np.array(
        [0.9, 0.9, 0.7, 0.9, 0.9, 0.9, 0.9, 0.5, 0.9, 0.9, 0.9, 0.3, 0.9, 0.9, 0.9, 0, 0, 0]
    )
    given = TASK.trigger(10)(np.c_[a, 0 * a, 1 - a])
    assert {int(at): given[at] for at in np.flatnonzero(given >= 0)} == {5: 0, 14: 0}


def test_scores_worked_out_by_hand():
    cues = [(0, "rest"), (10, "a"), (20, "b"), (30, "a"), (40, "b"), (44, "rest")]
    commands = [(0.5, "a"), (2, "a"), (3, "b"), (12, "a"), (13, "b"), (21.5, "a"), (22, "b")]
    commands += [(37, "a"), (44.5, "b"), (46, "b")]
    figures = TASK.score(commands, cues, 48)
    assert (figures["hit_rate"], figures["wrong_rate"]) == (0.5, 0.25)
    assert figures["latency_s"] == (2 + 4.5) / 2
    assert figures["false_per_minute"] == pytest.approx(3 / (5.5 + 3) * 60)
    # Three answers, two of them right, are 0.0817 bits each.
    assert figures["itr_bits_per_minute"] == pytest.approx(3 * 0.0817 / 14.5 * 60, rel=1e-3)
    assert set(TASK.score([], [], 10).values()) == {None, 0}


def test_bits_and_intervals_are_the_published_ones():
    assert [wolpaw_bits(4, 1), wolpaw_bits(4, 0.2)] == [2, 0]
    assert wolpaw_bits(2, 0.9) == pytest.approx(0.531, abs=1e-3)
    assert poisson_interval(0) == pytest.approx((0, 3.689), abs=1e-3)
    assert poisson_interval(10) == pytest.approx((4.795, 18.390), abs=1e-3)


def test_two_minutes_foretell_the_crossings_of_a_long_run():
    x = lfilter([1], [1, -1.8, 0.81], np.random.default_rng(0).normal(size=400_000))
    level = 2.5 * x.std()
    counted = ((x[1:] > level) & (x[:-1] <= level)).mean() * 16 * 60
    foretold = [crossings_per_minute([p], 16, np.array([level]))[0] for p in np.split(x, 200)]
    assert np.median(foretold) == pytest.approx(counted, rel=0.25)


def test_it_follows_another_recording(commander, make):
    figures = commander.score(make.flicker(2))
    assert figures["hit_rate"] > 0.6 and figures["wrong_rate"] < 0.1
    assert figures["false_per_minute"] < 4


@pytest.mark.filterwarnings("ignore:This decoder will miss")
def test_allowing_fewer_false_commands_gives_fewer(make):
    counts, rest = [], make.flicker(3, amplitude=0, n_trials=64)
    faint = make.flicker(amplitude=1.5)  # so that hits and false commands must be traded
    for allowed in (20, 0.1):
        options = {"false_per_minute": allowed, "frequencies": "13,17,21", "memory": 0.5}
        decoder = train_continuous(faint, "resonator", options=options, **TRAINING)
        assert decoder.provenance["validation"]["expected_false_per_minute"] <= allowed
        counts.append(len(decoder.decode(rest).commands))
    assert counts[1] <= 1 and counts[0] > counts[1]


def test_noise_in_a_fixed_order_with_rest_first_teaches_nothing(make):
    def noise(session):
        recording = make.flicker(session, amplitude=0)
        order = ["rest"] * 8 + ["13Hz", "17Hz", "21Hz"] * 8
        events = tuple((at, name) for (at, _), name in zip(recording.events, order, strict=True))
        return replace(recording, events=events)

    with pytest.warns(DataWarning, match="will miss most"):
        (result,) = evaluate_continuous(
            [noise(1), noise(2)], "resonator", options={"frequencies": "13,17,21"}, **TRAINING
        )
    assert result.split == "session" and result.figures["hit_rate"] < 0.15


@pytest.mark.filterwarnings("ignore:This decoder will miss")
def test_no_frequency_is_given_to_the_idle_class(make):
    """Told to idle on a class that does flicker, it must still leave that class without a line."""
    options = {"frequencies": "13,17,21", "memory": 0.5}
    decoder = train_continuous(make.flicker(), options=options, **TRAINING | {"idle": "17Hz"})
    assert {band["class"] for band in decoder.provenance["fit"]["bands"]} == {
        "13Hz",
        "21Hz",
        "rest",
    }


def test_without_an_idle_class_it_warns(make):
    with pytest.warns(DataWarning, match="No class is idle"):
        decoder = train_continuous(make.flicker(rest=False, n_trials=24), window=(1, 4))
    assert decoder.score(make.flicker(2, rest=False))["false_per_minute"] is None


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"idle": "sleep"}, "`idle` is 'sleep'"),
        ({"window": None}, "Give `window="),
        ({"model": "evoked"}, "not a continuous model"),
        ({"model": "tracker"}, "`idle` is for commands"),
        ({"options": {"threshold": 0.3}}, "two commands at once"),
        ({"options": {"epochs": 3}}, "no option 'epochs'"),
        ({"preprocessing": {"align": True}}, "align.*is for cued"),
        ({"events": "13Hz,T9"}, "no event 'T9'"),
    ],
)
def test_bad_requests_are_refused(make, given, cause):
    with pytest.raises(InputError, match=cause):
        train_continuous(make.flicker(), **TRAINING | given)


def test_a_budget_is_met_in_each_second(make):
    options = {"frequencies": "13,17,21", "memory": 0.5}
    decoder = train_continuous(make.flicker(), options=options, budget=0.06, **TRAINING)
    unseen = make.flicker(2)
    energy_uj = profile(decoder, unseen).energy_uj_per_second
    assert energy_uj <= 0.06
    assert energy_uj == pytest.approx(decoder.provenance["budget"]["energy_uj"], rel=0.02)
    assert len(decoder.channels) + len(decoder.provenance["budget"]["unused_channels"]) == 8
    assert decoder.score(unseen)["hit_rate"] > 0.6


def test_the_least_budget_that_a_refusal_names_is_met(make):
    recording = make.flicker(n_trials=20)
    options = {"frequencies": "13,17,21", "memory": 0.5}
    with pytest.raises(BudgetError) as refusal:
        train_continuous(recording, options=options, budget=1e-4, **TRAINING)
    least_uj = refusal.value.least_uj
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # so small a decoder may miss most commands
        decoder = train_continuous(recording, options=options, budget=least_uj, **TRAINING)
    assert 0.8 * least_uj < profile(decoder, recording).energy_uj_per_second <= least_uj


def test_ladders_give_commands_too(make):
    options = {"frequencies": "13,17,21", "memory": 0.5, "neuron": "ladder"}
    decoder = train_continuous(make.flicker(), options=options, **TRAINING)
    assert decoder.network.readout[0].kind == "leaky"
    assert decoder.score(make.flicker(2))["hit_rate"] > 0.6


def test_it_claims_no_rate_that_its_rest_cannot_show(make):
    options = {"frequencies": "13,17,21", "memory": 0.5, "threshold": 0.9999, "dwell": 0.25}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        decoder = train_continuous(make.flicker(n_trials=20), options=options, **TRAINING)
    assert decoder.provenance["validation"]["expected_false_per_minute"] == 0.1
