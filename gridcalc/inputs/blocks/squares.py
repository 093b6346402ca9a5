"""The lattice of blocks. It is fixed in the world, so that no feature has a say in another's block."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Bounds, Floats, Geometries, Ints
from gridcalc.inputs.geometry.overlaps import members

SIDE_M = 2048  # no result depends on it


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


def by_square(bounds: Floats) -> dict[Square, Ints]:
    """The rows of (row, 4) bounds that each square owns."""
    numbers = _numbers(bounds, SIDE_M)
    groups = members((numbers[:, 0] << 32) + numbers[:, 1])
    return {Square(*numbers[rows[0]].tolist(), SIDE_M): rows for rows in groups}  # type: ignore[call-arg]


def are_near(boxes: Floats, bounds: Bounds, reach_m: float) -> Bools:
    """Of (row, 4) bounds, those that come within reach along both axes."""
    return ((boxes[:, :2] <= np.add(bounds[2:], reach_m)) & (boxes[:, 2:] >= np.subtract(bounds[:2], reach_m))).all(1)


def enclosing(boxes: Floats) -> Bounds:
    west, south, east, north = *boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist()
    return west, south, east, north


def _numbers(bounds: Floats, side_m: int) -> Ints:
    return np.floor_divide(bounds[:, :2] + bounds[:, 2:], 2 * side_m).astype(np.int64)
