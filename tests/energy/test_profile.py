import json
from dataclasses import replace

import numpy as np
import pytest
import torch

from lava_eeg import Decoder
from lava_eeg.baselines.networks.cost import count_torch
from lava_eeg.energy import profile
from lava_eeg.models.base import Signal
from lava_eeg.models.registry import MODELS, resolve_options
from lava_eeg.stages.base import papers_convention

PAPER = Signal(tuple(f"ch{n}" for n in range(20)), 400, 100.0, 2)


def paper_operations(model, **options):
    torch.manual_seed(0)
    network = MODELS[model](PAPER, resolve_options(model, options)[0]).export()
    trace = network.trace(np.random.default_rng(0).normal(size=(1, 20, 400)))
    with papers_convention():
        return network.operations(trace), trace


def test_nisnn_has_the_papers_counts():
    cnn, _ = paper_operations("nisnn-cnn", attention="none")
    assert sum(cnn[name].mac for name in ("conv1", "conv2", "hidden", "classify")) == 4_810_040
    snn, trace = paper_operations("nisnn", attention="none")
    assert (snn["conv1"].mac, snn["conv2"].mac, snn["hidden"].mac) == (800_000, 0, 0)
    assert snn["hidden"].ac == pytest.approx(10_000 * trace["pool2"].mean())
    # The paper also counts the taps that fall on padding, and weights that round to zero.
    assert 0.4 < snn["conv2"].ac / (4_000_000 * trace["pool1"].mean()) < 0.6
    # Its matrix form of NiLIF costs two products with a T x T matrix; our scan, two updates.
    matrix_form = snn["nilif1"].updates * 20 + snn["nilif2"].updates * 10
    assert snn["conv1"].mac + matrix_form + snn["classify"].mac == 1_160_040


@pytest.mark.parametrize(
    ("form", "mac"), [("conv-seq", 822_100), ("conv-chanseq", 824_000), ("global", 806_000)]
)
def test_conv_attentions_have_the_papers_counts(form, mac):
    assert paper_operations("nisnn", attention=form)[0]["attention"].mac == mac


def neurobench_counts(module, inputs):
    from neurobench.benchmarks import Benchmark
    from neurobench.metrics.workload import SynapticOperations
    from neurobench.models import TorchModel

    batches = torch.utils.data.DataLoader([(x, 0) for x in inputs], batch_size=len(inputs))
    benchmark = Benchmark(TorchModel(module), batches, [], [], [[], [SynapticOperations]])
    return benchmark.run(quiet=True)["SynapticOperations"]


def as_linear(weight):
    module = torch.nn.Linear(*weight.shape[::-1], bias=False)
    module.weight.data = torch.tensor(weight, dtype=torch.float32)
    return torch.nn.Sequential(module)


def test_neurobench_counts_the_same_operations(decoder, simulated):
    trials, network = simulated[:8], decoder.network
    ours = {stage.name: stage for stage in profile(decoder, trials).stages}
    trace = network.trace(decoder.preprocessor.transform(decoder.windows(trials)))
    for name, key, own in (("chip1", "ACs", "ac"), ("spatial", "MACs", "mac")):
        stage = next(stage for stage in network.stages if stage.name == name)
        inputs = torch.tensor(network.input_of(stage, trace), dtype=torch.float32)
        theirs = neurobench_counts(as_linear(stage.weight), inputs)[f"Effective_{key}"]
        synaptic = getattr(ours[name], own) - getattr(ours[name], f"neuron_{own}")
        assert synaptic == pytest.approx(theirs) != 0


def test_an_ordinary_network_is_counted_as_by_hand():
    layers = torch.nn.Conv1d(3, 4, 5), torch.nn.AvgPool1d(2), torch.nn.Flatten()
    module = torch.nn.Sequential(*layers, torch.nn.Linear(32, 2))
    assert count_torch(module, 3, 20) == (16 * 4 * 3 * 5 + 32 * 2, 4 * 16)


def test_the_command_prices_host_and_chip_apart(cli, decoder_path, recording_path):
    result = json.loads(cli("profile", decoder_path, recording_path, "--json").out)
    assert result["energy_uj"] == pytest.approx((4.6 * result["mac"] + 0.9 * result["ac"]) / 1e6)
    neurons = (4.6 * result["neuron_mac"] + 0.9 * result["neuron_ac"]) / 1e6
    assert result["energy_uj"] - result["synaptic_energy_uj"] == pytest.approx(neurons)
    (chip,) = [stage for stage in result["stages"] if stage["place"] == "chip"]
    assert result["energy_uj"] - result["host_energy_uj"] == pytest.approx(chip["energy_uj"])
    assert 0 < chip["spike_rate"] < 1
    assert result["fits"]
    assert all(stage["why_host"] for stage in result["stages"] if stage is not chip)
    assert "nothing was measured on a chip" in cli("profile", decoder_path, recording_path).out


def test_a_state_that_overflows_on_the_data_is_reported(trained, simulated):
    decoder = trained("filterbank")
    (layer,) = decoder.network.chip
    runaway = replace(
        layer,
        weight=np.full_like(layer.weight, -254),
        current_decay=np.array(1),
        voltage_decay=np.array(1),
    )
    network = replace(decoder.network, chip=(runaway,))
    result = profile(Decoder(decoder.revised(network=network)), simulated[:5])
    assert not result.fits
    assert "'chip1': its 24-bit state overflows in 5 of 5 trials" in result.problems[0]


def test_learned_decays_and_graded_output_do_not_fit(trained, simulated):
    assert "decays differ" in profile(trained("topo"), simulated[:2]).problems[0]
    assert "'conv2': the host reads" in profile(trained("nisnn"), simulated[:2]).problems[-1]
    delayed = {s.name: s.fit for s in profile(trained("topo-loihi"), simulated[:2]).stages}
    assert delayed["temporal"].delay_range == (0, 2)
