"""Name the file in the warnings and errors that arise while it is read.

Standard output is left alone. A reader silences its library through that library's log level.
"""

import contextlib
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path

from lava_eeg._spelling import spell
from lava_eeg.errors import DataWarning, InputError, warn

_FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
# Warnings that match this concern nothing that is read here, so they are only logged.
_IRRELEVANT = re.compile(
    "naming conventions|meas(urement)? date|montage|electrode position|head radius|fiducial"
    "|preloaded|deprecated|epoch has multiple events|'boundary' events|different (high|low)pass",
    re.IGNORECASE,
)
_WARNINGS_LOCK = threading.RLock()  # the warning filters belong to the whole process
_LONGEST_CAUSE = 300  # characters of a library's error that are quoted

_log = logging.getLogger(__name__)


class _LogToWarnings(logging.Handler):
    """A logging handler that issues each record as a warning."""

    def emit(self, record: logging.LogRecord) -> None:
        warnings.warn(record.getMessage(), RuntimeWarning, stacklevel=1)


def _reissue(path: Path, caught: list[warnings.WarningMessage]) -> None:
    """Issue each distinct caught warning again: a library's as a `DataWarning` about `path`."""
    distinct = {str(warning.message): warning for warning in caught}
    for message, warning in distinct.items():
        one_line = " ".join(message.split())
        omitted = re.match(r"Omitted (\d+) annotation", one_line)
        if issubclass(warning.category, DataWarning):
            warn(message)
        elif issubclass(warning.category, _FOR_PROGRAMMERS):
            warnings.warn_explicit(one_line, warning.category, warning.filename, warning.lineno)
        elif omitted:
            warn(f"{path.name} has {omitted[1]} events outside its samples. Is it truncated?")
        elif _IRRELEVANT.search(one_line):
            _log.info("%s: %s", path.name, one_line)
        else:
            warn(f"{path.name}: {one_line}")


@contextlib.contextmanager
def relay_warnings(path: Path) -> Iterator[None]:
    """Collect the warnings of this block, and issue each once at its end, with the file's name."""
    caught: list[warnings.WarningMessage] = []
    pyxdf_logger = logging.getLogger("pyxdf")  # pyxdf logs where other libraries warn
    handler = _LogToWarnings(logging.WARNING)
    with _WARNINGS_LOCK:
        pyxdf_logger.addHandler(handler)
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                yield
        except Exception:
            # Where the caller has made warnings errors, they must not hide the real one.
            with contextlib.suppress(Warning):
                _reissue(path, caught)
            raise
        finally:
            pyxdf_logger.removeHandler(handler)
        _reissue(path, caught)


@contextlib.contextmanager
def name_file_in_errors(path: Path) -> Iterator[None]:
    """Turn any error in this block into an `InputError` that starts with the file's path."""
    try:
        yield
    except Warning:  # raised only where the caller has made warnings errors
        raise
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except MemoryError as error:
        raise InputError(
            f"{path}: Not enough memory to read it. Keep less with {spell('channels')}, "
            f"{spell('sfreq')} or {spell('max_trials')}."
        ) from error
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"{path}: Cannot open it, or a file that it names: {error}") from error
    except Exception as error:  # readers raise anything at all
        one_line = " ".join(str(error).split())
        cause = one_line[-_LONGEST_CAUSE:].rstrip(".") or type(error).__name__
        if isinstance(error, ImportError) or "pip install" in cause:
            fix = "Install what it needs"
        else:
            fix = "Check that it is whole and of that format"
        raise InputError(
            f"{path}: The reader of {path.suffix} files stopped: {cause}. {fix}, or export it "
            "as EDF or FIF."
        ) from error
