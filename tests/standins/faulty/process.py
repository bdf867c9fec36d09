from lava_eeg.proc._model import PeriodicModel, in_port  # isort: skip
from lava.magma.core.decorator import implements
from lava.magma.core.process.ports.ports import InPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.run_conditions import RunSteps

from lava_eeg import proc


class Faulty(AbstractProcess):
    def __init__(self, fault):
        super().__init__(fault=fault)
        self.inp = InPort(shape=(1,))


@implements(proc=Faulty)
class FaultyModel(PeriodicModel):
    inp = in_port(float)

    def __init__(self, proc_params):
        super().__init__(proc_params)
        if proc_params["fault"] == "constructor":
            raise ValueError("broken constructor")

    def run_spk(self):
        if self.proc_params["fault"] == "step" and self.time_step == 3:
            raise ValueError("broken step")
        if self.proc_params["fault"] == "starved":
            self.inp.recv()


def run(fault):
    process = Faulty(fault)
    proc.Feed(process.inp)
    process.run(RunSteps(10**9), proc.simulator_config())
