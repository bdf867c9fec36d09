from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.proc.timing import Timing


class SpikeSequence(AbstractProcess):
    """A Process that takes a window of encoded spikes, and sends it to the chip.

    It sends as `SpikeEncoder` does, for graphs in which other Processes run the encoder's stages.
    """

    def __init__(self, decoder: DecoderFile, timing: Timing, windowed: bool) -> None:
        network = decoder.network
        period = 1 if windowed else timing.period
        super().__init__(decoder=decoder, timing=timing, windowed=windowed, period=period)
        time_axis = (network.steps,) if windowed else ()
        self.a_in = InPort(shape=network.shapes[network.encoder[-1].name])
        self.s_out = OutPort(shape=(*time_axis, *network.chip_input_shape))
