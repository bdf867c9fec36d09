import numpy as np
from lava.magma.core.decorator import implements
from lava.magma.core.model.py.ports import PyRefPort
from lava.magma.core.model.py.type import LavaPyType

from lava_eeg.proc._model import PeriodicModel
from lava_eeg.proc.state_reset.process import StateReset


@implements(proc=StateReset)
class PyStateResetModel(PeriodicModel):
    """The CPU model of `StateReset`."""

    real = LavaPyType(PyRefPort.VEC_DENSE, np.int32)
    imag = LavaPyType(PyRefPort.VEC_DENSE, np.int32)

    def post_guard(self) -> bool:
        return self.step_in_period == self.proc_params["after_step"]

    def run_post_mgmt(self) -> None:
        for port in (self.real, self.imag):
            port.write(np.zeros(port.shape, np.int32))
            port.wait()
