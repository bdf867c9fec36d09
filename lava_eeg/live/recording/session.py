"""Join the readers, the cues, the journal and the file."""

import contextlib
import logging
import math
import os
import queue
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._disk import full_disk_message
from lava_eeg._files import PathLike, check_writable
from lava_eeg.data.units import microvolts_per
from lava_eeg.errors import InputError
from lava_eeg.io.lsl_conventions import marker_rank
from lava_eeg.live.lsl import Wanted, liblsl, open_outlet, use_loopback
from lava_eeg.live.messages import Connected, Lost
from lava_eeg.live.options import check_amount
from lava_eeg.live.reader import INBOX_SIZE, SILENCE_SECONDS, Inbox, Reader, deliver
from lava_eeg.live.recording.cues import PAUSE, Prompter
from lava_eeg.live.recording.journal import Journal, journal_of
from lava_eeg.live.recording.keeper import kept
from lava_eeg.live.recording.recorder import Recorder, SourceChanged
from lava_eeg.live.recording.saving import Recorded, save
from lava_eeg.live.status import Progress
from lava_eeg.preprocessing.faults import fault_masks

_TICK_SECONDS = 0.1
_SYNC_SECONDS = 1.0

_log = logging.getLogger(__name__)


@dataclass(kw_only=True)
class _Run:
    """A recording under way."""

    journal: Journal
    recorder: Recorder
    source: Reader
    inbox: Inbox
    prompter: Prompter | None
    outlet: Any
    duration: float
    reconnect: float
    stop: threading.Event
    watch: Callable[[Progress], None]

    def __post_init__(self) -> None:
        self._clock: Callable[[], float] = liblsl().local_clock
        self._began = self._clock()
        self._give_up, self._watch_at, self._sync_at = math.inf, 0.0, 0.0
        self._is_receiving = False
        self._cue: str | None = None

    def _now(self) -> float:
        """A replay or a simulation may run ahead of the clock, and the cues keep up with it."""
        return max(self._clock(), self.recorder.latest)

    def _receive(self) -> None:
        due = self.prompter.due - self._now() if self.prompter else math.inf
        with contextlib.suppress(queue.Empty):
            reader, message = self.inbox.get(timeout=np.clip(due, 1e-3, _TICK_SECONDS))
            if reader is self.source and isinstance(message, Connected | Lost):
                is_lost = isinstance(message, Lost)
                self._give_up = self._clock() + self.reconnect if is_lost else math.inf
            deliver(self.recorder, message, reader is self.source)

    def _listen(self) -> None:
        heard = self.recorder.heard
        is_receiving = self._clock() - heard < SILENCE_SECONDS
        if self._is_receiving and not is_receiving and math.isfinite(heard):
            _log.warning("No samples have arrived for %g s.", SILENCE_SECONDS)
        self._is_receiving = is_receiving

    def _prompt(self, prompter: Prompter) -> None:
        now = self._now()
        if not self._is_receiving:
            prompter.hold()
        elif shown := prompter.advance(now, self.recorder.latest):
            self.recorder.add_cue(*shown)
        if prompter.current != self._cue:
            self._cue, self._watch_at = prompter.current, 0.0
            if self.outlet is not None:
                self.outlet.push_sample([self._cue or PAUSE], now)

    def progress(self, state: str) -> Progress:
        prompter, recorder = self.prompter, self.recorder
        return Progress(
            state=state,
            seconds=recorder.seconds,
            cue=self._cue,
            cue_left=max(0, prompter.due - self._now()) / prompter.seconds
            if prompter and self._cue
            else 0.0,
            cues_done=prompter.done if prompter else 0,
            cues_total=prompter.total if prompter else 0,
            markers=recorder.n_markers,
            faults=recorder.faults,
        )

    def _why_end(self) -> str | None:
        if self.stop.is_set():
            return "stopped"
        if self.prompter and self.prompter.is_finished:
            return "cues"
        if self._now() - max(self._began, self.recorder.first) >= self.duration:
            return "duration"
        return "source lost" if self._clock() >= self._give_up else None

    def _loop(self) -> str:
        while not (why := self._why_end()):
            self._receive()
            if self.inbox.empty():  # else the time of a cue would be that of a backlog
                self._listen()
                if self.prompter:
                    self._prompt(self.prompter)
            if (now := self._clock()) >= self._watch_at:
                self._watch_at = now + _TICK_SECONDS
                self.watch(self.progress("recording" if self._is_receiving else "waiting"))
            if now >= self._sync_at:
                self._sync_at = now + _SYNC_SECONDS
                self.journal.sync()
                self.recorder.watch_signal()
                if self.journal.spare_bytes() < 0:
                    _log.warning("The disk has only just room to save what has been recorded.")
                    return "disk full"
        for _ in range(self.inbox.qsize()):
            self._receive()
        return why

    def until_the_end(self) -> str:
        try:
            return self._loop()
        except KeyboardInterrupt:
            return "stopped"
        except SourceChanged as change:
            _log.warning("%s", change)
            return "source changed"
        except OSError as error:
            _log.warning("Cannot go on recording: %s.", error.strerror or error)
            return "disk full" if full_disk_message(error) else "write failed"


def _check_new(out: PathLike) -> Path:
    if Path(out).suffix != ".fif" or Path(out).stem.endswith(("epo", "eve", "annot")):
        raise InputError(f"A recording is saved as FIF. End the name {out} in _raw.fif.")
    if os.path.lexists(out):
        raise InputError(f"{out} exists, and a recording replaces nothing. Choose another name.")
    return check_writable(out)


def recover(out: PathLike, journal: PathLike | None = None) -> Recorded:
    """Save a recording whose process never did, as after a power cut, and remove its journal.

    Parameters
    ----------
    out : path-like
        The FIF file to write, which must not exist.
    journal : path-like, optional
        The folder that `record` left. By default, `out` with ".journal" added.

    Returns
    -------
    Recorded
        What was saved.

    Raises
    ------
    InputError
        If there is no journal, or it holds no samples.

    Examples
    --------
    Here a copy of a running recording's journal stands for what a power cut leaves:

    >>> import shutil
    >>> from lava_eeg.live import record, recover, simulated_headset
    >>> def copy_journal(progress):
    ...     if progress.state == "saving":
    ...         shutil.copytree("run_raw.fif.journal", "cut_raw.fif.journal")
    >>> with simulated_headset("demo-recover", intentions=["left"], speed=4, local=True):
    ...     whole = record("demo-recover", "run_raw.fif", duration=1, watch=copy_journal)
    >>> saved = recover("cut_raw.fif")
    >>> saved.ended, saved.seconds == whole.seconds
    ('recovered', True)
    """
    target = _check_new(out)
    with Journal(Path(journal or journal_of(target))) as found:
        if recorded := save(found, target, "recovered"):
            return recorded
    raise InputError(f"{found.folder} held no samples, so there was nothing to recover.")


def _new_journal(out: Path) -> Journal:
    if (folder := journal_of(out)).exists():
        with Journal(folder) as found:
            if earlier := save(found, out, "recovered"):
                raise InputError(
                    f"An earlier recording to {out} was cut off. Its {earlier.seconds:.0f} s have "
                    "now been saved there. Choose another name for the new one."
                )
    try:
        return Journal(folder, new=True)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}. Record elsewhere.") from error


def record(
    source: str,
    out: PathLike,
    *,
    markers: str | None = None,
    cues: str | Sequence[str] | None = None,
    trials: int = 20,
    cue_seconds: float = 4.0,
    pause: float = 3.0,
    seed: int | None = None,
    duration: float | None = None,
    unit: str | None = None,
    channel_names: Sequence[str] | None = None,
    source_type: str | None = None,
    publish: str | None = "lava-eeg-cues",
    timeout: float = 30.0,
    reconnect: float | None = None,
    local: bool = False,
    stop: threading.Event | None = None,
    watch: Callable[[Progress], None] | None = None,
) -> Recorded:
    """Save a Lab Streaming Layer (LSL) source as a FIF file, and prompt the person with cues.

    It ends after the last cue, after `duration`, on `stop` or on Ctrl-C, and saves in each case.
    If the process is killed, another saves in its place; after a power cut, call `recover`.

    Parameters
    ----------
    source : str
        The name or source id of the stream of samples.
    out : path-like
        The file to write, such as "run1_raw.fif". It must not exist.
    markers : str, optional
        An LSL stream whose markers are saved as annotations.
    cues : str or sequence of str, optional
        The classes to prompt for in balanced random order, as "left,right,rest". Nothing is
        shown but by `watch` and `publish`.
    trials : int, default 20
        How often each cue is given.
    cue_seconds : float, default 4
        How long a cue lasts, in seconds.
    pause : float, default 3
        The fewest seconds between two cues; a pause is up to a quarter longer.
    seed : int, optional
        Of the order. By default a new one, which the result has.
    duration : float, optional
        The most seconds to record.
    unit : {"V", "mV", "uV", "nV"}, optional
        Of the samples, in place of what the source declares.
    channel_names : sequence of str, optional
        Of all the source's channels in order, in place of what it declares.
    source_type : str, optional
        The source's LSL type. By default, EEG is preferred among streams of one name.
    publish : str or None, default "lava-eeg-cues"
        The LSL stream that carries each cue as it begins, and "pause" as it ends.
    timeout : float, default 30
        Seconds to wait for each stream to appear.
    reconnect : float, optional
        Seconds to wait for a source that has vanished; by default, for ever.
    local : bool, default False
        Call `use_loopback` first.
    stop : threading.Event, optional
        Set it to end early.
    watch : callable, optional
        Called with a `Progress` ten times a second, and at once when the cue changes.

    Returns
    -------
    Recorded
        What was saved, and why it ended.

    Raises
    ------
    InputError
        Also if no sample came, or if the file cannot be written; the journal then stays.

    Examples
    --------
    >>> from lava_eeg.live import record, simulated_headset
    >>> brief = {"trials": 1, "cue_seconds": 0.5, "pause": 0.3, "publish": "demo-cues"}
    >>> with simulated_headset("demo-record", cues="demo-cues", local=True):
    ...     saved = record("demo-record", "run_raw.fif", cues=["left", "right"], **brief)
    >>> saved.cues
    {'left': 1, 'right': 1}
    """
    check_amount("--timeout", timeout)
    check_amount("--duration", duration)
    check_amount("--reconnect", reconnect, zero=True)
    microvolts_per(unit or "uV")  # refuse a wrong one before waiting for the source
    prompter = None if cues is None else Prompter(cues, trials, cue_seconds, pause, seed)
    if prompter and publish is not None and publish in (source, markers):
        raise InputError(f"'{publish}' is a stream to read. Give --publish another name.")
    target = _check_new(out)
    if local:
        use_loopback()
    with _new_journal(target) as journal, kept(target):
        try:
            with contextlib.ExitStack() as stack:
                outlet = open_outlet(publish, "Markers") if prompter and publish else None
                fault_masks(np.zeros((1, 1, 8), np.float32), None, "eeg")  # compiles its kernel
                inbox: Inbox = queue.Queue(INBOX_SIZE)
                _log.info("Looking for %s.", " and ".join(f"'{n}'" for n in (source, markers) if n))
                if markers:  # first, because a replay begins when its samples have a consumer
                    wanted = Wanted(markers, rank=marker_rank)
                    marking = stack.enter_context(Reader(wanted, inbox, timeout))
                reader = stack.enter_context(Reader(Wanted(source, source_type), inbox, timeout))
                recorder = Recorder(
                    journal,
                    reader.declared,
                    unit=unit,
                    channel_names=channel_names,
                    seed=prompter.seed if prompter else None,
                )
                if markers:
                    recorder.connect_markers(marking.declared)
                if prompter:
                    minutes = prompter.expected_seconds / 60
                    _log.info("The %d cues will take about %.1f minutes.", prompter.total, minutes)
                run = _Run(
                    journal=journal,
                    recorder=recorder,
                    source=reader,
                    inbox=inbox,
                    prompter=prompter,
                    outlet=outlet,
                    duration=duration or math.inf,
                    reconnect=math.inf if reconnect is None else reconnect,
                    stop=stop or threading.Event(),
                    watch=watch or (lambda _: None),
                )
                ended = run.until_the_end()
                run.watch(run.progress("saving"))
        except BaseException:
            if save(journal, target, "stopped"):
                _log.warning("What had been recorded is saved as %s.", target)
            raise
        if recorded := save(journal, target, ended):
            return recorded
    why = "the disk is full" if ended == "disk full" else f"no samples came from '{source}'"
    raise InputError(f"Nothing was recorded: {why}.")
