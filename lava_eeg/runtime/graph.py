"""A cued decoder as a running Lava graph. This module lives in the supervised interpreter."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from lava_eeg import proc  # isort: skip  (before Lava)
from lava.magma.core.run_conditions import RunSteps

from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.proc.host.process import HostStages
from lava_eeg.proc.spike_sequence.process import SpikeSequence
from lava_eeg.proc.spike_window.process import SpikeWindow
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.runtime.worker import uninterrupted
from lava_eeg.stages.base import ProcessPlan, Stage
from lava_eeg.stages.linear import Affine
from lava_eeg.stages.network import INPUT


def _group_by_process(stages: tuple[Stage, ...]) -> list[list[Stage]]:
    """Divide host stages among Processes.

    Neurons and attention get a Process each, and the stages between them share one. If a stage's
    Process needs its input scaled, that gain becomes the last stage of the Process before it.
    """
    groups: list[list[Stage]] = []
    shared: list[Stage] = []
    for stage in stages:
        if stage.process:
            gain = stage.process.gain
            shift = np.zeros(1)
            shared.append(Affine(name=stage.name, inputs=stage.inputs, gain=gain, shift=shift))
        if stage.stands_alone:
            groups += [shared, [stage]]
            shared = []
        else:
            shared.append(stage)
    groups.append(shared)
    return [group for group in groups if group]


def _make_process(plan: ProcessPlan, shape: tuple[int, ...], period: int, offset: int) -> Any:
    """Make the Process that a stage names for itself, such as `NiLIF`."""
    folder, _, class_name = plan.name.partition(".")
    module = importlib.import_module(f"lava_eeg.proc.{folder}.process")
    process_class = getattr(module, class_name)
    return process_class(shape=shape, period=period, offset=offset, **plan.settings)


def _through(adapter: Any, port: Any) -> Any:
    """Connect a port to an adapter, and return the adapter's output port."""
    port.connect(adapter.inp)
    return adapter.out


class DecoderGraph:
    """The Processes of a decoder's encoder, chip network and readout, connected in that order.

    If `windowed`, a step of the graph is a whole window. With `record`, every spiking stage is
    read out too. With `loihi`, the chip layers run on the board. A host stage that names a
    Process, as NiLIF does, runs in it on every backend.
    """

    def __init__(
        self, decoder: DecoderFile, *, windowed: bool, record: bool, loihi: Loihi2 | None
    ) -> None:
        self._decoder = decoder
        self._network = decoder.network
        self._windowed = windowed
        self._record = record
        self._loihi = loihi
        self._timing = loihi.timing(decoder) if loihi else proc.Timing.of(decoder)
        self._period = 1 if windowed else self._timing.period
        # By the name of a stage, the function that receives its output for the next trial.
        self._readers: dict[str, Callable[[], np.ndarray]] = {}
        self._variables_to_clear: list[Any] = []  # Lava's, which are set to zero between trials
        self._bypass_port: Any = None  # carries the network's bypass, if it has one
        self._run_config = proc.simulator_config()  # wiring for a board replaces it
        self._profiler: Any = None

        self._encoder = self._wire_encoder()
        spikes = self._wire_windowed_chip() if windowed else self._wire_chip()
        scores = self._wire_readout(spikes)
        self._readers[self._network.readout[-1].name] = proc.Tap(scores).receive

    def _record_window(self, name: str, port: Any) -> None:
        """Read out a port that carries a whole trial at once, if recording."""
        if self._record:
            self._readers[name] = proc.Tap(port).receive

    def _record_steps(self, name: str, port: Any, steps: range) -> None:
        """Read out a trial's `steps` from a port that carries a step at a time, if recording."""
        if not self._record or name in self._readers:
            return
        tap = proc.Tap(port, capacity=self._period)

        def read_trial() -> np.ndarray:
            whole_period = np.stack([tap.receive() for _ in range(self._period)])
            return whole_period[steps.start : steps.stop]

        self._readers[name] = read_trial

    def _gather(self, port: Any, steps: range) -> Any:
        """Collect a trial's `steps` from a port, and return the port that sends them at once."""
        window = SpikeWindow(port.shape, steps, self._period)
        port.connect(window.s_in)
        return window.out

    def _host_process(self, stages: list[Stage], source: str, offset: int) -> Any:
        """Make the Process for one group of host stages, and connect it to the bypass."""
        last = stages[-1]
        if last.process:
            shape = self._network.shapes[last.name]
            return _make_process(last.process, shape, self._period, offset)
        process = HostStages(self._decoder, stages, source, self._period, offset)
        if process.takes_bypass:
            self._bypass_port.connect(process.bypass_in)
        if process.gives_bypass:
            self._bypass_port = process.bypass_out
        return process

    def _wire_host_stages(self, stages: tuple[Stage, ...], source: str, offset: int) -> list[Any]:
        """Chain the Processes that run `stages` on the output of `source`, at step `offset`."""
        chain: list[Any] = []
        for group in _group_by_process(stages):
            process = self._host_process(group, source, offset)
            if chain:
                chain[-1].s_out.connect(process.a_in)
            chain.append(process)
            last = group[-1]
            if last.fires:
                self._record_window(last.name, process.s_out)
            source = last.name
        return chain

    def _wire_encoder(self) -> Any:
        """Wire the stages before the chip, and return the Process whose `s_out` feeds the chip."""
        stages = self._network.encoder
        if not any(stage.process for stage in stages):
            encoder = proc.SpikeEncoder(self._decoder, self._timing, windowed=self._windowed)
            self._feed = proc.Feed(encoder.window_in)
            self._bypass_port = encoder.bypass_out
            return encoder
        chain = self._wire_host_stages(stages, INPUT, offset=0)
        self._feed = proc.Feed(chain[0].a_in)
        sequence = SpikeSequence(self._decoder, self._timing, self._windowed)
        chain[-1].s_out.connect(sequence.a_in)
        return sequence

    def _wire_windowed_chip(self) -> Any:
        """Wire one Process for all the chip layers, and return its output port."""
        chip = proc.WindowedNetwork(self._decoder)
        self._encoder.s_out.connect(chip.s_in)
        self._record_window(self._network.chip[-1].name, chip.s_out)
        return chip.s_out

    def _wire_chip(self) -> Any:
        """Wire the chip layers, and return the port on the host that carries their output."""
        chip_input = self._encoder.s_out
        input_steps = range(self._timing.rest, self._timing.rest + self._timing.steps)
        self._record_steps(self._network.encoder[-1].name, chip_input, input_steps)
        if self._loihi is None:
            return self._wire_simulator(chip_input)
        return self._wire_board(chip_input, self._loihi)

    def _wire_simulator(self, chip_input: Any) -> Any:
        """Wire the chip's network for the simulator, where any layer's port can be read."""
        chip = proc.chip_network(self._decoder, self._timing)
        chip_input.connect(chip.inp)
        for index, (layer, block) in enumerate(zip(self._network.chip, chip.layers, strict=True)):
            port = block.synapse.a_out if layer.graded else block.neuron.s_out
            self._record_steps(layer.name, port, self._timing.arrival(index))
        return chip.readout_port

    def _wire_board(self, chip_input: Any, loihi: Loihi2) -> Any:
        """Wire the chip's network for a board, where each layer that is read needs an adapter."""
        input_bits = loihi.input_bits(self._decoder)
        chip = proc.chip_network(
            self._decoder, self._timing, input_bits=input_bits, reset_resonators=False
        )
        self._run_config = loihi.run_config_for(chip)
        _through(loihi.adapter_into(chip), chip_input).connect(chip.inp)
        for index, (layer, block) in enumerate(zip(self._network.chip, chip.layers, strict=True)):
            self._variables_to_clear += [getattr(block.neuron, name) for name in layer.uncleared]
            if self._record:
                spikes = _through(loihi.adapter_out_of(block), block.out)
                self._record_window(layer.name, self._gather(spikes, self._timing.arrival(index)))
        return _through(loihi.adapter_out_of(chip), chip.out)

    def _wire_readout(self, spikes: Any) -> Any:
        """Wire the stages after the chip, and return the port that carries the scores."""
        network = self._network
        if not any(stage.stands_alone for stage in network.readout):
            readout = proc.Readout(self._decoder, self._timing, windowed=self._windowed)
            spikes.connect(readout.s_in)
            if network.bypass:
                self._bypass_port.connect(readout.bypass_in)
            return readout.scores_out

        steps = self._timing.arrival()
        offset = 0 if self._windowed else steps[-1]
        chain = self._wire_host_stages(network.readout, network.chip[-1].name, offset)
        if not self._windowed:
            spikes = self._gather(spikes, steps)
        spikes.connect(chain[0].a_in)
        return chain[-1].s_out

    def _exchange(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """Start a run, feed it the windows and receive its outputs, without waiting for its end."""
        condition = RunSteps(len(windows) * self._period, blocking=False)
        self._encoder.run(condition=condition, run_cfg=self._run_config)
        outputs: dict[str, list[np.ndarray]] = {name: [] for name in self._readers}
        self._feed.send(windows[0])
        for trial in range(len(windows)):
            if trial + 1 < len(windows):  # send one ahead, so that the encoder never waits
                self._feed.send(windows[trial + 1])
            for name, read_trial in self._readers.items():
                outputs[name].append(read_trial())
        return {name: np.stack(values) for name, values in outputs.items()}

    def run(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """Return the scores and the recorded stages, by name. The graph stays up for more."""
        trace = self._exchange(windows)
        self._encoder.wait()
        return trace

    def _run_trial_by_trial(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """Give each trial a run, and clear the resonators between them, as the chip cannot."""
        traces = []
        for window in windows:
            with uninterrupted():
                traces.append(self.run(window[None]))
                for variable in self._variables_to_clear:
                    variable.set(np.zeros(variable.shape, np.int32))
        joined = {}
        for name in self._readers:
            joined[name] = np.concatenate([trace[name] for trace in traces])
        return joined

    def set_probes(self, n_trials: int) -> None:
        """Have the board measure a number of trials. Call it before the first run."""
        assert self._loihi is not None
        self._profiler = self._loihi.profiler(self._run_config, n_trials * self._period)

    def run_on_chip(self, windows: np.ndarray) -> dict[str, np.ndarray]:
        """Do as `run` does, on a board. It stays taken until `release_chip`."""
        if self._variables_to_clear:
            return self._run_trial_by_trial(windows)
        if self._encoder.runtime is not None:
            self._encoder.wait()
        # The run's end is not awaited here, so that a probe that fails then costs no result.
        return self._exchange(windows)

    def release_chip(self, n_trials: int) -> dict[str, float]:
        """Stop, which frees the board and completes the probes, and return their readings."""
        assert self._loihi is not None
        self._encoder.wait()
        self._encoder.stop()
        is_used = np.arange(self._period) < self._period - self._timing.padding
        return self._loihi.readings(self._profiler, n_trials, np.tile(is_used, n_trials))
