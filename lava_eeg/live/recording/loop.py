"""The main loop of a recording: take samples, give cues, report progress, and know when to end."""

import logging
import math
import threading
from collections.abc import Callable
from typing import Any

from lava_eeg._disk import full_disk_message
from lava_eeg.live.inputs import Inputs
from lava_eeg.live.lsl import liblsl
from lava_eeg.live.recording.cues import PAUSE, Prompter
from lava_eeg.live.recording.journal import Journal
from lava_eeg.live.recording.recorder import Recorder, SourceChanged
from lava_eeg.live.status import Progress

_TICK_SECONDS = 0.1  # between calls of `watch`, and the longest wait for a message
_SHORTEST_WAIT_SECONDS = 1e-3
_SYNC_SECONDS = 1.0  # between syncs of the journal, and checks of the electrodes and the disk

_log = logging.getLogger(__name__)


class RecordingLoop:
    """A recording under way. Cues are published on `cue_outlet`, if there is one.

    `duration`, `stop` and `watch` are as for `record`.
    """

    def __init__(
        self,
        *,
        inputs: Inputs,
        recorder: Recorder,
        journal: Journal,
        prompter: Prompter | None,
        cue_outlet: Any,
        duration: float | None,
        stop: threading.Event | None,
        watch: Callable[[Progress], None] | None,
    ) -> None:
        self._inputs = inputs
        self._recorder = recorder
        self._journal = journal
        self._prompter = prompter
        self._cue_outlet = cue_outlet
        self._duration = duration or math.inf
        self._stop = stop or threading.Event()
        self._watch = watch

        self._clock: Callable[[], float] = liblsl().local_clock
        self._start_time = self._clock()
        self._next_watch_time = 0.0
        self._next_sync_time = 0.0

    def run(self) -> str:
        """Record until something ends it, and return the reason, as in `Recorded.ended`."""
        try:
            ended = self._record_until_end()
        except KeyboardInterrupt:
            ended = "stopped"
        except SourceChanged as change:
            _log.warning("%s", change)
            ended = "source changed"
        except OSError as error:
            _log.warning("Cannot go on recording: %s.", error.strerror or error)
            ended = "disk full" if full_disk_message(error) else "write failed"
        self._report_progress("saving")
        return ended

    def _record_until_end(self) -> str:
        """Handle one message after another, with the cues and the periodic work between them."""
        silence = self._recorder.silence
        while True:
            ended = self._reason_to_end()
            if ended is not None:
                self._receive_backlog()
                return ended

            self._receive()
            if not self._inputs.n_waiting:  # or the time of a cue would be that of a backlog
                silence.check(self._clock())
                if self._prompter is not None:
                    self._update_cue(self._prompter)

            now = self._clock()
            if now >= self._next_watch_time:
                self._next_watch_time = now + _TICK_SECONDS
                self._report_progress("recording" if silence.is_receiving else "waiting")
            if now >= self._next_sync_time:
                self._next_sync_time = now + _SYNC_SECONDS
                self._journal.sync()
                self._recorder.electrodes.update()
                if not self._journal.has_room_to_save():
                    _log.warning("The disk has only just room to save what has been recorded.")
                    return "disk full"

    def _signal_time(self) -> float:
        """Return the time for the cues: the clock's, or the latest sample's if that is later.

        A replay or a simulation may run ahead of the clock, and the cues keep up with it.
        """
        return max(self._clock(), self._recorder.latest_sample_time)

    def _reason_to_end(self) -> str | None:
        """Say why the recording should end now, or return None if it should go on."""
        if self._stop.is_set():
            return "stopped"
        if self._prompter is not None and self._prompter.is_finished:
            return "cues"
        start_time = max(self._start_time, self._recorder.first_sample_time)
        if self._signal_time() - start_time >= self._duration:
            return "duration"
        if self._clock() >= self._inputs.reconnect_deadline:
            return "source lost"
        return None

    def _receive(self) -> None:
        """Record the next message, waiting no longer than until the cue is due to change."""
        timeout = _TICK_SECONDS
        if self._prompter is not None:
            seconds_to_change = self._prompter.next_change_time - self._signal_time()
            timeout = min(timeout, max(seconds_to_change, _SHORTEST_WAIT_SECONDS))
        self._inputs.deliver_next(self._recorder, timeout)

    def _receive_backlog(self) -> None:
        """Record the messages that have already arrived."""
        for _ in range(self._inputs.n_waiting):
            self._receive()

    def _update_cue(self, prompter: Prompter) -> None:
        """Move the cues on while samples are coming, and publish each change."""
        now = self._signal_time()
        previous_cue = prompter.current
        if self._recorder.silence.is_receiving:
            completed = prompter.advance(now, self._recorder.latest_sample_time)
            if completed is not None:
                self._recorder.add_cue(completed.name, completed.time, completed.seconds)
        else:
            prompter.hold()

        if prompter.current != previous_cue:
            self._next_watch_time = 0.0  # show it at once
            if self._cue_outlet is not None:
                self._cue_outlet.push_sample([prompter.current or PAUSE], now)

    def _report_progress(self, state: str) -> None:
        """Tell the user's `watch` function how the recording is going."""
        if self._watch is None:
            return
        prompter = self._prompter
        progress = Progress(
            state=state,
            seconds=self._recorder.seconds,
            cue=prompter.current if prompter else None,
            cue_left=prompter.share_left(self._signal_time()) if prompter else 0.0,
            cues_done=prompter.n_done if prompter else 0,
            cues_total=prompter.n_total if prompter else 0,
            markers=self._recorder.n_markers,
            faults=self._recorder.electrodes.faults,
        )
        self._watch(progress)
