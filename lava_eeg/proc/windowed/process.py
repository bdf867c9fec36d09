from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess

from lava_eeg.modelfile.decoder_file import DecoderFile


class WindowedNetwork(AbstractProcess):
    """All of a decoder's chip layers, for a whole window, in one step on the compiled kernels.

    The spikes are those of `chip_network`. Put it between a `SpikeEncoder` and a `Readout`
    made with `windowed=True`. It runs on the CPU only.

    Ports
    -----
    s_in : (steps, the chip's input shape)
    s_out : (steps, the chip's output shape)
    """

    def __init__(self, decoder: DecoderFile) -> None:
        network = decoder.network
        super().__init__(network=network, period=1)
        self.s_in = InPort(shape=(network.steps, *network.chip_input_shape))
        self.s_out = OutPort(shape=(network.steps, *network.chip[-1].shape))
