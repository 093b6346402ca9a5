"""Groups of whole buildings, each few enough for one job. No result depends on them, but for the order of rows."""

from collections.abc import Iterator

import numpy as np

from gridcalc.arrays import Floats, Ints
from gridcalc.inputs.geometry.overlaps import members

LARGEST_SQUARE_M, SMALLEST_SQUARE_M = 2**24, 1


def group_by_place(owner: Ints, x: Floats, y: Floats, most: int) -> list[Ints]:
    """The rows of each group, which ascend. Rows with one owner stay together, where the first of them lies.

    Squares of the world are quartered until they have at most so many, so a change alters no group but its own.
    """
    if len(owner) <= most:
        return [np.arange(len(owner))]
    _, first, owner, rows = np.unique(owner, return_index=True, return_inverse=True, return_counts=True)
    places = np.array([x[first], y[first]])

    def quarter(owners: Ints, side_m: int) -> Iterator[Ints]:
        east, north = np.floor(places[:, owners] / side_m).astype(np.int64)
        for chosen in members((north << 32) + east):
            if rows[owners[chosen]].sum() > most and side_m > SMALLEST_SQUARE_M:
                yield from quarter(owners[chosen], side_m // 2)
            else:
                yield owners[chosen]

    group = np.empty(len(first), np.int64)
    for number, owners in enumerate(quarter(np.arange(len(first)), LARGEST_SQUARE_M)):
        group[owners] = number
    return members(group[owner])
