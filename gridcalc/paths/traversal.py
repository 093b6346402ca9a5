"""Grid traversal: a leg steps through the cells of an index, and tests eight segments at a time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Floats, Row, Table, row_type
from gridcalc.compiled import copy_row, inline, routine
from gridcalc.lanes import LANES, Lanes, choose, greater, lesser, load, lowest_bit, magnitude, store
from gridcalc.scene.cells import AX, AY, BLOCK_SIZE, BX, BY, EXTRA, OUTSIDE, Index, cell_of
from gridcalc.scene.flat import CLEAR_M

TOUCH_M = 1e-4  # a corner this near to a ray lies on it: only rounding would decide its side

# A block of an index in which a leg met the segments `lanes`, in the cell that it passes from `enter` to `leave`.
# It runs along those that are `grazing`.
MET = row_type(f8="enter leave", i4="block lanes grazing")
HIT = row_type(f8="t", i8="segment")


class Ray(NamedTuple):
    """A point and a unit vector. The metres from that point are called t."""

    x: float
    y: float
    dx: float
    dy: float


class Step(NamedTuple):
    """The part of a leg that lies in one cell."""

    column: int
    row: int
    enter: float
    leave: float
    leaves_sideways: bool  # into the next column, not the next row
    per_x: float  # metres along the leg for each metre east
    per_y: float


class Hits(NamedTuple):
    """What a leg met in one index. Blocks are noted without a branch, and unpacked afterwards."""

    met: Table
    t: Floats  # by noted block and lane
    angle: Floats  # the same, for points: how far to each side the ray looked
    ordered: Table  # of HIT, by rising t
    touched: NDArray[np.int64]  # one number, which `list_crossings` sets when its ray touches a corner


def allocate_hits(*indexes: Index) -> Hits:
    blocks = max(len(index.items) for index in indexes) // LANES + 1
    t, angle = np.zeros((2, blocks * LANES))
    return Hits(np.zeros(blocks, MET), t, angle, np.zeros(blocks * LANES, HIT), np.zeros(1, np.int64))


@inline
def _step(grid: Row, ray: Ray, column: int, row: int, enter: float, per_x: float, per_y: float) -> Step:
    """The exit is computed afresh for each cell: a running sum would depend on the cells that were skipped."""
    sideways = ((column + (per_x > 0)) * grid.cell_m - ray.x) * per_x
    lengthways = ((row + (per_y > 0)) * grid.cell_m - ray.y) * per_y
    return Step(column, row, enter, min(sideways, lengthways), sideways < lengthways, per_x, per_y)


@inline
def step_at(grid: Row, ray: Ray, t: float) -> Step:
    column, row = math.floor((ray.x + t * ray.dx) * grid.per_m), math.floor((ray.y + t * ray.dy) * grid.per_m)
    return _step(grid, ray, column, row, t, 1 / ray.dx if ray.dx else 1e30, 1 / ray.dy if ray.dy else 1e30)


@inline
def next_step(grid: Row, ray: Ray, here: Step, clearance: int) -> Step:
    if clearance > 2:
        return step_at(grid, ray, here.enter + (clearance - 1.01) * grid.cell_m)
    column = here.column + here.leaves_sideways * (1 if here.per_x > 0 else -1)
    row = here.row + (not here.leaves_sideways) * (1 if here.per_y > 0 else -1)
    return _step(grid, ray, column, row, max(here.leave, here.enter), here.per_x, here.per_y)


@inline
def seen_along(blocks: Floats, x_row: int, y_row: int, ray: Ray) -> tuple[Lanes, Lanes]:
    """Of eight points: how far they lie along the ray, and to its left."""
    east, north = load(blocks, x_row) - ray.x, load(blocks, y_row) - ray.y
    return east * ray.dx + north * ray.dy, north * ray.dx - east * ray.dy


@inline
def note_block(hits: Hits, count: int, block: int, lanes: int, t: Lanes) -> int:
    hits.met[count].block, hits.met[count].lanes = block, lanes
    store(hits.t, count * LANES, t)
    return count + (lanes != 0)


@inline
def note_crossings(
    index: Index, cell: int, ray: Ray, enter: float, leave: float, hits: Hits, count: int
) -> tuple[int, bool]:
    """Notes the blocks of a cell in which the ray crosses a segment.

    Returns the new count of blocks, and whether the ray touches a corner or runs along a segment.
    """
    blocks, touched = index.blocks, 0
    for block in range(index.start[cell], index.start[cell + 1]):
        at = block * BLOCK_SIZE
        (t_a, side_a), (t_b, side_b) = (
            seen_along(blocks, at + AX, at + AY, ray),
            seen_along(blocks, at + BX, at + BY, ray),
        )
        t, enters = t_a + (t_b - t_a) * side_a / (side_a - side_b), side_a > 0.0
        lanes = (enters ^ (side_b > 0.0)) & (t > 0.0)
        t = greater(t - choose(enters, CLEAR_M, load(blocks, at + EXTRA)), 0.0)
        count = note_block(hits, count, block, lanes & (t >= enter) & (t < leave), t)
        is_abreast = (greater(t_a, t_b) >= enter) & (lesser(t_a, t_b) <= leave)
        touched |= is_abreast & (lesser(magnitude(side_a), magnitude(side_b)) < TOUCH_M)
    return count, touched != 0


@inline
def order_hits(items: NDArray[np.int32], hits: Hits, blocks: int) -> int:
    """Unpacks the noted blocks into `hits.ordered`, and returns how many hits there are."""
    ordered, count = hits.ordered, 0
    for number in range(blocks):
        first, lanes = hits.met[number].block * LANES, np.int64(hits.met[number].lanes)
        while lanes:
            lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
            t, place = hits.t[number * LANES + lane], count
            while place > 0 and ordered[place - 1].t > t:
                copy_row(ordered[place], ordered[place - 1])
                place -= 1
            ordered[place].t, ordered[place].segment, count = t, items[first + lane], count + 1
    return count


@routine
def list_crossings(index: Index, ray: Ray, start: float, end: float, hits: Hits) -> int:
    """Fills `hits.ordered` with the segments that the ray crosses from `start` to before `end`. Returns the count."""
    here, blocks = step_at(index.grid, ray, start), 0
    while here.enter < end:
        cell = cell_of(index.grid, here.column, here.row)
        if cell == OUTSIDE:
            break
        blocks, touches = note_crossings(index, cell, ray, here.enter, min(here.leave, end), hits, blocks)
        hits.touched[0] |= touches
        here = next_step(index.grid, ray, here, index.clearance[cell])
    return order_hits(index.items, hits, blocks)
