"""Read one continuous file as a `Recording`."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from lava_eeg._files import PathLike
from lava_eeg._spelling import flag_of
from lava_eeg.data.channels import match_channels
from lava_eeg.data.checks import listing
from lava_eeg.data.recording import FileSamples, Recording, kind_of
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.sources import choose_events
from lava_eeg.io.files import find_recordings, opened
from lava_eeg.io.options import ReadingOptions, options_like
from lava_eeg.io.source import Continuous

_BLOCK = 1 << 22  # values fetched at a time, as readers return float64


def named_targets(targets: Sequence[str], name: str) -> list[str]:
    """The target of this name, or the columns `name.0`, `name.1`, ... of a series."""
    return [name] if name in targets else [t for t in targets if t.rpartition(".")[0] == name]


def _take_targets(source: Continuous, options: ReadingOptions) -> dict[str, np.ndarray]:
    """A channel that is a target stops being a signal. A decoder's targets may be absent."""
    if options.targets is None and not options.known_targets:
        return source.targets
    found: dict[str, np.ndarray] = {}
    for name in options.targets or options.known_targets:
        if own := named_targets(list(source.targets), name):
            found |= {each: source.targets[each] for each in own}
            continue
        try:
            (row,) = match_channels([name], source.channels)
        except InputError:
            if options.targets is None:
                continue
            there = listing([*source.targets, *source.left_out, *source.channels], 20)
            raise InputError(f"It has no target {name!r}. Give --targets of {there}.") from None
        found[name] = source.fetch([row], 0, source.n_samples)[0].astype(np.float32)
        source.left_out[source.channels[row]] = "a target"
    if source.targets and not found:
        warn(
            f"The targets of {source.path.name} are {listing(source.targets)}, and the "
            f"decoder's are {listing(options.known_targets)}. Name them alike to compare them."
        )
    return found


@contextlib.contextmanager
def open_recording(path: Path, options: ReadingOptions, usual: bool = False) -> Iterator[Recording]:
    """With `events`, or a decoder's, only those are kept, under their classes' names.
    With neither and `usual`, so are those of a known layout.
    """
    options = replace(options.for_file(path), continuous=True)
    for name in filter(options.insists_on, ("label_from", "remove_ocular")):
        raise InputError(
            f"{flag_of(name)} is for cutting trials, not whole recordings. Leave it out."
        )
    with opened(path, options) as source:
        classes = options.events or options.known_events or (source.usual_events if usual else None)
        if not isinstance(source, Continuous):
            raise InputError("It holds trials that are already cut. Give a continuous recording.")
        sfreq, targets = source.require_rate(options), _take_targets(source, options)
        rows, names = source.pick(options.channels)
        if both := [source.channels[row] for row in rows if source.why_left_out(row) == "a target"]:
            raise InputError(f"{listing(both)} would be both signal and target. Choose one.")
        if source.kind != "counts" and source.declared is None:  # targets or NaN may hide counts
            source.kind = kind_of(np.hstack(list(source.pieces(rows))), source.kind)
        factor, chosen = source.to_microvolts(options), choose_events(source, options, classes)
        events = sorted(
            (marker.at, classes[event] if classes else marker.name, marker.length)
            for marker, event in chosen
            if 0 <= marker.at < source.n_samples
        )

        def read(start: int, stop: int) -> np.ndarray:
            return (source.fetch(rows, start, stop) * factor).astype(np.float32)

        yield Recording(
            X=cast(np.ndarray, FileSamples(read, (len(rows), source.n_samples))),
            sfreq=sfreq,
            channels=names,
            kind=source.kind,
            name=str(path),
            subject=str(source.subject or ""),
            events=tuple(event[:2] for event in events),
            lengths=tuple(event[2] for event in events),
            classes={event: classes[event] if classes else event for _, event in chosen},
            usual_window=source.usual_window,
            bad_spans=tuple(source.bad_spans),
            targets=targets,
            simulated=source.simulated,
            meanings=source.meanings,
            reading=options.record([path]),
        )


def load_samples(source: Continuous, rows: Sequence[int], factor: float) -> np.ndarray:
    samples = np.empty((len(rows), source.n_samples), np.float32)
    step = max(1, _BLOCK // len(rows))
    for start in range(0, source.n_samples, step):
        stop = min(start + step, source.n_samples)
        samples[:, start:stop] = source.fetch(rows, start, stop) * factor
    return samples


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
    given: dict[str, Any] = {"channels": channels, "unit": unit, **more}
    options = ReadingOptions(**given)
    if like is not None and like.continuous:
        options = like.reading_options(options, forget)
    elif like is not None:
        options = options_like(like.preprocessor, like.classes, options, forget)
    return load_recording(one_recording(path, options), options)


def one_recording(path: PathLike, options: ReadingOptions) -> Path:
    files = find_recordings(path, options)
    if len(files) > 1:
        raise InputError(f"{path} holds {len(files)} recordings. Name one of them.")
    return files[0]


def load_recording(path: Path, options: ReadingOptions) -> Recording:
    with open_recording(path, options) as recording:
        return recording.in_memory()
