"""The supervised interpreter. The hooks here change Lava in this process's memory only."""

import contextlib
import json
import mmap
import os
import signal
import sys
import threading
import traceback
import types
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle

from lava_eeg.errors import InputError

_ATOMIC_WRITE = 3500  # characters of a traceback that still fit one pipe write


def _follow_supervisor(is_leader: bool) -> None:
    """Exit as soon as the supervisor closes our standard input, or dies."""

    def wait_and_exit() -> None:
        with contextlib.suppress(OSError):
            os.read(lifeline, 1)
        if is_leader:  # collect the children, so that none is left to init as a zombie
            signal.alarm(2)
            with contextlib.suppress(ChildProcessError):
                while True:
                    os.wait()
        os._exit(0)

    lifeline = os.dup(0)  # multiprocessing closes a child's standard input
    threading.Thread(target=wait_and_exit, daemon=True).start()


class _AnonymousMemory:
    """In place of Lava's manager of named shared memory, which outlives a killed run.

    Forked children inherit an anonymous mapping, and the kernel frees it with the last of them.
    """

    def start(self) -> None:
        pass

    def shutdown(self) -> None:
        pass

    def create_shared_memory(self, size: int) -> Any:
        return types.SimpleNamespace(buf=memoryview(mmap.mmap(-1, max(size, 1))))


def _hook_lava(events: int) -> None:
    import lava_eeg.proc  # noqa: F401, I001  (before Lava)
    from lava.magma.runtime import runtime
    from lava.magma.runtime.message_infrastructure import multiprocessing as infrastructure

    run_actor = runtime.target_fn

    def report(event: str, text: str = "") -> None:
        os.write(events, json.dumps([event, os.getpid(), text]).encode() + b"\n")

    def reporting_actor(**kwargs: Any) -> None:
        model = getattr(kwargs["builder"], "proc_model", None)
        report("started", model.__name__ if model else "RuntimeService")
        try:
            run_actor(**kwargs)
        except BaseException:
            report("failed", traceback.format_exc(limit=-4)[-_ATOMIC_WRITE:].strip())
            raise
        report("ended")

    runtime.target_fn = reporting_actor
    infrastructure.SharedMemoryManager = _AnonymousMemory


def main() -> None:
    connection, events = Connection(int(sys.argv[1])), int(sys.argv[2])

    def in_child() -> None:
        connection.close()
        _follow_supervisor(is_leader=False)

    _follow_supervisor(is_leader=True)
    os.register_at_fork(after_in_child=in_child)
    _hook_lava(events)
    while True:
        connection.recv_bytes()  # says that a request is in the mailbox
        try:
            with open(int(sys.argv[3]), "rb", closefd=False) as mailbox:
                mailbox.seek(0)
                function, args = cloudpickle.load(mailbox)
            reply = cloudpickle.dumps(("done", function(*args)))
        except InputError as error:
            reply = cloudpickle.dumps(("bad input", str(error)))
        except Exception:
            reply = cloudpickle.dumps(("failed", traceback.format_exc(limit=-4).strip()))
        connection.send_bytes(reply)
