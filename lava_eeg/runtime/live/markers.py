"""Markers from a stream of their own or from a stim channel, and the classes they stand for."""

import logging
from collections.abc import Iterator, Mapping

import numpy as np

from lava_eeg.data.events import label_of, marker_name

_MOST_REPORTED = 20

_log = logging.getLogger(__name__)


class Events:
    """The markers to decide at, and their labels."""

    def __init__(self, labels: Mapping[str, str]) -> None:
        self._labels = labels
        self._reported: set[str] = set()

    def label(self, marker: str) -> str | None:
        label = label_of(marker, self._labels)
        if label is None and marker not in self._reported and len(self._reported) < _MOST_REPORTED:
            self._reported.add(marker)
            _log.info("Ignoring marker %r: the events are %s.", marker, ", ".join(self._labels))
        return label


class StimChannel:
    """A code begins where the channel changes to a value other than 0, and may then be held."""

    def __init__(self, index: int) -> None:
        self._index, self._last = index, 0.0

    def onsets(self, samples: np.ndarray) -> Iterator[tuple[int, str]]:
        codes = np.nan_to_num(samples[:, self._index].astype(float), posinf=0, neginf=0)
        changed = codes != np.concatenate([[self._last], codes[:-1]])
        self._last = codes[-1]
        return ((int(i), marker_name(codes[i])) for i in np.flatnonzero(changed & (codes != 0)))
