"""Each order that is priced gives the same output with the same weights, at the priced cost."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from lava_eeg import Decoder, SpikingClassifier, Trials
from lava_eeg.baselines.classical import BinnedLogistic, CspLda, csp_filters, log_power
from lava_eeg.baselines.networks.cost import count_cheapest, count_torch
from lava_eeg.energy import profile
from lava_eeg.energy.front_end import Opening, front_end
from lava_eeg.evaluation import evaluate
from lava_eeg.preprocessing import Preprocessing, Preprocessor
from lava_eeg.preprocessing.filters import filter_windows
from lava_eeg.stages.base import papers_convention
from lava_eeg.stages.network import run_stages


def braindecode(name, n_chans, n_times=480):
    models = pytest.importorskip("braindecode.models")
    torch.manual_seed(0)
    module = getattr(models, name)(n_chans=n_chans, n_outputs=2, n_times=n_times)
    for part in module.modules():
        if isinstance(part, nn.BatchNorm2d):  # as after training, so that they are not idle
            for values in (part.weight.data, part.bias.data, part.running_mean, part.running_var):
                values.uniform_(0.5, 1.5)
    return module.eval()


def conv(weight, bias=None, **settings):
    outputs, inputs, *size = weight.shape
    layer = nn.Conv2d(inputs * settings.get("groups", 1), outputs, size, **settings)
    layer.weight.data, layer.bias.data = weight, torch.zeros(outputs) if bias is None else bias
    return layer


def assert_same_at_the_priced_cost(module, reordered, n_chans):
    x = torch.randn(3, n_chans, 480)
    with torch.no_grad():
        torch.testing.assert_close(reordered(x), module(x), rtol=1e-3, atol=1e-4)
    opening, mac, ac = count_cheapest(module, n_chans, 480)
    assert (mac + opening.filters * n_chans * 480, ac) == count_torch(reordered, n_chans, 480)


def test_eegnet_is_priced_spatial_first():
    module = braindecode("EEGNet", 64)
    norm, spatial = module.bnorm_temporal, module.conv_spatial.weight.detach()
    gain = (norm.weight / (norm.running_var + norm.eps).sqrt()).detach()
    shift = (norm.bias - gain * norm.running_mean).detach()
    temporal = (module.conv_temporal.weight * gain.view(-1, 1, 1, 1)).detach()
    bias = shift.repeat_interleave(2) * spatial.sum((1, 2, 3))
    reordered = nn.Sequential(
        *list(module)[:2],
        conv(spatial),
        conv(temporal.repeat_interleave(2, 0), bias, groups=16, padding=(0, 32)),
        *list(module)[5:],
    )
    assert_same_at_the_priced_cost(module, reordered, 64)
    assert count_torch(module, 64, 480)[0] > 15 * count_torch(reordered, 64, 480)[0]


def test_eegnet_on_one_channel_is_priced_as_written():
    module = braindecode("EEGNet", 1)
    assert_same_at_the_priced_cost(module, module, 1)


def merged(temporal, spatial):
    """One convolution, as (outputs, 1, channels, taps), and its bias."""
    across = spatial.weight.detach().flatten(2)
    weight = torch.einsum("ofc,fk->ock", across, temporal.weight.detach().flatten(1))
    bias = across.sum(2) @ temporal.bias.detach()
    return weight[:, None], bias if spatial.bias is None else bias + spatial.bias.detach()


def test_conformer_is_priced_with_its_first_layers_as_one():
    module = braindecode("EEGConformer", 8)
    reordered = copy.deepcopy(module)
    layers = reordered.patch_embedding.shallownet
    layers[0], layers[1] = conv(*merged(layers[0], layers[1])), nn.Identity()
    assert_same_at_the_priced_cost(module, reordered, 8)


@pytest.mark.parametrize("name", ["ShallowFBCSPNet", "Deep4Net"])
def test_convnets_are_priced_with_their_first_layers_as_one(name):
    module = braindecode(name, 8)
    weight, bias = merged(module.conv_time_spat.conv_time, module.conv_time_spat.conv_spat)
    layers = list(module)
    reordered = nn.Sequential(*layers[:2], conv(weight.transpose(2, 3), bias), *layers[3:])
    assert_same_at_the_priced_cost(module, reordered, 8)


def test_evaluate_prices_eegnet_in_that_order():
    pytest.importorskip("braindecode")
    X = np.random.default_rng(0).normal(size=(12, 64, 560))
    trials = Trials(X, np.arange(12) % 2, sfreq=160, tmin=-0.5, subject=np.arange(12) // 4)
    [result] = evaluate(trials, "eegnet", only_folds=[1], options={"epochs": 1})
    network = 16 * 64 * 480 + 16 * 64 * 481 + 2 * 16 * 16 * 121 + 2 * 16 * 15
    pooling = 16 * 481 + 16 * 121
    baseline_and_scale = np.array([64 + 2 * 64 * 480, 64 * 560 + 64 * 480])
    counts = baseline_and_scale + np.array([network, pooling])
    elus = 16 * 481 + 16 * 120  # a comparison each, and a function of about half
    counts = counts + np.array([elus / 2, 1.5 * elus])
    assert result.energy_uj == pytest.approx(counts @ [4.6e-6, 0.9e-6], rel=2e-3)


def across_channels(preprocessor):
    """The average reference and the alignment as one matrix."""
    n_chans = len(preprocessor.channels)
    return preprocessor.alignment @ (np.eye(n_chans) - 1 / n_chans)


def test_csp_is_priced_with_its_filters_before_the_band_pass(simulated):
    learner = CspLda(name="csp-lda", preprocessing={"align": True, "reference": "average"})
    fitted = learner.fit(simulated)
    preprocessor, raw = fitted.preprocessor, simulated.X[:5]
    filters = csp_filters(preprocessor.transform_training(simulated), simulated.y)[1:]
    sources = filter_windows(filters @ across_channels(preprocessor) @ raw, (8, 30), None, 80)
    np.testing.assert_allclose(
        np.log(np.mean(sources[..., 40:] ** 2, axis=2)),
        log_power(preprocessor.transform(raw), filters),
        atol=1e-3,
    )
    spatial, sections = 6 * 8 * 120, 6 * 2 * 4 * (40 + 120 + 40)
    squares_and_weights, logarithms = 6 * 80 + 6, 6
    cost = fitted.cost(simulated)
    assert cost.mac == spatial + 2 * sections + squares_and_weights + logarithms
    assert cost.ac == sections + logarithms
    with papers_convention():
        assert fitted.cost(simulated)[:2] == (spatial + 5 * sections + squares_and_weights, 0)


def test_a_filtered_linear_model_is_priced_as_a_weight_for_each_sample(simulated):
    settings = {"band": (0, 8), "sfreq": 40, "reference": "average", "scale": "training"}
    fitted = BinnedLogistic(name="linear", preprocessing=settings).fit(simulated)

    def score(X):
        shares = fitted.probabilities(simulated[np.zeros(len(X), int)].replace(X=X))
        return np.log(shares[:, 1] / shares[:, 0])

    offset = score(np.zeros((1, 8, 120)))
    weights = (score(100 * np.eye(8 * 120).reshape(-1, 8, 120)) - offset) / 100
    direct = simulated.X.reshape(len(simulated), -1) @ weights + offset
    np.testing.assert_allclose(direct, score(simulated.X), atol=1e-3)
    assert fitted.cost(simulated).energy_uj == pytest.approx(4.6e-6 * 8 * 120)


def test_the_baseline_of_a_linear_model_folds_into_its_weights(simulated):
    fitted = BinnedLogistic(name="linear").fit(simulated)
    sums = np.add.reduceat(simulated.X.astype(float), [0, *range(40, 120, 8)], axis=2)
    features = np.column_stack([sums.reshape(len(sums), -1), np.ones(len(sums))])
    shares = fitted.probabilities(simulated)
    scores = np.log(shares[:, 1] / shares[:, 0])
    assert features.shape == (120, 8 * 11 + 1)
    np.testing.assert_allclose(features @ np.linalg.pinv(features) @ scores, scores, atol=1e-4)
    assert fitted.cost(simulated).energy_uj == pytest.approx(4.6e-6 * 8 * 11 + 0.9e-6 * 8 * 120)


def test_our_spatial_filters_move_first_only_where_all_before_them_is_linear(simulated):
    settings = {"band": (8, 30), "align": True, "reference": "average", "baseline": False}
    options = {"epochs": 1, "spatial": 4}
    decoder = SpikingClassifier(options=options, preprocessing=settings | {"scale": "none"})
    decoder = decoder.fit(simulated).decoder_
    preprocessor, raw = decoder.preprocessor, simulated.X[:3]
    matrix = decoder.network.encoder[0].weight @ across_channels(preprocessor)
    first = filter_windows(matrix @ raw, (8, 30), None, 80)[..., 40:].swapaxes(1, 2)
    expected = decoder.network.trace(preprocessor.transform(raw))["spatial"]
    np.testing.assert_allclose(first, expected, atol=1e-3)
    macs = {stage.name: stage.mac for stage in profile(decoder, raw).stages}
    assert (macs["spatial"], macs["preprocessing"]) == (4 * 8 * 120, 4 * 16 * 200)

    scaled = replace(preprocessor, settings=replace(preprocessor.settings, scale="trial"))
    stages = profile(Decoder(decoder.revised(preprocessor=scaled)), raw).stages
    macs = {stage.name: stage.mac for stage in stages}
    # The reference still folds into the alignment.
    assert (macs["spatial"], macs["preprocessing"]) == (4 * 8 * 80, 8 * (16 * 200 + 10 * 80))


def test_decimation_comes_before_the_spatial_filters_and_gains_fold_into_them(simulated):
    options = {"epochs": 1, "spatial": 4, "sample_rate": 40}
    settings = {"scale": "training", "baseline": False, "reference": "average"}
    decoder = SpikingClassifier(options=options, preprocessing=settings).fit(simulated).decoder_
    preprocessor, (trace, costs) = decoder.preprocessor, traced(decoder, simulated[:2])
    scaled = decoder.network.encoder[1].weight / preprocessor.std
    means = simulated.X[:2, :, 40:].reshape(2, 8, 40, 2).mean(axis=3)
    direct = scaled @ (np.eye(8) - 1 / 8) @ means - (scaled @ preprocessor.mean)[:, None]
    np.testing.assert_allclose(direct.swapaxes(1, 2), trace["spatial"], atol=1e-4)
    found = [(costs[name].mac, costs[name].ac) for name in ("preprocessing", "decimate", "spatial")]
    assert found == [(0, 0), (0, 8 * 80), (4 * 8 * 40, 0)]

    # With a low-pass, it is cheaper to filter and to decimate only the four sources.
    filtered = replace(preprocessor, settings=replace(preprocessor.settings, band=(0, 8)))
    _, costs = traced(Decoder(decoder.revised(preprocessor=filtered)), simulated[:2])
    assert (costs["spatial"].mac, costs["decimate"].ac) == (4 * 8 * 120, 4 * 80)


@pytest.mark.parametrize(("model", "mac"), [("plif", 0), ("dense-lif", 0), ("nisnn", 8 * 80)])
def test_gains_fold_only_into_weights_that_all_the_input_passes(trained, simulated, model, mac):
    decoder = trained(model)
    gains = Preprocessor.fit(simulated, Preprocessing(scale="training"))
    assert profile(Decoder(decoder.revised(preprocessor=gains)), simulated[:1]).stages[0].mac == mac


def test_one_channels_spatial_weights_fold_into_the_temporal_filters(simulated):
    trials = simulated[:30].pick("C3")
    decoder = SpikingClassifier(epochs=1).fit(trials).decoder_
    (spatial, temporal, *_), (trace, costs) = decoder.network.encoder, traced(decoder, trials[:2])
    folded = replace(temporal, weight=temporal.weight * spatial.weight[:, 0])
    np.testing.assert_allclose(
        folded.run(trace["input"].repeat(32, 2)), trace["temporal"], atol=1e-9
    )
    taps_in_window = sum(min(24, 2 * step) for step in range(1, 41))
    assert (costs["spatial"].mac, costs["temporal"].mac) == (0, 32 * taps_in_window)


def test_resampling_is_counted_and_follows_the_spatial_filters():
    trials = Trials(np.random.default_rng(0).normal(size=(2, 16, 2000)), sfreq=200)
    preprocessor = Preprocessor.fit(trials, Preprocessing(sfreq=100, scale="none"))
    plain = front_end(preprocessor, Opening(), trials).resampling.mac
    # Ten lobes on each side: 40 taps, of which every second but the middle one is zero.
    assert plain == pytest.approx(16 * 1000 * 21, rel=0.01)
    moved = front_end(preprocessor, Opening(filters=2), trials)
    assert (moved.resampling.mac, moved.weights.mac) == (plain / 8, 2 * 16 * 2000)
    filters = np.random.default_rng(1).normal(size=(2, 16))
    np.testing.assert_allclose(
        preprocessor.span.cut(filters @ trials.X, 0, 200),
        filters @ preprocessor.windows(trials),
        atol=1e-4,
    )


def traced(decoder, trials):
    trace = decoder.network.trace(decoder.preprocessor.transform(decoder.windows(trials)))
    return trace, {stage.name: stage for stage in profile(decoder, trials).stages}


def assert_one_matrix(network, names, sources):
    """The stages `names` give what one matrix from each of the `sources` gives."""
    stages = [stage for stage in network.stages if stage.name in names]
    zeros = {name: np.zeros((1, *value.shape[1:])) for name, value in sources.items()}
    offset = scores = run_stages(stages, dict(zeros))
    for name, value in sources.items():
        units = np.eye(value[0].size).reshape(-1, *value.shape[1:])
        silent = {other: zero.repeat(len(units), 0) for other, zero in zeros.items()}
        matrix = run_stages(stages, silent | {name: units}) - offset
        scores = scores + value.reshape(len(value), -1) @ matrix
    np.testing.assert_allclose(scores, run_stages(stages, dict(sources)), atol=1e-9)


def test_filterbanks_readout_is_priced_as_one_matrix(decoder, simulated):
    trace, costs = traced(decoder, simulated[:4])
    spikes = trace["chip1"]
    assert_one_matrix(decoder.network, ("time_weights", "features", "classify"), {"chip1": spikes})
    assert costs["time_weights"].energy_uj == costs["classify"].mac == 0
    assert costs["classify"].ac == 2 * spikes.sum() / 4


def test_plifs_projections_are_priced_with_its_classifier(trained, simulated):
    decoder = trained("plif", fusion=True)
    trace, costs = traced(decoder, simulated[:4])
    sources = {name: trace[name] for name in ("deep", "counts")}
    names = ("project_deep", "project_counts", "features", "classify")
    assert_one_matrix(decoder.network, names, sources)
    assert costs["project_deep"].mac == costs["project_counts"].mac == 0
    assert costs["segments"].mac == 8 * 80
    assert costs["classify"].mac <= 2 * (trace["deep"].size + trace["counts"].size) / 4


def test_nisnns_last_layers_and_batch_norm_are_folded(trained, simulated):
    decoder = trained("nisnn-cnn", attention="conv-seq")
    trace, costs = traced(decoder, simulated[:4])
    assert_one_matrix(decoder.network, ("hidden", "classify"), {"features": trace["features"]})
    n_features = np.count_nonzero(trace["features"]) / 4
    assert (costs["hidden"].mac, costs["classify"].mac) == (0, 2 * n_features)

    stages = {stage.name: stage for stage in decoder.network.stages}
    first, norm = stages["conv1"], stages["norm1"]
    folded = replace(
        first, weight=first.weight * norm.gain[:, None, None], bias=norm.run(first.bias)
    )
    np.testing.assert_allclose(folded.run(trace["pieces"]), trace["norm1"], atol=1e-9)
    assert costs["norm1"].mac == 0 < costs["norm2"].mac
    merged = stages["attention"].merged_operations(trace["map"][:1])
    assert costs["attention"].mac == merged.mac + merged.neuron_mac
