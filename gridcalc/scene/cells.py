"""A uniform index over segments and triangles. Its cells are anchored in the world, so that no tile moves them."""

import math

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Floats, Ints
from gridcalc.compiled import inline, kernel

CELL_M = 32.0


def list_by_cell(
    corners: Floats, margin_m: Floats, group: Ints, groups: int, extent: Ints
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Lists each convex shape (shape, corner, xy) in every cell that comes within its margin.

    `extent` is the first column, the first row, the columns and the rows. Returns `start` and `items`: a cell's
    shapes of one group are `items[start[slot] : start[slot + 1]]`, with `slot = cell * groups + group`.
    """
    corners = np.ascontiguousarray(corners)
    start = np.zeros(extent[2] * extent[3] * groups + 2, np.int32)
    _visit_cells(corners, margin_m, group, groups, extent, start[2:], np.empty(0, np.int32))
    np.cumsum(start, out=start)
    items = np.empty(start[-1], np.int32)
    if len(items):
        _visit_cells(corners, margin_m, group, groups, extent, start[1:], items)
    return start[:-1], items


@kernel
def _visit_cells(
    corners: Floats,
    margin_m: Floats,
    group: Ints,
    groups: int,
    extent: Ints,
    cursor: NDArray[np.int32],
    items: NDArray[np.int32],
) -> None:
    """Advances each visited slot's cursor, and writes the shape there unless it is only counting."""
    for shape in range(len(corners)):
        points, margin = corners[shape], margin_m[shape]
        south, north = np.inf, -np.inf
        for corner in range(len(points)):
            south, north = min(south, points[corner, 1]), max(north, points[corner, 1])
        first_row, last_row = _cell_range(south - margin, north + margin, extent[1], extent[3])
        for row in range(first_row, last_row + 1):
            bottom = (extent[1] + row) * CELL_M
            west, east = _reach_in_band(points, bottom - margin, bottom + CELL_M + margin)
            if west > east:
                continue
            first_column, last_column = _cell_range(west - margin, east + margin, extent[0], extent[2])
            for column in range(first_column, last_column + 1):
                slot = (row * extent[2] + column) * groups + group[shape]
                if len(items):
                    items[cursor[slot]] = shape
                cursor[slot] += 1


@inline
def _cell_range(low_m: float, high_m: float, first: int, count: int) -> tuple[int, int]:
    return max(math.floor(low_m / CELL_M) - first, 0), min(math.floor(high_m / CELL_M) - first, count - 1)


@inline
def _reach_in_band(points: Floats, south: float, north: float) -> tuple[float, float]:
    west, east = np.inf, -np.inf
    for corner in range(len(points)):
        ax, ay, bx, by = points[corner - 1, 0], points[corner - 1, 1], points[corner, 0], points[corner, 1]
        if south <= by <= north:
            west, east = min(west, bx), max(east, bx)
        for y in (south, north):
            if (ay < y) != (by < y):
                x = ax + (bx - ax) * (y - ay) / (by - ay)
                west, east = min(west, x), max(east, x)
    return west, east


@kernel
def measure_clearance(clearance: NDArray[np.int16]) -> None:
    """Turns 0 in occupied cells and a large number elsewhere into the chessboard distance to an occupied cell."""
    rows, columns = clearance.shape
    for step in (1, -1):
        for row in range(rows) if step > 0 else range(rows - 1, -1, -1):
            for column in range(columns) if step > 0 else range(columns - 1, -1, -1):
                for down, back in ((0, step), (step, -1), (step, 0), (step, 1)):
                    if 0 <= row - down < rows and 0 <= column - back < columns:
                        clearance[row, column] = min(clearance[row, column], clearance[row - down, column - back] + 1)
