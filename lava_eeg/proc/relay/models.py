import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.relay.process import Relay


@implements(proc=Relay)
class PyRelayModel(PeriodicModel):
    """The CPU model of `Relay`."""

    s_in = in_port(np.int32)
    s_out = out_port(np.int32)

    def run_spk(self) -> None:
        self.s_out.send(self.s_in.recv())
