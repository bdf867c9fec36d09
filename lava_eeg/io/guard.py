"""Pass on what a library says while it reads a file, and name the file in whatever goes wrong."""

import contextlib
import io
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path

from lava_eeg.errors import DataWarning, InputError, warn

_FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
# These concern nothing that is read here, so they are notices and not warnings.
_BESIDE_THE_POINT = re.compile(
    "naming conventions|meas(urement)? date|montage|electrode position|head radius|fiducial"
    "|preloaded|deprecated|epoch has multiple events|'boundary' events|different (high|low)pass",
    re.IGNORECASE,
)
_ONE_AT_A_TIME = threading.RLock()  # warning filters and standard output belong to the process

_log = logging.getLogger(__name__)


class _Relay(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warnings.warn(record.getMessage(), RuntimeWarning, stacklevel=1)


def _pass_on(path: Path, heard: list[warnings.WarningMessage]) -> None:
    for warning in {str(each.message): each for each in heard}.values():
        text = " ".join(str(warning.message).split())
        if issubclass(warning.category, DataWarning):
            warn(str(warning.message))
        elif issubclass(warning.category, _FOR_PROGRAMMERS):
            warnings.warn_explicit(text, warning.category, warning.filename, warning.lineno)
        elif lost := re.match(r"Omitted (\d+) annotation", text):
            warn(f"{path.name} has {lost[1]} events outside its samples. Is it truncated?")
        elif _BESIDE_THE_POINT.search(text):
            _log.info("%s: %s", path.name, text)
        else:
            warn(f"{path.name}: {text}")


@contextlib.contextmanager
def listening(path: Path) -> Iterator[None]:
    """Keep a library off standard output, and give its warnings once each, with the file's name."""
    heard: list[warnings.WarningMessage] = []
    logger, relay = logging.getLogger("pyxdf"), _Relay(logging.WARNING)
    with _ONE_AT_A_TIME:
        logger.addHandler(relay)
        try:
            with (
                contextlib.redirect_stdout(io.StringIO()),
                warnings.catch_warnings(record=True) as heard,
            ):
                warnings.simplefilter("always")
                yield
        except Exception:
            with contextlib.suppress(
                Warning
            ):  # where warnings are errors, the real one comes first
                _pass_on(path, heard)
            raise
        finally:
            logger.removeHandler(relay)
        _pass_on(path, heard)


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except Warning:
        raise
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except MemoryError as error:
        raise InputError(
            f"{path}: Not enough memory to read it. Keep less with --channels, --sfreq or "
            "--max-trials."
        ) from error
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"{path}: Cannot open it, or a file that it names: {error}") from error
    except Exception as error:  # readers raise anything at all
        cause = " ".join(str(error).split())[-300:].rstrip(".") or type(error).__name__
        needs = isinstance(error, ImportError) or "pip install" in cause
        fix = "Install what it needs" if needs else "Check that it is whole and of that format"
        raise InputError(
            f"{path}: The reader of {path.suffix} files stopped: {cause}. {fix}, or export it "
            "as EDF or FIF."
        ) from error
