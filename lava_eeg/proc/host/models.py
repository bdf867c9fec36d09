import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.host.process import HostStages
from lava_eeg.stages.network import run_stages


@implements(proc=HostStages)
class PyHostStagesModel(PeriodicModel):
    a_in = in_port(np.float64)
    bypass_in = in_port(np.float64)
    s_out = out_port(np.float64)

    def run_spk(self) -> None:
        if self.step_in_period != self.proc_params["offset"]:
            return
        network, stages, source, bypassed = self.proc_params["work"]
        window, last = self.a_in.recv()[None], network.chip[-1]
        values = {source: last.used(window) if source == last.name else window}
        if bypassed:
            values[network.bypass] = self.bypass_in.recv()[None]
        self.s_out.send(run_stages(stages, values)[0])
