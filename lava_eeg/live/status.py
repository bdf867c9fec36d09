"""The reports of a live run's state that `record` and `stream` give to a display."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The state of a recording under way, which `record` passes to its `watch` function.

    Attributes
    ----------
    state : {"recording", "waiting", "saving"}
        It waits while no samples come.
    seconds : float
        The length of the samples so far.
    cue : str or None
        What the person should be doing now.
    cue_left : float
        The share of that cue that is still to come.
    cues_done, cues_total : int
        How many cues have been given, and how many there are.
    markers : int
        How many markers have come.
    faults : dict
        The channels that are bad now, each with its fault.

    Examples
    --------
    >>> from lava_eeg.live import record, simulated_headset
    >>> seen = []
    >>> with simulated_headset("demo-progress", intentions=["left"], speed=4, local=True):
    ...     _ = record("demo-progress", "run_raw.fif", duration=1, watch=seen.append)
    >>> seen[-1].state, seen[-1].faults
    ('saving', {})
    """

    state: str
    seconds: float
    cue: str | None
    cue_left: float
    cues_done: int
    cues_total: int
    markers: int
    faults: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Status:
    """The state of live decoding, which `stream` passes to its `watch` function.

    Attributes
    ----------
    state : {"decoding", "waiting", "settling", "holding"}
        It waits while no samples come. A continuous decoder settles after a start or a gap, and
        holds while its signal cannot be relied on.
    faults : dict
        The channels that are bad now, each with its fault.

    Examples
    --------
    >>> from lava_eeg.live import Status
    >>> def watch(status: Status):
    ...     for channel, fault in status.faults.items():
    ...         print(f"Check {channel}: {fault}")
    >>> watch(Status(state="decoding", faults={"C3": "flat"}))
    Check C3: flat
    """

    state: str
    faults: dict[str, str]
