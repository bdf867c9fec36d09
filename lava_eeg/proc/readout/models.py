import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.errors import BackendError
from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.readout.process import Readout
from lava_eeg.stages.network import run_stages


@implements(proc=Readout)
class PyReadoutModel(PeriodicModel):
    """The CPU model of `Readout`."""

    s_in = in_port(np.int32)
    bypass_in = in_port(np.float64)
    scores_out = out_port(np.float64)

    def _receive_window(self) -> np.ndarray | None:
        """Read this step's input, and return the trial's spikes once they have all arrived."""
        if self.proc_params["windowed"]:
            return self.s_in.recv()
        return self.gather(self.s_in, self.proc_params["timing"].arrival())

    def run_spk(self) -> None:
        spikes = self._receive_window()
        if spikes is None:
            return
        network = self.proc_params["network"]
        last_layer = network.chip[-1]
        stage_outputs = {last_layer.name: last_layer.used(spikes[None])}
        if network.bypass:
            if not self.bypass_in.csp_ports:  # Lava would quietly deliver zeros
                raise BackendError("Connect the encoder's bypass_out to the readout's bypass_in.")
            stage_outputs[network.bypass] = self.bypass_in.recv()[None]
        scores = run_stages(network.readout, stage_outputs)
        self.scores_out.send(scores[0])
