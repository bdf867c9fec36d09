from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.proc.timing import Timing


class Readout(AbstractProcess):
    """A Lava Process that runs a decoder's stages after the chip.

    Parameters
    ----------
    decoder : Decoder
        A cued decoder.
    timing : Timing, optional
        The timing of the whole graph; by default, ``Timing.of(decoder)``.
    windowed : bool, default False
        Make every step a trial, and take a whole window of spikes in it, from `WindowedNetwork`.

    Attributes
    ----------
    s_in : InPort
        Spikes in the chip's output shape, at every step. If `windowed`, time is the first axis.
    bypass_in : InPort
        From the encoder's `bypass_out`.
    scores_out : OutPort, shape (n_classes,)
        Once per period, as soon as the trial's last spikes are in. The largest is the decision.

    Examples
    --------
    >>> from lava_eeg import proc
    >>> proc.Readout(decoder).scores_out.shape
    (2,)
    """

    def __init__(
        self, decoder: DecoderFile, timing: Timing | None = None, *, windowed: bool = False
    ) -> None:
        timing = timing or Timing.of(decoder)
        network = decoder.network
        period = 1 if windowed else timing.period
        super().__init__(network=network, timing=timing, windowed=windowed, period=period)
        time_axis = (network.steps,) if windowed else ()
        self.s_in = InPort(shape=(*time_axis, *network.chip[-1].shape))
        self.bypass_in = InPort(shape=network.bypass_shape)
        self.scores_out = OutPort(shape=(len(decoder.classes),))
