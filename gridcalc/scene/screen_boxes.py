"""How broad an obstacle is to a ray. Buildings and barriers that touch are one obstacle."""

import numpy as np

from gridcalc.arrays import Floats, Ints, Row, Table, row_type
from gridcalc.compiled import inline, kernel
from gridcalc.lanes import LANES
from gridcalc.references import by_reference
from gridcalc.scene.cells import Index, nearest_cell

TOUCHING_M = 0.1
# The rectangle round an obstacle, square to most of its walls: the direction of one side, and the lengths of both.
# The circle about its middle holds a round obstacle more tightly. `obstacle` is the row of its first wall.
BOX = row_type(f4="dx dy along across diameter", i4="obstacle")


def screen_boxes(walls: Table, index: Index) -> Table:
    """By wall: the box of its obstacle."""
    owners = walls["owner"].max(initial=-1) + 1
    joined = np.arange(owners)
    _join_touching(walls, index, joined)
    obstacle = joined[walls["owner"]]
    a, b = walls["ax"] + 1j * walls["ay"], walls["bx"] + 1j * walls["by"]
    votes = np.zeros(owners, complex)  # four times the angle is the same for all sides of a rectangle
    np.add.at(votes, obstacle, (b - a) ** 4 / walls["length"] ** 3)
    axis = np.exp(0.25j * np.angle(votes))
    corners, of_corner = (np.stack([a, b]) * axis.conj()[obstacle]).ravel(), np.tile(obstacle, 2)

    def largest(values: Floats) -> Floats:
        found = np.full(owners, -np.inf)
        np.maximum.at(found, of_corner, values)
        return found[obstacle]

    low, high = (
        -largest(-corners.real) - 1j * largest(-corners.imag),
        largest(corners.real) + 1j * largest(corners.imag),
    )
    boxes = np.zeros(len(walls), BOX)
    boxes["obstacle"] = np.searchsorted(walls["owner"], obstacle)
    boxes["dx"], boxes["dy"] = axis.real[obstacle], axis.imag[obstacle]
    boxes["along"], boxes["across"] = (high - low).real, (high - low).imag
    boxes["diameter"] = 2 * largest(np.abs(corners - np.tile((low + high) / 2, 2)))
    return boxes


@inline
def breadth(box: Row, dx: float, dy: float) -> float:
    """At right angles to a ray in this direction."""
    seen = box.along * abs(box.dx * dy - box.dy * dx) + box.across * abs(box.dx * dx + box.dy * dy)
    return float(min(seen, box.diameter))


@kernel
def _join_touching(walls: Table, index: Index, joined: Ints) -> None:
    """Union-find over the walls' owners. It leaves each with the first owner of its obstacle."""
    index = by_reference(index)
    for row in range(len(walls)):
        wall = walls[row]
        _join_at(walls, index, joined, wall.owner, wall.ax, wall.ay)
        if row + 1 == len(walls) or walls[row + 1].ax != wall.bx or walls[row + 1].ay != wall.by:
            _join_at(walls, index, joined, wall.owner, wall.bx, wall.by)
    for owner in range(len(joined)):
        joined[owner] = joined[joined[owner]]


@inline
def _join_at(walls: Table, index: Index, joined: Ints, owner: int, x: float, y: float) -> None:
    done = -1
    for corner in range(4):
        cell = nearest_cell(index.grid, x + (corner % 2 * 2 - 1) * TOUCHING_M, y + (corner // 2 * 2 - 1) * TOUCHING_M)
        if cell == done:
            continue
        done = cell
        for place in range(index.start[cell] * LANES, index.start[cell + 1] * LANES):
            if index.items[place] >= 0:
                other = walls[index.items[place]]
                if other.owner != owner and _touches(other, x, y):
                    one, two = _first(joined, owner), _first(joined, other.owner)
                    joined[max(one, two)] = min(one, two)


@inline
def _touches(wall: Row, x: float, y: float) -> bool:
    ex, ey, east, north = wall.bx - wall.ax, wall.by - wall.ay, x - wall.ax, y - wall.ay
    margin = TOUCHING_M * wall.length
    return bool(abs(ex * north - ey * east) < margin and -margin < ex * east + ey * north < wall.length**2 + margin)


@inline
def _first(joined: Ints, owner: int) -> int:
    row = np.int64(owner)
    while joined[row] != row:
        joined[row] = joined[joined[row]]
        row = joined[row]
    return int(row)
