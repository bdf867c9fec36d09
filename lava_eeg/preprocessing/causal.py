"""Preprocess an endless signal for a continuous decoder, carrying the filters' state along."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy import ndarray

from lava_eeg._spelling import either, spell
from lava_eeg.errors import InputError
from lava_eeg.kernels.parallel import kernel
from lava_eeg.preprocessing.filters import causal_sections, dc_gain
from lava_eeg.preprocessing.front_end.filtering import ForwardFilters
from lava_eeg.preprocessing.front_end.fitted import FrontEnd
from lava_eeg.preprocessing.front_end.running import Change, RunningFrontEnd
from lava_eeg.preprocessing.preprocessor import Preprocessor

LARGEST_VALID = 1e15  # beyond this a sample is no measurement, and could overflow a filter


@kernel
def next_change(samples: ndarray, start: int, valid: bool) -> int:
    """Find where a run of valid samples ends or, if `valid` is False, a run of invalid ones.

    `samples` is (n_channels, n_samples), and the run begins at column `start`. A column is valid if
    none of its values is NaN, infinite or huge. The result is n_samples if the run never ends.
    """
    for column in range(start, samples.shape[1]):
        is_valid = True
        for channel in range(len(samples)):
            is_valid &= abs(samples[channel, column]) < LARGEST_VALID
        if is_valid != valid:
            return column
    return samples.shape[1]


@kernel
def _preprocess(
    samples: ndarray,
    start: int,
    sections: ndarray,
    state: ndarray,
    offset: ndarray,
    filtered_offset: ndarray,
    reference_weights: ndarray,
    mean: ndarray,
    gain: ndarray,
    out: ndarray,
) -> None:
    """Filter, re-reference and scale the columns of `samples` from `start` on, into `out`.

    `out` is (n_samples, n_channels). `state` is (n_sections, 2, n_channels), and is updated in
    place. Each channel's `offset` is subtracted before the filters, and `filtered_offset`, which is
    their steady response to it, is added after them.
    """
    n_channels = len(samples)
    for t in range(len(out)):
        x = out[t]
        for c in range(n_channels):
            x[c] = samples[c, start + t] - offset[c]

        # Second-order sections in transposed direct form II, as in scipy.signal.sosfilt.
        for s in range(len(sections)):
            b0, b1, b2, _, a1, a2 = sections[s]
            for c in range(n_channels):
                y = b0 * x[c] + state[s, 0, c]
                state[s, 0, c] = b1 * x[c] - a1 * y + state[s, 1, c]
                state[s, 1, c] = b2 * x[c] - a2 * y
                x[c] = y

        reference = 0.0
        for c in range(n_channels):
            x[c] += filtered_offset[c]
            reference += x[c] * reference_weights[c]
        for c in range(n_channels):
            x[c] = (x[c] - reference - mean[c]) * gain[c]


class CausalFront(ABC):
    """The preprocessing of successive pieces of one signal, with its state between calls.

    Attributes
    ----------
    held : ndarray of bool, shape (n_samples,)
        The samples of the latest call for which the front end held, and gave zeros.
    changes : sequence of Change
        The front end's new states in the latest call.
    """

    held: np.ndarray
    changes: Sequence[Change] = ()

    @abstractmethod
    def __call__(self, samples: np.ndarray, start: int, stop: int) -> np.ndarray:
        """Turn columns of float64 (n_channels, n_samples) into (stop - start, n_channels)."""


class _PlainFront(CausalFront):
    """The filters, reference and scaling of a decoder that has no front end, in float64."""

    def __init__(self, preprocessor: Preprocessor) -> None:
        n_channels = len(preprocessor.channels)
        self._sections = causal_sections(preprocessor.settings, preprocessor.sfreq)
        self._state = np.zeros((len(self._sections), 2, n_channels))

        self._offset = np.zeros(n_channels)
        self._filtered_offset = np.zeros(n_channels)
        self._needs_offset = len(self._sections) > 0

        reference_rows = preprocessor.reference_rows
        self._reference_weights = np.zeros(n_channels)
        if len(reference_rows):
            self._reference_weights[reference_rows] = 1 / len(reference_rows)

        self._mean = np.zeros(n_channels)
        self._gain = np.ones(n_channels)
        if preprocessor.std is not None:
            self._mean[:] = preprocessor.mean
            self._gain[:] = 1 / preprocessor.std.astype(float)

    def __call__(self, samples: np.ndarray, start: int, stop: int) -> np.ndarray:
        if self._needs_offset:
            self._offset[:] = samples[:, start]
            self._filtered_offset[:] = dc_gain(self._sections) * self._offset
            self._needs_offset = False
        self.held = np.zeros(stop - start, bool)
        out = np.empty((stop - start, len(self._offset)))
        _preprocess(
            samples,
            start,
            self._sections,
            self._state,
            self._offset,
            self._filtered_offset,
            self._reference_weights,
            self._mean,
            self._gain,
            out,
        )
        return out


class _GuardedFront(CausalFront):
    """The preprocessing of a decoder that has a front end, which computes in float32."""

    def __init__(self, preprocessor: Preprocessor, front_end: FrontEnd) -> None:
        self._filters = ForwardFilters(preprocessor.settings, preprocessor.sfreq)
        self._running = RunningFrontEnd(front_end, preprocessor.sfreq, preprocessor.reference_rows)
        self._mean = preprocessor.mean
        self._gain = None if preprocessor.std is None else 1 / preprocessor.std

    def __call__(self, samples: np.ndarray, start: int, stop: int) -> np.ndarray:
        if start == stop:
            self.held = np.zeros(0, bool)
            self.changes = ()
            return np.empty((0, len(samples)))
        corrected = self._running(self._filters(samples[:, start:stop]))
        self.held = self._running.held
        self.changes = self._running.changes
        out = np.ascontiguousarray(corrected.T)
        if self._gain is not None:
            out -= self._mean
            out *= self._gain
            out[self.held] = 0
        return out.astype(float)  # exactly, and so that decimation sums as it does in a window


def causal_front(preprocessor: Preprocessor) -> CausalFront:
    """Start to preprocess one signal from rest.

    The filters begin in their steady state for the first sample, as they do for a window, so that
    an offset does not ring.
    """
    if preprocessor.front_end is None:
        return _PlainFront(preprocessor)
    return _GuardedFront(preprocessor, preprocessor.front_end)


def _refuse_for_continuous(setting: str) -> NoReturn:
    raise InputError(
        f"{setting} is for cued decoders. A continuous one takes each sample as it comes, "
        "and scales and thins the signal by itself. Leave it out."
    )


def check_causal(given: Mapping[str, Any]) -> None:
    """Refuse the preprocessing settings that need a whole window, which a stream never has."""
    if given.get("baseline"):
        _refuse_for_continuous(spell("baseline"))
    if given.get("align"):
        _refuse_for_continuous(spell("align"))
    if "scale" in given:
        _refuse_for_continuous(spell("scale"))
    if not given.get("causal", True):
        _refuse_for_continuous("causal=False")
    if given.get("sfreq"):
        _refuse_for_continuous(either(command="--sfreq", python="`sfreq` in `preprocessing`"))
