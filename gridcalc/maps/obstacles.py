"""Where walls and barriers part the nodes of a lattice that is twice as fine as the grid.

Node (row, column) lies that many half cells from the grid's north-west corner, so cell centres are the odd nodes.
Every block works in these same coordinates, and so neighbours agree on their border to the last bit.
"""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints, place_in_group
from gridcalc.maps.grid import Placement, Window

ON_WALL = 1e-6  # half cells


class Links(NamedTuple):
    """Whether nothing stands between a node and the next one to the east or to the south."""

    east: Bools  # (rows, columns - 1)
    south: Bools  # (rows - 1, columns)


class Obstacles:
    def __init__(self, placement: Placement, buildings: Geometries, barriers: Geometries) -> None:
        self.placement, self.buildings, self.barriers = placement, shapely.STRtree(buildings), shapely.STRtree(barriers)

    def to_world(self, nodes: Floats) -> Floats:
        return np.array([self.placement.west, self.placement.north]) + nodes * [1, -1] * self.placement.spacing_m / 2

    def near(self, window: Window) -> tuple[Ints, Ints]:
        """The buildings and the barriers that may touch a node of the window, in their order."""
        area = shapely.box(*self.placement.bounds(window.grown(1)))
        return np.sort(self.buildings.query(area)), np.sort(self.barriers.query(area))

    def hold_a_centre(self, window: Window, cells: Bools) -> Bools:
        """For each building, whether the centre of a marked cell of the window lies in it."""
        west, south, east, north = shapely.bounds(self.buildings.geometries).T
        left, top, spacing_m = self.placement
        first_row, last_row, first_column, last_column = (
            np.clip(np.floor(metres / spacing_m + 0.5) - start, 0, size).astype(np.int64)
            for ends, start, size in (
                ((top - north, top - south), window.row, window.rows),
                ((west - left, east - left), window.column, window.columns),
            )
            for metres in ends
        )
        width = last_column - first_column
        building, place = _counted_out((last_row - first_row) * width)
        row, column = first_row[building] + place // width[building], first_column[building] + place % width[building]
        building, row, column = (each[cells[row, column]] for each in (building, row, column))
        x, y = self.to_world(2 * np.column_stack([column + window.column, row + window.row]) + 1).T
        inside = shapely.contains_xy(self.buildings.geometries[building], x, y)
        return np.bincount(building[inside], minlength=len(west)) > 0

    def links(self, window: Window) -> Links:
        buildings, barriers = self.near(window)
        rings = shapely.get_rings(shapely.get_parts(self.buildings.geometries[buildings]))
        walls = self._walls(np.concatenate([rings, self.barriers.geometries[barriers]]))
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
        nodes = (vertices - [self.placement.west, self.placement.north]) * [1, -1] / (self.placement.spacing_m / 2)
        return np.stack([nodes[:-1], nodes[1:]], axis=1)[line[:-1] == line[1:]]


def _open_along_rows(walls: Floats, rows: range, columns: range) -> Bools:
    """A wall that runs through a node cuts it off from both sides."""
    (x0, y0), (x1, y1) = np.moveaxis(walls[walls[:, 0, 1] != walls[:, 1, 1]], 0, -1)
    first = np.maximum(np.ceil(np.minimum(y0, y1) - ON_WALL), rows[0]).astype(np.int64)
    last = np.minimum(np.floor(np.maximum(y0, y1) + ON_WALL), rows[-1]).astype(np.int64)
    wall, place = _counted_out(np.maximum(last - first + 1, 0))
    row = first[wall] + place
    x = x0[wall] + (x1 - x0)[wall] * np.clip((row - y0[wall]) / (y1 - y0)[wall], 0, 1)
    is_open = np.ones((len(rows), len(columns) - 1), bool)
    for margin in (-ON_WALL, ON_WALL):
        link = np.floor(x + margin).astype(np.int64) - columns[0]
        inside = (link >= 0) & (link < len(columns) - 1)
        is_open[row[inside] - rows[0], link[inside]] = False
    return is_open


def _counted_out(counts: Ints) -> tuple[Ints, Ints]:
    """Each index as often as its count says, and which time that is."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, place_in_group(index)
