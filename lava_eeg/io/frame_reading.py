"""Read an event camera's recordings, each one trial, into `Trials` of frames."""

import dataclasses
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from lava_eeg._progress import progress
from lava_eeg._spelling import spell
from lava_eeg.data.checks import check_size, listing
from lava_eeg.data.events import event_of
from lava_eeg.data.frames import CameraEvents, check_binning, count_events, pixel_names
from lava_eeg.data.trials import Trials
from lava_eeg.data.windows import same_rate
from lava_eeg.errors import InputError, OptionError, warn
from lava_eeg.io.files import is_camera_file
from lava_eeg.io.formats import nmnist
from lava_eeg.io.guard import name_file_in_errors
from lava_eeg.io.identity import class_in_name, identify
from lava_eeg.io.options import ReadingOptions, refuse_unusable_options

_DEFAULT_STEPS = 10
_DEFAULT_BIN_BY = "count"
_NOT_FOR_CAMERAS = ("every", "remove_ocular", "source_sfreq", "events_file", "event_source")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sample:
    """An event camera's recording that is not read until `load` is called."""

    file: str
    name: str  # its class, as its folder or data set spells it
    load: Callable[[], CameraEvents]
    subject: str = ""
    session: str = ""


def _check_options(options: ReadingOptions) -> None:
    """Refuse options, or a decoder, that do not suit an event camera's recordings."""
    refuse_unusable_options(options, {"steps", "bin_by"}, "an event camera's recordings")
    for name in _NOT_FOR_CAMERAS:
        if options.given_by_user(name):
            raise OptionError(
                name,
                "is of no use for an event camera's recordings, each of which is one trial. "
                "Leave it out.",
            )
    if options.known_events and not set(options.channels or ()) <= set(pixel_names()):
        raise InputError(
            "These are an event camera's recordings, and the decoder takes the channels "
            f"{listing(options.channels or (), 4)}. Train one on them with "
            f"{spell('model', 'nisnn-vision')}."
        )
    check_binning(options.stored, vars(options))


def _with_binning(options: ReadingOptions) -> ReadingOptions:
    """Fill in `steps` and `bin_by`: the user's, else a decoder's, else the defaults."""
    options = dataclasses.replace(
        options,
        steps=options.steps or options.stored.get("steps", _DEFAULT_STEPS),
        bin_by=options.bin_by or options.stored.get("bin_by", _DEFAULT_BIN_BY),
    )
    frame_rate = _frame_rate(options)
    if options.sfreq and (frame_rate is None or not same_rate(options.sfreq, frame_rate)):
        raise InputError(
            f"Events are binned, not resampled. In place of {spell('sfreq')}, "
            f"give {spell('steps')}."
        )
    return options


def _frame_rate(options: ReadingOptions) -> float | None:
    """Return the frames per second, or None if no window fixes how long the frames last."""
    if options.window is None or options.steps is None:
        return None
    start, stop = options.window
    return options.steps / (stop - start)


def _classes_by_name(samples: Sequence[Sample], options: ReadingOptions) -> dict[str, str]:
    """Map each sample name that is among the wanted events to its class.

    The result is empty if a decoder is given recordings that are named after none of its classes.
    """
    names = sorted({sample.name for sample in samples})
    wanted = options.events or options.known_events or {name: name for name in names}
    classes = {}
    matched_events = set()
    for name in names:
        event = event_of(name, wanted)
        if event:
            classes[name] = wanted[event]
            matched_events.add(event)

    absent = [repr(event) for event in options.events or () if event not in matched_events]
    if absent:
        raise InputError(
            f"There is no class {listing(absent)} among these recordings, which have "
            f"{listing(names)}. Check {spell('events')}."
        )
    n_left_out = sum(sample.name not in classes for sample in samples)
    if classes and n_left_out and options.events is None:
        others = listing(repr(name) for name in names if name not in classes)
        warn(
            f"Left out {n_left_out} recordings of {others}, for which the decoder "
            "has no class. To decide on them without labels, name them alone."
        )
    return classes


def _spread_evenly(samples: Sequence[Sample], max_trials: int | None) -> list[Sample]:
    """Pick up to `max_trials` samples at even steps, since they are listed class by class."""
    count = min(len(samples), max_trials or len(samples))
    return [samples[index * len(samples) // count] for index in range(count)]


def frames_of(samples: Sequence[Sample], options: ReadingOptions) -> Trials:
    """Load each sample and count its events into frames, as trials of (n_pixels, steps)."""
    _check_options(options)
    options = _with_binning(options)
    assert options.steps is not None and options.bin_by is not None
    classes = _classes_by_name(samples, options)
    if classes:
        samples = [sample for sample in samples if sample.name in classes]
    samples = _spread_evenly(samples, options.max_trials)

    shape = (len(samples), len(pixel_names()), options.steps)
    check_size("The frames", *shape)
    X = np.empty(shape, np.float32)
    with progress("reading", len(samples), "recording") as bar:
        for frames, sample in zip(X, samples, strict=True):
            with name_file_in_errors(Path(sample.file)):
                events = sample.load()
                frames[:] = count_events(events, options.steps, options.bin_by, options.window)
                if not frames.any():
                    raise InputError(f"It has no event in the window. Change {spell('window')}.")
            bar.update()
    _log.info("Read %d recordings, in %d steps by %s.", len(samples), options.steps, options.bin_by)

    trials = Trials(
        X,
        [classes[sample.name] for sample in samples] if classes else None,
        sfreq=_frame_rate(options),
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
    if options.channels is None or options.channels == trials.channels:
        return trials
    return trials.pick(options.channels)


def _sample_of_file(
    path: Path, options: ReadingOptions, load: Callable[[Path], CameraEvents]
) -> Sample:
    """Describe an N-MNIST file by its path, as in `train/7/00016.bin`, without reading it."""
    file_options = options.for_file(path)
    with name_file_in_errors(path):
        subject, session = identify(path, options.name_pattern)
    from_folder = file_options.label_from != "name"
    label = class_in_name(path, from_folder=from_folder, pattern=file_options.name_pattern).label
    split_folder = path.absolute().parent.parent.name  # Train or Test
    return Sample(str(path), label, partial(load, path), subject or "", session or split_folder)


def read_camera_files(files: Sequence[Path], options: ReadingOptions) -> Trials:
    """Read N-MNIST files as trials. A file's folder is its class, and the next one its session."""
    for path in files:
        if not is_camera_file(path):
            raise InputError(
                f"{path} cannot be read together with an event camera's .bin files. Read them "
                "apart."
            )
    short_files = []

    def load(path: Path) -> CameraEvents:
        events = nmnist.read_events(path)
        if events.time[-1] < 0.9 * nmnist.DURATION:
            short_files.append(str(path))
        return events

    samples = [_sample_of_file(path, options, load) for path in files]
    trials = frames_of(samples, options)
    if short_files:
        warn(
            f"The events of {listing(short_files, 3)} end well before the 0.3 s that N-MNIST's "
            "last. If a file is truncated, copy it again."
        )
    return trials
