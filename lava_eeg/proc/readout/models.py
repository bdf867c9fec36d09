import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.errors import BackendError
from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.readout.process import Readout
from lava_eeg.stages.network import run_stages


@implements(proc=Readout)
class PyReadoutModel(PeriodicModel):
    s_in = in_port(np.int32)
    bypass_in = in_port(np.float64)
    scores_out = out_port(np.float64)

    def run_spk(self) -> None:
        if self.proc_params["windowed"]:
            spikes = self.s_in.recv()
        elif (spikes := self.gather(self.s_in, self.proc_params["timing"].arrival())) is None:
            return
        network = self.proc_params["network"]
        values = {network.chip[-1].name: network.chip[-1].used(spikes[None])}
        if network.bypass:
            if not self.bypass_in.csp_ports:  # Lava would quietly deliver zeros
                raise BackendError("Connect the encoder's bypass_out to the readout's bypass_in.")
            values[network.bypass] = self.bypass_in.recv()[None]
        self.scores_out.send(run_stages(network.readout, values)[0])
