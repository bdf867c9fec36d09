"""Kernels are kept on disk, and run all the same where they cannot be."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.timeout(120)

SCRIPT = """
import resource
from lava_eeg.kernels.compiling import compiled

resource.setrlimit(resource.RLIMIT_FSIZE, ({file_size}, -1))

@compiled
def add(x):
    return x + {addend}

print(add(0), add(x=100))
"""


def run_script(folder, addend, file_size=-1):
    """Run a kernel where Numba can only cache beside its source. Return the output and warnings."""
    script = folder / "script.py"
    script.write_text(SCRIPT.format(addend=addend, file_size=file_size))
    environment = {**os.environ, "HOME": str(script), "XDG_CACHE_HOME": str(script)}
    environment.pop("NUMBA_CACHE_DIR", None)
    done = subprocess.run(
        [sys.executable, script], capture_output=True, text=True, check=True, env=environment
    )
    return done.stdout, done.stderr.splitlines()


def test_a_kernel_runs_where_no_cache_folder_can_be_made(tmp_path):
    (tmp_path / "__pycache__").touch()  # unlike permissions, a file in the way stops root too
    output, (warning,) = run_script(tmp_path, addend=1)
    assert output == "1 101\n"
    assert "NUMBA_CACHE_DIR" in warning


def test_a_failed_save_leaves_no_index_that_leads_to_older_code(tmp_path):
    assert run_script(tmp_path, addend=1) == ("1 101\n", [])
    assert list(tmp_path.rglob("*.nbc"))

    output, (warning,) = run_script(tmp_path, addend=22, file_size=2000)  # only the index fits
    assert output == "22 122\n"
    assert "NUMBA_CACHE_DIR" in warning
    assert not list(tmp_path.rglob("*.nbi"))
