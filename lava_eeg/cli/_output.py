"""Results on standard output."""

import json
from collections.abc import Mapping, Sequence


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    for line in lines:
        print("  ".join(cell.ljust(size) for cell, size in zip(line, widths, strict=True)).rstrip())


def print_probes(probes: Mapping[str, float]) -> None:
    """What the chip measured per decision, if it ran and has probes."""
    if "energy_j" in probes:
        print(f"Measured on the board: {probes['energy_j'] * 1e3:.3g} mJ per decision")
    if "time_s" in probes:
        print(f"Measured on the board: {probes['time_s'] * 1e3:.3g} ms per decision")
