"""Send to and receive from a running graph, with no Process in between."""

import numpy as np
from lava.magma.core.process.ports.ports import InPort, OutPort


class Feed:
    """Supply an input port of a running graph from your own code.

    Make it before the graph runs, and run with ``blocking=False``.

    Parameters
    ----------
    port : InPort
        The port to supply. It must have no other source.
    capacity : int, default 4
        How many items may wait to be read.

    Examples
    --------
    >>> from lava_eeg import proc
    >>> feed = proc.Feed(proc.SpikeEncoder(decoder).window_in)

    Once the graph runs, ``feed.send(window)`` takes each of ``decoder.windows(trials)``.
    """

    def __init__(self, port: InPort, *, capacity: int = 4) -> None:
        self._port = port
        port.flag_external_pipe(buffer_size=capacity)

    def send(self, values: np.ndarray) -> None:
        """Send one item, waiting while `capacity` items are unread.

        Parameters
        ----------
        values : ndarray
            The item, in the port's shape.
        """
        self._port.external_pipe_csp_send_port.send(np.asarray(values))


class Tap:
    """Read an output port of a running graph from your own code.

    Make it before the graph runs, and run with ``blocking=False``.

    Parameters
    ----------
    port : OutPort
        The port to read. It may be connected to other ports too.
    capacity : int, default 4
        The graph waits while this many items are unread.

    Examples
    --------
    >>> from lava_eeg import proc
    >>> tap = proc.Tap(proc.Readout(decoder).scores_out)

    Once the graph runs, ``tap.receive()`` gives each trial's scores.
    """

    def __init__(self, port: OutPort, *, capacity: int = 4) -> None:
        self._port = port
        port.flag_external_pipe(buffer_size=capacity)

    def receive(self) -> np.ndarray:
        """Wait for the next item.

        Returns
        -------
        ndarray
            The item, in the port's shape.
        """
        return self._port.external_pipe_csp_recv_port.recv()
