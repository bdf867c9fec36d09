import runpy
from dataclasses import replace
from pathlib import Path

import nir
import numpy as np
import pytest

from lava_eeg import Decoder, InputError
from lava_eeg.modelfile import export_nir
from lava_eeg.modelfile.decoder_file import encode_decoder

# It runs the code of docs/ecosystem.md.
BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "importers.py"))
FEED_FORWARD = {"temporal": False, "recurrence": False}

pytestmark = pytest.mark.filterwarnings("ignore:nirtorch.load is being deprecated")  # by Norse


@pytest.mark.parametrize(
    ("model", "options", "most"),
    [
        ("filterbank", {"epochs": 20}, 0.03),
        ("filterbank", {"neuron": "nilif"}, 0.03),
        ("topo-loihi", FEED_FORWARD, 0.03),
        ("topo-loihi", {}, 0.03),
        ("plif", {"fusion": True}, 0.03),
        ("dense-lif", {}, 0.03),
        ("evoked", {"epochs": 0}, 0.03),
    ],
)
def test_snntorch_and_norse_decide_a_batch_as_we_do(
    model, options, most, trained, simulated, tmp_path
):
    decoder = trained(model, **options)
    figures = BENCHMARK["closeness"](decoder, simulated[:20], tmp_path / "out.nir")
    for importer in ("snntorch", "norse"):
        assert figures[importer]["spike_mismatches"] < most * figures["spikes"]
        assert figures[importer]["decision_mismatches"] <= 2


def with_biased_convolutions(decoder):
    chip = []
    for layer in decoder.network.chip:
        if layer.is_conv:
            bias = np.linspace(0.2, 0.9, len(layer.bias)) * layer.threshold
            layer = replace(layer, bias=bias.astype(int), current_decay=np.array(400))
        chip.append(layer)
    image = encode_decoder(
        network=replace(decoder.network, chip=tuple(chip)),
        preprocessor=decoder.preprocessor,
        labels=decoder.classes,
        model=decoder.model,
        options=decoder.options,
        trained={},
        provenance={},
    )
    return Decoder(image)


@pytest.mark.parametrize("layer", ["nilif", "convolution"])
def test_the_bias_starts_at_its_full_size(layer, trained, simulated, tmp_path):
    if layer == "nilif":
        decoder = trained("filterbank", neuron="nilif")
    else:
        decoder = with_biased_convolutions(trained("topo-loihi", **FEED_FORWARD))
    mismatches = {}
    for correct_bias in (True, False):
        figures = BENCHMARK["closeness"](decoder, simulated[:8], tmp_path / "g.nir", correct_bias)
        mismatches[correct_bias] = figures["norse"]["spike_mismatches"]
    assert mismatches[True] < mismatches[False] / 2


@pytest.mark.parametrize("importer", ["into_snntorch", "into_norse"])
def test_a_plain_chain_needs_only_the_importer(importer, decoder, simulated, tmp_path):
    page, inputs = BENCHMARK["documented"](), decoder.encode(simulated[:4])
    export_nir(decoder, path := tmp_path / "out.nir")
    whole = page["run"](page[importer](nir.read(path)), inputs)
    by_node = page["run"](page["node_by_node"](nir.read(path), page[importer]), inputs)
    assert whole.any()
    np.testing.assert_array_equal(whole, by_node)


def test_a_convolution_also_runs_without_a_batch(trained, simulated, tmp_path):
    decoder, page = trained("topo-loihi", **FEED_FORWARD), BENCHMARK["documented"]()
    export_nir(decoder, path := tmp_path / "out.nir")
    inputs = decoder.encode(simulated[:2])
    batched = page["run"](page["into_snntorch"](nir.read(path)), inputs)
    # `run` takes the steps from the second axis.
    alone = page["run"](page["into_snntorch"](nir.read(path)), inputs[1].swapaxes(0, 1))
    assert alone.any()
    assert np.mean(batched[1] != alone.T) < 0.01 * alone.mean()


def test_delay_taps_become_a_delay_node(trained, tmp_path):
    export_nir(trained("topo-loihi"), tmp_path / "out.nir")
    graph = nir.read(tmp_path / "out.nir")
    steps = graph.nodes["temporal_delay"].delay / graph.metadata["dt"]
    assert np.rint(steps[:72]).tolist() == [0] * 24 + [1] * 24 + [2] * 24
    assert ("temporal_delay", "temporal_synapses") in graph.edges


@pytest.mark.parametrize(
    ("model", "named"),
    [
        ("resonator", "'resonators'.*resonate-and-fire"),
        ("nisnn", "'attention'.*'nilif2'"),
        ("topo", "'recurrent'.*adaptive"),
    ],
)
def test_what_nir_cannot_express_is_refused_by_name(model, named, trained, tmp_path):
    with pytest.raises(InputError, match=named):
        export_nir(trained(model), tmp_path / "out.nir")
    assert not list(tmp_path.iterdir())


def test_the_command_names_the_host_stages(cli, decoder_path, tmp_path):
    outcome = cli("export", decoder_path, "--nir", tmp_path / "out.nir")
    assert outcome.status == 0
    assert "spatial" in outcome.out
    assert "classify" in nir.read(tmp_path / "out.nir").metadata["host_readout"]


def test_the_command_corrects_the_bias_if_asked(cli, decoder_path, tmp_path):
    for flags, has_branch in [((), False), (("--correct-bias",), True)]:
        assert cli("export", decoder_path, "--nir", tmp_path / "out.nir", *flags).status == 0
        assert any("_start_" in name for name in nir.read(tmp_path / "out.nir").nodes) == has_branch
