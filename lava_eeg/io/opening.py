"""Open a recording with its reader, and take the steps that every format shares."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from lava_eeg._spelling import spell
from lava_eeg.data.channels import without_shared_reference
from lava_eeg.data.checks import MAX_CHANNELS, check_size, listing, rate
from lava_eeg.data.windows import same_rate
from lava_eeg.errors import InputError
from lava_eeg.io.events.companions import events_file_of
from lava_eeg.io.events.files import add_events_file
from lava_eeg.io.events.sources import unify_spellings
from lava_eeg.io.files import FOLDER_FORMATS, is_camera_file, reader_of, suffix_of
from lava_eeg.io.formats.bids import apply_sidecars, is_bids
from lava_eeg.io.formats.physionet import recognise_eegmmidb
from lava_eeg.io.guard import name_file_in_errors, relay_warnings
from lava_eeg.io.identity import identify
from lava_eeg.io.options import ReadingOptions, refuse_unusable_options
from lava_eeg.io.roles import assign_roles
from lava_eeg.io.source import Continuous, Epoched, Source


def _check_file(path: Path) -> None:
    """Refuse a file that is empty, is a pipe or device, or is an event camera's."""
    has_content = path.is_file() and path.stat().st_size > 0
    if not has_content and suffix_of(path) not in FOLDER_FORMATS:
        raise InputError("It is empty, or no ordinary file. Copy or export it again.")
    if is_camera_file(path):
        raise InputError(
            "An event camera's recording is one trial, and no continuous signal. Use it with "
            f"a cued decoder, such as {spell('model', 'nisnn-vision')}."
        )


def _check_shape(source: Source) -> None:
    """Refuse a source that is empty or too large, or whose channels share a name."""
    if len(source.channels) > MAX_CHANNELS:
        raise InputError(f"It has {len(source.channels)} channels; the limit is {MAX_CHANNELS}.")
    repeated = [name for name, count in Counter(source.channels).items() if count > 1]
    if repeated:
        raise InputError(f"Several channels are named {listing(repeated)}. Rename them.")
    n_epochs = source.n_epochs if isinstance(source, Epoched) else 1
    check_size("It", n_epochs, len(source.channels), source.n_samples)
    if n_epochs == 0 or source.n_samples == 0:
        raise InputError("It holds no samples. Record or export it again.")


def _set_rate(source: Source, options: ReadingOptions) -> None:
    """Give `source_sfreq` to a source that states no rate, and refuse it if it contradicts one."""
    given = options.source_sfreq
    if source.sfreq is None:
        source.sfreq = given
    elif given and options.given_by_user("source_sfreq") and not same_rate(given, source.sfreq):
        raise InputError(
            f"It states {source.sfreq:g} Hz, and {spell('source_sfreq')} is for files that state "
            f"no rate. To resample, use {spell('sfreq')}."
        )
    if source.sfreq is not None:
        source.sfreq = rate(source.sfreq, "Its sampling rate")


def _strip_shared_reference(source: Source, options: ReadingOptions) -> None:
    """Rename C3-CPz to C3 where all share that reference, unless the long names are asked for."""
    short_names = without_shared_reference(source.channels)
    long_names = set(source.channels) - set(short_names)
    if long_names.isdisjoint(options.channels or ()):
        source.rename_channels(short_names)


def _set_subject_and_session(source: Source, options: ReadingOptions) -> None:
    """Take the subject and session from the name pattern, else the file, else its name."""
    subject = session = None
    if options.name_pattern:
        try:
            subject, session = identify(source.path, options.name_pattern)
        except InputError:
            if options.given_by_user("name_pattern"):  # a decoder's pattern need not fit
                raise
    subject_in_name, session_in_name = identify(source.path)
    source.subject = _first_known(subject, source.subject, subject_in_name)
    source.session = _first_known(session, source.session, session_in_name)


def _first_known(*values: object) -> object:
    """Return the first value that is not None, or None if all are."""
    return next((value for value in values if value is not None), None)


def _complete(source: Source, options: ReadingOptions) -> None:
    """Check what a reader returned, and add its rate, sidecars, channel roles and events."""
    _check_shape(source)
    _set_rate(source, options)
    in_bids = False
    if isinstance(source, Continuous) and is_bids(source.path):
        in_bids = True
        apply_sidecars(source, options)
    _strip_shared_reference(source, options)
    _set_subject_and_session(source, options)
    assign_roles(source, options)
    if not options.label_from and (options.events_file or not in_bids):
        events_file = events_file_of(source.path, options)
        if events_file is not None:
            add_events_file(source, events_file, options)
    unify_spellings(source, options)
    if isinstance(source, Continuous) and reader_of(source.path) == "edf":
        recognise_eegmmidb(source, options)
    if source.kind != "counts":
        source.usable_options.add("unit")


@contextlib.contextmanager
def open_source(path: Path, options: ReadingOptions, *, is_strict: bool = True) -> Iterator[Source]:
    """Open a recording of any format. Errors and warnings inside the block get the file's name.

    With `is_strict`, an option that the user gave and this file cannot use is refused.
    """
    reader = reader_of(path)
    # EDF needs no library, so it has no warnings to relay, and threads can read it side by side.
    relay = contextlib.nullcontext() if reader == "edf" else relay_warnings(path)
    with name_file_in_errors(path), relay:
        _check_file(path)
        source = import_module(f"lava_eeg.io.formats.{reader}").open_file(path, options)
        _complete(source, options)
        if is_strict:
            refuse_unusable_options(options, source.usable_options, f"this file ({source.format})")
        yield source
