"""A whole deployed network: the host's encoder, the chip's layers, and the host's readout."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lava_eeg.stages.base import Operations, Stage
from lava_eeg.stages.chip import ChipLayer
from lava_eeg.stages.integers import Integers
from lava_eeg.stages.routing import Pool

INPUT = "input"  # the name by which a stage asks for the network's input
_CHUNK_ELEMENTS = 1 << 21  # in all the stages' outputs for a chunk, so that they stay in the cache
_NOT_CONTINUOUS = "its network cannot run continuously"
LayerRunner = Callable[[ChipLayer, np.ndarray], np.ndarray]


def run_stages(stages: Sequence[Stage], values: dict[str, np.ndarray]) -> np.ndarray:
    """Run host stages in order, and return the output of the last.

    Each stage reads its inputs from `values` by name, and its output is added to `values`.
    """
    for stage in stages:
        inputs = [values[name] for name in stage.inputs]
        values[stage.name] = stage.run(*inputs)
    return values[stages[-1].name]


def _is_chain(stages: Sequence[Stage]) -> bool:
    """Tell whether each stage reads only the one before it, and the first only the input."""
    previous = INPUT
    for stage in stages:
        if stage.inputs != (previous,):
            return False
        previous = stage.name
    return True


@dataclass(frozen=True, eq=False)
class Network:
    """The stages that map preprocessed windows (batch, n_chans, n_times) to class scores.

    The chip's input has `rest_lines` more lines (or channels) than the encoder has neurons.
    They are silent during a window and fire for the `rest_steps` before it, which silences
    every layer whose last spikes could otherwise reach the next window.

    The network of a continuous decoder has one chip layer and one readout stage, and yields
    (batch, steps, outputs) for input of any length. Its first `settle_steps` outputs are
    unreliable, because it starts from rest.
    """

    n_chans: int
    n_times: int
    encoder: tuple[Stage, ...]
    chip: tuple[ChipLayer, ...]
    readout: tuple[Stage, ...]
    rest_lines: int = 0
    rest_steps: int = 0
    settle_steps: int = 0

    @property
    def stages(self) -> tuple[Stage, ...]:
        """Return all the stages, in the order in which they run."""
        return (*self.encoder, *self.chip, *self.readout)

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Find the shape of each stage's output for one trial, helper neurons included."""
        silence = np.zeros((1, self.n_chans, self.n_times), np.float32)
        return {name: output.shape[1:] for name, output in self.trace(silence).items()}

    @property
    def steps(self) -> int:
        """Return the number of time steps that the chip takes for a window."""
        return self.shapes[self.encoder[-1].name][0]

    @cached_property
    def samples_per_step(self) -> int:
        """Count the input samples between two outputs of a continuous decoder.

        Raises ValueError unless the network can run continuously. For that it must be a chain of
        any pooling stages, `Integers`, one dense spiking layer without delays, and a readout that
        yields an output once in `every` steps, as `LeakySums` does.
        """
        if not self.encoder or len(self.chip) != 1 or len(self.readout) != 1:
            raise ValueError(_NOT_CONTINUOUS)
        *decimation, integers = self.encoder
        layer = self.chip[0]
        every = getattr(self.readout[0], "every", None)
        if not isinstance(integers, Integers) or not isinstance(every, int):
            raise ValueError(_NOT_CONTINUOUS)

        strides = [stage.size[0] for stage in decimation if isinstance(stage, Pool)]
        requirements = (
            len(strides) == len(decimation),
            integers.gain.shape == (self.n_chans,),
            layer.weight.shape[1:] == (self.n_chans,),
            layer.delay is None,
            not layer.graded,
            not self.rest_lines,
            _is_chain(self.stages),
        )
        if not all(requirements) or every % integers.hold:
            raise ValueError(_NOT_CONTINUOUS)
        return math.prod(strides) * every // integers.hold

    @property
    def chip_input_shape(self) -> tuple[int, ...]:
        """Return the shape of the chip's input at one step, with the rest lines."""
        *map_shape, lines = self.shapes[self.encoder[-1].name][1:]
        return (*map_shape, lines + self.rest_lines)

    @property
    def graded_input(self) -> bool:
        """Tell whether the chip receives integers, as opposed to binary spikes."""
        return self.encoder[-1].name not in self.spiking

    @property
    def bypass(self) -> str | None:
        """Name the output from before the chip that the readout also reads, if there is one."""
        before_chip = {stage.name for stage in self.encoder} | {INPUT}
        for stage in self.readout:
            for name in stage.inputs:
                if name in before_chip:
                    return name
        return None

    @property
    def bypass_shape(self) -> tuple[int, ...]:
        """Return the shape of the `bypass` for one trial, or (1,) if there is none."""
        return self.shapes[self.bypass] if self.bypass else (1,)

    @cached_property
    def spiking(self) -> frozenset[str]:
        """Name the stages whose output is binary spikes."""
        names: set[str] = set()
        for stage in self.stages:
            if isinstance(stage, ChipLayer) and stage.graded_spikes:
                continue
            if stage.fires or (stage.keeps_spikes and stage.inputs[0] in names):
                names.add(stage.name)
        return frozenset(names)

    def with_rest_lines(self, spikes: np.ndarray) -> np.ndarray:
        """Append the rest lines, which are silent during a window, to the encoder's output."""
        if not self.rest_lines:
            return spikes
        silent = np.zeros((*spikes.shape[:-1], self.rest_lines), spikes.dtype)
        return np.concatenate([spikes, silent], axis=-1)

    def encode(self, windows: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Run the encoder, and return the chip's input and each encoder stage's output by name."""
        values = {INPUT: windows.swapaxes(1, 2)}
        encoded = run_stages(self.encoder, values)
        return self.with_rest_lines(encoded), values

    def run_chip(
        self, spikes: np.ndarray, run_layer: LayerRunner | None = None
    ) -> dict[str, np.ndarray]:
        """Run the chip's layers in order, and return the output of each by name.

        `run_layer(layer, x)`, if given, is called in place of ``layer.run(x)``.
        """
        values = {}
        for layer in self.chip:
            spikes = run_layer(layer, spikes) if run_layer else layer.run(spikes)
            values[layer.name] = spikes
        return values

    def trace(
        self, windows: np.ndarray, run_layer: LayerRunner | None = None
    ) -> dict[str, np.ndarray]:
        """Run the whole network, and return its input and every stage's output by name.

        `run_layer` is as in `run_chip`.
        """
        chip_input, values = self.encode(windows)
        chip_values = self.run_chip(chip_input, run_layer)
        # The readout does not see the helper neurons, but the trace keeps them.
        last_layer = self.chip[-1]
        values[last_layer.name] = last_layer.used(chip_values[last_layer.name])
        run_stages(self.readout, values)
        values.update(chip_values)
        names = [INPUT] + [stage.name for stage in self.stages]
        return {name: values[name] for name in names}

    def scores(self, windows: np.ndarray) -> np.ndarray:
        """Run the whole network, and return the output of its last stage."""
        return self.trace(windows)[self.readout[-1].name]

    def chunks(self, n_trials: int) -> Iterator[slice]:
        """Split a batch into slices that are small enough to bound the memory of `trace`."""
        elements_per_trial = sum(math.prod(shape) for shape in self.shapes.values())
        size = max(1, _CHUNK_ELEMENTS // elements_per_trial)
        return (slice(start, start + size) for start in range(0, n_trials, size))

    def input_of(self, stage: Stage, trace: dict[str, np.ndarray]) -> np.ndarray:
        """Recover from `trace` the array that `stage` was run on, or the first if it has two."""
        source = stage.inputs[0]
        if stage is self.chip[0]:
            return self.with_rest_lines(trace[source])
        if source == self.chip[-1].name:
            return self.chip[-1].used(trace[source])
        return trace[source]

    def operations(self, trace: dict[str, np.ndarray]) -> dict[str, Operations]:
        """Count each stage's operations for the batch in `trace`."""
        counts = {}
        for stage in self.stages:
            x = self.input_of(stage, trace)
            spikes_in = stage.inputs[0] in self.spiking
            counts[stage.name] = stage.operations(x, trace[stage.name], spikes_in)
        return counts
