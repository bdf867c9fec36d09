"""What the benchmarks share: timing, and results that are saved as each one ends."""

import fcntl
import json
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import psutil

from lava_eeg._files import atomic_path
from lava_eeg.io.files import find_recordings
from lava_eeg.io.identity import identify

RESULTS = Path(__file__).parent / "results"


def record(benchmark: str, row: str, figures: Mapping[str, Any]) -> None:
    """Print a row, and store it in results/BENCHMARK.json beside the others."""
    figures = json.loads(json.dumps(figures), parse_float=lambda text: round(float(text), 4))
    print(f"{row}: {json.dumps(figures)}", flush=True)
    path = RESULTS / f"{benchmark}.json"
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # rows may be run side by side
        rows = json.loads(path.read_text()) if path.exists() else {}
        rows |= {"machine": f"{platform.machine()}, {psutil.cpu_count()} cores", row: figures}
        with atomic_path(path) as partial:
            partial.write_text(json.dumps(rows, indent=1, sort_keys=True) + "\n")


def side_by_side(
    works: Mapping[str, Callable[[], object]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Median seconds of each, taking turns after a warm-up so that drift hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(rounds + 1):
        for name, work in works.items():
            started = clock()
            work()
            times[name].append(clock() - started)
    return {name: sorted(values[1:])[rounds // 2] for name, values in times.items()}


def run_command(*words: object, cwd: Path | None = None) -> tuple[Any, float, float]:
    """`lava-eeg WORDS --json`: its result, its seconds, and its peak memory in megabytes."""
    return run_python("-m", "lava_eeg", *words, "--json", cwd=cwd)


def run_python(*words: object, cwd: Path | None = None) -> tuple[Any, float, float]:
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, words)], cwd=cwd, stdout=subprocess.PIPE
    ) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"{' '.join(map(str, words))} ended with status {child.returncode}.")
    return json.loads(output), time.perf_counter() - started, usage.ru_maxrss / 1024


def files_by_subject(folder: Path) -> list[list[Path]]:
    subjects: dict[str | None, list[Path]] = {}
    for path in find_recordings(folder):
        subjects.setdefault(identify(path)[0], []).append(path)
    return list(subjects.values())
