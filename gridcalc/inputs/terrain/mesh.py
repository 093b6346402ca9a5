"""A Delaunay triangulation that keeps break lines, and that the points' order and bearing have no say in."""

from collections import deque

import numpy as np
import pythoncdt as cdt
import shapely

from gridcalc.arrays import Floats, Ints

TIE_RAD = 1e-3  # four points whose opposite angles add up to pi within this lie on one circle
SLIVER = 1e-3  # of height to length


def triangulate(xyz: Floats, breaks: Ints) -> Ints:
    """Anticlockwise triangles. The points are distinct and near the origin; break lines meet only at their ends."""
    if len(xyz) < 3:
        return np.empty((0, 3), np.int64)
    keys = edge_keys(breaks, len(xyz))
    return _settle_ties(xyz, _peel_slivers(xyz, _constrained_delaunay(xyz[:, :2], breaks), keys), keys)


def _constrained_delaunay(xy: Floats, breaks: Ints) -> Ints:
    """Of two lines that still graze each other, the later is left out."""
    lines = shapely.linestrings(xy[breaks])
    one, other = shapely.STRtree(lines).query(lines, "crosses")
    # The library leaves out flat triangles on the rim, unless it is given the hull. The third axis names the point.
    hull = shapely.convex_hull(shapely.linestrings(*xy.T, np.arange(len(xy))))
    corners = shapely.get_coordinates(hull, include_z=True)[:, 2]
    edges = np.r_[np.delete(breaks, one[one > other], axis=0), np.column_stack([corners[:-1], corners[1:]])]
    mesh = cdt.Triangulation(cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0)
    mesh.insert_vertices(np.ascontiguousarray(xy))  # type: ignore[call-overload]
    mesh.insert_edges(edges.astype(np.uintc))
    mesh.erase_super_triangle()
    return mesh.triangles_array()["vertices"].astype(np.int64)


def sides(triangles: Ints) -> Ints:
    """(3 triangle + k, 2): the side from corner k to the next."""
    return np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1).reshape(-1, 2)


def edge_keys(edges: Ints, points: int) -> Ints:
    return edges.min(axis=1) * points + edges.max(axis=1)


def twin_sides(triangles: Ints, points: int) -> Ints:
    """For each side, the same edge in the neighbouring triangle, or -1 on the rim."""
    keys = edge_keys(sides(triangles), points)
    order = np.argsort(keys)
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    twin = np.full(len(keys), -1)
    twin[order[same]], twin[order[same + 1]] = order[same + 1], order[same]
    return twin


def _cross(u: Floats, v: Floats) -> Floats:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def _angle(at: Floats, first: Floats, second: Floats) -> Floats:
    u, v = (first - at)[..., :2], (second - at)[..., :2]
    return np.arctan2(np.abs(_cross(u, v)), (u * v).sum(axis=-1))


def _peel_slivers(xyz: Floats, triangles: Ints, break_keys: Ints) -> Ints:
    """A straight rim is never quite straight in numbers, and the needles that then line it would stand as cliffs."""
    edges, apex = sides(triangles), np.roll(triangles, -2, axis=1).ravel()
    along, across = (xyz[corner, :2] - xyz[edges[:, 0], :2] for corner in (edges[:, 1], apex))
    length2, reach = (along**2).sum(axis=1), (along * across).sum(axis=1)
    thin = (_cross(along, across) < SLIVER * length2) & (reach > 0) & (reach < length2)
    thin &= ~np.isin(edge_keys(edges, len(xyz)), break_keys)
    twin = twin_sides(triangles, len(xyz))
    on_rim = np.isin(np.arange(len(xyz)), edges[twin < 0])
    kept = np.ones(len(triangles), bool)
    queue = deque(np.flatnonzero(thin & (twin < 0)).tolist())
    while queue:
        side = queue.popleft()
        triangle = side // 3
        inner = [twin[other] for other in range(3 * triangle, 3 * triangle + 3) if other != side]
        if kept[triangle] and not on_rim[apex[side]]:
            kept[triangle], on_rim[apex[side]] = False, True
            queue.extend(other for other in inner if other >= 0 and thin[other])
    return triangles[kept]


def _settle_ties(xyz: Floats, triangles: Ints, break_keys: Ints) -> Ints:
    """Where four points lie on a circle, as in a lattice, both diagonals are Delaunay. Take the lower one."""
    for _ in range(30):
        twin = twin_sides(triangles, len(xyz))
        edges, apex = sides(triangles), np.roll(triangles, -2, axis=1).ravel()
        side = np.flatnonzero((twin > np.arange(len(twin))) & ~np.isin(edge_keys(edges, len(xyz)), break_keys))
        quad = np.column_stack([edges[side], apex[side], apex[twin[side]]])
        a, b, c, d = np.moveaxis(xyz[quad], 1, 0)
        tied = np.abs(_angle(c, a, b) + _angle(d, a, b) - np.pi) < TIE_RAD
        area = _cross(b - a, c - a) + _cross(d - a, b - a)
        convex = np.minimum(_cross(d - a, c - a), _cross(c - b, d - b)) > SLIVER * area
        rise_m = (np.cross(b - a, c - a) * (d - a)).sum(axis=1) / area  # of the other diagonal above this one
        wanted = np.flatnonzero(tied & convex & (rise_m < -1e-6))
        if not len(wanted):
            break
        pair = np.column_stack([side, twin[side]])[wanted] // 3
        claim = np.full(len(triangles), len(wanted))  # a triangle takes part in one flip a round
        np.minimum.at(claim, pair, np.arange(len(wanted))[:, None])
        free = (claim[pair] == np.arange(len(wanted))[:, None]).all(axis=1)
        flipped = quad[wanted[free]]
        triangles[pair[free, 0]], triangles[pair[free, 1]] = flipped[:, [0, 3, 2]], flipped[:, [1, 2, 3]]
    return triangles
