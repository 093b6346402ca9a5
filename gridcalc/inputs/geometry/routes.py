"""Lines that meet end to end, joined into routes."""

import hashlib
import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridcalc.arrays import Bools, Floats, Geometries, Ints, place_in_group
from gridcalc.inputs.geometry.clean import shape_keys
from gridcalc.inputs.geometry.ends import GAP_M, OPEN, SQUARE_COS, Ends, ends_of, steps_between
from gridcalc.inputs.geometry.lines import vertices
from gridcalc.inputs.geometry.overlaps import linked_groups, members

HAIRPIN_COS = np.cos(np.radians(170))  # a line that doubles back lies on the other, and does not continue it
MAX_BRANCHES = 200


class Routes(NamedTuple):
    lines: Geometries  # each turned into its route's direction
    rows: list[Ints]  # of each route, in order
    break_m: Floats  # the length of route that is missing after each line

    def chainage_m(self) -> Floats:
        """Of each line's first vertex."""
        chainage, length = np.zeros(len(self.lines)), shapely.length(self.lines) + self.break_m
        for rows in self.rows:
            chainage[rows[1:]] = np.cumsum(length[rows[:-1]])
        return chainage

    def numbers(self) -> Ints:
        """Of each line's route."""
        number = np.zeros(len(self.lines), np.int64)
        for route, rows in enumerate(self.rows):
            number[rows] = route
        return number

    def lengths_m(self) -> Floats:
        """By route."""
        last = [rows[-1] for rows in self.rows]
        return self.chainage_m()[last] + shapely.length(self.lines[last])

    def tips(self) -> Floats:
        """The x and y of each route's start, and then of its finish."""
        ends = [shapely.get_point(self.lines[[rows[end] for rows in self.rows]], end) for end in (0, -1)]
        return shapely.get_coordinates(np.column_stack(ends).ravel())

    def are_turned(self, drawn: Geometries) -> Bools:
        """The lines that run against the direction in which they were drawn."""
        return ~shapely.equals_exact(self.lines, drawn, 0)

    def keys(self, twins: Counter[bytes]) -> Ints:
        """For each line, a number that follows from its route's own coordinates. `twins` keeps equal routes apart."""
        keys, wkb = np.zeros(len(self.lines), np.int64), shapely.to_wkb(self.lines)
        for rows in self.rows:
            digest = hashlib.sha256(b"".join(wkb[rows])).digest()[:7]
            keys[rows] = int.from_bytes(digest) + twins[digest]
            twins[digest] += 1
        return keys


def find_routes(lines: Geometries, group: Ints | None = None, gap_m: float = GAP_M, break_m: float = 0) -> Routes:
    """Whatever the lines' order and direction. At a junction the straightest pair continues. Groups stay apart.

    Ends that are left over are joined, whatever their group, if they face each other within `break_m`.
    """
    if not len(lines):
        return Routes(lines, [], np.zeros(0))
    order = np.argsort(shape_keys(lines), kind="stable")
    canonical = shapely.normalize(lines[order])
    ends = ends_of(canonical, gap_m)
    partner = _pair_ends(ends, np.zeros(len(lines)) if group is None else group[order], gap_m).tolist()
    beyond_m, is_open = np.zeros(len(partner)), np.equal(partner, OPEN)
    for one, other, length_m, _ in steps_between(ends, is_open, is_open, break_m) if break_m else ():
        if partner[one] == partner[other] == OPEN:
            partner[one], partner[other], beyond_m[[one, other]] = other, one, length_m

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
    turned, missing_m = np.empty(len(lines), object), np.empty(len(lines))
    turned[order] = np.where(backwards, shapely.reverse(canonical), canonical)
    missing_m[order] = np.where(backwards, beyond_m[::2], beyond_m[1::2])
    return Routes(turned, routes, missing_m)


def _pair_ends(all_ends: Ends, group: np.ndarray, gap_m: float) -> Ints:
    """For each end, the end that continues it."""
    tip, inward, ends = all_ends.tip, all_ends.inward, np.flatnonzero(all_ends.usable)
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
                HAIRPIN_COS if len(here) == 2 else SQUARE_COS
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
    vertex = first[rows][owner] + place_in_group(owner)
    moved = xyz[vertex]
    moved[:, :2] += mitre[vertex, ::-1] * (-1, 1) * offset_m[owner, None]
    result = shapely.linestrings(moved, indices=owner)
    flat: Bools = ~shapely.has_z(lines[rows])
    result[flat] = shapely.force_2d(result[flat])
    return result
