"""Write a command's results: lines, tables and JSON."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TextIO

_UNLIMITED_WIDTH = 1_000_000
_results: TextIO | None = None


@contextmanager
def results_to(stream: TextIO) -> Iterator[None]:
    """Write results to `stream` inside this block, and not to standard output."""
    global _results
    before = _results
    _results = stream
    try:
        yield
    finally:
        _results = before


def result_stream() -> TextIO:
    """Return the stream that results are written to."""
    return sys.stdout if _results is None else _results


def printable(text: str) -> str:
    """Replace control characters by "?", so that a name cannot control the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def say(*lines: object, sep: str = "\n", end: str = "\n", flush: bool = False) -> None:
    """Write each of `lines` on a line of its own."""
    print(*lines, sep=sep, end=end, flush=flush, file=result_stream())


def print_json(result: object) -> None:
    """Write a result as indented JSON, which has no NaN."""
    say(json.dumps(result, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Write a table. A terminal gets it fitted to its width; a file gets a line for each row."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    # As `Text`, a class named "[red]" is not taken for markup.
    table = Table(box=None, pad_edge=False, header_style="bold")
    for title in header:
        table.add_column(Text(title), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))

    stream = result_stream()
    is_terminal = stream is not None and stream.isatty()
    width = None if is_terminal else _UNLIMITED_WIDTH
    console = Console(file=stream, width=width, force_terminal=is_terminal, force_jupyter=False)
    with console.capture() as captured:
        console.print(table)
    say(*(line.rstrip() for line in captured.get().splitlines()))


def print_probes(probes: Mapping[str, float]) -> None:
    """Write what a board measured for a decision, if it measured anything."""
    if "energy_j" in probes:
        say(f"Measured on the board: {probes['energy_j'] * 1e3:.3g} mJ per decision")
    if "time_s" in probes:
        say(f"Measured on the board: {probes['time_s'] * 1e3:.3g} ms per decision")
