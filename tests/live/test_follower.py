"""A continuous decoder on a live source, with no LSL. The reference is one push of everything."""

import json
import logging

import numpy as np
import pytest

from lava_eeg.errors import InputError
from lava_eeg.live.follower import Follower, check_options
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.options import StreamOptions


class Live:
    """The source has the decoder's channels in reverse order."""

    def __init__(self, decoder, unit="uV", **options):
        names, self.sfreq, self.outputs = decoder.channels[::-1], decoder.sfreq, []
        self.declared = Connected(
            "amp", self.sfreq, False, names, *[(x,) * len(names) for x in ("", unit)]
        )
        options = StreamOptions(every_step=True, **options)
        self.follower = Follower(decoder, decoder.stream(), lambda: 0.0, options)
        self.follower.connect(self.declared)

    def send(self, signal, samples, late=0.0):
        times = 1000 + np.arange(signal.shape[1]) / self.sfreq + late
        cuts = np.cumsum(np.random.default_rng(0).integers(1, 20, len(samples)))
        for part in np.split(samples, cuts[cuts < len(samples)]):
            self.follower.add_samples(Chunk(signal[::-1, part].T, times[part], 0.0))
            self.outputs += self.follower.decisions()
        return self

    def assert_equals(self, decoder, signal):
        whole = decoder.stream().push(signal)
        lines = [json.loads(output.to_json()) for output in self.outputs]
        assert [line["sample"] for line in lines] == whole.samples[whole.settled].tolist()
        values = [list((line.get("scores") or line["values"]).values()) for line in lines]
        np.testing.assert_array_equal(values, whole.values[whole.settled])
        given = [(line["sample"], line["predicted"]) for line in lines if line.get("predicted")]
        assert given == [(command.sample, command.predicted) for command in whole.commands]
        assert given or decoder.task.kind == "targets"


@pytest.fixture
def X(flickering):
    return flickering.X.copy()


def everything(signal):
    return np.arange(signal.shape[1])


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_chunks_and_jitter_change_nothing(commander, X, jitter, caplog):
    late = np.random.default_rng(0).uniform(0, jitter, X.shape[1])
    Live(commander).send(X, everything(X), late).assert_equals(commander, X)
    assert not caplog.text


def test_targets_are_given_at_every_step(tracker):
    counts = np.random.default_rng(1).poisson(2, (4, 200)).astype("f4")
    live = Live(tracker, unit="").send(counts, everything(counts))
    live.assert_equals(tracker, counts)
    assert live.outputs[-1].time == 1000 + 199 / 20


def test_volts_are_inferred_without_losing_the_first_samples(commander, X, caplog):
    Live(commander, unit="").send(X.astype(float) / 1e6, everything(X)).assert_equals(commander, X)
    assert "assuming V" in caplog.text


@pytest.mark.parametrize("lost", [1, 300])
@pytest.mark.parametrize("how", ["gap", "nan", "vanished"])
def test_a_break_is_said_and_recovered_from_as_in_a_file(commander, X, how, lost, caplog):
    X[:, 1500 : 1500 + lost] = np.nan
    live = Live(commander).send(X, everything(X)[:1500])
    if how == "vanished":
        live.follower.disconnect()
        assert live.follower.status().state == "waiting"
        live.follower.connect(live.declared)
    live.send(X, everything(X)[1500 + lost * (how != "nan") :]).assert_equals(commander, X)
    assert caplog.text.count("There is no output until") == caplog.text.count("Decoding again") == 1


def test_a_gap_among_jitter_and_a_clock_that_goes_back_are_breaks(commander, X, caplog):
    late = np.random.default_rng(0).uniform(0, 0.01, X.shape[1]) - 500 * (everything(X) > 3000)
    live = Live(commander).send(X, np.r_[:1500, 1520 : X.shape[1]], late)
    assert caplog.text.count("There is no output until") == caplog.text.count("Decoding again") == 2
    assert live.follower.status().state == "decoding"


def test_frequent_short_losses_are_bridged_aloud(commander, X, caplog):
    starts = range(500, X.shape[1] - 200, 200)
    kept = np.delete(everything(X), [start + n for start in starts for n in range(11)])
    live = Live(commander).send(X, kept)
    expected = np.array([np.interp(everything(X), kept, row[kept]) for row in X])
    expected[:, 500:511] = expected[:, 700:711] = np.nan  # until they prove frequent
    whole = commander.stream().push(expected)
    scores = [list(step.scores.values()) for step in live.outputs]
    np.testing.assert_allclose(scores, whole.values[whole.settled], atol=1e-3)
    times = [step.time for step in live.outputs]
    np.testing.assert_allclose(times, 1000 + whole.samples[whole.settled] / 128, rtol=1e-12)
    assert caplog.text.count("bridged") == 1


def test_a_flat_channel_is_in_the_status(commander, X):
    X[commander.channels.index("O1"), 2000:] = 0
    assert Live(commander).send(X, everything(X)).follower.status().faults == {"O1": "flat"}


def test_commands_are_scored_against_markers_as_the_file_is(commander, flickering, X, caplog):
    live, X = Live(commander, markers="m"), np.c_[X, X[:, :64]]  # past the last cue's time
    for sample, name in flickering.events:
        live.follower.add_markers(Chunk(np.array([[name]]), np.array([1000 + sample / 128]), 0.0))
    with caplog.at_level(logging.INFO, "lava_eeg"):
        live.send(X, everything(X)).follower.finish()
    figures = commander.score(flickering)
    assert figures["hit_rate"] > 0
    assert f"Against the markers: {figures['hit_rate']:.0%} hits" in caplog.text
    assert f"in {figures['n_trials']} trials" in caplog.text
    assert all(step.label == step.predicted for step in live.outputs if step.predicted)


def test_what_a_continuous_decoder_cannot_do_is_refused(commander, tracker):
    for decoder, options, flag in (
        (commander, StreamOptions(hop=1), "`hop`"),
        (commander, StreamOptions(interpolate="auto"), "`interpolate`"),
        (tracker, StreamOptions(markers="m"), "`markers`"),
    ):
        with pytest.raises(InputError, match=flag):
            check_options(decoder, options)
    with pytest.raises(InputError, match="only its own 128 Hz"):
        Live(commander).follower.connect(Connected("amp", 250.0, False, ("O1",), ("",), ("",)))


def test_the_first_seconds_are_compared_with_training_once(commander, flickering, caplog):
    caplog.set_level(logging.INFO)
    samples = flickering.pick(commander.channels).X.copy()
    samples[1] = 0
    Live(commander).send(samples, np.arange(20 * 128))
    assert caplog.text.count("in multiples of training's") == 1
    assert f"Unlike training: {commander.channels[1]} is flat" in caplog.text
