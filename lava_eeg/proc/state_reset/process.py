from lava.magma.core.process.ports.ports import RefPort
from lava.magma.core.process.process import AbstractProcess
from lava.magma.core.process.variable import Var


class StateReset(AbstractProcess):
    """A Process that sets both parts of a resonator's state to zero, after a step of each period.

    It is for the simulator. Lava's `Reset` would leave 64-bit integers there, after which `RFZero`
    overflows differently than in its first trial.
    """

    def __init__(self, real: Var, imag: Var, period: int, after_step: int) -> None:
        super().__init__(period=period, after_step=after_step % period)
        self.real = RefPort(shape=real.shape)
        self.imag = RefPort(shape=imag.shape)
        self.real.connect_var(real)
        self.imag.connect_var(imag)
