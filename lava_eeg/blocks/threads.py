"""Run a kernel on torch's own OpenMP threads.

Those threads spin for a while after every torch operation, so threads of our own would have to
fight them for the cores, and two would be slower than one.
"""

import ctypes
from collections.abc import Callable, Sequence

import torch

from lava_eeg.kernels.parallel import Task, in_threads

_Body = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def _openmp_entry() -> Callable[..., None] | None:
    try:
        entry = ctypes.CDLL(None).GOMP_parallel  # torch loads its OpenMP library globally
    except (AttributeError, OSError, TypeError):
        return None
    entry.argtypes, entry.restype = (_Body, ctypes.c_void_p, ctypes.c_uint, ctypes.c_uint), None
    return entry


_PARALLEL = _openmp_entry()


def in_torch_threads(tasks: Sequence[Task]) -> None:
    if _PARALLEL is None:
        return in_threads(tasks)
    waiting, errors = iter(tasks), list[BaseException]()

    def work(_: object) -> None:
        try:
            for task in waiting:
                task()
        except BaseException as error:  # ctypes would swallow it, Ctrl-C included
            errors.append(error)

    _PARALLEL(_Body(work), None, torch.get_num_threads(), 0)
    if errors:
        raise errors[0]
    return None
