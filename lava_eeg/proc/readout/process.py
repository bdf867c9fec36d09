from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.proc.timing import Timing


class Readout(AbstractProcess):
    """A decoder's host stages after the chip.

    Ports
    -----
    s_in : the chip's output shape
        Spikes, at every step. If `windowed`, a whole window of them, and every step is a trial.
    bypass_in
        From the encoder's `bypass_out`.
    scores_out : (n_classes,)
        Once per period, as soon as the trial's last spikes are in. The largest is the decision.
    """

    def __init__(
        self, decoder: DecoderFile, timing: Timing | None = None, *, windowed: bool = False
    ) -> None:
        timing, network = timing or Timing.of(decoder), decoder.network
        period = 1 if windowed else timing.period
        super().__init__(network=network, timing=timing, windowed=windowed, period=period)
        steps = (network.steps,) if windowed else ()
        self.s_in = InPort(shape=(*steps, *network.chip[-1].shape))
        self.bypass_in = InPort(shape=network.bypass_shape)
        self.scores_out = OutPort(shape=(len(decoder.classes),))
