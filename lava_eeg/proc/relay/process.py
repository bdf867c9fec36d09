from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess


class Relay(AbstractProcess):
    """A Process that passes integers on unchanged.

    It stands between a `Feed` and a stock synapse, whose port would make them binary.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.s_in = InPort(shape=shape)
        self.s_out = OutPort(shape=shape)
