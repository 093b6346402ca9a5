"""Strings round the cuts in a lateral plane, from (0, 0) to (length, 0) on the side of positive v.

Both functions fill the workspace's corners and return the receiver's, from which `previous` leads back to the source.
They return NONE if the string would stray farther than `farthest` from the straight line.
"""

import numpy as np

from gridcalc.arrays import Row
from gridcalc.compiled import copy_row, inline, routine
from gridcalc.paths.plane import cross, norm
from gridcalc.paths.workspace import Workspace, has_room
from gridcalc.scene.profiles import NONE

CLEAR_M = 1e-5  # a way round keeps this far from the corners, so that it only ever crosses a cut or misses it


@inline
def _add_corner(work: Workspace, u: float, v: float, length: float, previous: int) -> bool:
    state = work.state[0]
    if not has_room(state, work.corners, state.corners):
        return False
    corner = work.corners[state.corners]
    corner.u, corner.v, corner.length, corner.previous, corner.done = u, v, length, previous, 0
    state.corners += 1
    return True


@routine
def stretch_string(work: Workspace, length: float, farthest: float) -> int:
    """The convex string round all but the awkward cuts, by gift wrapping."""
    state = work.state[0]
    state.corners = 0
    _add_corner(work, 0.0, 0.0, 0.0, NONE)
    while True:
        here = work.corners[state.corners - 1]
        best_u, best_v = length, 0.0
        for index in range(state.cuts):
            cut = work.cuts[index]
            if cut.awkward:
                continue
            for u, v in ((cut.au, cut.av), (cut.bu, cut.bv)):
                if v > farthest:
                    return NONE
                turn = cross(best_u - here.u, best_v - here.v, u - here.u, v - here.v)
                beyond = (u - best_u) * (best_u - here.u) + (v - best_v) * (best_v - here.v)
                if v > 0 and (turn > 1e-7 or (turn > -1e-7 and beyond > 0)):
                    best_u, best_v = u, v
        if not _add_corner(
            work, best_u, best_v, here.length + norm(best_u - here.u, best_v - here.v), state.corners - 1
        ):
            return NONE
        if best_v == 0:
            return state.corners - 1


@inline
def has_awkward_cut(work: Workspace) -> bool:
    awkward = False
    for index in range(work.state[0].cuts):
        awkward |= work.cuts[index].awkward != 0
    return awkward


@inline
def _list_obstacles(work: Workspace, length: float) -> None:
    """The awkward cuts, and a tether from the middle to each corner of the convex string, which stays enclosed."""
    state = work.state[0]
    state.obstacles = 0
    for index in range(state.cuts):
        if work.cuts[index].awkward and has_room(state, work.obstacles, state.obstacles):
            copy_row(work.obstacles[state.obstacles], work.cuts[index])
            state.obstacles += 1
    for index in range(1, state.corners - 1):
        if has_room(state, work.obstacles, state.obstacles):
            tether, corner = work.obstacles[state.obstacles], work.corners[index]
            tether.au, tether.av, tether.bu, tether.bv, tether.awkward = length / 2, 0.0, corner.u, corner.v, 0
            state.obstacles += 1


@inline
def _step_along(cut: Row) -> tuple[float, float]:
    scale = CLEAR_M / max(norm(cut.bu - cut.au, cut.bv - cut.av), 1e-12)
    return (cut.bu - cut.au) * scale, (cut.bv - cut.av) * scale


@inline
def _list_places(work: Workspace, farthest: float) -> None:
    """Just outside each bend of an outline, and on both sides of a loose end."""
    count, joined = work.state[0].obstacles, False
    for index in range(count):
        cut, after = work.obstacles[index], work.obstacles[min(index + 1, count - 1)]
        du, dv = _step_along(cut)
        if cut.awkward and not joined and abs(cut.av) <= farthest:
            _add_place(work, cut.au - du - dv, cut.av - dv + du)
            _add_place(work, cut.au - du + dv, cut.av - dv - du)
        joined = index + 1 < count and norm(after.au - cut.bu, after.av - cut.bv) < 1e-9
        if abs(cut.bv) > farthest:
            continue
        if joined:
            next_du, next_dv = _step_along(after)
            _add_place(work, cut.bu + du - next_du, cut.bv + dv - next_dv)
        elif cut.awkward:
            _add_place(work, cut.bu + du - dv, cut.bv + dv + du)
            _add_place(work, cut.bu + du + dv, cut.bv + dv - du)
        else:
            _add_place(work, cut.bu + du, cut.bv + dv)


@routine
def shortest_way_round(work: Workspace, length: float, farthest: float, longest: float) -> int:
    """The shortest way that crosses no cut, for an end that lies in a recess. It may first lead to the other side.

    It improves on the convex string that the corners hold. A* over the cuts' corners lists each place twice: before
    the way has passed the middle on its own side (even rows), and after (odd rows).
    """
    state, corners = work.state[0], work.corners
    _list_obstacles(work, length)
    state.corners = 0
    _add_place(work, 0.0, 0.0)
    _add_place(work, length, 0.0)
    _list_places(work, farthest)
    corners[0].length, goal = 0.0, 3
    while not state.full:
        nearest, least = NONE, longest
        for index in range(state.corners):
            if not corners[index].done and corners[index].length < least:
                whole = corners[index].length + norm(length - corners[index].u, corners[index].v)
                if whole < least:
                    nearest, least = index, whole
        if nearest in (NONE, goal):
            return nearest
        corners[nearest].done = 1
        _relax_neighbours(work, nearest, length)
    return NONE


@inline
def _add_place(work: Workspace, u: float, v: float) -> None:
    for _ in range(2):
        _add_corner(work, u, v, np.inf, NONE)


@inline
def _relax_neighbours(work: Workspace, start: int, length: float) -> None:
    here, middle = work.corners[start], length / 2
    for place in range(2, work.state[0].corners, 2):
        u, v, passed = work.corners[place].u, work.corners[place].v, start % 2
        if (u > middle) != (here.u > middle) and here.v + (v - here.v) * (middle - here.u) / (u - here.u) > 0:
            passed += 1 if u > middle else -1
        if not 0 <= passed <= 1 or place + passed == 2:
            continue
        there, way = work.corners[place + passed], here.length + norm(u - here.u, v - here.v)
        if way < there.length - 1e-9 and not _blocked(work, here.u, here.v, u, v, length):
            there.length, there.previous = way, start


@inline
def _blocked(work: Workspace, au: float, av: float, bu: float, bv: float, length: float) -> bool:
    if av * bv < 0 and 0 < au + (bu - au) * av / (av - bv) < length:
        return True
    for index in range(work.state[0].obstacles):
        cut = work.obstacles[index]
        side_a, side_b = (
            cross(bu - au, bv - av, cut.au - au, cut.av - av),
            cross(bu - au, bv - av, cut.bu - au, cut.bv - av),
        )
        if (side_a > 0) != (side_b > 0):
            eu, ev = cut.bu - cut.au, cut.bv - cut.av
            if cross(eu, ev, au - cut.au, av - cut.av) * cross(eu, ev, bu - cut.au, bv - cut.av) < 0:
                return True
    return False
