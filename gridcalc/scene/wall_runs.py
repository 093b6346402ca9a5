"""Walls that are one to a sound wave, though drawn in segments: a gentle curve, or the fronts of a terrace."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridcalc.arrays import Floats, Ints, Table, row_type
from gridcalc.scene.edges import Alongside, alongside
from gridcalc.scene.profiles import NONE
from gridcalc.scene.segments import FACADE, ends_of

GAP_M, SET_BACK_M = 0.1, 0.5  # by which a wall may start beyond the end of the one that it continues, and beside it
BEND_DEGREES = 25.0  # at a joint, and away from the place of a reflection
BEND_COS = math.cos(math.radians(BEND_DEGREES))
UNLIKE = 4.0  # a wall that reflects this many times more or less is another
TOUCHING_M = 0.005
DOUBLINGS = 6  # `width` follows a run over 64 segments to each side

# Beyond one end of a wall, `wall` goes on from `along` metres towards its own `end`: 0 for a, and 1 for b.
ONWARD = row_type(f8="along", i4="wall end")
# Between these distances along a wall, a neighbour stands against it up to the altitude `top`.
COVER = row_type(f8="start stop top")


class WallRuns(NamedTuple):
    onward: Table  # (wall, end)
    covers: Table
    first_cover: Ints  # by wall, and one more


def join_walls(walls: Table) -> WallRuns:
    """Also sets each wall's `run` and `width`."""
    ends = ends_of(walls)
    beside = alongside(ends, ends, SET_BACK_M, BEND_DEGREES)
    beside = beside.take(beside.one != beside.other)
    is_facade = walls["kind"] == FACADE
    back_to_back = is_facade[beside.one] & is_facade[beside.other] & beside.is_opposed
    onward = _onward(walls, beside.take(~back_to_back))

    wall, end = np.nonzero(onward["wall"] != NONE)
    following = onward[wall, end]
    links = coo_array((np.ones(len(wall), bool), (wall, following["wall"])), shape=(len(walls), len(walls)))
    walls["run"] = connected_components(links, directed=False)[1]
    # One more entry stands for an open end, and leads to itself.
    reach_m, then = np.zeros(onward.size + 1), np.full(onward.size + 1, onward.size)
    reach_m[2 * wall + end] = np.abs(walls["length"][following["wall"]] * following["end"] - following["along"])
    then[2 * wall + end] = 2 * following["wall"] + following["end"]
    for _ in range(DOUBLINGS):
        reach_m, then = reach_m + reach_m[then], then[then]
    walls["width"] = walls["length"] + reach_m[:-1:2] + reach_m[1::2]
    return WallRuns(onward, *_covers(walls, beside.take(back_to_back)))


def _onward(walls: Table, beside: Alongside) -> Table:
    """At each end, the nearest and straightest of the walls that lead on from there."""
    onward = np.zeros((len(walls), 2), ONWARD)
    onward["wall"] = NONE
    own, other = walls["value"][beside.one], walls["value"][beside.other]
    beside = beside.take((own <= UNLIKE * other) & (other <= UNLIKE * own))
    for end, outwards in enumerate((-1, 1)):
        past_m = (beside.along_m - end * beside.length_m[:, None]) * outwards
        leads_on = (np.minimum(*past_m.T) < GAP_M) & (np.maximum(*past_m.T) > TOUCHING_M)
        near, (from_m, to_m) = beside.take(leads_on), past_m[leads_on].T
        share = (from_m / (from_m - to_m)).clip(0, 1)
        aside_m, length_m = np.diff(near.aside_m)[:, 0], walls["length"][near.other]
        off_m = np.abs(near.aside_m[:, 0] + share * aside_m)
        order = np.lexsort([near.other, (np.abs(aside_m) / length_m).round(6), off_m.round(3), near.one])
        order = order[off_m[order] < SET_BACK_M]
        best = order[np.diff(near.one[order], prepend=NONE) != 0]
        for name, values in (("wall", near.other), ("end", to_m > from_m), ("along", share * length_m)):
            onward[name][near.one[best], end] = values[best]
    return onward


def _covers(walls: Table, beside: Alongside) -> tuple[Table, Ints]:
    shared_m = beside.shared_m()
    touches = (np.diff(shared_m)[:, 0] > TOUCHING_M) & (np.abs(beside.aside_at(shared_m)).max(axis=1) < TOUCHING_M)
    pairs = np.flatnonzero(touches)[np.argsort(beside.one[touches], kind="stable")]
    covers = np.zeros(len(pairs), COVER)
    covers["start"], covers["stop"] = shared_m[pairs].T
    covers["top"] = walls["az"][beside.other[pairs]]
    return covers, np.searchsorted(beside.one[pairs], np.arange(len(walls) + 1))


def runs_at(walls: Table, x: Floats, y: Floats) -> Ints:
    """The run of the façade that each place lies on. NONE where there is none, or no place."""
    run, known = np.full(len(x), NONE), np.flatnonzero(~np.isnan(x))
    if len(known):
        is_near = walls["kind"] == FACADE
        for axis, values in (("x", x[known]), ("y", y[known])):
            a, b = walls[f"a{axis}"], walls[f"b{axis}"]
            is_near &= (np.maximum(a, b) > values.min() - GAP_M) & (np.minimum(a, b) < values.max() + GAP_M)
        tree = shapely.STRtree(shapely.linestrings(ends_of(walls[is_near])))
        place, wall = tree.query_nearest(shapely.points(x[known], y[known]), GAP_M, all_matches=False)
        run[known[place]] = walls["run"][is_near][wall]
    return run
