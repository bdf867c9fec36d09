"""Read one continuous file as a `Recording`."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg._spelling import spell
from lava_eeg.data.channels import match_channels
from lava_eeg.data.checks import listing
from lava_eeg.data.recording import FileSamples, Recording, kind_of
from lava_eeg.errors import InputError, OptionError, warn
from lava_eeg.io.events.sources import Match, choose_events
from lava_eeg.io.files import find_recordings
from lava_eeg.io.opening import open_source
from lava_eeg.io.options import ReadingOptions, options_like
from lava_eeg.io.source import Continuous

_IS_TARGET = "a target"  # why a channel is left out of the signal


class _Event(NamedTuple):
    """An event of a whole recording. Events sort by time."""

    sample: int
    name: str
    length: int


def named_targets(targets: Sequence[str], name: str) -> list[str]:
    """Find the target with this name, or else the columns `name.0`, `name.1`, ... of a series."""
    if name in targets:
        return [name]
    return [target for target in targets if target.rpartition(".")[0] == name]


def _take_targets(source: Continuous, options: ReadingOptions) -> dict[str, np.ndarray]:
    """Return the targets that the user or a decoder names; by default, all that the file holds.

    A channel that is named as a target is left out of the signal. A decoder's may be absent.
    """
    if options.targets is None and not options.known_targets:
        return source.targets
    targets: dict[str, np.ndarray] = {}
    for name in options.targets or options.known_targets:
        columns = named_targets(list(source.targets), name)
        if columns:
            targets |= {column: source.targets[column] for column in columns}
            continue
        try:
            (row,) = match_channels([name], source.channels)
        except InputError:
            if options.targets is None:
                continue
            choices = listing([*source.targets, *source.left_out, *source.channels], 20)
            raise InputError(
                f"It has no target {name!r}. Give {spell('targets')} of {choices}."
            ) from None
        targets[name] = source.fetch([row], 0, source.n_samples)[0].astype(np.float32)
        source.left_out[source.channels[row]] = _IS_TARGET
    if source.targets and not targets:
        warn(
            f"The targets of {source.path.name} are {listing(source.targets)}, and the "
            f"decoder's are {listing(options.known_targets)}. Name them alike to compare them."
        )
    return targets


def _events_in_order(
    matches: list[Match], classes: Mapping[str, str] | None, n_samples: int
) -> list[_Event]:
    """Sort the markers that lie within the samples, named by their class if `classes` is given."""
    events = []
    for marker, event in matches:
        if 0 <= marker.position < n_samples:
            name = classes[event] if classes else marker.name
            events.append(_Event(marker.position, name, marker.length))
    return sorted(events)


@contextlib.contextmanager
def open_recording(
    path: Path, options: ReadingOptions, use_usual_events: bool = False
) -> Iterator[Recording]:
    """Open a continuous file as a `Recording` whose samples are read on demand inside the block.

    If the user or a decoder names events, only those are kept, under their classes' names. If
    neither does, `use_usual_events` does the same with the default events of a known layout.
    """
    options = replace(options.for_file(path), continuous=True)
    for name in ("label_from", "remove_ocular"):
        if options.given_by_user(name):
            raise OptionError(name, "is for cutting trials, not whole recordings. Leave it out.")

    with open_source(path, options) as source:
        if not isinstance(source, Continuous):
            raise InputError("It holds trials that are already cut. Give a continuous recording.")
        sfreq = source.require_rate(options)
        targets = _take_targets(source, options)
        rows, names = source.pick(options.channels, options.trained_channels)
        in_both = [source.channels[row] for row in rows if source.why_left_out(row) == _IS_TARGET]
        if in_both:
            raise InputError(f"{listing(in_both)} would be both signal and target. Choose one.")
        if source.kind != "counts" and source.declared_scale is None:
            # Targets among the channels, or NaN, may have hidden that these are spike counts.
            source.kind = kind_of(np.hstack(list(source.excerpts(rows))), source.kind)
        factor = source.microvolt_factor(options)

        classes = options.events or options.known_events or None
        if classes is None and use_usual_events:
            classes = source.usual_events
        matches = choose_events(source, options, classes)
        events = _events_in_order(matches, classes, source.n_samples)

        def read(start: int, stop: int) -> np.ndarray:
            return (source.fetch(rows, start, stop) * factor).astype(np.float32)

        yield Recording(
            X=cast(np.ndarray, FileSamples(read, (len(rows), source.n_samples))),
            sfreq=sfreq,
            channels=names,
            kind=source.kind,
            name=str(path),
            subject=str(source.subject or ""),
            events=tuple((event.sample, event.name) for event in events),
            lengths=tuple(event.length for event in events),
            classes={event: classes[event] if classes else event for _, event in matches},
            usual_window=source.usual_window,
            bad_spans=tuple(source.bad_spans),
            targets=targets,
            simulated=source.simulated,
            meanings=source.meanings,
            reading=options.record([path]),
        )


def read_recording(
    path: PathLike,
    *,
    channels: str | Sequence[str] | None = None,
    unit: str | None = None,
    like: Any = None,
    forget: str | Sequence[str] = (),
    **more: Any,
) -> Recording:
    """Read one continuous file whole, at its own rate.

    Parameters
    ----------
    path : path-like
        A file, or a folder that holds one recording.
    channels : str or sequence of str, optional
        Names or groups, as in `read_trials`. By default, the good signal channels.
    unit : {"V", "mV", "uV", "nV"}, optional
        Of the numbers in the file, whatever its header says.
    like : Decoder or ContinuousDecoder, optional
        Read as its training data was read: with its channels, and with its events and other
        options where none are given here.
    forget : str or sequence of str, optional
        The options of `like` to leave out, or "all".
    **more
        The keywords of `read_trials` that describe the file or choose its events. With `events`,
        or those of `like`, only they are kept, under their classes' names. `targets` names the
        channels, columns or NWB time series that are targets.

    Returns
    -------
    Recording
        In microvolts, for EEG.

    Examples
    --------
    >>> from lava_eeg import read_recording
    >>> from lava_eeg.datasets import simulate_recording
    >>> simulate_recording(n_trials=4).save("run_raw.fif")
    >>> whole = read_recording("run_raw.fif", channels=["C3", "C4"])
    >>> whole.X.shape, whole.sfreq, len(whole.events)
    ((2, 1664), 128.0, 4)
    """
    keywords: dict[str, Any] = {"channels": channels, "unit": unit, **more}
    options = ReadingOptions(**keywords)
    if like is not None and like.continuous:
        options = like.reading_options(options, forget)
    elif like is not None:
        options = options_like(like.preprocessor, like.classes, options, forget)
    with open_recording(one_recording(path, options), options) as recording:
        return recording.in_memory()


def one_recording(path: PathLike, options: ReadingOptions) -> Path:
    """Return the one recording that a file or folder holds, and refuse a folder of several."""
    files = find_recordings(path, options)
    if len(files) > 1:
        raise InputError(f"{path} holds {len(files)} recordings. Name one of them.")
    return files[0]
