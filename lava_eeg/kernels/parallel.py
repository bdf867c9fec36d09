"""Declare a kernel, and share a batch between threads.

A kernel is a compiled loop that writes into arrays that it is given. One whose first parameters are
`start` and `stop` works on those trials of its batch, so that `over_batch` can give each thread a
share. In kernels, the index `b` is a trial, `t` a time step, `c` a channel and `n` a neuron.

Numba's thread pools are not used: OpenMP aborts in the processes that Lava forks, and the
work queue aborts when two Python threads call it.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numba
import numpy as np
from threadpoolctl import ThreadpoolController

from lava_eeg.kernels.compiling import compiled

kernel = compiled
# A sum vectorises only if it may be reordered. The order is still the same in every call.
summing_kernel = partial(compiled, fastmath={"reassoc"})
# For a function that kernels call.
inline = numba.njit(inline="always", error_model="numpy")

# Below this many elements, waking a thread costs more than it saves.
_SMALLEST_THREADED_SIZE = 100_000
_INSIDE_TASK = ContextVar("inside_task", default=False)

# glibc keeps twice its largest freed block. Without this one, which is never touched, it would
# give each chunk's arrays back to the system, and page faults would take most of the time.
np.empty(30 << 20, np.uint8)

Task = Callable[[], None]


def default_threads() -> int:
    """Count the threads to use: OMP_NUM_THREADS, which joblib and Dask set, or else the cores."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit() and int(limit) > 0:
        return int(limit)
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@cache
def _pool(pid: int) -> ThreadPoolExecutor:
    """Return the thread pool of a process. A forked child inherits no threads, so it gets one."""
    return ThreadPoolExecutor(thread_name_prefix=f"lava-eeg-{pid}")


def _run_on_this_thread(task: Callable[..., Any], *args: Any) -> Any:
    """Run a task, and keep the kernels that it calls from starting more threads."""
    token = _INSIDE_TASK.set(True)
    try:
        return task(*args)
    finally:
        _INSIDE_TASK.reset(token)


def in_threads(tasks: Sequence[Task]) -> None:
    """Run the first task on this thread and the others on the pool, and wait for them all."""
    pool = _pool(os.getpid())
    futures = [pool.submit(_run_on_this_thread, task) for task in tasks[1:]]
    _run_on_this_thread(tasks[0])
    for future in futures:
        future.result()


@cache
def _threadpool_controller() -> ThreadpoolController:
    return ThreadpoolController()


def map_in_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Yield `function(item)` for each item in order, computing one item on each core.

    BLAS is limited to one thread meanwhile, because its threads would spin between calls.
    """
    n_threads = min(default_threads(), len(items))
    with _threadpool_controller().limit(limits=1, user_api="blas"):
        if n_threads < 2:
            yield from map(function, items)
            return
        with ThreadPoolExecutor(n_threads) as pool:
            yield from pool.map(partial(_run_on_this_thread, function), items)


def over_batch(
    function: Callable[..., None],
    batch: np.ndarray,
    *args: Any,
    threads: int | None = None,
    runner: Callable[[Sequence[Task]], None] = in_threads,
    **kwargs: Any,
) -> None:
    """Run a kernel on a whole batch, giving each thread an equal share of the trials.

    The kernel is called as `function(start, stop, batch, *args, **kwargs)`. `runner` runs these
    calls side by side. A small batch stays on this thread.
    """
    n_trials = len(batch)
    if batch.size < _SMALLEST_THREADED_SIZE or _INSIDE_TASK.get():
        n_shares = 1
    else:
        n_shares = min(threads or default_threads(), n_trials)
    if n_shares == 1:
        function(0, n_trials, batch, *args, **kwargs)
        return

    edges = [n_trials * share // n_shares for share in range(n_shares + 1)]
    tasks: list[Task] = []
    for start, stop in pairwise(edges):
        tasks.append(partial(function, start, stop, batch, *args, **kwargs))
    runner(tasks)
