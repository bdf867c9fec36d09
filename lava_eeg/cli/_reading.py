"""The arguments that say what to read and how to preprocess it."""

import argparse
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn

from lava_eeg.cli._selection import add_speller_arguments
from lava_eeg.errors import InputError, OptionError

if TYPE_CHECKING:
    from pathlib import Path

    from lava_eeg.data.trials import Trials
    from lava_eeg.io.options import ReadingOptions
    from lava_eeg.preprocessing import Preprocessor

# The options that `add_format_arguments` adds.
FORMAT_OPTIONS = (
    "unit",
    "source_sfreq",
    "name_pattern",
    "label_column",
    "time_unit",
    "stream",
    "onset_column",
    "bin_width",
    "events_file",
    "event_source",
    "variables",
    "axes",
    "tmin",
)
# The other options that go to `ReadingOptions` as they are.
_TRIAL_OPTIONS = (
    "window",
    "channels",
    "sfreq",
    "max_trials",
    "lead_in",
    "every",
    "remove_ocular",
    "label_from",
    "steps",
    "bin_by",
    "matrix",
    "speller_codes",
)
_PREPROCESSING_OPTIONS = ("band", "notch", "reference", "baseline", "scale", "align", "front_end")


def add_format_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that settle what a file's format leaves open."""
    add = parser.add_argument_group("what a file leaves open").add_argument
    add(
        "--events-file",
        metavar="PATH_OR_PATTERN",
        help="a table, -eve.fif or annotation file, or a pattern such as '{stem}_log.csv'",
    )
    add("--event-source", metavar="NAME", help="where to take events from; 'inspect' lists them")
    add("--unit", metavar="V|mV|uV|nV", help="of the file's numbers, whatever its header says")
    add("--source-sfreq", type=float, metavar="HZ", help="the rate of files that state none")
    add("--name-pattern", metavar="PATTERN", help="of file names, as '{subject}_day{session}'")
    add("--label-column", metavar="NAME", help="tables, BIDS and NWB: the column of labels")
    add("--onset-column", metavar="NAME", help="NWB and tables of events: the column of times")
    add("--time-unit", choices=("s", "ms", "us", "ns", "samples"), help="of a table's times")
    add("--stream", metavar="NAME", help="XDF: the signal stream")
    add("--bin-width", type=float, metavar="SECONDS", help="NWB: of spike counts (default: 0.02)")
    add("--variables", metavar="ROLE=NAME,...", help=".mat and .npz: as signal=data,labels=y")
    add("--axes", metavar="AXIS,...", help="arrays: their order, as trials,samples,channels")
    add("--tmin", type=float, metavar="SECONDS", help="arrays: the time of a trial's first sample")


def _add_trial_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose the events, window, channels and rate of the trials."""
    add = parser.add_argument_group("trials").add_argument
    add(
        "--events",
        action="append",
        metavar="EVENT=CLASS,...",
        help="the events that start a trial, as T1=left,T2=right; 'inspect' lists a file's",
    )
    add("--label-from", choices=("name", "folder"), help="for files that hold one class each")
    add("--window", nargs=2, type=float, metavar=("START", "STOP"), help="seconds from the event")
    add(
        "--channels",
        metavar="NAME,...",
        help="names, or the groups sensorimotor, openbmi-motor and eyes (default: all good ones)",
    )
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help="band-pass, in Hz")
    add("--sfreq", type=float, metavar="HZ", help="resample to this rate")
    add("--max-trials", type=int, metavar="N", help="read only the first N")
    add("--lead-in", type=float, metavar="SECONDS", help="kept before the window (default: 0.5)")
    add(
        "--every",
        type=float,
        metavar="SECONDS",
        help="cut more trials while an event lasts; with no events, all along the recording",
    )
    add("--remove-ocular", action="store_true", help="remove eye components by ICA; offline only")
    add("--forget", metavar="OPTION,...", help="reading options that the decoder has kept, or all")


def _add_camera_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how an event camera's events are counted into frames."""
    add = parser.add_argument_group("event cameras (N-MNIST's .bin, and Tonic's sets)").add_argument
    add("--steps", type=int, metavar="N", help="frames to count a recording into (default: 10)")
    add("--bin-by", choices=("count", "time"), help="what the steps share equally (default: count)")


def _add_dataset_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose a public data set, and a part of it."""
    add = parser.add_argument_group("data sets, in place of FILE").add_argument
    add(
        "--dataset",
        metavar="NAME",
        help="eegmmidb, bci4-2a, openbmi, imagined-speech, or as tonic:DVSGesture:train",
    )
    add("--subjects", metavar="1-8,12", help="default: all")
    add("--data-dir", metavar="DIR", help="where its files are, or are downloaded to")
    add("--task", metavar="NAME", help="imagined (default); executed, or for speech, spoken")


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add FILE, and all the flags that say what to read and how."""
    parser.add_argument("files", nargs="*", metavar="FILE", help="recordings, or folders of them")
    _add_trial_arguments(parser)
    add_speller_arguments(parser)
    _add_camera_arguments(parser)
    _add_dataset_arguments(parser)
    add_format_arguments(parser)


def add_preprocessing_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that overrule a model's filtering, referencing and scaling."""
    add = parser.add_argument_group("preprocessing (default: the model's own)").add_argument
    switch = argparse.BooleanOptionalAction
    add("--notch", type=float, metavar="HZ", help="remove mains hum and its harmonics")
    add("--reference", metavar="none|average|NAME,...", help="what to subtract from every channel")
    add("--baseline", action=switch, help="subtract each channel's mean over the lead-in")
    add("--scale", choices=("trial", "channel", "training", "none"), help="what to standardise")
    add("--align", action=switch, help="whiten each subject and session (Euclidean alignment)")
    add(
        "--front-end",
        action=switch,
        help="control the gain, rebuild a broken channel, and hold on a bad signal",
    )


def _given_options(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Return those of the named options that the user gave, with their values."""
    values = {name: getattr(args, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def preprocessing_from(args: argparse.Namespace) -> dict[str, Any]:
    """Check and return the preprocessing settings that the user gave, without any defaults.

    The channels, window and rate are not among them, because reading applies those.
    """
    from lava_eeg.preprocessing import Preprocessing

    given = _given_options(args, _PREPROCESSING_OPTIONS)
    checked = Preprocessing(**given)
    return {name: getattr(checked, name) for name in given}


def _refuse_contradiction(option: str, trained_with: str) -> NoReturn:
    """Raise the error for an option that differs from what the decoder was trained with."""
    problem = (
        f"contradicts the decoder, which was trained with {trained_with}. Leave it out, or train "
        "another decoder."
    )
    if option == "sfreq":
        problem += " For a file that states no rate, give --source-sfreq."
    raise OptionError(option, problem)


def _numbers_agree(given: Sequence[float], trained: Sequence[float], tolerance: float) -> bool:
    """Tell whether two lists of numbers have one length and are equal but for rounding."""
    if len(given) != len(trained):
        return False
    for first, second in zip(given, trained, strict=True):
        if not math.isclose(first, second, rel_tol=1e-5, abs_tol=tolerance):
            return False
    return True


def refuse_contradictions(args: argparse.Namespace, preprocessor: "Preprocessor") -> None:
    """Refuse a window, band, rate, lead-in, bin width or channels other than the decoder's."""
    from lava_eeg.data.channels import canonical, expand_groups

    sample_seconds = 1 / preprocessor.sfreq
    trained_numbers = {
        "window": preprocessor.window,
        "band": preprocessor.settings.band or (),
        "sfreq": (preprocessor.sfreq,),
        "lead_in": (preprocessor.n_lead / preprocessor.sfreq,),
        "bin_width": (sample_seconds,),
    }
    for option, trained in trained_numbers.items():
        value = getattr(args, option)
        if value is None:
            continue
        given = value if isinstance(value, list) else [value]
        tolerance = sample_seconds if option == "lead_in" else 0.0  # it is kept in whole samples
        if not _numbers_agree(given, trained, tolerance):
            described = " to ".join(f"{number:g}" for number in trained)
            _refuse_contradiction(option, described or "none")

    if args.channels is not None:
        offered = preprocessor.trained_layout.channels  # of which training may have dropped some
        names = expand_groups(args.channels, offered)
        given_channels = {canonical(name).casefold() for name in names}
        kept_channels = {canonical(name).casefold() for name in preprocessor.channels}
        offered_channels = {canonical(name).casefold() for name in offered}
        if not kept_channels <= given_channels <= offered_channels:
            _refuse_contradiction("channels", ", ".join(preprocessor.channels))


def _check_dataset_options(args: argparse.Namespace) -> None:
    """Refuse a data set's options without a data set, and a data set together with files."""
    if args.dataset is None:
        for name in ("subjects", "data_dir", "task"):
            if getattr(args, name) is not None:
                raise OptionError(name, "belongs to --dataset. Name one.")
    elif args.files:
        raise InputError("Give either FILE or --dataset. A data set's folder goes in --data-dir.")


def _options_from(
    args: argparse.Namespace, preprocessor: "Preprocessor | None", classes: Sequence[str]
) -> "ReadingOptions":
    """Build the reading options from the arguments, and from a decoder if there is one."""
    from lava_eeg.data.events import parse_events
    from lava_eeg.io.options import ReadingOptions, options_like

    given = _given_options(args, _TRIAL_OPTIONS + FORMAT_OPTIONS)
    if args.events is not None:
        given["events"] = {}
        for text in args.events:  # the flag may be repeated
            given["events"].update(parse_events(text))
    options = ReadingOptions(**given)
    if preprocessor is not None:
        refuse_contradictions(args, preprocessor)
        options = options_like(preprocessor, classes, options, args.forget or ())
    elif args.forget:
        raise OptionError("forget", "is for commands that read with a decoder. Leave it out.")
    _check_dataset_options(args)
    return options


def selection_from(
    args: argparse.Namespace,
    preprocessor: "Preprocessor | None" = None,
    classes: Sequence[str] = (),
) -> tuple[list["Path"], "ReadingOptions"]:
    """Return the files that the arguments name, and the options to read them with.

    A decoder's preprocessor and classes supply the window, channels, rate and events, and the
    reading options that it has kept.
    """
    from lava_eeg.io.files import find_recordings

    options = _options_from(args, preprocessor, classes)
    if args.dataset is None:
        return find_recordings(args.files, options), options
    from lava_eeg.datasets.named import select_dataset

    return select_dataset(args.dataset, args.subjects, args.data_dir, args.task, options)


def trials_from(
    args: argparse.Namespace,
    preprocessor: "Preprocessor | None" = None,
    *,
    classes: Sequence[str] = (),
) -> "Trials":
    """Read the trials that the arguments name. A decoder is applied as in `selection_from`."""
    from lava_eeg.io.reading import collect

    if preprocessor is None:
        preprocessing_from(args)  # refuse a bad setting before the long read
    if args.dataset is None:
        files, options = selection_from(args, preprocessor, classes)
        return collect(files, options)
    from lava_eeg.datasets.named import dataset_trials

    options = _options_from(args, preprocessor, classes)
    return dataset_trials(args.dataset, args.subjects, args.data_dir, args.task, options)
