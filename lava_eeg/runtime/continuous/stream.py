"""Decode samples as they come, with the same output however they are chopped."""

import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lava_eeg.data.checks import listing
from lava_eeg.errors import InputError
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.preprocessing.causal import LARGEST_VALID, next_change
from lava_eeg.preprocessing.front_end.diagnosis import NO_HOLD
from lava_eeg.preprocessing.front_end.fitted import TESTED_BLOCKS, block_length
from lava_eeg.preprocessing.front_end.running import Change
from lava_eeg.runtime.backends import Advance, Trace, open_backend
from lava_eeg.runtime.continuous.output import Command, Notice, Output
from lava_eeg.runtime.continuous.watching import watch_for
from lava_eeg.runtime.registry import REFERENCE
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.tasks.commands import Commands

_NEVER = 1 << 62  # the step from which there are values again, while the front end holds


class _Steps(NamedTuple):
    """The steps that one unbroken part of a push completed."""

    first_step: int  # from 0 at the stream's start
    values: np.ndarray
    spikes: np.ndarray
    commands: tuple[Command, ...]


class Stream:
    """A running continuous decoder; `decoder.stream()` makes one. It is a context manager.

    Steps lie on a fixed grid from the first sample. After a gap, NaN or infinity the decoder
    starts from rest at the next step, and gives NaN until it has settled, as it does at first. It
    also gives NaN while its front end holds, and until it has settled after that.

    On a Loihi 2 board, a step comes out with a later push than the one that completes it.
    """

    def __init__(
        self, decoder: DecoderFile, backend: str | Loihi2 = REFERENCE, *, wait: bool = True
    ) -> None:
        """Without `wait`, the very first steps count as settled."""
        network = decoder.network
        self._decoder = decoder
        self._task = decoder.task
        self._sfreq = decoder.sfreq
        self._n_chans = len(decoder.channels)
        self._samples_per_step = network.samples_per_step
        self._settle_steps = network.settle_steps
        self._chip_name = network.chip[-1].name
        self._output_name = network.readout[-1].name
        self._no_spikes = np.empty((0, *network.chip[-1].shape), np.float32)

        # A run on zeros compiles or loads the kernels, so that the first real push is quick.
        self._begin(REFERENCE)
        n_tested = TESTED_BLOCKS * block_length(self._sfreq)
        n_zeros = max(self._samples_per_step, decoder.preprocessor.span.n_samples, n_tested)
        self.push(np.zeros((self._n_chans, n_zeros)))

        self._begin(backend)
        if not wait:
            self._first_settled_step = 0

    def _begin(self, backend: str | Loihi2) -> None:
        """Set the stream to its very start, on this backend."""
        self._n_samples = 0
        self._next_output_step = 0
        self._notices: list[Notice] = []
        self._in_invalid_samples = False
        self._is_recovering = False
        self._watch = watch_for(self._decoder, self._notify)
        self._restart(0)
        self._backend = open_backend(self._decoder, backend)

    def _restart(self, sample: int) -> None:
        """Go back to rest, to resume at the first step that lies wholly at or after `sample`."""
        step = (sample + self._samples_per_step - 1) // self._samples_per_step
        self._resume_sample = step * self._samples_per_step
        self._next_run_step = step  # that the backend will return
        self._changes: list[Change] = []  # of the front end, in steps that are yet to come
        self._first_settled_step = step + self._settle_steps
        self._settled_before_hold = self._first_settled_step  # which no hold may bring forward
        self._is_after_hold = False
        self._watch.restart(self._resume_sample)
        # Starting a backend's run may be slow, so it waits until a sample needs it.
        self._advance: Advance | None = None
        self._trigger: Callable[[np.ndarray], np.ndarray] | None = None

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop Lava, if it is the backend."""
        self._backend.close()

    @property
    def settled(self) -> bool:
        """Whether the latest step had values."""
        return self._next_output_step > self._first_settled_step

    @property
    def held(self) -> bool:
        """Whether there are no values because the front end holds, or has just done so."""
        return self._is_after_hold and not self.settled

    @property
    def faults(self) -> dict[str, str]:
        """The channels that are bad now, each with its fault."""
        return self._watch.faults

    def _notify(self, sample: int, kind: str, message: str) -> None:
        """Add a notice for the next output."""
        self._notices.append(Notice(sample / self._sfreq, kind, message))

    def _notify_of_break(self, sample: int, kind: str, cause: str) -> None:
        settle_seconds = self._settle_steps * self._samples_per_step / self._sfreq
        message = (
            f"{cause} at {sample / self._sfreq:.2f} s. There is no output until "
            f"{settle_seconds:.2g} s of good samples have followed."
        )
        self._notify(sample, kind, message)
        self._is_recovering = True

    def _notify_of_recovery(self) -> None:
        sample = (self._first_settled_step + 1) * self._samples_per_step
        self._notify(sample, "settled", f"Decoding again from {sample / self._sfreq:.2f} s.")
        self._is_recovering = False
        self._watch.end_hold()

    def gap(self, n_missing: int = 0) -> None:
        """Say that samples were lost before the next push, which will carry the notice.

        Parameters
        ----------
        n_missing : int, default 0
            How many, if that is known. Times count on by them.
        """
        if not isinstance(n_missing, numbers.Integral) or n_missing < 0:
            raise InputError(f"A gap of {n_missing!r} samples: give a whole number, 0 or more.")
        cause = f"{n_missing} samples are missing" if n_missing else "The signal has a break"
        self._notify_of_break(self._n_samples, "gap", cause)
        self._n_samples += int(n_missing)
        self._next_output_step = self._n_samples // self._samples_per_step
        self._restart(self._n_samples)

    def _as_samples(self, samples: Any) -> np.ndarray:
        """Check what was pushed, and copy it as float64 (channels, samples)."""
        array = np.asarray(samples)
        trained = self._decoder.preprocessor.trained_layout.channels
        if array.ndim and len(array) == len(trained) != self._n_chans:
            array = array[[trained.index(name) for name in self._decoder.channels]]
        if array.ndim == 1 and len(array) == self._n_chans:
            array = array[:, None]
        if array.ndim != 2 or len(array) != self._n_chans or array.dtype.kind not in "biuf":
            raise InputError(
                f"The samples are {array.dtype} of shape {array.shape}. Give real numbers as "
                f"({self._n_chans}, n_samples), with the channels in the decoder's order."
            )
        return array.astype(np.float64, order="C")

    def push(self, samples: Any) -> Output:
        """Decode the next samples.

        Parameters
        ----------
        samples : array-like, shape (n_channels, n_samples) or (n_channels,)
            The decoder's channels, in its order and at its rate; microvolts for EEG. All the
            channels of its training data will do too.

        Returns
        -------
        Output
            The steps that these samples complete. Nothing is logged: see its `notices`.
        """
        samples = self._as_samples(samples)
        length = samples.shape[1]
        offset = self._n_samples  # of this push, from the stream's start
        self._n_samples += length

        parts = []
        column = 0
        while column < length:
            valid_end = next_change(samples, column, True)
            if valid_end > column:
                self._in_invalid_samples = False
            start = max(column, self._resume_sample - offset)
            if start < valid_end:
                parts.append(self._decode(samples[:, start:valid_end]))
            if valid_end == length:
                break
            column = next_change(samples, valid_end, False)
            parts += self._lagging_steps()
            self._skip_invalid(samples[:, valid_end], offset + valid_end, offset + column)
        return self._output(parts)

    def finish(self) -> Output:
        """End the signal, and go back to rest.

        Returns
        -------
        Output
            The steps that are still on their way from a board, which `gap` and `close` would drop.
            On other backends there are none.
        """
        parts = self._lagging_steps()
        self._restart(self._n_samples)
        return self._output(parts)

    def _lagging_steps(self) -> list[_Steps]:
        """End the backend's run, and collect any steps that it has yet to return."""
        trace = None if self._advance is None else self._backend.finish_run()
        return [] if trace is None else [self._next_steps(trace)]

    def _describe_invalid(self, sample: np.ndarray) -> str:
        """Say what is wrong with an invalid sample, and in which channels unless it is in all."""
        is_invalid = ~(np.abs(sample) < LARGEST_VALID)
        if is_invalid.all():
            return "Samples are NaN, infinite or marked bad"
        names = [self._decoder.channels[row] for row in np.flatnonzero(is_invalid)]
        return f"Samples of {listing(names)} are NaN or infinite"

    def _skip_invalid(self, first_invalid: np.ndarray, start: int, stop: int) -> None:
        """Restart after invalid samples. A series of them gets one notice, however chopped."""
        if not self._in_invalid_samples:
            self._notify_of_break(start, "invalid", self._describe_invalid(first_invalid))
        self._in_invalid_samples = True
        self._restart(stop)

    def _decode(self, samples: np.ndarray) -> _Steps:
        """Run the decoder on valid samples that follow on from the last ones, or from a restart."""
        if self._advance is None:
            self._advance = self._backend.start_run()
            if isinstance(self._task, Commands):
                self._trigger = self._task.trigger(self._sfreq / self._samples_per_step)
        trace = self._advance(samples)
        self._changes += self._backend.front_changes()
        steps = self._next_steps(trace)
        self._watch.add(samples)
        return steps

    def _next_steps(self, trace: Trace) -> _Steps:
        """Turn the backend's next trace into values and commands."""
        values = self._task.values(trace[self._output_name])
        first_step = self._next_run_step
        self._next_run_step += len(values)
        self._blank_held_steps(values, first_step)
        commands = self._commands(first_step, values)
        return _Steps(first_step, values, trace[self._chip_name], commands)

    def _blank_unsettled_steps(self, values: np.ndarray, first_step: int) -> None:
        """Set the values of steps that have not settled to NaN, and give notice when one has."""
        n_unsettled = self._first_settled_step - first_step
        if n_unsettled > 0:
            values[:n_unsettled] = np.nan
        if self._is_recovering and len(values) > max(n_unsettled, 0):
            self._notify_of_recovery()

    def _begin_hold(self) -> None:
        """Give no values from now on, if that is not so already."""
        if self._first_settled_step != _NEVER:
            self._settled_before_hold = self._first_settled_step
        self._first_settled_step = _NEVER
        self._is_recovering = True
        self._is_after_hold = True

    def _blank_held_steps(self, values: np.ndarray, first_step: int) -> None:
        """Follow the front end's changes through these steps, and leave NaN where none may count.

        A hold takes effect in the step of the sample that revealed its cause. The network is fed
        zeros meanwhile, and must settle afterwards.
        """
        row = 0
        while self._changes:
            sample = self._resume_sample + self._changes[0].sample
            step = sample // self._samples_per_step
            if step > first_step + len(values):  # the steps before it are still on a board
                break
            change = self._changes.pop(0)
            self._blank_unsettled_steps(values[row : step - first_step], first_step + row)
            row = step - first_step
            if change.cause != NO_HOLD:
                self._begin_hold()
            elif self._first_settled_step == _NEVER:
                n_settling = math.ceil(change.settling_share * self._settle_steps)
                self._first_settled_step = max(step + 1 + n_settling, self._settled_before_hold)
            self._watch.report(change, sample + 1)
        self._blank_unsettled_steps(values[row:], first_step + row)

    def _commands(self, first_step: int, probabilities: np.ndarray) -> tuple[Command, ...]:
        """Apply the rule for commands to the next steps. A decoder of targets has no such rule."""
        if self._trigger is None:
            return ()
        class_numbers = self._trigger(probabilities)
        commands = []
        for row in np.flatnonzero(class_numbers >= 0).tolist():
            step_end = (first_step + row + 1) * self._samples_per_step
            command = Command(
                time=step_end / self._sfreq,
                sample=step_end - 1,
                predicted=self._task.names[class_numbers[row]],
                probability=float(probabilities[row].max()),
            )
            commands.append(command)
        return tuple(commands)

    def _join(self, parts: list[_Steps], first_step: int, n_steps: int) -> _Steps:
        """Put the parts of a push together, with NaN for the steps between them."""
        values = np.full((n_steps, len(self._task.names)), np.nan)
        spikes = [self._no_spikes]
        commands: tuple[Command, ...] = ()
        for part in parts:
            row = part.first_step - first_step
            values[row : row + len(part.values)] = part.values
            spikes.append(part.spikes)
            commands += part.commands
        return _Steps(first_step, values, np.concatenate(spikes), commands)

    def _output(self, parts: list[_Steps]) -> Output:
        """Make a push's output from its parts and the notices since the last push."""
        first_step = self._next_output_step
        if self._advance is None:
            self._next_output_step = self._n_samples // self._samples_per_step
        else:
            self._next_output_step = self._next_run_step
        n_steps = self._next_output_step - first_step
        if len(parts) == 1 and len(parts[0].values) == n_steps:  # as usual, so copy nothing
            steps = parts[0]
        else:
            steps = self._join(parts, first_step, n_steps)
        notices = tuple(sorted(self._notices))
        self._notices.clear()
        return Output(
            steps.values,
            steps.commands,
            notices,
            steps.spikes,
            first_step,
            self._samples_per_step,
            self._sfreq,
        )
