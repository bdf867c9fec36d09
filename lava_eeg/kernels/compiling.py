"""Compile a kernel, and keep it on disk where the disk allows."""

import contextlib
import functools
import inspect
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_log = logging.getLogger(__name__)


@functools.cache
def _warn_once() -> None:
    _log.warning(
        "warning: Compiled kernels cannot be kept on disk, so each run compiles them again. Free "
        "some space, or set NUMBA_CACHE_DIR to a folder that can be written."
    )


def _remove_cache_index(function: Callable[..., Any], cache_folder: str) -> None:
    """Delete Numba's index of a function's compiled code, after that code could not be saved.

    Numba writes the index first, so it may lead to the code of an older version of the function.
    """
    module_name = Path(inspect.getfile(function)).stem
    with contextlib.suppress(OSError):
        for index in Path(cache_folder).glob(f"{module_name}.{function.__name__}-*.nbi"):
            index.unlink()


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function as `numba.njit(cache=True)` does, but survive a full or read-only disk.

    The result is called from Python. What a kernel calls is declared with `parallel.inline`.
    """
    jit = functools.partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        dispatcher = jit(cache=True)(function)
    except RuntimeError:  # Numba found no folder that it can write to
        _warn_once()
        dispatcher = jit(cache=False)(function)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        nonlocal dispatcher
        try:
            return dispatcher(*args, **kwargs)
        except OSError:  # kernels open no files, so the cache failed, before the kernel ran
            _warn_once()
            cache_folder = dispatcher.stats.cache_path
            if cache_folder is not None:  # else another thread has been here first
                _remove_cache_index(function, cache_folder)
            dispatcher = jit(cache=False)(function)
            return dispatcher(*args, **kwargs)

    return call
