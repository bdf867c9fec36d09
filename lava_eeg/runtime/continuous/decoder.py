"""A trained continuous decoder, ready to run."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from lava_eeg._progress import progress
from lava_eeg.data.channels.kept import is_laid_out_as_trained
from lava_eeg.data.recording import Recording, array_recording
from lava_eeg.data.windows import same_rate
from lava_eeg.errors import InputError, SignalWarning, warn
from lava_eeg.io.files import find_recordings
from lava_eeg.io.options import ReadingOptions, options_like
from lava_eeg.io.recording import one_recording, open_recording
from lava_eeg.io.recording_sets import refuse_trial_options
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.runtime.backends import FastBackend
from lava_eeg.runtime.continuous.output import Command, Notice, Output
from lava_eeg.runtime.continuous.stream import Stream
from lava_eeg.runtime.targets import Loihi2
from lava_eeg.tasks import Commands, Targets
from lava_eeg.tasks.known import check_known_classes

_MAX_WARNINGS = 5  # for one recording


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


class ContinuousDecoder(DecoderFile):
    """A trained decoder that keeps its state and needs no cue.

    `train_continuous` and `load` return one. Its output is a function of the samples so far,
    however they are chopped. `calibrate` and `verify` take it as they take a `Decoder`.

    Attributes
    ----------
    model : str
        The architecture's name.
    options : dict
        The options that it was built with.
    provenance : dict
        How it was trained and calibrated.

    Examples
    --------
    >>> commander.task.kind, commander.outputs
    ('commands', ('13Hz', '17Hz', '21Hz', 'rest'))
    >>> output = commander.decode(recording)
    >>> recording.events[0][1], output.commands[0].predicted
    ('17Hz', '17Hz')
    """

    def __repr__(self) -> str:
        return (
            f"<ContinuousDecoder {self.model}: {len(self.channels)} channels at {self.sfreq:g} Hz, "
            f"{self.task.kind} {', '.join(self.outputs)}>"
        )

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the classes or of the targets, in the order of the values."""
        return self.task.names

    @property
    def step_rate(self) -> float:
        """How many outputs it gives a second."""
        return self.sfreq / self.network.samples_per_step

    @property
    def settle_seconds(self) -> float:
        """The seconds without output after a start or a gap."""
        return self.network.settle_steps / self.step_rate

    @property
    def calibrated(self) -> bool:
        """Whether it was adapted to other recordings after training."""
        return bool(self.provenance.get("calibrations"))

    def stream(self, backend: str | Loihi2 = "fast") -> Stream:
        """Start from rest, to decode samples as they come.

        Parameters
        ----------
        backend : {"fast", "lava", "loihi2"} or Loihi2, default "fast"
            Compiled kernels, Lava's simulator, or a board. All give the same output.

        Returns
        -------
        Stream
            Give the samples to its `push`, and close it at the end.

        Examples
        --------
        >>> with commander.stream() as running:
        ...     outputs = [running.push(recording.X[:, at : at + 64]) for at in (0, 64, 128)]
        >>> float(outputs[-1].times[-1])
        1.5
        """
        return Stream(self, backend)

    def reading_options(self, given: ReadingOptions, forget: Any = ()) -> ReadingOptions:
        """Internal: complete the `given` options with those that the training data was read with.

        `forget` names stored options that are not to be used.
        """
        refuse_trial_options(given)
        is_tracker = isinstance(self.task, Targets)
        classes = () if is_tracker else self.outputs
        targets = self.outputs if is_tracker else ()
        options = options_like(self.preprocessor, classes, given, forget)
        check_known_classes((options.events or {}).values(), self.outputs)
        return replace(options, known_targets=targets)

    def _array_as_recording(self, samples: Any) -> Recording:
        """Take an array for a recording of the decoder's channels, or of all those of training."""
        trained = self.preprocessor.trained_layout.channels
        if np.ndim(samples) == 2 and len(samples) == len(trained) != len(self.channels):
            return array_recording(samples, self.sfreq, trained, kind=self.preprocessor.kind)
        if np.ndim(samples) != 2 or len(samples) != len(self.channels):
            raise InputError(
                "A continuous decoder takes a whole recording: a path, a Recording, or an array "
                f"({len(self.channels)}, n_samples). This has shape {np.shape(samples)}."
            )
        return array_recording(samples, self.sfreq, self.channels, kind=self.preprocessor.kind)

    @contextlib.contextmanager
    def opened(self, data: Any, options: ReadingOptions | None = None) -> Iterator[Recording]:
        """Internal: open a path, a `Recording` or an array, and pick the decoder's channels.

        A file's samples are read only as they are needed, and only inside the block.
        """
        with contextlib.ExitStack() as stack:
            if _is_path(data):
                options = options or self.reading_options(ReadingOptions())
                path = one_recording(data, options)
                recording = stack.enter_context(open_recording(path, options))
            elif isinstance(data, Recording):
                recording = data.checked()
            else:
                recording = self._array_as_recording(data)
            if not same_rate(recording.sfreq, self.sfreq):
                raise InputError(
                    f"The recording is at {recording.sfreq:g} Hz, and a continuous decoder takes "
                    f"only its own {self.sfreq:g} Hz. Record at that rate, or train at this one."
                )
            trained = self.preprocessor.trained_layout.channels
            if is_laid_out_as_trained(trained, recording.channels):
                recording = recording.pick(trained)
            yield recording.pick(self.channels)

    def read(self, data: Any, options: ReadingOptions | None = None) -> list[Recording]:
        """Internal: read one recording, or a list or folder of them, into memory."""
        sources = list(data) if isinstance(data, list | tuple) else [data]
        if all(_is_path(source) for source in sources):
            sources = find_recordings(sources, options)
        recordings = []
        for source in sources:
            with self.opened(source, options) as recording:
                recordings.append(recording.in_memory())
        return recordings

    # The names under which these two were released.
    playback = opened
    playbacks = read

    def segments(self, data: Any) -> list[np.ndarray]:
        """Internal: cut recordings into the parts that each run from rest.

        These are the unbroken stretches of good samples, (channels, samples), cut to whole steps.
        """
        stretches = []
        for recording in self.read(data):
            for start, stop in recording.stretches():
                surplus = (stop - start) % self.network.samples_per_step
                if stop - surplus > start:
                    stretches.append(recording.X[:, start : stop - surplus])
        if not stretches:
            raise InputError("The recording has no whole step of good samples. Give a longer one.")
        return stretches

    def play(
        self, playback: Recording, backend: str | Loihi2, *, wait: bool = True
    ) -> Iterator[Output]:
        """Internal: decode a recording chunk by chunk, and warn of its first few problems.

        Without `wait`, the very first steps count as settled.
        """
        prefix = f"{Path(playback.name).name}: " if playback.name else ""
        n_problems = 0
        stream = Stream(self, backend, wait=wait)
        with stream, progress("decoding", playback.n_samples, "") as bar:
            for follows_break, chunk in playback.chunks():
                if follows_break:
                    yield stream.finish()
                    stream.gap()
                output = stream.push(chunk)
                problems = [notice for notice in output.notices if notice.kind != "settled"]
                for problem in problems:
                    n_problems += 1
                    if n_problems <= _MAX_WARNINGS:
                        warn(prefix + problem.message, SignalWarning)
                bar.update(chunk.shape[1])
                yield output
            yield stream.finish()
        if n_problems > _MAX_WARNINGS:
            warn(f"{prefix}{n_problems - _MAX_WARNINGS} more such notices follow.", SignalWarning)

    def decode(self, data: Any, backend: str | Loihi2 = "fast") -> Output:
        """Decode a whole recording from rest, holding only a chunk of its samples at a time.

        Parameters
        ----------
        data : path-like, Recording, or ndarray of shape (n_channels, n_samples)
            At the decoder's rate. An array has its channels in its order, in microvolts for EEG.
        backend : {"fast", "lava", "loihi2"} or Loihi2, default "fast"
            Compiled kernels, Lava's simulator, or a board.

        Returns
        -------
        Output
            As from one `push` of all the samples, but without `spikes`.
        """
        samples_per_step = self.network.samples_per_step
        commands: list[Command] = []
        notices: list[Notice] = []
        with self.opened(data) as recording:
            values = np.empty((recording.n_samples // samples_per_step, len(self.outputs)))
            for output in self.play(recording, backend):
                values[output.first_step : output.first_step + len(output.values)] = output.values
                commands += output.commands
                notices += output.notices
        return Output(
            values=values,
            commands=tuple(commands),
            notices=tuple(notices),
            spikes=np.empty((0, *self.network.chip[-1].shape), np.float32),
            first_step=0,
            samples_per_step=samples_per_step,
            sfreq=self.sfreq,
        )

    def encode_recording(self, data: Any) -> np.ndarray:
        """Run the preprocessing and the host's encoder, which give the chip its input.

        Parameters
        ----------
        data : path-like, Recording, or ndarray of shape (n_channels, n_samples)
            As for `decode`, but one unbroken stretch of good samples.

        Returns
        -------
        ndarray of shape (1, n_steps, n_inputs)
            Whole numbers in float32, as the graph of `export_nir` takes them.
        """
        stretches = self.segments(data)
        if len(stretches) > 1:
            raise InputError(
                f"The recording has {len(stretches)} unbroken stretches, and each runs from rest. "
                "Encode them one at a time."
            )
        trace = FastBackend(self).start_run()(stretches[0])
        return trace[self.network.encoder[-1].name][None]

    def decode_spikes(self, spikes: Any) -> np.ndarray:
        """Run the host's readout from rest, on spikes that the chip layer gave elsewhere.

        Parameters
        ----------
        spikes : array-like, shape (n_runs, n_steps, n_neurons)
            For the input that `encode_recording` returns.

        Returns
        -------
        ndarray of shape (n_runs, n_output_steps, n_outputs)
            As the `values` of `decode`, but with those of the steps that are still settling.
        """
        spikes = np.ascontiguousarray(spikes, np.float32)
        (n_neurons,) = self.network.chip[-1].shape
        if spikes.ndim != 3 or spikes.shape[2] != n_neurons or not len(spikes):
            raise InputError(
                f"The spikes have shape {spikes.shape}. Give (n_runs, n_steps, {n_neurons})."
            )
        return np.stack([self.task.values(run) for run in self.network.readout[0].run(spikes)])

    def cues(self, playback: Recording) -> list[tuple[float, str]]:
        """Internal: list the time in seconds and the class of each event that the decoder knows."""
        class_of_event = {name: name for name in self.outputs}
        class_of_event.update(self.preprocessor.events)
        has_class_names = all(name in self.outputs for _, name in playback.events)
        cues = []
        for time, name in playback.cues:
            if name in class_of_event:
                cues.append((time, name if has_class_names else class_of_event[name]))
        return cues

    def score(self, data: Any, backend: str | Loihi2 = "fast") -> dict[str, Any]:
        r"""Decode a recording, and compare the output with its events or targets.

        Parameters
        ----------
        data : path-like or Recording
            With the events of the decoder's classes, or with its targets.
        backend : {"fast", "lava", "loihi2"} or Loihi2, default "fast"
            Compiled kernels, Lava's simulator, or a board.

        Returns
        -------
        dict
            For commands, `hit_rate` and `wrong_rate` (the shares of cued trials whose first command
            is right and wrong), `false_per_minute` (of idle trials), `latency_s` (the median from
            cue to hit) and `itr_bits_per_minute`. For targets, `r2_by_target` and their mean `r2`.
            `hit_ci95`, `wrong_ci95`, `false_ci95` and `r2_ci95` are 95% intervals. What is
            undefined is None.

        Notes
        -----
        Of :math:`N` commands, of which the share :math:`P` are right, each carries

        .. math:: B = \log_2 N + P \, \log_2 P + (1 - P) \, \log_2 \frac{1 - P}{N - 1}

        bits, and none at or below chance. A trial takes the time to its first command or, without
        one, all of its time. For a target :math:`y` that is decoded as :math:`\hat{y}`,

        .. math:: R^2 = 1 - \frac{\sum_t (y[t] - \hat{y}[t])^2}{\sum_t (y[t] - \bar{y})^2}.

        References
        ----------
        J. R. Wolpaw et al., "Brain-computer interfaces for communication and control", Clinical
        Neurophysiology 113(6), 2002.
        """
        with self.opened(data) as recording:
            output = self.decode(recording, backend)
        if isinstance(self.task, Commands):
            commands = [(command.time, command.predicted) for command in output.commands]
            return self.task.score(commands, self.cues(recording), recording.duration)
        assert isinstance(self.task, Targets)
        truth = recording.truth(self.outputs)[output.samples]
        return self.task.score(truth, output.values)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        """Internal: refuse a method that only a cued decoder has."""
        raise InputError(
            f"This {self.model} is a continuous decoder, which takes no trials. Use decode(), "
            "score() or stream().push()."
        )

    windows = scores = predict = predict_proba = flags = open = encode = read_out = _refuse
