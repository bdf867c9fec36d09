from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess


class SpikeWindow(AbstractProcess):
    """A Process that collects the spikes of `steps` of each period, and sends them as a window."""

    def __init__(self, shape: tuple[int, ...], steps: range, period: int) -> None:
        super().__init__(steps=steps, period=period)
        self.s_in = InPort(shape=shape)
        self.out = OutPort(shape=(len(steps), *shape))
