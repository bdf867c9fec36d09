"""The base classes and port declarations of our Lava ProcessModels."""

from typing import Any

import numpy as np
from lava.magma.core.decorator import implements, requires
from lava.magma.core.model.py.model import PyLoihiProcessModel
from lava.magma.core.model.py.ports import PyInPort, PyOutPort
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.resources import CPU
from lava.magma.core.sync.protocols.loihi_protocol import LoihiProtocol


def in_port(dtype: type) -> Any:
    """Declare a ProcessModel's input port for dense arrays of this type."""
    return LavaPyType(PyInPort.VEC_DENSE, dtype)


def out_port(dtype: type) -> Any:
    """Declare a ProcessModel's output port for dense arrays of this type."""
    return LavaPyType(PyOutPort.VEC_DENSE, dtype)


@implements(protocol=LoihiProtocol)
@requires(CPU)
class PeriodicModel(PyLoihiProcessModel):
    """A CPU model whose work repeats every `period` steps."""

    @property
    def step_in_period(self) -> int:
        """The current step of the period, counted from 0. Lava counts its steps from 1."""
        return (self.time_step - 1) % self.proc_params["period"]

    def gather(self, port: PyInPort, steps: range) -> np.ndarray | None:
        """Read one step from `port`, and collect what arrives during `steps` of each period.

        At the last of `steps` this returns the collected values, time first, and otherwise None.
        """
        values = port.recv()
        step = self.step_in_period
        if step == steps[0]:
            self._gathered = []
        if step in steps:
            self._gathered.append(values)
        if step == steps[-1]:
            return np.stack(self._gathered)
        return None


class ChipInputModel(PeriodicModel):
    """A model that sends the chip a window each period: whole if `windowed`, else step by step."""

    s_out: Any

    def next_window(self) -> np.ndarray:
        """Return the next trial's spikes, (steps, *chip input shape), with silent rest lines."""
        raise NotImplementedError

    def run_spk(self) -> None:
        if self.step_in_period == 0:
            window = self.next_window()
            if self.proc_params["windowed"]:
                self._sequence = window[None]
            else:
                self._sequence = self._pad_to_period(window)
        self.s_out.send(self._sequence[self.step_in_period])

    def _pad_to_period(self, window: np.ndarray) -> np.ndarray:
        """Place a window in a whole period of input, in whose other steps the rest lines fire."""
        timing = self.proc_params["timing"]
        n_rest_lines = self.proc_params["decoder"].network.rest_lines
        first_rest_line = window.shape[-1] - n_rest_lines
        sequence = np.zeros((timing.period, *window.shape[1:]), np.int32)
        sequence[..., first_rest_line:] = 1
        sequence[timing.rest : timing.rest + timing.steps] = window
        return sequence
