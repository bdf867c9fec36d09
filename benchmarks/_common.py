"""What the benchmarks share: timing, and results that are saved as each one ends."""

import fcntl
import json
import platform
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import psutil

from lava_eeg._files import atomic_path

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


def side_by_side(works: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median seconds of each, taking turns after a warm-up so that drift hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(rounds + 1):
        for name, work in works.items():
            started = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - started)
    return {name: sorted(values[1:])[rounds // 2] for name, values in times.items()}
