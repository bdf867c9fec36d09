"""`nisnn-vision` against Table V, written out in plain torch, and from the command line."""

import json
import math

import numpy as np
import pytest
import torch
from event_files import write_bars
from nilif_matrices import leak_matrices, matrix_nilif
from torch.nn import functional

from lava_eeg import InputError, SpikingClassifier, load, read_trials
from lava_eeg.blocks import nilif
from lava_eeg.blocks.dynamics import reverse_axes
from lava_eeg.data.frames import pixel_names
from lava_eeg.energy import profile
from lava_eeg.models.base import Signal
from lava_eeg.models.layers.frames import FoldedNiLif, Frames
from lava_eeg.models.registry import MODELS, resolve_options
from lava_eeg.report.weight_figures import plot_weight_distributions
from lava_eeg.stages.base import papers_convention

SMALL = {"filters": 4, "epochs": 6, "batch_size": 8, "validation": 0}


def built(steps, n_classes, **options):
    torch.manual_seed(0)
    signal = Signal(pixel_names(), steps, 100.0, n_classes)
    return MODELS["nisnn-vision"](signal, resolve_options("nisnn-vision", options)[0])


def test_the_shapes_are_those_of_table_v():
    shapes = built(2, 11).export().shapes
    assert [shapes[name] for name in ("frames", "nilif1", "pool1", "nilif2", "pool2")] == [
        (2, side, side, maps) for side, maps in [(32, 2), (28, 64), (14, 64), (10, 64), (5, 64)]
    ]
    assert (shapes["last_step"], shapes["classify"]) == ((1, 11), (11,))


def iterative_lif(x, leak, norm):
    """Equation 2, with the norm on what the potential would be without resets."""
    free, resets, spikes = 0, 0, [torch.zeros_like(x[..., 0])]
    for drive in x.unbind(-1):
        free, resets = leak * free + drive, leak * (resets + 0.5 * spikes[-1])
        spikes.append((norm(free[..., None])[..., 0] - resets > 0.5).double())
    return torch.stack(spikes[1:], -1)


@pytest.mark.parametrize("neuron", ["nilif", "lif"])
@torch.no_grad()
def test_each_deployed_layer_is_the_papers(neuron):
    model, leak = built(6, 3, filters=3, neuron=neuron), math.exp(-1 / 2)
    counts = torch.poisson(torch.full((4, 2048, 6), 0.2))
    for _ in range(25):  # for the norms' statistics
        model(counts)
    trace = model.export().trace(counts.numpy())

    def paper_order(name):  # batch, channel, y, x, time
        return reverse_axes(torch.tensor(trace[name].copy()).double())

    def at_each_step(function, x):
        return torch.stack([function(image) for image in x.unbind(-1)], -1)

    def fired(x, population):
        own = population.norm

        def norm(e):
            numbers = (own.running_mean, own.running_var, own.log_gain.exp(), own.shift)
            return functional.batch_norm(e, *(n.double() for n in numbers))

        if neuron == "lif":
            return iterative_lif(x, leak, norm)
        return matrix_nilif(x, *leak_matrices(leak, 6), norm)

    def assert_alike(ours, expected, rounding):  # of the deployed integers, near the threshold
        assert expected.mean() > 3 * rounding
        assert (ours != expected).double().mean() < rounding

    assert paper_order("frames")[1, 1, 5, 7, 2] == counts[1, pixel_names().index("x7y5on"), 2]
    for number, source in ((1, "frames"), (2, "pool1")):
        block = model.layers[f"conv{number}"].block
        kernel = block.synapse.weight[..., 0].double()
        drive = at_each_step(lambda x, k=kernel: functional.conv2d(x, k), paper_order(source))
        spikes = paper_order(f"nilif{number}")
        assert_alike(spikes, fired(drive, block.neuron), 0.005)
        pooled = at_each_step(lambda x: functional.max_pool2d(x, 2), spikes)
        assert torch.equal(paper_order(f"pool{number}"), pooled)
    block, votes = model.layers["dense"].block, paper_order("dense")[:, -11:]
    own = block.neuron.norm  # whose gain is in the chip's weights, in steps of 1/128
    step = ((own.running_var + 1e-5).sqrt() / own.log_gain.exp() / 128)[:, None].double()
    weight = (block.synapse.weight.flatten(1) / step).round().clamp(-128, 127) * step
    assert_alike(votes, fired(weight @ paper_order("features"), block.neuron), 0.01)
    last = model.layers["classify"].linear.double()(votes[..., -1])
    np.testing.assert_allclose(trace["classify"], last, atol=1e-12)


@pytest.mark.parametrize(("n_classes", "hidden", "apart"), [(2, 11, 6), (10, 11, 4), (24, 24, 8)])
def test_the_classes_start_with_codes_that_differ_in_many_spikes(n_classes, hidden, apart):
    classify = built(1, n_classes, filters=1).layers["classify"]
    codes = (classify.linear.weight > 0).float()
    assert codes.shape == (n_classes, hidden) and torch.pdist(codes, p=1).min() >= apart
    assert classify(codes).argmax(1).tolist() == list(range(n_classes))


def test_the_folded_norm_trains_as_the_block_does():
    torch.manual_seed(0)
    block = nilif.Conv({"batch_norm": 3, "fixed_point": False}, 2, 3, 5, pre_hook_fx=None)
    x, pull = torch.poisson(torch.full((2, 5, 9, 8, 2), 0.3)), torch.randn(2, 5, 5, 4, 3)
    spikes = FoldedNiLif(block, stride=1)(x), reverse_axes(block(reverse_axes(x)))
    assert spikes[0].any() and torch.equal(*spikes)
    grads = (torch.autograd.grad(each, list(block.parameters()), pull) for each in spikes)
    torch.testing.assert_close(*grads, rtol=1e-3, atol=1e-4)


def test_training_moves_all_of_a_trials_frames_together():
    torch.manual_seed(0)
    x = torch.zeros(400, 2, 8, 8, 2)
    x[:, :, 4, 3, 1] = 1
    layer = Frames(2, 8, 2, shift=1)
    moved = layer(x.flatten(2))
    assert torch.equal(moved[:, 0], moved[:, 1])
    places = {tuple(place) for place in moved.nonzero()[:, 2:].tolist()}
    assert places == {(i, j, 1) for i in (3, 4, 5) for j in (2, 3, 4)}
    assert torch.equal(layer.eval()(x.flatten(2)), x)


@pytest.fixture(scope="module")
def bars(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bars")
    write_bars(folder / "Train", 12), write_bars(folder / "Test", 3, seed=1)
    return folder


@pytest.fixture(scope="module")
def saved(bars):
    trials = read_trials(bars / "Train", steps=4, bin_by="time")
    SpikingClassifier("nisnn-vision", options=SMALL).fit(trials).decoder_.save(bars / "m.net")
    return bars / "m.net"


def test_a_decoder_bins_new_files_as_it_was_trained(cli, bars, saved):
    result = json.loads(cli("predict", saved, bars / "Test", "--json").out)
    alike = read_trials(bars / "Test", steps=4, bin_by="time")
    shares = [list(row["scores"].values()) for row in result["trials"]]
    np.testing.assert_allclose(shares, load(saved).predict_proba(alike))
    np.testing.assert_array_equal(read_trials(bars / "Test", like=load(saved)).X, alike.X)
    assert result["accuracy"] == 1
    assert saved.stat().st_size < 1 << 20
    assert (
        "with --bin-by time, not count"
        in cli("predict", saved, bars / "Test", "--bin-by", "count").err
    )


def test_frames_that_were_binned_otherwise_are_refused(bars, saved):
    with pytest.raises(InputError, match="binned"):
        load(saved).predict(read_trials(bars / "Test", steps=4, bin_by="count"))


def test_files_outside_class_folders_have_no_labels(saved, bars, tmp_path):
    (tmp_path / "new.bin").write_bytes((bars / "Test/1/00000.bin").read_bytes())
    trials = read_trials(tmp_path, like=load(saved))
    assert trials.y is None and load(saved).predict(trials).tolist() == ["1"]


def test_an_event_costs_an_addition_at_each_synapse_that_it_reaches(saved, bars):
    trials = read_trials(bars / "Test", like=load(saved))[:1]
    reach = np.convolve(np.ones(28), np.ones(5))
    additions = 4 * np.einsum("xypt,x,y->", trials.X.reshape(32, 32, 2, 4), reach, reach)
    with papers_convention():
        stages = profile(load(saved), trials).stages
    (conv1,) = (stage for stage in stages if stage.name == "conv1")
    assert (conv1.mac, conv1.ac) == (0, additions)


def test_the_figure_ends_at_the_saved_weights(saved, decoder):
    weights = load(saved).trained_state()["layers.dense.block.synapse.weight"]
    (axes,) = plot_weight_distributions({"bars": load(saved)}).axes
    assert axes.lines[0].get_xydata()[-1] == pytest.approx([6, np.median(weights)], abs=1e-6)
    outer = axes.collections[0].get_paths()[0].vertices
    assert np.ptp(outer[outer[:, 0] == 6, 1]) == pytest.approx(np.ptp(weights))
    with pytest.raises(InputError, match="no record of its weights"):
        plot_weight_distributions({"eeg": decoder})


def test_the_papers_command_writes_its_table_and_figure(cli, bars, tmp_path):
    quick = ("--epochs", 1, "--set", "filters=2", "--max-trials", 15, "--no-cache")
    outcome = cli("reproduce", "nisnn-vision", bars, "--rows", "*-10", "--out", tmp_path, *quick)
    assert outcome.status == 0, outcome.err
    rows = json.loads((tmp_path / "results.json").read_text())["rows"]
    assert {name: row["n_trials"] for name, row in rows.items()} == {"nilif-10": 3, "lif-10": 3}
    assert (tmp_path / "weights.png").read_bytes().startswith(b"\x89PNG")
