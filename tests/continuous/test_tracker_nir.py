"""A tracker as a NIR graph, run with the code of docs/ecosystem.md."""

import runpy
from pathlib import Path

import nir
import numpy as np
import pytest

from lava_eeg import InputError

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "importers.py"))

pytestmark = pytest.mark.filterwarnings("ignore:nirtorch.load is being deprecated")  # by Norse


def test_snntorch_and_norse_follow_the_targets_as_we_do(tracker, make, tmp_path):
    figures = BENCHMARK["tracking_closeness"](tracker, make.reaching(10).X, tmp_path / "t.nir")
    assert min(figures["snntorch"]["r2"], figures["norse"]["r2"]) > 0.95


def test_the_graphs_readout_is_the_decoders(tracker, make, cli, tmp_path):
    tracker.save(tmp_path / "t.net")
    outcome = cli("export", tmp_path / "t.net", "--nir", tmp_path / "t.nir")
    assert "outputs are vx, vy" in outcome.out
    graph = nir.read(tmp_path / "t.nir")
    assert graph.metadata["step_rate"] == 20

    name = tracker.network.readout[0].name
    nodes = [graph.nodes[f"{name}_{part}"] for part in ("synapses", "sums", "targets")]
    page = BENCHMARK["documented"]()
    readout = page["node_by_node"](nir.NIRGraph.from_list(*nodes), page["into_snntorch"])
    ours = tracker.stream().push(make.reaching(5).X)
    for values in (
        page["run"](readout, ours.spikes[None]),
        tracker.decode_spikes(ours.spikes[None]),
    ):
        np.testing.assert_allclose(values[0, ours.settled], ours.values[ours.settled], atol=1e-3)


def test_encoding_takes_one_stretch_and_decoding_its_spikes(tracker, make):
    samples = make.reaching(5).X.copy()
    samples[:, 50] = np.nan
    with pytest.raises(InputError, match="2 unbroken stretches"):
        tracker.encode_recording(samples)
    with pytest.raises(InputError, match="n_runs, n_steps"):
        tracker.decode_spikes(np.zeros((100, 3)))
