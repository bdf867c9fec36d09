"""Pieces of text that the live commands show."""

from collections.abc import Mapping


def minutes_and_seconds(seconds: float) -> str:
    """Format a duration as in "1:05"."""
    minutes, remainder = divmod(int(seconds), 60)
    return f"{minutes}:{remainder:02d}"


def bar(share: float, width: int) -> str:
    """Draw a bar of `width` characters, which is filled to a share from 0 to 1."""
    n_filled = round(min(max(share, 0), 1) * width)
    return ("█" * n_filled).ljust(width, "░")


def signal_line(state: str, faults: Mapping[str, str]) -> str:
    """Say whether samples are coming, and which channels are bad."""
    if state == "waiting":
        return "signal: NONE, waiting for samples"
    if state == "holding" and not faults:
        return "signal: BAD, holding"
    if not faults:
        return "signal: no fault seen"
    bad_channels = ", ".join(f"{name} {fault}" for name, fault in faults.items())
    return f"signal: {len(faults)} BAD: {bad_channels}"
