"""The chip's part of a decoder as Lava's stock Processes, which netx loads where it can."""

import io
import warnings
from typing import Any

from lava.magma.core.run_configs import Loihi2SimCfg

from lava_eeg._lava_dl import import_netx
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.neurons.rf_zero import RfZeroLayer
from lava_eeg.proc.resonators.process import Resonators
from lava_eeg.proc.state_reset.process import StateReset
from lava_eeg.proc.timing import Timing
from lava_eeg.stages.chip import GRADED_INPUT_BITS


def _make_feedback_unary(block: Any) -> None:
    """Tell a recurrent connection that its spikes are binary. netx gives it the input's width."""
    block.synapse_rec.num_message_bits.init = 0
    block.synapse_rec.proc_params.overwrite("num_message_bits", 0)


def _load_with_netx(decoder: DecoderFile, timing: Timing | None, input_bits: int) -> Any:
    """Have netx read the decoder's bytes. With a `timing`, its neurons are reset every period."""
    layers = decoder.network.chip
    resets = {}
    if timing is not None:
        resets = {"reset_interval": timing.period, "reset_offset": timing.reset_offset}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "divide by zero")  # a matrix whose maximum is 0
        chip = import_netx().hdf5.Network(
            io.BytesIO(decoder.to_bytes()),
            input_message_bits=input_bits,
            sparse_fc_layer=all(layer.is_sparse for layer in layers),  # one choice for them all
            **resets,
        )
    chip.net_config.f.close()  # netx leaves it open, which crashes h5py as Python exits

    for block, layer in zip(chip.layers, layers, strict=True):
        if layer.feedback is not None:
            _make_feedback_unary(block)
        if layer.delay is not None:
            # netx asks for 63 delay slots, and the simulator builds a matrix for each, each step.
            block.synapse.a_buff.shape = (len(layer.weight), int(layer.delay.max()) + 1)
    return chip


def _reset_resonators(chip: Any, decoder: DecoderFile, timing: Timing) -> None:
    """Attach a Process that clears the state to each layer that has no reset of its own."""
    for index, (block, layer) in enumerate(zip(chip.layers, decoder.network.chip, strict=True)):
        if layer.uncleared:
            real, imag = (getattr(block.neuron, name) for name in layer.uncleared)
            # They are cleared at the end of the step before a trial reaches the layer.
            StateReset(real, imag, timing.period, after_step=timing.reset_offset + index - 1)


def chip_network(
    decoder: DecoderFile,
    timing: Timing | None = None,
    *,
    input_bits: int = GRADED_INPUT_BITS,
    reset_resonators: bool = True,
) -> Any:
    """Load a decoder's chip layers as Lava's own Processes.

    A cued decoder's neurons are reset once per trial. A continuous decoder's are never reset, and
    take a step before the first input reaches them: to keep them at rest in it, hold the
    `bias_mant` of CUBA neurons at zero until then. If half the weights or more are zero in every
    layer, the connections are Lava's `Sparse`.

    Parameters
    ----------
    decoder : Decoder or ContinuousDecoder
        The one to load.
    timing : Timing, optional
        The timing of a cued decoder's whole graph; by default, ``Timing.of(decoder)``.
    input_bits : int, default 16
        The width of the input's messages, for a decoder that sends the chip integers.
    reset_resonators : bool, default True
        Resonate-and-fire neurons have no reset, so those of a cued decoder come with a Process that
        clears them. It cannot reach a board: there, give False, and set the neurons' `u` and `v` to
        zero between runs of one trial each.

    Returns
    -------
    AbstractProcess
        A ``lava.lib.dl.netx.hdf5.Network`` or, for `RFZero` neurons, which netx cannot load, a
        Process with the same ports and `layers`. Connect the encoder to its `inp` and the readout
        to its `readout_port`. That is its `out`, unless the last layer is read before its neurons,
        as the convolution of "nisnn" is.

    Examples
    --------
    The whole graph of a decoder:

    >>> from lava_eeg import proc
    >>> encoder, readout = proc.SpikeEncoder(decoder), proc.Readout(decoder)
    >>> chip = proc.chip_network(decoder)
    >>> encoder.s_out.connect(chip.inp)
    >>> chip.readout_port.connect(readout.s_in)
    >>> encoder.bypass_out.connect(readout.bypass_in)
    """
    network = decoder.network
    if timing is None and not decoder.continuous:
        timing = Timing.of(decoder)
    if not network.graded_input:
        input_bits = 0  # to Lava, that means binary spikes

    chip: Any
    if isinstance(network.chip[0], RfZeroLayer):
        chip = Resonators(network.chip[0], input_bits)
    else:
        chip = _load_with_netx(decoder, timing, input_bits)
    if timing is not None and reset_resonators:
        _reset_resonators(chip, decoder, timing)
    chip.readout_port = chip.layers[-1].synapse.a_out if network.chip[-1].graded else chip.out
    return chip


def simulator_config() -> Loihi2SimCfg:
    """Make the run configuration of Lava's bit-accurate CPU simulator.

    Returns
    -------
    lava.magma.core.run_configs.Loihi2SimCfg
        It selects the fixed-point models. Give it to a Process's `run`.

    Examples
    --------
    >>> from lava_eeg import proc
    >>> proc.simulator_config().select_tag
    'fixed_pt'
    """
    return Loihi2SimCfg(select_tag="fixed_pt")
