import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.spike_window.process import SpikeWindow


@implements(proc=SpikeWindow)
class PySpikeWindowModel(PeriodicModel):
    """The CPU model of `SpikeWindow`."""

    s_in = in_port(np.int32)
    out = out_port(np.int32)

    def run_spk(self) -> None:
        window = self.gather(self.s_in, self.proc_params["steps"])
        if window is not None:
            self.out.send(window)
