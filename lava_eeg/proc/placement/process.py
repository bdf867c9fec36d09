from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess


class Placement(AbstractProcess):
    """A Process that puts a population's spikes at their `rows` among a layer's `size` neurons.

    It sends zeros for the other neurons. Lava cannot concatenate ports, but it adds what several
    send to one.
    """

    def __init__(self, rows: range, size: int) -> None:
        super().__init__(padding=(rows.start, size - rows.stop))
        self.inp = InPort(shape=(len(rows),))
        self.out = OutPort(shape=(size,))
