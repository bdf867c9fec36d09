import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.windowed.process import WindowedNetwork


@implements(proc=WindowedNetwork)
class PyWindowedNetworkModel(PeriodicModel):
    """The CPU model of `WindowedNetwork`."""

    s_in = in_port(np.int32)
    s_out = out_port(np.int32)

    def run_spk(self) -> None:
        network = self.proc_params["network"]
        window = self.s_in.recv()[None]  # a batch of one trial
        spikes_by_layer = network.run_chip(window)
        spikes = spikes_by_layer[network.chip[-1].name]
        self.s_out.send(spikes[0])
