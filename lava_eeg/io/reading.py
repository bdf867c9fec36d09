"""Read many files into one `Trials`, holding no more than the trials that are kept."""

import dataclasses
import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg.data.channels import match_channels
from lava_eeg.data.checks import check_size, listing
from lava_eeg.data.events import Events
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import LEAD_IN, Span, same_rate, whole_samples
from lava_eeg.errors import InputError, warn
from lava_eeg.io.cutting import cut_trials
from lava_eeg.io.events.cues import Tally
from lava_eeg.io.files import (
    Paths,
    check_used,
    find_recordings,
    is_event_file,
    opened,
    reader_of,
    suffix_of,
)
from lava_eeg.io.frame_reading import read_event_files
from lava_eeg.io.options import ReadingOptions, is_pattern, options_like
from lava_eeg.io.source import ASSUMED_RATE

_MOST_THREADS = 4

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
    given = {k: v for k, v in locals().items() if k not in ("paths", "like", "forget")}
    options = ReadingOptions(**given)
    if like is not None:
        if any(value is not None for value in (window, channels, sfreq)) or lead_in != LEAD_IN:
            raise InputError(
                "`like` sets the window, lead_in, channels and sfreq. Leave those out."
            )
        options = options_like(like.preprocessor, like.classes, options, forget)
    return collect(find_recordings(paths, options), options)


def _n_threads() -> int:
    """The usable cores, or OMP_NUM_THREADS, which joblib and Dask set in their workers."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min((int(limit) if limit.isdecimal() else os.cpu_count()) or 1, _MOST_THREADS)


def _each_file(
    files: Sequence[Path], options: ReadingOptions
) -> Iterator[tuple[Trials | None, Tally]]:
    # Among files of several kinds, an option need only be of use for one of them.
    is_strict = len(set(map(suffix_of, files))) == 1

    def cut(path: Path, most: int | None = None) -> tuple[Trials | None, Tally]:
        own = options.for_file(path)
        with opened(path, own, is_strict=is_strict) as source:
            tally = Tally(used=source.uses)
            return cut_trials(source, own, most, tally), tally

    is_light = all(reader_of(path) == "edf" for path in files) and not options.remove_ocular
    if is_light and not options.max_trials and min(_n_threads(), len(files)) > 1:
        with ThreadPoolExecutor(_n_threads()) as pool:
            yield from pool.map(cut, files)
        return
    left = options.max_trials
    for path in files:
        yield (result := cut(path, left))
        if left and not (left := left - len(result[0] or ())):
            return


def collect(files: Sequence[Path], options: ReadingOptions) -> Trials:
    if any(map(is_event_file, files)):
        return read_event_files(files, options)
    if len(files) > 1 and options.events_file and not is_pattern(options.events_file):
        warn(
            f"All {len(files)} recordings get the events of {options.events_file}. If each has its "
            "own, give a pattern such as '{stem}_events.csv'."
        )
    tally, parts, barren = Tally(), [], []
    n_trials = n_values = 0
    for index, (part, found) in enumerate(_each_file(files, options)):
        tally.add(found)
        if part is None:
            barren.append(files[index].name)
            continue
        parts.append(part)
        n_trials, n_values = n_trials + len(part), n_values + part.X.size
        check_size("The trials", n_values)
    del part
    all_read = len(parts) + len(barren) == len(files)
    if all_read:
        check_used(options, tally.used, _named(files))
    if not parts or (all_read and parts[0].y is not None):
        _check_events(files, options, tally)
    dropped = ", ".join(f"{count} {why}" for why, count in tally.dropped.items() if count)
    if not parts:
        raise InputError(
            f"No trial is left of {_named(files)}: {dropped}. Check --window and the recording."
        )
    if dropped:
        lost = sum(tally.dropped.values())
        warn(f"Dropped {lost} of {lost + n_trials} trials: {dropped}.")
    if barren:
        warn(f"No trial comes from {listing(barren, 5)}.")
    n_files = len(parts)
    if ASSUMED_RATE in tally.used:
        options = dataclasses.replace(options, source_sfreq=options.sfreq)
    trials = _join(parts, tally.events, options.record(files))
    _log.info("Read %d trials from %d file%s.", n_trials, n_files, "s" * (n_files > 1))
    return trials


def _named(files: Sequence[Path]) -> str:
    return str(files[0]) if len(files) == 1 else f"these {len(files)} files"


def _check_events(files: Sequence[Path], options: ReadingOptions, tally: Tally) -> None:
    there = tally.describe()
    if options.events is None:
        if not tally.events and not sum(tally.dropped.values()):
            beat = ", or decide all along with --every SECONDS" * bool(options.known_events)
            raise InputError(
                f"None of the expected events ({listing(options.known_events) or 'cues'}) is in "
                f"{_named(files)}. {there} Say what they mean with --events EVENT=CLASS{beat}."
            )
        return
    absent = [name for name in options.events if name not in tally.events]
    unknown = [name for name in absent if name not in options.known_events]
    if unknown or not tally.events:
        names = listing(f"'{name}'" for name in unknown or absent)
        raise InputError(f"There is no event {names} in {_named(files)}. {there} Check --events.")
    if absent:
        warn(f"There is no event {listing(absent)} in {_named(files)}.")


def _differing(parts: Sequence[Trials], values: Iterable[object], what: str, fix: str) -> None:
    examples = dict(zip(values, (part.file[0] for part in parts), strict=True))
    if len(examples) > 1:
        cases = " and ".join(f"{file} ({value})" for value, file in list(examples.items())[:2])
        raise InputError(f"{cases} differ in {what}. {fix}")


def _shared_channels(parts: Sequence[Trials]) -> list[str]:
    sets = [{name.casefold() for name in part.channels} for part in parts]
    everywhere = set.intersection(*sets)
    shared = [name for name in parts[0].channels if name.casefold() in everywhere]
    rest = dict.fromkeys(n for p in parts for n in p.channels if n.casefold() not in everywhere)
    if 2 * len(shared) < max(map(len, sets)):
        raise InputError(
            f"The files have few channels in common ({listing(shared) or 'none'}); some are "
            f"missing {listing(rest)}. Choose with --channels, or read them apart."
        )
    if rest:
        warn(f"Left out {listing(rest)}: missing or bad in some files. Choose with --channels.")
    return shared


def _shared_span(parts: Sequence[Trials]) -> Span:
    votes: Counter[float] = Counter()
    for part in parts:
        votes[part.sfreq] += len(part)
    sfreq = max(votes, key=lambda hertz: (votes[hertz], hertz))
    if others := [Path(p.file[0]).name for p in parts if not same_rate(p.sfreq, sfreq)]:
        if parts[0].kind == "counts":
            _differing(parts, (p.sfreq for p in parts), "bins per second", "Bin them alike.")
        warn(f"Resampled {listing(others, 5)} to {sfreq:g} Hz. Choose the rate with --sfreq.")
    window = max(p.window[0] for p in parts), min(p.window[1] for p in parts)
    if len({part.window for part in parts}) > 1:
        if window[0] >= window[1] or not parts[0].sfreq_known:
            _differing(
                parts, (p.window for p in parts), "length", "Cut them alike, or give --window."
            )
        warn(f"The files' trials differ in length; kept {window[0]:g} to {window[1]:g} s.")
    lead_in = max(part.n_lead / part.sfreq for part in parts if part.sfreq == sfreq)
    span = Span(window, sfreq, whole_samples(lead_in, sfreq))
    while span.n_lead and any(span.at(p.sfreq).first < round(p.tmin * p.sfreq) for p in parts):
        span = dataclasses.replace(span, n_lead=span.n_lead - 1)
    return span


def _recorded_rates(part: Trials, span: Span) -> np.ndarray:
    if same_rate(part.sfreq, span.sfreq):
        return part.recorded_sfreq
    return np.nan_to_num(part.recorded_sfreq, nan=part.sfreq)


def _join(parts: list[Trials], events: dict[str, str], reading: dict[str, Any]) -> Trials:
    """Empties `parts` as it copies them, so that no trial is held twice."""
    apart = "Read them apart."
    _differing(parts, (part.kind for part in parts), "the kind of signal", apart)
    _differing(parts, ("no labels" if p.y is None else "labels" for p in parts), "labels", apart)
    rates = ("a rate" if part.sfreq_known else "no rate" for part in parts)
    _differing(parts, rates, "what they state", "Give --source-sfreq.")
    channels, span = _shared_channels(parts), _shared_span(parts)
    columns = ["subject", "session", "file", "onset", "cue"] + ["y"] * (parts[0].y is not None)
    fields = {name: np.concatenate([getattr(part, name) for part in parts]) for name in columns}
    fields["recorded_sfreq"] = np.concatenate([_recorded_rates(part, span) for part in parts])
    kind, sfreq_known, ocular_removed = parts[0].kind, parts[0].sfreq_known, parts[0].ocular_removed
    bads = {file: names for part in parts for file, names in part.bads.items()}
    simulated = any(part.simulated for part in parts)
    X = np.empty((len(fields["file"]), len(channels), span.n_samples), np.float32)
    places = np.split(X, np.cumsum([len(part) for part in parts])[:-1])
    waiting = dict(enumerate(parts))
    parts.clear()

    def copy(index: int) -> None:
        part = waiting.pop(index)
        np.take(
            part.samples(span), match_channels(channels, part.channels), 1, places[index], "clip"
        )

    with ThreadPoolExecutor(_n_threads()) as pool:
        list(pool.map(copy, range(len(places))))
    return Trials(
        X,
        sfreq=span.sfreq,
        sfreq_known=sfreq_known,
        channels=channels,
        tmin=span.tmin,
        window=span.window,
        kind=kind,
        simulated=simulated,
        ocular_removed=ocular_removed,
        events=dict(sorted(events.items())),
        bads=bads,
        reading=reading,
        **fields,
    )
