import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.proc._model import ChipInputModel, in_port, out_port
from lava_eeg.proc.encoder.process import SpikeEncoder


@implements(proc=SpikeEncoder)
class PySpikeEncoderModel(ChipInputModel):
    """The CPU model of `SpikeEncoder`."""

    window_in = in_port(np.float32)
    s_out = out_port(np.int32)
    bypass_out = out_port(np.float64)

    def next_window(self) -> np.ndarray:
        decoder = self.proc_params["decoder"]
        network = decoder.network
        raw = self.window_in.recv()[None]  # a batch of one trial
        spikes, stage_outputs = network.encode(decoder.preprocessor.transform(raw))
        if network.bypass:
            self.bypass_out.send(stage_outputs[network.bypass][0])
        return spikes[0]
