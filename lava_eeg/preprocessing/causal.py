"""A decoder's preprocessing for a signal that has no end, with the filters' state carried on."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy import ndarray

from lava_eeg._spelling import either
from lava_eeg.errors import InputError
from lava_eeg.kernels.parallel import kernel
from lava_eeg.preprocessing.filters import causal_sections, steady_gain
from lava_eeg.preprocessing.preprocessor import Preprocessor

_LARGEST = 1e15  # beyond this a sample is no measurement, and could overflow a filter


@kernel
def next_change(samples: ndarray, start: int, valid: bool) -> int:
    """The first column from `start` on whose numbers are not all valid or, if not `valid`, are."""
    for t in range(start, samples.shape[1]):
        good = True
        for c in range(len(samples)):
            good &= abs(samples[c, t]) < _LARGEST
        if good != valid:
            return t
    return samples.shape[1]


@kernel
def _advance(
    samples: ndarray,
    start: int,
    sections: ndarray,
    constants: ndarray,
    state: ndarray,
    out: ndarray,
) -> None:
    """`constants` are each channel's first sample, what the filters leave of that, its share in
    the reference, its mean and its gain. `state` is (sections, 2, channels).
    """
    size = len(samples)
    for t in range(len(out)):
        x = out[t]
        for c in range(size):
            x[c] = samples[c, start + t] - constants[0, c]
        for s in range(len(sections)):
            b0, b1, b2, _, a1, a2 = sections[s]
            for c in range(size):
                y = b0 * x[c] + state[s, 0, c]
                state[s, 0, c] = b1 * x[c] - a1 * y + state[s, 1, c]
                state[s, 1, c] = b2 * x[c] - a2 * y
                x[c] = y
        reference = 0.0
        for c in range(size):
            x[c] += constants[1, c]
            reference += x[c] * constants[2, c]
        for c in range(size):
            x[c] = (x[c] - reference - constants[3, c]) * constants[4, c]


def check_causal(given: Mapping[str, Any]) -> None:
    """Refuse the settings that need a whole window."""
    refused = {
        "--baseline": given.get("baseline"),
        "--align": given.get("align"),
        "--scale": "scale" in given,
        "causal=False": not given.get("causal", True),
        either(command="--sfreq", python="`sfreq` in `preprocessing`"): given.get("sfreq"),
    }
    if flags := [flag for flag, is_set in refused.items() if is_set]:
        raise InputError(
            f"{flags[0]} is for cued decoders. A continuous one takes each sample as it comes, "
            "and scales and thins the signal by itself. Leave it out."
        )


def causal_front(own: Preprocessor) -> Callable[[np.ndarray, int, int], np.ndarray]:
    """A function with a memory: columns `start` to `stop` of float64 (n_chans, n_samples) to
    (steps, n_chans). As for a window, the first sample is taken to have always been there.
    """
    size, sections = len(own.channels), causal_sections(own.settings, own.sfreq)
    constants, state = np.zeros((5, size)), np.zeros((len(sections), 2, size))
    constants[2, own.reference_rows] = 1 / max(len(own.reference_rows), 1)
    constants[3:] = ([0], [1]) if own.std is None else (own.mean, 1 / own.std.astype(float))
    started = not len(sections)

    def advance(samples: np.ndarray, start: int, stop: int) -> np.ndarray:
        nonlocal started
        if not started:
            constants[:2], started = np.outer((1, steady_gain(sections)), samples[:, start]), True
        out = np.empty((stop - start, size))
        _advance(samples, start, sections, constants, state, out)
        return out

    return advance
