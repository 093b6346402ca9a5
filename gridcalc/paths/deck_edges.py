"""The ways round the edges of a deck, where the section has none over or under it."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Row, Table
from gridcalc.compiled import inline, routine
from gridcalc.paths.plane import cross, norm, seen_from
from gridcalc.paths.section import GAP_M, OVER, UNDER, Section, enters, holds, leg_between, top_of
from gridcalc.paths.trail import top_at
from gridcalc.paths.traversal import Ray, list_crossings
from gridcalc.paths.ways import Ways, set_corner, string_length
from gridcalc.scene.profiles import NONE

FARTHEST_EDGE_M = 200.0


class Position(NamedTuple):
    x: float
    y: float
    z: float


@routine
def far_edge(section: Section, piece: Row, at_source: bool) -> float:
    """The `s` at which the deck ends beyond one end of a direct path. NaN if no sound gets round it there."""
    here, other = section.bends[1 if at_source else 0], section.bends[0 if at_source else 1]
    inwards, _ = leg_between(here, other)
    ray = Ray(here.x, here.y, -inwards.dx, -inwards.dy)
    side, t = _leave_deck(section, piece, ray)
    if side == NONE or _is_walled(section, ray, t, top_of(piece, here.s) - section.walls[side].depth):
        return np.nan
    return here.s + t if at_source else -t


@inline
def parting_deck(section: Section, path: Row, receiver_z: float) -> int:
    """The middle piece of a deck that has one end of the path over it and the other under it, or NONE."""
    pieces = section.pieces
    for middle in range(section.counts.pieces):
        at_receiver = at_source = 0
        for row in range(section.counts.pieces):
            piece = pieces[row]
            if piece.body == pieces[middle].body and holds(piece, 0.0):
                at_receiver = OVER if receiver_z > top_of(piece, 0.0) else UNDER
            if piece.body == pieces[middle].body and holds(piece, path.s):
                at_source = OVER if path.z > top_of(piece, path.s) else UNDER
        if holds(pieces[middle], path.s / 2) and at_receiver * at_source == OVER * UNDER:
            return middle
    return NONE


@routine
def nearest_sides(section: Section, ways: Ways, piece: Row, job: Row, path: Row) -> tuple[int, int]:
    """Of the deck's sides in four directions, the two with the shortest ways round them. Either may be NONE."""
    wall = section.walls[piece.segment]
    dx, dy = (wall.bx - wall.ax) / wall.length, (wall.by - wall.ay) / wall.length
    nearest, second, nearest_m, second_m = NONE, NONE, np.inf, np.inf
    for _ in range(4):
        side, _t = _leave_deck(section, piece, Ray((job.x + path.x) / 2, (job.y + path.y) / 2, dx, dy))
        if side != NONE and side != nearest and side != second and lay_round_side(section, ways, side, job, path, 0):
            length = string_length(ways)
            if length < nearest_m:
                nearest, second, nearest_m, second_m = side, nearest, length, nearest_m
            elif length < second_m:
                second, second_m = side, length
        dx, dy = -dy, dx
    return nearest, second


@routine
def lay_round_side(section: Section, ways: Ways, side: int, job: Row, path: Row, first: int) -> bool:
    """The shortest string in space round both edges of this side, from the corner `first` on. False if it is walled.

    Unfolded about the edges it is straight, as in equation 17 of ISO 9613-2.
    """
    wall, corners = section.walls[side], ways.corners
    receiver, source, is_receiver_over = Position(job.x, job.y, job.z), Position(path.x, path.y, path.z), job.z > path.z
    upper, lower = (receiver, source) if is_receiver_over else (source, receiver)
    crest, parapet = _highest_parapet(section, upper, _on_edge(wall, _along(wall, upper), 0.0))
    upper_m, crest_m = _apart(wall, upper, crest), _apart(wall, crest, _on_edge(wall, _along(wall, crest), 0.0))
    lower_m = _apart(wall, lower, _on_edge(wall, _along(wall, lower), wall.depth))
    start = _along(wall, upper)
    slope = (_along(wall, lower) - start) / (upper_m + crest_m + wall.depth + lower_m)
    crest = _moved_along(wall, crest, start + slope * upper_m)
    top = _on_edge(wall, start + slope * (upper_m + crest_m), 0.0)
    bottom = _on_edge(wall, start + slope * (upper_m + crest_m + wall.depth), wall.depth)
    for end, edge in ((upper, top), (lower, bottom)):
        ray, length = leg_between(end, edge)
        if _is_walled(section, ray, length, bottom.z):
            return False
    last = first + 3 + (parapet != NONE)
    row, step = (first, 1) if is_receiver_over else (last, -1)
    _place_corner(corners, row, upper, NONE, 0, job, path)
    if parapet != NONE:
        row += step
        _place_corner(corners, row, crest, parapet, OVER, job, path)
    _place_corner(corners, row + step, top, side, OVER, job, path)
    _place_corner(corners, row + 2 * step, bottom, side, UNDER, job, path)
    _place_corner(corners, row + 3 * step, lower, NONE, 0, job, path)
    ways.state.first, ways.state.last, ways.state.choices = first, last, 0
    return True


@routine
def _leave_deck(section: Section, piece: Row, ray: Ray) -> tuple[int, float]:
    """The side by which a ray from within a piece leaves the deck, and how far it is. Its slabs may meet or overlap."""
    ordered, owner, side, t, top = section.hits.ordered, piece.owner, NONE, -np.inf, 0.0
    for hit in range(list_crossings(section.floating_index, ray, 0.0, FARTHEST_EDGE_M, section.hits)):
        wall = section.walls[ordered[hit].segment]
        overlaps = owner == NONE and wall.is_plate and abs(top_at(wall, ray) - top) < wall.depth
        for each in range(hit * overlaps):
            overlaps &= section.walls[ordered[each].segment].owner != wall.owner or ordered[each].t < t
        if (wall.owner == owner or overlaps) and not enters(wall, ray):
            owner, side, t, top = NONE, ordered[hit].segment, ordered[hit].t, top_at(wall, ray)
        for each in range(max(hit - 1, 0), hit + 1):  # at a joint, either slab's side may come first
            wall = section.walls[ordered[each].segment]
            if wall.is_plate and enters(wall, ray) and abs(ordered[each].t - t) < GAP_M:
                owner = wall.owner if abs(top_at(wall, ray) - top) < wall.depth else owner
    return side if owner == NONE else NONE, t


@routine
def _is_walled(section: Section, ray: Ray, length: float, soffit_z: float) -> bool:
    """Whether a wall rises from the ground to the deck on the way to its edge, or at that edge."""
    for hit in range(list_crossings(section.standing_index, ray, 0.0, length + GAP_M, section.hits)):
        wall = section.walls[section.hits.ordered[hit].segment]
        if wall.depth == 0 and top_at(wall, ray) > soffit_z - GAP_M:
            return True
    return False


@inline
def _highest_parapet(section: Section, end: Position, edge: Position) -> tuple[Position, int]:
    """The top that lifts the leg from an end on the deck to its edge most, and that wall, or NONE."""
    ray, length = leg_between(end, edge)
    crest, parapet, steepest = edge, NONE, (edge.z - end.z) / length
    for hit in range(list_crossings(section.floating_index, ray, 0.0, length + GAP_M, section.hits)):
        segment, t = section.hits.ordered[hit].segment, max(section.hits.ordered[hit].t, 1e-9)
        wall = section.walls[segment]
        top = top_at(wall, ray)
        if not wall.is_plate and top - wall.depth < end.z + steepest * t + GAP_M and top > end.z + steepest * t:
            crest, parapet, steepest = Position(ray.x + t * ray.dx, ray.y + t * ray.dy, top), segment, (top - end.z) / t
    return crest, parapet


@inline
def _along(wall: Row, at: Position) -> float:
    return -seen_from(wall, at.x, at.y)[0]


@inline
def _apart(wall: Row, one: Position, other: Position) -> float:
    """As seen along the wall."""
    east, north = other.x - one.x, other.y - one.y
    return norm(cross(wall.bx - wall.ax, wall.by - wall.ay, east, north) / wall.length, other.z - one.z)


@inline
def _moved_along(wall: Row, at: Position, along: float) -> Position:
    old, new = _on_edge(wall, _along(wall, at), 0.0), _on_edge(wall, along, 0.0)
    return Position(at.x + new.x - old.x, at.y + new.y - old.y, at.z + new.z - old.z)


@inline
def _on_edge(wall: Row, along: float, below_top: float) -> Position:
    """Also beyond its ends, where the next slab goes on."""
    share = along / wall.length
    x, y = wall.ax + (wall.bx - wall.ax) * share, wall.ay + (wall.by - wall.ay) * share
    return Position(x, y, wall.az + (wall.bz - wall.az) * share - below_top)


@inline
def _place_corner(corners: Table, row: int, at: Position, segment: int, bend: int, job: Row, path: Row) -> None:
    east, north = at.x - job.x, at.y - job.y
    set_corner(corners[row], -(east * path.dx + north * path.dy), at.z, segment, bend)
    corners[row].aside = cross(path.dx, path.dy, east, north)
