"""Seed torch's random generator, of which a process has only one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_IN_USE = threading.RLock()


@contextmanager
def own_generator(seed: int = 0) -> Iterator[None]:
    """Seed torch for this block alone. Threads take turns, so none draws another's numbers."""
    import torch

    with _IN_USE, torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield
