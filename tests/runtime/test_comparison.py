"""What `verify` counts and names, with a stand-in for Lava whose faults are known."""

import io
import json
from dataclasses import replace

import h5py
import numpy as np
import pytest

from lava_eeg import Decoder, InputError, verify
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.runtime import verification
from lava_eeg.runtime.backends import FastBackend
from lava_eeg.runtime.verdict import Difference, Verification


@pytest.fixture(autouse=True)
def lava(monkeypatch):
    """Sends out the chip layers and the scores, two trials at a time, after `fault` had them."""

    class StandIn(FastBackend):
        def fault(trace, first_trial):
            pass

        def _trace_windows(self, windows):
            network = self._decoder.network
            for start in range(0, len(windows), 2):
                chunk = slice(start, start + 2)
                whole = self.run_windows(windows[chunk])
                trace = {s.name: whole[s.name] for s in (*network.chip, network.readout[-1])}
                StandIn.fault(trace, start)
                yield chunk, trace

    def open_backend(decoder, backend, *, record):
        assert record
        return StandIn(decoder)

    monkeypatch.setattr(verification, "open_backend", open_backend)
    return StandIn


def edited(decoder, name, change):
    image = io.BytesIO(decoder.to_bytes())
    with h5py.File(image, "r+") as file:
        file[name] = change(file.pop(name)[()])
    return Decoder(image.getvalue(), allow_edited=True)


def test_only_what_the_backend_sent_is_reported_as_its(decoder, simulated):
    result = verify(decoder, simulated[:3])
    spikes = decoder.network.trace(decoder.preprocessor.transform(decoder.windows(simulated[:3])))
    assert result.passed
    [chip], [encoder] = result.layers, result.unread_layers
    assert (chip.name, chip.place, chip.runs) == ("chip1", "chip", ("torch", "fast", "lava"))
    assert (encoder.name, encoder.place, encoder.runs) == ("encoder", "host", ("torch", "fast"))
    assert (chip.slots, result.spikes) == (3 * 40 * 64, spikes["chip1"].sum())
    assert [len(stage.runs) for stage in result.stages] == [2] * (len(result.stages) - 1) + [3]
    assert (result.trials, result.stages[-1].name, result.stages[-1].values) == (3, "classify", 6)
    assert len(result.stages) + 2 == len(decoder.network.stages)


def test_scaled_scores_are_found_though_no_decision_changes(decoder, simulated):
    for name in ("weight", "bias"):
        decoder = edited(decoder, f"lava_eeg/host/classify/{name}", lambda value: 0.1 * value)
    result = verify(decoder, simulated[:3])
    assert not result.passed
    assert (result.spike_mismatches, result.decision_mismatches) == (0, 0)
    assert (result.score_mismatches, result.altered) == (6, ["classify"])
    assert result.stages[-1].largest_error == pytest.approx(0.9)
    assert result.first_difference == Difference("classify", 0, 0, 0, ("torch", "fast"))


def test_decisions_are_compared(lava, decoder, simulated):
    def swap_classes_of_every_second_trial(trace, _):
        trace["classify"][0] = trace["classify"][0, ::-1].copy()

    lava.fault = swap_classes_of_every_second_trial
    result = verify(decoder, simulated[:5])
    assert (result.decision_mismatches, result.score_mismatches) == (3, 6)
    assert not Verification(1, [], decision_mismatches=1).passed
    lava.fault = lambda *_: None
    for name in ("weight", "bias"):
        decoder = edited(decoder, f"lava_eeg/host/classify/{name}", np.negative)
    assert verify(decoder, simulated[:5]).decision_mismatches == 5


@pytest.mark.parametrize(("factor", "mismatches"), [(1 + 1e-12, 0), (1 + 1e-7, 1), (np.nan, 2)])
def test_a_backends_score_may_differ_only_by_rounding(factor, mismatches, lava, decoder, simulated):
    def scale_the_largest(trace, _):
        scores = trace["classify"][0]
        scores[np.abs(scores).argmax()] *= factor

    lava.fault = scale_the_largest
    result = verify(decoder, simulated[:1])
    assert (result.score_mismatches, result.passed) == (mismatches, not mismatches)
    assert np.isfinite(result.stages[-1].largest_error)


def test_flipped_spikes_are_counted_and_the_first_is_placed(lava, decoder, simulated):
    def flip(trace, first_trial):
        if first_trial:
            trace["chip1"][-1, 7, [9, 11]] = 1 - trace["chip1"][-1, 7, [9, 11]]

    lava.fault = flip
    result = verify(decoder, simulated[:6])
    assert (result.spike_mismatches, result.passed) == (4, False)
    assert result.first_difference == Difference("chip1", 3, 7, 9, ("fast", "lava"))


@pytest.mark.parametrize("steps", [-4, -3, -2, -1, 1, 2, 3, 4])
def test_spikes_up_to_three_steps_off_are_recognised(steps, lava, decoder, simulated):
    lava.fault = lambda trace, _: trace.update(chip1=np.roll(trace["chip1"], steps, 1))
    late_by = verify(decoder, simulated[:1]).first_difference.late_by
    assert late_by == (steps if abs(steps) <= 3 else None)


@pytest.mark.parametrize(
    ("model", "options"), [("filterbank", {}), ("plif", {"fusion": True}), ("nisnn", {})]
)
def test_every_changed_host_array_is_named(model, options, trained, simulated):
    def nudged(value):
        value = np.array(value, float)
        value.flat[-1] += 1e-4 * (1 + np.abs(value).max())
        return value

    decoder = trained(model, **options)
    with h5py.File(io.BytesIO(decoder.to_bytes())) as file:
        arrays = [(name, key) for name, group in file["lava_eeg/host"].items() for key in group]
    assert len(arrays) > 8
    for stage, key in arrays:
        if "decay" not in key:
            result = verify(edited(decoder, f"lava_eeg/host/{stage}/{key}", nudged), simulated[:1])
            assert (result.altered, result.passed) == ([stage], False), key


@pytest.mark.parametrize(
    ("entry", "change", "named"),
    [
        ("lava_eeg/host/encoder/voltage_decay", lambda value: value + 1, ["encoder"]),
        ("layer/0/neuron/vDecay", lambda value: value + 1, ["chip1"]),
        ("lava_eeg/preprocessing/covariance", lambda value: value * 2, ["preprocessing"]),
        ("lava_eeg/classes", lambda text: json.dumps(json.loads(text)[::-1]), ["classes"]),
        (
            "lava_eeg/trained/layers.classify.linear.bias",
            lambda value: value + 1,
            ["classify", "trained"],
        ),
    ],
)
def test_other_changes_are_named(entry, change, named, decoder, simulated):
    assert verify(edited(decoder, entry, change), simulated[:1]).altered == named


def test_another_machines_rounding_is_no_change(decoder, simulated):
    *early, last = decoder.network.readout
    readout = (*early, replace(last, weight=last.weight + 1e-14))
    rounded = Decoder(decoder.revised(network=replace(decoder.network, readout=readout)))
    assert verify(rounded, simulated[:1]).passed
    one_bias = edited(decoder, "lava_eeg/host/classify/bias", lambda bias: bias[:1])
    result = verify(one_bias, simulated[:1])
    assert result.altered == ["classify"]
    assert result.first_difference == Difference("classify", 0, 0, 1, ("torch", "fast"))


def test_silence_agrees_with_silence(decoder, simulated):
    model = torch_model(decoder)
    for parameter in model.layers["classify"].parameters():
        parameter.data.zero_()
    silent = Decoder(decoder.revised(network=model.export(), trained=model.state_arrays()))
    assert verify(silent, simulated[:1]).passed


def test_sums_and_host_spikes_must_be_equal_not_close(trained, simulated):
    result = verify(trained("nisnn"), simulated[:1])
    assert [layer.name for layer in result.layers] == ["pool1", "conv2"]
    assert [layer.name for layer in result.unread_layers] == ["nilif1", "encoder", "nilif2"]


def test_a_changed_layout_is_named(decoder, simulated):
    network = decoder.network
    *early, last = network.readout
    changed = replace(network, rest_steps=3, readout=(*early, replace(last, name="other")))
    result = verify(Decoder(decoder.revised(network=changed)), simulated[:1])
    assert result.altered == ["other", "classify", "silencing inputs"]
    assert result.score_mismatches == 2


def test_what_would_check_nothing_is_refused(decoder, simulated):
    with pytest.raises(InputError, match="with another"):
        verify(decoder, simulated[:1], backend="fast")
    with pytest.raises(InputError, match="no trials"):
        verify(decoder, simulated[:0])
