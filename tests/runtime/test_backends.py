"""Lava's graphs against the fast backend."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from standins.backend import register_twin

from lava_eeg import Decoder, InputError, verify
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.runtime.backends import open_backend

pytestmark = pytest.mark.timeout(120)


@pytest.fixture(scope="module")
def restless(trained):
    """Recurrent and delayed layers that would go on firing for ever, whatever the input."""
    decoder = trained("topo-loihi")
    model = torch_model(decoder)
    model.layers["recurrent"].block.recurrent_synapse.weight.data.add_(0.03)
    for name in ("conv3", "recurrent"):
        model.layers[name].block.neuron.norm.offset.data[:4] = 0.3
    return Decoder(decoder.revised(network=model.export(), trained=model.state_arrays()))


def test_a_trial_does_not_depend_on_those_before_it(restless, simulated):
    windows = restless.windows(simulated[[0, 1, 0, 2, 0]])
    with restless.open("lava") as lava:
        scores = np.concatenate([lava.scores(windows[:3]), lava.scores(windows[3:])])
    np.testing.assert_array_equal(scores[[2, 4]], scores[[0, 0]])
    np.testing.assert_array_equal(scores, restless.scores(simulated[[0, 1, 0, 2, 0]]))


def test_without_the_rest_steps_trials_would_leak(restless, simulated):
    leaky = Decoder(restless.revised(network=replace(restless.network, rest_steps=0)))
    wired = leaky.network.chip
    unwired = replace(wired[0], weight=wired[0].weight * (np.arange(wired[0].weight.shape[-1]) < 4))
    leaky = Decoder(leaky.revised(network=replace(leaky.network, chip=(unwired, *wired[1:]))))
    difference = verify(leaky, simulated[:2]).first_difference
    assert difference.between == ("fast", "lava")
    assert difference.step == 0


@pytest.mark.parametrize("model", ["filterbank", "nisnn"])
def test_the_windowed_process_gives_the_same_scores(model, trained, simulated):
    decoder = trained(model)
    np.testing.assert_array_equal(
        decoder.scores(simulated[:20], "lava-windowed"), decoder.scores(simulated[:20])
    )


def test_a_new_backend_is_one_class_and_one_entry(cli, decoder_path, recording_path, monkeypatch):
    register_twin(monkeypatch)
    words = (decoder_path, recording_path, "--max-trials", 3, "--json")
    on_twin = json.loads(cli("predict", *words, "--backend", "twin").out)
    assert on_twin == json.loads(cli("predict", *words).out) | {"backend": "twin"}
    result = json.loads(cli("verify", *words, "--backend", "twin").out)
    assert (result["passed"], result["backend"], result["unread_layers"]) == (True, "twin", [])


def test_an_unknown_backend_is_refused(decoder):
    with pytest.raises(InputError, match="Choose from fast, lava"):
        open_backend(decoder, "gpu")


def test_fast_prediction_imports_neither_lava_nor_torch(decoder_path, recording_path):
    script = (
        "import sys; from lava_eeg.cli.main import main;"
        f"status = main(['predict', {str(decoder_path)!r}, {str(recording_path)!r}]);"
        "sys.exit(status or [m for m in ('lava', 'torch') if m in sys.modules] or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_number_of_threads_changes_no_score(decoder, simulated, monkeypatch):
    many = simulated[np.tile(np.arange(len(simulated)), 8)]
    assert len(list(decoder.network.chunks(len(many)))) > 2
    scores = []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        scores.append(decoder.scores(many))
    np.testing.assert_array_equal(*scores)
