"""Names for array types, and helpers that all packages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]
Geometries = NDArray[np.object_]
Table = NDArray[Any]  # a structured array
Bounds = tuple[float, float, float, float]  # west, south, east, north
Row = Any  # one row of a table; in a kernel it is a reference, so that writing to it changes the table


def row_type(**fields_by_type: str) -> np.dtype[np.void]:
    """A table's row from its fields' names by numpy type code: `row_type(f8="x y", i4="owner")`."""
    return np.dtype([(name, code) for code, names in fields_by_type.items() for name in names.split()], align=True)


def place_in_group(group: Ints) -> Ints:
    """Counts from 0 within each run of equal values. `group` must be sorted."""
    return np.arange(len(group)) - np.searchsorted(group, group)
