import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.windowed.process import WindowedNetwork


@implements(proc=WindowedNetwork)
class PyWindowedNetworkModel(PeriodicModel):
    s_in = in_port(np.int32)
    s_out = out_port(np.int32)

    def run_spk(self) -> None:
        network = self.proc_params["network"]
        self.s_out.send(network.run_chip(self.s_in.recv()[None])[network.chip[-1].name][0])
