"""Lines that meet end to end, joined into routes."""

import hashlib
import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.inputs.geometry.clean import shape_keys
from gridcalc.inputs.geometry.lines import vertices
from gridcalc.inputs.geometry.overlaps import linked_groups, members

GAP_M = 0.05  # ends this close meet
HAIRPIN_COS = np.cos(np.radians(170))  # a line that doubles back lies on the other, and does not continue it
MAX_BRANCHES = 200
OPEN = -1


class Routes(NamedTuple):
    lines: Geometries  # each turned into its route's direction
    rows: list[Ints]  # of each route, in order

    def chainage_m(self) -> Floats:
        """Of each line's first vertex."""
        chainage, length = np.zeros(len(self.lines)), shapely.length(self.lines)
        for rows in self.rows:
            chainage[rows[1:]] = np.cumsum(length[rows[:-1]])
        return chainage

    def keys(self) -> Ints:
        """For each line, a number that follows from its route's own coordinates."""
        keys, wkb = np.zeros(len(self.lines), np.int64), shapely.to_wkb(self.lines)
        twins: Counter[bytes] = Counter()
        for rows in self.rows:
            digest = hashlib.sha256(b"".join(wkb[rows])).digest()[:7]
            keys[rows] = int.from_bytes(digest) + twins[digest]
            twins[digest] += 1
        return keys


def find_routes(lines: Geometries, group: Ints | None = None, gap_m: float = GAP_M) -> Routes:
    """Whatever the lines' order and direction. At a junction the straightest pair continues. Groups stay apart."""
    if not len(lines):
        return Routes(lines, [])
    order = np.argsort(shape_keys(lines), kind="stable")
    canonical = shapely.normalize(lines[order])
    partner = _pair_ends(canonical, np.zeros(len(lines)) if group is None else group[order], gap_m).tolist()

    backwards, done = np.zeros((2, len(lines)), bool)
    routes = []
    open_ends = [end for end, other in enumerate(partner) if other == OPEN]
    for end in [*open_ends, *range(0, len(partner), 2)]:  # what the open ends leave over are rings
        rows = []
        while end != OPEN and not done[end // 2]:
            done[end // 2], backwards[end // 2] = True, end % 2
            rows.append(end // 2)
            end = partner[end ^ 1]
        if rows:
            routes.append(order[rows])
    turned = np.empty(len(lines), object)
    turned[order] = np.where(backwards, shapely.reverse(canonical), canonical)
    return Routes(turned, routes)


def _pair_ends(lines: Geometries, group: np.ndarray, gap_m: float) -> Ints:
    """For each end (2 row for a start, 2 row + 1 for a finish), the end that continues it."""
    xyz, line = vertices(shapely.remove_repeated_points(lines))
    first = np.searchsorted(line, np.arange(len(lines)))
    last = np.r_[first[1:], len(line)] - 1
    tip = xyz[np.column_stack([first, last]).ravel(), :2]
    inward = xyz[np.column_stack([first + 1, last - 1]).ravel(), :2] - tip
    inward /= np.maximum(np.hypot(*inward.T), 1e-300)[:, None]

    ends = np.flatnonzero(np.repeat(shapely.length(lines) > gap_m, 2))  # a stub's direction means nothing
    places, place = np.unique(np.column_stack([tip[ends], group[ends // 2]]), axis=0, return_inverse=True)
    node = linked_groups(len(places), KDTree(places).query_pairs(gap_m, output_type="ndarray"))[place.ravel()]
    partner = np.full(len(tip), OPEN)
    for meeting in members(node):
        here = ends[meeting[:MAX_BRANCHES]]
        if len(here) < 2:
            continue
        ahead = np.round(-inward[here] @ inward[here].T, 7)  # cosine of the turn; rounded, so that noise breaks no tie
        for one, other in sorted(itertools.combinations(range(len(here)), 2), key=lambda pair: -ahead[pair]):
            if partner[here[one]] == partner[here[other]] == OPEN and ahead[one, other] > (
                HAIRPIN_COS if len(here) == 2 else -1e-6
            ):
                partner[here[one]], partner[here[other]] = here[other], here[one]
    return partner


def parallel_lines(lines: Geometries, rows: Ints, offset_m: Floats) -> Geometries:
    """Lines beside those of the rows. They are mitred where features meet, so that they still join end to end."""
    routes = find_routes(lines)
    centres = shapely.remove_repeated_points(routes.lines)
    xyz, line = vertices(centres)
    step = np.diff(xyz[:, :2], axis=0)
    step /= np.maximum(np.hypot(*step.T), 1e-300)[:, None]
    is_first, is_last = np.r_[True, np.diff(line) != 0], np.r_[np.diff(line) != 0, True]
    before, after = np.r_[step[:1], step], np.r_[step, step[-1:]]
    before[is_first], after[is_last] = after[is_first], before[is_last]
    first, last = np.flatnonzero(is_first), np.flatnonzero(is_last)
    for route in routes.rows:
        closed = np.hypot(*(xyz[first[route[0]], :2] - xyz[last[route[-1]], :2])) < GAP_M
        one, following = (route, np.roll(route, -1)) if closed else (route[:-1], route[1:])
        after[last[one]], before[first[following]] = after[first[following]], before[last[one]]
    mitre = (before + after) / np.maximum(1 + (before * after).sum(axis=1), 0.5)[:, None]

    counts = (last - first + 1)[rows]
    owner = np.repeat(np.arange(len(rows)), counts)
    vertex = first[rows][owner] + np.arange(len(owner)) - np.searchsorted(owner, owner)
    moved = xyz[vertex]
    moved[:, :2] += mitre[vertex, ::-1] * (-1, 1) * offset_m[owner, None]
    result = shapely.linestrings(moved, indices=owner)
    flat: Bools = ~shapely.has_z(lines[rows])
    result[flat] = shapely.force_2d(result[flat])
    return result
