"""Strings round the cuts in a lateral plane, from (0, 0) to (length, 0) on the side of positive v.

Both functions fill the corners and return the receiver's, from which `previous` leads back to the source.
They return NONE if the string would stray farther than `farthest` from the straight line.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Floats, Row, Table, row_type
from gridcalc.compiled import copy_row, inline, routine
from gridcalc.paths.plane import cross, norm
from gridcalc.paths.trail import has_room
from gridcalc.scene.profiles import NONE

CLEAR_M = 1e-5  # a way round keeps this far from the corners, so that it only ever crosses a cut or misses it

# A piece of an obstacle's outline in the lateral plane, and a corner of a way round it.
# An obstacle is `non_convex` if a convex string would cross it, as when an end of the path lies in its recess.
CUT = row_type(f8="au av bu bv", i4="owner non_convex")
CORNER = row_type(f8="u v length", i4="previous done")


class Outlines(NamedTuple):
    counts: Row  # of the rows in use, of the cuts that the last string went round, and of all searches
    cuts: Table
    obstacles: Table
    corners: Table
    eaves: Floats
    visited: NDArray[np.int64]  # by wall: the last search that took it in
    pierced: NDArray[np.int64]  # by obstacle: the last search whose ray passed through it
    overflow: NDArray[np.int64]


def allocate_outlines(walls: int, size: int, overflow: NDArray[np.int64]) -> Outlines:
    return Outlines(
        np.zeros((), row_type(i8="cuts obstacles corners cuts_in_string searches")),
        np.zeros(size << 12, CUT),
        np.zeros(size << 12, CUT),
        np.zeros(size << 13, CORNER),
        np.zeros(size << 8),
        np.zeros(walls, np.int64),
        np.zeros(walls, np.int64),
        overflow,
    )


@inline
def _add_corner(outlines: Outlines, u: float, v: float, length: float, previous: int) -> bool:
    counts = outlines.counts
    if not has_room(outlines.overflow, outlines.corners, counts.corners):
        return False
    corner = outlines.corners[counts.corners]
    corner.u, corner.v, corner.length, corner.previous, corner.done = u, v, length, previous, 0
    counts.corners += 1
    return True


@routine
def stretch_string(outlines: Outlines, length: float, farthest: float) -> int:
    """The convex string round all but the non-convex cuts, by gift wrapping."""
    counts = outlines.counts
    counts.corners = 0
    _add_corner(outlines, 0.0, 0.0, 0.0, NONE)
    while True:
        here = outlines.corners[counts.corners - 1]
        best_u, best_v = length, 0.0
        for index in range(counts.cuts):
            cut = outlines.cuts[index]
            if cut.non_convex:
                continue
            for u, v in ((cut.au, cut.av), (cut.bu, cut.bv)):
                if v > farthest:
                    return NONE
                turn = cross(best_u - here.u, best_v - here.v, u - here.u, v - here.v)
                beyond = (u - best_u) * (best_u - here.u) + (v - best_v) * (best_v - here.v)
                # A corner that the string only touches is no edge of it.
                touching = CLEAR_M * max(abs(best_u - here.u) + abs(best_v - here.v), abs(u - here.u) + abs(v - here.v))
                if v > 0 and (turn > touching or (turn > -touching and beyond > 0)):
                    best_u, best_v = u, v
        if not _add_corner(
            outlines, best_u, best_v, here.length + norm(best_u - here.u, best_v - here.v), counts.corners - 1
        ):
            return NONE
        if best_v == 0:
            return counts.corners - 1


@inline
def has_non_convex_cut(outlines: Outlines) -> bool:
    non_convex = False
    for index in range(outlines.counts.cuts):
        non_convex |= outlines.cuts[index].non_convex != 0
    return non_convex


@inline
def _list_obstacles(outlines: Outlines, length: float) -> None:
    """The non-convex cuts, and a tether from the middle to each corner of the convex string, which stays enclosed."""
    counts = outlines.counts
    counts.obstacles = 0
    for index in range(counts.cuts):
        if outlines.cuts[index].non_convex and has_room(outlines.overflow, outlines.obstacles, counts.obstacles):
            copy_row(outlines.obstacles[counts.obstacles], outlines.cuts[index])
            counts.obstacles += 1
    for index in range(1, counts.corners - 1):
        if has_room(outlines.overflow, outlines.obstacles, counts.obstacles):
            tether, corner = outlines.obstacles[counts.obstacles], outlines.corners[index]
            tether.au, tether.av, tether.bu, tether.bv, tether.non_convex = length / 2, 0.0, corner.u, corner.v, 0
            counts.obstacles += 1


@inline
def _step_along(cut: Row) -> tuple[float, float]:
    scale = CLEAR_M / max(norm(cut.bu - cut.au, cut.bv - cut.av), 1e-12)
    return (cut.bu - cut.au) * scale, (cut.bv - cut.av) * scale


@inline
def _list_places(outlines: Outlines, farthest: float) -> None:
    """Just outside each bend of an outline, and on both sides of a loose end."""
    count, joined = outlines.counts.obstacles, False
    for index in range(count):
        cut, after = outlines.obstacles[index], outlines.obstacles[min(index + 1, count - 1)]
        du, dv = _step_along(cut)
        if cut.non_convex and not joined and abs(cut.av) <= farthest:
            _add_place(outlines, cut.au - du - dv, cut.av - dv + du)
            _add_place(outlines, cut.au - du + dv, cut.av - dv - du)
        joined = index + 1 < count and norm(after.au - cut.bu, after.av - cut.bv) < 1e-9
        if abs(cut.bv) > farthest:
            continue
        if joined:
            next_du, next_dv = _step_along(after)
            _add_place(outlines, cut.bu + du - next_du, cut.bv + dv - next_dv)
        elif cut.non_convex:
            _add_place(outlines, cut.bu + du - dv, cut.bv + dv + du)
            _add_place(outlines, cut.bu + du + dv, cut.bv + dv - du)
        else:
            _add_place(outlines, cut.bu + du, cut.bv + dv)


@routine
def shortest_way_round(outlines: Outlines, length: float, farthest: float, longest: float) -> int:
    """The shortest way that crosses no cut, for an end that lies in a recess. It may first lead to the other side.

    It improves on the convex string that the corners hold. A* over the cuts' corners lists each place twice: before
    the way has passed the middle on its own side (even rows), and after (odd rows).
    """
    counts, corners = outlines.counts, outlines.corners
    _list_obstacles(outlines, length)
    counts.corners = 0
    _add_place(outlines, 0.0, 0.0)
    _add_place(outlines, length, 0.0)
    _list_places(outlines, farthest)
    corners[0].length, goal = 0.0, 3
    while not outlines.overflow[0]:
        nearest, least = NONE, longest
        for index in range(counts.corners):
            if not corners[index].done and corners[index].length < least:
                whole = corners[index].length + norm(length - corners[index].u, corners[index].v)
                if whole < least:
                    nearest, least = index, whole
        if nearest in (NONE, goal):
            return nearest
        corners[nearest].done = 1
        _relax_neighbours(outlines, nearest, length)
    return NONE


@inline
def _add_place(outlines: Outlines, u: float, v: float) -> None:
    for _ in range(2):
        _add_corner(outlines, u, v, np.inf, NONE)


@inline
def _relax_neighbours(outlines: Outlines, start: int, length: float) -> None:
    here, middle = outlines.corners[start], length / 2
    for place in range(2, outlines.counts.corners, 2):
        u, v, passed = outlines.corners[place].u, outlines.corners[place].v, start % 2
        if (u > middle) != (here.u > middle) and here.v + (v - here.v) * (middle - here.u) / (u - here.u) > 0:
            passed += 1 if u > middle else -1
        if not 0 <= passed <= 1 or place + passed == 2:
            continue
        there, way = outlines.corners[place + passed], here.length + norm(u - here.u, v - here.v)
        if way < there.length - 1e-9 and not _blocked(outlines, here.u, here.v, u, v, length):
            there.length, there.previous = way, start


@inline
def _blocked(outlines: Outlines, au: float, av: float, bu: float, bv: float, length: float) -> bool:
    if av * bv < 0 and 0 < au + (bu - au) * av / (av - bv) < length:
        return True
    for index in range(outlines.counts.obstacles):
        cut = outlines.obstacles[index]
        side_a, side_b = (
            cross(bu - au, bv - av, cut.au - au, cut.av - av),
            cross(bu - au, bv - av, cut.bu - au, cut.bv - av),
        )
        if (side_a > 0) != (side_b > 0):
            eu, ev = cut.bu - cut.au, cut.bv - cut.av
            if cross(eu, ev, au - cut.au, av - cut.av) * cross(eu, ev, bu - cut.au, bv - cut.av) < 0:
                return True
    return False
