import numpy as np
from lava.magma.core.decorator import implements

from lava_eeg.proc._model import PeriodicModel, in_port, out_port
from lava_eeg.proc.encoder.process import SpikeEncoder


@implements(proc=SpikeEncoder)
class PySpikeEncoderModel(PeriodicModel):
    window_in = in_port(np.float32)
    s_out = out_port(np.int32)
    bypass_out = out_port(np.float64)

    def run_spk(self) -> None:
        if self.step_in_period == 0:
            self._sequence = self._encode(self.window_in.recv())
        self.s_out.send(self._sequence[self.step_in_period])

    def _encode(self, window: np.ndarray) -> np.ndarray:
        """What to send at each step of the period."""
        decoder, timing = self.proc_params["decoder"], self.proc_params["timing"]
        network = decoder.network
        spikes, values = network.encode(decoder.preprocessor.transform(window[None]))
        if network.bypass:
            self.bypass_out.send(values[network.bypass][0])
        if self.proc_params["windowed"]:
            return spikes
        sequence = np.zeros((timing.period, *spikes.shape[2:]), np.int32)
        sequence[..., spikes.shape[-1] - network.rest_lines :] = 1
        sequence[timing.rest : timing.rest + timing.steps] = spikes[0]
        return sequence
