import json

import numpy as np
import pytest

from lava_eeg import (
    DataWarning,
    Decoder,
    InputError,
    SpikingClassifier,
    Trials,
    calibrate,
    load,
    read_trials,
    simulate_p300,
    simulate_ssvep,
    simulate_trials,
)
from lava_eeg.data.frames import pixel_names
from lava_eeg.data.windows import Span
from lava_eeg.datasets import simulate_ssvep_recording
from lava_eeg.evaluation import evaluate
from lava_eeg.training.auto_contest import Entry, choose, run_contest
from lava_eeg.training.fingerprints import without_fingerprints

QUICK = {"candidates": "pretrained,resonator,evoked"}


def auto(trials, y=None, preprocessing=None, **options):
    return SpikingClassifier("auto", options=QUICK | options, preprocessing=preprocessing).fit(
        trials, y
    )


def candidates(model):
    return {entry["name"]: entry for entry in model.decoder_.provenance["choice"]["candidates"]}


@pytest.fixture(scope="module")
def ssvep():
    return simulate_ssvep(n_sessions=2, sfreq=128)


def test_it_picks_the_model_of_the_paradigm(ssvep):
    p300 = simulate_p300(n_trials=360, sfreq=100, amplitude=20)
    models = [auto(ssvep[:40]), auto(p300)]
    assert [model.decoder_.model for model in models] == ["resonator", "evoked"]
    assert models[0].score(ssvep[40:]) > 0.8
    assert candidates(models[1])["evoked"]["ci_unit"] == "blocks"
    assert (
        "its classes are left, right" in candidates(models[0])["eegmmidb-imagery-motor"]["skipped"]
    )


def test_on_noise_no_candidate_is_above_chance(ssvep):
    noise = ssvep.replace(y=np.random.default_rng(0).permutation(ssvep.y))
    assert not any(entry.get("above_chance") for entry in candidates(auto(noise)).values())


def entry(name, rank, right):
    """Sure of the first class, which every even trial has, wherever it is `right`."""
    made, labels = Entry(name, rank), np.arange(len(right)) % 2
    made.add(np.arange(len(right)), np.eye(2)[np.where(right, labels, 1 - labels)])
    return made


@pytest.mark.parametrize(("lost", "expected"), [(6, "simple"), (9, "flexible")])
def test_a_model_with_more_to_learn_must_win_by_a_standard_error(lost, expected):
    # They disagree on 4 + `lost` trials, so the standard error is about the root of that.
    trials = Trials(np.random.default_rng(0).normal(size=(40, 1, 8)), np.arange(40) % 2)
    flexible = entry("flexible", 3, np.arange(40) < 36)
    simple, other = (
        entry("simple", 1, np.arange(40) >= lost),
        entry("other", 0, np.arange(40) >= 30),
    )
    assert (simple.loss(trials).value, flexible.loss(trials).value) == pytest.approx(
        (lost / 40, 0.1)
    )
    assert choose([other, flexible, simple], trials)[0].name == expected


@pytest.mark.parametrize(("lost", "expected"), [(4, "cheap"), (6, "safe")])
def test_without_a_budget_the_cheapest_that_ties_wins(lost, expected):
    trials = Trials(np.random.default_rng(0).normal(size=(40, 1, 8)), np.arange(40) % 2)
    safe = entry("safe", 1, np.arange(40) >= 4)
    cheap = entry("cheap", 2, np.arange(40) >= lost)
    safe.energies_uj.append(1.0)
    cheap.energies_uj.append(0.1)
    assert choose([safe, cheap], trials)[0].name == expected
    assert choose([safe, cheap], trials, budget_uj=5)[0].name == "safe"


def test_hopeless_and_needless_candidates_are_dropped():
    trials = simulate_ssvep(n_trials=80, sfreq=128, amplitude=10)

    def contender(name, model, **keywords):
        def fit(training, **_):
            return SpikingClassifier(model, options={"validation": 0}).fit(training).decoder_

        return Entry(name, 0, fit=fit, is_optional=True, **keywords)

    entries = [contender(model, model) for model in ("resonator", "evoked")]
    entries.append(contender("slow", "evoked", is_slow=True))
    run_contest(entries, trials, trials.grouping.folds(trials.y, 5))
    leader, hopeless, slow = entries
    assert len(leader.rows) == 5
    assert hopeless.stopped and len(hopeless.rows) < 3
    assert slow.skipped == "resonator leaves too little to gain" and not slow.rows


def test_spike_counts_get_the_models_for_counts():
    random = np.random.default_rng(0)
    y = np.arange(120) % 4
    rates = random.uniform(0.5, 3, (4, 30, 1))
    trials = Trials(random.poisson(rates[y], (120, 30, 4)), y, sfreq=10, kind="counts")
    model = SpikingClassifier("auto").fit(trials[:80])
    assert list(candidates(model))[1:] == ["counts", "evoked", "plif"]
    assert model.score(trials[80:]) > 0.9


def test_phase_locked_responses_need_only_three_trials_a_class():
    random = np.random.default_rng(0)
    y = np.arange(60) % 10
    responses = random.normal(size=(10, 1, 60)).repeat(2, axis=2) * np.linspace(0.5, 1, 4)[:, None]
    trials = Trials(10 * (responses[y] + random.normal(size=(60, 4, 120))), y, sfreq=120)
    model = SpikingClassifier("auto").fit(trials[:30])
    assert model.decoder_.model == "evoked" and model.score(trials[30:]) > 0.9
    assert "at least 8 trials of a class" in candidates(model)["filterbank"]["skipped"]


@pytest.mark.filterwarnings("ignore::lava_eeg.errors.DataWarning")  # of the hum
@pytest.mark.parametrize(("sfreq", "mains"), [(128, 0), (173.61, 50), (250, 60)])
def test_no_stimulus_is_claimed_in_noise_or_hum(sfreq, mains):
    random = np.random.default_rng(0)
    y = np.arange(30) % 2
    times = np.arange(round(2 * sfreq)) / sfreq
    hum = np.sin(2 * np.pi * mains * times + random.uniform(0, 7, (30, 1, 1))) if mains else 0
    X = 10 * (random.normal(size=(30, 2, len(times))) + (1 + y[:, None, None]) * hum)
    decoder = auto(Trials(X, y, sfreq=sfreq), candidates="resonator").decoder_
    assert decoder.options["tuning"] == "rhythms"
    assert "found stimuli" not in decoder.provenance["fit"]["summary"]


@pytest.mark.parametrize(("seconds", "expected"), [(1, "evoked"), (2, "resonator")])
def test_where_the_trials_cannot_tell_the_windows_length_decides(seconds, expected, monkeypatch):
    monkeypatch.setattr(Decoder, "predict_proba", lambda _, trials: np.full((len(trials), 2), 0.5))
    trials = simulate_trials(n_subjects=1, n_trials=12, sfreq=80, duration=seconds)
    assert auto(trials, candidates="resonator,evoked").decoder_.model == expected


def test_evaluate_chooses_inside_each_fold(ssvep, short_search):
    changed = ssvep.replace(y=np.r_[ssvep.y[:40], ssvep.y[40:][::-1]])
    runs = [
        evaluate(each, "auto", split="chronological", options=QUICK)[0] for each in (ssvep, changed)
    ]
    assert runs[0].folds[0].chosen == ("resonator",)
    for run in runs:
        np.testing.assert_array_equal(
            run.predictions.probabilities, auto(ssvep[:40]).predict_proba(ssvep[40:])
        )


@pytest.fixture(scope="module")
def newcomer(simulated):
    trials = simulate_trials(
        n_subjects=5, n_trials=30, sfreq=80, duration=1, channels=simulated.channels
    )
    return trials[trials.subject == "05"]


def test_a_decoder_of_other_people_is_adapted(decoder_path, newcomer):
    labels = np.where(newcomer.y == "left", "Left hand", "Right hand")
    model = auto(
        newcomer[:10], labels[:10], pretrained=decoder_path, candidates="pretrained,evoked"
    )
    facts = model.decoder_.provenance
    assert facts["choice"]["chosen"] == facts["adapted_from"]["name"] == str(decoder_path)
    assert model.decoder_.preprocessor.is_calibrated
    assert model.score(newcomer[10:], labels[10:]) > 0.7


@pytest.mark.parametrize(
    ("preprocessing", "reason"),
    [
        ({"channels": "C3,Cz,C4"}, "needs the channels F3"),
        ({"window": (0.5, 1)}, "needs the window 0 to 1 s"),
        ({"band": (8, 30)}, "trained with band=None"),
    ],
)
@pytest.mark.usefixtures("short_search")
def test_a_decoder_that_would_ignore_a_setting_is_not_tried(
    decoder_path, newcomer, preprocessing, reason
):
    model = auto(newcomer, preprocessing=preprocessing, pretrained=decoder_path)
    assert reason in candidates(model)[str(decoder_path)]["skipped"]


def resampled(trials, sfreq):
    X = trials.samples(Span(trials.window, sfreq, n_lead=sfreq // 2))
    return trials.replace(X=X, sfreq=sfreq, subject="renamed")


@pytest.mark.parametrize("how", ["renamed", "at another rate", "fine-tuned on them"])
def test_a_decoder_that_has_seen_the_trials_does_not_compete(
    how, decoder, simulated, newcomer, tmp_path
):
    trials = simulated[:30].replace(subject="renamed")
    if how == "at another rate":
        trials = resampled(trials, 128)
    elif how == "fine-tuned on them":
        decoder = calibrate(decoder, newcomer, fine_tune=1)
        trials = newcomer.replace(subject="renamed")
    decoder.save(path := tmp_path / "m.net")
    with pytest.warns(DataWarning, match="leaves out .* trained on 30 of these 30 trials"):
        model = auto(trials, pretrained=path, candidates="pretrained,evoked")
    assert model.decoder_.model == "evoked"
    assert "30 of these 30 trials" in candidates(model)[str(path)]["skipped"]
    with pytest.warns(DataWarning, match="30 of these 30 trials, so its figures may flatter it"):
        auto(trials, pretrained=path, candidates="pretrained")


def test_a_decoder_without_fingerprints_is_known_by_names_or_doubted(
    decoder, simulated, newcomer, tmp_path
):
    tuned = calibrate(decoder, newcomer, fine_tune=1)
    older = Decoder(tuned.revised(provenance=without_fingerprints(tuned.provenance)))
    older.save(path := tmp_path / "m.net")
    for trials, warning in [
        (simulated[:30].replace(recorded_sfreq=160), "a subject of this name"),
        (newcomer, "a subject of this name"),
        (newcomer.replace(subject="renamed"), "no telling whether it has seen these trials"),
    ]:
        with pytest.warns(DataWarning, match=warning):
            auto(trials, pretrained=path, candidates="pretrained")


def test_the_shipped_decoder_is_tried_only_on_people_it_never_saw(real_data):
    def read(*runs):
        paths = [real_data / f"eegmmidb/edf/{run}.edf" for run in runs]
        return read_trials(paths, events="left,right", window=(0, 3))

    name, only = "eegmmidb-imagery-motor", {"candidates": "pretrained,resonator"}
    seen, executed = read("S001R04", "S001R08"), read("S001R03")
    for trials in (seen, seen.replace(subject="anon"), executed):
        assert "this very person" in candidates(auto(trials, **only))[name]["skipped"]
    with pytest.warns(DataWarning, match="may flatter it"):
        auto(seen, pretrained=name, candidates="pretrained")
    trials = executed.replace(subject="anon")
    stranger = auto(trials, candidates="pretrained")
    assert stranger.decoder_.channels == load(name).channels
    np.testing.assert_array_equal(stranger.predict(trials.X), stranger.predict(trials))


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (slice(8), {}, "needs 3 separate trials of each class"),
        (slice(40), {"frequencies": "13,70"}, "70"),
        (slice(40), {"candidates": "eegnet"}, "takes some of"),
        (slice(40), {"wdth": 3}, "no option 'wdth'"),
        (slice(40), {"candidates": "pretrained"}, "no candidate"),
    ],
)
def test_what_it_cannot_choose_from_is_refused(ssvep, rows, options, cause):
    with pytest.raises(InputError, match=cause):
        auto(ssvep[rows], **options)


def test_an_event_cameras_frames_are_sent_to_their_model():
    counts = np.random.default_rng(0).poisson(1, (12, 8, 10))
    frames = Trials(counts, np.arange(12) % 2, channels=pixel_names(2), kind="counts")
    with pytest.raises(InputError, match=r"no candidate for an event camera.*nisnn-vision"):
        auto(frames)
    with pytest.raises(DataWarning, match=r"this model filters signals.*nisnn-vision"):
        SpikingClassifier("resonator").fit(frames)


def test_train_names_auto_and_auto_says_how_each_did(cli, tmp_path, recording_path):
    simulate_ssvep_recording(sfreq=128).save(path := tmp_path / "s_raw.fif")
    words = (
        "train",
        path,
        "--events",
        "13Hz,17Hz,21Hz",
        "--window",
        0,
        2,
        "--out",
        tmp_path / "m.net",
    )
    assert (
        "they look like SSVEP" in (err := cli(*words, "--epochs", 1).err) and "--model auto" in err
    )
    words += ("--model", "auto", "--set", "min_updates=0")
    text = cli(*words).out
    assert "auto chose resonator" in text and "behind after" in text
    assert all(name in text for name in ("* resonator", "evoked", "filterbank", "not tried"))
    result = json.loads(cli(*words, "--set", "candidates=resonator", "--json").out)
    assert result["model"] == result["choice"]["chosen"] == "resonator"
