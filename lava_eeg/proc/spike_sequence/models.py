import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.proc._model import ChipInputModel, in_port, out_port
from lava_eeg.proc.spike_sequence.process import SpikeSequence


@implements(proc=SpikeSequence)
class PySpikeSequenceModel(ChipInputModel):
    """The CPU model of `SpikeSequence`."""

    a_in = in_port(np.int32)
    s_out = out_port(np.int32)

    def next_window(self) -> np.ndarray:
        return self.proc_params["decoder"].network.with_rest_lines(self.a_in.recv())
