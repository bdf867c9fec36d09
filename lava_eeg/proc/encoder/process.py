from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.proc.timing import Timing


class SpikeEncoder(AbstractProcess):
    """A Lava Process that runs a decoder's preprocessing and its stages before the chip.

    Parameters
    ----------
    decoder : Decoder
        A cued decoder.
    timing : Timing, optional
        The timing of the whole graph; by default, ``Timing.of(decoder)``.
    windowed : bool, default False
        Make every step a trial, and send a whole window of spikes in it, for `WindowedNetwork`.

    Attributes
    ----------
    window_in : InPort, shape (n_channels, n_lead + n_times)
        Raw samples, as ``decoder.windows`` gives them. Read once per period, at its first step.
    s_out : OutPort
        Spikes in the chip's input shape, at every step. If `windowed`, time is the first axis.
    bypass_out : OutPort
        What the readout takes around the chip, once per period. Connect it to `bypass_in`.

    Examples
    --------
    >>> from lava_eeg import proc
    >>> proc.SpikeEncoder(decoder).window_in.shape
    (13, 320)
    """

    def __init__(
        self, decoder: DecoderFile, timing: Timing | None = None, *, windowed: bool = False
    ) -> None:
        timing = timing or Timing.of(decoder)
        network = decoder.network
        period = 1 if windowed else timing.period
        super().__init__(decoder=decoder, timing=timing, windowed=windowed, period=period)
        n_samples = decoder.preprocessor.n_lead + network.n_times
        time_axis = (network.steps,) if windowed else ()
        self.window_in = InPort(shape=(network.n_chans, n_samples))
        self.s_out = OutPort(shape=(*time_axis, *network.chip_input_shape))
        self.bypass_out = OutPort(shape=network.bypass_shape)
