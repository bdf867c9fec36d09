"""Run the torch model that a decoder was exported from, on SLAYER's own neurons."""

from dataclasses import replace

import numpy as np
import torch

from lava_eeg.blocks import stock_slayer
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.modelfile.rebuild import torch_model
from lava_eeg.models.layers.amplitudes import leaky_log_amplitudes
from lava_eeg.models.layers.leaky import leaky_sums
from lava_eeg.runtime.backends import Trace
from lava_eeg.stages.amplitudes import LeakyLogAmplitudes
from lava_eeg.stages.leaky import LeakySums
from lava_eeg.stages.network import INPUT, Network


class TrainedModel:
    """A decoder's torch model, rebuilt from the trained state in its file.

    A continuous decoder that was fitted in closed form has no torch layer for its readout. Torch
    then computes the readout from the file's numbers, which only the file's digests can check.
    """

    def __init__(self, decoder: DecoderFile) -> None:
        self._decoder = decoder
        self._model = torch_model(decoder, as_stored=True)
        readout = decoder.network.readout[0]
        self._lacks_readout = decoder.continuous and readout.name not in self._model.layers

    def export(self) -> Network:
        """Export the network that the file should hold."""
        network = self._model.export()
        if self._lacks_readout:
            return replace(network, readout=self._decoder.network.readout)
        return network

    def trace(self, preprocessed: np.ndarray) -> Trace:
        """Return every layer's output for preprocessed input (batch, time, channels).

        The scores come last.
        """
        with torch.no_grad(), stock_slayer():
            if self._decoder.continuous:
                outputs = self._trace_stretch(torch.tensor(preprocessed))
            else:
                outputs = self._model.trace(torch.tensor(preprocessed.swapaxes(1, 2)))
        return {name: values.numpy() for name, values in outputs.items()}

    def _trace_stretch(self, signal: torch.Tensor) -> dict[str, torch.Tensor]:
        """Run a continuous decoder's layers one after another, on a signal of any length."""
        network = self._decoder.network
        outputs = {INPUT: signal}
        for stage in network.encoder + network.chip:
            signal = self._model.layers[stage.name](signal)
            outputs[stage.name] = signal

        (readout,) = network.readout
        spikes = signal.double()
        if isinstance(readout, LeakyLogAmplitudes):
            outputs[readout.name] = leaky_log_amplitudes(spikes, readout)
        elif self._lacks_readout:
            assert isinstance(readout, LeakySums)
            weight = torch.tensor(readout.weight)
            keep = torch.tensor(readout.keep)
            bias = torch.tensor(readout.bias)
            outputs[readout.name] = leaky_sums(spikes, weight, keep, bias, readout.every)
        else:
            outputs[readout.name] = self._model.layers[readout.name](spikes)
        return outputs
