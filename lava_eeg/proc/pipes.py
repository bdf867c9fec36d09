"""Send to and receive from a running graph, with no Process in between."""

import numpy as np
from lava.magma.core.process.ports.ports import InPort, OutPort


class Feed:
    """Supplies an input port. Make it before the graph runs, and run with `blocking=False`."""

    def __init__(self, port: InPort, *, capacity: int = 4) -> None:
        self._port = port
        port.flag_external_pipe(buffer_size=capacity)

    def send(self, values: np.ndarray) -> None:
        """Waits while `capacity` items are unread."""
        self._port.external_pipe_csp_send_port.send(np.asarray(values))


class Tap:
    """Reads an output port, connected or not. The graph waits while `capacity` items are unread."""

    def __init__(self, port: OutPort, *, capacity: int = 4) -> None:
        self._port = port
        port.flag_external_pipe(buffer_size=capacity)

    def receive(self) -> np.ndarray:
        """Waits for the next item."""
        return self._port.external_pipe_csp_recv_port.recv()
