"""The baseline networks against their papers' counts, and against sums worked out by hand."""

import mne
import numpy as np
import pytest
import torch
from scipy.special import expit, softmax
from torch import nn
from torch.nn import functional
from torch.utils.flop_counter import FlopCounterMode

from lava_eeg.baselines.networks import NETWORKS, piece_attention
from lava_eeg.baselines.networks.building import build, count, quietly
from lava_eeg.baselines.networks.parts import OnGrid, SelfAttention
from lava_eeg.models.signal import Signal

pytest.importorskip("braindecode")
ROWS = (
    "Fp1 Fpz Fp2 AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 "
    "FT8 T9 T7 C5 C3 C1 Cz C2 C4 C6 T8 T10 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P7 P5 P3 P1 Pz P2 "
    "P4 P6 P8 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz"
)
CAP = ROWS.split()


def network(name, n_chans, n_times, n_classes=2, **options):
    names = CAP if n_chans <= 64 else mne.channels.make_standard_montage("standard_1005").ch_names
    signal = Signal(tuple(names[:n_chans]), n_times, 100.0, n_classes)
    torch.manual_seed(0)
    return build(name, signal, NETWORKS[name].defaults.updated(options)).eval(), signal


def cost(name, *shape, **options):
    return count(name, *network(name, *shape, **options))


def n_parameters(module):
    return sum(parameter.numel() for parameter in module.parameters())


def macs_as_written(module, *shape):
    with torch.no_grad(), quietly(), FlopCounterMode(display=False) as counter:
        module(torch.zeros(1, *shape))
    return counter.get_total_flops() // 2


def array(tensor):
    return tensor.detach().double().numpy()


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize(("n_chans", "n_times", "fusion"), [(96, 12, True), (3, 37, False)])
def test_every_weight_of_every_network_learns(name, n_chans, n_times, fusion):
    module, signal = network(name, n_chans, n_times, 8, fusion=fusion, maps=2)
    with quietly():
        scores = module.train()(torch.randn(4, n_chans, n_times))
    assert scores.shape == (4, 8)
    functional.cross_entropy(scores, torch.arange(4)).backward()
    assert all(p.grad is not None and p.grad.isfinite().all() for p in module.parameters())
    assert count(name, module, signal)[1] > 0


@pytest.mark.parametrize(
    ("name", "reaching", "grasping"),
    [("shallow", 129_243, 106_843), ("eegnet", 2_531, 2_307), ("deformer", 559_803, 502_459)],
)
def test_sizes_are_those_of_the_intracortical_papers_table_7(name, reaching, grasping):
    uncounted = 64 * 50 if name == "deformer" else 0  # the table omits the position embedding
    for n_chans, published in ((80, reaching), (66, grasping)):
        assert n_parameters(network(name, n_chans, 100, 3)[0]) == published + uncounted


def test_kernels_and_pooling_shrink_in_proportion():
    for name in ("shallow", "conformer"):
        parts = list(network(name, 96, 12)[0].modules())
        temporal = next(part for part in parts if isinstance(part, nn.Conv2d))
        pool = next(part for part in parts if isinstance(part, nn.AvgPool2d))
        assert tuple(map(max, (temporal.kernel_size, pool.kernel_size, pool.stride))) == (3, 9, 2)
    eegnet = network("eegnet", 96, 12)[0]
    assert (eegnet.kernel_length, eegnet.depthwise_kernel_length) == (8, 2)
    assert (eegnet.pool1_kernel_size, eegnet.pool2_kernel_size) == (1, 1)
    assert [level.steps for level in network("deformer", 96, 12)[0].levels] == [3, 3, 3, 3]
    assert [level.steps for level in network("deformer", 80, 100)[0].levels] == [25, 12, 6, 3]


@pytest.mark.parametrize(
    "name", ["eegnet", "shallow", "deep", "conformer", "deformer", "cnn-furlan"]
)
def test_no_length_is_left_between_shrunk_and_published_sizes(name):
    shortest = NETWORKS[name].shortest
    for n_times in (2, 6, shortest - 1, shortest):
        with quietly():
            assert network(name, 2, n_times)[0](torch.randn(2, 2, n_times)).shape == (2, 2)


def test_deformers_one_convolution_is_its_temporal_then_spatial_filters():
    filters, x = network("deformer", 5, 100)[0].encoder[0], torch.randn(2, 5, 100)
    filters.spatial.weight.data *= 10
    merged, temporal, spatial = filters(x), filters.temporal, filters.spatial
    maps = functional.conv2d(x[:, None], temporal.weight[:, None], temporal.bias, padding=(0, 5))
    expected = functional.conv2d(maps, spatial.weight[..., None], spatial.bias)[:, :, 0]
    torch.testing.assert_close(merged, expected, atol=1e-4, rtol=1e-4)
    torch.testing.assert_close(spatial.weight.flatten(1).norm(dim=1), torch.full((64,), 2.0))


def test_deformers_cost():
    opening, mac, ac = cost("deformer", 80, 100, 3)
    fine = 64 * 64 * 11 * (50 + 25 + 12 + 6)
    attention = 2 * 16 * 64 * (16 * (2 * 25 + 64) + 12 * 76 + 6 * 70 + 3 * 67)
    coarse = 2 * 64 * 16 * (25 + 12 + 6 + 3)
    assert mac == 64 * 80 * 11 * 100 + fine + attention + coarse + 64 * (3 + 4) * 3
    assert (ac, opening.mixes) == (64 * (100 + 2 * (50 + 25 + 12 + 6)), True)


def test_self_attention_is_the_same_with_its_weights_multiplied_beforehand():
    attention, x = SelfAttention(3, heads=2, size=8), torch.randn(1, 5, 3)
    tokens, expected = array(x[0]), array(attention.combine.bias)
    query, key, value = array(attention.project.weight).reshape(3, 2, 8, 3)
    for head, out in enumerate(array(attention.combine.weight).T.reshape(2, 8, 3)):
        weights = softmax(tokens @ (query[head].T @ key[head]) @ tokens.T / 8**0.5, axis=1)
        expected = expected + weights @ tokens @ (value[head].T @ out)
    np.testing.assert_allclose(array(attention(x)[0]), expected, atol=1e-5)
    assert attention.operations(x) == (2 * (2 * 5 * 3 * 3 + 2 * 5 * 5 * 3), 0)


@pytest.mark.parametrize("name", ["cnn-autthasan", "cnn-huang"])
def test_the_plain_cnn_has_the_operations_of_nisnns_table_2(name):
    module, _ = network(name, 20, 400)
    cutting = macs_as_written(module.cut, 20, 400)
    assert macs_as_written(module, 20, 400) - cutting == 4_810_040
    assert cost(name, 20, 400)[1] == 4_800_000 + 500 * 2  # its two linear layers as one


def test_only_autthasans_has_no_residual():
    x = torch.randn(2, 20, 400)
    for name, passes in (("cnn-autthasan", False), ("cnn-huang", True)):
        module, _ = network(name, 20, 400)
        module.conv.weight.data.zero_()
        with quietly():
            assert (not torch.equal(*module(x))) == passes


def test_lius_and_luos_attentions_have_the_sizes_of_nisnns_table_2():
    liu = macs_as_written(piece_attention.Parallel(20, 10, 10), 20, 10, 10)
    assert liu + 2 * (2000 + 100) == 1_644_200  # with the gain's products, and the softmax
    luo = piece_attention.AmongPositions(20, 10, 10).attention
    once = luo.project.weight.numel() + luo.combine.weight.numel()  # as the paper counts them
    assert once + luo.heads * 100 * 100 * (2 * luo.size + 1) == 2_469_600


def test_lius_attention_with_its_weights_multiplied_beforehand():
    attention, x = piece_attention.Parallel(3, 4, 5), torch.randn(1, 3, 4, 5)
    attention.pieces.gain.data.fill_(0.5)
    attention.steps.gain.data.fill_(-2)

    def among_rows(part, maps):
        key = array(part.key.weight)[..., 0, 0].T
        matrix, bias = key @ array(part.query.weight)[..., 0, 0], key @ array(part.query.bias)
        rows = [maps[:, row] for row in range(maps.shape[1])]
        scores = [[((matrix @ a + bias[:, None]) * b).sum() for b in rows] for a in rows]
        return softmax(scores, axis=1) @ maps

    maps = array(x[0])
    steps = among_rows(attention.steps, maps.swapaxes(1, 2)).swapaxes(1, 2)
    expected = maps + 0.5 * among_rows(attention.pieces, maps) - 2 * steps
    np.testing.assert_allclose(array(attention(x)[0]), expected, atol=1e-4)
    assert attention.pieces.operations(x) == (3 * 3 * 20 + 2 * 4 * 4 * 15, 0)


def test_fans_gates_act_on_each_axis_in_turn():
    gates, x = piece_attention.Gates(3, 4, 5), torch.randn(1, 3, 4, 5)
    expected = array(x[0])
    for (first, _, second, _), others in zip(gates.gates, [(1, 2), (0, 2), (0, 1)], strict=True):
        hidden = np.maximum(array(first.weight) @ expected.mean(others) + array(first.bias), 0)
        gate = expit(array(second.weight) @ hidden + array(second.bias))
        expected = expected * np.expand_dims(gate, others)
    np.testing.assert_allclose(array(gates(x)[0]), expected, atol=1e-6)


def test_zhangs_attention_treats_channels_as_tokens():
    attention, x = piece_attention.AmongChannels(3, 4, 5), torch.randn(1, 3, 4, 5)
    torch.testing.assert_close(attention(x[:, [2, 0, 1]]), attention(x)[:, [2, 0, 1]])
    assert not torch.allclose(attention(x[:, :2]), attention(x)[:, :2])


def test_furlans_cnn_is_his_listing_5():
    module, signal = network("cnn-furlan", 6, 4096, 27)
    features = 32 * 1021  # 4096, 4092, 2046, 2042, 1021
    weights = [16 * 6 * 5, 32 * 16 * 5, features * 128, 128 * 27]
    assert n_parameters(module) == sum(weights) + 16 + 32 + 128 + 27
    assert count("cnn-furlan", module, signal)[1:] == (
        np.dot(weights, [4092, 2042, 1, 1]),
        16 * 4092 + 32 * 2042,
    )


def test_the_grid_holds_each_electrode_in_its_place():
    scalp = OnGrid(CAP)(torch.arange(1.0, 65).view(1, 64, 1))[0, 0, 0]
    assert scalp.shape == (10, 11)
    assert scalp[0].tolist() == [0, 0, 0, 0, 1, 2, 3, 0, 0, 0, 0]
    assert scalp[4].tolist() == list(range(27, 38))


def test_the_loihi_papers_cnns_by_hand():
    convolutions = 15 * 64 * (16 * 160 + 16 * 32 * 80 + 32 * 64 * 40)
    assert cost("cnn-2d", 64, 160)[1] == convolutions + 64 * 64 * 20 * 2
    convolutions = 45 * (16 * 72 * 160 + 16 * 32 * 42 * 80 + 32 * 64 * 42 * 40)
    assert cost("cnn-3d", 64, 160)[1] == convolutions + 64 * 42 * 20 * 2
    scalp = 9 * 110 * (32 + 32 * 64 + 64 * 128) + 110 * 128 * 1024
    lstm = 2 * (4 * 2 * 1024 * 1024 + 3 * 1024)
    assert cost("cnn-lstm", 64, 10)[1] == 10 * (scalp + lstm) + 1024 * 1024 + 1024 * 2


@pytest.mark.parametrize(
    ("projectors", "added"),
    [
        ("both", 49 * 128 + 801 * 128 + 257 * 3),
        ("deep", 49 * 128 + (128 + 801) * 3),
        ("counts", 801 * 128 + (49 + 128) * 3),
        ("none", (48 + 801) * 3),
    ],
)
def test_fusion_replaces_the_classifier(projectors, added):
    module, _ = network("eegnet", 80, 100, 3, fusion=True, projectors=projectors)
    assert n_parameters(module) == 2_531 - 49 * 3 + added


def test_fusion_is_one_matrix_on_deep_features_and_segments():
    module, signal = network("eegnet", 80, 100, 3, fusion=True)
    x = torch.poisson(torch.ones(1, 80, 100))
    features = array(module.backbone(x)[0]), array(x).reshape(800, 10).mean(1)
    halves = np.split(array(module.head.classify.weight), 2, axis=1)
    expected = array(module.head.classify.bias)
    for half, part, values in zip(halves, module.head.projectors.values(), features, strict=True):
        expected = expected + (half @ array(part.weight)) @ values + half @ array(part.bias)
    np.testing.assert_allclose(array(module(x)[0]), expected, atol=1e-5)

    plain, mac, ac = cost("eegnet", 80, 100, 3)
    opening, *fused = count("eegnet", module, signal)
    assert (plain.filters, opening.filters) == (16, 0)
    assert fused == [mac + 16 * 80 * 100 + 800 * 3, ac + 80 * 100]
