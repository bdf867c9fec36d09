"""The causal filters in float32."""

import dataclasses

import numpy as np
from numpy import float32, ndarray

from lava_eeg.kernels.parallel import kernel
from lava_eeg.preprocessing.filters import causal_sections, dc_gain, highpass_pole
from lava_eeg.preprocessing.settings import Preprocessing


@kernel
def _high_pass(x: ndarray, pole: float32, previous: ndarray, state: ndarray) -> None:
    """Filter (channels, samples) in place. `previous` and `state` are the last input and output."""
    for c in range(len(x)):
        last_input = previous[c]
        y = state[c]
        for t in range(x.shape[1]):
            y = pole * y + (x[c, t] - last_input)
            last_input = x[c, t]
            x[c, t] = y
        previous[c] = last_input
        state[c] = y


@kernel
def _cascade(
    x: ndarray, sections: ndarray, offset: ndarray, filtered_offset: ndarray, state: ndarray
) -> None:
    """Filter (channels, samples) in place with `delta_sections`.

    `state` is (channels, sections, 2). Each channel's `offset` is subtracted first, and
    `filtered_offset`, which is the steady response to it, is added last.
    """
    for c in range(len(x)):
        for t in range(x.shape[1]):
            value = x[c, t] - offset[c]
            for s in range(len(sections)):
                b0, b1, b2, a1, a2 = sections[s]
                y = b0 * value + state[c, s, 0]
                state[c, s, 0] += (b1 * value - a1 * y) + state[c, s, 1]
                state[c, s, 1] += b2 * value - a2 * y
                value = y
            x[c, t] = value + filtered_offset[c]


def delta_sections(sections: np.ndarray) -> np.ndarray:
    """Rewrite second-order sections (n, 6) in powers of z - 1, as float32 (n, 5).

    A slow filter's poles lie so close to 1 that float32 cannot hold the usual coefficients. It can
    hold their distances from 1.
    """
    b0, b1, b2, _, a1, a2 = sections.T
    columns = [b0, 2 * b0 + b1, b0 + b1 + b2, 2 + a1, 1 + a1 + a2]
    return np.column_stack(columns).astype(float32)


class ForwardFilters:
    """The high-pass, and then any causal band-pass and notches, with their state between calls.

    They begin in their steady state for the first sample, so that an offset does not ring.
    """

    def __init__(self, settings: Preprocessing, sfreq: float) -> None:
        self._pole = None
        if settings.highpass:
            self._pole = float32(highpass_pole(settings.highpass, sfreq))
        sections = causal_sections(dataclasses.replace(settings, highpass=None), sfreq)
        self._sections = delta_sections(sections)
        self._dc_gain = float32(dc_gain(sections))
        self._is_at_rest = True

    def _start(self, first_sample: np.ndarray) -> None:
        n_channels = len(first_sample)
        self._previous = first_sample.copy()
        self._high_pass_state = np.zeros(n_channels, float32)
        self._offset = first_sample.copy() if self._pole is None else np.zeros(n_channels, float32)
        self._filtered_offset = self._dc_gain * self._offset
        self._state = np.zeros((n_channels, len(self._sections), 2), float32)
        self._is_at_rest = False

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Filter the next (channels, samples), of which there is at least one, into a copy."""
        x = np.array(samples, float32, order="C")
        if self._is_at_rest:
            self._start(x[:, 0])
        if self._pole is not None:
            _high_pass(x, self._pole, self._previous, self._high_pass_state)
        if len(self._sections):
            _cascade(x, self._sections, self._offset, self._filtered_offset, self._state)
        return x


@kernel
def subtract_baseline(x: ndarray, n_baseline: int) -> None:
    """Subtract from each row of `x`, in place, the mean of its first `n_baseline` samples."""
    for c in range(len(x)):
        total = float32(0)
        for t in range(n_baseline):
            total += x[c, t]
        baseline = total / float32(n_baseline)
        for t in range(x.shape[1]):
            x[c, t] -= baseline
