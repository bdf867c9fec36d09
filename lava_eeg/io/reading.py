"""Read many files into one `Trials`, holding no more than the trials that are kept."""

import dataclasses
import logging
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from lava_eeg._files import PathLike
from lava_eeg._spelling import spell
from lava_eeg.data.checks import check_size, listing
from lava_eeg.data.events import Events
from lava_eeg.data.speller import MatrixLike
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import LEAD_IN
from lava_eeg.errors import InputError, warn
from lava_eeg.io.cutting import cut_trials
from lava_eeg.io.events.cues import Tally, check_events_found
from lava_eeg.io.files import Paths, find_recordings, is_camera_file, reader_of, suffix_of
from lava_eeg.io.frame_reading import read_camera_files
from lava_eeg.io.joining import count_threads, join_trials
from lava_eeg.io.opening import open_source
from lava_eeg.io.options import ReadingOptions, is_pattern, options_like, refuse_unusable_options
from lava_eeg.io.source import ASSUMED_RATE

_log = logging.getLogger(__name__)


def read_trials(
    paths: Paths,
    *,
    events: Events | None = None,
    window: tuple[float, float] | None = None,
    channels: str | Sequence[str] | None = None,
    sfreq: float | None = None,
    unit: str | None = None,
    max_trials: int | None = None,
    lead_in: float = LEAD_IN,
    every: float | None = None,
    source_sfreq: float | None = None,
    name_pattern: str | None = None,
    remove_ocular: bool = False,
    label_column: str | None = None,
    onset_column: str | None = None,
    bin_width: float | None = None,
    time_unit: str | None = None,
    stream: str | None = None,
    events_file: PathLike | None = None,
    event_source: str | None = None,
    label_from: str | None = None,
    variables: str | Mapping[str, str] | None = None,
    axes: str | Sequence[str] | None = None,
    tmin: float | None = None,
    like: Any = None,
    forget: str | Sequence[str] = (),
    steps: int | None = None,
    bin_by: str | None = None,
    matrix: MatrixLike | None = None,
    speller_codes: str | None = None,
) -> Trials:
    """Cut labelled trials from files and folders of any supported format.

    A continuous recording needs `events` and `window`; a file of trials needs neither. The keywords
    from `label_column` to `tmin` settle what a format leaves open.

    Parameters
    ----------
    paths : path-like or sequence of path-like
        Files, or folders of them.
    events : dict, sequence of str, or str, optional
        The events that start a trial, each with its class: ``{"T1": "left", "T2": "right"}`` or
        "T1=left,T2=right". In a list, each event is its own class.
    window : (float, float), optional
        Start and stop in seconds from the event, half open.
    channels : str or sequence of str, optional
        Names, or the groups "sensorimotor", "openbmi-motor" and "eyes". By default, the good
        signal channels that all files have.
    sfreq : float, optional
        The rate in Hz to resample to; by default, that of most trials.
    unit : {"V", "mV", "uV", "nV"}, optional
        Of the numbers in the files, whatever their headers say.
    max_trials : int, optional
        Stop after this many.
    lead_in : float, default 0.5
        Seconds that are kept before the window, for the baseline and for filters to settle.
    every : float, optional
        Cut a further trial every so many seconds while an event lasts. With no events, cut them
        all along the recording, without labels.
    source_sfreq : float, optional
        The rate in Hz of files that state none.
    name_pattern : str, optional
        Where the files' names hold subject, session or label, as in "{subject}_day{session}".
    remove_ocular : bool, default False
        Remove eye components by ICA, file by file. It is for offline work only.
    label_column : str, optional
        The column with the labels, in a table: text, NWB, BIDS, an events file or metadata.
    onset_column : str, optional
        The column with the events' times, in NWB or a table of events.
    bin_width : float, optional
        The seconds over which NWB's spike times are counted; by default, 0.02.
    time_unit : {"s", "ms", "us", "ns", "samples"}, optional
        Of a table's times.
    stream : str, optional
        The name of an XDF file's signal stream.
    events_file : path-like, optional
        A file of events, or a pattern such as "{stem}_log.csv". By default, the one beside the
        recording that is named after it, if there is one.
    event_source : str, optional
        The annotations, channel, stream, column or table to take the events from.
    label_from : {"name", "folder"}, optional
        Where the class stands, for files that hold one class each.
    variables : dict or str, optional
        Each role's name in a .mat or .npz file, as ``{"signal": "data", "labels": "y"}``.
        The roles are signal, labels, sfreq, tmin, channels, onsets, trigger, subject and session.
    axes : str or sequence of str, optional
        The order of an array's axes, as "trials,samples,channels".
    tmin : float, optional
        Seconds from the event to the first sample, of trials that do not state it.
    like : Decoder, optional
        Read as its training data was read: with its window, lead-in, channels and rate, and
        with its events and other options where none are given here.
    forget : str or sequence of str, optional
        The options of `like` to leave out, or "all".
    steps : int, default 10
        The frames that an event camera's recording is counted into. They divide `window`, or
        else all of it. The class of an N-MNIST .bin file is its folder.
    bin_by : {"count", "time"}, default "count"
        Whether those frames hold equal numbers of events, or last equally long.
    matrix : str or sequence of rows, optional
        A speller's items, as "ABC/DEF" or "yes no/up down", for markers such as "row:1". Without
        `events`, each such marker starts a trial, which is a "target" if it lit the item that the
        last marker such as "select:A" named.
    speller_codes : str, optional
        What a speller's numeric markers stand for, as "1-6=row,7-12=column,101-136=select".

    Returns
    -------
    Trials
        In microvolts, for EEG. Its `reading` holds the options that a decoder will keep.

    Raises
    ------
    InputError
        If a file or an option cannot be used.

    Warns
    -----
    DataWarning
        Of whatever is assumed or left out.

    Examples
    --------
    >>> from lava_eeg import read_trials
    >>> from lava_eeg.datasets import simulate_recording
    >>> simulate_recording(n_trials=10).save("run_raw.fif")
    >>> read_trials("run_raw.fif", events=["left", "right"], window=(0.5, 2), channels="C3,C4")
    <Trials: 10 simulated x 2 channels, 0.5 to 2 s at 128 Hz, left, right>
    >>> read_trials("run_raw.fif", like=decoder).shape
    (10, 13, 320)
    """
    keywords = dict(locals())  # all the parameters, as nothing else is defined yet
    del keywords["paths"], keywords["like"], keywords["forget"]
    options = ReadingOptions(**keywords)
    if like is not None:
        if any(value is not None for value in (window, channels, sfreq)) or lead_in != LEAD_IN:
            raise InputError(
                "`like` sets the window, lead_in, channels and sfreq. Leave those out."
            )
        options = options_like(like.preprocessor, like.classes, options, forget)
    return collect(find_recordings(paths, options), options)


def _cut_each_file(
    files: Sequence[Path], options: ReadingOptions
) -> Iterator[tuple[Trials | None, Tally]]:
    """Yield each file's trials, or None, with its tally, until `max_trials` have been cut."""
    # Among files of several kinds, an option need only be of use for one of them.
    is_strict = len({suffix_of(path) for path in files}) == 1

    def cut_file(path: Path, max_trials: int | None = None) -> tuple[Trials | None, Tally]:
        file_options = options.for_file(path)
        with open_source(path, file_options, is_strict=is_strict) as source:
            tally = Tally(usable_options=source.usable_options)  # shared: cutting may add to it
            return cut_trials(source, file_options, max_trials, tally), tally

    # Only EDF is read without a library, and ICA holds a whole recording in memory.
    suits_threads = all(reader_of(path) == "edf" for path in files) and not options.remove_ocular
    if suits_threads and not options.max_trials and len(files) > 1 and count_threads() > 1:
        with ThreadPoolExecutor(count_threads()) as pool:
            yield from pool.map(cut_file, files)
        return

    n_remaining = options.max_trials
    for path in files:
        trials, tally = cut_file(path, n_remaining)
        yield trials, tally
        if n_remaining is not None and trials is not None:
            n_remaining -= len(trials)
            if n_remaining == 0:
                return


def _cut_files(
    files: Sequence[Path], options: ReadingOptions
) -> tuple[list[Trials], list[str], Tally]:
    """Return the trials of each file that has some, the other files' names, and their tally."""
    parts = []
    files_without_trials = []
    total = Tally()
    n_values = 0
    for index, (trials, tally) in enumerate(_cut_each_file(files, options)):
        total.add(tally)
        if trials is None:
            files_without_trials.append(files[index].name)
            continue
        parts.append(trials)
        n_values += trials.X.size
        check_size("The trials", n_values)
    return parts, files_without_trials, total


def collect(files: Sequence[Path], options: ReadingOptions) -> Trials:
    """Cut the trials of all `files`, warn of those that were dropped, and join the rest."""
    if any(is_camera_file(path) for path in files):
        return read_camera_files(files, options)
    if len(files) > 1 and options.events_file and not is_pattern(options.events_file):
        warn(
            f"All {len(files)} recordings get the events of {options.events_file}. If each has its "
            "own, give a pattern such as '{stem}_events.csv'."
        )
    parts, files_without_trials, tally = _cut_files(files, options)
    n_files = len(parts)
    n_trials = sum(len(part) for part in parts)

    where = str(files[0]) if len(files) == 1 else f"these {len(files)} files"
    all_were_read = n_files + len(files_without_trials) == len(files)  # `max_trials` may stop early
    if all_were_read:
        refuse_unusable_options(options, tally.usable_options, where)
    if not parts or (all_were_read and parts[0].y is not None):
        check_events_found(options, tally, where)

    reasons = ", ".join(f"{count} {reason}" for reason, count in tally.dropped.items() if count)
    if not parts:
        raise InputError(
            f"No trial is left of {where}: {reasons}. Check {spell('window')} and the recording."
        )
    if reasons:
        n_dropped = tally.dropped.total()
        warn(f"Dropped {n_dropped} of {n_dropped + n_trials} trials: {reasons}.")
    if files_without_trials:
        warn(f"No trial comes from {listing(files_without_trials, 5)}.")

    if ASSUMED_RATE in tally.usable_options:  # the decoder must assume the same of later files
        options = dataclasses.replace(options, source_sfreq=options.sfreq)
    trials = join_trials(parts, tally.events, options.record(files))
    _log.info("Read %d trials from %d %s.", n_trials, n_files, "files" if n_files > 1 else "file")
    return trials
