from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess


class Relay(AbstractProcess):
    """A Lava Process that passes integers on unchanged, in the same step.

    Put it between a `Feed` and a stock connection, whose port would make them binary.

    Parameters
    ----------
    shape : tuple of int
        Of the integers at one step.

    Attributes
    ----------
    s_in : InPort
        The port to feed.
    s_out : OutPort
        The same integers, in 32 bits.

    Examples
    --------
    >>> from lava_eeg import proc
    >>> relay = proc.Relay((8,))
    >>> feed = proc.Feed(relay.s_in)
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.s_in = InPort(shape=shape)
        self.s_out = OutPort(shape=shape)
