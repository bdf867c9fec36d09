"""Continuous decoders on Lava and on a stand-in board, which says nothing of a real chip."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from standins.board import Board

from lava_eeg import ContinuousDecoder, DataWarning, InputError, train_continuous, verify
from lava_eeg.data import Recording
from lava_eeg.modelfile.decoder_file import encode_decoder

pytestmark = pytest.mark.timeout(120)
BOARD = Board(reset_offset=3, output_latency=1)
SCRIPTS = Path(__file__).parents[2] / "processes"


def with_layer(decoder, **changes):
    (layer,) = decoder.network.chip
    image = encode_decoder(
        network=replace(decoder.network, chip=(replace(layer, **changes),)),
        preprocessor=decoder.preprocessor,
        labels=decoder.outputs,
        model=decoder.model,
        options=decoder.options,
        trained={},
        provenance={},
        task=decoder.task,
    )
    return ContinuousDecoder(image)


@pytest.fixture(scope="module")
def restless(tracker):
    """A sparse tracker in which some neurons would fire in a step without input."""
    (layer,) = tracker.network.chip
    random = np.random.default_rng(0)
    weight, feedback = (
        2 * random.integers(-20, 21, matrix.shape) * (random.random(matrix.shape) < 0.3)
        for matrix in layer.matrices
    )
    bias = random.integers(-20, 20, layer.shape)
    bias[:4] = 210
    return with_layer(tracker, weight=weight, feedback=feedback, bias=bias, threshold=200)


def test_the_neurons_are_plain_and_the_feedback_is_unary_and_sparse(restless):
    from lava_eeg import proc

    (block,) = proc.chip_network(restless, input_bits=12).layers
    parts = (block.neuron, block.synapse, block.synapse_rec)
    assert [type(part).__name__ for part in parts] == ["LIF", "Sparse", "Sparse"]
    assert [part.num_message_bits.init for part in parts[1:]] == [12, 0]


@pytest.mark.parametrize("has_feedback", [True, False])
def test_a_bias_above_the_threshold_waits_for_the_first_input(has_feedback, restless, make):
    decoder = with_layer(restless, feedback=restless.network.chip[0].feedback * has_feedback)
    samples = make.reaching(4).X
    expected = decoder.stream().push(samples)
    assert 0.02 < expected.spikes.mean() < 0.9
    with decoder.stream("lava") as stream:
        spikes = [stream.push(part).spikes for part in np.split(samples, [1, 30], axis=1)]
    np.testing.assert_array_equal(np.concatenate(spikes), expected.spikes)


@pytest.mark.parametrize("name", ["tracker", "commander"])
def test_every_spike_is_kept_and_only_the_signal_is_charged(name, request, make):
    decoder = request.getfixturevalue(name)
    samples = make.reaching(8).X if name == "tracker" else make.flicker(2, n_trials=4).X[:, :320]
    result = verify(decoder, samples, backend=BOARD)
    assert result.passed, result.first_difference
    assert result.spikes
    chip_steps = decoder.network.readout[0].every
    assert result.probes == pytest.approx(
        {"energy_j": chip_steps * 1e-6, "time_s": chip_steps * 1e-5}
    )


def test_a_file_with_breaks_is_decoded_on_one_board_which_is_then_stopped(
    restless, make, tmp_path, monkeypatch
):
    monkeypatch.setenv("STOPPED_ADAPTERS", str(tmp_path))
    spans = ((50, 60), (62, 64), (130, 130))  # one stretch is shorter than the lag
    recording = Recording(**vars(make.reaching(10)) | {"bad_spans": spans})
    with pytest.warns(DataWarning):
        expected = restless.decode(recording)
        on_board = restless.decode(recording, BOARD)
    np.testing.assert_array_equal(on_board.values, expected.values)
    assert on_board.notices == expected.notices
    assert len(list(tmp_path.iterdir())) == 2  # the two adapters of a single graph


def test_a_stream_lags_by_the_latencies_and_finishes(restless, make):
    samples = make.reaching(2).X
    with restless.stream(BOARD) as stream:
        outputs = [stream.push(sample) for sample in samples.T]
        outputs.append(stream.finish())
    assert [len(output.values) for output in outputs] == [0] * 4 + [1] * 36 + [4]
    expected = restless.stream().push(samples)
    for field in ("values", "spikes", "samples"):
        joined = np.concatenate([getattr(output, field) for output in outputs])
        np.testing.assert_array_equal(joined, getattr(expected, field))


def test_a_hold_blanks_the_same_steps_although_the_board_lags(make):
    options = {"memory": 0.5, "frequencies": (13, 17, 21)}
    settings = {"idle": "rest", "window": (1, 4), "preprocessing": {"front_end": True}}
    commander = train_continuous(make.flicker(), "resonator", options=options, **settings)
    samples = make.flicker(2, n_trials=4).pick(commander.channels).X[:, :768].copy()
    samples[:, 300:480] = 0
    with commander.stream() as stream:
        expected = stream.push(samples)
    assert np.diff(expected.settled.astype(int)).min() == -1
    with commander.stream(BOARD) as stream:
        outputs = [stream.push(chunk) for chunk in np.split(samples, 96, axis=1)]
        outputs.append(stream.finish())
    values = np.concatenate([output.values for output in outputs])
    np.testing.assert_array_equal(values, expected.values)


def test_a_connection_without_a_chip_model_is_refused(restless):
    class WithoutSparse(Board):
        lacking = ("Sparse",)

    with pytest.raises(InputError, match=r"no model of its Sparse Process.*on the CPU"):
        restless.stream(WithoutSparse())


def test_the_script_runs_a_continuous_decoder(restless, make, monkeypatch, capsys):
    monkeypatch.syspath_prepend(SCRIPTS)
    monkeypatch.setenv("LOIHI_GEN", "N3B3")
    monkeypatch.setenv("NOSLURM", "1")
    samples = make.reaching(2).X
    runpy.run_path(str(SCRIPTS / "loihi2.py"))["show_continuous"](restless, samples, BOARD)
    vx, vy = restless.decode(samples).values[-1]
    assert capsys.readouterr().out.splitlines()[-1] == f"step 39: vx {vx:.4g}, vy {vy:.4g}"
