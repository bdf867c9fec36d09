"""Run a continuous decoder on a live source, step by step."""

import logging
import math
from collections.abc import Callable, Iterator

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.windows import same_rate
from lava_eeg.errors import InputError
from lava_eeg.live.bridging import LossHistory, line_between
from lava_eeg.live.decoding import CAUGHT_UP_SHARE, LiveDecoding
from lava_eeg.live.markers import LiveMarker
from lava_eeg.live.messages import Connected
from lava_eeg.live.options import StreamOptions
from lava_eeg.live.outputs import Estimate, Step
from lava_eeg.live.scoring import CommandScorer, Cue
from lava_eeg.live.source import Connection
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.continuous.stream import Stream
from lava_eeg.tasks.commands import Commands

_log = logging.getLogger(__name__)


def check_options(decoder: ContinuousDecoder, options: StreamOptions) -> None:
    """Refuse the options of `stream` that this continuous decoder cannot honour."""
    if options.hop:
        raise InputError(
            f"This decoder is continuous, and decides {decoder.step_rate:.3g} times a second. "
            f"Leave out {spell('hop')}."
        )
    if options.interpolate is not None:
        raise InputError(
            "A continuous decoder cannot interpolate, but its front end rebuilds a broken channel "
            f"by itself. Leave out {spell('interpolate')}."
        )
    has_cues = options.markers or options.stim or options.events
    if has_cues and not isinstance(decoder.task, Commands):
        raise InputError(
            f"This decoder follows targets. Leave out {spell('markers')}, {spell('stim')} and "
            f"{spell('events')}."
        )


class Follower(LiveDecoding):
    """The live decoding of a continuous decoder, which gives a `Step` or an `Estimate` a step.

    Markers decide nothing here: the commands are scored against them.

    Samples are numbered in two ways. An *index* counts those that the present connection has
    stored in its timeline. A *sample number* is the count of the decoder's `stream`, which includes
    lost samples and earlier connections.
    """

    def __init__(
        self,
        decoder: ContinuousDecoder,
        stream: Stream,
        clock: Callable[[], float],
        options: StreamOptions,
    ) -> None:
        super().__init__(decoder, decoder.outputs, clock, options)
        self._stream = stream
        self._output_names = decoder.outputs
        self._samples_per_step = decoder.network.samples_per_step
        self._scorer = CommandScorer(decoder.task) if isinstance(decoder.task, Commands) else None
        self._reads_stim_channel = self._scorer is not None

        self._next_index = 0  # of the first sample that has not been pushed to the stream
        self._next_sample_number = 0
        self._last_handled_gap = 0  # an index
        self._first_time = math.nan  # of the samples that have been pushed
        self._last_time = math.nan
        self._is_behind = False

        self._losses = LossHistory()
        self._n_to_bridge = 0  # lost samples to fill in at the next push
        self._n_bridged = 0

    def connect(self, declared: Connected) -> None:
        """Take a new source, and refuse it if its rate is not the decoder's."""
        if declared.sfreq > 0 and not same_rate(declared.sfreq, self._decoder.sfreq):
            raise InputError(
                f"'{declared.stream}' is at {declared.sfreq:g} Hz, and a continuous decoder takes "
                f"only its own {self._decoder.sfreq:g} Hz. Set the source to that rate, or train "
                "at this one."
            )
        super().connect(declared)
        self._next_index = 0
        # If samples came before, there is a gap before index 0 that has still to be handled.
        self._last_handled_gap = -1 if self._next_sample_number else 0

    def finish(self) -> None:
        """Log the counts of steps and commands, and the score against the markers."""
        if self._scorer is None:
            _log.info("Decoded %d steps.", self.n_decided)
        else:
            n_commands = self._scorer.n_commands
            _log.info("Decoded %d steps, and gave %d commands.", self.n_decided, n_commands)
        if self._n_bridged:
            _log.warning("%d lost samples were bridged.", self._n_bridged)
        mismatch = self._events.describe_mismatch()
        if mismatch:
            _log.warning("The commands are not scored: %s", mismatch)
        if self._scorer is not None and self._scorer.has_cues and self.n_decided:
            score = self._scorer.describe(self._first_time, self._last_time)
            _log.info("Against the markers: %s.", score)

    def _faults(self) -> dict[str, str]:
        return self._stream.faults

    def _state(self) -> str:
        if self._stream.settled:
            return "decoding"
        return "holding" if self._stream.held else "settling"

    def _add_event(self, marker: LiveMarker, label: str) -> None:
        if self._scorer is not None and math.isfinite(marker.time):
            self._scorer.add_cue(Cue(marker.time, marker.name, label))

    def _decode(self) -> Iterator[Step | Estimate]:
        source = self._source
        if source is None:
            return
        timeline = source.timeline
        while timeline.end - self._next_index >= self._samples_to_next_step():
            if self._next_index < timeline.first:  # the source's clock was set back
                self._next_index = timeline.first
                self._last_handled_gap = timeline.first - 1
            stop = self._end_of_unbroken_samples(source)
            if stop == self._next_index:
                return
            yield from self._push(source, stop)

    def _samples_to_next_step(self) -> int:
        """Count the samples that the stream needs to complete its present step."""
        return self._samples_per_step - self._next_sample_number % self._samples_per_step

    def _end_of_unbroken_samples(self, source: Connection) -> int:
        """Find the index up to which samples may be pushed now, and handle any gap before them.

        Nothing may be pushed while the unit is unknown, or while a gap is only suspected.
        """
        timeline = source.timeline
        start = self._next_index
        if not source.resolve_unit():
            return start
        if start == timeline.first and self._last_handled_gap < start:
            self._handle_gap(source, start)  # a new connection, or a new clock
        for gap in timeline.gaps(start, timeline.end):
            if gap > start:
                return gap
            if gap > self._last_handled_gap and timeline.is_recent(gap, start):
                if not timeline.is_certain(gap):
                    return start
                self._handle_gap(source, gap)
        return timeline.end

    def _handle_gap(self, source: Connection, gap: int) -> None:
        """Bridge the gap before the index `gap` at the next push, or else restart the stream."""
        n_missing = self._count_missing(source, gap)
        self._last_handled_gap = self._next_index
        has_sample_before = gap > source.timeline.first
        if has_sample_before and self._losses.add(self._last_time, n_missing / source.sfreq):
            self._n_to_bridge = n_missing
        else:
            self._stream.gap(n_missing)
            self._next_sample_number += n_missing

    def _count_missing(self, source: Connection, gap: int) -> int:
        """Count the samples that are lost before the index `gap`, or return 0 if it is unknown."""
        if gap != self._next_index:  # jitter hid the gap until its samples had been pushed
            return 0
        n_periods = (source.time(gap) - self._last_time) * source.sfreq
        if not math.isfinite(n_periods):
            return 0
        return max(0, round(n_periods) - 1)

    def _take_samples(self, source: Connection, stop: int) -> np.ndarray:
        """Take the next samples up to the index `stop`, after those that bridge a loss, if any."""
        samples = source.microvolts(self._next_index, stop)
        if not self._n_to_bridge:
            return samples
        before = source.microvolts(self._next_index - 1, self._next_index)
        bridge = line_between(before[:, 0], samples[:, 0], self._n_to_bridge)
        self._n_bridged += self._n_to_bridge
        self._n_to_bridge = 0
        return np.hstack([bridge, samples])

    def _push(self, source: Connection, stop: int) -> Iterator[Step | Estimate]:
        """Decode the samples up to the index `stop`, and yield the steps that they complete."""
        start = self._next_index
        samples = self._take_samples(source, stop)
        pushed = self._stream.push(samples)
        self._next_index = stop
        self._next_sample_number += samples.shape[1]
        self._last_time = source.time(stop - 1)
        if math.isnan(self._first_time):
            self._first_time = source.time(start)
        for notice in pushed.notices:
            _log.warning("%s", notice.message)

        index_offset = self._next_index - self._next_sample_number
        commands = {command.sample: command.predicted for command in pushed.commands}
        for sample, row in zip(pushed.samples.tolist(), pushed.values.tolist(), strict=True):
            if math.isnan(row[0]):  # the decoder holds, or is settling
                continue
            self.n_decided += 1
            # A bridged sample has no timestamp, so it is timed back from the first stored one.
            index = sample + index_offset
            stored_index = max(index, start)
            time = source.time(stored_index) - (stored_index - index) / source.sfreq
            values = dict(zip(self._output_names, row, strict=True))
            latency_ms = self._latency_ms(source.timeline.arrival(stored_index))
            if self._scorer is None:
                yield Estimate(time=time, sample=sample, values=values, latency_ms=latency_ms)
                continue

            predicted = commands.get(sample)
            if predicted is not None:
                self._scorer.add_command(time, predicted)
            if predicted is not None or self._options.every_step:
                cue = self._scorer.cue_at(time)
                yield Step(
                    time=time,
                    sample=sample,
                    marker=cue.marker if cue else None,
                    label=cue.label if cue else None,
                    predicted=predicted,
                    scores=values,
                    latency_ms=latency_ms,
                )

    def _latency_ms(self, arrival: float) -> float:
        """Measure the milliseconds since a sample's arrival, and warn on falling behind."""
        lag = self._clock() - arrival
        max_lag = self._options.max_lag
        if self._is_behind:
            self._is_behind = lag > CAUGHT_UP_SHARE * max_lag
        elif lag > max_lag:
            self._is_behind = True
            _log.warning("Falling behind: the output is %.1f s late.", lag)
        return round(lag * 1e3, 3)
