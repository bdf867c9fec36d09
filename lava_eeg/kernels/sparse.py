"""The form in which kernels take a matrix that is mostly zeros."""

from typing import NamedTuple

import numpy as np


class SparseRows(NamedTuple):
    """The nonzero entries of a matrix (sources, targets), as compressed sparse rows.

    The synapses of source `s` are numbered from ``starts[s]`` to ``starts[s + 1]``. The indices
    are unsigned, so that compiled code need not test them for a negative value.
    """

    starts: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


def sparse_rows(matrix: np.ndarray) -> SparseRows:
    """List the nonzero entries of each row of a matrix."""
    sources, targets = np.nonzero(matrix)
    starts = np.searchsorted(sources, np.arange(len(matrix) + 1))
    return SparseRows(starts.astype(np.uint32), targets.astype(np.uint32), matrix[sources, targets])
