"""Run tasks here, in joblib's processes or on a Dask cluster, and yield each as it ends."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs

from lava_eeg._lazy import import_extra
from lava_eeg.analysis.evaluation.folds import Outcome, Task, run_task
from lava_eeg.analysis.evaluation.store import source_digest
from lava_eeg.data.trials import Trials
from lava_eeg.errors import BackendError, InputError, warn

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


def _numbered(number: int, task: Task, trials: Trials) -> tuple[int, Outcome]:
    return number, run_task(task, trials)


def _locally(tasks: Mapping[int, Task], trials: Trials, jobs: int) -> Any:
    # joblib writes the samples once, to a file that every worker maps.
    workers = min(effective_n_jobs(jobs), len(tasks))
    parallel = Parallel(workers, backend="loky", return_as="generator_unordered", batch_size=1)
    try:
        yield from parallel(delayed(_numbered)(*entry, trials) for entry in tasks.items())
    except BrokenProcessPool as error:
        raise _WorkerLost from error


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


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError as error:
        raise InputError(
            f"The scheduler has no workers. Start some with 'dask worker {address} --nthreads 1'."
        ) from error
    ours = source_digest()
    for worker, theirs in client.run(source_digest, on_error="return").items():
        if theirs != ours and not isinstance(theirs, OSError):  # else it has just died
            raise InputError(
                f"The Dask worker {worker} has another version of lava-eeg, or none. Install "
                "this one on every worker."
            )


def _on_cluster(tasks: Mapping[int, Task], trials: Trials, address: str) -> Any:
    # Not joblib's Dask backend, which runs everything here if the cluster has one thread.
    distributed = import_extra("distributed", "cluster", "--scheduler")
    with _connect(distributed, address) as client:
        try:
            _check_workers(client, address)
            [shared] = client.scatter([trials], broadcast=True, hash=False)
            futures = [
                client.submit(_numbered, *entry, shared, pure=False) for entry in tasks.items()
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
    tasks: Sequence[Task], trials: Trials, jobs: int, scheduler: str | None
) -> Iterator[tuple[Task, Outcome]]:
    """If workers die, the tasks that have not ended are started again."""
    waiting, failures = dict(enumerate(tasks)), 0
    while waiting:
        if scheduler is None:
            results = _locally(dict(waiting), trials, jobs)
        else:
            results = _on_cluster(dict(waiting), trials, scheduler)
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
