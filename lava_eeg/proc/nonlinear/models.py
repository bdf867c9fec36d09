import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.nonlinear.process import NonlinearIF


@implements(proc=NonlinearIF)
class PyNonlinearIFModel(PeriodicModel):
    """The CPU model of `NonlinearIF`."""

    a_in = in_port(np.float64)
    s_out = out_port(np.int32)

    def run_spk(self) -> None:
        if self.step_in_period != self.proc_params["offset"]:
            return
        window = self.a_in.recv()[None]  # a batch of one trial
        spikes = self.proc_params["membrane"].run(window)
        self.s_out.send(spikes[0])
