"""From messages to decisions. Nothing here touches LSL or waits."""

import json
import logging
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass

import numpy as np

from lava_eeg._wording import worded
from lava_eeg.errors import InputError
from lava_eeg.io.lsl_conventions import MarkerStream
from lava_eeg.live.markers import events_for
from lava_eeg.live.messages import Chunk, Connected
from lava_eeg.live.options import StreamOptions
from lava_eeg.live.reader import SILENCE_SECONDS
from lava_eeg.live.source import BrokenWindow, Connection
from lava_eeg.live.status import Status
from lava_eeg.preprocessing.monitor import ChannelMonitor
from lava_eeg.runtime.decoder import Decoder, probabilities

_PATIENCE_SECONDS = 30.0  # for a marker's samples, beyond the end of its window
_PLACING_SECONDS = 0.25  # before its window ends, a marker is placed: off the critical path
_MOST_PENDING = 10_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What `stream` yields from a cued decoder: one window's result.

    Attributes
    ----------
    time : float
        Of the marker, or of a sliding window's last sample: seconds on this machine's LSL clock.
    marker, label : str or None
        The marker and the class it stands for; None for a sliding window.
    predicted : str
        The most probable class.
    scores : dict
        Each class's probability.
    latency_ms : float
        From the arrival of the window's last sample to this decision, in milliseconds.

    Examples
    --------
    >>> from lava_eeg.live import Decision
    >>> def act_on(decision: Decision):
    ...     if decision.scores[decision.predicted] > 0.8:
    ...         print(decision.predicted)
    >>> when = {"time": 5.0, "marker": None, "label": None, "latency_ms": 2.0}
    >>> act_on(Decision(predicted="left", scores={"left": 0.9, "right": 0.1}, **when))
    left
    """

    time: float
    marker: str | None
    label: str | None
    predicted: str
    scores: dict[str, float]
    latency_ms: float

    def to_json(self) -> str:
        """Write it as it is published.

        Returns
        -------
        str
            One line: a JSON object of the attributes.
        """
        return json.dumps(asdict(self))


@dataclass(eq=False)
class _Marker:
    text: str
    label: str
    time: float
    arrival: float
    onset: int | None = None


class Decider:
    """Give it what the streams send, and take `decisions` after each message."""

    def __init__(
        self,
        decoder: Decoder,
        score: Callable[[np.ndarray], np.ndarray],
        clock: Callable[[], float],
        options: StreamOptions,
    ) -> None:
        self._decoder, self._score, self._clock, self._options = decoder, score, clock, options
        self._classes = decoder.classes
        self._events = events_for(decoder.classes, decoder.preprocessor.events, options.events)
        self._markers = MarkerStream()
        self._monitor = ChannelMonitor(decoder.preprocessor, options.interpolate)
        self._source: Connection | None = None
        self._pending: list[_Marker] = []
        self._hops = 0  # sliding windows of this connection that are dealt with
        self._skipping: tuple[str, int] | None = None  # why sliding windows are, and since when
        self._heard: float | None = None  # when samples last came; None once silence is reported
        self.decided = self.skipped = 0

    def connect(self, declared: Connected) -> None:
        source = Connection(declared, self._decoder, self._options)
        if not (self._options.markers or self._options.hop or source.stim is not None):
            raise InputError(
                f"Nothing says when to decide: '{declared.stream}' has no stim channel. "
                "Give --markers NAME, --stim CHANNEL or --hop SECONDS."
            )
        self._drop_placed("the source was replaced")
        self._source, self._hops, self._heard = source, 0, self._clock()

    def connect_markers(self, declared: Connected) -> None:
        self._markers = MarkerStream(declared.channels, declared.sfreq)
        self._events.explain(declared.meanings)

    def check_decided(self) -> None:
        """Raise InputError if the run decided nothing because no marker was an event."""
        if not self.decided and (why := self._events.mismatch()):
            raise InputError(f"Nothing was decided: {why}")

    def disconnect(self) -> None:
        """Markers not yet placed stay: their samples may be the first of a source that returns."""
        self._drop_placed("the source vanished")
        self._source = None

    def finish(self) -> None:
        for marker in list(self._pending):
            self._skip_marker(marker, "the run ended before its window was complete")
        _log.info("Decided on %d windows and skipped %d.", self.decided, self.skipped)

    def status(self) -> Status:
        is_waiting = self._source is None or self._heard is None
        return Status(state="waiting" if is_waiting else "decoding", faults=self._monitor.faults)

    def add_samples(self, chunk: Chunk) -> None:
        assert self._source is not None
        if self._heard is None:
            _log.warning("Samples are arriving again.")
        self._heard = chunk.arrival
        self._source.append(chunk)
        for found in self._source.triggers(chunk):
            time = self._source.time(found.at)
            self._expect(found.name, found.raw, time, chunk.arrival, found.at)

    def add_markers(self, chunk: Chunk) -> None:
        for values, stamp in zip(chunk.values, chunk.times.tolist(), strict=True):
            if names := self._markers.read(values, stamp):
                self._expect(*names, stamp + chunk.clock_offset, chunk.arrival)

    def decisions(self) -> Iterator[Decision]:
        """Those that the samples so far allow."""
        for marker in list(self._pending):
            try:
                if decision := self._at_marker(marker):
                    yield decision
            except BrokenWindow as broken:
                self._skip_marker(marker, str(broken))
        if self._source is None:
            return
        if self._options.hop:
            yield from self._sliding(self._source, self._options.hop)
        if self._heard is not None and self._clock() - self._heard > SILENCE_SECONDS:
            _log.warning("No samples have arrived for %g s.", SILENCE_SECONDS)
            self._heard = None

    def _expect(
        self, text: str, alias: str, time: float, arrival: float, onset: int | None = None
    ) -> None:
        if (label := self._events.label(text, alias)) is not None:
            self._pending.append(_Marker(text, label, time, arrival, onset))
        if len(self._pending) > _MOST_PENDING:
            self._skip_marker(self._pending[0], "too many markers are waiting for samples")

    def _drop_placed(self, why: str) -> None:
        for marker in [marker for marker in self._pending if marker.onset is not None]:
            self._skip_marker(marker, why)

    def _skip_marker(self, marker: _Marker, why: str) -> None:
        self._pending.remove(marker)
        self.skipped += 1
        _log.warning("Skipped marker %r at %.3f: %s.", marker.text, marker.time, why)

    def _at_marker(self, marker: _Marker) -> Decision | None:
        source, (start, stop) = self._source, self._decoder.window
        if not np.isfinite(marker.time):
            raise BrokenWindow("it has no valid timestamp")
        if source and marker.onset is None:
            source.check_clock(marker.time)
        due = marker.time + stop - _PLACING_SECONDS
        if source and marker.onset is None and source.has_reached(due):
            marker.onset = source.locate(marker.time, near=marker.time + (start + stop) / 2)
        if source is None or marker.onset is None:
            if self._clock() - marker.arrival > max(stop, 0) + _PATIENCE_SECONDS:
                raise BrokenWindow("its samples never came; do both streams use the LSL clock?")
            return None
        if (window := source.window(marker.onset)) is None:
            return None
        self._pending.remove(marker)
        arrival = source.timeline.arrival(marker.onset + source.stop - 1)
        if (lag := self._clock() - max(arrival, marker.arrival)) > self._options.max_lag:
            _log.warning("Falling behind: marker %r is decided %.1f s late.", marker.text, lag)
        return self._decide(window, marker.time, arrival, marker)

    def _sliding(self, source: Connection, hop: float) -> Iterator[Decision]:
        step = max(1.0, hop * source.sfreq)
        while True:
            onset = round(self._hops * step) - source.start
            last = onset + source.stop - 1
            if last >= source.timeline.end:
                return
            arrival = source.timeline.arrival(last)
            try:
                self._check_fresh(arrival)
                if (window := source.window(onset)) is None:
                    return
            except BrokenWindow as broken:
                self._hops += 1
                self._skip_sliding(str(broken))
                continue
            self._hops += 1
            if self._skipping:
                _log.warning("Deciding again, %d skipped.", self.skipped - self._skipping[1])
                self._skipping = None
            yield self._decide(window, source.time(last), arrival)

    def _check_fresh(self, arrival: float) -> None:
        limit = self._options.max_lag
        why = f"decoding has fallen more than {limit:g} s behind; try a longer --hop"
        # Once behind, catch up properly, or every later decision would be nearly `limit` old.
        catching_up = self._skipping is not None and self._skipping[0] == why
        if self._clock() - arrival > (limit / 4 if catching_up else limit):
            raise BrokenWindow(why)

    def _skip_sliding(self, why: str) -> None:
        if self._skipping is None or self._skipping[0] != why:
            _log.warning("Skipping windows: %s.", worded(why))
            self._skipping = (why, self._skipping[1] if self._skipping else self.skipped)
        self.skipped += 1

    def _decide(
        self, window: np.ndarray, time: float, arrival: float, marker: _Marker | None = None
    ) -> Decision:
        scores = self._score(self._monitor.checked(window)[None])[0]
        self.decided += 1
        return Decision(
            time=time,
            marker=marker.text if marker else None,
            label=marker.label if marker else None,
            predicted=self._classes[scores.argmax()],
            scores=dict(zip(self._classes, probabilities(scores).tolist(), strict=True)),
            latency_ms=round((self._clock() - arrival) * 1e3, 3),
        )
