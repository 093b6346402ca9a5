"""Moves what was snapped onto a wall just clear of it, since rounding would otherwise decide its side."""

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.inputs.geometry.lines import vertices
from gridcalc.scene.edges import alongside, directions, edges_of, lengths_m, right_of
from gridcalc.scene.site import Buildings, Site

ON_WALL_M = 0.001
CLEAR_M = 0.005
ACTION = f"moved {CLEAR_M * 1000:g} mm clear of it: out of a building, or to one side of a barrier"
INSIDE_M = 0.1 + 1e-6  # no deeper than this in a wall is rounding
INSIDE_KIND, INSIDE_ACTION = "just inside a wall", f"moved to {CLEAR_M * 1000:g} mm outside it"
ALONG_DEGREES = 25.0  # rounding turns a short line, such as a door's, this far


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
    edges, _ = _edges(walls[near])
    piece, wall = _lying_on(a, b, edges)
    outwards = right_of(edges[wall])
    if among_themselves:
        edges, owner = _edges(shapes)
        rank = np.argsort(np.argsort(shapely.to_wkb(shapely.normalize(shapes))))
        other, wall = _lying_on(a, b, edges)
        gives_way = rank[row[first[other]]] > rank[owner[wall]]
        piece = np.concatenate([piece, other[gives_way]])
        outwards = np.concatenate([outwards, right_of(edges[wall])[gives_way]])
    shift = np.zeros((len(xyz), 2))
    for end in (first, last):
        np.add.at(shift, end[piece], outwards)
    length = np.hypot(*shift.T)
    shifted = length > 0.1  # the two sides of a party wall cancel
    xyz[shifted, :2] += CLEAR_M * shift[shifted] / length[shifted, None]
    moved, shapes = np.bincount(row, shifted, len(shapes)) > 0, shapes.copy()
    shapes[moved] = shapely.set_coordinates(shapes[moved], xyz[moved[row]])
    return shapes, moved


def out_of_buildings(shapes: Geometries, height_m: Floats, site: Site) -> tuple[Geometries, Bools]:
    """Points just inside a wall, and lines just inside along one, moved to its outside; and which were moved.

    A shape without z lies `height_m` above the ground. What lies above the roof stays.
    """
    before, shapes = shapes, shapes.copy()
    is_point, is_line = (shapely.get_dimensions(shapes) == dimension for dimension in (0, 1))
    shapes[is_point] = _points_out(shapes[is_point], height_m[is_point], site)
    for _ in range(2):  # a vertex in a corner has two walls to leave
        shapes[is_line] = _lines_out(shapes[is_line], height_m[is_line], site)
    return shapes, ~shapely.equals_exact(shapes, before, 0)


def _walls_round(shapes: Geometries, buildings: Buildings) -> tuple[Floats, Floats, Floats]:
    """The edges of the buildings that the shapes meet, each with its roof and how deep a shape may lie in it."""
    met = buildings.take(np.unique(buildings.tree.query(shapes, "dwithin", ON_WALL_M)[1]))
    edges, owner = edges_of(met.geometry)
    return edges, met.roof_m[owner], INSIDE_M + (np.zeros(len(met)) if met.moved_m is None else met.moved_m)[owner]


def _altitudes_m(xyz: Floats, height_m: Floats, site: Site) -> Floats:
    return np.where(np.isnan(xyz[:, 2]), site.ground_altitude_m(xyz[:, 0], xyz[:, 1]) + height_m, xyz[:, 2])


def _is_indoors(xy: Floats, altitude_m: Floats, buildings: Buildings) -> Bools:
    point, building = buildings.tree.query(shapely.points(xy), "dwithin", ON_WALL_M)
    return np.isin(np.arange(len(xy)), point[altitude_m[point] < buildings.roof_m[building]])


def _points_out(points: Geometries, height_m: Floats, site: Site) -> Geometries:
    """Each by the shortest way that ends in the open air."""
    edges, _, deepest_m = _walls_round(points, site.buildings)
    if not len(edges):
        return points
    xyz, _ = vertices(points)
    point, wall = shapely.STRtree(shapely.linestrings(edges)).query(points, "dwithin", deepest_m.max())
    place, own, altitude_m = xyz[point, :2], edges[wall], _altitudes_m(xyz[point], height_m[point], site)
    along_m = np.vecdot(place - own[:, 0], directions(own)).clip(0, lengths_m(own))
    way = own[:, 0] + along_m[:, None] * directions(own) - place
    depth_m = np.hypot(*way.T)[:, None]
    outside = place + way + CLEAR_M * np.where(depth_m > ON_WALL_M, way / depth_m.clip(ON_WALL_M), right_of(own))
    fits = (depth_m[:, 0] <= deepest_m[wall]) & _is_indoors(place, altitude_m, site.buildings)
    ways = np.flatnonzero(fits & ~_is_indoors(outside, altitude_m, site.buildings))
    ways = ways[np.lexsort([*outside[ways].T, depth_m[ways, 0].round(6), point[ways]])]
    ways = ways[np.unique(point[ways], return_index=True)[1]]
    xyz[point[ways], :2] = outside[ways]
    return shapely.set_coordinates(points.copy(), xyz)


def _lines_out(lines: Geometries, height_m: Floats, site: Site) -> Geometries:
    edges, roof_m, deepest_m = _walls_round(lines, site.buildings)
    if not len(edges):
        return lines
    xyz, line = vertices(lines)
    starts = np.flatnonzero((np.diff(line) == 0) & np.diff(xyz[:, :2], axis=0).any(axis=1))
    beside = alongside(edges, np.stack([xyz[starts, :2], xyz[starts + 1, :2]], 1), deepest_m.max(), ALONG_DEGREES)
    shared_m, start = beside.shared_m(), starts[beside.other]
    aside_m = beside.aside_at(shared_m)
    is_inside = (aside_m.min(axis=1) < -ON_WALL_M) & (np.abs(aside_m).max(axis=1) <= deepest_m[beside.one])
    is_inside &= np.diff(shared_m)[:, 0] > 10 * CLEAR_M
    is_inside &= _altitudes_m(xyz[start], height_m[line[start]], site) < roof_m[beside.one]
    vertex = np.r_[start[is_inside], start[is_inside] + 1]
    wall, out_m = (np.tile(column[is_inside], 2) for column in (beside.one, CLEAR_M - aside_m.min(axis=1)))
    order = np.lexsort([-out_m, vertex])
    farthest = order[np.unique(vertex[order], return_index=True)[1]]
    xyz[vertex[farthest], :2] += right_of(edges[wall[farthest]]) * out_m[farthest, None]
    return shapely.set_coordinates(lines.copy(), xyz)


def _edges(walls: Geometries) -> tuple[Floats, Ints]:
    """Each line runs in a direction that its drawing does not affect."""
    return edges_of(np.where(shapely.get_dimensions(walls) == 2, walls, shapely.normalize(walls)))


def _lying_on(a: Floats, b: Floats, edges: Floats) -> tuple[Ints, Ints]:
    """Pairs of a piece from a to b, which may be a point, and a wall that it lies on or shares a stretch with."""
    tree = shapely.STRtree(shapely.linestrings(edges))
    piece, wall = tree.query(shapely.box(*(np.minimum(a, b) - ON_WALL_M).T, *(np.maximum(a, b) + ON_WALL_M).T))
    normal, length = right_of(edges[wall]), lengths_m(edges[wall])
    ends = np.stack([a[piece], b[piece]]) - edges[wall, 0]
    aside, along = (ends * normal).sum(axis=2), (ends * normal[:, ::-1] * [-1, 1]).sum(axis=2)
    shared = np.minimum(along.max(axis=0), length) - np.maximum(along.min(axis=0), 0)
    least = np.where((a == b).all(axis=1)[piece], -ON_WALL_M, 10 * CLEAR_M)
    on = (abs(aside) < ON_WALL_M).all(axis=0) & (shared > least)
    return piece[on], wall[on]
