import numpy as np
from lava.magma.core.decorator import implements, tag
from lava.magma.core.model.py.type import LavaPyType

from lava_eeg.neurons.nilif import nilif_spikes
from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.nilif.process import NiLIF
from lava_eeg.stages.chip import DECAY_UNITY


class AbstractPyNiLIFModel(PeriodicModel):
    """The base of the two CPU models of `NiLIF`, which differ in whether they use integers."""

    s_out = out_port(np.int32)
    decay = LavaPyType(np.ndarray, float)
    integer: bool

    def run_spk(self) -> None:
        if self.step_in_period != self.proc_params["offset"]:
            return
        decay = self.decay[0]
        if self.integer:
            decay = round(decay * DECAY_UNITY) / DECAY_UNITY
        spikes = nilif_spikes(
            self.a_in.recv()[None],
            retention=1 - decay,
            threshold=self.vth[0],
            bias=self.bias,
            integer=self.integer,
            iterative=self.proc_params["iterative"],
            reset=self.proc_params["reset"],
        )
        self.s_out.send(spikes[0])


@implements(proc=NiLIF)
@tag("floating_pt")
class PyNiLIFModelFloat(AbstractPyNiLIFModel):
    """The model of `NiLIF` in floating point."""

    a_in = in_port(float)
    vth = LavaPyType(np.ndarray, float)
    bias = LavaPyType(np.ndarray, float)
    integer = False


@implements(proc=NiLIF)
@tag("fixed_pt", "bit_accurate_loihi")
class PyNiLIFModelFixed(AbstractPyNiLIFModel):
    """The model of `NiLIF` in Loihi's integers."""

    a_in = in_port(np.int32)
    vth = LavaPyType(np.ndarray, np.int32, precision=24)
    bias = LavaPyType(np.ndarray, np.int32, precision=24)
    integer = True
