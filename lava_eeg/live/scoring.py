"""Score the commands of a live run against its markers."""

from collections import deque
from typing import NamedTuple

from lava_eeg.tasks.commands import Commands, commands_in_words

_MAX_KEPT = 10_000  # commands, and cues


class Cue(NamedTuple):
    """A marker that says what the person means to do, and the class that it stands for."""

    time: float
    marker: str
    label: str


class CommandScorer:
    """The latest cues and commands of a live run, with their times on the LSL clock."""

    def __init__(self, task: Commands) -> None:
        self._task = task
        self._cues: deque[Cue] = deque(maxlen=_MAX_KEPT)
        self._commands: deque[tuple[float, str]] = deque(maxlen=_MAX_KEPT)
        self.n_commands = 0

    @property
    def has_cues(self) -> bool:
        """Whether any cue has come."""
        return len(self._cues) > 0

    def add_cue(self, cue: Cue) -> None:
        """Keep a cue."""
        self._cues.append(cue)

    def add_command(self, time: float, name: str) -> None:
        """Keep a command that the decoder has given."""
        self._commands.append((time, name))
        self.n_commands += 1

    def cue_at(self, time: float) -> Cue | None:
        """Find the cue for which a command at this time would count, if there is one."""
        start, stop = self._task.within
        for cue in reversed(self._cues):
            if time > cue.time + start:
                return cue if time <= cue.time + stop else None
        return None

    def describe(self, first_time: float, last_time: float) -> str:
        """Put into words the hits and false commands of a run that decoded between these times.

        A cue is scored only if its whole time was decoded, and all its commands are still kept.
        """
        if len(self._commands) == _MAX_KEPT:
            first_time, _ = self._commands[0]
        cues = [(cue.time, cue.label) for cue in self._cues if cue.time >= first_time]
        trial_seconds = self._task.within[1]
        n_complete = sum(time + trial_seconds <= last_time for time, _ in cues)

        # The incomplete cues are passed too, because each ends the trial before it.
        outcomes = self._task.outcomes(sorted(self._commands), cues, last_time)
        return commands_in_words(self._task.figures(outcomes[:n_complete]))
