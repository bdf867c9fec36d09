"""Export against SLAYER's own exporter, netx's own loader, and Lava itself."""

import h5py
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from nilif_matrices import leak_matrices, matrix_nilif

from lava_eeg import InputError
from lava_eeg.blocks import cuba, nilif
from lava_eeg.blocks._slayer import slayer
from lava_eeg.modelfile import export_netx
from lava_eeg.runtime import run_supervised
from lava_eeg.stages.limits import clipped_by_rescaling

NEURON = {"threshold": 0.5, "current_decay": 0.4, "voltage_decay": 0.2}
PLAIN = {"delay_shift": False}
stock, norms = slayer.block.cuba, slayer.neuron.norm


def spikes(*shape):
    return (torch.rand(*shape, generator=torch.Generator().manual_seed(0)) < 0.4).float()


def run_in_stock_netx(path, x, layout, n_layers):
    """Consecutive trials (trial, SLAYER's feature axes, time) through nothing but stock Lava."""
    rest, lines = layout["rest_steps"], layout["rest_lines"]
    period = rest + x.shape[-1] + n_layers
    stream = np.zeros((len(x), x.shape[1] + lines, *x.shape[2:-1], period), int)
    stream[:, x.shape[1] :] = 1
    stream[..., rest : rest + x.shape[-1]] = 0
    stream[:, : x.shape[1], ..., rest : rest + x.shape[-1]] = x
    stream = np.moveaxis(np.concatenate(stream, axis=-1).T, 0, -1)

    def run():
        from lava.lib.dl import netx
        from lava.magma.core.run_conditions import RunSteps
        from lava.magma.core.run_configs import Loihi2SimCfg
        from lava.proc.io import sink, source

        network = netx.hdf5.Network(str(path), reset_interval=period, reset_offset=rest + 1)
        output = sink.RingBuffer(shape=network.out.shape, buffer=stream.shape[-1])
        source.RingBuffer(data=stream).s_out.connect(network.inp)
        network.out.connect(output.a_in)
        network.run(RunSteps(stream.shape[-1]), Loihi2SimCfg(select_tag="fixed_pt"))
        data = output.data.get()
        network.stop()
        return data

    out = run_supervised(run).reshape(-1, len(x), period).swapaxes(0, 1)
    return out[:, slice(*layout["outputs"]), rest + n_layers :]


@pytest.mark.timeout(120)
def test_nilif_runs_on_stock_cuba_pairs_across_windows(tmp_path):
    torch.manual_seed(0)
    block, x = nilif.Dense({}, 12, 8, weight_scale=3), spikes(4, 12, 20)
    trained = block(x).detach()
    layout = export_netx([block], tmp_path / "n.net", input_shape=(12,))
    assert trained[:-1, :, -1].any()  # or no feedback could have reached the next window
    np.testing.assert_array_equal(run_in_stock_netx(tmp_path / "n.net", x, layout, 1), trained)
    drive = block.synapse(x).double()
    by_matrices = matrix_nilif(drive, *leak_matrices(block.neuron.retention, 20))
    assert (by_matrices != trained).float().mean() < 0.01  # they differ by integer rounding only


@pytest.mark.timeout(120)
def test_stock_blocks_with_delays_and_norm_run_exactly(tmp_path):
    torch.manual_seed(0)
    normed = NEURON | {"norm": norms.MeanOnlyBatchNorm}
    blocks = torch.nn.Sequential(
        stock.Conv(NEURON, 2, 3, (3, 2), stride=(1, 2), padding=(1, 0), weight_scale=2, **PLAIN),
        stock.Flatten(),
        stock.Dense(normed, 45, 9, weight_scale=3, weight_norm=True, delay=True, **PLAIN),
        stock.Dense(NEURON, 9, 6, weight_scale=4, **PLAIN),
    )
    x = spikes(2, 2, 5, 6, 16)
    blocks(x)
    blocks[2].delay.delay.data.mul_(4)
    trained = blocks.eval()(x).detach()
    layout = export_netx(blocks, tmp_path / "s.net", input_shape=(2, 5, 6))
    assert trained.any()
    assert blocks[2].synapse.weight_norm_enabled
    np.testing.assert_array_equal(run_in_stock_netx(tmp_path / "s.net", x, layout, 3), trained)


def test_the_file_holds_what_slayers_exporter_writes(tmp_path):
    torch.manual_seed(0)
    block = cuba.Conv(NEURON | {"bias": 4}, 2, 4, (3, 2), stride=(2, 1), padding=(0, 1))
    block.neuron.norm.offset.data.normal_()
    block(spikes(1, 2, 7, 6, 3))
    export_netx([block], tmp_path / "ours.net", input_shape=(2, 7, 6))
    with (
        h5py.File(tmp_path / "theirs.net", "w") as theirs,
        h5py.File(tmp_path / "ours.net") as ours,
    ):
        block.export_hdf5(theirs)
        names = []
        theirs.visit(names.append)
        for name in set(names) - {"neuron"}:
            np.testing.assert_array_equal(ours["layer/1"][name][()], theirs[name][()], name)


def zeroed(block, value=0.0):
    block.synapse.weight.data.fill_(value)
    return block


ALIF = NEURON | {"threshold_step": 0.1, "threshold_decay": 0.1, "refractory_decay": 0.1}
REFUSED = {
    "Pool": (lambda: stock.Pool(NEURON, 2, **PLAIN), (2, 4, 4)),
    "ConvT": (lambda: stock.ConvT(NEURON, 2, 2, 2, **PLAIN), (2, 4, 4)),
    "Affine": (lambda: stock.Affine(NEURON, 4, 4, dynamics=False), (4,)),
    "Input": (lambda: stock.Input(NEURON, **PLAIN), (4,)),
    "ALIF": (lambda: slayer.block.alif.Dense(ALIF, 4, 4, **PLAIN), (4,)),
    "WgtScale": (lambda: cuba.Dense(NEURON | {"norm": norms.WgtScaleBatchNorm}, 4, 4), (4,)),
    "graded": (lambda: cuba.Dense(NEURON | {"graded_spike": True}, 4, 4), (4,)),
    "delay_shift": (lambda: stock.Dense(NEURON, 4, 4), (4,)),
    "delays of a convolution": (lambda: cuba.Conv(NEURON, 2, 2, 2, delay=True), (2, 4, 4)),
    "whole weight units": (lambda: cuba.Dense(NEURON, 4, 4, pre_hook_fx=None), (4,)),
    "round to zero": (lambda: zeroed(cuba.Dense(NEURON, 4, 4)), (4,)),
    "inhibitory": (lambda: zeroed(cuba.Dense(NEURON, 4, 4), -1), (4,)),
    "dense, fixed-point NiLIF": (lambda: nilif.Conv({}, 2, 2, 2), (2, 4, 4)),
    "silenced": (lambda: cuba.Recurrent(NEURON | {"current_decay": 0}, 4, 4), (4,)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_netx_would_load_wrongly_is_refused_by_name(cause, tmp_path):
    make, shape = REFUSED[cause]
    block = make()
    block(spikes(2, *shape, 5))
    with pytest.raises(InputError, match=f"layer 'culprit'.*{cause}"):
        export_netx({"culprit": block}, tmp_path / "x.net", input_shape=shape)
    assert not list(tmp_path.iterdir())


weights = st.lists(
    st.sampled_from([-256, -128, -100, -64, -32, -2, 0, 2, 30, 64, 128, 254]),
    min_size=2,
    max_size=2,
)


@settings(max_examples=300)
@given(st.lists(weights, min_size=1, max_size=2).filter(lambda rows: np.any(rows)))
def test_clipping_is_predicted_as_netx_and_lava_do_it(rows):
    import lava_eeg.proc  # noqa: F401, I001
    from lava.lib.dl.netx.utils import optimize_weight_bits
    from lava.utils import weightutils as lava

    with np.errstate(divide="ignore"):
        scaled, bits, exponent, _ = optimize_weight_bits(np.array(rows))
    loaded = []
    for matrix in scaled:
        mode = lava.determine_sign_mode(matrix)
        loaded.append(lava.truncate_weights(lava.clip_weights(matrix, mode, 8), mode, bits))
    changed = not np.array_equal(np.array(loaded) * 2.0**exponent, rows)
    assert clipped_by_rescaling([np.array(row) for row in rows]) == changed
