"""A trained continuous decoder, ready to run."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from lava_eeg._progress import progress
from lava_eeg.data.recording import Recording, array_recording
from lava_eeg.data.windows import same_rate
from lava_eeg.errors import InputError, SignalWarning, warn
from lava_eeg.io.files import find_recordings
from lava_eeg.io.options import ReadingOptions, options_like
from lava_eeg.io.recording import one_recording, open_recording
from lava_eeg.io.recording_sets import refuse_trial_options
from lava_eeg.modelfile.decoder_file import DecoderFile
from lava_eeg.runtime.continuous.output import Command, Notice, Output
from lava_eeg.runtime.continuous.stream import Stream
from lava_eeg.tasks import Commands, Targets
from lava_eeg.tasks.known import check_known_classes

_MOST_WARNINGS = 5  # for one recording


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

    def stream(self, backend: str = "fast") -> Stream:
        """Start from rest, to decode samples as they come.

        Parameters
        ----------
        backend : {"fast", "lava"}, default "fast"
            Compiled kernels, or Lava's simulator. Both give the same output.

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
        """Internal: read as the training data was read, where `given` says nothing."""
        refuse_trial_options(given)
        is_tracker = isinstance(self.task, Targets)
        options = options_like(self.preprocessor, () if is_tracker else self.outputs, given, forget)
        check_known_classes((options.events or {}).values(), self.outputs)
        return ReadingOptions(**vars(options) | {"known_targets": self.outputs * is_tracker})

    @contextlib.contextmanager
    def opened(self, data: Any, options: ReadingOptions | None = None) -> Iterator[Recording]:
        """Internal: `data` with the decoder's channels."""
        with contextlib.ExitStack() as stack:
            if isinstance(data, str | os.PathLike):
                options = options or self.reading_options(ReadingOptions())
                data = stack.enter_context(open_recording(one_recording(data, options), options))
            elif isinstance(data, Recording):
                data = data.checked()
            else:
                if np.ndim(data) != 2 or len(data) != len(self.channels):
                    raise InputError(
                        f"A continuous decoder takes a whole recording: a path, a Recording, or "
                        f"an array ({len(self.channels)}, n_samples). This has shape "
                        f"{np.shape(data)}."
                    )
                data = array_recording(data, self.sfreq, self.channels, kind=self.preprocessor.kind)
            if not same_rate(data.sfreq, self.sfreq):
                raise InputError(
                    f"The recording is at {data.sfreq:g} Hz, and a continuous decoder takes only "
                    f"its own {self.sfreq:g} Hz. Record at that rate, or train at this one."
                )
            yield data.pick(self.channels)

    def read(self, data: Any, options: ReadingOptions | None = None) -> list[Recording]:
        """Internal: as `opened`, in memory, for one recording or a list or folder of them."""
        items, recordings = list(data) if isinstance(data, list | tuple) else [data], []
        if all(isinstance(item, str | os.PathLike) for item in items):
            items = find_recordings(items, options)
        for item in items:
            with self.opened(item, options) as recording:
                recordings.append(recording.in_memory())
        return recordings

    def play(self, recording: Recording, backend: str, *, wait: bool = True) -> Iterator[Output]:
        """Internal: a chunk at a time. The first few notices become warnings."""
        where, told = f"{Path(recording.name).name}: " * bool(recording.name), 0
        stream = Stream(self, backend, wait=wait)
        with stream, progress("decoding", recording.n_samples, "") as bar:
            for breaks, chunk in recording.chunks():
                if breaks:
                    stream.gap()
                output = stream.push(chunk)
                for notice in output.notices:
                    told += notice.kind != "settled"
                    if notice.kind != "settled" and told <= _MOST_WARNINGS:
                        warn(where + notice.message, SignalWarning)
                bar.update(chunk.shape[1])
                yield output
        if told > _MOST_WARNINGS:
            warn(f"{where}{told - _MOST_WARNINGS} more such notices follow.", SignalWarning)

    def decode(self, data: Any, backend: str = "fast") -> Output:
        """Decode a whole recording from rest, holding only a chunk of its samples at a time.

        Parameters
        ----------
        data : path-like, Recording, or ndarray of shape (n_channels, n_samples)
            At the decoder's rate. An array has its channels in its order, in microvolts for EEG.
        backend : {"fast", "lava"}, default "fast"
            Compiled kernels, or Lava's simulator.

        Returns
        -------
        Output
            As from one `push` of all the samples, but without `spikes`.
        """
        commands: list[Command] = []
        notices: list[Notice] = []
        with self.opened(data) as recording:
            block = self.network.samples_per_step
            values = np.empty((recording.n_samples // block, len(self.outputs)))
            for part in self.play(recording, backend):
                values[part.first_step : part.first_step + len(part.values)] = part.values
                commands += part.commands
                notices += part.notices
        return Output(
            values, tuple(commands), tuple(notices), part.spikes[:0], 0, block, self.sfreq
        )

    def cues(self, recording: Recording) -> list[tuple[float, str]]:
        """Internal: the events that are of the decoder's classes, in seconds."""
        known = {name: name for name in self.outputs} | self.preprocessor.events
        is_named = all(name in self.outputs for _, name in recording.events)
        return [(t, n if is_named else known[n]) for t, n in recording.cues if n in known]

    def score(self, data: Any, backend: str = "fast") -> dict[str, Any]:
        r"""Decode a recording, and compare with its own events or targets.

        Parameters
        ----------
        data : path-like or Recording
            With the events of the decoder's classes, or with its targets.
        backend : {"fast", "lava"}, default "fast"
            Compiled kernels, or Lava's simulator.

        Returns
        -------
        dict
            For commands, `hit_rate` and `wrong_rate` (the shares of cued trials whose first command
            is right and wrong), `false_per_minute` (of idle trials), `latency_s` (the median from
            cue to hit) and `itr_bits_per_minute`. For targets, `r2_by_target` and their mean `r2`.
            `hit_ci95`, `false_ci95` and `r2_ci95` are 95% intervals. What is undefined is None.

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
        return self.task.score(recording.truth(self.outputs)[output.samples], output.values)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        """Internal: what only a cued decoder does."""
        raise InputError(
            f"This {self.model} is a continuous decoder, which takes no trials. Use decode(), "
            "score() or stream().push()."
        )

    windows = scores = predict = predict_proba = open = encode = read_out = _refuse
