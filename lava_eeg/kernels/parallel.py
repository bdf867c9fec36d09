"""Compile a kernel, and share a batch between threads.

Numba's own thread pools are not used: OpenMP aborts in the processes that Lava forks, and the
work queue aborts when two Python threads call it.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np

kernel = numba.njit(cache=True, nogil=True, error_model="numpy")
inline = numba.njit(inline="always", error_model="numpy")

# Below this many elements, waking a thread costs more than it saves.
_SHARED_SIZE = 200_000


def default_threads() -> int:
    """The usable cores, or OMP_NUM_THREADS, which joblib and Dask set in their workers."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit() and int(limit) > 0:
        return int(limit)
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@cache
def _pool(pid: int) -> ThreadPoolExecutor:
    """One pool per process id: a forked child inherits none of its parent's threads."""
    return ThreadPoolExecutor(thread_name_prefix=f"lava-eeg-{pid}")


def over_batch(
    function: Callable[..., None], batch: np.ndarray, *args: Any, threads: int | None = None
) -> None:
    """Call `function(start, stop, batch, *args)` on slices that cover the batch."""
    parts = min(threads or default_threads(), len(batch)) if batch.size >= _SHARED_SIZE else 1
    edges = [len(batch) * part // parts for part in range(parts + 1)]
    others = [
        _pool(os.getpid()).submit(function, edges[part], edges[part + 1], batch, *args)
        for part in range(1, parts)
    ]
    function(edges[0], edges[1], batch, *args)
    for other in others:
        other.result()
