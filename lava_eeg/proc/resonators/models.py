from lava.magma.core.decorator import implements
from lava.magma.core.model.sub.model import AbstractSubProcessModel
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol

from lava_eeg.proc.resonators.process import Resonators


@implements(proc=Resonators, protocol=LoihiProtocol)
class ResonatorsModel(AbstractSubProcessModel):
    """The model of `Resonators`. As in netx, the Process has already made and wired its parts."""

    def __init__(self, proc: Resonators) -> None:
        pass
