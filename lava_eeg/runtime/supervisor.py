"""Run Lava in a process group of its own, and watch it.

Lava hangs when a process model raises, when a child dies, and on Ctrl-C. Here any of those
ends the whole group within a second or two, and the caller gets the cause.
"""

import codecs
import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from multiprocessing import Pipe
from multiprocessing.connection import wait
from typing import Any, NoReturn, TextIO

import cloudpickle
import psutil

from lava_eeg._lazy import require_lava
from lava_eeg._spelling import spelled_as_here
from lava_eeg.errors import BackendError, InputError, warn

# The worker's first four arguments are for `main`, and the others are the caller's import path.
_BOOT = "import sys; sys.path[:] = sys.argv[5:]; from lava_eeg.runtime.worker import main; main()"
_POLL_SECONDS = 0.2
_GRACE_SECONDS = 1.0  # for the worker to exit by itself
_BUSY_CPU_SECONDS = 0.05  # less than this does not count as work
_LAST_OUTPUT_BYTES = 2000
# Lava runs an OS process per Process, and forking after threads have run is unsafe.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


@contextlib.contextmanager
def _explaining_full_disk() -> Iterator[None]:
    """Turn a failure to write a temporary file into a message with the fix."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write the temporary files of a Lava run: {error.strerror or error}. Free "
            "some space, or set TMPDIR to a folder on another disk."
        ) from error


def _is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Supervisor:
    """A worker interpreter that runs functions for the caller, and is watched meanwhile.

    A call fails if the worker and its children use no CPU for `stall_seconds`. Before they are
    killed, Lava's `stop()` gets `stop_seconds`. What they print goes to `echo` as it comes.
    `environment` adds to their variables.
    """

    def __init__(
        self,
        stall_seconds: float | None = 30,
        *,
        stop_seconds: float = 0,
        echo: TextIO | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        require_lava("A supervised Lava run")
        self.stall_seconds = stall_seconds
        self._stop_seconds = stop_seconds
        self._echo = echo
        self._n_echoed_bytes = 0
        self._utf8 = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._children: dict[int, str] = {}  # the name of each running Lava process, by its pid
        self._unfinished_event = b""
        with _explaining_full_disk():
            self._output_file = tempfile.TemporaryFile()  # noqa: SIM115  (closed by `close`)
            # Requests hold megabytes of samples, which cross a file faster than a pipe.
            self._request_file = tempfile.TemporaryFile()  # noqa: SIM115

        self._connection, worker_connection = Pipe()
        self._event_pipe, worker_event_pipe = os.pipe()
        os.set_blocking(self._event_pipe, False)
        descriptors = (worker_connection.fileno(), worker_event_pipe, self._request_file.fileno())
        arguments = [str(number) for number in (*descriptors, stop_seconds)]
        # Every process of the group exits when standard input closes, as it does if we die.
        self._worker = subprocess.Popen(
            [sys.executable, "-u", "-c", _BOOT, *arguments, *sys.path],
            stdin=subprocess.PIPE,
            stdout=self._output_file,
            stderr=self._output_file,
            pass_fds=descriptors,
            start_new_session=True,
            env={**os.environ, **(environment or {}), **_ONE_THREAD},
        )
        worker_connection.close()
        os.close(worker_event_pipe)

    def __enter__(self) -> "Supervisor":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        """Call a function in the worker and return its result. Any failure ends the worker."""
        if self._connection.closed:
            raise BackendError("This Lava run has ended. Open the backend again.")
        try:
            self._send_request(function, args)
            self._wait_for_reply()
            return self._read_reply()
        except (EOFError, ConnectionError):
            self._report_dead_worker()
        except BaseException:
            self.close()
            raise

    def _send_request(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        descriptor = self._request_file.fileno()
        with _explaining_full_disk(), open(descriptor, "wb", closefd=False) as request:
            request.seek(0)
            cloudpickle.dump((spelled_as_here(function), args), request)
        self._connection.send_bytes(b"")  # says that a request is in the file

    def _wait_for_reply(self) -> None:
        """Wait for the worker, and raise if a Lava process fails or all of them stall."""
        last_busy = time.monotonic()
        cpu_seconds_then = 0.0
        while not wait([self._connection], _POLL_SECONDS):
            self._echo_output()
            self._check_children()
            cpu_seconds = self._cpu_seconds()
            if abs(cpu_seconds - cpu_seconds_then) > _BUSY_CPU_SECONDS:
                last_busy = time.monotonic()
                cpu_seconds_then = cpu_seconds
            elif self.stall_seconds and time.monotonic() - last_busy > self.stall_seconds:
                raise BackendError(
                    f"The Lava graph has done nothing for {self.stall_seconds:g} s. "
                    "A process is probably waiting for input that never comes."
                )

    def _read_reply(self) -> Any:
        """Return the function's result, or raise its error here."""
        outcome, value = cloudpickle.loads(self._connection.recv_bytes())
        if outcome == "bad input":
            raise InputError(value)
        if outcome == "failed":
            self._check_children()  # a child's failure would be the real cause
            raise BackendError(f"The Lava run failed:\n{value}")
        self._read_events()
        return value

    def _read_output(self, start: int = 0) -> bytes:
        """Read what the worker and its children have printed, from byte `start` on."""
        descriptor = self._output_file.fileno()
        size = os.fstat(descriptor).st_size
        return os.pread(descriptor, size - start, start)

    def _echo_output(self) -> None:
        if self._echo is None:
            return
        new_output = self._read_output(self._n_echoed_bytes)
        if new_output:
            self._n_echoed_bytes += len(new_output)
            print(self._utf8.decode(new_output), end="", file=self._echo, flush=True)

    def _report_dead_worker(self) -> NoReturn:
        """Clean up, and raise with the worker's exit status and its last output."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._worker.wait(_GRACE_SECONDS)
        status = self._worker.returncode or 0
        last_output = self._read_output()[-_LAST_OUTPUT_BYTES:].decode(errors="replace").strip()
        self.close()
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        raise BackendError(f"Lava's main process {how}. {last_output}".strip()) from None

    def _cpu_seconds(self) -> float:
        """Sum the CPU time of the worker and its running children."""
        total = 0.0
        for pid in (self._worker.pid, *self._children):
            with contextlib.suppress(psutil.Error):
                times = psutil.Process(pid).cpu_times()
                total += times.user + times.system
        return total

    def _read_events(self) -> None:
        """Follow the children's starts and ends, repeat their warnings and raise their failures."""
        received = self._unfinished_event
        with contextlib.suppress(BlockingIOError):
            while chunk := os.read(self._event_pipe, 1 << 16):
                received += chunk
        *lines, self._unfinished_event = received.split(b"\n")
        for line in lines:
            event, pid, text = json.loads(line)
            if event == "started":
                self._children[pid] = text
            elif event == "ended":
                self._children.pop(pid, None)
            elif event == "warned":
                warn(text)
            else:
                raise BackendError(f"Lava process {self._children.get(pid, pid)} failed:\n{text}")

    def _check_children(self) -> None:
        """Raise if a Lava process has failed, or is gone without having reported its end."""
        self._read_events()
        gone = [pid for pid in self._children if not _is_alive(pid)]
        self._read_events()  # a child reports a clean end just before it exits
        for pid in gone:
            if pid in self._children:
                raise BackendError(
                    f"Lava process {self._children[pid]} (pid {pid}) was killed or crashed. "
                    "If nobody ended it, the machine may have run out of memory."
                )

    def close(self) -> None:
        """Ask the worker to exit, and then kill whatever is left of its process group."""
        if self._connection.closed:
            return
        assert self._worker.stdin is not None
        try:
            self._worker.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._worker.wait(self._stop_seconds + _GRACE_SECONDS)
            self._echo_output()
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._worker.pid, signal.SIGKILL)
            self._worker.wait()
            self._connection.close()
            self._output_file.close()
            self._request_file.close()
            os.close(self._event_pipe)


def run_supervised(
    function: Callable[..., Any],
    *args: Any,
    stall_seconds: float | None = 30,
    stop_seconds: float = 0,
) -> Any:
    """Call a function that builds and runs a Lava graph, in a fresh interpreter that is watched.

    Lava by itself hangs when a process model raises or dies. Here the caller gets the cause, and
    Ctrl-C and SIGTERM end every process and leave no shared memory. What the function prints is
    shown as it comes. Process classes of your own must be in a module that can be imported.

    Parameters
    ----------
    function : callable
        It and its result must be such that cloudpickle can send them.
    *args
        Its arguments.
    stall_seconds : float or None, default 30
        How long the graph may use no CPU. Give None if it may wait for a board.
    stop_seconds : float, default 0
        How long Lava's ``stop()`` gets, to free a board, before an unfinished graph is killed.

    Returns
    -------
    object
        What `function` returns.

    Raises
    ------
    BackendError
        After an exception in a process model, a dead child, or a stall.

    Examples
    --------
    >>> from lava_eeg.runtime import run_supervised
    >>> def voltage_after(steps):
    ...     from lava.magma.core.run_conditions import RunSteps
    ...     from lava.magma.core.run_configs import Loihi2SimCfg
    ...     from lava.proc.lif.process import LIF
    ...
    ...     neuron = LIF(shape=(1,), bias_mant=2, vth=100)
    ...     with neuron:
    ...         neuron.run(RunSteps(steps), Loihi2SimCfg(select_tag="floating_pt"))
    ...         return neuron.v.get().tolist()
    >>> run_supervised(voltage_after, 5)
    [10.0]
    """
    with Supervisor(stall_seconds, stop_seconds=stop_seconds, echo=sys.stdout) as supervisor:
        return supervisor.call(function, *args)
