import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.host.process import HostStages
from lava_eeg.stages.network import INPUT, run_stages


@implements(proc=HostStages)
class PyHostStagesModel(PeriodicModel):
    """The CPU model of `HostStages`."""

    a_in = in_port(np.float64)
    bypass_in = in_port(np.float64)
    s_out = out_port(np.float64)
    bypass_out = out_port(np.float64)

    def run_spk(self) -> None:
        if self.step_in_period != self.proc_params["offset"]:
            return
        decoder = self.proc_params["decoder"]
        network = decoder.network
        source = self.proc_params["source"]

        window = self.a_in.recv()[None]  # a batch of one trial
        if source == INPUT:
            window = decoder.preprocessor.transform(window.astype(np.float32)).swapaxes(1, 2)
        elif source == network.chip[-1].name:
            window = network.chip[-1].used(window)
        stage_outputs = {source: window}
        if self.proc_params["takes_bypass"]:
            stage_outputs[network.bypass] = self.bypass_in.recv()[None]

        result = run_stages(self.proc_params["stages"], stage_outputs)
        self.s_out.send(result[0])
        if self.proc_params["gives_bypass"]:
            self.bypass_out.send(stage_outputs[network.bypass][0])
