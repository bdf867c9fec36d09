"""The chip's part of a decoder as a stock netx network."""

import contextlib
import io
import warnings
from typing import Any

from lava.magma.core.run_configs import Loihi2SimCfg

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.proc.timing import Timing


def chip_network(decoder: DecoderFile, timing: Timing | None = None) -> Any:
    """`netx.hdf5.Network` on the decoder's file, reset once per trial.

    Connect the encoder to its `inp` and the readout to its `readout_port`. That is its `out`,
    unless the last layer is read before its neurons, as `nisnn`'s convolution is.
    """
    timing, network = timing or Timing.of(decoder), decoder.network
    quiet = io.StringIO()
    with contextlib.redirect_stdout(quiet), contextlib.redirect_stderr(quiet):
        from lava.lib.dl import netx  # takes seconds: it imports all of SLAYER
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "divide by zero")  # a matrix whose maximum is 0
        chip = netx.hdf5.Network(
            io.BytesIO(decoder.to_bytes()),
            input_message_bits=16 if network.graded_input else 0,
            reset_interval=timing.period,
            reset_offset=timing.reset_offset,
        )
    chip.net_config.f.close()  # netx leaves it open, which crashes h5py as Python exits
    for block, layer in zip(chip.layers, network.chip, strict=True):
        if layer.delay is not None:
            # netx asks for 63 delay slots, and the simulator builds a matrix for each, each step.
            block.synapse.a_buff.shape = (len(layer.weight), int(layer.delay.max()) + 1)
    chip.readout_port = chip.layers[-1].synapse.a_out if network.chip[-1].graded else chip.out
    return chip


def simulator_config() -> Loihi2SimCfg:
    """Lava's bit-accurate CPU simulator."""
    return Loihi2SimCfg(select_tag="fixed_pt")
