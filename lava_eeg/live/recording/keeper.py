"""Run a small process that saves the recording if the recorder is killed."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import lava_eeg

# Its input ends only when the recorder does. Until then it has imported nothing.
_PROGRAM = """
import os, sys
sys.stdin.read()
os.execv(sys.executable, [sys.executable, "-m", "lava_eeg", "record", "--recover", *sys.argv[1:]])
"""
_STANDARD_ERROR = 2


@contextlib.contextmanager
def watchdog(out: Path) -> Iterator[None]:
    """Have another process save the journal of `out` if this one dies inside the context."""
    with subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, "--out", out.absolute()],
        cwd=Path(lava_eeg.__file__).parent.parent,  # so that it runs this very package
        stdin=subprocess.PIPE,
        stdout=_STANDARD_ERROR,
        start_new_session=True,  # out of reach of what ends the recorder's group or terminal
    ) as process:
        try:
            yield
        finally:
            process.kill()
