import os
from collections import deque
from pathlib import Path

from lava_eeg.proc._model import PeriodicModel, in_port, out_port  # isort: skip
import numpy as np
from lava.magma.core.decorator import implements
from lava.magma.core.process.ports.ports import InPort, OutPort
from lava.magma.core.process.process import AbstractProcess


class Adapter(AbstractProcess):
    """Stands in for Intel's spike adapters: passes spikes on `latency` steps later.

    It keeps `n_bits` of each, or with 0 makes them binary.
    """

    def __init__(self, shape, latency, n_bits):
        super().__init__(shape=shape, latency=latency, n_bits=n_bits)
        self.inp, self.out = InPort(shape=shape), OutPort(shape=shape)


@implements(proc=Adapter)
class AdapterModel(PeriodicModel):
    inp = in_port(np.int32)
    out = out_port(np.int32)

    def __init__(self, proc_params):
        super().__init__(proc_params)
        self.line = deque([np.zeros(proc_params["shape"])] * proc_params["latency"])

    def _stop(self):
        if folder := os.environ.get("STOPPED_ADAPTERS"):
            Path(folder, str(os.getpid())).touch()
        if os.environ.get("CRASH_AT_STOP"):
            raise RuntimeError("the probe's buffer is corrupt")
        super()._stop()

    def run_spk(self):
        if self.time_step == 5:
            print(f"driver: running on {os.environ.get('LOIHI_GEN')}")
        values = self.inp.recv()
        if n_bits := self.proc_params["n_bits"]:
            half = 1 << (n_bits - 1)
            self.line.append((values + half) % (2 * half) - half)
        else:
            self.line.append(values != 0)
        self.out.send(self.line.popleft())
