"""Moves what was snapped onto a wall just clear of it, since rounding would otherwise decide its side."""

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints

ON_WALL_M = 0.001
CLEAR_M = 0.005
ACTION = f"moved {CLEAR_M * 1000:g} mm clear of it: out of a building, or to one side of a barrier"


def clear_of_walls(shapes: Geometries, walls: Geometries, among_themselves: bool = False) -> tuple[Geometries, Bools]:
    """The shapes, with points on a wall and stretches of line along one moved outwards; and which were moved.

    Walls are footprints or lines. With `among_themselves`, of two lines that share a stretch one gives way.
    """
    movable = np.where(shapely.get_dimensions(shapes) < 2, shapes, np.full(len(shapes), None))
    xyz, row = shapely.get_coordinates(movable, include_z=True, return_index=True)
    alone = np.flatnonzero(np.bincount(row, minlength=len(shapes))[row] == 1)
    starts = np.flatnonzero(row[1:] == row[:-1])
    first, last = np.concatenate([alone, starts]), np.concatenate([alone, starts + 1])
    a, b = xyz[first, :2], xyz[last, :2]
    pieces = shapely.envelope(shapely.linestrings(np.stack([a, b], 1).reshape(-1, 2, 2)))
    near = np.unique(shapely.STRtree(walls).query(pieces, "dwithin", ON_WALL_M)[1])
    wall_a, wall_b, _ = _edges(walls[near])
    piece, wall = _lying_on(a, b, wall_a, wall_b)
    outwards = _right_of(wall_a[wall], wall_b[wall])
    if among_themselves:
        wall_a, wall_b, owner = _edges(shapes)
        rank = np.argsort(np.argsort(shapely.to_wkb(shapely.normalize(shapes))))
        other, wall = _lying_on(a, b, wall_a, wall_b)
        gives_way = rank[row[first[other]]] > rank[owner[wall]]
        piece = np.concatenate([piece, other[gives_way]])
        outwards = np.concatenate([outwards, _right_of(wall_a[wall], wall_b[wall])[gives_way]])
    shift = np.zeros((len(xyz), 2))
    for end in (first, last):
        np.add.at(shift, end[piece], outwards)
    length = np.hypot(*shift.T)
    shifted = length > 0.1  # the two sides of a party wall cancel
    xyz[shifted, :2] += CLEAR_M * shift[shifted] / length[shifted, None]
    moved, shapes = np.bincount(row, shifted, len(shapes)) > 0, shapes.copy()
    shapes[moved] = shapely.set_coordinates(shapes[moved], xyz[moved[row]])
    return shapes, moved


def _edges(walls: Geometries) -> tuple[Floats, Floats, Ints]:
    """With each footprint on the left of its edges, and each line in a direction that its drawing does not affect."""
    is_footprint = shapely.get_dimensions(walls) == 2
    rings = shapely.get_rings(shapely.orient_polygons(walls[is_footprint]))
    lines = np.concatenate([shapely.normalize(walls[~is_footprint]), rings])
    xy, line = shapely.get_coordinates(lines, return_index=True)
    starts = np.flatnonzero((line[1:] == line[:-1]) & (xy[1:] != xy[:-1]).any(axis=1))
    return xy[starts], xy[starts + 1], line[starts]


def _right_of(a: Floats, b: Floats) -> Floats:
    return (b - a)[:, ::-1] * [1, -1] / np.hypot(*(b - a).T)[:, None]


def _lying_on(a: Floats, b: Floats, wall_a: Floats, wall_b: Floats) -> tuple[Ints, Ints]:
    """Pairs of a piece from a to b, which may be a point, and a wall that it lies on or shares a stretch with."""
    tree = shapely.STRtree(shapely.linestrings(np.stack([wall_a, wall_b], 1).reshape(-1, 2, 2)))
    piece, wall = tree.query(shapely.box(*(np.minimum(a, b) - ON_WALL_M).T, *(np.maximum(a, b) + ON_WALL_M).T))
    normal, length = _right_of(wall_a[wall], wall_b[wall]), np.hypot(*(wall_b - wall_a)[wall].T)
    ends = np.stack([a[piece], b[piece]]) - wall_a[wall]
    aside, along = (ends * normal).sum(axis=2), (ends * normal[:, ::-1] * [-1, 1]).sum(axis=2)
    shared = np.minimum(along.max(axis=0), length) - np.maximum(along.min(axis=0), 0)
    least = np.where((a == b).all(axis=1)[piece], -ON_WALL_M, 10 * CLEAR_M)
    on = (abs(aside) < ON_WALL_M).all(axis=0) & (shared > least)
    return piece[on], wall[on]
