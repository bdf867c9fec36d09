"""Find an LSL stream by its name, and choose among several of one name.

A stream that has been found is described by mne-lsl's `StreamInfo`, which is called `info` here.
"""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from lava_eeg._spelling import spell
from lava_eeg.errors import InputError
from lava_eeg.io.lsl_conventions import BEST, OTHER_SENSOR, signal_rank
from lava_eeg.live.lsl import liblsl

_RESOLVE_SECONDS = 1.0  # liblsl asks its known peers only after half a second
_SAME_NAME_SECONDS = 0.4  # for the other streams of a name to answer, once one has
_EEG_DELAY_SECONDS = 3.0  # for a headset's EEG to appear, once its other sensors have

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StreamQuery:
    """A search for a stream by its name or source id.

    Several streams may match: muselsl gives a headset's EEG, accelerometer, gyroscope and PPG the
    same name. Then only those of the type `kind` count. Without `kind`, `rank` says from a stream's
    type, its rate and whether it is text how well it would serve.
    """

    name: str
    kind: str | None = None
    rank: Callable[[str, float, bool], int] = signal_rank

    def rank_of(self, info: Any) -> int:
        """Rank a matching stream. `BEST` is the lowest rank."""
        if self.kind is not None:
            return BEST
        is_text = isinstance(info.dtype, str)
        return self.rank(info.stype, info.sfreq, is_text)

    def _matches(self, info: Any) -> bool:
        if self.name not in (info.name, info.source_id):
            return False
        return self.kind is None or self.kind.casefold() == info.stype.casefold()

    def select(self, infos: Sequence[Any]) -> list[Any]:
        """List the matching streams, once each: the best rank first, and of equals the newest."""
        matching = {info.uid: info for info in infos if self._matches(info)}
        return sorted(matching.values(), key=lambda info: (self.rank_of(info), -info.created_at))


def resolve(query: StreamQuery) -> list[Any]:
    """Look once for matching streams. It may return as soon as one answers, without the others."""
    lsl = liblsl()
    # liblsl puts the name between quotes in its query, with no way to escape one.
    if "'" not in query.name:
        matches = query.select(lsl.resolve_streams(_RESOLVE_SECONDS, name=query.name))
        if matches:
            return matches
    return query.select(lsl.resolve_streams(_RESOLVE_SECONDS))  # the name may be a source id


def _name_and_type(info: Any) -> str:
    return f"{info.name} ({info.stype})" if info.stype else info.name


def _type_and_origin(info: Any) -> str:
    return f"{info.stype} with id '{info.source_id}' on {info.hostname}"


def _not_found(query: StreamQuery, timeout: float) -> InputError:
    """Make the error for a stream that never appeared, with a list of those that did."""
    visible = sorted({_name_and_type(info) for info in liblsl().resolve_streams(_RESOLVE_SECONDS)})
    in_sight = f"Streams in sight: {', '.join(visible)}" if visible else "None is in sight"
    of_type = f" of type {query.kind}" if query.kind else ""
    return InputError(
        f"No LSL stream named '{query.name}'{of_type} appeared in {timeout:g} s. {in_sight}. "
        f"Start the source, or wait longer with {spell('timeout')}."
    )


def _add_slower_matches(query: StreamQuery, matches: list[Any], deadline: float) -> list[Any]:
    """Give the other streams of a name time to answer, and longer if only poor matches have."""
    deadline = min(deadline, time.monotonic() + _EEG_DELAY_SECONDS)
    while True:
        has_best = query.rank_of(matches[0]) == BEST
        answers = liblsl().resolve_streams(_SAME_NAME_SECONDS if has_best else _RESOLVE_SECONDS)
        matches = query.select([*matches, *answers])
        if query.rank_of(matches[0]) < OTHER_SENSOR or time.monotonic() >= deadline:
            return matches


def _log_choice(query: StreamQuery, chosen: Any, others: list[Any]) -> None:
    """Say which of several matching streams is taken, as a warning if another is as good."""
    equals = [info for info in others if query.rank_of(info) == query.rank_of(chosen)]
    if equals:
        _log.warning(
            "Several streams are named '%s'. Taking the newest, %s, and not %s. To choose, give "
            "a source id as the name.",
            query.name,
            _type_and_origin(chosen),
            ", ".join(_type_and_origin(info) for info in equals),
        )
    elif others:
        n_streams = len(others) + 1
        _log.info("Of the %d streams of its name, taking %s.", n_streams, _name_and_type(chosen))


def find(query: StreamQuery, timeout: float) -> Any:
    """Wait up to `timeout` seconds for a matching stream, and return the best one's `info`."""
    deadline = time.monotonic() + timeout
    matches = resolve(query)
    while not matches:
        if time.monotonic() >= deadline:
            raise _not_found(query, timeout)
        matches = resolve(query)
    chosen, *others = _add_slower_matches(query, matches, deadline)
    _log_choice(query, chosen, others)
    return chosen
