"""The ground's altitude, as triangles or as a raster."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import shapely

from gridcalc.arrays import Bounds, Floats, Floats32


class Terrain(Protocol):
    """Anything that gives altitudes and hands out a part of itself, such as a raster that is read by window."""

    def altitude_m(self, x: Floats, y: Floats) -> Floats: ...

    def near(self, bounds: Bounds, reach_m: float) -> "TriangleTerrain | RasterTerrain": ...


@dataclass(frozen=True, eq=False)
class TriangleTerrain:
    """Triangles that do not overlap and that cover every source and receiver. Outside them the altitude is NaN."""

    corners: Floats  # (triangle, 3, xyz)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.corners[:, :, :2]))

    def altitude_m(self, x: Floats, y: Floats) -> Floats:
        point, triangle = self._tree.query(shapely.points(x, y), "dwithin", 1e-7)
        a, b, c = np.moveaxis(self.corners[triangle], 1, 0)
        normal = np.cross(b - a, c - a)
        with np.errstate(divide="ignore", invalid="ignore"):
            drop = (normal[:, 0] * (x[point] - a[:, 0]) + normal[:, 1] * (y[point] - a[:, 1])) / normal[:, 2]
        altitude = np.full(len(x), np.nan)
        np.fmax.at(altitude, point, np.where(np.isfinite(drop), a[:, 2] - drop, np.nan))
        return altitude

    def near(self, bounds: Bounds, reach_m: float) -> "TriangleTerrain":
        west, south, east, north = bounds
        area = shapely.box(west - reach_m, south - reach_m, east + reach_m, north + reach_m)
        return TriangleTerrain(self.corners[np.sort(self._tree.query(area))])

    def __reduce__(self) -> tuple[type, tuple[Floats]]:
        return TriangleTerrain, (self.corners,)


@dataclass(frozen=True, eq=False)
class RasterTerrain:
    """Altitudes on a lattice, bilinear between the nodes. Beyond the outermost nodes their values hold.

    `z[row, column]` lies at x0 + (first_column + column) dx, y0 + (first_row + row) dy. Rows run northwards. A window
    keeps its parent's x0 and y0, so that both give the same altitudes to the last bit.
    """

    z: Floats32  # at least 2 x 2, and no NaN
    x0: float
    y0: float
    dx: float
    dy: float
    first_column: int = 0
    first_row: int = 0

    def altitude_m(self, x: Floats, y: Floats) -> Floats:
        column, east = _node_and_fraction((x - self.x0) / self.dx - self.first_column, self.z.shape[1])
        row, north = _node_and_fraction((y - self.y0) / self.dy - self.first_row, self.z.shape[0])
        below = self.z[row, column] * (1 - east) + self.z[row, column + 1] * east
        above = self.z[row + 1, column] * (1 - east) + self.z[row + 1, column + 1] * east
        return below * (1 - north) + above * north

    def near(self, bounds: Bounds, reach_m: float) -> "RasterTerrain":
        x = np.array([bounds[0] - reach_m, bounds[2] + reach_m])
        y = np.array([bounds[1] - reach_m, bounds[3] + reach_m])
        (west, east), _ = _node_and_fraction((x - self.x0) / self.dx - self.first_column, self.z.shape[1])
        (south, north), _ = _node_and_fraction((y - self.y0) / self.dy - self.first_row, self.z.shape[0])
        window = np.ascontiguousarray(self.z[south : north + 2, west : east + 2])
        first_column, first_row = self.first_column + int(west), self.first_row + int(south)
        return RasterTerrain(window, self.x0, self.y0, self.dx, self.dy, first_column, first_row)


def _node_and_fraction(position: Floats, nodes: int) -> tuple[np.ndarray, Floats]:
    position = np.clip(position, 0, nodes - 1)
    node = np.minimum(position.astype(np.int64), nodes - 2)
    return node, position - node
