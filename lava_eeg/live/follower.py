"""From messages to a continuous decoder's steps. Nothing here touches LSL or waits."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from lava_eeg._wording import worded
from lava_eeg.data.windows import same_rate
from lava_eeg.errors import InputError
from lava_eeg.io.lsl_conventions import MarkerStream
from lava_eeg.live.markers import events_for
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.options import StreamOptions
from lava_eeg.live.reader import SILENCE_SECONDS
from lava_eeg.live.source import Connection
from lava_eeg.live.status import Status
from lava_eeg.live.steps import Estimate, Step
from lava_eeg.runtime.continuous.decoder import ContinuousDecoder
from lava_eeg.runtime.continuous.stream import Stream
from lava_eeg.tasks.commands import Commands, commands_in_words

_MOST_SCORED = 10_000  # commands and cues that are kept for the score at the end
# As in a file, short losses are bridged if starting from rest at each would leave little.
_LONGEST_BRIDGE, _FREQUENT_LOSSES, _FREQUENT_SECONDS = 0.25, 3, 30.0

_log = logging.getLogger(__name__)


def check_options(decoder: ContinuousDecoder, options: StreamOptions) -> None:
    if options.hop:
        rate = f"{decoder.step_rate:.3g} times a second"
        raise InputError(f"This decoder is continuous, and decides {rate}. Leave out --hop.")
    if options.interpolate is not None:
        raise InputError("A continuous decoder cannot rebuild channels. Leave out --interpolate.")
    is_cued = options.markers or options.stim or options.events
    if is_cued and not isinstance(decoder.task, Commands):
        raise InputError("This decoder follows targets. Leave out --markers, --stim and --events.")


class Follower:
    """Give it what the streams send, and take `decisions` after each message.

    Markers decide nothing here: the commands are scored against them.
    """

    def __init__(
        self,
        decoder: ContinuousDecoder,
        stream: Stream,
        clock: Callable[[], float],
        options: StreamOptions,
    ) -> None:
        self._decoder, self._stream, self._clock, self._options = decoder, stream, clock, options
        self._commands = decoder.task if isinstance(decoder.task, Commands) else None
        self._events = events_for(decoder.outputs, decoder.preprocessor.events, options.events)
        self._markers, self._block = MarkerStream(), decoder.network.samples_per_step
        self._source: Connection | None = None
        self._pushed = 0  # of this connection's samples
        self._count = 0  # the stream's number for the next sample
        self._known_gap = 0  # the last that the stream has been told of
        self._first_time = self._last_time = math.nan  # of the samples that were pushed
        self._heard: float | None = None  # when samples last came; None once silence is reported
        self._is_behind = self._is_bridging = False
        self._short_losses: deque[float] = deque(maxlen=_FREQUENT_LOSSES)  # their times
        self._to_bridge = self._n_bridged = 0  # samples before the next push, and in all
        self._given: deque[tuple[float, str]] = deque(maxlen=_MOST_SCORED)
        self._cues: deque[tuple[float, str, str]] = deque(maxlen=_MOST_SCORED)
        self.decided = self._n_commands = 0

    def connect(self, declared: Connected) -> None:
        if declared.sfreq > 0 and not same_rate(declared.sfreq, self._decoder.sfreq):
            raise InputError(
                f"'{declared.stream}' is at {declared.sfreq:g} Hz, and a continuous decoder takes "
                f"only its own {self._decoder.sfreq:g} Hz. Set the source to that rate, or train "
                "at this one."
            )
        self._source = Connection(declared, self._decoder, self._options)
        self._heard, self._pushed = self._clock(), 0
        self._known_gap = -1 if self._count else 0

    def disconnect(self) -> None:
        self._source = None

    def connect_markers(self, declared: Connected) -> None:
        self._markers = MarkerStream(declared.channels, declared.sfreq)
        self._events.explain(declared.meanings)

    def add_samples(self, chunk: Chunk) -> None:
        assert self._source is not None
        if self._heard is None:
            _log.warning("Samples are arriving again.")
        self._heard = chunk.arrival
        self._source.append(chunk)
        for found in self._source.triggers(chunk) if self._commands else ():
            self._add_cue(found.name, found.raw, self._source.time(found.at))

    def add_markers(self, chunk: Chunk) -> None:
        for values, stamp in zip(chunk.values, chunk.times.tolist(), strict=True):
            if names := self._markers.read(values, stamp):
                self._add_cue(*names, stamp + chunk.clock_offset)

    def _add_cue(self, text: str, alias: str, time: float) -> None:
        if (label := self._events.label(text, alias)) is not None and math.isfinite(time):
            self._cues.append((time, text, label))

    def status(self) -> Status:
        state = "decoding" if self._stream.settled else "settling"
        is_waiting = self._source is None or self._heard is None
        return Status(state="waiting" if is_waiting else state, faults=self._stream.faults)

    def decisions(self) -> Iterator[Step | Estimate]:
        """Those that the samples so far allow."""
        if (source := self._source) is None:
            return
        timeline = source.timeline
        while timeline.end - self._pushed >= self._block - self._count % self._block:
            if self._pushed < timeline.first:  # its clock was set back
                self._pushed, self._known_gap = timeline.first, timeline.first - 1
            if (stop := self._sound_until(source)) == self._pushed:
                break
            yield from self._push(source, stop)
        if self._heard is not None and self._clock() - self._heard > SILENCE_SECONDS:
            _log.warning("No samples have arrived for %g s.", SILENCE_SECONDS)
            self._heard = None

    def _sound_until(self, source: Connection) -> int:
        """The end of the samples that may be pushed now. It tells the stream of a gap before."""
        timeline, start = source.timeline, self._pushed
        if not source.knows_unit():
            return start
        if self._known_gap < timeline.first == start:  # a new connection, or a new clock
            self._break_before(source, start)
        for gap in timeline.gaps(start, timeline.end):
            if gap > start:
                return gap
            if gap > self._known_gap and timeline.is_recent(gap, start):
                if not timeline.is_certain(gap):
                    return start
                self._break_before(source, gap)
        return timeline.end

    def _break_before(self, source: Connection, gap: int) -> None:
        is_next = gap == self._pushed  # jitter can hide one until its samples have been pushed
        steps = (source.time(gap) - self._last_time) * source.sfreq if is_next else 0
        missing = max(0, round(steps) - 1) if math.isfinite(steps) else 0
        self._known_gap = self._pushed
        if gap > source.timeline.first and self._is_frequent(missing / source.sfreq):
            self._to_bridge = missing
        else:
            self._stream.gap(missing)
            self._count += missing

    def _is_frequent(self, seconds: float) -> bool:
        """Whether a loss of this length is one of many short ones."""
        if not 0 < seconds <= _LONGEST_BRIDGE:
            return False
        self._short_losses.append(self._last_time)
        is_frequent = (
            sum(self._last_time - time < _FREQUENT_SECONDS for time in self._short_losses)
            == _FREQUENT_LOSSES
        )
        if is_frequent and not self._is_bridging:
            _log.warning(
                "Short losses are frequent, so they are now bridged by straight lines. Check the "
                "wireless link."
            )
        self._is_bridging = is_frequent
        return is_frequent

    def _samples(self, source: Connection, stop: int) -> np.ndarray:
        """Those up to `stop`, after any that bridge a loss."""
        missing, self._to_bridge = self._to_bridge, 0
        if not missing:
            return source.unbroken(self._pushed, stop)
        self._n_bridged += missing
        known = source.unbroken(self._pushed - 1, stop)
        with np.errstate(invalid="ignore"):
            line = np.linspace(known[:, 0], known[:, 1], missing + 2, axis=1, dtype=np.float32)
        return np.hstack([line[:, 1:-1], known[:, 1:]])

    def _push(self, source: Connection, stop: int) -> Iterator[Step | Estimate]:
        start, shift = self._pushed, self._pushed - self._count - self._to_bridge
        output = self._stream.push(self._samples(source, stop))
        self._pushed, self._count = stop, stop - shift
        self._last_time = source.time(stop - 1)
        if math.isnan(self._first_time):
            self._first_time = source.time(start)
        for notice in output.notices:
            _log.warning("%s", notice.message)
        names = self._decoder.outputs
        commands = {command.sample: command.predicted for command in output.commands}
        for sample, row in zip(output.samples.tolist(), output.values.tolist(), strict=True):
            if math.isnan(row[0]):
                continue
            self.decided += 1
            stored = max(sample + shift, start)  # a bridged sample has no stamp of its own
            time = source.time(stored) - (stored - sample - shift) / source.sfreq
            values = dict(zip(names, row, strict=True))
            latency = self._latency_ms(source.timeline.arrival(stored))
            if self._commands is None:
                yield Estimate(time=time, sample=sample, values=values, latency_ms=latency)
                continue
            if (predicted := commands.get(sample)) is not None:
                self._given.append((time, predicted))
                self._n_commands += 1
            elif not self._options.every_step:
                continue
            marker, label = self._cue_at(time, *self._commands.within)
            yield Step(
                time=time,
                sample=sample,
                marker=marker,
                label=label,
                predicted=predicted,
                scores=values,
                latency_ms=latency,
            )

    def _latency_ms(self, arrival: float) -> float:
        lag, limit = self._clock() - arrival, self._options.max_lag
        if lag > limit and not self._is_behind:
            _log.warning("Falling behind: the output is %.1f s late.", lag)
        self._is_behind = lag > (limit / 4 if self._is_behind else limit)
        return round(lag * 1e3, 3)

    def _cue_at(self, time: float, start: float, stop: float) -> tuple[str | None, str | None]:
        for cue, marker, label in reversed(self._cues):
            if time > cue + start:
                return (marker, label) if time <= cue + stop else (None, None)
        return None, None

    def finish(self) -> None:
        commands = f", and gave {self._n_commands} commands" * bool(self._commands)
        _log.info("Decoded %d steps%s.", self.decided, commands)
        if self._n_bridged:
            _log.warning("%d lost samples were bridged.", self._n_bridged)
        if why := self._events.mismatch():
            _log.warning("The commands are not scored: %s", worded(why))
        if not self._commands or not self._cues or not self.decided:
            return
        # Only a cue whose whole time was decoded, and whose commands are all kept, is scored.
        first = self._given[0][0] if len(self._given) == _MOST_SCORED else self._first_time
        cues = [(time, label) for time, _, label in self._cues if time >= first]
        whole = [time for time, _ in cues if time + self._commands.within[1] <= self._last_time]
        outcomes = self._commands.outcomes(sorted(self._given), cues, self._last_time)
        figures = self._commands.figures(outcomes[: len(whole)])
        _log.info("Against the markers: %s.", commands_in_words(figures))

    def check_decided(self) -> None:
        """No choice of markers can keep a continuous decoder from deciding."""
