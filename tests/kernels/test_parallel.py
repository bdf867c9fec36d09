"""How a batch is shared between threads."""

import numpy as np
import pytest

from lava_eeg.kernels.parallel import over_batch


@pytest.mark.parametrize(
    ("shape", "shares"),
    [
        ((7, 20_000), [(0, 2), (2, 4), (4, 7)]),
        ((2, 70_000), [(0, 1), (1, 2)]),
        ((7, 10), [(0, 7)]),
    ],
)
def test_each_trial_goes_to_one_thread_with_all_the_arguments(shape, shares):
    calls = []

    def scale(start, stop, batch, factor, out):
        calls.append((start, stop))
        out[start:stop] += factor * batch[start:stop]

    out = np.zeros(shape)
    over_batch(scale, np.ones(shape), 5, out=out, threads=3)
    assert sorted(calls) == shares
    assert (out == 5).all()
