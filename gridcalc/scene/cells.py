"""A uniform index over segments and triangles. Its cells are anchored in the world, so that no tile moves them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Bounds, Floats, Row, Table, row_type
from gridcalc.compiled import inline, kernel
from gridcalc.lanes import LANES

OUTSIDE = -1
ROUNDING_M = 0.01  # a shape is listed in every cell that it comes this near
GRID = row_type(i8="first_column first_row columns rows", f8="cell_m per_m")

# Where a block keeps the ends of its segments, and one more number that its reader defines.
AX, AY, BX, BY, EXTRA, BLOCK_SIZE = range(0, 6 * LANES, LANES)


class Index(NamedTuple):
    """Each cell's segments in blocks of eight, which are tested at once. Spare lanes are NaN."""

    grid: Row  # one GRID
    start: NDArray[np.int32]  # by cell: its first block
    blocks: Floats
    items: NDArray[np.int32]  # by block and lane: the segment
    clearance: NDArray[np.int16]  # by cell: how many cells away the nearest segment is


def grid_over(bounds: Bounds, cell_m: float) -> Table:
    first, last = np.floor(np.divide(bounds[:2], cell_m)) - 1, np.floor(np.divide(bounds[2:], cell_m)) + 1
    return np.array((*first, *(last - first + 1), cell_m, 1 / cell_m), GRID)


def index_segments(grid: Table, ends: Floats, extra: Floats, margin_m: float = 0.0) -> Index:
    """`ends` is (segment, end, xy)."""
    start, listed = list_by_cell(grid, ends, margin_m)
    counts = np.diff(start)
    first_block = np.concatenate([[0], np.cumsum(-(-counts // LANES))]).astype(np.int32)
    place = np.arange(len(listed)) + np.repeat(first_block[:-1] * np.int64(LANES) - start[:-1], counts)
    items = np.full(first_block[-1] * LANES, -1, np.int32)
    items[place] = listed
    rows = np.vstack([np.column_stack([ends.reshape(-1, 4), extra]), np.full(5, np.nan)])
    blocks = rows[items].reshape(-1, LANES, 5).transpose(0, 2, 1).ravel()
    clearance = np.where(counts > 0, 0, 30000).astype(np.int16)
    if len(listed):
        _measure_clearance(clearance.reshape(grid["rows"], grid["columns"]))
    return Index(grid, first_block, blocks, items, clearance)


def list_by_cell(grid: Table, corners: Floats, margin_m: float = 0.0) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Lists each convex shape (shape, corner, xy) in every cell that comes within the margin.

    Returns `start` and `items`: a cell's shapes are `items[start[cell] : start[cell + 1]]`.
    """
    corners, margin_m = np.ascontiguousarray(corners), margin_m + ROUNDING_M
    start = np.zeros(grid["columns"] * grid["rows"] + 2, np.int32)
    _visit_cells(grid.reshape(1), corners, margin_m, start[2:], np.empty(0, np.int32))
    np.cumsum(start, out=start)
    items = np.empty(start[-1], np.int32)
    if len(items):
        _visit_cells(grid.reshape(1), corners, margin_m, start[1:], items)
    return start[:-1], items


@inline
def cell_of(grid: Row, column: int, row: int) -> int:
    column, row = column - grid.first_column, row - grid.first_row
    return row * grid.columns + column if 0 <= column < grid.columns and 0 <= row < grid.rows else OUTSIDE


@inline
def nearest_cell(grid: Row, x: float, y: float) -> int:
    column = min(max(math.floor(x * grid.per_m) - grid.first_column, 0), grid.columns - 1)
    return min(max(math.floor(y * grid.per_m) - grid.first_row, 0), grid.rows - 1) * grid.columns + column


@kernel
def _visit_cells(
    grids: Table, corners: Floats, margin: float, cursor: NDArray[np.int32], items: NDArray[np.int32]
) -> None:
    """Advances each visited cell's cursor, and writes the shape there unless it is only counting."""
    grid = grids[0]
    for shape in range(len(corners)):
        points, south, north = corners[shape], np.inf, -np.inf
        for corner in range(len(points)):
            south, north = min(south, points[corner, 1]), max(north, points[corner, 1])
        first_row, last_row = _cell_range(grid, south - margin, north + margin, grid.first_row, grid.rows)
        for row in range(first_row, last_row + 1):
            bottom = (grid.first_row + row) * grid.cell_m
            west, east = _reach_in_band(points, bottom - margin, bottom + grid.cell_m + margin)
            if west > east:
                continue
            first, last = _cell_range(grid, west - margin, east + margin, grid.first_column, grid.columns)
            for cell in range(row * grid.columns + first, row * grid.columns + last + 1):
                if len(items):
                    items[cursor[cell]] = shape
                cursor[cell] += 1


@inline
def _cell_range(grid: Row, low_m: float, high_m: float, first: int, count: int) -> tuple[int, int]:
    return max(math.floor(low_m * grid.per_m) - first, 0), min(math.floor(high_m * grid.per_m) - first, count - 1)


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
def _measure_clearance(clearance: NDArray[np.int16]) -> None:
    """Turns 0 in occupied cells and a large number elsewhere into the chessboard distance to an occupied cell."""
    rows, columns = clearance.shape
    for step in (1, -1):
        for row in range(rows) if step > 0 else range(rows - 1, -1, -1):
            for column in range(columns) if step > 0 else range(columns - 1, -1, -1):
                for down, back in ((0, step), (step, -1), (step, 0), (step, 1)):
                    if 0 <= row - down < rows and 0 <= column - back < columns:
                        clearance[row, column] = min(clearance[row, column], clearance[row - down, column - back] + 1)
