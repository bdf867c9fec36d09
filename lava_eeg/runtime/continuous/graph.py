"""A continuous decoder's chip layer as a Lava graph. It lives in the supervised interpreter.

A connection takes a step, so the neurons step once before the first input reaches them, and more
often behind an adapter. They are plain neurons without a reset. So their bias is held at zero for
those steps, which leaves them at rest, and is set when the input arrives.
"""

from typing import Any

import numpy as np

from lava_eeg import proc  # isort: skip  (before Lava)
from lava.magma.core.run_conditions import RunSteps

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.runtime.worker import uninterrupted
from lava_eeg.stages.chip import BIAS_LIMIT

_ENDLESS_STEPS = 1 << 40
_LONGEST_RUN = 128  # steps on a board, which can be stopped only between two runs
_STEPS_TO_SILENCE = 32  # that recurrent activity gets to die out, when a board goes back to rest


class _ChipGraph:
    """A chip layer that the host feeds and reads a step at a time. It starts without its bias."""

    def __init__(self, chip: Any, inp: Any, out: Any, run_config: Any) -> None:
        self._neurons = chip.layers[0].neuron
        self._n_neurons = chip.out.size
        self._run_config = run_config
        self._relay = proc.Relay(inp.shape)
        self._relay.s_out.connect(inp)
        self._feed = proc.Feed(self._relay.s_in)
        self._tap = proc.Tap(out)
        self._bias = None
        if hasattr(self._neurons, "bias_mant"):  # resonators have none
            self._bias = self._neurons.bias_mant.init
            self._neurons.bias_mant.init = np.zeros_like(self._bias)

    def _set_bias(self, bias: np.ndarray | int | None) -> None:
        """Set the neurons' bias between two runs, if they have one."""
        if self._bias is not None:
            self._neurons.bias_mant.set(np.full(self._n_neurons, bias, np.int32))

    def _silence(self, n_steps: int) -> np.ndarray:
        """Make an input of zeros."""
        return np.zeros((n_steps, self._relay.s_in.size), np.int32)

    def _start(self, n_steps: int) -> None:
        self._relay.run(RunSteps(n_steps, blocking=False), self._run_config)

    def _exchange(self, chip_input: np.ndarray) -> np.ndarray:
        """Send each step's input to the running graph, and receive one output after each."""
        spikes = np.empty((len(chip_input), self._n_neurons), np.float32)
        for step, values in enumerate(chip_input.astype(np.int32)):
            self._feed.send(values)
            spikes[step] = self._tap.receive()
        return spikes

    def _run(self, chip_input: np.ndarray) -> np.ndarray:
        """Run for as many steps as the input has, and return what came out in those steps."""
        with uninterrupted():
            self._start(len(chip_input))
            spikes = self._exchange(chip_input)
            self._relay.wait()
        return spikes


class UnbrokenRun(_ChipGraph):
    """A run on the simulator that waits for its input, and so keeps its state between chunks.

    A simulated synapse sends the last step's sum before it reads its input. So a step's spikes come
    out before the next step's input is needed, and no output waits for a later sample.
    """

    def __init__(self, decoder: DecoderFile) -> None:
        chip = proc.chip_network(decoder)
        super().__init__(chip, chip.inp, chip.layers[0].neuron.s_out, proc.simulator_config())
        self._run(self._silence(1))  # starts the Processes now, and leaves the neurons at rest
        self._has_begun = False

    def advance(self, chip_input: np.ndarray) -> np.ndarray:
        """Send integer input (steps, lines), and return the spikes (steps, neurons)."""
        if self._has_begun or not len(chip_input):
            return self._exchange(chip_input)
        self._run(chip_input[:1])
        self._set_bias(self._bias)
        self._start(_ENDLESS_STEPS)
        self._has_begun = True
        first_spikes = self._tap.receive().astype(np.float32)
        return np.vstack([first_spikes, self._exchange(chip_input[1:])])


class BoardRuns(_ChipGraph):
    """Short runs on a Loihi 2 board, which keeps its state from one to the next.

    No run is left waiting for input, so the board can be stopped at any time. A step's spikes come
    out `Loihi2.lag` steps after its input went in. With `probed_steps`, the probes are set to
    measure a signal of that many steps.
    """

    def __init__(self, decoder: DecoderFile, loihi: Loihi2, probed_steps: int = 0) -> None:
        chip = proc.chip_network(decoder, input_bits=loihi.input_bits(decoder))
        to_chip = loihi.adapter_into(chip)
        from_chip = loihi.adapter_out_of(chip)
        to_chip.out.connect(chip.inp)
        chip.out.connect(from_chip.inp)
        super().__init__(chip, to_chip.inp, from_chip.out, loihi.run_config_for(chip))
        self._loihi = loihi
        self._n_sent = 0  # steps of input since the neurons were at rest

        # The step below and the lag come on top of the signal, and are not charged to it.
        self._is_signal = np.arange(1 + loihi.lag + probed_steps) > loihi.lag
        self._profiler = None
        if probed_steps:
            self._profiler = loihi.profiler(self._run_config, len(self._is_signal))
        self._run(self._silence(1))  # takes the board now, and leaves the neurons at rest

    def advance(self, chip_input: np.ndarray) -> np.ndarray:
        """Send integer input (steps, lines), and return the spikes that have come out by then."""
        bias_step = self._loihi.reset_offset  # at which the first input reaches the neurons
        pieces = [np.empty((0, self._n_neurons), np.float32)]
        while len(chip_input):
            n_steps = _LONGEST_RUN if self._n_sent >= bias_step else bias_step - self._n_sent
            spikes = self._run(chip_input[:n_steps])
            n_before_first_output = max(0, self._loihi.lag - self._n_sent)
            pieces.append(spikes[n_before_first_output:])
            self._n_sent += len(spikes)
            if self._n_sent == bias_step:
                with uninterrupted():
                    self._set_bias(self._bias)
            chip_input = chip_input[n_steps:]
        return np.concatenate(pieces)

    def finish(self) -> np.ndarray:
        """Return the spikes that are still on their way. No input may follow before `rest`."""
        return self.advance(self._silence(self._loihi.lag))

    def _clear_state(self) -> None:
        with uninterrupted():
            for variable in (self._neurons.u, self._neurons.v):
                variable.set(np.zeros(self._n_neurons, np.int32))

    def rest(self) -> bool:
        """Bring the neurons back to rest without giving up the board, and tell if that worked.

        Clearing their state does not clear the spikes in a recurrent connection. So the neurons are
        inhibited, and cleared before every step. Once the input has drained and a step is silent,
        so are all later ones.
        """
        with uninterrupted():
            self._set_bias(-BIAS_LIMIT)
        for step in range(self._loihi.lag + _STEPS_TO_SILENCE):
            self._clear_state()
            spikes = self._run(self._silence(1))
            if step >= self._loihi.lag and not spikes.any():
                break
        else:
            return False
        self._clear_state()
        with uninterrupted():
            self._set_bias(0)
        self._n_sent = 0
        return True

    def release_chip(self, n_decisions: int) -> dict[str, float]:
        """Stop, which frees the board and completes the probes, and return their readings."""
        with uninterrupted():
            self._relay.stop()
        return self._loihi.readings(self._profiler, n_decisions, self._is_signal)
