from collections.abc import Sequence

from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.stages.base import Stage
from lava_eeg.stages.network import INPUT


class HostStages(AbstractProcess):
    """A Process that runs some of a decoder's host stages, at step `offset` of each period.

    `source` names the stage whose output arrives on `a_in`, a window at a time. If that is the
    network's input, raw samples arrive, and are preprocessed first.

    The bypass is the output of one stage before the chip that a stage after it reads. The Process
    sends it on `bypass_out` if it `gives_bypass`, and reads it on `bypass_in` if it `takes_bypass`.
    """

    def __init__(
        self, decoder: DecoderFile, stages: Sequence[Stage], source: str, period: int, offset: int
    ) -> None:
        network = decoder.network
        available = {source} | {stage.name for stage in stages}
        needs_bypass = any(network.bypass in stage.inputs for stage in stages)
        self.gives_bypass = network.bypass in available
        self.takes_bypass = needs_bypass and not self.gives_bypass
        super().__init__(
            name=stages[-1].name,
            decoder=decoder,
            stages=stages,
            source=source,
            takes_bypass=self.takes_bypass,
            gives_bypass=self.gives_bypass,
            period=period,
            offset=offset,
        )
        raw_shape = (network.n_chans, decoder.preprocessor.n_lead + network.n_times)
        self.a_in = InPort(shape=raw_shape if source == INPUT else network.shapes[source])
        self.s_out = OutPort(shape=network.shapes[stages[-1].name])
        self.bypass_in = InPort(shape=network.bypass_shape)
        self.bypass_out = OutPort(shape=network.bypass_shape)
