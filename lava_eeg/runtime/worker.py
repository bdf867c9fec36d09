"""The supervised interpreter, which runs the functions that a `Supervisor` sends it.

The hooks here change Lava in this process's memory only.
"""

import contextlib
import gc
import json
import mmap
import os
import signal
import sys
import threading
import time
import traceback
import types
import warnings
from collections.abc import Callable, Iterator
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle
import psutil

from lava_eeg._disk import full_disk_message
from lava_eeg.errors import BackendError, DataWarning, InputError

_MAX_EVENT_CHARACTERS = 3500  # so that an event fits one atomic write to the pipe
_TRACEBACK_FRAMES = 4
_REAP_SECONDS = 2
# Lava's started runtimes. Without these references, that of a failed function would be collected
# while it runs.
_runtimes: set[Any] = set()
_in_short_run = threading.Lock()
_is_stopping = threading.Event()


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Let a short use of a board end before the board is stopped, and begin none after that."""
    with _in_short_run:
        if _is_stopping.is_set():
            raise BackendError("The board is being stopped.")
        yield


def _exit_when_closed(pipe: int, before_exit: Callable[[], None]) -> None:
    """Start a thread that ends this process once the pipe's other end is closed or dies."""

    def wait_and_exit() -> None:
        try:
            os.read(pipe, 1)
            before_exit()
        finally:
            os._exit(0)

    threading.Thread(target=wait_and_exit, daemon=True).start()


def _free_the_board(seconds: float) -> None:
    """Stop Lava within a time limit, since `stop()` may hang, and then end the children."""

    def stop_runtimes() -> None:
        _is_stopping.set()
        with _in_short_run:
            for runtime in list(_runtimes):
                if runtime._is_started:
                    runtime.stop()

    stopping = threading.Thread(target=stop_runtimes, daemon=True)
    stopping.start()
    stopping.join(seconds)
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.terminate()  # unlike SIGKILL, this lets a driver give up its place in a queue


def _exit_with_supervisor(connection: Connection, stop_seconds: float) -> None:
    """Make this process end when the supervisor closes its standard input, and its children too."""
    children_end, parent_end = Pipe(duplex=False)

    def end_children() -> None:
        if stop_seconds:
            _free_the_board(stop_seconds)
        parent_end.close()
        signal.alarm(_REAP_SECONDS)
        with contextlib.suppress(ChildProcessError):
            while True:  # collect the children, so that none is left to init as a zombie
                os.wait()

    def set_up_child() -> None:
        connection.close()
        parent_end.close()
        _exit_when_closed(children_end.fileno(), lambda: None)

    standard_input = os.dup(0)
    _exit_when_closed(standard_input, end_children)
    os.register_at_fork(after_in_child=set_up_child)


def _send_event(event_pipe: int, event: str, text: str = "") -> None:
    """Tell the supervisor that this process "started", "ended", "failed" or "warned"."""
    line = json.dumps([event, os.getpid(), text[-_MAX_EVENT_CHARACTERS:]]) + "\n"
    os.write(event_pipe, line.encode())


def _short_traceback() -> str:
    return traceback.format_exc(limit=-_TRACEBACK_FRAMES).strip()


def _forward_warnings(event_pipe: int) -> None:
    """Send each `DataWarning` to the supervisor, which raises it again for the caller."""
    show = warnings.showwarning

    def forward(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        if issubclass(category, DataWarning):
            _send_event(event_pipe, "warned", str(message))
        else:
            show(message, category, *args, **kwargs)

    warnings.showwarning = forward


class _AnonymousMemory:
    """A stand-in for Lava's manager of named shared memory, which would outlive a killed run.

    Forked children inherit an anonymous mapping, and the kernel frees it with the last of them.
    """

    def start(self) -> None:
        pass

    def shutdown(self) -> None:
        pass

    def create_shared_memory(self, size: int) -> Any:
        mapping = mmap.mmap(-1, max(size, 1))
        return types.SimpleNamespace(buf=memoryview(mapping))


def _hook_lava(event_pipe: int) -> None:
    """Make Lava report each child's start, end and failure, and leave no shared memory behind."""
    import lava_eeg.proc  # noqa: F401, I001  (before Lava)
    from lava.magma.runtime import runtime
    from lava.magma.runtime.message_infrastructure import multiprocessing as infrastructure

    run_actor = runtime.target_fn
    start_runtime = runtime.Runtime.start

    def start_and_keep(self: Any, *args: Any, **kwargs: Any) -> Any:
        _runtimes.add(self)
        return start_runtime(self, *args, **kwargs)

    def run_and_report(**kwargs: Any) -> None:
        model = getattr(kwargs["builder"], "proc_model", None)
        _send_event(event_pipe, "started", model.__name__ if model else "RuntimeService")
        try:
            run_actor(**kwargs)
        except BaseException:
            if model is None:  # the service fails because a Process did, whose error must be first
                time.sleep(1)
            _send_event(event_pipe, "failed", _short_traceback())
            raise
        _send_event(event_pipe, "ended")

    runtime.target_fn = run_and_report
    runtime.Runtime.start = start_and_keep
    infrastructure.SharedMemoryManager = _AnonymousMemory


def _answer_request(request_file: int) -> bytes:
    """Call the function in the request file, and return the pickled outcome and its value."""
    try:
        with open(request_file, "rb", closefd=False) as request:
            request.seek(0)
            function, args = cloudpickle.load(request)
        return cloudpickle.dumps(("done", function(*args)))
    except InputError as error:
        return cloudpickle.dumps(("bad input", str(error)))
    except Exception as error:
        disk_is_full = full_disk_message(error)
        if disk_is_full:
            return cloudpickle.dumps(("bad input", disk_is_full))
        return cloudpickle.dumps(("failed", _short_traceback()))


def main() -> None:
    """Answer the supervisor's requests until it closes standard input."""
    gc.set_threshold(20_000)  # at the default, collecting takes an eighth of the start-up
    connection = Connection(int(sys.argv[1]))
    event_pipe = int(sys.argv[2])
    request_file = int(sys.argv[3])
    stop_seconds = float(sys.argv[4])

    _exit_with_supervisor(connection, stop_seconds)
    _hook_lava(event_pipe)
    _forward_warnings(event_pipe)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            connection.recv_bytes()  # says that a request is in the file
            connection.send_bytes(_answer_request(request_file))
    # The supervisor has died. The thread that watches standard input frees any board, and exits.
    threading.Event().wait()
