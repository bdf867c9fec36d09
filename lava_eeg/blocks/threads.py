"""Run a kernel on torch's OpenMP threads, and keep those from spinning on a busy machine.

Those threads spin for a while after every torch operation, so threads that we started would have
to fight them for the cores, and two would be slower than one.
"""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import torch

from lava_eeg.kernels.parallel import Task, in_threads

_ThreadBody = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def _find_gomp_parallel() -> Callable[..., None] | None:
    """Find GNU OpenMP's function that runs a callback on a team of threads, if it is loaded."""
    try:
        entry = ctypes.CDLL(None).GOMP_parallel  # torch loads its OpenMP library globally
    except (AttributeError, OSError, TypeError):
        return None
    # The callback, its argument, the number of threads, and flags.
    entry.argtypes = (_ThreadBody, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint)
    entry.restype = None
    return entry


_GOMP_PARALLEL = _find_gomp_parallel()
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
_PARKED_THREADS = (_CORES or 1) + 1


def in_torch_threads(tasks: Sequence[Task]) -> None:
    """Run the tasks on torch's OpenMP threads, or on our pool where torch has none."""
    if _GOMP_PARALLEL is None:
        in_threads(tasks)
        return
    waiting = iter(tasks)  # shared, so each task goes to the first thread that is free
    errors: list[BaseException] = []

    def work(_: object) -> None:
        try:
            for task in waiting:
                task()
        except BaseException as error:  # ctypes would swallow it, Ctrl-C included
            errors.append(error)

    _GOMP_PARALLEL(_ThreadBody(work), None, torch.get_num_threads(), 0)
    if errors:
        raise errors[0]


@contextmanager
def brief_spinning() -> Iterator[None]:
    """Make torch's idle threads sleep after 100 spins, where by default they take 300,000.

    On a busy machine, a spinning thread keeps the one that it waits for off the core. GNU OpenMP
    reads GOMP_SPINCOUNT only as torch is imported, which may be long past. But it also cuts
    spinning short while it has more threads than cores, so this parks a team of that many.
    Setting OMP_WAIT_POLICY leaves the choice to the user.
    """
    if _GOMP_PARALLEL is None or torch.get_num_threads() == 1 or "OMP_WAIT_POLICY" in os.environ:
        yield
        return
    parked = threading.Event()
    done = threading.Event()

    def hold_team() -> None:  # a team lasts as long as the thread that started it
        _GOMP_PARALLEL(_ThreadBody(lambda _: None), None, _PARKED_THREADS, 0)
        parked.set()
        done.wait()

    holder = threading.Thread(target=hold_team, daemon=True)
    holder.start()
    try:
        parked.wait()
        yield
    finally:
        done.set()
        holder.join()
