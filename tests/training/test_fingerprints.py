"""A decoder recognises the data that it has learned from, and no other."""

import base64
import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

from lava_eeg import (
    Decoder,
    SpikingClassifier,
    Trials,
    calibrate,
    load,
    read_recording,
    read_trials,
    simulate_ssvep,
    simulate_trials,
    train_continuous,
)
from lava_eeg.data import Recording
from lava_eeg.data.recording import cut_windows
from lava_eeg.data.windows import Span
from lava_eeg.datasets import simulate_ssvep_recording
from lava_eeg.training.auto import option_digests
from lava_eeg.training.fingerprints import (
    Seen,
    seen_in_training,
    training_overlap_notice,
    without_fingerprints,
)

pytestmark = pytest.mark.filterwarnings("ignore::lava_eeg.errors.DataWarning")  # of odd data
CHANNELS = ("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")


def fitted(trials, **preprocessing):
    return SpikingClassifier("evoked", preprocessing=preprocessing).fit(trials).decoder_


def labelled(X, **fields):
    return Trials(X, np.arange(len(X)) % 2, **fields)


def recut(trials, window, sfreq):
    X = trials.samples(Span(window, sfreq))
    return Trials(X, sfreq=sfreq, channels=trials.channels, tmin=window[0], kind=trials.kind)


@pytest.fixture(scope="module")
def person():
    """The first 20 trials are trained on."""
    return simulate_trials(n_subjects=1, n_trials=40, sfreq=160, duration=3, channels=CHANNELS)


@pytest.fixture(scope="module")
def first_half(person):
    return fitted(person[:20])


DISGUISES = {
    "renamed": lambda trials: trials.replace(subject="anon", file="other.edf", y=None),
    "resampled": lambda trials: recut(trials, (-0.5, 3), 100),
    "resampled by SciPy": lambda trials: Trials(
        resample_poly(trials.X, 25, 16, axis=2), sfreq=250, channels=trials.channels
    ),
    "in volts, with an offset": lambda trials: trials.replace(X=trials.X * 1e-6 + 1e-3),
    "fewer channels": lambda trials: trials.pick("C4,Cz,C3"),
    "other channel names": lambda trials: trials.replace(channels=list("abcdefgh")),
    "shifted and shorter": lambda trials: recut(trials, (0.73, 2.6), 128),
    "a bare array": lambda trials: trials.X,
}


@pytest.mark.parametrize("disguise", DISGUISES)
def test_training_trials_are_recognised_and_the_others_are_not(disguise, first_half, person):
    seen, new = (DISGUISES[disguise](trials) for trials in (person[:20], person[20:]))
    assert seen_in_training(first_half, seen) == Seen(20, 20, 20, complete=True)
    assert seen_in_training(first_half, new) == Seen(0, 20, 0, complete=True)


def test_a_subset_without_the_main_channels_is_noticed(first_half, person):
    assert seen_in_training(first_half, person[:20].pick("F3,P4"))
    assert not seen_in_training(first_half, person[20:].pick("F3,P4"))


def test_a_decoder_of_fewer_channels_at_another_rate_knows_the_originals(person):
    decoder = fitted(person[:20], channels="P3,P4", sfreq=80, window=(0, 2))
    for data in (person, person.X, decoder.windows(person)):
        assert seen_in_training(decoder, data).count == 20


def test_a_decoder_of_a_bare_array_knows_the_trials(person):
    assert seen_in_training(fitted(Trials(person.X[:20], person.y[:20])), person).count == 20


def test_the_notice_says_how_much_was_seen(first_half, person):
    assert "trained on samples of 5 of these 25 trials" in training_overlap_notice(
        first_half, person[15:]
    )
    assert training_overlap_notice(first_half, person[20:]) is None


def test_calibration_and_fine_tuning_add_their_data(first_half, person):
    calibrated = calibrate(first_half, person.X[20:30])
    assert seen_in_training(calibrated, person) == Seen(30, 40, 20, complete=True)
    assert "calibrated on samples of 10 of" in training_overlap_notice(calibrated, person[20:])
    tuned = calibrate(calibrated, person[30:36], fine_tune=1)
    assert seen_in_training(tuned, person) == Seen(36, 40, 26, complete=True)


def test_adaptation_adds_its_data(first_half, person, tmp_path):
    first_half.save(tmp_path / "m.net")
    options = {"pretrained": tmp_path / "m.net", "candidates": "pretrained"}
    adapted = SpikingClassifier("auto", options=options).fit(person[20:36]).decoder_
    assert seen_in_training(adapted, person) == Seen(36, 40, 36, complete=True)


@pytest.mark.parametrize("amplitude", [3, 100, 3000])
def test_the_same_stimulus_is_not_the_same_data(amplitude):
    trials = simulate_ssvep(n_trials=80, sfreq=128, amplitude=amplitude)
    assert seen_in_training(fitted(trials[:40]), trials).count == 40


def test_trials_that_are_nearly_alike_are_told_apart():
    random = np.random.default_rng(0)
    X = random.normal(0, 10, (2, 200)) + random.normal(0, 0.3, (60, 2, 200))
    trials = labelled(X, sfreq=100)
    assert seen_in_training(fitted(trials[:30]), trials).count == 30


@pytest.mark.parametrize(
    "shared",
    [np.zeros(400), np.full(400, 187500.0), np.sin(np.arange(400) * 0.4), np.arange(400) == 150],
    ids=["flat", "saturated", "a sine", "a lone spike"],
)
def test_a_channel_that_other_data_has_too_matches_nothing(shared):
    X = np.random.default_rng(0).normal(0, 10, (40, 3, 400))
    X[:, 1] = shared
    trials = labelled(X, sfreq=160, channels=("C3", "Cz", "C4"))
    assert seen_in_training(fitted(trials[:20]), trials).count == 20


@pytest.mark.parametrize(("rate", "recognised"), [(1.0, 100), (0.05, 100), (0.002, 0)])
def test_spike_counts_are_recognised_unless_they_are_too_sparse_to_tell(rate, recognised):
    counts = np.random.default_rng(0).poisson(rate, (2000, 96, 12))
    trials = labelled(counts, sfreq=20, kind="counts")
    keeps_every_unit = SpikingClassifier("dense-lif", options={"width": 4, "epochs": 1})
    decoder = keeps_every_unit.fit(trials[:100]).decoder_
    as_rates = trials.replace(X=20 * trials.X)
    assert seen_in_training(decoder, as_rates) == Seen(recognised, 2000, recognised, rate > 0.01)


def test_commands_know_parts_and_trials_of_their_recording_and_the_reverse(tmp_path):
    seen, new = (
        simulate_ssvep_recording(session=n, n_trials=24, duration=4, sfreq=128) for n in (1, 2)
    )
    options = {"frequencies": "13,17,21", "threshold": 0.9, "dwell": 0.25}
    decoder = train_continuous(seen, "resonator", idle="rest", window=(1, 4), options=options)
    assert seen_in_training(decoder, [new, seen.part(3001, 3500)]) == Seen(1, 2, 1, complete=True)
    seen.save(tmp_path / "renamed_raw.fif")
    with decoder.opened(tmp_path / "renamed_raw.fif") as in_its_file:
        assert "this recording" in training_overlap_notice(decoder, [in_its_file])

    samples, labels = zip(*seen.events, strict=True)
    trials = cut_windows([seen], [(0, sample) for sample in samples], Span((0, 3), 128), labels)
    assert seen_in_training(decoder, trials).count == 24
    assert [bool(seen_in_training(fitted(trials), [r])) for r in (seen, new)] == [True, False]


def test_a_tracker_knows_its_counts_despite_a_gap_and_after_fine_tuning():
    counts = np.random.default_rng(0).poisson(1, (12, 1800)).astype(float)
    counts[:, 250:260] = np.nan
    names, targets = tuple(f"u{n}" for n in range(12)), {"v": np.sin(np.arange(1800) / 5)}
    whole = Recording(counts, 20.0, names, (), kind="counts", targets=targets)
    thirds = [whole.part(start, start + 600) for start in (0, 600, 1200)]
    options = {"neurons": 8, "epochs": 1, "piece": 0.2, "validation": 0}
    decoder = train_continuous(thirds[0], options=options)
    assert seen_in_training(decoder, [whole.part(233, 333), *thirds[1:]]).count == 1
    tuned = calibrate(decoder, thirds[1], fine_tune=1)
    assert [seen_in_training(tuned, [third]).labelled for third in thirds] == [1, 1, 0]
    assert seen_in_training(tuned, replace(thirds[1], X=thirds[1].X * 20).X)


def test_the_file_holds_only_sorted_hashes_which_ignore_order_and_labels(person):
    trials = person[:20].pick("C3,Cz,C4")
    (record,) = fitted(trials).provenance["fingerprints"]
    assert set(record) == {"use", "method", "spacing", "channels", "sfreq", "hashes"}
    packed = base64.b64decode(record["hashes"])
    hashes = [packed[start : start + 6] for start in range(0, len(packed), 6)]
    assert hashes == sorted(hashes) and len(hashes) < 10 * len(trials)
    assert fitted(trials[::-1].replace(y=trials.y)).provenance["fingerprints"] == [record]


def test_train_prints_no_hashes(cli, recording_path, tmp_path):
    words = ("train", recording_path, "--model", "evoked", "--out", tmp_path / "m.net", "--json")
    assert "fingerprints" not in json.loads(cli(*words).out)
    assert load(tmp_path / "m.net").provenance["fingerprints"]


def test_without_fingerprints_it_goes_by_names_and_says_that_it_cannot_know(first_half, person):
    older = Decoder(first_half.revised(provenance=without_fingerprints(first_half.provenance)))
    assert seen_in_training(older, person) == Seen(0, 40, 0, complete=False)
    assert "a subject named 01" in training_overlap_notice(older, person)
    assert "no telling" in training_overlap_notice(older, person.replace(subject="anon"))
    tuned = calibrate(older, person[30:], fine_tune=1)
    assert seen_in_training(tuned, person) == Seen(10, 40, 10, complete=False)
    released = load(Path(__file__).parents[1] / "models/nisnn-lif-format-1.net")
    assert "no fingerprints" in training_overlap_notice(released, person)


@pytest.mark.parametrize("change", [{"method": "later"}, {"hashes": "?"}, {"spacing": None}])
def test_fingerprints_that_cannot_be_read_prove_nothing(change, first_half, person):
    records = [first_half.provenance["fingerprints"][0] | change]
    odd = Decoder(first_half.revised(provenance=first_half.provenance | {"fingerprints": records}))
    assert seen_in_training(odd, person) == Seen(0, 40, 0, complete=False)


def test_option_digests_follow_the_contents_of_the_pretrained_file(first_half, person, tmp_path):
    path = tmp_path / "m.net"
    for decoder in (first_half, fitted(person[20:])):
        decoder.save(path)
        expected = hashlib.sha256(path.read_bytes()).hexdigest()
        assert option_digests("auto", {"pretrained": path}) == {"pretrained": expected}
    assert list(option_digests("auto", {})) == ["pretrained"]
    assert option_digests("auto", {"candidates": "evoked"}) == option_digests("evoked", {}) == {}


@pytest.mark.parametrize("name", ["eegmmidb-imagery", "eegmmidb-imagery-motor"])
def test_the_shipped_decoders_know_their_runs_from_a_persons_others(name, real_data):
    """They were trained on epoch files of runs 4, 8 and 12."""
    decoder, folder = load(name), real_data / "eegmmidb/edf"
    for run, count in {"S002R08": 15, "S001R03": 0, "S001R06": 0, "S088R04": 0}.items():
        path = folder / f"{run}.edf"
        trials = read_trials(path, events="T1,T2", window=(0.5, 3), sfreq=100)
        seen = seen_in_training(decoder, trials.pick("sensorimotor"))
        assert (seen.count, seen.complete) == (count, True)
        assert bool(seen_in_training(decoder, [read_recording(path)])) == bool(count)
