import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.placement.process import Placement


@implements(proc=Placement)
class PyPlacementModel(PeriodicModel):
    """The CPU model of `Placement`."""

    inp = in_port(np.int32)
    out = out_port(np.int32)

    def run_spk(self) -> None:
        self.out.send(np.pad(self.inp.recv(), self.proc_params["padding"]))
