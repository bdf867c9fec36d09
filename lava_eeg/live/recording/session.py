"""Record a live source: `record` joins its inputs, the cues, the journal and the file."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from lava_eeg._files import PathLike
from lava_eeg.data.units import microvolts_per
from lava_eeg.errors import InputError
from lava_eeg.live.inputs import open_inputs
from lava_eeg.live.lsl import open_outlet, use_loopback
from lava_eeg.live.options import check_publish_name, check_time_limits
from lava_eeg.live.recording.cues import Prompter
from lava_eeg.live.recording.electrodes import warm_up_check
from lava_eeg.live.recording.journal import Journal
from lava_eeg.live.recording.keeper import watchdog
from lava_eeg.live.recording.loop import RecordingLoop
from lava_eeg.live.recording.recorder import Recorder
from lava_eeg.live.recording.recovery import check_new_fif, open_new_journal
from lava_eeg.live.recording.saving import Recorded, save
from lava_eeg.live.status import Progress

_log = logging.getLogger(__name__)


@contextlib.contextmanager
def _saved_on_failure(journal: Journal, out: Path) -> Iterator[None]:
    """Save whatever the journal holds if any exception leaves this block, and let it go on."""
    try:
        yield
    except BaseException:
        if save(journal, out, "stopped") is not None:
            _log.warning("What had been recorded is saved as %s.", out)
        raise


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
        The seed of the cues' order. By default it is a new one, which the result holds.
    duration : float, optional
        The most seconds to record.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of the samples, in place of what the source declares.
    channel_names : sequence of str, optional
        The names of all the source's channels in order, in place of what it declares.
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
    check_time_limits(timeout, duration, reconnect)
    if unit:
        microvolts_per(unit)  # refuse a wrong unit before waiting for the source
    prompter = None
    if cues is not None:
        prompter = Prompter(cues, trials, cue_seconds, pause, seed)
        check_publish_name(publish, source, markers)
    target = check_new_fif(out)
    if local:
        use_loopback()

    with open_new_journal(target) as journal, watchdog(target):
        with _saved_on_failure(journal, target), contextlib.ExitStack() as stack:
            cue_outlet = open_outlet(publish, "Markers") if prompter and publish else None
            warm_up_check()
            opening = open_inputs(
                source,
                source_type=source_type,
                markers=markers,
                timeout=timeout,
                reconnect=reconnect,
            )
            inputs = stack.enter_context(opening)
            recorder = Recorder(
                journal,
                inputs.source.declared,
                unit=unit,
                channel_names=channel_names,
                seed=prompter.seed if prompter else None,
            )
            if inputs.markers is not None:
                recorder.connect_markers(inputs.markers.declared)
            if prompter is not None:
                minutes = prompter.expected_seconds / 60
                _log.info("The %d cues will take about %.1f minutes.", prompter.n_total, minutes)
            loop = RecordingLoop(
                inputs=inputs,
                recorder=recorder,
                journal=journal,
                prompter=prompter,
                cue_outlet=cue_outlet,
                duration=duration,
                stop=stop,
                watch=watch,
            )
            ended = loop.run()
        recorded = save(journal, target, ended)

    if recorded is not None:
        return recorded
    if ended == "disk full":
        raise InputError("Nothing was recorded: the disk is full.")
    raise InputError(f"Nothing was recorded: no samples came from '{source}'.")
