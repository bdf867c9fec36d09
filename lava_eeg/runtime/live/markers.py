"""Markers from a stream of their own or from a stim channel, and the classes they stand for."""

import contextlib
import logging
from collections.abc import Iterator, Mapping

import numpy as np

_MOST_REPORTED = 20

_log = logging.getLogger(__name__)


def marker_text(value: object) -> str:
    """769, 769.0 and "769.0" are all the marker "769"."""
    text = str(value).strip()
    with contextlib.suppress(ValueError):
        if float(text).is_integer() and abs(float(text)) < 2**53:
            return str(int(float(text)))
    return text


class Events:
    """The markers to decide at, and their labels."""

    def __init__(self, labels: Mapping[str, str]) -> None:
        self._labels = {marker_text(marker): str(label) for marker, label in labels.items()}
        self._reported: set[str] = set()

    def label(self, marker: str) -> str | None:
        known = marker in self._labels or marker in self._reported
        if not known and len(self._reported) < _MOST_REPORTED:
            self._reported.add(marker)
            _log.info("Ignoring marker %r: the events are %s.", marker, ", ".join(self._labels))
        return self._labels.get(marker)


class StimChannel:
    """A code begins where the channel changes to a value other than 0, and may then be held."""

    def __init__(self, index: int) -> None:
        self._index, self._last = index, 0.0

    def onsets(self, samples: np.ndarray) -> Iterator[tuple[int, str]]:
        codes = np.nan_to_num(samples[:, self._index].astype(float), posinf=0, neginf=0)
        changed = codes != np.concatenate([[self._last], codes[:-1]])
        self._last = codes[-1]
        return ((int(i), marker_text(codes[i])) for i in np.flatnonzero(changed & (codes != 0)))
