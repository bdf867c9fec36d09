"""`evoked` and `counts`: their search, their robustness, and their scores bin by bin."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from lava_eeg import SpikingClassifier, Trials
from lava_eeg.datasets import simulate_p300, simulate_phase_coded
from lava_eeg.energy.prices import operation_energy_uj
from lava_eeg.models.closed_form.base import ClosedForm, Labelled
from lava_eeg.models.closed_form.waves import Scatter
from lava_eeg.models.registry import CLOSED_FORM, resolve_options
from lava_eeg.models.signal import signal_of
from lava_eeg.preprocessing import Preprocessor
from lava_eeg.stages.base import total
from lava_eeg.stages.chip import STATE_LIMIT
from lava_eeg.training.solving import closed_form_settings, inner_folds


def reaches(n_trials, n_units=60, n_bins=4, seed=0):
    """Poisson counts of cosine-tuned units, for reaches in eight directions."""
    tuning = np.random.default_rng(0)
    preferred = tuning.uniform(0, 2 * np.pi, n_units)
    baseline = tuning.gamma(2, 2 / n_bins, n_units)
    y = np.arange(n_trials) % 8
    rates = baseline * (1 + 0.5 * np.cos(y[:, None] * np.pi / 4 - preferred))
    counts = np.random.default_rng(seed).poisson(rates[..., None], (n_trials, n_units, n_bins))
    return Trials(counts, y, sfreq=2.5 * n_bins, kind="counts")


@functools.cache
def halves(kind):
    if kind == "counts":
        return reaches(120, seed=1), reaches(400, seed=2)
    if kind == "evoked":
        trials = simulate_p300(n_sessions=2, sfreq=100)
    else:
        trials = simulate_phase_coded(coding=kind, n_sessions=2)
    return trials[: len(trials) // 2], trials[len(trials) // 2 :]


def problem(name, trials, has_budget=False, preprocessing=None, **options):
    """An unfitted model, its training data, and a function that prepares other trials."""
    preprocessor = Preprocessor.fit(trials, closed_form_settings(name, trials, preprocessing or {}))
    model = CLOSED_FORM[name](
        signal_of(preprocessor, len(trials.classes)), resolve_options(name, options)[0]
    )
    y = trials.class_numbers(trials.classes)
    data = Labelled(
        preprocessor.transform_training(trials),
        y,
        trials.classes,
        inner_folds(trials, y),
        given=frozenset(options),
        has_budget=has_budget,
    )
    return model, data, preprocessor.transform_training


def solve_candidate(model, data, candidate):
    rows = [model.signal.channels.index(name) for name in candidate.channels]
    signal = replace(model.signal, channels=candidate.channels)
    sized = type(model)(signal, model.options.updated(candidate.options))
    windows = data.windows[:, rows]
    return sized.solve(data._replace(windows=windows)).export(), windows


def fit(name, trials, **options):
    return SpikingClassifier(name, options={"validation": 0} | options).fit(trials).decoder_


def accuracy(decoder, trials):
    return np.mean(decoder.predict(trials) == trials.y)


@pytest.mark.filterwarnings("ignore:Class .* has only 3 trials")
@pytest.mark.parametrize("coding", ["code", "frequency-phase"])
def test_evoked_finds_fine_bins_from_three_trials_a_class(coding):
    training, unseen = halves(coding)
    decoder = fit("evoked", training)
    assert decoder.options["bin_width"] < 0.02
    assert accuracy(decoder, unseen) > 0.85
    assert accuracy(fit("evoked", training, bin_width=0.08), unseen) < 0.7


def test_counts_matches_shrinkage_lda_on_the_roots_of_the_counts():
    training, unseen = halves("counts")
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    lda.fit(np.sqrt(training.X.sum(axis=2)), training.y)
    reference = lda.score(np.sqrt(unseen.X.sum(axis=2)), unseen.y)
    assert accuracy(fit("counts", training), unseen) > reference - 0.02 > 0.7


@pytest.mark.parametrize("bin_width", [0.1, 0.2])
def test_counts_reach_the_chip_as_they_are(bin_width):
    training, unseen = halves("counts")
    decoder = fit("counts", training, bin_width=bin_width)
    recorded = decoder.windows(unseen)
    sent, _ = decoder.network.encode(decoder.preprocessor.transform(recorded))
    sums = recorded.reshape(*recorded.shape[:2], sent.shape[1], -1).sum(axis=3).swapaxes(1, 2)
    limit = decoder.network.encoder[-1].limit
    np.testing.assert_array_equal(sent, np.minimum(sums, limit))
    assert np.mean(sums > limit) < 0.01


@pytest.mark.parametrize("factor", [0.013, 40])
def test_counts_takes_rates_in_any_unit_and_a_single_bin(factor):
    def as_rates(trials):
        return Trials(
            factor * trials.X.sum(axis=2, keepdims=True), trials.y, sfreq=2.5, kind="other"
        )

    training, unseen = halves("counts")
    as_counted = accuracy(fit("counts", training), unseen)
    assert accuracy(fit("counts", as_rates(training)), as_rates(unseen)) > as_counted - 0.06


@pytest.mark.parametrize("name", ["evoked", "counts"])
def test_candidates_span_the_energies_and_estimate_them(name):
    model, data, _ = problem(name, halves(name)[0], has_budget=True)
    candidates = sorted(model.candidates(data), key=lambda c: operation_energy_uj(c.operations))
    energies = [operation_energy_uj(candidate.operations) for candidate in candidates]
    assert energies[-1] > 100 * energies[0]
    assert min(candidate.loss for candidate in candidates) < 0.7 * candidates[0].loss
    assert len({len(candidate.losses) for candidate in candidates}) == 1

    sparse = next(candidate for candidate in candidates[::-1] if candidate.options["synapses"])
    for candidate in (sparse, candidates[len(candidates) // 2]):
        network, windows = solve_candidate(model, data, candidate)
        synapses = np.count_nonzero(network.chip[0].weight, axis=1)
        assert synapses.max() <= (candidate.options["synapses"] or len(candidate.channels))
        if name == "evoked":  # the network alone cannot know that its input is counts
            counted = total(network.operations(network.trace(windows)).values())
            ratio = counted.mac / len(windows) / candidate.operations.mac
            assert 0.8 < ratio < 1.25


def test_what_the_user_set_is_not_searched():
    model, data, _ = problem("evoked", halves("evoked")[0], True, filters=3, bin_width=0.05)
    options = [candidate.options for candidate in model.candidates(data)]
    assert {(entry["filters"], entry["bin_width"]) for entry in options} == {(3, 0.05)}
    assert {entry["levels"] for entry in options} == {1, 2, 4}


@pytest.mark.parametrize("name", ["evoked", "counts"])
def test_on_noise_no_candidate_looks_good(name):
    noise = np.random.default_rng(0).poisson(2, (120, 40, 8))
    model, data, _ = problem(name, Trials(noise, np.arange(120) % 2, sfreq=25), has_budget=True)
    candidates = model.candidates(data)
    assert np.mean([candidate.score for candidate in candidates]) < 0.58
    assert min(candidate.loss for candidate in candidates) > 0.22  # guessing has 0.25


@pytest.mark.parametrize("name", ["evoked", "counts"])
def test_the_search_does_not_make_a_decoder_sure_of_noise(name):
    sureness = []
    for seed in range(5):
        noise = np.random.default_rng(seed).poisson(3, (120, 20, 16))
        trials = Trials(noise, np.arange(120) % 2, sfreq=50, kind="other")
        sureness.append(fit(name, trials[:60]).predict_proba(trials[60:]).max(axis=1).mean())
    assert np.mean(sureness) < 0.56


def test_the_default_candidate_is_judged_as_the_search_judges_the_same_sizes():
    sizes = {"filters": 2, "levels": 4, "synapses": 0, "bin_width": 0.04}
    model, data, _ = problem("evoked", halves("evoked")[0], **sizes)
    (refitted,) = ClosedForm.candidates(model, data)
    searched = model.candidates(data)[0]
    assert refitted.channels == searched.channels
    assert refitted.loss == pytest.approx(searched.loss, abs=0.01)


def test_backward_elimination_matches_trying_each_channel():
    random = np.random.default_rng(0)
    patterns, mixing = random.normal(size=(2, 7)), random.normal(size=(20, 7))
    scatter = Scatter(between=patterns.T @ patterns, noise=mixing.T @ mixing)

    def separation(channels):
        part = scatter.on_channels(np.array(channels))
        return np.trace(np.linalg.solve(part.noise, part.between))

    kept = tuple(range(7))
    for count in range(6, 0, -1):
        kept = max(itertools.combinations(kept, count), key=separation)
        assert tuple(scatter.best_channels(count)) == kept


@pytest.mark.parametrize("name", ["evoked", "counts"])
def test_artefacts_in_training_are_left_out_and_named(name):
    training, unseen = halves(name)
    spoilt = np.arange(3, len(training), 11)
    X = training.X.astype(float)
    if name == "evoked":
        X[spoilt, :3] += np.random.default_rng(0).normal(0, 2000, X[spoilt, :3].shape)
    else:
        X[spoilt] += 40
    X[0] = 0

    def solve(trials):
        unrepaired = {"front_end": False}  # which would rebuild the spoilt channels
        model, data, prepare = problem(name, trials, preprocessing=unrepaired, filters=4)
        solution = model.solve(data)
        return solution.facts, solution.export().scores(prepare(unseen))

    clean_facts, clean_scores = solve(training)
    facts, scores = solve(training.replace(X=X))
    assert clean_facts["left_out"] == []
    assert facts["left_out"] == [0, *spoilt]
    assert f"left out {len(spoilt) + 1} of {len(training)} trials" in facts["summary"]
    assert np.mean(scores.argmax(axis=1) == clean_scores.argmax(axis=1)) > 0.88


def test_a_class_that_is_larger_than_the_rest_is_no_artefact():
    trials = simulate_p300(n_trials=120, sfreq=100, amplitude=300, interval=1)
    model, data, _ = problem("evoked", trials)
    assert model.solve(data).facts["left_out"] == []


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", ["evoked", "counts"])
def test_the_worst_input_for_the_weights_overflows_nothing(name, seed):
    random = np.random.default_rng(seed)
    n_chans = int(random.choice([1, 5, 70]))
    sources = random.poisson(random.choice([0.3, 20]), (24, n_chans, 120))
    common = random.poisson(5, (24, 1, 120)) * random.choice([0, 10])  # to be cancelled
    options = {"levels": int(random.choice([1, 4, 16]))}
    if seed % 2:
        options |= {"smoothing": True, "bin_steps": 20, "bin_width": 0.2}
    model, data, _ = problem(name, Trials(sources + common, [0, 1] * 12, sfreq=100), **options)
    network = model.solve(data).export()
    layer = network.chip[0]

    patterns = np.sign(np.vstack([layer.weight, -layer.weight]))
    windows = 1e9 * patterns[:, :, None].repeat(120, axis=2).astype(np.float32)
    sent, _ = network.encode(windows)
    peaks = np.empty(len(sent))
    layer.run(sent, peaks)
    assert np.abs(layer.synaptic_input(sent)).max() < 1 << 15
    assert 0 < peaks.max() < STATE_LIMIT


def test_scores_after_a_prefix_need_only_that_prefix_and_end_as_the_decoders():
    training, unseen = halves("code")
    model, data, prepare = problem("evoked", training, bin_width=1 / 60, filters=1)
    solution = model.solve(data)
    network = solution.export()
    windows = prepare(unseen)
    scores = model.prefix_scores(solution.arrays, network.trace(windows)["rates"])
    np.testing.assert_allclose(scores[:, -1], network.scores(windows), atol=1e-6)

    windows[..., model.bin_ends()[29] :] = 0
    early = model.prefix_scores(solution.arrays, network.trace(windows)["rates"][:, :30])
    np.testing.assert_allclose(early, scores[:, :30], atol=1e-9)
    is_right = scores.argmax(axis=2) == unseen.class_numbers(training.classes)[:, None]
    assert is_right[:, 9].mean() < 0.6 < is_right[:, 39].mean()
