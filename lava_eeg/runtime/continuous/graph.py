"""A continuous decoder's chip layer as one Lava run. It lives in the supervised interpreter."""

import numpy as np

from lava_eeg import proc  # isort: skip  (before Lava)
from lava.magma.core.run_conditions import RunSteps

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.proc.chip import unbroken_network
from lava_eeg.proc.relay.process import Relay

_ENDLESS_STEPS = 1 << 40


class UnbrokenRun:
    """A Lava run that waits for its input, and so keeps its state from one chunk to the next.

    A synapse sends the last step's sum before it reads its input. So a step's spikes come out
    before the next step's input is needed, and no output waits for a later sample.
    """

    def __init__(self, decoder: DecoderFile) -> None:
        chip = unbroken_network(decoder, _ENDLESS_STEPS)
        self._n_neurons = chip.out.size
        self._relay = Relay(chip.inp.shape)
        self._relay.s_out.connect(chip.inp)
        self._feed = proc.Feed(self._relay.s_in)
        self._tap = proc.Tap(chip.layers[0].neuron.s_out)
        self._relay.run(RunSteps(_ENDLESS_STEPS, blocking=False), proc.simulator_config())
        self._tap.receive()  # discard the step before any input has arrived

    def advance(self, chip_input: np.ndarray) -> np.ndarray:
        """Send integer input (steps, lines), and return the spikes (steps, neurons)."""
        spikes = np.empty((len(chip_input), self._n_neurons), np.float32)
        for step, values in enumerate(chip_input.astype(np.int32)):
            self._feed.send(values)
            spikes[step] = self._tap.receive()
        return spikes
