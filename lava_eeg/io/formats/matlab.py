"""Open MATLAB files: in a public data set's layout, or as named arrays."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lava_eeg._lazy import import_extra
from lava_eeg.io.formats.array_variables import Arrays
from lava_eeg.io.formats.arrays import source_of_arrays
from lava_eeg.io.formats.headers import check_matlab
from lava_eeg.io.formats.matlab_layouts import open_known_layout
from lava_eeg.io.options import ReadingOptions
from lava_eeg.io.source import Source


def read_mat(path: Path, names: Sequence[str] | None = None) -> dict[str, Any]:
    """Load the named variables, or all, from a MATLAB file of any version. Structs become dicts."""
    from scipy.io import loadmat

    check_matlab(path)
    try:
        return loadmat(path, simplify_cells=True, variable_names=names)
    except NotImplementedError:
        reader = import_extra("pymatreader", "matlab", "Reading MATLAB 7.3 files")
        return reader.read_mat(path, variable_names=names)


def _flatten_cells(cells: list[Any], name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Yield a cell array as one stacked array if its cells have one shape, or else cell by cell."""
    is_nested = any(isinstance(cell, dict | list) for cell in cells)
    if not is_nested and len({np.shape(cell) for cell in cells}) == 1:
        yield name, np.array(cells)
    else:
        for number, cell in enumerate(cells, 1):
            yield from _flatten(cell, f"{name}.{number}")


def _flatten(value: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each non-empty array within structs and cells, under a name such as `run.2.X`."""
    if isinstance(value, dict):
        for key, member in value.items():
            if not key.startswith("__"):
                yield from _flatten(member, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list):
        yield from _flatten_cells(value, name)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from _flatten_cells(list(value.ravel()), name)
    elif np.size(value):
        yield name, np.asarray(value)


def open_file(path: Path, options: ReadingOptions) -> Source:
    """Open a .mat file in a known layout, unless the user names its variables."""
    variables = read_mat(path)
    if not options.given_by_user("variables"):
        source = open_known_layout(path, variables, options)
        if source is not None:
            return source
    values = dict(_flatten(variables, ""))
    shapes = {name: array.shape for name, array in values.items()}
    arrays = Arrays(shapes, load=lambda name: values[name])
    return source_of_arrays(path, "MATLAB", arrays, options, first_index=1)
