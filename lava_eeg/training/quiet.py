"""Silence the trial fits by which a setting or a model is chosen."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from lava_eeg.errors import DataWarning


@contextmanager
def quietly() -> Iterator[None]:
    """Silence a fold's warnings and progress, since the final fit on all the trials gives them."""
    logger = logging.getLogger("lava_eeg.training")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            yield
    finally:
        logger.setLevel(level)
