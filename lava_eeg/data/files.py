"""Find recordings, open each with its reader, and turn any failure into one message."""

import contextlib
import io
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path

from lava_eeg._files import PathLike
from lava_eeg.data._checks import MAX_CHANNELS, check_size, listing, rate
from lava_eeg.data.identity import identify
from lava_eeg.data.options import Options
from lava_eeg.data.source import Continuous, Source
from lava_eeg.data.windows import same_rate
from lava_eeg.errors import DataWarning, InputError, warn

Paths = PathLike | Iterable[PathLike]

_READERS = {
    **dict.fromkeys((".edf", ".bdf", ".gdf", ".vhdr", ".set", ".fif", ".fif.gz"), "mne_files"),
    **dict.fromkeys((".csv", ".tsv", ".txt"), "text"),
    **dict.fromkeys((".xdf", ".xdfz"), "xdf"),
    ".nwb": "nwb",
    ".npz": "npz",
    ".mat": "matlab",
}
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".mat": ".gdf"}
_BIDS_EXTRAS = {"derivatives", "sourcedata", "code", "stimuli", "phenotype"}
_NOT_A_RECORDING = re.compile(
    r"(readme|license|licence|changes|sha\d+sums|records|participants|requirements)\b.*"
    r"|.*_(events|channels|electrodes|scans|sessions)\.tsv|A0\d[TE]\.mat"
    r"|.*[-_](ica|ave|cov|eve|fwd|inv|trans|annot|proj)\.fif"
    r"|.*(_split-(?!0*1_)\d+_\w+|(raw|epo|eeg)-\d+)\.fif",  # MNE follows a split file's first part
    re.IGNORECASE,
)


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def _in_folder(folder: Path) -> list[Path]:
    found = []
    for parent, folders, names in os.walk(folder):
        skipped = _BIDS_EXTRAS if "dataset_description.json" in names else ()
        folders[:] = [name for name in folders if name[0] != "." and name not in skipped]
        wanted = (name for name in names if name[0] != "." and not _NOT_A_RECORDING.fullmatch(name))
        found += [Path(parent, name) for name in wanted if suffix_of(Path(name)) in _READERS]
    if not found:
        raise InputError(f"The folder {folder} holds no recording ({', '.join(_READERS)}).")
    binary = [path for path in found if _READERS[suffix_of(path)] != "text"]
    if binary and (tables := sorted(path.name for path in set(found) - set(binary))):
        warn(f"Passed over {listing(tables, 3)} in {folder}. To read text beside others, name it.")
    return sorted(binary or found)


def find_recordings(paths: Paths) -> list[Path]:
    """The files that `paths` name or, as folders, hold; each once."""
    found: dict[Path, Path] = {}
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(given).expanduser()
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name too long)
            raise InputError(f"There is no file or folder {path}. Check the path.")
        header = _HEADER_OF.get(suffix_of(path))
        if header and path.with_suffix(header).is_file():
            path = path.with_suffix(header)
        for file in _in_folder(path) if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file)
    if not found:
        raise InputError("No recording was given. Name files or folders, or a --dataset.")
    return list(found.values())


@contextlib.contextmanager
def _guarded(path: Path) -> Iterator[None]:
    """Keep the readers off standard output, and name the file in whatever they raise."""
    heard: list[warnings.WarningMessage] = []
    try:
        with (
            contextlib.redirect_stdout(io.StringIO()),
            warnings.catch_warnings(record=True) as heard,
        ):
            warnings.simplefilter("always")
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except MemoryError as error:
        raise InputError(
            f"{path}: Not enough memory to read it. Keep less with --channels, --sfreq or "
            "--max-trials."
        ) from error
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"{path}: Cannot open it, or a file that it names: {error}") from error
    except Exception as error:  # readers raise anything at all on a damaged file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"{path}: Cannot read it as a {suffix_of(path)} file ({cause}). It is truncated, "
            "damaged or of another format; copy or export it again."
        ) from error
    for warning in heard:
        if issubclass(warning.category, DataWarning):
            warn(str(warning.message))
        elif lost := re.match(r"Omitted (\d+) annotation", str(warning.message)):
            warn(f"{path.name} has {lost[1]} events outside its samples. Is it truncated?")


def _settle(source: Source, options: Options) -> None:
    if len(source.channels) > MAX_CHANNELS:
        raise InputError(f"It has {len(source.channels)} channels; the limit is {MAX_CHANNELS}.")
    if twice := [name for name, uses in Counter(source.channels).items() if uses > 1]:
        raise InputError(f"Several channels are named {listing(twice)}. Rename them.")
    n_epochs = getattr(source, "n_epochs", 1)
    check_size("It", n_epochs, len(source.channels), source.n_samples)
    if not n_epochs * source.n_samples:
        raise InputError("It holds no samples. Record or export it again.")
    if source.sfreq is None:
        source.sfreq = options.source_sfreq
    elif options.source_sfreq and not same_rate(options.source_sfreq, source.sfreq):
        raise InputError(
            f"It states {source.sfreq:g} Hz, and --source-sfreq is for files that state no rate. "
            "To resample, use --sfreq."
        )
    if source.sfreq is not None:
        source.sfreq = rate(source.sfreq, "Its sampling rate")
    named = identify(source.path)
    asked = identify(source.path, options.name_pattern) if options.name_pattern else (None, None)
    for key, by_pattern, by_name in zip(("subject", "session"), asked, named, strict=True):
        choices = (by_pattern, getattr(source, key), by_name)
        setattr(source, key, next((value for value in choices if value is not None), None))


@contextlib.contextmanager
def opened(path: Path, options: Options) -> Iterator[Source]:
    with _guarded(path):
        reader = _READERS.get(suffix_of(path))
        if reader is None:
            raise InputError(f"Not a kind of file that lava-eeg reads: {', '.join(_READERS)}.")
        if not path.is_file() or not path.stat().st_size:
            raise InputError("It is empty, or no ordinary file. Copy or export it again.")
        source = import_module(f"lava_eeg.data.formats.{reader}").open_file(path, options)
        _settle(source, options)
        yield source


def require_rate(source: Continuous, options: Options) -> float:
    """A recording that states no rate is at the one that was asked for."""
    source.sfreq = source.sfreq or (None if options.known_events else options.sfreq)
    if source.sfreq is None:
        raise InputError("It has neither times nor a sampling rate. Give --source-sfreq HZ.")
    return source.sfreq
