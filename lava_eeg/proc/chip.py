"""The chip's part of a decoder as Lava's stock Processes, which netx loads where it can."""

import io
import warnings
from typing import Any

import h5py
from lava.magma.core.run_configs import Loihi2SimCfg

from lava_eeg._lava_dl import import_netx
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.modelfile.netx import write_layers
from lava_eeg.neurons.rf_zero import RfZeroLayer
from lava_eeg.proc.resonators.process import Resonators
from lava_eeg.proc.state_reset.process import StateReset
from lava_eeg.proc.timing import Timing
from lava_eeg.stages.network import Network

GRADED_BITS = 16


def _load_with_netx(image: io.BytesIO, network: Network, timing: Timing) -> Any:
    """Have netx read an HDF5 file that is held in memory, and reset its neurons every period."""
    input_bits = GRADED_BITS if network.graded_input else 0  # to netx, 0 means binary spikes
    if isinstance(network.chip[0], RfZeroLayer):
        return Resonators(network.chip[0], input_bits)
    netx = import_netx()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "divide by zero")  # a matrix whose maximum is 0
        chip = netx.hdf5.Network(
            image,
            input_message_bits=input_bits,
            reset_interval=timing.period,
            reset_offset=timing.reset_offset,
        )
    chip.net_config.f.close()  # netx leaves it open, which crashes h5py as Python exits
    return chip


def chip_network(decoder: DecoderFile, timing: Timing | None = None) -> Any:
    """Load a decoder's chip layers as Lava's own netx network, reset once per trial.

    netx does not reset resonate-and-fire neurons, so those come with a Process that does.

    Parameters
    ----------
    decoder : Decoder
        A cued decoder.
    timing : Timing, optional
        The timing of the whole graph; by default, ``Timing.of(decoder)``.

    Returns
    -------
    lava.lib.dl.netx.hdf5.Network
        Connect the encoder to its `inp` and the readout to its `readout_port`. That is its `out`,
        unless the last layer is read before its neurons, as the convolution of "nisnn" is.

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
    timing = timing or Timing.of(decoder)
    network = decoder.network
    chip = _load_with_netx(io.BytesIO(decoder.to_bytes()), network, timing)
    for index, (block, layer) in enumerate(zip(chip.layers, network.chip, strict=True)):
        if layer.uncleared:
            real, imag = (getattr(block.neuron, name) for name in layer.uncleared)
            # They are cleared at the end of the step before a trial reaches the layer.
            StateReset(real, imag, timing.period, after_step=timing.reset_offset + index - 1)
        if layer.delay is not None:
            # netx asks for 63 delay slots, and the simulator builds a matrix for each, each step.
            block.synapse.a_buff.shape = (len(layer.weight), int(layer.delay.max()) + 1)
    if network.chip[-1].graded:
        chip.readout_port = chip.layers[-1].synapse.a_out
    else:
        chip.readout_port = chip.out
    return chip


def unbroken_network(decoder: DecoderFile, steps: int) -> Any:
    """Load a continuous decoder's chip layers as a netx network, for a run of `steps` steps.

    The neurons are reset only once, as the first input arrives.
    """
    timing = Timing(rest=0, steps=steps, layers=1, period=steps + 1)
    return _load_with_netx(io.BytesIO(decoder.to_bytes()), decoder.network, timing)


def population_networks(decoder: DecoderFile, timing: Timing) -> list[Any]:
    """Load each population of a decoder's only chip layer as a separate netx network.

    Unlike `chip_network`, this adds no `Reset` Processes.
    """
    (layer,) = decoder.network.chip
    networks = []
    for population in layer.populations():
        image = io.BytesIO()
        with h5py.File(image, "w") as file:
            write_layers(file, [population], decoder.network.chip_input_shape)
        networks.append(_load_with_netx(image, decoder.network, timing))
    return networks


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
