"""The RFZero neuron against a trace worked out by hand, its torch block, and Lava's own Process."""

import itertools
from dataclasses import replace

import h5py
import numpy as np
import pytest
import torch

from lava_eeg import Decoder, InputError
from lava_eeg.blocks import Surrogate, cuba, rf_zero, stock_slayer
from lava_eeg.blocks.lowering import link, lower_block
from lava_eeg.energy.chip_fit import fit_of, run_with_peaks
from lava_eeg.modelfile import export_netx, export_nir
from lava_eeg.modelfile.decoder_file import encode_decoder
from lava_eeg.modelfile.netx import read_layers, write_layers
from lava_eeg.neurons.rf_zero import LARGEST_STATE, RfZeroLayer
from lava_eeg.runtime import run_supervised
from lava_eeg.stages.limits import check_layer

pytestmark = pytest.mark.timeout(120)


def layer_of(weight, weight_imag, cos, sin, threshold=0, weight_exp=0):
    shape = (len(weight),)
    return RfZeroLayer(
        name="resonators",
        shape=shape,
        outputs=(0, len(weight)),
        weight=np.array(weight),
        weight_imag=np.array(weight_imag),
        cos_decay=np.full(shape, cos),
        sin_decay=np.full(shape, sin),
        threshold=threshold,
        weight_exp=weight_exp,
    )


def random_layer(n_neurons=6, n_lines=5, density=1.0, **settings):
    """Bands from 2.5 to 40 steps a cycle, so that some cosines are negative."""
    rng = np.random.default_rng(0)
    weights = 2 * rng.integers(-128, 128, (2, n_neurons, n_lines))
    weights *= rng.random(weights.shape) < density
    poles = 32400 * np.exp(2j * np.pi / np.geomspace(2.5, 40, n_neurons))
    return layer_of(*weights, poles.real.astype(int), poles.imag.astype(int), **settings)


def samples(n_steps, n_lines=5, largest=20):
    rng = np.random.default_rng(1)
    return rng.integers(-largest, largest + 1, (2, n_steps, n_lines)).astype(np.float32)


def block_of(layer, **neuron):
    neuron.update(period=8, decay=0.1, threshold=layer.threshold, weight_exp=layer.weight_exp)
    block = rf_zero.Dense(neuron, layer.weight.shape[1], len(layer.weight))
    block.neuron.tune(layer.cos_decay, layer.sin_decay)
    for part, weight in zip((block.synapse.real, block.synapse.imag), layer.matrices, strict=True):
        part.weight.data = torch.tensor(weight / 64).float().view_as(part.weight)
    return block


def run_block(block, x):
    return block(torch.as_tensor(x).transpose(1, 2)).transpose(1, 2)


# Each neuron has its own two lines. A quarter turn and a half a step leave nothing of a first v of
# 0 or 1, and floor one of -1 to -1, which adds 1 to u.
THRESHOLD = 100
CASES = list(itertools.product((-1, 0, 1), repeat=3))  # u less the threshold, v, and v before
FIRING = [(1, 0, -1), (1, 1, -1)]


def boundary_case():
    eye = 2 * np.eye(len(CASES), dtype=int)
    weights = np.hstack([eye, 0 * eye]), np.hstack([0 * eye, eye])
    layer = layer_of(*weights, 0, 1 << 14, THRESHOLD, weight_exp=-1)
    margin, v, before = np.transpose(CASES)
    first = np.r_[0 * margin, before]
    second = np.r_[THRESHOLD + margin - (before < 0), v]
    return layer, np.array([[first, second]], np.float32)


def lava_cases():
    inhibitory = layer_of([[-256, -2]], [[0, 0]], 20000, 25000, weight_exp=-3)
    return {
        "boundary": boundary_case(),
        "dense": (random_layer(threshold=300, weight_exp=-3), samples(120)[:1]),
        "sparse": (random_layer(density=0.3, weight_exp=-2), samples(120)[:1]),
        "inhibitory and real": (inhibitory, samples(120, 2)[:1]),
        "overflowing": (random_layer(), samples(120, largest=100)[:1]),
    }


@pytest.fixture(scope="module")
def on_lava():
    """For each case, the payloads of Lava's own Processes, and the class of their real synapses."""

    def run(cases):
        from lava_eeg import proc  # isort: skip
        from lava.magma.core.run_conditions import RunSteps

        from lava_eeg.proc.resonators.process import Resonators

        results = {}
        for name, (layer, (x,)) in cases.items():
            chip, relay = Resonators(layer, 16), proc.Relay(x.shape[1:])
            relay.s_out.connect(chip.inp)
            feed = proc.Feed(relay.s_in, capacity=len(x) + 1)
            tap = proc.Tap(chip.neuron.s_out, capacity=len(x) + 1)
            relay.run(RunSteps(len(x) + 1, blocking=False), proc.simulator_config())
            for values in [*x, 0 * x[0]]:
                feed.send(values.astype(np.int32))
            payloads = np.array([tap.receive() for _ in range(len(x) + 1)])
            relay.wait()
            relay.stop()
            results[name] = payloads[None, 1:], type(chip.real_synapse).__name__
        return results

    return run_supervised(run, lava_cases())


@pytest.mark.parametrize(
    ("threshold", "sent"), [(0, {4: 63, 8: 21}), (20, {4: 63, 8: 21}), (21, {4: 63}), (63, {})]
)
def test_a_kick_rings_and_sends_its_amplitude_once_a_cycle(threshold, sent):
    # A quarter turn and 3/4 a step, floored: 200, 150i, -112, -84i, 63, 47i, -35, -27i, 21.
    layer = layer_of([[200]], [[0]], 0, 24576, threshold)
    payloads = layer.run(np.eye(10)[:1, :, None])[0, :, 0]
    assert {step: payloads[step] for step in np.flatnonzero(payloads)} == sent


def test_lava_fires_above_the_threshold_on_reaching_the_real_axis(on_lava):
    payloads = on_lava["boundary"][0][0, 1]
    assert [case for case, payload in zip(CASES, payloads, strict=True) if payload] == FIRING
    assert set(payloads) == {0, THRESHOLD + 1}


@pytest.mark.parametrize("case", list(lava_cases()))
def test_every_form_sends_lavas_payloads(case, on_lava):
    layer, x = lava_cases()[case]
    expected = on_lava[case][0]
    assert expected.any()
    peak = np.empty(1)
    np.testing.assert_array_equal(layer.run(x, peak), expected)
    assert (peak[0] > LARGEST_STATE) == (case == "overflowing")

    advance = layer.running()
    pieces = [advance(piece) for piece in np.split(x[0], [1, 1, 50])]
    np.testing.assert_array_equal(np.concatenate(pieces), expected[0])

    block = block_of(layer)
    np.testing.assert_array_equal(run_block(block, x).detach(), expected)
    with stock_slayer():
        np.testing.assert_array_equal(run_block(block, x).detach(), expected)


def test_mostly_zero_weights_use_lavas_sparse_connection(on_lava):
    assert (on_lava["dense"][1], on_lava["sparse"][1]) == ("Dense", "Sparse")


def test_a_long_input_is_weighted_as_a_matrix_product_would():
    layer, x = random_layer(density=0.5), samples(700)
    expected = np.einsum("pnl,btl->bpnt", np.stack(layer.matrices), x)
    np.testing.assert_array_equal(layer.synaptic_input(x), expected)


def test_the_state_bound_holds_for_a_resonant_input_and_is_nearly_reached():
    pole = 32400 * np.exp(2j * np.pi / 10)
    layer = layer_of([[200, 0]], [[0, 120]], int(pole.real), int(pole.imag), weight_exp=-4)
    phase = 2 * np.pi * np.arange(2000) / 10 + 0.1
    x = 30 * np.sign(np.stack([np.cos(phase), np.sin(phase)], axis=1))[None]
    peak = np.empty(1)
    layer.run(x, peak)
    (bound,) = layer.state_bound(30)
    assert 0.6 * bound < peak[0] <= bound <= LARGEST_STATE


def test_an_overflowing_state_does_not_fit_the_chip():
    def fit(case):
        layer, x = lava_cases()[case]
        return fit_of(layer, run_with_peaks(layer, x)[1])

    assert fit("dense").problems == ()
    assert "its 17-bit state overflows in 1 of 1 trials" in fit("overflowing").problems


def test_the_neurons_products_are_counted_and_zero_weights_are_not():
    layer, x = layer_of([[2, 0], [4, 6]], [[0, 0], [8, 0]], 0, 3072), np.full((1, 10, 2), -3.0)
    counts = layer.operations(x, layer.run(x), spikes_in=False)
    assert (counts.mac, counts.updates, counts.neuron_mac) == (40, 20, 80)


@pytest.mark.parametrize("surrogate", [None, Surrogate("exponential", 200, 0.002)])
def test_the_kernels_gradient_is_autograds(surrogate):
    block = block_of(random_layer(threshold=300, weight_exp=-3), surrogate=surrogate)

    def gradients():
        total = run_block(block, samples(80)).sum()
        return torch.autograd.grad(total, list(block.parameters()))

    fused = gradients()
    with stock_slayer():
        for ours, reference in zip(fused, gradients(), strict=True):
            assert reference.abs().min() > 0
            torch.testing.assert_close(ours, reference, rtol=1e-3, atol=1e-4 * ours.abs().max())


def test_the_gradient_is_that_of_the_amplitude():
    # The payloads are proportional to the input's scale, so their sum is its derivative there.
    block = block_of(random_layer(weight_exp=-1))
    scale = torch.ones(1, requires_grad=True)
    total = run_block(block, scale * torch.tensor(samples(200))).sum()
    total.backward()
    assert float(scale.grad) == pytest.approx(float(total), rel=0.01)


def test_a_block_lowers_to_its_layer_and_the_file_keeps_it(tmp_path):
    layer, x = random_layer(threshold=7, weight_exp=-2), samples(60)
    block = block_of(layer)
    run_block(block, x)
    with h5py.File(tmp_path / "layer.net", "w") as file:
        write_layers(file, [lower_block("resonators", block)], (5,))
        ((layer_class, fields),) = read_layers(file)
    stored = layer_class(outputs=layer.outputs, **fields)
    np.testing.assert_array_equal(stored.run(x), layer.run(x))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"cos_decay": np.full(6, 32767)}, "never decays"),
        ({"threshold": -1}, "threshold"),
        ({"weight_exp": 1}, "weight_exp"),
    ],
)
def test_a_layer_that_lava_cannot_run_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        check_layer(replace(random_layer(), **change))


def test_it_is_refused_where_netx_would_have_to_load_it(tmp_path):
    block = block_of(random_layer())
    after = cuba.Dense({"threshold": 1, "current_decay": 0.5, "voltage_decay": 0.5}, 6, 2)
    after(block(torch.ones(1, 5, 4)))
    with pytest.raises(InputError, match="netx has no RfZero neuron"):
        export_netx([block], tmp_path / "plain.net", input_shape=(5,))
    with pytest.raises(InputError, match="only layer"):
        link([lower_block("first", block), lower_block("second", after)], "input", (5,))


@pytest.fixture(scope="module")
def overflowing_decoder(trained):
    """`evoked` with RFZero neurons for its own. They ring long after a trial, and overflow."""
    source = trained("evoked", epochs=0)
    (old,) = source.network.chip
    layer = replace(random_layer(*old.weight.shape), name=old.name, inputs=old.inputs)
    image = encode_decoder(
        network=replace(source.network, chip=(layer,)),
        preprocessor=source.preprocessor,
        labels=source.labels.tolist(),
        model=source.model,
        options=source.options,
        trained={},
        provenance={},
    )
    return Decoder(image)


@pytest.mark.parametrize("backend", ["lava", "lava-windowed"])
def test_each_trial_starts_from_rest_in_lava(backend, overflowing_decoder, simulated):
    expected = overflowing_decoder.scores(simulated[:3])
    assert len(np.unique(expected[:, -1])) == 3
    np.testing.assert_allclose(overflowing_decoder.scores(simulated[:3], backend), expected, 1e-12)


def test_stock_netx_and_nir_refuse_the_decoder(overflowing_decoder, tmp_path):
    from lava_eeg import proc  # noqa: F401
    from lava_eeg._lava_dl import import_netx

    overflowing_decoder.save(tmp_path / "graded.net")
    with h5py.File(tmp_path / "graded.net") as file:
        assert file["lava_eeg"].attrs["format_version"] == 4
        netx = import_netx().hdf5
        config = netx.NetDict(f=file)["layer"][0]
        assert netx.Network.get_neuron_params(config["neuron"]) is None  # it knows no such neuron
    with pytest.raises(KeyError, match="weight"):
        netx.Network(tmp_path / "graded.net", input_message_bits=16)
    with pytest.raises(InputError, match="no resonate-and-fire neuron"):
        export_nir(overflowing_decoder, tmp_path / "graded.nir")
