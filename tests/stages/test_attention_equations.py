"""Attention against equations 27 to 31 of the NiSNN-A paper, written out again in einsum.

Indices: b trial, c and e channel, s and r piece, t and u step, h head, d feature.
"""

import numpy as np
import pytest
import torch
from scipy.special import expit, softmax

from lava_eeg.models.layers.attention import HostAttention
from lava_eeg.stages.attention import FORMS, YAO_FORMS, Attention, YaoAttention

B, C, S, T = 2, 3, 4, 4


def by_head(weight):
    return weight.reshape(6, 20, -1)


def linear_attention(tokens, w):
    """Equations 27 and 29, on (..., piece, token)."""
    q, k, v = (
        np.einsum("...sn,hdn->...hsd", tokens + w["position"], by_head(w[name]))
        for name in ("query", "key", "value")
    )
    scores = softmax(np.einsum("...sd,...rd->...sr", q, k) / np.sqrt(20), axis=-1)
    return np.einsum("...hsr,...hrd,hdn->...sn", scores, v, by_head(w["back"].T)), scores


def paper(form, x, w):
    """The output for `x` (B, C, S, T), and the attention that each element receives."""
    if form == "linear-seq":
        out, scores = linear_attention(np.einsum("bcst->bsct", x).reshape(B, S, C * T), w)
        received = np.einsum("bhsr->br", scores)[:, None, :, None] / 6
        return np.einsum("bsct->bcst", out.reshape(B, S, C, T)), received
    if form == "linear-chanseq":
        out, scores = linear_attention(x, w)
        return out, np.einsum("bchsr->bcr", scores)[..., None] / 6
    q, k = (np.einsum("cde,best->bcdst", w[n].reshape(C, 8, C), x) for n in ("query", "key"))
    if form == "conv-seq":  # equation 28
        scores = softmax(np.einsum("bcdst,bcdrt->bsr", q, k), axis=-1)
        attended, received = np.einsum("bsr,bcrt->bcst", scores, x), scores.sum(1)[:, None, :, None]
    elif form == "conv-chanseq":  # equation 30
        scores = softmax(np.einsum("bcdst,bcdrt->bcsr", q, k), axis=-1)
        attended, received = np.einsum("bcsr,bcrt->bcst", scores, x), scores.sum(2)[..., None]
    else:  # equation 31
        scores = softmax(np.einsum("bcdsu,bcdut->bcst", q, k), axis=-1)
        attended, received = scores * x, scores * T
    return w["strength"] * attended + x, received


def merged(form, x, w):
    """The same with products of weights taken beforehand, and its MACs."""
    spent = []

    def product(formula, a, b):
        sizes = dict(
            zip("".join(formula.split("->")[0].split(",")), a.shape + b.shape, strict=True)
        )
        spent.append(np.prod(list(sizes.values())))
        return np.einsum(formula, a, b)

    def normalised(logits):
        spent.append(logits.size)
        return softmax(logits, axis=-1)

    if form.startswith("linear"):
        whole = form == "linear-seq"
        tokens = (x.swapaxes(1, 2).reshape(B, 1, S, -1) if whole else x) + w["position"]
        ask = np.einsum("hdn,hdm->hnm", by_head(w["query"]), by_head(w["key"])) / np.sqrt(20)
        tell = np.einsum("hdn,hdm->hnm", by_head(w["value"]), by_head(w["back"].T))
        asked = product("bcsn,hnm->bchsm", tokens, ask)
        scores = normalised(product("bchsm,bcrm->bchsr", asked, tokens))
        out = product("bchsn,hnm->bcsm", product("bchsr,bcrn->bchsn", scores, tokens), tell)
        return out.reshape(B, S, C, T).swapaxes(1, 2) if whole else out, sum(spent)
    groups = 1 if form == "conv-seq" else C
    ask = np.einsum("gde,gdf->gef", *(w[n].reshape(groups, -1, C) for n in ("query", "key")))
    asked = product("best,gef->bgfst", x, ask)
    if form == "global":
        attended = product("bcst,bcst->bcst", normalised(product("bgfsu,bfut->bgst", asked, x)), x)
    else:
        scores = normalised(product("bgfst,bfrt->bgsr", asked, x))
        attended = product("bcsr,bcrt->bcst", np.broadcast_to(scores, (B, C, S, S)), x)
    return product("bcst,a->bcst", attended, w["strength"]) + x, sum(spent)


@pytest.fixture(params=FORMS)
def case(request):
    """A torch layer, its stage, an input as (B, C, S, T), and the weights."""
    torch.manual_seed(0)
    layer = HostAttention(request.param, T, S, C)
    for weight in layer.parameters():
        weight.data.normal_(0.7 * (weight.numel() == 1), 0.35)
    stage = layer.export(name="attention", inputs=("map",))
    weights = {name: weight.detach().double().numpy() for name, weight in layer.weights.items()}
    return layer, stage, np.random.default_rng(0).normal(size=(B, C, S, T)), weights


def test_the_stage_and_the_torch_layer_follow_the_paper(case):
    layer, stage, x, weights = case
    expected, received = paper(stage.form, x, weights)
    assert np.abs(expected - x).max() > 0.1
    ours = x.swapaxes(1, 3)
    np.testing.assert_allclose(stage.run(ours).swapaxes(1, 3), expected, atol=1e-9)
    np.testing.assert_allclose(stage.emphasis(ours).swapaxes(1, 3), received + 0 * x, atol=1e-9)
    trained = layer(torch.tensor(ours, dtype=torch.float32)).detach().numpy()
    np.testing.assert_allclose(trained.swapaxes(1, 3), expected, atol=1e-3)


def test_merged_weights_give_the_same_at_the_priced_cost(case):
    _, stage, x, weights = case
    out, macs = merged(stage.form, x, weights)
    np.testing.assert_allclose(out, paper(stage.form, x, weights)[0], atol=1e-9)
    assert stage.merged_operations(x.swapaxes(1, 3))[:3] == (macs, x.size, 0)


def test_two_pieces_worked_by_hand():
    query, key = np.zeros((2, 8, 1))
    query[0], key[0] = 1, np.log(3)
    stage = Attention(
        name="a", inputs=(), form="conv-seq", query=query, key=key, strength=np.array([2.0])
    )
    # Piece 0 weighs the two pieces 1:1, and piece 1 weighs them 1:3.
    out = stage.run(np.array([0.0, 1.0]).reshape(1, 1, 2, 1))
    np.testing.assert_allclose(out.ravel(), [0 + 2 * 0.5, 1 + 2 * 0.75])
    assert np.isfinite(stage.run(np.array([0.0, 1e3]).reshape(1, 1, 2, 1))).all()


@pytest.mark.parametrize(
    ("form", "mac"),
    [
        ("linear-seq", 2 * (4 * 5 * 21 * 120 + 6 * 25 * 41)),
        ("linear-chanseq", 2 * 3 * (4 * 5 * 7 * 120 + 6 * 25 * 41)),
        ("conv-seq", 2 * (2 * 35 * 3 * 24 + 25 * (24 * 7 + 1) + 25 * 21 + 105)),
        ("conv-chanseq", 2 * (2 * 35 * 3 * 24 + 3 * 25 * (8 * 7 + 1) + 25 * 21 + 105)),
    ],
)
def test_operations_as_written_for_5_pieces_of_7_steps(form, mac):
    x = np.zeros((2, 7, 5, 3))
    stage = Attention(name="a", inputs=(), form=form, query=x, key=x)
    assert stage.operations(x, x, False)[:3] == (mac, 210, 0)


def test_operations_of_global_attention_on_4_pieces_of_4_steps():
    x = np.zeros((1, 4, 4, 3))
    stage = Attention(name="a", inputs=(), form="global", query=x, key=x)
    assert stage.operations(x, x, False).mac == 2 * 16 * 3 * 24 + 48 * (8 * 4 + 1) + 2 * 48


def test_yaos_attention_worked_by_hand():
    # Two steps of one piece and two channels. The channels' means are 2 and -1, and their
    # maxima 3 and 0. The first matrix gives (2, -3) and (3, -3), and the ReLU (2, 0) and (3, 0).
    x = np.array([[1.0, 0], [3, -2]]).reshape(1, 2, 1, 2)
    first, second = [[1, 0], [-1, 1]], np.log(3) * np.array([[0.2, 9], [-0.2, 9]])
    weights = np.array([first, second])
    stage = YaoAttention(name="attention", inputs=(), form="yao-channel", channel=weights)
    # So the logits are ln 3 and -ln 3, and the factors 3/4 and 1/4.
    np.testing.assert_allclose(stage.run(x).ravel(), [0.75, 0, 2.25, -0.5])
    np.testing.assert_allclose(stage.emphasis(x).ravel(), [1.5, 0.5, 1.5, 0.5])


@pytest.mark.parametrize("form", YAO_FORMS)
def test_yaos_attentions_weigh_one_axis_after_another(form):
    torch.manual_seed(0)
    layer = HostAttention(form, 5, 4, 3).eval()
    stage = layer.export(name="attention", inputs=())
    expected = x = np.random.default_rng(0).normal(size=(B, 5, 4, 3))
    for axis in form.split("-")[1:]:
        letter = {"time": "t", "seq": "s", "channel": "c"}[axis]
        rows = np.einsum(f"btsc->b{letter}{'tsc'.replace(letter, '')}", expected)
        first, second = getattr(stage, axis)
        logits = sum(
            np.einsum("oh,bh->bo", second, np.maximum(np.einsum("hi,bi->bh", first, pooled), 0))
            for pooled in (rows.mean((2, 3)), rows.max((2, 3)))
        )
        expected = np.einsum(f"btsc,b{letter}->btsc", expected, expit(logits))
    np.testing.assert_allclose(stage.run(x), expected, atol=1e-12)
    np.testing.assert_allclose(layer(torch.tensor(x)).detach(), expected, atol=1e-12)


def test_yaos_channel_attention_is_spikingjellys():
    layers = pytest.importorskip("spikingjelly.activation_based.layer")
    torch.manual_seed(0)
    theirs = layers.MultiDimensionalAttention(T=5, C=3, reduction_t=1, reduction_c=1).ca.double()
    weights = np.stack([theirs.sharedMLP[n].weight.detach().reshape(3, 3) for n in (0, 2)])
    stage = YaoAttention(name="attention", inputs=(), form="yao-channel", channel=weights)
    x = torch.randn(B, 5, 3, 4, 1, dtype=torch.float64)  # trial, step, channel, y, x
    expected = (theirs(x) * x).detach()[..., 0].transpose(2, 3)
    np.testing.assert_allclose(stage.run(x[..., 0].transpose(2, 3).numpy()), expected, atol=1e-12)
