"""The lattice of blocks. It is fixed in the world, so that no feature has a say in another's block."""

from collections.abc import Sized
from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Bounds, Floats, Geometries, Ints
from gridcalc.inputs.geometry.overlaps import members

SIDE_M = 2048  # no result depends on it
FEW_ROWS = 5000  # so many are one job, in this process, and stay unpacked
NO_ROWS = np.empty(0, np.int64)


class Square(NamedTuple):
    """It owns the features whose bounds have their middle in it, however far they reach."""

    east: int
    north: int
    side_m: int

    def __str__(self) -> str:
        return f"{self.east}_{self.north}"

    @property
    def bounds(self) -> Bounds:
        west, south = float(self.east * self.side_m), float(self.north * self.side_m)
        return west, south, west + self.side_m, south + self.side_m

    def owns(self, geometry: Geometries) -> Bools:
        return (_numbers(shapely.bounds(geometry), self.side_m) == (self.east, self.north)).all(axis=1)


class Owners:
    """The rows that each square owns."""

    def __init__(self, boxes: Floats) -> None:
        self.boxes, self.rows = boxes, by_square(boxes)
        self.extents = np.reshape([enclosing(boxes[rows]) for rows in self.rows.values()], (-1, 4))
        self._squares = list(self.rows)

    def squares_near(self, bounds: Bounds, reach_m: float) -> list[Square]:
        return [self._squares[number] for number in np.flatnonzero(are_near(self.extents, bounds, reach_m))]

    def rows_near(self, bounds: Bounds, reach_m: float) -> Ints:
        rows = np.concatenate([NO_ROWS, *map(self.rows.__getitem__, self.squares_near(bounds, reach_m))])
        return np.sort(rows[are_near(self.boxes[rows], bounds, reach_m)])


def is_few(rows: Sized) -> bool:
    return len(rows) <= FEW_ROWS


def by_square(bounds: Floats) -> dict[Square, Ints]:
    """The rows of (row, 4) bounds that each square owns."""
    numbers = _numbers(bounds, SIDE_M)
    groups = members((numbers[:, 0] << 32) + numbers[:, 1])
    return {Square(*numbers[rows[0]].tolist(), SIDE_M): rows for rows in groups}  # type: ignore[call-arg]


def are_near(boxes: Floats, bounds: Bounds, reach_m: float) -> Bools:
    """Of (row, 4) bounds, those that come within reach along both axes."""
    (west, south, east, north), (low_x, low_y, high_x, high_y) = bounds, boxes.T
    return (
        (low_x <= east + reach_m)
        & (low_y <= north + reach_m)
        & (high_x >= west - reach_m)
        & (high_y >= south - reach_m)
    )


def enclosing(boxes: Floats) -> Bounds:
    (west, south), (east, north) = boxes[:, :2].min(axis=0).tolist(), boxes[:, 2:].max(axis=0).tolist()
    return west, south, east, north


def _numbers(bounds: Floats, side_m: int) -> Ints:
    return np.floor_divide(bounds[:, :2] + bounds[:, 2:], 2 * side_m).astype(np.int64)
