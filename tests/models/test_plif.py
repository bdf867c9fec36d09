"""`plif` against its paper: Table I, the energy equations, fusion and the ablations."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from lava_eeg import InputError, SpikingClassifier, Trials, verify
from lava_eeg.energy import profile, profiling
from lava_eeg.evaluation import evaluate
from lava_eeg.modelfile.nir import export_nir
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.models.base import Signal
from lava_eeg.models.options import Recipe
from lava_eeg.models.registry import MODELS, resolve_options
from lava_eeg.neurons import MEMBRANES
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.runtime.decoder import Decoder
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.stages.base import papers_convention
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.training.loop import Examples, Trainer


def built(n_chans=80, n_times=100, n_classes=3, **options):
    signal = Signal(tuple(map(str, range(n_chans))), n_times, 100 / 0.3, n_classes)
    return MODELS["plif"](signal, resolve_options("plif", options)[0])


def fitted(trials, **options):
    options = {"epochs": 1, "validation": 0, "batch_size": 4} | options
    return SpikingClassifier("plif", options=options).fit(trials).decoder_


def costs(decoder, trials):
    with papers_convention():
        return {stage.name: stage for stage in profile(decoder, trials).stages}


@pytest.fixture(scope="module")
def reaching():
    """The reaching task's shape, with 184 spikes in each trial: a rate of 2.3%."""
    trial = np.repeat([0, 1, 2], [8000 - 182, 180, 2])
    counts = np.random.default_rng(0).permuted(np.tile(trial, (6, 1)), axis=1)
    return Trials(counts.reshape(6, 80, 100), [0, 1, 2] * 2, sfreq=100 / 0.3, kind="counts")


@pytest.fixture(scope="module")
def reacher(reaching):
    return fitted(reaching)


@pytest.fixture(scope="module")
def counts():
    rng, y = np.random.default_rng(0), np.arange(48) % 2
    spikes = rng.poisson(rng.uniform(0.2, 3, (2, 10, 1))[y], (48, 10, 12))
    return Trials(spikes, y, sfreq=20, kind="counts")


def test_the_layers_are_those_of_table_1():
    model = built()
    sizes = {name.removeprefix("layers."): p.numel() for name, p in model.named_parameters()}
    assert sizes == {
        "temporal.weight": 80 * 40 * 64,
        "temporal.norm.log_gain": 40,
        "temporal.norm.shift": 40,
        "encoder.neuron.logit": 1,
        "spatial.block.synapse.weight": 64,
        "spatial.block.neuron.norm.log_gain": 40,
        "spatial.block.neuron.norm.shift": 40,
        "spatial.block.neuron.logit": 1,
        "classify.linear.weight": 40 * 3,
    }
    shapes = model.export().shapes
    assert [shapes[name] for name in ("encoder", "spatial", "features", "classify")] == [
        *[(100, 40)] * 2,
        (40,),
        (3,),
    ]


@pytest.mark.parametrize(
    ("n_chans", "ratio", "width"), [(80, 0.25, 20), (80, 2, 160), (66, 0.25, 16), (66, 0.5, 33)]
)
def test_the_widths_of_the_papers_sweeps(n_chans, ratio, width):
    layers = built(n_chans, hidden_ratio=ratio, fusion=True, projection=32).layers
    assert layers["temporal"].weight.shape == (width, n_chans, 64)
    # Equation 14: C T d / b + Ch d.
    assert layers["project_counts"].linear.weight.numel() == n_chans * 100 * 32 // 10
    assert layers["project_deep"].linear.weight.numel() == width * 32
    assert layers["classify"].linear.weight.shape == (3, 64)


def test_counts_reach_the_network_as_they_are_and_cost_what_equation_11_says(reacher, reaching):
    np.testing.assert_array_equal(
        reacher.preprocessor.transform(reacher.windows(reaching)), reaching.X
    )
    stages = costs(reacher, reaching)
    assert (stages["temporal"].mac, stages["temporal"].ac) == (0, pytest.approx(471_040))
    assert stages["preprocessing"].energy_uj == 0
    assert 0.4239 < sum(stage.energy_uj for stage in stages.values()) < 0.56


@pytest.mark.parametrize(
    ("settings", "as_events"),
    [
        ({"scale": "training"}, True),
        ({"scale": "none", "reference": "average"}, True),
        ({"scale": "trial"}, False),
        ({"scale": "none", "baseline": True}, False),
        ({"scale": "none", "band": (0, 40)}, False),
    ],
)
def test_only_what_the_weights_can_take_up_leaves_counts_events(
    reacher, reaching, settings, as_events
):
    preprocessor = Preprocessor.fit(reaching, Preprocessing(**settings))
    temporal = costs(Decoder(reacher.revised(preprocessor=preprocessor)), reaching)["temporal"]
    expected = (0, 471_040) if as_events else (20_480_000, 0)  # equations 11 and 12
    assert (temporal.mac, temporal.ac) == pytest.approx(expected)


def test_z_scoring_is_the_same_as_other_weights_on_the_events(reacher, reaching):
    scaling = Preprocessor.fit(reaching, Preprocessing(scale="training"))
    conv, events = reacher.network.encoder[0], reaching.X.swapaxes(1, 2)
    folded = replace(conv, weight=conv.weight / scaling.std[:, None], bias=0)
    bias = conv.run(scaling.transform(0 * reaching.X[:1]).swapaxes(1, 2))  # one for each step
    scaled = conv.run(scaling.transform(reaching.X).swapaxes(1, 2))
    np.testing.assert_allclose(folded.run(events) + bias, scaled, atol=1e-4)


@pytest.mark.filterwarnings("ignore")
def test_rates_are_not_events(reacher, reaching):
    assert costs(reacher, reaching.X * 0.9)["temporal"].mac == pytest.approx(20_480_000)


def test_a_profile_runs_each_chip_layer_once(reacher, reaching, monkeypatch):
    profile(reacher, reaching)  # so that the network knows its shapes
    seen, summed = [], ChipLayer.synaptic_input
    monkeypatch.setattr(
        ChipLayer, "synaptic_input", lambda layer, x: seen.append(len(x)) or summed(layer, x)
    )
    profile(reacher, reaching)
    assert sum(seen) == len(reaching)


def test_evaluate_prices_events_too_and_does_not_check_the_fit(counts, monkeypatch):
    monkeypatch.delattr(profiling, "run_with_peaks")
    options = {"epochs": 1, "validation": 0}
    with papers_convention():
        (result,) = evaluate(counts, models=["plif"], options=options, split="kfold", folds=2)
    temporal = counts.X.sum() / 48 * 8 * 8 * 0.9e-6
    assert temporal < result.energy_uj < 1.1 * temporal


def test_a_dropped_channel_of_counts_keeps_its_mean():
    windows = torch.tensor([2.0, 5.0]).view(1, 2, 1) + torch.tensor([-1.0, 1.0]).repeat(40, 2, 1)
    examples, recipe = Examples(windows, torch.arange(40) % 2), Recipe(channel_dropout=0.5)
    trainer = Trainer(built(2, 2, 2), recipe, examples, None, mirror=None, seed=0, device="cpu")
    torch.manual_seed(0)
    x, _ = next(trainer._epoch_batches())
    assert {tuple(row) for row in x[:, 1].tolist()} == {(5, 5), (3, 7)}


def test_without_the_temporal_layer_the_counts_go_to_the_chip(counts):
    decoder = fitted(counts, temporal_conv=False, fusion=True, segments=4)
    np.testing.assert_array_equal(decoder.encode(counts), counts.X.swapaxes(1, 2))
    stages, spikes = costs(decoder, counts), counts.X.sum(axis=2).mean(axis=0)
    reached = np.count_nonzero(decoder.network.chip[0].weight, axis=0)
    assert (stages["spatial"].mac, stages["spatial"].ac) == pytest.approx((0, spikes @ reached))
    assert stages["encoder"].energy_uj == 0
    assert (stages["segments"].mac, stages["segments"].ac) == pytest.approx((0, spikes.sum()))


def test_without_the_spatial_layer_the_chip_only_relays(counts):
    trace = fitted(counts, spatial_conv=False).network.trace(counts.X)
    assert trace["encoder"].any()
    np.testing.assert_array_equal(trace["relay"], trace["encoder"])


@pytest.mark.parametrize("neuron", MEMBRANES)
def test_every_neuron_learns_and_is_saved_as_trained(counts, neuron):
    decoder = fitted(counts, epochs=2, learning_rate=0.05, neuron=neuron)
    assert (decoder.predict(counts).astype(str) == counts.y).mean() > 0.9
    with torch.no_grad():
        trained = torch_model(decoder).trace(torch.tensor(counts.X))
    for name in ("encoder", "spatial"):
        np.testing.assert_array_equal(decoder.network.trace(counts.X)[name], trained[name])


@pytest.mark.timeout(120)
@pytest.mark.parametrize(
    "options",
    [{"neuron": "izhikevich", "fusion": True}, {"neuron": "lif", "temporal_conv": False}],
    ids=lambda options: options["neuron"],
)
def test_our_process_and_counts_on_the_chip_run_in_lava_spike_for_spike(counts, options):
    result = verify(fitted(counts, **options), counts[:4])
    assert result.passed, result.first_difference
    assert "spatial" in {layer.name for layer in result.layers if layer.spikes}


def test_the_chip_and_nir_refuse_a_nonlinear_neuron_by_name(counts, tmp_path, monkeypatch):
    decoder = fitted(counts[:8], neuron="qif")
    with pytest.raises(InputError, match="NIR has no QIF neuron"):
        export_nir(decoder, tmp_path / "m.nir")
    monkeypatch.setattr(Loihi2, "_is_installed", lambda self: True)
    with pytest.raises(InputError, match=r"(?i)qif neurons"):
        Loihi2().check(decoder)


@pytest.mark.parametrize(
    ("name", "options"),
    [("whole", {}), ("ablated", {"temporal_conv": False, "spatial_conv": False})],
)
def test_weights_of_version_0_1_give_the_scores_that_they_gave(name, options):
    saved = np.load(Path(__file__).with_name("plif_first_layout.npz"))
    model = built(5, 10, 2, **options, **MODELS["plif"].older_options)
    model.load_arrays({k.split("/")[1]: saved[k] for k in saved if k.startswith(f"{name}/")})
    model.load_arrays(model.state_arrays())  # as after fine-tuning
    with torch.no_grad():
        np.testing.assert_allclose(model.eval()(torch.tensor(saved["windows"])), saved[name])
    np.testing.assert_allclose(model.export().scores(saved["windows"]), saved[name])


def test_the_counts_of_ten_segments_reach_the_scores():
    options = resolve_options("plif", {"fusion": True, "projectors": "none"})[0]
    model = MODELS["plif"](Signal(("a", "b", "c"), 40, 50.0, 2), options).eval()
    spikes = np.random.default_rng(0).poisson(2, (5, 3, 40)).astype(np.float32)
    # Sums of four bins, over the root of four; ordered by segment, then channel.
    counts = (spikes.reshape(5, 3, 10, 4).sum(axis=3) / 2).swapaxes(1, 2).reshape(5, 30)
    classify = model.layers["classify"].linear
    with torch.no_grad():
        classify.weight[:, :-30] = 0  # the deep features
        expected = counts @ classify.weight[:, -30:].numpy().T + classify.bias.numpy()
        np.testing.assert_allclose(model(torch.tensor(spikes)), expected, atol=1e-5)
    np.testing.assert_allclose(model.export().scores(spikes), expected, atol=1e-5)
