"""Progress bars on standard error."""

import logging
import sys
from typing import Any


class _NoBar:
    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def update(self, count: int = 1) -> None:
        pass


def progress(what: str, total: int, unit: str) -> Any:
    """A bar, if progress is being logged to a terminal and the work takes over a second."""
    wanted = total > 1 and logging.getLogger("lava_eeg").isEnabledFor(logging.INFO)
    if not (wanted and sys.stderr.isatty()):
        return _NoBar()
    from tqdm import tqdm

    return tqdm(desc=what, total=total, unit=unit, leave=False, delay=1)
