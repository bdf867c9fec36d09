"""The front end's arithmetic, its tests of the channels, and its place in the decoder file."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy import signal

from lava_eeg import InputError, Trials
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.causal import causal_front
from lava_eeg.preprocessing.front_end import diagnosis
from lava_eeg.preprocessing.front_end.filtering import ForwardFilters

SFREQ = 256
SETTINGS = Preprocessing(highpass=15, causal=True, scale="none", front_end=True)


def eeg(n_samples, seed, n_channels=8):
    """Make correlated channels with a falling spectrum, as on a scalp."""
    rng = np.random.default_rng(seed)
    position = np.linspace(0, 1, n_channels)
    mixing = np.exp(-((position[:, None] - np.linspace(0, 1, 3)) ** 2) / 0.3)
    white = mixing @ rng.standard_normal((3, n_samples))
    white += 0.3 * rng.standard_normal((n_channels, n_samples))
    return 5 * signal.lfilter([1, 1], [1, -0.9], white)


def windows(n_trials, seed, n_channels=8):
    samples = eeg(n_trials * 2 * SFREQ, seed, n_channels)
    return samples.reshape(n_channels, n_trials, -1).swapaxes(0, 1).astype(np.float32)


def fit(X, y=None, settings=SETTINGS, **more):
    y = np.arange(len(X)) % 2 if y is None else y
    return Preprocessor.fit(Trials(X, y, sfreq=SFREQ), settings, **more)


@pytest.fixture(scope="module")
def fitted():
    return fit(windows(40, seed=0))


def add_noise(x, rng):
    return x + 3 * x.std() * rng.standard_normal(x.shape)


def add_hum(x, _):
    return x + 5 * x.std() * np.sin(2 * np.pi * 50 * np.arange(x.shape[-1]) / SFREQ)


def add_steps(x, _):
    return x + 50 * x.std() * (np.arange(x.shape[-1]) // 200 % 2)


FAULTS = {
    "noisy": add_noise,
    "humming": add_hum,
    "stepping": add_steps,
    "flat": lambda x, _: 0 * x + 7,
    "weak": lambda x, _: x / 5,
    "unlike the others": lambda x, _: -x,
}


@pytest.mark.parametrize("highpass", [None, 2.0])
def test_float32_filters_match_scipy_even_where_the_poles_are_close_to_one(highpass):
    settings = Preprocessing(band=(0.1, 30), notch=50, highpass=highpass, causal=True)
    x = np.random.default_rng(0).standard_normal((2, 20_000)).astype(np.float32) + 100
    sections = [signal.butter(4, (0.1, 30), "bandpass", fs=1000, output="sos")]
    sections += [np.r_[signal.iirnotch(hz, hz / 3, 1000)] for hz in (50, 100, 150, 200)]
    if highpass:
        sections.append([1, -1, 0, 1, -np.exp(-2 * np.pi * highpass / 1000), 0])
    expected = signal.sosfilt(np.vstack(sections), x.astype(float) - x[:, :1])
    assert np.abs(ForwardFilters(settings, 1000)(x) - expected).max() < 1e-3 * expected.std()


def test_clean_windows_are_not_flagged_and_only_scaled(fitted):
    X = windows(30, seed=1)
    assert not any(flag.message for flag in fitted.flags(X))
    plain = fit(windows(40, 0), settings=dataclasses.replace(SETTINGS, front_end=False))
    levels = np.array([flag.level for flag in fitted.flags(X)])[:, None, None]
    np.testing.assert_allclose(fitted.transform(X) * levels, plain.transform(X), atol=1e-3)


@pytest.mark.parametrize("factor", [0.125, 16])
def test_a_gain_changes_nothing(fitted, factor):
    X = windows(5, seed=1)
    assert np.array_equal(fitted.transform(factor * X), fitted.transform(X))


@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.parametrize("n_channels", [8, 21])
def test_a_broken_channel_is_named_and_rebuilt(kind, n_channels):
    preprocessor = fit(windows(40, 0, n_channels))
    clean = windows(4, 1, n_channels)
    for row in range(n_channels):
        broken = clean.copy()
        broken[:, row] = FAULTS[kind](clean[:, row], np.random.default_rng(row))
        for flag in preprocessor.flags(broken):
            assert not flag.held and flag.faults == {preprocessor.channels[row]: kind}
        rebuilt, truth = (preprocessor.transform(X)[:, row].ravel() for X in (broken, clean))
        assert np.corrcoef(rebuilt, truth)[0, 1] > 0.85


def test_two_broken_channels_are_rebuilt_by_least_squares(fitted):
    training = fitted.transform(windows(40, seed=0)).swapaxes(1, 2).reshape(-1, 8)
    good = [0, 1, 2, 5, 6, 7]
    coefficients = np.linalg.lstsq(training[:, good], training[:, [3, 4]], rcond=None)[0]
    X = windows(1, seed=1)
    X[:, [3, 4]] = 0
    out = fitted.transform(X)[0]
    assert np.abs(out[[3, 4]] - coefficients.T @ out[good]).max() < 0.1 * out.std()


def test_what_cannot_be_rebuilt_is_held_with_its_cause(fitted):
    X = windows(1, seed=1)
    rng = np.random.default_rng(0)
    three_flat = X * (np.arange(8) >= 3)[:, None]
    causes = {
        "are flat, which the other channels cannot make up for": three_flat,
        "mains hum": add_hum(X, rng),
        "muscle activity or noise": add_noise(X, rng),
        "loose reference": X + 5 * eeg(2 * SFREQ, 5)[0],
        "the signal is flat": 0 * X,
        "volts and microvolts": 1e-6 * X,
        "larger than in training": 1e30 * X,
    }
    for cause, faulty in causes.items():
        (flag,) = fitted.flags(faulty.astype(np.float32))
        assert flag.held and cause in flag.message


def test_two_channels_cannot_rebuild_each_other():
    preprocessor = fit(windows(40, seed=0)[:, 3:5])
    X = windows(1, seed=1)[:, 3:5]
    X[:, 1] = add_noise(X[:, 1], np.random.default_rng(0))
    (flag,) = preprocessor.flags(X)
    assert flag.held and flag.faults == {preprocessor.channels[1]: "noisy"}


def test_a_channel_that_was_flat_in_training_stays_out():
    X = windows(40, seed=0)
    X[:, 2] = 3
    preprocessor = fit(X)
    later = windows(3, seed=1)
    assert not any(flag.message for flag in preprocessor.flags(later))
    assert not preprocessor.transform(later)[:, 2].any()


def test_the_size_is_kept_where_it_is_the_class_or_follows_the_targets():
    X = windows(40, seed=0)
    y = np.arange(40) % 2
    louder = X * np.where(y, 1.5, 1).astype(np.float32)[:, None, None]
    preprocessor = fit(louder, y)
    assert not preprocessor.front_end.controls_gain
    sizes = preprocessor.transform(louder).std(axis=(1, 2))
    assert sizes[1::2].mean() / sizes[::2].mean() == pytest.approx(1.5, rel=0.05)
    assert not any(flag.held for flag in preprocessor.flags(louder))
    assert all(flag.held for flag in preprocessor.flags(10 * louder))

    flicker = 40 * np.sin(2 * np.pi * 17 * np.arange(2 * SFREQ) / SFREQ)
    assert fit(X + 0.5 * y[:, None, None] * flicker, y).front_end.controls_gain
    assert not fit(louder, targets=y[:, None] * 1.0).front_end.controls_gain
    assert fit(X, targets=y[:, None] * 1.0).front_end.controls_gain
    assert not Preprocessor.fit(Trials(X, sfreq=SFREQ), SETTINGS).front_end.controls_gain


def test_artefacts_in_training_move_no_statistic_and_no_limit(fitted):
    X = windows(40, seed=0)
    X[3, 2, 100:] += 20_000
    X[17, :, 300:] -= 20_000
    spoilt = fit(X)
    for name in ("typical", "variance", "channel_limits", "common_limits"):
        expected = getattr(fitted.front_end, name)
        np.testing.assert_allclose(getattr(spoilt.front_end, name), expected, rtol=0.1)


def run(preprocessor, samples, edges=()):
    front = causal_front(preprocessor)
    edges = [0, *edges, samples.shape[1]]
    parts, held, changes = [], [], []
    for start, stop in itertools.pairwise(edges):
        parts.append(front(samples, start, stop))
        held.append(front.held)
        changes += [(change.sample, change.cause, *change.faults) for change in front.changes]
    return np.concatenate(parts), np.concatenate(held), changes


def test_a_stream_is_the_same_however_it_is_chopped(fitted):
    samples = eeg(40 * SFREQ, seed=2)
    samples[3, 1000:2000] = add_noise(samples[3, 1000:2000], np.random.default_rng(0))
    samples[:, 5000:] *= 10
    samples[:, 8000:8300] = 0
    whole = run(fitted, samples)
    assert np.array_equal(whole[0], whole[0].astype(np.float32))
    assert whole[1].any() and not whole[0][whole[1]].any()
    for edges in (np.sort(np.random.default_rng(0).integers(0, 10_240, 900)), range(64, 9000, 64)):
        chopped = run(fitted, samples, list(edges))
        assert np.array_equal(chopped[0], whole[0]) and np.array_equal(chopped[1], whole[1])
        assert chopped[2] == whole[2]


@pytest.mark.parametrize("factor", [0.3, 3, 10])
def test_a_change_of_gain_is_held_through_and_then_divided_away(fitted, factor):
    clean = eeg(40 * SFREQ, seed=2)
    changed = clean * np.where(np.arange(40 * SFREQ) < 10 * SFREQ, 1, factor)
    expected, never_held, no_changes = run(fitted, clean)
    assert not never_held.any() and not no_changes
    out, held, _ = run(fitted, changed)
    first, last = np.flatnonzero(held)[[0, -1]] / SFREQ
    assert 10 <= first <= 11 and last < 13
    assert out[15 * SFREQ :].std() == pytest.approx(expected[15 * SFREQ :].std(), rel=0.05)


def test_a_channel_that_relapses_is_rebuilt_for_longer(fitted):
    samples = eeg(60 * SFREQ, seed=2)
    for start in (5, 30):
        samples[3, start * SFREQ : (start + 1) * SFREQ] += 1000
    _, _, changes = run(fitted, samples)
    recoveries = [sample / SFREQ for sample, *state in changes if not any(state)]
    assert recoveries == pytest.approx([12, 42], abs=0.6)
    assert changes[0][:2] == (5 * SFREQ, diagnosis.JUMP)


def test_the_record_gives_the_same_bits_and_refuses_damage(fitted):
    record, arrays = fitted.to_record()
    X = windows(2, seed=1)
    X[:, 0] = 0
    assert np.array_equal(
        Preprocessor.from_record(record, arrays).transform(X), fitted.transform(X)
    )
    damage = {
        "front_members": arrays["front_members"] + 1,
        "front_weights": arrays["front_weights"][:, :3],
        "front_typical": np.nan * arrays["front_typical"],
    }
    for name, array in damage.items():
        with pytest.raises(InputError, match="damaged: the front end"):
            Preprocessor.from_record(record, {**arrays, name: array})
    swapped = arrays["front_members"][:, ::-1]
    with pytest.raises(InputError, match="contradict"):
        Preprocessor.from_record(record, {**arrays, "front_members": swapped})


def test_settings_without_a_front_end_keep_their_old_record():
    assert "front_end" not in Preprocessing(highpass=1).to_record()
    assert (Preprocessing(highpass=1).format_version, SETTINGS.format_version) == (2, 4)


def test_its_work_is_a_small_part_of_a_budget():
    mac, ac = fit(windows(40, seed=0)[:, ::2]).guard_operations(SFREQ)
    products_alone = 10 * SFREQ / 7
    assert mac > products_alone and ac > 3 * 4 * SFREQ
    assert mac * 4.6 + ac * 0.9 < 15_000  # picojoules a second
