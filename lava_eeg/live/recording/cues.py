"""Which cue comes when. Nothing here touches LSL or waits."""

import math
import secrets
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lava_eeg.data.channels import split_names
from lava_eeg.errors import InputError
from lava_eeg.io.events.annotations import annotated
from lava_eeg.live.options import check_amount

PAUSE = "pause"  # the marker that ends a cue
_LEAD_IN_SECONDS = 3.0  # to get ready, and for a decoder's filters to settle
_JITTER = 0.25  # of a pause, by which it may be longer, so that no cue is foreseen
_ROUNDS_PER_BLOCK = 2  # with one, the last cue of each block could be foreseen
_MOST_TRIALS = 10_000


class Shown(NamedTuple):
    name: str
    time: float
    seconds: float


def _checked_names(cues: str | Sequence[str]) -> tuple[str, ...]:
    names = split_names(cues)
    if not names or len(set(names)) < len(names):
        raise InputError("Give --cues different names, as in --cues left,right,rest.")
    for name in names:
        is_event = bool(annotated([(0, 0, name)], 1)[0])
        if name == PAUSE or not is_event or not name.isprintable() or set(name) & set("=,"):
            raise InputError(
                f"{name!r} cannot name a cue: '{PAUSE}' ends one, 'bad', 'edge' and 'boundary' "
                "mark bad segments, and '=' and ',' belong to --events. Choose another name."
            )
    return names


def balanced_order(names: Sequence[str], trials: int, random: np.random.Generator) -> list[str]:
    """Each name `trials` times, shuffled in blocks, so that a run cut short is balanced too."""
    order = []
    for done in range(0, trials, _ROUNDS_PER_BLOCK):
        block = list(names) * min(_ROUNDS_PER_BLOCK, trials - done)
        order += [block[place] for place in random.permutation(len(block))]
    return order


class Prompter:
    """Call `advance` with the time, and show `current`: a cue, or None between cues."""

    def __init__(
        self, cues: str | Sequence[str], trials: int, seconds: float, pause: float, seed: int | None
    ) -> None:
        self.names = _checked_names(cues)
        check_amount("--cue-seconds", seconds)
        check_amount("--pause", pause)
        if not isinstance(trials, int | np.integer) or not 0 < trials <= _MOST_TRIALS:
            raise InputError(f"--trials must be a whole number from 1 to {_MOST_TRIALS}.")
        check_amount("--seed", seed, zero=True)
        self.seed = secrets.randbelow(1 << 31) if seed is None else seed
        self._random = np.random.default_rng(self.seed)
        self._waiting = deque(balanced_order(self.names, trials, self._random))
        self.seconds, self._pause, self.total = seconds, pause, len(self._waiting)
        self.current: str | None = None
        self.due = math.inf  # when `current` changes; never while there is no signal
        self._shown: Shown | None = None  # the latest cue, until the samples have reached its end
        self.is_finished = False

    @property
    def done(self) -> int:
        return self.total - len(self._waiting)

    @property
    def expected_seconds(self) -> float:
        return _LEAD_IN_SECONDS + self.total * (self.seconds + self._pause * (1 + _JITTER / 2))

    def hold(self) -> None:
        """Until the next `advance`. A cue whose samples have not all come will be given again."""
        self.current, self._shown, self.due = None, None, math.inf

    def advance(self, now: float, latest: float) -> Shown | None:
        """`latest` is the last sample's time. Returns a cue once all its samples have come."""
        if self.due == math.inf:
            self.due = now + max(_LEAD_IN_SECONDS, self._pause)
        if self.current is not None:
            if now >= self.due:
                self.current = None
                self.due = now + self._pause * (1 + self._random.uniform(0, _JITTER))
        elif shown := self._shown:
            if latest >= shown.time + shown.seconds:
                self._waiting.popleft()
                self._shown = None
                return shown
        elif now >= self.due and self._waiting:
            self.current, self.due = self._waiting[0], now + self.seconds
            self._shown = Shown(self.current, now, self.seconds)
        elif now >= self.due:
            self.is_finished = True
        return None
