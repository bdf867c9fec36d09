"""Run folds here, in joblib's processes or on a Dask cluster, and yield each as it ends."""

import asyncio
import logging
import numbers
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import dataclass
from pickle import PicklingError
from typing import Any, Generic, TypeVar

from joblib import Parallel, delayed, effective_n_jobs

from lava_eeg._disk import full_disk_message
from lava_eeg._lazy import import_extra
from lava_eeg._orphans import exit_with
from lava_eeg._spelling import spelled_as_here
from lava_eeg.errors import BackendError, InputError, warn
from lava_eeg.evaluation.cache import source_digest
from lava_eeg.training.devices import check_device

TaskT = TypeVar("TaskT")
OutcomeT = TypeVar("OutcomeT")
_log = logging.getLogger(__name__)
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_ATTEMPTS = 3  # in a row that finish no fold


class _WorkerLost(Exception):
    pass


def check_execution(jobs: int, scheduler: str | None) -> None:
    if not isinstance(jobs, numbers.Integral) or not (jobs >= 1 or jobs == -1):
        raise InputError(f"--jobs is {jobs!r}. Give 1 or more, or -1 for every core.")
    if scheduler is not None:
        if jobs != 1:
            raise InputError("Give either --jobs or --scheduler: a cluster has its own workers.")
        import_extra("distributed", "cluster", "--scheduler")


@dataclass(frozen=True)
class Work(Generic[TaskT, OutcomeT]):
    """`run(task, shared)` does one fold. What is `shared` reaches each worker only once.

    `devices` are those that it trains on, each with whether spiking neurons run there.
    """

    run: Callable[[TaskT, Any], OutcomeT]
    shared: Any
    devices: Collection[tuple[str, bool]]


def _numbered(run: Callable[[Any, Any], Any], number: int, task: Any, shared: Any) -> Any:
    return number, run(task, shared)


def _device_problem(needs: Iterable[tuple[str, bool]]) -> str | None:
    """On the machine that runs this."""
    try:
        for device, spiking in needs:
            check_device(device, spiking=spiking)
    except InputError as error:
        return str(error)
    return None


def _locally(tasks: Mapping[int, Any], work: Work, jobs: int) -> Any:
    if problem := _device_problem(work.devices):
        raise InputError(problem)
    # joblib writes the samples once, to a file that every worker maps.
    workers = min(effective_n_jobs(jobs), len(tasks))
    parallel = Parallel(
        workers,
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        initializer=exit_with,
        initargs=(os.getpid(),),
    )
    numbered = delayed(spelled_as_here(_numbered))
    try:
        yield from parallel(numbered(work.run, *entry, work.shared) for entry in tasks.items())
    except BrokenProcessPool as error:
        raise _WorkerLost from error
    except PicklingError as error:
        if message := full_disk_message(error):
            raise InputError(message) from error
        raise


def _connect(distributed: Any, address: str) -> Any:
    try:
        if not isinstance(address, str) or not address.strip():
            raise ValueError("it is not an address")  # Dask would start a cluster of its own
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Start one with "
            "'dask scheduler', and give the address that it prints."
        ) from error


def _wait_for_a_worker(client: Any, address: str) -> None:
    if client.nthreads():
        return
    advice = f"Start some with 'dask worker {address} --nthreads 1'."
    _log.warning("The scheduler has no workers yet; waiting %g s. %s", _WORKER_SECONDS, advice)
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except (TimeoutError, asyncio.TimeoutError) as error:
        raise InputError(f"The scheduler has no workers. {advice}") from error


def _check_workers(client: Any, work: Work) -> None:
    ours = source_digest()
    for worker, theirs in client.run(source_digest, on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):  # else it has just died
            raise InputError(
                f"The Dask worker {worker} has another version of lava-eeg, or none. Install "
                "this one on every worker."
            )
    problems = client.run(spelled_as_here(_device_problem), work.devices, on_error="return")
    for worker, problem in problems.items():
        if isinstance(problem, str):
            raise InputError(f"On the Dask worker {worker}: {problem}")


def _on_cluster(tasks: Mapping[int, Any], work: Work, address: str) -> Any:
    # Not joblib's Dask backend, which runs everything here if the cluster has one thread.
    distributed = import_extra("distributed", "cluster", "--scheduler")
    with _connect(distributed, address) as client:
        try:
            _wait_for_a_worker(client, address)
            _check_workers(client, work)
            [shared] = client.scatter([work.shared], broadcast=True, hash=False)
            futures = [
                client.submit(spelled_as_here(_numbered), work.run, *entry, shared, pure=False)
                for entry in tasks.items()
            ]
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
                future.release()  # or Dask would run it again when its worker dies
        except (
            CancelledError,
            distributed.KilledWorker,
            distributed.comm.CommClosedError,
        ) as error:
            raise _WorkerLost from error


def run_tasks(
    tasks: Sequence[TaskT], work: Work[TaskT, OutcomeT], jobs: int, scheduler: str | None
) -> Iterator[tuple[TaskT, OutcomeT]]:
    """If workers die, the tasks that have not ended are started again."""
    waiting, failures = dict(enumerate(tasks)), 0
    while waiting:
        if scheduler is None:
            results = _locally(dict(waiting), work, jobs)
        else:
            results = _on_cluster(dict(waiting), work, scheduler)
        try:
            with closing(results):
                for number, outcome in results:
                    failures = 0
                    yield waiting.pop(number), outcome
        except _WorkerLost as error:
            failures += 1
            if failures == _ATTEMPTS:
                raise BackendError(
                    f"Workers died {_ATTEMPTS} times in a row, perhaps for lack of memory. Use "
                    "fewer of them, or give each more."
                ) from error
            warn(f"A worker died. Starting the {len(waiting)} unfinished folds again.")
