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

_BOOT = "import sys; sys.path[:] = sys.argv[5:]; from lava_eeg.runtime.worker import main; main()"
_POLL_SECONDS = 0.2
_GRACE_SECONDS = 1.0
# Lava runs an OS process per Process, and forking after threads have run is unsafe.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextlib.contextmanager
def _temporary_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write the temporary files of a Lava run: {error.strerror or error}. Free "
            "some space, or set TMPDIR to a folder on another disk."
        ) from error


class Supervisor:
    """A worker interpreter. A call fails if the group uses no CPU for `stall_seconds`.

    Before the group is killed, Lava's `stop()` gets `stop_seconds`. What the group prints goes
    to `echo` as it comes. `environment` adds to the worker's variables.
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
        self.stall_seconds, self._stop_seconds = stall_seconds, stop_seconds
        self._echo, self._echoed = echo, 0
        self._text = codecs.getincrementaldecoder("utf-8")(errors="replace")
        with _temporary_space():
            self._log = tempfile.TemporaryFile()  # noqa: SIM115  (closed by `close`)
            # Requests hold megabytes of samples, which cross a file faster than a pipe.
            self._mailbox = tempfile.TemporaryFile()  # noqa: SIM115
        self._children: dict[int, str] = {}
        self._unparsed = b""
        self._connection, theirs = Pipe()
        self._events, event_end = os.pipe()
        os.set_blocking(self._events, False)
        handles = (theirs.fileno(), event_end, self._mailbox.fileno())
        # Every process of the group exits when standard input closes, as it does if we die.
        self._worker = subprocess.Popen(
            [sys.executable, "-u", "-c", _BOOT, *map(str, (*handles, stop_seconds)), *sys.path],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            pass_fds=handles,
            start_new_session=True,
            env={**os.environ, **(environment or {}), **_ONE_THREAD},
        )
        theirs.close()
        os.close(event_end)

    def __enter__(self) -> "Supervisor":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        if self._connection.closed:
            raise BackendError("This Lava run has ended. Open the backend again.")
        try:
            with _temporary_space(), open(self._mailbox.fileno(), "wb", closefd=False) as mailbox:
                mailbox.seek(0)
                cloudpickle.dump((spelled_as_here(function), args), mailbox)
            self._connection.send_bytes(b"")
            self._wait_for_reply()
            outcome, value = cloudpickle.loads(self._connection.recv_bytes())
            if outcome == "bad input":
                raise InputError(value)
            if outcome == "failed":
                self._check_children()
                raise BackendError(f"The Lava run failed:\n{value}")
            self._read_events()
        except (EOFError, ConnectionError):
            self._worker_died()
        except BaseException:
            self.close()
            raise
        return value

    def _printed(self, start: int = 0) -> bytes:
        size = os.fstat(self._log.fileno()).st_size
        return os.pread(self._log.fileno(), size - start, start)

    def _pass_on_output(self) -> None:
        if self._echo is not None and (new := self._printed(self._echoed)):
            self._echoed += len(new)
            print(self._text.decode(new), end="", file=self._echo, flush=True)

    def _worker_died(self) -> NoReturn:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._worker.wait(_GRACE_SECONDS)
        status = self._worker.returncode or 0
        last_words = self._printed()[-2000:].decode(errors="replace").strip()
        self.close()
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        raise BackendError(f"Lava's main process {how}. {last_words}".strip()) from None

    def _wait_for_reply(self) -> None:
        busy_at, used = time.monotonic(), 0.0
        while not wait([self._connection], _POLL_SECONDS):
            self._pass_on_output()
            self._check_children()
            if abs((total := self._cpu_seconds()) - used) > 0.05:
                busy_at, used = time.monotonic(), total
            elif self.stall_seconds and time.monotonic() - busy_at > self.stall_seconds:
                raise BackendError(
                    f"The Lava graph has done nothing for {self.stall_seconds:g} s. "
                    "A process is probably waiting for input that never comes."
                )

    def _cpu_seconds(self) -> float:
        total = 0.0
        for pid in (self._worker.pid, *self._children):
            with contextlib.suppress(psutil.Error):
                total += sum(psutil.Process(pid).cpu_times()[:2])
        return total

    def _read_events(self) -> None:
        with contextlib.suppress(BlockingIOError):
            while data := os.read(self._events, 1 << 16):
                self._unparsed += data
        *lines, self._unparsed = self._unparsed.split(b"\n")
        for event, pid, text in map(json.loads, lines):
            if event == "started":
                self._children[pid] = text
            elif event == "ended":
                self._children.pop(pid, None)
            elif event == "warned":
                warn(text)
            else:
                raise BackendError(f"Lava process {self._children.get(pid, pid)} failed:\n{text}")

    def _check_children(self) -> None:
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
        if self._connection.closed:
            return
        assert self._worker.stdin is not None
        try:
            self._worker.stdin.close()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._worker.wait(self._stop_seconds + _GRACE_SECONDS)
            self._pass_on_output()
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._worker.pid, signal.SIGKILL)
            self._worker.wait()
            self._connection.close()
            self._log.close()
            self._mailbox.close()
            os.close(self._events)


def _is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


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
