"""Run tasks here, in joblib's processes or on a Dask cluster, and yield each as it ends."""

import asyncio
import logging
import numbers
import os
from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import dataclass
from pickle import PicklingError
from types import ModuleType
from typing import Any, Generic, NamedTuple, TypeVar

from joblib import Parallel, delayed, effective_n_jobs

from lava_eeg._disk import full_disk_message
from lava_eeg._lazy import import_extra
from lava_eeg._orphans import exit_with
from lava_eeg._spelling import spell, spelled_as_here
from lava_eeg.errors import BackendError, InputError, OptionError, warn
from lava_eeg.evaluation.cache import source_digest
from lava_eeg.training.devices import check_device

TaskT = TypeVar("TaskT")
OutcomeT = TypeVar("OutcomeT")
_NumberedOutcomes = Generator[tuple[int, Any], None, None]

_log = logging.getLogger(__name__)
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_ATTEMPTS = 3  # in a row that finish no task


class _WorkerLost(Exception):
    """A worker process died, so the unfinished tasks must be started again."""


class DeviceNeed(NamedTuple):
    """A device that some task trains on, and whether spiking neurons run there."""

    device: str
    spiking: bool


@dataclass(frozen=True)
class Work(Generic[TaskT, OutcomeT]):
    """What all tasks have in common. `run(task, shared)` does one of them.

    `shared` reaches each worker only once.
    """

    run: Callable[[TaskT, Any], OutcomeT]
    shared: Any
    devices: Collection[DeviceNeed]


def _import_dask() -> ModuleType:
    return import_extra("distributed", "cluster", spell("scheduler"))


def check_execution(jobs: int, scheduler: str | None) -> None:
    """Refuse a number of jobs or a scheduler that could not run anything."""
    if not isinstance(jobs, numbers.Integral) or not (jobs >= 1 or jobs == -1):
        raise OptionError("jobs", f"is {jobs!r}. Give 1 or more, or -1 for every core.")
    if scheduler is None:
        return
    if jobs != 1:
        raise InputError(
            f"Give either {spell('jobs')} or {spell('scheduler')}: a cluster has its own workers."
        )
    _import_dask()


def _run_numbered(
    run: Callable[[Any, Any], Any], number: int, task: Any, shared: Any
) -> tuple[int, Any]:
    """Run a task and return its number with its outcome, since tasks end in any order."""
    return number, run(task, shared)


def _device_problem(needs: Collection[DeviceNeed]) -> str | None:
    """Say why the machine that runs this function lacks one of these devices, if it does."""
    try:
        for need in needs:
            check_device(need.device, spiking=need.spiking)
    except InputError as error:
        return str(error)
    return None


def _run_locally(tasks: Mapping[int, Any], work: Work, jobs: int) -> _NumberedOutcomes:
    """Run numbered tasks on this machine, `jobs` at a time."""
    problem = _device_problem(work.devices)
    if problem:
        raise InputError(problem)
    # joblib writes the samples once, to a file that every worker maps.
    parallel = Parallel(
        min(effective_n_jobs(jobs), len(tasks)),
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        initializer=exit_with,
        initargs=(os.getpid(),),
    )
    call = delayed(spelled_as_here(_run_numbered))
    try:
        yield from parallel(
            call(work.run, number, task, work.shared) for number, task in tasks.items()
        )
    except BrokenProcessPool as error:
        raise _WorkerLost from error
    except PicklingError as error:
        message = full_disk_message(error)
        if message:
            raise InputError(message) from error
        raise


def _connect(distributed: ModuleType, address: str) -> Any:
    """Connect a Dask client to the scheduler at this address."""
    try:
        if not isinstance(address, str) or not address.strip():
            raise ValueError("it is not an address")  # Dask would start a new cluster
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Start one with "
            "'dask scheduler', and give the address that it prints."
        ) from error


def _wait_for_a_worker(client: Any, address: str) -> None:
    """Wait a while for the cluster to have a worker, and raise an InputError if none comes."""
    if client.nthreads():
        return
    advice = f"Start some with 'dask worker {address} --nthreads 1'."
    _log.warning("The scheduler has no workers yet; waiting %g s. %s", _WORKER_SECONDS, advice)
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except (TimeoutError, asyncio.TimeoutError) as error:
        raise InputError(f"The scheduler has no workers. {advice}") from error


def _check_workers(client: Any, work: Work) -> None:
    """Refuse a cluster in which some worker has another lava-eeg, or lacks a device."""
    our_digest = source_digest()
    for worker, digest in client.run(source_digest, on_error="return").items():
        has_just_died = isinstance(digest, OSError)
        if digest != our_digest and not has_just_died:
            raise InputError(
                f"The Dask worker {worker} has another version of lava-eeg, or none. Install "
                "this one on every worker."
            )
    problems = client.run(spelled_as_here(_device_problem), work.devices, on_error="return")
    for worker, problem in problems.items():
        if isinstance(problem, str):
            raise InputError(f"On the Dask worker {worker}: {problem}")


def _run_on_cluster(tasks: Mapping[int, Any], work: Work, address: str) -> _NumberedOutcomes:
    """Run numbered tasks on the Dask cluster at this address."""
    # Not joblib's Dask backend, which runs everything here if the cluster has one thread.
    distributed = _import_dask()
    lost_worker = (CancelledError, distributed.KilledWorker, distributed.comm.CommClosedError)
    call = spelled_as_here(_run_numbered)
    with _connect(distributed, address) as client:
        try:
            _wait_for_a_worker(client, address)
            _check_workers(client, work)
            [shared] = client.scatter([work.shared], broadcast=True, hash=False)
            futures = []
            for number, task in tasks.items():
                futures.append(client.submit(call, work.run, number, task, shared, pure=False))
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
                future.release()  # or Dask would run it again when its worker dies
        except lost_worker as error:
            raise _WorkerLost from error


def run_tasks(
    tasks: Sequence[TaskT], work: Work[TaskT, OutcomeT], jobs: int, scheduler: str | None
) -> Iterator[tuple[TaskT, OutcomeT]]:
    """Run the tasks, and yield each with its outcome as it ends.

    If a worker dies, the tasks that have not ended are started again.
    """
    waiting = dict(enumerate(tasks))
    failures = 0
    while waiting:
        if scheduler is None:
            outcomes = _run_locally(dict(waiting), work, jobs)
        else:
            outcomes = _run_on_cluster(dict(waiting), work, scheduler)
        try:
            with closing(outcomes):
                for number, outcome in outcomes:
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
