"""Where walls and barriers part the nodes of a lattice that is twice as fine as the grid.

Node (row, column) lies that many half cells from the grid's north-west corner, so cell centres are the odd nodes.
Every block works in these same coordinates, and so neighbours agree on their border to the last bit.
"""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.maps.grid import StoredGrid, Window
from gridcalc.maps.overlay import Overlay

ON_WALL = 1e-6  # half cells


class Links(NamedTuple):
    """Whether nothing stands between a node and the next one to the east or to the south."""

    east: Bools  # (rows, columns - 1)
    south: Bools  # (rows - 1, columns)


class Obstacles:
    def __init__(self, grid: StoredGrid, overlay: Overlay) -> None:
        self._grid = grid
        self.buildings = shapely.STRtree(overlay.buildings)
        self._barriers = shapely.STRtree(overlay.barriers)

    def to_world(self, nodes: Floats) -> Floats:
        return np.array([self._grid.west, self._grid.north]) + nodes * [1, -1] * self._grid.spacing_m / 2

    def links(self, window: Window) -> Links:
        area = shapely.box(*self._grid.bounds(window.grown(1)))
        rings = shapely.get_rings(shapely.get_parts(self.buildings.geometries[self.buildings.query(area)]))
        walls = self._walls(np.concatenate([rings, self._barriers.geometries[self._barriers.query(area)]]))
        rows = range(2 * window.row, 2 * (window.row + window.rows) + 1)
        columns = range(2 * window.column, 2 * (window.column + window.columns) + 1)
        return Links(_open_along_rows(walls, rows, columns), _open_along_rows(walls[:, :, ::-1], columns, rows).T)

    def buildings_at(self, window: Window, nodes: Bools) -> tuple[Ints, Ints]:
        """Pairs of a marked node, counted row by row, and the building that it lies in."""
        row, column = np.nonzero(nodes)
        points = shapely.points(self.to_world(np.column_stack([column + 2 * window.column, row + 2 * window.row])))
        node, building = self.buildings.query(points, "intersects")
        return node, building

    def _walls(self, lines: Geometries) -> Floats:
        """(wall, end, column and row)"""
        vertices, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
        nodes = (vertices - [self._grid.west, self._grid.north]) * [1, -1] / (self._grid.spacing_m / 2)
        return np.stack([nodes[:-1], nodes[1:]], axis=1)[line[:-1] == line[1:]]


def _open_along_rows(walls: Floats, rows: range, columns: range) -> Bools:
    """A wall that runs through a node cuts it off from both sides."""
    (x0, y0), (x1, y1) = np.moveaxis(walls[walls[:, 0, 1] != walls[:, 1, 1]], 0, -1)
    first = np.maximum(np.ceil(np.minimum(y0, y1) - ON_WALL), rows[0]).astype(np.int64)
    last = np.minimum(np.floor(np.maximum(y0, y1) + ON_WALL), rows[-1]).astype(np.int64)
    count = np.maximum(last - first + 1, 0)
    wall = np.repeat(np.arange(len(count)), count)
    row = first[wall] + np.arange(len(wall)) - np.repeat(np.cumsum(count) - count, count)
    x = x0[wall] + (x1 - x0)[wall] * np.clip((row - y0[wall]) / (y1 - y0)[wall], 0, 1)
    is_open = np.ones((len(rows), len(columns) - 1), bool)
    for margin in (-ON_WALL, ON_WALL):
        link = np.floor(x + margin).astype(np.int64) - columns[0]
        inside = (link >= 0) & (link < len(columns) - 1)
        is_open[row[inside] - rows[0], link[inside]] = False
    return is_open
