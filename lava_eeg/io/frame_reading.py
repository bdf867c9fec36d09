"""Read an event camera's recordings, each one trial, into `Trials` of frames."""

import dataclasses
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from lava_eeg._progress import progress
from lava_eeg._spelling import flag_of
from lava_eeg.data.checks import check_size, listing
from lava_eeg.data.events import event_of
from lava_eeg.data.frames import CameraEvents, check_binning, count_events, pixel_names
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import same_rate
from lava_eeg.errors import InputError, warn
from lava_eeg.io.files import check_used, is_event_file
from lava_eeg.io.formats import nmnist
from lava_eeg.io.guard import naming
from lava_eeg.io.identity import class_in, identify
from lava_eeg.io.options import ReadingOptions

_BINNING = {"steps": 10, "bin_by": "count"}  # where neither the user nor a decoder says
_NOT_FOR_EVENTS = ("every", "remove_ocular", "source_sfreq", "events_file", "event_source")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sample:
    """A recording that has not been read yet. `name` is its class as its source spells it."""

    file: str
    name: str
    load: Callable[[], CameraEvents]
    subject: str = ""
    session: str = ""


def _with_binning(options: ReadingOptions) -> ReadingOptions:
    """With the steps and their kind settled: the user's, a decoder's, or the usual ones."""
    check_used(options, set(_BINNING), "an event camera's recordings")
    if unused := [name for name in _NOT_FOR_EVENTS if options.insists_on(name)]:
        raise InputError(
            f"{flag_of(unused[0])} is of no use for an event camera's recordings, each of which is "
            "one trial. Leave it out."
        )
    if options.known_events and not set(options.channels or ()) <= set(pixel_names()):
        raise InputError(
            "These are an event camera's recordings, and the decoder takes the channels "
            f"{listing(options.channels or (), 4)}. Train one on them with --model nisnn-vision."
        )
    check_binning(options.stored, vars(options))
    binning = {
        name: getattr(options, name) or options.stored.get(name, usual)
        for name, usual in _BINNING.items()
    }
    options = dataclasses.replace(options, **binning)
    if options.sfreq and not same_rate(options.sfreq, _rate(options) or np.inf):
        raise InputError("Events are binned, not resampled. In place of --sfreq, give --steps.")
    return options


def _rate(options: ReadingOptions) -> float | None:
    """Only equal parts of a stated window have one."""
    if options.window is None or options.steps is None:
        return None
    return options.steps / (options.window[1] - options.window[0])


def _labelled(
    samples: Sequence[Sample], options: ReadingOptions
) -> tuple[Sequence[Sample], list[str] | None, dict[str, str]]:
    """The samples to read, their classes, and the class of each name."""
    names = sorted({sample.name for sample in samples})
    wanted = options.events or options.known_events or {name: name for name in names}
    events = {name: event for name in names if (event := event_of(name, wanted))}
    if absent := [name for name in options.events or () if name not in events.values()]:
        raise InputError(
            f"There is no class {listing(map(repr, absent))} among these recordings, which have "
            f"{listing(names)}. Check --events."
        )
    if not events:  # named after none of a decoder's classes, so they are to be decided on
        return samples, None, {}
    kept = [sample for sample in samples if sample.name in events]
    if len(kept) < len(samples) and options.events is None:
        others = listing(repr(name) for name in names if name not in events)
        warn(
            f"Left out {len(samples) - len(kept)} recordings of {others}, for which the decoder "
            "has no class. To decide on them without labels, name them alone."
        )
    classes = {name: wanted[event] for name, event in events.items()}
    return kept, [classes[sample.name] for sample in kept], classes


def frames_of(samples: Sequence[Sample], options: ReadingOptions) -> Trials:
    """The samples' events as counts. With `max_trials`, that many from all over them."""
    options = _with_binning(options)
    assert options.steps is not None and options.bin_by is not None
    samples, labels, classes = _labelled(samples, options)
    count = min(len(samples), options.max_trials or len(samples))
    rows = np.arange(count) * len(samples) // count  # they come class by class
    samples = [samples[row] for row in rows]
    check_size("The frames", count, len(pixel_names()), options.steps)
    X = np.empty((count, len(pixel_names()), options.steps), np.float32)
    with progress("reading", count, "recording") as bar:
        for frames, sample in zip(X, samples, strict=True):
            with naming(Path(sample.file)):
                frames[:] = count_events(
                    sample.load(), options.steps, options.bin_by, options.window
                )
                if not frames.any():
                    raise InputError("It has no event in the window. Change --window.")
            bar.update()
    _log.info("Read %d recordings, in %d steps by %s.", count, options.steps, options.bin_by)
    trials = Trials(
        X,
        labels and [labels[row] for row in rows],
        sfreq=_rate(options),
        channels=pixel_names(),
        tmin=options.window[0] if options.window else 0.0,
        window=options.window,
        subject=[sample.subject for sample in samples],
        session=[sample.session for sample in samples],
        file=[sample.file for sample in samples],
        kind="counts",
        events=classes,
        reading=options.record(Path(sample.file) for sample in samples),
    )
    return trials if options.channels in (None, trials.channels) else trials.pick(options.channels)


def _sample_in(path: Path, options: ReadingOptions, load: Callable[[Path], CameraEvents]) -> Sample:
    own = options.for_file(path)
    with naming(path):
        subject, session = identify(path, options.name_pattern)
    name = class_in(path, own.label_from != "name", own.name_pattern)[1]
    above = path.absolute().parent.parent.name  # Train or Test
    return Sample(str(path), name, partial(load, path), subject or "", session or above)


def read_event_files(files: Sequence[Path], options: ReadingOptions) -> Trials:
    """N-MNIST's files. The class is a file's folder, and the session the folder above that."""
    if others := [path for path in files if not is_event_file(path)]:
        raise InputError(
            f"{others[0]} cannot be read together with an event camera's .bin files. Read them "
            "apart."
        )
    short = []

    def load(path: Path) -> CameraEvents:
        events = nmnist.read_events(path)
        if events.time[-1] < 0.9 * nmnist.DURATION:
            short.append(str(path))
        return events

    trials = frames_of([_sample_in(path, options, load) for path in files], options)
    if short:
        warn(
            f"The events of {listing(short, 3)} end well before the 0.3 s that N-MNIST's last. "
            "If a file is truncated, copy it again."
        )
    return trials
