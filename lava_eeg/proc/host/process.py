from collections.abc import Sequence

from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess

from lava_eeg.stages.base import Stage
from lava_eeg.stages.network import Network


class HostStages(AbstractProcess):
    """Runs some of a readout's stages on a window, at step `offset` of each period.

    `source` names the stage whose output arrives on `a_in`.
    """

    def __init__(
        self, network: Network, stages: Sequence[Stage], source: str, period: int, offset: int
    ) -> None:
        bypassed = any(network.bypass in stage.inputs for stage in stages)
        super().__init__(name=stages[-1].name, period=period, offset=offset)
        self.proc_params["work"] = (network, stages, source, bypassed)
        self.takes_bypass = bypassed
        self.a_in = InPort(shape=network.shapes[source])
        self.bypass_in = InPort(shape=network.bypass_shape)
        self.s_out = OutPort(shape=network.shapes[stages[-1].name])
