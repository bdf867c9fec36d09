"""Run a cued decoder on a live source: at markers, on sliding windows, or both."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lava_eeg._spelling import Placeholder, spell
from lava_eeg.errors import InputError
from lava_eeg.live.decoding import CAUGHT_UP_SHARE, LiveDecoding
from lava_eeg.live.markers import LiveMarker
from lava_eeg.live.messages import Connected
from lava_eeg.live.options import StreamOptions
from lava_eeg.live.outputs import Decision
from lava_eeg.live.source import BrokenWindow, Connection
from lava_eeg.preprocessing.monitor import monitor_for
from lava_eeg.runtime.decoder import Decoder, probabilities

_MARKER_TIMEOUT_SECONDS = 30.0  # that a marker waits for its samples, beyond its window's end
# A marker's onset is located this long before its window ends, so that it adds no latency.
_LOCATE_AHEAD_SECONDS = 0.25
_MAX_PENDING = 10_000

_log = logging.getLogger(__name__)


class _StaleWindow(BrokenWindow):
    """A sliding window has waited too long to be worth a decision."""


@dataclass(eq=False)
class _PendingTrial:
    """A marker that waits for its window. `onset` is its sample's number, once that is known."""

    marker: LiveMarker
    label: str
    onset: int | None


class Decider(LiveDecoding):
    """The live decoding of a cued decoder, which gives a `Decision` for each window.

    `score` turns raw windows, (n_trials, n_channels, n_samples), into class scores.
    """

    def __init__(
        self,
        decoder: Decoder,
        score: Callable[[np.ndarray], np.ndarray],
        clock: Callable[[], float],
        options: StreamOptions,
    ) -> None:
        super().__init__(decoder, decoder.classes, clock, options)
        self._classes = decoder.classes
        self._window = decoder.window
        self._score = score
        self._monitor = monitor_for(decoder.preprocessor, options.interpolate)
        self._pending: list[_PendingTrial] = []
        self.n_skipped = 0

        self._n_hops = 0  # sliding windows of this connection that were decided or skipped
        self._skip_reason: str | None = None  # while sliding windows are being skipped
        self._is_catching_up = False
        self._n_skipped_before = 0  # `n_skipped` when that skipping began

    def connect(self, declared: Connected) -> None:
        """Take a new source, and refuse it if nothing would ever say when to decide."""
        super().connect(declared)
        assert self._source is not None
        if not (self._options.markers or self._options.hop or self._source.has_stim_channel):
            markers = spell("markers", Placeholder("NAME"))
            stim = spell("stim", Placeholder("CHANNEL"))
            hop = spell("hop", Placeholder("SECONDS"))
            raise InputError(
                f"Nothing says when to decide: '{declared.stream}' has no stim channel. "
                f"Give {markers}, {stim} or {hop}."
            )
        self._skip_located_trials("the source was replaced")
        self._n_hops = 0

    def disconnect(self) -> None:
        """Skip the markers that lie in the lost samples.

        Those not yet located stay: their samples may be the first of a source that returns.
        """
        self._skip_located_trials("the source vanished")
        super().disconnect()

    def finish(self) -> None:
        """Skip the markers that are still waiting, and log the counts of windows."""
        for trial in list(self._pending):
            self._skip_trial(trial, "the run ended before its window was complete")
        _log.info("Decided on %d windows and skipped %d.", self.n_decided, self.n_skipped)

    def check_decided(self) -> None:
        """Raise InputError if the run decided nothing because no marker was an event."""
        mismatch = self._events.describe_mismatch()
        if mismatch and not self.n_decided:
            raise InputError(f"Nothing was decided: {mismatch}")

    def _faults(self) -> dict[str, str]:
        return self._monitor.faults

    def _add_event(self, marker: LiveMarker, label: str) -> None:
        self._pending.append(_PendingTrial(marker, label, marker.onset))
        if len(self._pending) > _MAX_PENDING:
            self._skip_trial(self._pending[0], "too many markers are waiting for samples")

    def _decode(self) -> Iterator[Decision]:
        for trial in list(self._pending):
            try:
                decision = self._decide_trial(trial)
            except BrokenWindow as problem:
                self._skip_trial(trial, str(problem))
                continue
            if decision is not None:
                yield decision
        if self._source is not None and self._options.hop:
            yield from self._decide_sliding(self._source, self._options.hop)

    def _decide(
        self, window: np.ndarray, time: float, arrival: float, trial: _PendingTrial | None = None
    ) -> Decision:
        """Score one raw window, whose last sample came at `arrival`."""
        checked = self._monitor.checked(window)
        scores = self._score(checked[None])[0]
        self.n_decided += 1
        return Decision(
            time=time,
            marker=trial.marker.name if trial else None,
            label=trial.label if trial else None,
            predicted=self._classes[scores.argmax()],
            scores=dict(zip(self._classes, probabilities(scores).tolist(), strict=True)),
            latency_ms=round((self._clock() - arrival) * 1e3, 3),
            held=self._monitor.flag.held,
            flag=self._monitor.flag.message,
        )

    # Windows at markers

    def _located_source(self, trial: _PendingTrial) -> Connection | None:
        """Find a marker's sample and return its source, or return None if that is not yet possible.

        Raises BrokenWindow if it never will be.
        """
        marker = trial.marker
        source = self._source
        if not np.isfinite(marker.time):
            raise BrokenWindow("it has no valid timestamp")
        if source is not None and trial.onset is None:
            trial.onset = self._locate(marker, source)
        if source is None or trial.onset is None:
            self._check_still_expected(marker)
            return None
        return source

    def _decide_trial(self, trial: _PendingTrial) -> Decision | None:
        """Decide at a marker, or return None if its window is not yet complete.

        Raises BrokenWindow if there will never be a decision for it.
        """
        marker = trial.marker
        source = self._located_source(trial)
        if source is None or trial.onset is None:
            return None
        window = source.window(trial.onset)
        if window is None:
            return None
        self._pending.remove(trial)
        arrival = source.timeline.arrival(trial.onset + source.window_stop - 1)
        lag = self._clock() - max(arrival, marker.arrival)
        if lag > self._options.max_lag:
            _log.warning("Falling behind: marker %r is decided %.1f s late.", marker.name, lag)
        return self._decide(window, marker.time, arrival, trial)

    def _locate(self, marker: LiveMarker, source: Connection) -> int | None:
        """Find the number of a marker's sample, or return None until its window is nearly over."""
        start, stop = self._window
        source.check_same_clock(marker.time)
        if not source.has_reached(marker.time + stop - _LOCATE_AHEAD_SECONDS):
            return None
        return source.locate(marker.time, near=marker.time + (start + stop) / 2)

    def _check_still_expected(self, marker: LiveMarker) -> None:
        """Raise BrokenWindow if a marker has waited too long for its samples."""
        longest_wait = max(self._window[1], 0) + _MARKER_TIMEOUT_SECONDS
        if self._clock() - marker.arrival > longest_wait:
            raise BrokenWindow("its samples never came; do both streams use the LSL clock?")

    def _skip_located_trials(self, reason: str) -> None:
        """Skip the markers whose onset is a sample of a connection that has ended."""
        for trial in list(self._pending):
            if trial.onset is not None:
                self._skip_trial(trial, reason)

    def _skip_trial(self, trial: _PendingTrial, reason: str) -> None:
        self._pending.remove(trial)
        self.n_skipped += 1
        _log.warning("Skipped marker %r at %.3f: %s.", trial.marker.name, trial.marker.time, reason)

    # Sliding windows

    def _decide_sliding(self, source: Connection, hop: float) -> Iterator[Decision]:
        """Decide on each complete window that is due. They begin every `hop` seconds."""
        hop_samples = max(1.0, hop * source.sfreq)
        while True:
            onset = round(self._n_hops * hop_samples) - source.window_start
            last_sample = onset + source.window_stop - 1
            if last_sample >= source.timeline.end:
                return
            arrival = source.timeline.arrival(last_sample)
            try:
                self._check_not_stale(arrival)
                window = source.window(onset)
            except BrokenWindow as problem:
                self._n_hops += 1
                self._skip_sliding(problem)
                continue
            if window is None:
                return
            self._n_hops += 1
            self._end_skipping()
            yield self._decide(window, source.time(last_sample), arrival)

    def _check_not_stale(self, arrival: float) -> None:
        """Raise BrokenWindow if a sliding window that was complete at `arrival` is too old."""
        max_lag = self._options.max_lag
        # Once behind, catch up properly, or every later decision would be nearly `max_lag` old.
        allowed_lag = CAUGHT_UP_SHARE * max_lag if self._is_catching_up else max_lag
        if self._clock() - arrival > allowed_lag:
            raise _StaleWindow(
                f"decoding has fallen more than {max_lag:g} s behind; try a longer {spell('hop')}"
            )

    def _skip_sliding(self, problem: BrokenWindow) -> None:
        """Count a skipped sliding window, and warn unless the one before had the same problem."""
        if self._skip_reason is None:
            self._n_skipped_before = self.n_skipped
        if self._skip_reason != str(problem):
            self._skip_reason = str(problem)
            _log.warning("Skipping windows: %s.", self._skip_reason)
        self._is_catching_up = isinstance(problem, _StaleWindow)
        self.n_skipped += 1

    def _end_skipping(self) -> None:
        """Say that sliding windows are decided again, if they were being skipped."""
        if self._skip_reason is not None:
            _log.warning("Deciding again, %d skipped.", self.n_skipped - self._n_skipped_before)
            self._skip_reason = None
            self._is_catching_up = False
