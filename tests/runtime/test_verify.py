"""`verify` must be able to fail."""

import json
import shutil

import h5py
import numpy as np
import pytest

from lava_eeg import Decoder, load, verify
from lava_eeg.modelfile.rebuild import torch_model

pytestmark = pytest.mark.timeout(120)


def test_one_changed_weight_is_found(cli, decoder_path, recording_path, simulated, tmp_path):
    decoder = load(decoder_path)
    spikes, _ = decoder.network.encode(
        decoder.preprocessor.transform(decoder.windows(simulated[:3]))
    )
    busiest = spikes.sum(axis=(0, 1)).argmax()
    changed = shutil.copy(decoder_path, tmp_path / "changed.net")
    with h5py.File(changed, "r+") as file:
        file["layer/0/weight"][5, busiest] = 254
    words = ("verify", changed, recording_path, "--max-trials", 3, "--allow-edited")
    outcome = cli(*words, "--json")
    result = json.loads(outcome.out)
    assert outcome.status == 1
    assert result["spike_mismatches"] > 0
    assert result["altered"] == ["chip1"]
    first = result["first_difference"]
    assert (first["layer"], first["neuron"], first["between"]) == ("chip1", 5, ["torch", "fast"])
    assert f"layer 'chip1', trial {first['trial']}, step {first['step']}" in cli(*words).out


def test_current_that_wraps_on_the_chip_but_not_in_torch_is_found(decoder, simulated):
    model = torch_model(decoder)
    block = model.layers["chip1"].block
    block.synapse.weight.data.fill_(-1.9).flatten()[0] = 1
    block.neuron.current_decay.data.fill_(0)
    model.layers["encoder"].neuron.norm.offset.data.fill_(2)  # fires at every step
    overflowing = Decoder(decoder.revised(network=model.export(), trained=model.state_arrays()))
    result = verify(overflowing, simulated[:1])
    assert result.altered == []
    assert result.first_difference.between == ("torch", "fast")
    with overflowing.open("lava") as lava:  # the fast backend wraps as Lava does
        scores = lava.scores(overflowing.windows(simulated[:1]))
    np.testing.assert_array_equal(scores, overflowing.scores(simulated[:1]))


def test_the_windowed_backend_is_credited_with_the_one_layer_that_it_sends(
    cli, trained, recording_path, tmp_path
):
    trained("topo-loihi").save(tmp_path / "m.net")
    words = ("verify", tmp_path / "m.net", recording_path, "--max-trials", 2)
    result = json.loads(cli(*words, "--backend", "lava-windowed", "--json").out)
    [layer] = result["layers"]
    assert (layer["name"], layer["runs"]) == ("dense", ["torch", "fast", "lava-windowed"])
    assert [layer["runs"] for layer in result["unread_layers"]] == [["torch", "fast"]] * 5
    assert (result["passed"], result["spikes"]) == (True, layer["spikes"])
