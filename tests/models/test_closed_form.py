"""What `resonator` and `evoked` promise, on simulated people whose signals are known."""

import functools
import io
import subprocess
import sys

import h5py
import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from lava_eeg import DataWarning, InputError, SpikingClassifier, Trials, calibrate, simulate_trials
from lava_eeg.datasets import simulate_p300, simulate_ssvep
from lava_eeg.energy import profile

MODELS = ("resonator", "evoked")
PARADIGMS = {
    "ssvep": ("resonator", lambda **more: simulate_ssvep(n_sessions=2, **more)),
    "p300": ("evoked", lambda **more: simulate_p300(n_sessions=2, **more)),
    "imagery": ("resonator", lambda **more: simulate_trials(n_subjects=1, n_trials=80, **more)),
}


def fit(model, trials, preprocessing=None, **options):
    options = {"validation": 0} | options
    classifier = SpikingClassifier(model, options=options, preprocessing=preprocessing)
    return classifier.fit(trials).decoder_


@functools.cache
def person(paradigm, **more):
    """A decoder from the first half of the trials, that half, and the other."""
    model, simulate = PARADIGMS[paradigm]
    trials = simulate(**more)
    first, second = trials[: len(trials) // 2], trials[len(trials) // 2 :]
    return fit(model, first), first, second


def balanced(decoder, trials):
    return balanced_accuracy_score(trials.y, decoder.predict(trials))


@pytest.mark.parametrize("paradigm", PARADIGMS)
def test_it_decodes_unseen_trials_and_resonator_works_on_the_chip(paradigm):
    decoder, _, unseen = person(paradigm)
    assert balanced(decoder, unseen) > (0.7 if paradigm == "p300" else 0.9)
    result = profile(decoder, unseen)
    assert paradigm == "p300" or result.host_share < 0.25  # evoked takes few steps on the chip
    assert result.fits
    with h5py.File(io.BytesIO(decoder.to_bytes())) as file:
        assert file["lava_eeg"].attrs["format_version"] == 4


def test_other_models_are_still_written_in_the_first_format(decoder):
    with h5py.File(io.BytesIO(decoder.to_bytes())) as file:
        assert file["lava_eeg"].attrs["format_version"] == 1


def test_it_finds_the_stimuli_and_their_classes_and_not_the_mains():
    trials = simulate_ssvep(frequencies=(8.57, 12, 31.3), duration=3)
    hum = 30 * np.sin(2 * np.pi * 50 * np.arange(trials.shape[2]) / trials.sfreq)
    decoder = fit("resonator", trials.replace(X=trials.X + np.linspace(1, 2, 8)[:, None] * hum))
    assert decoder.options["frequencies"] == pytest.approx([8.57, 12, 31.3], abs=0.1)
    bands = decoder.provenance["fit"]["bands"]
    assert [band["class"] for band in bands[::2]] == ["8.57Hz", "12Hz", "31.3Hz"]
    assert "found stimuli at" in decoder.provenance["fit"]["summary"]


@pytest.mark.filterwarnings("ignore::lava_eeg.DataWarning")
@pytest.mark.parametrize(("paradigm", "mains"), [("ssvep", 50), ("p300", 60)])
def test_hum_that_would_drown_the_signal_gets_a_notch(paradigm, mains):
    def hummed(trials):
        phases = np.random.default_rng(0).uniform(0, 7, (len(trials), 8, 1))
        wave = np.sin(2 * np.pi * mains * np.arange(trials.shape[2]) / trials.sfreq + phases)
        return trials.replace(X=trials.X + 500 * wave)

    clean, training, unseen = person(paradigm)
    decoder = fit(clean.model, hummed(training))
    assert (clean.preprocessor.settings.notch, decoder.preprocessor.settings.notch) == (None, mains)
    assert balanced(decoder, hummed(unseen)) > balanced(clean, unseen) - 0.08


def test_given_frequencies_are_matched_to_their_classes_in_any_order():
    decoder = fit("resonator", person("ssvep")[1], frequencies="21,13, 17", harmonics=1)
    bands = decoder.provenance["fit"]["bands"]
    assert [(b["frequency"], b["class"]) for b in bands] == [(f, f"{f}Hz") for f in (21, 13, 17)]


def test_imagery_gets_rhythms_within_the_band_that_was_kept():
    assert person("imagery")[0].options["tuning"] == "rhythms"
    decoder = fit("resonator", person("imagery")[1], {"band": (9, 18)})
    assert decoder.options["frequencies"] == [10.5, 13, 17]


@pytest.mark.parametrize(
    ("neuron", "sfreq", "steps"),
    [
        ("ladder", 100, {400}),
        ("ladder", 1024, {512}),
        ("graded", 100, {200}),
        ("graded", 1024, {512, 409}),
    ],
)
def test_the_step_rate_suits_the_fastest_band(neuron, sfreq, steps):
    trials = simulate_ssvep(
        n_sessions=2, sfreq=sfreq, frequencies=(15, 40), rest=False, n_trials=20
    )
    decoder = fit("resonator", trials[:20], frequencies=(15, 40), harmonics=1, neuron=neuron)
    assert decoder.network.steps in steps
    assert balanced(decoder, trials[20:]) > 0.9


@pytest.mark.parametrize(
    ("paradigm", "key"), [("ssvep", "amplitude"), ("p300", "amplitude"), ("imagery", "effect")]
)
def test_on_noise_it_is_at_chance_and_says_so(paradigm, key):
    scores, sureness = [], []
    for seed in range(4):
        decoder, _, unseen = person(paradigm, seed=seed, **{key: 0})
        chance = 1 / len(decoder.classes)
        scores.append(balanced(decoder, unseen) - chance)
        sureness.append(decoder.predict_proba(unseen).max(axis=1).mean() - chance)
        assert decoder.options.get("tuning") != "lines"
    assert abs(np.mean(scores)) < 0.1
    assert np.mean(sureness) < 0.12


def test_probabilities_suit_unbalanced_classes():
    equal, training, unseen = person("p300")
    is_target = unseen.y == "target"
    chances = equal.predict_proba(unseen)[:, 1]
    assert roc_auc_score(is_target, chances) > 0.78
    # With equal priors, both classes get about the same benefit of the doubt.
    assert chances[is_target].mean() == pytest.approx(1 - chances[~is_target].mean(), abs=0.15)
    natural = fit("evoked", training, priors="training")
    assert natural.predict_proba(unseen)[:, 1].mean() == pytest.approx(1 / 6, abs=0.05)
    np.testing.assert_allclose(
        natural.scores(unseen) - equal.scores(unseen), [[0, -np.log(5)]] * 360, atol=1e-5
    )


@pytest.mark.parametrize("paradigm", PARADIGMS)
@pytest.mark.filterwarnings("ignore::lava_eeg.DataWarning")
def test_blinks_and_loose_electrodes_do_not_overflow(paradigm):
    decoder, _, unseen = person(paradigm)
    random, times = np.random.default_rng(0), np.arange(unseen.shape[2]) / unseen.sfreq
    X = unseen.X[:20] + 400 * np.exp(-(((times - 0.9) / 0.08) ** 2)) * random.random(
        (20, unseen.shape[1], 1)
    )
    X[:5, 1] += random.choice([-2e4, 2e4], X[:5, 1].shape)

    def on_chip(X):
        return next(s.fit for s in profile(decoder, unseen[:20].replace(X=X)).stages if s.fit)

    assert on_chip(X).overflowing_trials == 0
    assert 0.4 < on_chip(random.choice([-2e4, 2e4], X.shape)).input_peak <= 1


@pytest.mark.parametrize("paradigm", ["ssvep", "p300"])
def test_the_unit_and_an_offset_do_not_matter(paradigm):
    decoder, training, unseen = person(paradigm)
    moved = [part.replace(X=(part.X + 3000) * 2.0**-12) for part in (training, unseen)]
    other = fit(decoder.model, moved[0])
    assert np.mean(other.predict(moved[1]) == decoder.predict(unseen)) > 0.93


@pytest.mark.filterwarnings("ignore::lava_eeg.DataWarning")
@pytest.mark.parametrize("paradigm", PARADIGMS)
@pytest.mark.parametrize("fault", ["average reference", "bridged", "flat", "one channel"])
def test_a_rank_deficient_montage_works(paradigm, fault):
    def spoilt(trials):
        X = trials.X.copy()
        if fault == "average reference":
            X -= X.mean(axis=1, keepdims=True)
        elif fault == "bridged":
            X[:, 1::2] = X[:, :-1:2] if paradigm != "imagery" else X[:, 2::2]
        elif fault == "flat":
            X[:, 0] = 7
        best = {"ssvep": "Oz", "p300": "Pz", "imagery": "C3"}[paradigm]
        return trials.pick(best) if fault == "one channel" else trials.replace(X=X)

    whole, training, unseen = person(paradigm)
    decoder = fit(whole.model, spoilt(training))
    assert balanced(decoder, spoilt(unseen)) > balanced(whole, unseen) - (
        0.3 if fault == "one channel" else 0.2
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("n_trials", "n_chans", "n_classes"), [(4, 1, 2), (4, 64, 2), (22, 3, 11)])
def test_two_trials_of_a_class_get_a_decoder_and_a_warning(model, n_trials, n_chans, n_classes):
    X = np.random.default_rng(0).normal(size=(n_trials, n_chans, 100))
    with pytest.warns(DataWarning, match="only 2 trials"):
        decoder = fit(model, Trials(X, np.arange(n_trials) % n_classes, sfreq=100))
    assert np.isfinite(decoder.scores(X)).all()


@pytest.mark.filterwarnings("ignore::lava_eeg.DataWarning")
@pytest.mark.parametrize(
    ("model", "options", "change", "advice"),
    [
        ("resonator", {"frequencies": "13,50"}, {}, "only what is below 50 Hz"),
        ("resonator", {"frequencies": "13,fast"}, {}, "numbers, separated by commas"),
        ("resonator", {"frequencies": 13}, {"sfreq": None}, "needs the sampling rate"),
        ("resonator", {"frequencies": 0.5}, {}, "widen `window`"),
        ("resonator", {}, {"y": [0] * 11 + [1]}, "Class '1' has a single trial"),
        ("evoked", {}, {"y": [0] * 11 + [1]}, "Class '1' has a single trial"),
        ("evoked", {}, {"X": np.ones((12, 3, 100))}, "flat"),
        ("evoked", {}, {"X": np.eye(12)[:, :3, None]}, "at least 2 samples"),
    ],
)
def test_what_cannot_work_is_refused(model, options, change, advice):
    X = np.random.default_rng(0).normal(size=(12, 3, 100))
    with pytest.raises(InputError, match=advice):
        fit(model, Trials(**{"X": X, "y": [0, 1] * 6, "sfreq": 100} | change), **options)


@pytest.mark.parametrize("paradigm", ["ssvep", "p300"])
def test_refining_starts_from_the_closed_form_and_lowers_its_loss(paradigm):
    solved, training, unseen = person(paradigm)
    still = fit(solved.model, training, epochs=1, learning_rate=1e-7)
    np.testing.assert_allclose(still.scores(unseen), solved.scores(unseen), atol=1e-3)
    refined = fit(solved.model, training, epochs=6, batch_size=32, learning_rate=0.02)
    losses = [entry["loss"] for entry in refined.provenance["history"]]
    assert losses[-1] < losses[0]
    assert np.any(refined.network.chip[0].weight != solved.network.chip[0].weight)
    widest = max(np.abs(matrix).sum(axis=1).max() for matrix in refined.network.chip[0].matrices)
    assert widest * refined.network.encoder[-1].limit < 1 << 15
    assert balanced(refined, unseen) > balanced(solved, unseen) - 0.08


@pytest.mark.filterwarnings("ignore::lava_eeg.DataWarning")
@pytest.mark.parametrize("fine_tune", [0, 2])
@pytest.mark.parametrize("paradigm", ["ssvep", "p300"])
def test_calibration_undoes_another_amplifier(paradigm, fine_tune):
    decoder, _, unseen = person(paradigm)
    offsets = np.linspace(-9000, 9000, 8)[:, None]
    other = unseen.replace(X=0.02 * unseen.X + offsets)
    assert balanced(decoder, other) < balanced(decoder, unseen) - 0.15
    half = len(other) // 2
    adapted = calibrate(decoder, other[:half], fine_tune=fine_tune)
    assert balanced(adapted, other[half:]) > balanced(decoder, unseen[half:]) - 0.1


@pytest.mark.parametrize("model", MODELS)
def test_fitting_and_validating_import_neither_torch_nor_lava(model, recording_path, tmp_path):
    code = (
        "import sys, mne, lava_eeg, lava_eeg.cli.main\n"
        "path, model, out = sys.argv[1:]\n"
        "assert lava_eeg.cli.main.main(['train', path, '--model', model, '--out', out]) == 0\n"
        "trials = lava_eeg.read_trials(path)\n"
        "lava_eeg.SpikingClassifier(model).fit(trials).predict(trials)\n"
        "assert lava_eeg.load(out).provenance['validation_accuracy'] is not None\n"
        "assert not {'torch', 'lava'} & set(sys.modules)"
    )
    words = [sys.executable, "-c", code, recording_path, model, tmp_path / "m.net"]
    outcome = subprocess.run(words, capture_output=True, text=True, check=False)
    assert outcome.returncode == 0, outcome.stderr


@pytest.mark.timeout(120)
def test_on_lava_a_ringing_resonator_does_not_reach_the_next_trial(trained, simulated):
    decoder = trained("resonator", epochs=0, frequencies="10,12", bandwidth=0.1)
    windows = decoder.windows(simulated[:1]) * np.float32([30, 0, 1])[:, None, None]
    layer, (samples, _) = (
        decoder.network.chip[0],
        decoder.network.encode(decoder.preprocessor.transform(windows)),
    )
    assert layer.run(np.hstack(samples[:2, None]))[
        :, decoder.network.steps :
    ].any()  # if not cleared
    with decoder.open("lava") as lava, decoder.open("fast") as fast:
        np.testing.assert_array_equal(lava.scores(windows), fast.scores(windows))
        np.testing.assert_array_equal(lava.scores(windows[1:2]), fast.scores(windows[1:2]))
