"""Find recordings, and open each with its reader."""

import contextlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path

from lava_eeg._files import PathLike
from lava_eeg._spelling import flag_of
from lava_eeg.data.channels import without_shared_reference
from lava_eeg.data.checks import MAX_CHANNELS, check_size, listing, rate
from lava_eeg.data.windows import same_rate
from lava_eeg.errors import InputError, warn
from lava_eeg.io.events.companions import events_file_of, files_beside
from lava_eeg.io.events.files import add_events
from lava_eeg.io.events.sources import unify_case
from lava_eeg.io.formats.bids import apply_sidecars, is_bids
from lava_eeg.io.formats.physionet import recognise_eegmmidb
from lava_eeg.io.guard import listening, naming
from lava_eeg.io.identity import identify
from lava_eeg.io.options import NEEDS, ReadingOptions
from lava_eeg.io.roles import assign_roles
from lava_eeg.io.source import Continuous, Source

Paths = PathLike | Iterable[PathLike]

_FOLDER_FORMATS = (".mff", ".ds", ".mefd")
_READERS = {
    **dict.fromkeys((".edf", ".bdf"), "edf"),
    **dict.fromkeys((".gdf", ".vhdr", ".ahdr", ".set", ".fif", ".fif.gz"), "mne_files"),
    **dict.fromkeys((".cnt", ".raw", ".cdt", ".eeg", ".lay", ".nedf", ".nxe"), "mne_files"),
    **dict.fromkeys((".snirf", ".sqd", ".con", ".ns3", *_FOLDER_FORMATS), "mne_files"),
    **dict.fromkeys((".csv", ".tsv", ".txt"), "text"),
    **dict.fromkeys((".xdf", ".xdfz"), "xdf"),
    **dict.fromkeys((".npz", ".npy"), "numpy_files"),
    ".nwb": "nwb",
    ".mat": "matlab",
}
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".mat": ".gdf"}
_BIDS_EXTRAS = {"derivatives", "sourcedata", "code", "stimuli", "phenotype"}
_NOT_A_RECORDING = re.compile(
    r"(readme|license|licence|changes|sha\d+sums|records|participants|requirements)\b.*"
    r"|.*_(events|channels|electrodes|scans|sessions)\.tsv"
    r"|.*[-_](ica|ave|cov|eve|fwd|inv|trans|annot|proj)\.fif"
    r"|.*(_split-(?!0*1_)\d+_\w+|(raw|epo|eeg)-\d+)\.fif",  # MNE follows a split file's first part
    re.IGNORECASE,
)
_LABELS_BYTES = 10_000  # BCI Competition IV's true labels have the names of BNCI's recordings


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def reader_of(path: Path) -> str:
    return _READERS.get(suffix_of(path), "mne_files")


def is_event_file(path: Path) -> bool:
    """Whether it is an event camera's. Artemis 123's .bin has a header beside it."""
    return path.suffix.lower() == ".bin" and not path.with_suffix(".txt").is_file()


def _header_of(path: Path) -> Path:
    header = _HEADER_OF.get(suffix_of(path))
    return path.with_suffix(header) if header and path.with_suffix(header).is_file() else path


def _is_recording(path: Path) -> bool:
    if re.fullmatch(r"A0\d[TE]\.mat", path.name) and path.stat().st_size < _LABELS_BYTES:
        return False
    is_known = suffix_of(path) in _READERS and _header_of(path) == path
    return is_known and path.name[0] != "." and not _NOT_A_RECORDING.fullmatch(path.name)


def _without_companions(files: list[Path]) -> list[Path]:
    companions = {
        other for path in files if not is_event_file(path) for other in files_beside(path)
    }
    return [path for path in files if path not in companions]


def _in_folder(folder: Path) -> list[Path]:
    found: list[Path] = []
    of_camera: list[Path] = []
    for parent, folders, names in os.walk(folder):
        skipped = _BIDS_EXTRAS if "dataset_description.json" in names else ()
        whole = [name for name in folders if name.lower().endswith(_FOLDER_FORMATS)]
        folders[:] = [name for name in folders if name[0] != "." and name not in (*skipped, *whole)]
        found += filter(_is_recording, (Path(parent, name) for name in (*names, *whole)))
        of_camera += filter(is_event_file, (Path(parent, name) for name in names if name[0] != "."))
    found = _without_companions(found)
    # A stray .bin beside recordings could be anything; a camera's come in numbers, and in folders.
    only_notes = all(reader_of(path) == "text" for path in found)
    in_folders = len({path.parent for path in of_camera}) > 1
    if len(of_camera) > len(found) and only_notes and (in_folders or not found):
        return sorted(of_camera)
    if not found:
        raise InputError(f"The folder {folder} holds no recording ({', '.join(_READERS)}, .bin).")
    # Tables and bare arrays beside recordings are more often notes and results than recordings.
    lesser = {path for path in found if reader_of(path) == "text" or suffix_of(path) == ".npy"}
    if lesser and len(lesser) < len(found):
        names = sorted(path.name for path in lesser)
        warn(f"Passed over {listing(names, 3)} in {folder}. To read them beside others, name them.")
        return sorted(set(found) - lesser)
    return sorted(found)


def find_recordings(paths: Paths, options: ReadingOptions | None = None) -> list[Path]:
    """The files that `paths` name or, as folders, hold; each once, and no file of events."""
    found: dict[Path, Path] = {}
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(given).expanduser()
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name too long)
            raise InputError(f"There is no file or folder {path}. Check the path.")
        is_folder = path.is_dir() and suffix_of(path) not in _FOLDER_FORMATS
        for file in _in_folder(path) if is_folder else [_header_of(path)]:
            found.setdefault(file.resolve(), file)
    if not found:
        raise InputError("No recording was given. Name files or folders, or use --dataset.")
    files = _without_companions(list(found.values()))
    if options and options.events_file and len(files) > 1:
        named = set()
        for file in files:
            with contextlib.suppress(InputError):
                events = events_file_of(file, options)
                named |= {events.resolve()} if events else set()
        files = [file for file in files if file.resolve() not in named]
    return files


def _check_shape(source: Source) -> None:
    if len(source.channels) > MAX_CHANNELS:
        raise InputError(f"It has {len(source.channels)} channels; the limit is {MAX_CHANNELS}.")
    if twice := [name for name, uses in Counter(source.channels).items() if uses > 1]:
        raise InputError(f"Several channels are named {listing(twice)}. Rename them.")
    n_epochs = getattr(source, "n_epochs", 1)
    check_size("It", n_epochs, len(source.channels), source.n_samples)
    if not n_epochs * source.n_samples:
        raise InputError("It holds no samples. Record or export it again.")


def _settle_rate(source: Source, options: ReadingOptions) -> None:
    given = options.source_sfreq
    if source.sfreq is None:
        source.sfreq = given
    elif given and options.insists_on("source_sfreq") and not same_rate(given, source.sfreq):
        raise InputError(
            f"It states {source.sfreq:g} Hz, and --source-sfreq is for files that state no rate. "
            "To resample, use --sfreq."
        )
    if source.sfreq is not None:
        source.sfreq = rate(source.sfreq, "Its sampling rate")


def _settle_names(source: Source, options: ReadingOptions) -> None:
    plain = without_shared_reference(source.channels)
    if not set(options.channels or ()) & (set(source.channels) - set(plain)):
        renamed = dict(zip(source.channels, plain, strict=True))
        source.channels = plain
        source.left_out = {renamed[name]: why for name, why in source.left_out.items()}
    asked: tuple[str | None, str | None] = (None, None)
    if options.name_pattern:
        with contextlib.suppress(*[InputError] * (not options.insists_on("name_pattern"))):
            asked = identify(source.path, options.name_pattern)
    for key, by_pattern, by_name in zip(
        ("subject", "session"), asked, identify(source.path), strict=True
    ):
        choices = (by_pattern, getattr(source, key), by_name)
        setattr(source, key, next((value for value in choices if value is not None), None))


def _settle(source: Source, options: ReadingOptions) -> None:
    _check_shape(source)
    _settle_rate(source, options)
    in_bids = isinstance(source, Continuous) and is_bids(source.path)
    if in_bids:
        apply_sidecars(source, options)
    _settle_names(source, options)
    assign_roles(source, options)
    if not options.label_from and (options.events_file or not in_bids):
        add_events(source, events_file_of(source.path, options), options)
    unify_case(source, options)
    if isinstance(source, Continuous) and reader_of(source.path) == "edf":
        recognise_eegmmidb(source, options)
    source.uses |= {"unit"} if source.kind != "counts" else set()


def check_used(options: ReadingOptions, used: set[str], where: str) -> None:
    for name, needed in NEEDS.items():
        if options.insists_on(name) and name not in used:
            raise InputError(
                f"{flag_of(name)} is of no use for {where}: it needs {needed}. Leave it out."
            )


@contextlib.contextmanager
def opened(path: Path, options: ReadingOptions, *, is_strict: bool = True) -> Iterator[Source]:
    """`is_strict` refuses the options that this file cannot use."""
    reader = reader_of(path)
    # No library reads EDF, so those files need no listener and can be read side by side.
    with naming(path), contextlib.nullcontext() if reader == "edf" else listening(path):
        if suffix_of(path) not in _FOLDER_FORMATS and not (path.is_file() and path.stat().st_size):
            raise InputError("It is empty, or no ordinary file. Copy or export it again.")
        if is_event_file(path):
            raise InputError(
                "An event camera's recording is one trial, and no continuous signal. Use it with "
                "a cued decoder, such as --model nisnn-vision."
            )
        source = import_module(f"lava_eeg.io.formats.{reader}").open_file(path, options)
        _settle(source, options)
        if is_strict:
            check_used(options, source.uses, f"this file ({source.format})")
        yield source
