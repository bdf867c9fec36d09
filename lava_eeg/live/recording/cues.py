"""Decide which cue is shown when. Nothing here touches LSL or waits."""

import math
import secrets
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_eeg._spelling import spell
from lava_eeg.data.channels import split_names
from lava_eeg.errors import InputError, OptionError
from lava_eeg.io.events.annotations import split_annotations
from lava_eeg.live.options import check_not_negative, check_positive

PAUSE = "pause"  # the marker that ends a cue
_LEAD_IN_SECONDS = 3.0  # to get ready, and for a decoder's filters to settle
_PAUSE_JITTER = 0.25  # the share by which a pause may be longer, so that no cue is foreseen
_ROUNDS_PER_BLOCK = 2  # with one, the last cue of each block could be foreseen
_MAX_TRIALS = 10_000


class ShownCue(NamedTuple):
    """A cue that was shown: its name, when it began on the LSL clock, and how long it lasted."""

    name: str
    time: float
    seconds: float


def _can_name_a_cue(name: str) -> bool:
    """Tell whether a name would be read back from the file as an event, and could be chosen."""
    if name == PAUSE or not name.isprintable() or "=" in name or "," in name:
        return False
    events, _ = split_annotations([(0, 0, name)], 1)  # none, if the name marks a bad segment
    return bool(events)


def _checked_names(cues: str | Sequence[str]) -> tuple[str, ...]:
    """Split the cues' names, and refuse those that repeat or are reserved."""
    names = split_names(cues)
    if not names or len(set(names)) < len(names):
        example = spell("cues", ["left", "right", "rest"])
        raise InputError(f"Give {spell('cues')} different names, as in {example}.")
    for name in names:
        if not _can_name_a_cue(name):
            raise InputError(
                f"{name!r} cannot name a cue: '{PAUSE}' ends one, 'bad', 'edge' and 'boundary' "
                f"mark bad segments, and '=' and ',' belong to {spell('events')}. Choose another "
                "name."
            )
    return names


def balanced_order(names: Sequence[str], trials: int, random: np.random.Generator) -> list[str]:
    """List each name `trials` times, shuffled in blocks so that a run cut short is balanced too."""
    order = []
    for rounds_done in range(0, trials, _ROUNDS_PER_BLOCK):
        n_rounds = min(_ROUNDS_PER_BLOCK, trials - rounds_done)
        block = list(names) * n_rounds
        order += [block[index] for index in random.permutation(len(block))]
    return order


class Prompter:
    """The schedule of a recording's cues, with the parameters of `record`.

    Call `advance` often, and show `current`, which is a cue's name or None between cues. A cue
    counts as given only once the samples have reached its end.
    """

    def __init__(
        self,
        cues: str | Sequence[str],
        trials: int,
        cue_seconds: float,
        pause: float,
        seed: int | None,
    ) -> None:
        names = _checked_names(cues)
        check_positive("cue_seconds", cue_seconds)
        check_positive("pause", pause)
        if not isinstance(trials, int | np.integer) or not 0 < trials <= _MAX_TRIALS:
            raise OptionError("trials", f"must be a whole number from 1 to {_MAX_TRIALS}.")
        check_not_negative("seed", seed)

        self.seed = secrets.randbelow(1 << 31) if seed is None else seed
        self._random = np.random.default_rng(self.seed)
        self._remaining = deque(balanced_order(names, trials, self._random))
        self.n_total = len(self._remaining)
        self._cue_seconds = cue_seconds
        self._pause_seconds = pause

        self.current: str | None = None
        self.next_change_time = math.inf  # never, while there is no signal
        self.is_finished = False
        self._unconfirmed: ShownCue | None = None  # the latest cue, until its samples have come

    @property
    def n_done(self) -> int:
        """The number of cues that have been given."""
        return self.n_total - len(self._remaining)

    @property
    def expected_seconds(self) -> float:
        """The time that all the cues and their pauses take on average."""
        mean_pause = self._pause_seconds * (1 + _PAUSE_JITTER / 2)
        return _LEAD_IN_SECONDS + self.n_total * (self._cue_seconds + mean_pause)

    def share_left(self, now: float) -> float:
        """Return the share of the current cue that is still to come, or 0 between cues."""
        if self.current is None:
            return 0.0
        return max(0, self.next_change_time - now) / self._cue_seconds

    def hold(self) -> None:
        """Suspend the cues until the next `advance`. One that was cut off will be given again."""
        self.current = None
        self._unconfirmed = None
        self.next_change_time = math.inf

    def advance(self, now: float, latest_sample_time: float) -> ShownCue | None:
        """Begin or end a cue if that is due, and return a cue once all its samples have come."""
        if self.next_change_time == math.inf:  # at the start, or after `hold`
            self.next_change_time = now + max(_LEAD_IN_SECONDS, self._pause_seconds)
        is_due = now >= self.next_change_time

        if self.current is not None:
            if is_due:
                self._begin_pause(now)
        elif self._unconfirmed is not None:
            return self._confirm(self._unconfirmed, latest_sample_time)
        elif is_due and self._remaining:
            self._begin_cue(now)
        elif is_due:
            self.is_finished = True
        return None

    def _begin_cue(self, now: float) -> None:
        self.current = self._remaining[0]
        self.next_change_time = now + self._cue_seconds
        self._unconfirmed = ShownCue(self.current, now, self._cue_seconds)

    def _begin_pause(self, now: float) -> None:
        self.current = None
        jitter = self._random.uniform(0, _PAUSE_JITTER)
        self.next_change_time = now + self._pause_seconds * (1 + jitter)

    def _confirm(self, cue: ShownCue, latest_sample_time: float) -> ShownCue | None:
        """Count a cue as given and return it, if the samples have reached its end."""
        if latest_sample_time >= cue.time + cue.seconds:
            self._remaining.popleft()
            self._unconfirmed = None
            return cue
        return None
