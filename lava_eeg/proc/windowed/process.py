from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess

from lava_eeg.modelfile.decoder_file import DecoderFile


class WindowedNetwork(AbstractProcess):
    """A Lava Process that runs all of a decoder's chip layers over a whole window in one step.

    The spikes are those of `chip_network`, from compiled kernels. It runs on the CPU only.

    Parameters
    ----------
    decoder : Decoder
        A cued decoder.

    Attributes
    ----------
    s_in : InPort, shape (n_steps, ...)
        A window of spikes, each step in the chip's input shape.
    s_out : OutPort, shape (n_steps, ...)
        The last layer's spikes for that window, each step in the chip's output shape.

    Examples
    --------
    >>> from lava_eeg import proc
    >>> chip = proc.WindowedNetwork(decoder)
    >>> proc.SpikeEncoder(decoder, windowed=True).s_out.connect(chip.s_in)
    >>> chip.s_out.connect(proc.Readout(decoder, windowed=True).s_in)
    """

    def __init__(self, decoder: DecoderFile) -> None:
        network = decoder.network
        super().__init__(network=network, period=1)
        self.s_in = InPort(shape=(network.steps, *network.chip_input_shape))
        self.s_out = OutPort(shape=(network.steps, *network.chip[-1].shape))
