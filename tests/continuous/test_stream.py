"""State: any chopping gives the same, nothing looks ahead, and a break is survived."""

import io
import itertools
import json
import tracemalloc
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from standins.backend import register_twin

from lava_eeg import DataWarning, InputError, verify
from lava_eeg.data import Recording
from lava_eeg.preprocessing.causal import causal_front

shares = st.floats(0, 1)


def pushed(decoder, samples, cuts=()):
    stream = decoder.stream()
    edges = [0, *sorted(cuts), samples.shape[1]]
    parts = [stream.push(samples[:, a:b]) for a, b in itertools.pairwise(edges)]
    return {
        **{
            k: np.concatenate([getattr(p, k) for p in parts]) for k in ("values", "spikes", "times")
        },
        **{k: [x for p in parts for x in getattr(p, k)] for k in ("commands", "notices")},
    }


@given(cuts=st.lists(shares, max_size=12), hole=st.none() | st.tuples(shares, st.integers(1, 40)))
def test_any_chopping_gives_the_same(case, cuts, hole):
    decoder, samples = case
    samples, n = samples.copy(), samples.shape[1]
    cuts = [int(share * n) for share in cuts]
    if hole:
        samples[0, (at := int(hole[0] * n)) : at + hole[1]] = np.nan
        cuts += [min(n, at + 1), min(n, at + hole[1])]
    whole = pushed(decoder, samples)
    assert whole["spikes"].any()
    np.testing.assert_equal(pushed(decoder, samples, cuts), whole)


def test_one_sample_at_a_time_gives_the_same(case):
    decoder, samples = case
    np.testing.assert_equal(
        pushed(decoder, samples, range(samples.shape[1])), pushed(decoder, samples)
    )


def test_later_samples_change_no_earlier_output(case):
    decoder, samples = case
    changed, half = samples.copy(), samples.shape[1] // 2 + 1
    changed[:, half:] = samples[::-1, half:]
    first, second = (decoder.stream().push(each) for each in (samples, changed))
    early = first.samples < half
    assert first.settled[early].any()
    np.testing.assert_array_equal(first.values[early], second.values[early])
    assert not np.array_equal(first.values[~early], second.values[~early])


def test_the_steps_are_what_the_kernels_for_windows_give(case):
    decoder, samples = case
    samples = samples[:, : samples.shape[1] // 16 * 16].astype(float, order="C")
    front = causal_front(decoder.preprocessor)(samples, 0, samples.shape[1])
    trace, output = decoder.network.trace(front.T[None]), decoder.stream().push(samples)
    np.testing.assert_array_equal(trace[decoder.network.chip[0].name][0], output.spikes)
    readout, spikes = decoder.network.readout[0], output.spikes.astype(float)
    scores = trace[readout.name][0]
    if decoder.task.kind == "targets":
        counts = spikes.reshape(-1, readout.every, spikes.shape[1]).sum(axis=1)
        scores = np.tile(readout.bias.astype(float), (len(counts), 1))
        for k, o in np.ndindex(readout.keep.shape):
            drive, first = counts @ readout.weight[k, o], [readout.first_sums()[k, o]]
            scores[:, o] += signal.lfilter([1], [1, -readout.keep[k, o]], drive, zi=first)[0]
    expected = decoder.task.values(scores)[output.settled]
    np.testing.assert_allclose(output.values[output.settled], expected, atol=1e-3)  # float32


def test_the_filters_are_scipys(eeg_tracker):
    own, x = eeg_tracker[0].preprocessor, eeg_tracker[1].X[:, :500].copy()
    expected = signal.lfilter(*signal.iirnotch(50, 50 / 3, 200), x - x[:, :1])
    expected = signal.lfilter(*signal.butter(4, 40, fs=200), expected)
    expected = signal.lfilter([1, -1], [1, -np.exp(-2 * np.pi * 0.2 / 200)], expected)
    expected = ((expected - expected.mean(axis=0)).T - own.mean) / own.std
    np.testing.assert_allclose(causal_front(own)(x, 0, 500), expected, atol=1e-4)  # float32


@pytest.mark.parametrize("fault", ["gap", np.nan, np.inf, 1e300])
def test_after_a_break_it_says_so_waits_and_is_as_new(case, fault):
    decoder, samples = case
    block, stream = decoder.network.samples_per_step, decoder.stream()
    stream.push(samples[:, : 60 * block])
    assert stream.settled
    told = []
    if fault == "gap":
        stream.gap(2 * block)
    else:
        broken = stream.push(np.full((len(samples), 2 * block), fault))
        assert broken.settled.tolist() == [False, False]
        told += broken.notices
    assert not stream.settled
    after, fresh = stream.push(samples), decoder.stream().push(samples)
    told += after.notices
    assert [each.kind for each in told] == ["gap" if fault == "gap" else "invalid", "settled"]
    assert told[0].time == 60 * block / decoder.sfreq
    assert told[1].time == after.times[after.settled][0]
    assert (~after.settled).sum() == round(decoder.settle_seconds * decoder.step_rate) > 0
    np.testing.assert_array_equal(after.values, fresh.values)
    np.testing.assert_array_equal(after.samples, fresh.samples + 62 * block)


def test_bad_spans_and_breaks_of_a_recording_are_gaps(tracker, make):
    recording = make.reaching(20)
    marked = Recording(**vars(recording) | {"bad_spans": ((100, 120), (300, 300))})
    with pytest.warns(DataWarning) as caught:
        output = tracker.decode(marked)
    assert ["at 5.00 s" in str(caught[0].message), "at 15.00 s" in str(caught[1].message)] == [1, 1]
    assert np.flatnonzero(~output.settled).tolist() == [
        *range(10),
        *range(100, 130),
        *range(300, 310),
    ]


def test_a_broken_channel_is_named(commander, make):
    samples, stream = make.flicker(2, n_trials=4).X.copy(), commander.stream()
    samples[1] = 0
    (notice,) = [notice for notice in stream.push(samples).notices if notice.kind == "signal"]
    assert f"{commander.channels[1]} is flat" in notice.message
    assert stream.faults == {commander.channels[1]: "flat"}


def test_what_cannot_be_pushed_is_refused(tracker, trained):
    for samples in (np.zeros((3, 12)), np.zeros((12, 2), complex), "text", np.zeros((1, 12, 4))):
        with pytest.raises(InputError, match=r"\(12, n_samples\)"):
            tracker.stream().push(samples)
    with pytest.raises(InputError, match="whole number"):
        tracker.stream().gap(-1)
    with pytest.raises(InputError, match="not on lava-windowed"):
        tracker.stream("lava-windowed")
    with pytest.raises(InputError, match="continuous decoder"):
        tracker.predict(np.zeros((2, 12, 100)))
    with pytest.raises(InputError, match="cued decoder"):
        trained().stream()


def test_a_long_file_is_not_held(commander, make, tmp_path):
    peaks, path = [], tmp_path / "long.npz"
    commander.stream()
    for times in (8, 24):
        samples = np.tile(make.flicker(2).X, times)
        np.savez(path, signal=samples, sfreq=128, channels=commander.channels)
        tracemalloc.start()
        try:
            assert len(commander.decode(path).values) == samples.shape[1] // 8
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] - peaks[0] < samples.nbytes / 6  # the outputs alone take an eighth


@pytest.mark.timeout(200)
@pytest.mark.parametrize("name", ["tracker", "commander"])
def test_lava_gives_the_same_in_one_unbroken_run(name, request, make, monkeypatch):
    decoder = request.getfixturevalue(name)
    samples = (make.reaching(20) if name == "tracker" else make.flicker(2)).X[:, :400].copy()
    n_runs = 1
    if name == "tracker":  # after a break, Lava must start from rest too
        samples[0, 300], n_runs = np.nan, 2
    monkeypatch.setattr("lava_eeg.runtime.backends._CHUNK_SAMPLES", 37)
    result = verify(decoder, samples)
    assert result.trials == n_runs
    assert result.passed and result.spikes > 100
    (layer,), (encoder,) = result.layers, result.unread_layers
    assert (layer.runs, encoder.runs) == (("torch", "fast", "lava"), ("torch", "fast"))


def test_a_backend_that_runs_everything_is_verified_at_every_stage(case, monkeypatch):
    decoder, samples = case
    samples = samples.copy()
    samples[0, samples.shape[1] // 2] = np.nan
    register_twin(monkeypatch)
    result = verify(decoder, samples, backend="twin")
    assert (result.passed, result.trials, result.unread_layers) == (True, 2, [])
    checks = result.layers + result.stages
    assert {check.name for check in checks} == {stage.name for stage in decoder.network.stages}
    assert {check.runs for check in checks} == {("torch", "fast", "twin")}
    np.testing.assert_equal(decoder.stream("twin").push(samples), decoder.stream().push(samples))


def test_verify_counts_the_commands_that_a_backend_misses(commander, make, monkeypatch):
    samples, output = make.flicker(2, n_trials=4).X, commander.network.readout[-1].name
    register_twin(monkeypatch, lambda trace: trace[output].fill(0))
    with commander.stream() as running:
        n_commands = len(running.push(samples).commands)
    result = verify(commander, samples, backend="twin")
    assert result.decision_mismatches >= n_commands > 0
    assert (result.spike_mismatches, result.first_difference.between) == (0, ("fast", "twin"))


def test_verify_notices_an_edited_weight(tracker, make, monkeypatch):
    register_twin(monkeypatch)
    layer = tracker.network.chip[0]
    network = replace(tracker.network, chip=(replace(layer, feedback=layer.feedback // 4 * 2),))
    edited = type(tracker)(tracker.revised(network=network))
    result = verify(edited, make.reaching(20), backend="twin")
    assert not result.passed and result.spike_mismatches and result.altered == ["neurons"]


def test_an_edited_rule_for_commands_is_refused_and_fails_verify(commander, make, monkeypatch):
    image = io.BytesIO(commander.to_bytes())
    with h5py.File(image, "r+") as file:
        file["lava_eeg/task"][()] = json.dumps(commander.task.to_record() | {"threshold": 0.61})
    with pytest.raises(InputError, match="in: task"):
        type(commander)(image.getvalue())
    register_twin(monkeypatch)
    edited = type(commander)(image.getvalue(), allow_edited=True)
    result = verify(edited, make.flicker(2).X[:, :400], backend="twin")
    assert (result.passed, result.altered, result.spike_mismatches) == (False, ["task"], 0)


def test_predict_says_which_recordings_it_was_trained_on(cli, tracker, make, tmp_path):
    tracker.save(model := tmp_path / "m.net")
    seen = make.save_npz(tmp_path / "seen.npz", make.reaching())
    new = make.save_npz(tmp_path / "new.npz", make.reaching(20))
    page = tmp_path / "page.html"
    text = cli("predict", model, new, seen, "--report", page).out
    for shown in (text, page.read_text()):
        assert "not a test score" in shown and "seen.npz: The decoder was trained on" in shown
    result = json.loads(cli("predict", model, new, seen, "--json").out)
    assert result["seen_in_training"] == 1 and "new.npz" not in result["training_overlap"]
    result = json.loads(cli("predict", model, new, "--json").out)
    assert (result["seen_in_training"], result["training_overlap"]) == (0, None)
