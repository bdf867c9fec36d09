"""`nisnn`: its blocks, its two placements, its Processes, and files from before the blocks."""

import math
from pathlib import Path

import numpy as np
import pytest
import torch
from nilif_matrices import leak_matrices, matrix_nilif
from torch.nn import functional

from lava_eeg import InputError, calibrate, load, verify
from lava_eeg.blocks import nilif
from lava_eeg.energy.chip_fit import fit_of
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.models.base import Signal
from lava_eeg.models.registry import MODELS, resolve_options
from lava_eeg.papers.base import paper_named
from lava_eeg.runtime.comparison import altered_stages

PAPER = Signal(tuple(f"ch{n}" for n in range(20)), 400, 100.0, 2)
SMALL = Signal(tuple(f"ch{n}" for n in range(8)), 64, 100.0, 2)


def built(model="nisnn", signal=SMALL, **options):
    torch.manual_seed(0)
    return MODELS[model](signal, resolve_options(model, options)[0])


def noise(signal, trials=3):
    return np.random.default_rng(0).normal(size=(trials, signal.n_chans, signal.n_times))


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize(("kernel", "side"), [(0, 4), (10, 10)])
def test_the_network_is_table_one(kernel, side):
    model, x = built(attention="none", norm=False, kernel=kernel), 2 * torch.tensor(noise(SMALL))
    first, second = (model.layers[name].block for name in ("conv1", "conv2"))
    assert isinstance(first, nilif.Conv) and isinstance(second, nilif.Conv)

    def spiking(drive):
        matrices = leak_matrices(math.exp(-0.5), drive.shape[-1])
        return functional.max_pool2d(matrix_nilif(drive, *matrices).double(), 2)

    pieces = x.view(3, 8, 8, 8)
    kernels = [block.synapse.weight.detach().double()[..., 0] for block in (first, second)]
    assert kernels[1].shape == (8, 8, side, side)
    encoded = spiking(functional.conv2d(pieces, kernels[0], padding="same"))
    sums = functional.conv2d(encoded, (kernels[1] * 512).round() / 512, padding="same")
    expected = spiking(sums + functional.avg_pool2d(pieces, 2))
    assert 0.1 < expected.mean() < 0.9
    np.testing.assert_array_equal(model.export().trace(x.numpy())["pool2"].swapaxes(1, 3), expected)


@pytest.mark.parametrize("model", ["nisnn", "nisnn-cnn"])
@pytest.mark.parametrize(
    ("axes", "mac"),
    [
        ("channel", 3600),
        ("seq", 2400),
        ("time", 2400),
        ("channel-time", 6000),
        ("channel-seq", 6000),
        ("seq-time", 4800),
        ("channel-seq-time", 8400),
    ],
)
def test_yaos_attentions_have_the_counts_of_table_two(model, axes, mac):
    stage = built(model, PAPER, attention=f"yao-{axes}").layers["attention"]
    x = np.zeros((1, 10, 10, 20))
    assert stage.export(name="attention", inputs=()).operations(x, x, False).mac == mac


def test_on_the_chip_both_layers_are_the_papers_matrices():
    model = built(placement="chip", norm=False)
    network, keep = model.export(), 1 - 1612 / 4096
    assert [layer.kind for layer in network.chip] == ["dense_rec", "dense", "dense_rec"]
    assert not any(stage.fires for stage in network.encoder + network.readout)
    trace = network.trace(2 * noise(SMALL))
    first, pooled, second = (
        torch.tensor(layer.used(trace[layer.name])).view(3, 8, -1, 8).transpose(1, 3).double()
        for layer in network.chip
    )
    currents = torch.tensor(trace["encoder"] / 32).view(3, 8, 8, 8).transpose(1, 3).double()
    kernel = model.layers["nilif2"].layer.block.synapse.weight.detach().double()[..., 0]
    sums = functional.conv2d(functional.pad(pooled, (0, 0, 1, 2)), (kernel * 128).round() / 128)
    assert torch.equal(pooled, functional.max_pool2d(first, (2, 1)))
    for spikes, drive in ((first, currents), (second, sums)):
        expected = matrix_nilif(drive, *leak_matrices(keep, 8))
        assert spikes.sum() > 20
        assert (spikes != expected).sum() <= 2  # of the chip's rounding


def test_many_channels_get_only_the_maps_that_fit_a_chip():
    cap = Signal(tuple(f"ch{n}" for n in range(64)), 400, 100.0, 2)
    model = built(signal=cap, placement="chip")
    model.adopt(model.twin())
    assert 90 < sum(fit_of(layer, np.zeros((1, 2))).cores for layer in model.export().chip) <= 120


def test_the_chips_reset_is_the_nearest_weight():
    first = built(placement="chip", neuron="lif").export().chip[0]
    assert set(np.diag(first.feedback)[:64]) == {-78}  # exp(-1/2) x 128 = 77.6


def test_the_chip_is_silent_after_the_largest_input():
    network = built(placement="chip").export()
    first, steps = network.chip[0], network.rest_steps
    lines = np.zeros((1, 30 + steps, first.weight.shape[1]))
    lines[:, :30, : -network.rest_lines], lines[:, 30:, -network.rest_lines :] = 255, 1
    fired = first.run(lines)[0, :, : first.outputs[1]].any(axis=1)
    assert fired[30] and not fired[-1]


@pytest.mark.parametrize("placement", ["host", "chip"])
def test_the_twins_weights_are_adopted(placement):
    model = built(placement=placement)
    twin = model.twin()
    for parameter in twin.parameters():
        parameter.data.normal_(std=0.1)
    model.adopt(twin)
    kernel = twin.layers["conv2"].weight.transpose(2, 3)
    if placement == "host":
        block = model.layers["conv2"].block
        assert torch.equal(
            model.layers["nilif1"].neuron.norm.shift, twin.layers["norm1"].norm.shift
        )
    else:
        block, kernel = model.layers["nilif2"].layer.block, kernel.sum(3, keepdim=True)
    torch.testing.assert_close(block.synapse.weight[..., 0], kernel)
    assert torch.equal(block.neuron.norm.shift, twin.layers["norm2"].norm.shift)
    x = torch.tensor(noise(SMALL))
    torch.testing.assert_close(model.trace(x)["conv1"], twin.trace(x)["conv1"])


@pytest.mark.parametrize("placement", ["host", "chip"])
def test_the_two_neurons_start_from_the_same_weights(placement):
    models = [built(neuron=neuron, placement=placement) for neuron in ("nilif", "lif")]
    np.testing.assert_equal(*(model.state_arrays() for model in models))
    assert models[0].twin().options == models[1].twin().options


@pytest.mark.parametrize("options", [{"placement": "chip"}, {"kernel": 10, "residual": False}])
def test_a_variant_deploys_as_it_trains(options):
    model, x = built(neuron="lif", attention="yao-seq-time", **options), noise(SMALL, 6)
    for _ in range(60):  # for the batch norms' statistics
        model(torch.tensor(x).float())
    with torch.no_grad():
        expected = model.eval()(torch.tensor(x)).numpy()
    assert np.ptp(expected, axis=0).min() > 0
    np.testing.assert_allclose(model.export().scores(x), expected, rtol=1e-6, atol=1e-7)


def test_the_published_counts_give_the_published_energies():
    """Table II's rates are the means of the two data sets, and its tables price a MAC at 4.9 pJ."""
    scores, counts = paper_named("nisnn").tables[:2]
    for scored, counted in zip(scores.rows, counts.rows, strict=True):
        mac, ac = (float(cell.replace(",", "") or 0) for cell in counted.published[1:])
        energy = np.mean([float(cell) for cell in scored.published[2:]])
        assert energy == pytest.approx((4.9 * mac + 0.9 * ac) / 1e6, abs=0.005), scored.name


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"maps": 12}, "multiple of 8"), ({"placement": "chip", "maps": 300}, "maps=256")],
)
def test_sizes_that_cannot_work_are_refused(options, advice):
    with pytest.raises(InputError, match=advice):
        built(**options)


@pytest.mark.timeout(120)
def test_both_nilif_layers_run_in_the_windowed_graph(trained, simulated):
    decoder = trained("nisnn", neuron="lif", attention="yao-channel-seq-time", pretrain=False)
    result = verify(decoder, simulated[:3], backend="lava-windowed")
    assert result.passed, result.first_difference
    assert {"nilif1", "nilif2"} <= {layer.name for layer in result.layers if layer.spikes}


@pytest.mark.parametrize("windowed", [False, True])
def test_each_nilif_layer_has_its_process(windowed, trained):
    from lava_eeg import proc  # isort: skip
    from lava.magma.compiler.compiler_graphs import find_processes

    from lava_eeg.runtime.graph import DecoderGraph

    graph = DecoderGraph(trained("nisnn"), windowed=windowed, record=False, loihi=None)
    neurons = [p for p in find_processes(graph._encoder) if isinstance(p, proc.NiLIF)]
    assert sorted(p.a_in.shape for p in neurons) == [(4, 4, 8), (8, 8, 8)]


def test_a_file_from_before_the_blocks_keeps_its_neuron(simulated):
    """It has neuron=lif, and was trained on `simulated` when that subtracted after the leak."""
    older = load(Path(__file__).with_name("nisnn-lif-format-1.net"))
    scores = [[0.5164951, 0.1563629], [0.5306658, 0.1553356]]
    np.testing.assert_allclose(older.scores(simulated[:2]), scores, rtol=1e-5)
    assert altered_stages(older.network, torch_model(older, as_stored=True).export()) == []
    tuned = calibrate(older, simulated[:30], fine_tune=1)
    assert [stage.reset for stage in tuned.network.stages if stage.kind == "nilif"] == [None] * 2
    assert altered_stages(tuned.network, torch_model(tuned).export()) == []
