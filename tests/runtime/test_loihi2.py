"""The wiring for the chip, on stand-ins. Nothing here says how a real chip behaves."""

import sys
import types

import pytest
from standins.board import Board

from lava_eeg import InputError, verify
from lava_eeg.runtime import Loihi2

pytestmark = pytest.mark.timeout(120)


@pytest.mark.parametrize("command", ["predict", "verify"])
def test_without_the_extension_nothing_runs(command, cli, decoder_path, recording_path):
    outcome = cli(command, decoder_path, recording_path, "--backend", "loihi2")
    assert (outcome.status, outcome.out) == (2, "")
    assert "Loihi extension" in outcome.err


def test_adapters_with_latency_keep_every_spike(trained, simulated):
    decoder = trained("topo-loihi")
    result = verify(decoder, simulated[:3], backend=Board(reset_offset=3, output_latency=1))
    assert result.passed, result.first_difference
    # 80 steps and their rest are padded to a reset interval of 128.
    assert result.probes == pytest.approx({"energy_j": 128e-6, "time_s": 128e-5})


def test_a_wrong_latency_is_found_and_named(decoder, simulated):
    result = verify(decoder, simulated[:2], backend=Board(reset_offset=3, output_latency=0))
    assert result.first_difference.between == ("fast", "loihi2")
    assert result.first_difference.late_by == 1


def test_a_graded_layer_is_refused(trained, simulated):
    with pytest.raises(InputError, match="layer 'conv2' as sums"):
        trained("nisnn").predict(simulated[:1], backend=Board())


def test_intels_adapters_are_chosen_by_shape(monkeypatch):
    names = ("PyToNxAdapter", "PyToN3ConvAdapter", "NxToPyAdapter")
    spike = types.SimpleNamespace(**{n: (lambda shape, n=n: (n, shape)) for n in names})
    monkeypatch.setitem(sys.modules, "lava.proc.embedded_io", types.SimpleNamespace(spike=spike))
    assert Loihi2().input_adapter((5,)) == ("PyToNxAdapter", (5,))
    assert Loihi2().input_adapter((4, 3, 2)) == ("PyToN3ConvAdapter", (4, 3, 2))
    assert Loihi2().output_adapter((5,)) == ("NxToPyAdapter", (5,))
