"""A Delaunay triangulation that keeps break lines, and that the points' order and bearing have no say in."""

import math
from collections import deque

import numpy as np
import shapely
from scipy.spatial import Delaunay

from gridcalc.arrays import Floats, Ints

TIE_RAD = 1e-3  # four points whose opposite angles add up to pi within this lie on one circle
SLIVER = 1e-3  # of height to length


def triangulate(xyz: Floats, breaks: Ints) -> Ints:
    """Anticlockwise triangles. The points are distinct and near the origin; break lines meet only at their ends."""
    triangles = Delaunay(xyz[:, :2]).simplices.astype(np.int64)
    triangles = _peel_slivers(xyz, triangles, np.empty(0, np.int64), 1e-9)
    keys = edge_keys(breaks, len(xyz))
    missing = breaks[~np.isin(keys, edge_keys(sides(triangles), len(xyz)))]
    if len(missing):
        triangles = _insert_breaks(xyz, triangles, missing, set(keys.tolist()))
    return _settle_ties(xyz, _peel_slivers(xyz, triangles, keys, SLIVER), keys)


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


def _peel_slivers(xyz: Floats, triangles: Ints, break_keys: Ints, thinness: float) -> Ints:
    """A straight rim is never quite straight in numbers, and the needles that then line it would stand as cliffs."""
    edges, apex = sides(triangles), np.roll(triangles, -2, axis=1).ravel()
    along, across = (xyz[corner, :2] - xyz[edges[:, 0], :2] for corner in (edges[:, 1], apex))
    length2, reach = (along**2).sum(axis=1), (along * across).sum(axis=1)
    thin = (_cross(along, across) < thinness * length2) & (reach > 0) & (reach < length2)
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


def _insert_breaks(xyz: Floats, triangles: Ints, missing: Ints, break_keys: set[int]) -> Ints:
    """Flips edges until each missing line is one (Sloan's method), within the triangles that those lines touch."""
    tree = shapely.STRtree(shapely.polygons(xyz[triangles, :2]))
    touched = np.unique(tree.query(shapely.linestrings(xyz[missing, :2]), "intersects")[1])
    patch = _Patch(xyz, triangles[touched], break_keys)
    for start, end in missing.tolist():
        patch.insert(start, end)
    return np.concatenate([np.delete(triangles, touched, axis=0), patch.triangles()])


class _Patch:
    def __init__(self, xyz: Floats, triangles: Ints, break_keys: set[int]) -> None:
        self.xy, self.break_keys = xyz[:, :2].tolist(), break_keys
        self.apex: dict[int, dict[int, int]] = {}  # [a][b] is the corner to the left of the edge from a to b
        for a, b, c in triangles.tolist():
            self._add(a, b, c)

    def _add(self, a: int, b: int, c: int) -> None:
        for start, end, apex in ((a, b, c), (b, c, a), (c, a, b)):
            self.apex.setdefault(start, {})[end] = apex

    def triangles(self) -> Ints:
        return np.array([(a, b, c) for a, fan in self.apex.items() for b, c in fan.items() if a < min(b, c)], np.int64)

    def _turn(self, a: int, b: int, c: int) -> float:
        (ax, ay), (bx, by), (cx, cy) = self.xy[a], self.xy[b], self.xy[c]
        turn = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        return turn if abs(turn) > 1e-8 * (abs(bx - ax) + abs(by - ay) + abs(cx - ax) + abs(cy - ay)) else 0.0

    def _flip(self, a: int, b: int) -> tuple[int, int] | None:
        c, d = self.apex[a][b], self.apex[b][a]
        if self._turn(a, d, c) <= 0 or self._turn(b, c, d) <= 0:
            return None
        del self.apex[a][b], self.apex[b][a]
        self._add(a, d, c)
        self._add(b, c, d)
        return c, d

    def _is_fixed(self, a: int, b: int) -> bool:
        is_inner = b in self.apex[a] and a in self.apex[b]
        return not is_inner or min(a, b) * len(self.xy) + max(a, b) in self.break_keys

    def _crossed_by(self, start: int, end: int) -> deque[tuple[int, int]]:
        """Empty if the line is there already, or cannot be."""
        fan = self.apex.get(start, {}).items()
        edge = next(((a, b) for a, b in fan if self._turn(start, end, a) < 0 < self._turn(start, end, b)), None)
        crossed: deque[tuple[int, int]] = deque()
        while edge and not self._is_fixed(*edge):
            crossed.append(edge)
            right, left = edge
            beyond = self.apex[left][right]
            if beyond == end:
                return crossed
            turn = self._turn(start, end, beyond)
            edge = None if turn == 0 else (right, beyond) if turn > 0 else (beyond, left)
        return deque()

    def insert(self, start: int, end: int) -> None:
        crossed, made, refused = self._crossed_by(start, end), [], 0
        while len(crossed) > refused:
            edge = crossed.popleft()
            new = self._flip(*edge)
            refused = 0 if new else refused + 1
            if new and self._turn(start, end, new[0]) * self._turn(start, end, new[1]) >= 0:
                made.append(new)
            else:
                crossed.append(new or edge)
        while made:
            a, b = made.pop()
            if not self._is_fixed(a, b) and self._breaks_delaunay(a, b) and (new := self._flip(a, b)):
                made.extend((corner, apex) for corner in (a, b) for apex in new)

    def _breaks_delaunay(self, a: int, b: int) -> bool:
        (ax, ay), (bx, by) = self.xy[a], self.xy[b]
        angles = 0.0
        for x, y in (self.xy[self.apex[a][b]], self.xy[self.apex[b][a]]):
            angles += math.atan2(
                abs((ax - x) * (by - y) - (ay - y) * (bx - x)), (ax - x) * (bx - x) + (ay - y) * (by - y)
            )
        return angles > math.pi + 1e-7
