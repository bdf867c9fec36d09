from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.proc.timing import Timing


class SpikeEncoder(AbstractProcess):
    """A decoder's preprocessing and host encoder.

    Ports
    -----
    window_in : (n_chans, n_lead + n_times)
        Raw samples, as `decoder.windows` gives them. Read once per period, at its first step.
    s_out : the chip's input shape
        Spikes, at every step. If `windowed`, a whole window of them, and every step is a trial.
    bypass_out
        What the readout takes around the chip, once per period. Connect it to `bypass_in`.
    """

    def __init__(
        self, decoder: DecoderFile, timing: Timing | None = None, *, windowed: bool = False
    ) -> None:
        timing, network = timing or Timing.of(decoder), decoder.network
        period = 1 if windowed else timing.period
        super().__init__(decoder=decoder, timing=timing, windowed=windowed, period=period)
        samples = decoder.preprocessor.n_lead + network.n_times
        steps = (network.steps,) if windowed else ()
        self.window_in = InPort(shape=(network.n_chans, samples))
        self.s_out = OutPort(shape=(*steps, *network.chip_input_shape))
        self.bypass_out = OutPort(shape=network.bypass_shape)
