"""What the texts about a decoder, its predictions, its verification and its cost are made of."""

from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    """The titles of some columns, and rows of cells for them."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]


def counted(count: int, noun: str) -> str:
    """Write a number with its noun, such as "1 trial" or "3,600 trials"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
