"""Every form of every neuron, one state unit below its threshold, at it, and one above it.

Inputs are in state units, of which 1 has 4096, with a row for each case. The references are Lava's
fixed-point models, stepped without its runtime, and for NiLIF the matrices of its paper.
"""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from nilif_matrices import leak_matrices, matrix_nilif

from lava_eeg import neurons
from lava_eeg.blocks import Surrogate, cuba, nilif, nonlinear, plif, rf, stock_slayer
from lava_eeg.blocks._slayer import slayer
from lava_eeg.blocks.lowering import lower_block
from lava_eeg.models.layers.plif import HostPlif
from lava_eeg.neurons import MEMBRANES

ONE = 4096
OFFSETS = (-1, 0, 1)
ONE_NEURON = {"name": "layer", "inputs": (), "shape": (1,), "outputs": (0, 1)}


def step_lava_model(model, **inputs):
    """Run a Lava ProcessModel on (neurons, steps) for each input port, and return its spikes."""
    sent = []
    model.s_out = SimpleNamespace(send=lambda spikes: sent.append(spikes.astype(int)))
    for port, values in inputs.items():
        setattr(model, port, SimpleNamespace(recv=iter(values.T).__next__))
    for _ in range(values.shape[1]):
        model.run_spk()
    return np.stack(sent, axis=1).tolist()


def lava_lif(drive, voltage_decay):
    """Lava's bit-accurate LIF with a threshold of 1 and a current that lasts one step."""
    import lava_eeg.proc  # noqa: F401, I001  (before Lava)
    from lava.proc.lif.models import PyLifModelBitAcc

    model = PyLifModelBitAcc({})
    model.u, model.v = np.zeros((2, len(drive)), np.int32)
    model.du = 4095  # Lava adds 1
    model.dv = voltage_decay
    model.bias_mant = model.bias_exp = np.zeros(1, np.int16)
    model.vth = 64
    model.act_shift = 0  # takes state units
    return step_lava_model(model, a_in=drive)


def lava_rf(real, imag):
    """Lava's fixed-point RF with a threshold of 1, which turns by a quarter and halves."""
    import lava_eeg.proc  # noqa: F401, I001  (before Lava)
    from lava.proc.rf.models import PyRFModelFixed

    model = PyRFModelFixed({})
    model.real, model.imag = np.zeros((2, len(real)), np.int32)
    model.cos_decay = 0
    model.sin_decay = 2048
    model.decay_bits = 12
    model.state_exp = 0
    model.vth = ONE
    return step_lava_model(model, a_real_in=real, a_imag_in=imag)


def as_tensor(drive):
    """SLAYER's (batch, neuron, time), with a trial for each case."""
    return torch.tensor(drive / ONE, dtype=torch.float32)[:, None]


def run_stage(stage, drive):
    return stage.run(drive[..., None] / ONE)[..., 0].tolist()


def in_weight_units(*lines):
    """(batch, time, line) for a chip layer whose weights are 1."""
    return (np.stack(lines, axis=-1) / 64).astype(np.float32)


def run_layer(layer, *lines):
    return layer.used(layer.run(in_weight_units(*lines)))[..., 0].tolist()


def stream_layer(layer, *lines):
    """Give a chip layer one step at a time, as a live stream does."""
    spikes = []
    for trial in in_weight_units(*lines):
        advance = layer.running()
        spikes.append([layer.used(advance(step[None])).item() for step in trial])
    return spikes


def assert_torch_gives(expected, run):
    """On the fused kernel, and on the path of `stock_slayer` and of a GPU."""
    assert run()[:, 0].tolist() == expected
    with stock_slayer():
        assert run()[:, 0].tolist() == expected


# The voltage halves, so the second step's is 1 plus the offset. The third step fires unless the
# second did, which shows whether the neuron was reset.
LEAKY_DRIVE = np.array([[2001, ONE - 1000 + offset, 3000] for offset in OFFSETS])
FIRES_ONLY_ABOVE = [[0, 0, 1], [0, 0, 1], [0, 1, 0]]
CUBA = {"threshold": 1, "current_decay": 1, "voltage_decay": 0.5}


@pytest.fixture(scope="module")
def leaky_spikes():
    return lava_lif(LEAKY_DRIVE, voltage_decay=2048)


def test_lava_and_slayer_fire_a_cuba_neuron_only_above_its_threshold(leaky_spikes):
    assert leaky_spikes == FIRES_ONLY_ABOVE
    stock = slayer.neuron.cuba.Neuron(**CUBA)
    assert stock(as_tensor(LEAKY_DRIVE))[:, 0].tolist() == FIRES_ONLY_ABOVE


def test_cuba_stages(leaky_spikes):
    constants = {"current_decay": np.array(4096), "voltage_decay": np.array(2048)}
    constants["bias"] = np.zeros(1, int)
    host = neurons.cuba.Lif(name="host", inputs=(), unit=ONE, threshold=ONE, **constants)
    assert run_stage(host, LEAKY_DRIVE) == leaky_spikes

    weight = np.ones((1, 1), int)
    layer = neurons.cuba.CubaLayer(weight=weight, threshold=64, **ONE_NEURON, **constants)
    assert run_layer(layer, LEAKY_DRIVE) == leaky_spikes
    assert stream_layer(layer, LEAKY_DRIVE) == leaky_spikes


@pytest.mark.parametrize("surrogate", [None, Surrogate("box", 0.5, 1)])
def test_cuba_blocks(surrogate, leaky_spikes):
    neuron = cuba.Neuron(**CUBA, surrogate=surrogate)
    assert_torch_gives(leaky_spikes, lambda: neuron(as_tensor(LEAKY_DRIVE)))


@pytest.mark.parametrize("adaptation", [(), (ONE, 0.5, ONE)])
def test_recurrent_cuba_neurons(adaptation, leaky_spikes):
    neuron = cuba.Neuron(**CUBA)
    x = as_tensor(LEAKY_DRIVE).mT
    assert_torch_gives(leaky_spikes, lambda: neuron.fire(x, torch.zeros(1, 1), adaptation).mT)


@pytest.mark.parametrize("name", ["plif", "lif"])
def test_plif_and_lif(name, leaky_spikes):
    leak = MEMBRANES[name]
    drive = 2 * LEAKY_DRIVE  # on the host, the neuron multiplies by 1 - b
    assert_torch_gives(leaky_spikes, lambda: plif.Neuron(leak)(as_tensor(drive)))
    assert run_stage(HostPlif(leak).export(name="host", inputs=()), drive) == leaky_spikes

    on_chip = plif.Neuron(leak, batch_norm=1).eval()
    on_chip.norm.shift.data.zero_()
    assert_torch_gives(leaky_spikes, lambda: on_chip(as_tensor(LEAKY_DRIVE)))
    layer = neurons.plif.lower(neuron=on_chip, weight=np.ones((1, 1), int), **ONE_NEURON)
    assert run_layer(layer, LEAKY_DRIVE) == leaky_spikes


# The same for the paper's threshold of 1/2. Up to the third step, NiLIF and the iterative neuron
# fire alike, and a reset that is too early or too late shows there.
NILIF_DRIVE = np.array([[1024, 1536 + offset, 1500] for offset in OFFSETS])
HALVING_TAU = 1 / math.log(2)
NILIF_KINDS = [{}, {"iterative": True}, nilif.iterative_lif()]


@pytest.fixture(scope="module")
def nilif_spikes():
    return matrix_nilif(torch.tensor(NILIF_DRIVE / ONE), *leak_matrices(0.5, 3)).tolist()


def test_the_paper_fires_nilif_only_above_its_threshold(nilif_spikes):
    assert nilif_spikes == FIRES_ONLY_ABOVE


@pytest.mark.parametrize("iterative", [False, True])
def test_nilif_stage(iterative, nilif_spikes):
    stage = neurons.nilif.NiLifStage(
        name="host",
        inputs=(),
        unit=ONE,
        threshold=ONE / 2,
        decay=2048,
        gain=np.ones(1),
        bias=np.zeros(1),
        iterative=iterative,
    )
    assert run_stage(stage, NILIF_DRIVE) == nilif_spikes


@pytest.mark.parametrize("fixed_point", [True, False])
@pytest.mark.parametrize("kind", NILIF_KINDS)
def test_nilif_neuron(kind, fixed_point, nilif_spikes):
    neuron = nilif.Neuron(tau=HALVING_TAU, fixed_point=fixed_point, **kind)
    assert_torch_gives(nilif_spikes, lambda: neuron(as_tensor(NILIF_DRIVE)))


@pytest.mark.parametrize("kind", NILIF_KINDS)
def test_nilif_block_and_its_chip_layer(kind, nilif_spikes):
    block = nilif.Dense({"tau": HALVING_TAU, **kind}, 1, 1)
    block.synapse.weight.data.fill_(1)
    assert_torch_gives(nilif_spikes, lambda: block(as_tensor(NILIF_DRIVE)))
    layer = lower_block("layer", block)  # its weight is 64
    assert run_layer(layer, NILIF_DRIVE / 64) == nilif_spikes
    assert stream_layer(layer, NILIF_DRIVE / 64) == nilif_spikes


# Each drift at u = 0, from its equation. The first potential is (drift + x) / 2.
DRIFT_AT_ZERO = {"qif": 0, "eif": math.exp(-0.8), "izhikevich": 0.1 * -0.8}


@pytest.mark.parametrize("name", DRIFT_AT_ZERO)
def test_nonlinear_neurons(name):
    membrane = MEMBRANES[name]
    potentials = ONE + np.array(OFFSETS)
    first_input = np.ceil(2 * potentials - ONE * DRIFT_AT_ZERO[name])
    drive = np.column_stack([first_input, np.zeros(3)])
    first_potentials, _ = next(membrane.scan(drive.T))
    assert first_potentials.tolist() == potentials.tolist()

    # Lava has no such neuron, so its LIF judges these potentials. From there, a neuron that is not
    # reset runs away and fires in the next step.
    expected = [[fired, 1 - fired] for (fired,) in lava_lif(potentials[:, None], 4096)]
    assert expected == [[0, 1], [0, 1], [1, 0]]
    assert run_stage(membrane, drive) == expected
    neuron = nonlinear.Neuron(membrane, plif.SLOPE)
    assert_torch_gives(expected, lambda: neuron(as_tensor(drive)))


def test_every_type_of_neuron_is_tested_here():
    assert set(MEMBRANES) == {"plif", "lif", *DRIFT_AT_ZERO}
    labels = {module.LABEL for module in neurons.NEURON_TYPES}
    assert labels == {"CUBA", "NiLIF", "RF", "PLIF", "RFZero"}  # the last, in test_rf_zero.py


# Around each of RF's three conditions: the real part less the threshold, the imaginary part, and
# the imaginary part a step before. Half of that earlier state is truncated to nothing.
RF_CASES = list(itertools.product(OFFSETS, repeat=3))
RF_REAL = np.array([[0, ONE + offset] for offset, _, _ in RF_CASES])
RF_IMAG = np.array([[before, imag] for _, imag, before in RF_CASES])
RF = {"threshold": 1, "period": 4, "decay": 0.5}


@pytest.fixture(scope="module")
def rf_spikes():
    return lava_rf(RF_REAL, RF_IMAG)


def test_lava_and_slayer_fire_rf_at_its_threshold_and_on_reaching_the_real_axis(rf_spikes):
    fired = [case for case, spikes in zip(RF_CASES, rf_spikes, strict=True) if any(spikes)]
    assert fired == [(0, 0, -1), (0, 1, -1), (1, 0, -1), (1, 1, -1)]
    stock = slayer.neuron.rf.Neuron(**RF)
    assert stock((as_tensor(RF_REAL), as_tensor(RF_IMAG)))[:, 0].tolist() == rf_spikes


@pytest.mark.parametrize("run", [run_layer, stream_layer])
def test_rf_layer(run, rf_spikes):
    layer = neurons.rf.RfLayer(
        weight=np.array([[1, 0]]),
        weight_imag=np.array([[0, 1]]),
        cos_decay=np.array(0),
        sin_decay=np.array(2048),
        threshold=64,
        **ONE_NEURON,
    )
    assert run(layer, RF_REAL, RF_IMAG) == rf_spikes


def test_rf_block(rf_spikes):
    neuron = rf.Neuron(**RF)
    assert_torch_gives(rf_spikes, lambda: neuron((as_tensor(RF_REAL), as_tensor(RF_IMAG))))


def test_rf_has_a_gradient_exactly_where_it_crosses_the_real_axis():
    neuron = rf.Neuron(**RF)

    def has_gradient():
        real = as_tensor(RF_REAL).requires_grad_()
        neuron((real, as_tensor(RF_IMAG))).sum().backward()
        return real.grad[..., 1:] > 0

    crosses = [[imag >= 0 and before < 0] for _, imag, before in RF_CASES]
    assert_torch_gives(crosses, has_gradient)
