"""Short routes across the places where a line branches, since a through route can take only one of the branches."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import shapely

from gridcalc.arrays import Floats, Geometries, Ints
from gridcalc.inputs.geometry.ends import (
    BREAK_ASIDE_M,
    FACING_COS,
    GAP_M,
    OPEN,
    SQUARE_COS,
    Step,
    ends_of,
    meet_another,
    steps_between,
)
from gridcalc.inputs.geometry.routes import Routes
from gridcalc.scene.edges import directions, edges_of, lengths_m

LOOP = 0.7  # a line whose ends lie nearer together than this share of its length
MOST_ON_A_LINE = 16  # bounds the cost in a yard

Onward = list[tuple[int, float]]  # for each end: the end that continues it, and the length of route between them


def turnout_routes(routes: Routes, train_m: float) -> Iterator[tuple[Ints, Routes]]:
    """One wherever a route ends and a train could go on, reaching a train's length to both sides. With its rows."""
    rows = np.concatenate(routes.rows)  # an order that does not depend on the input's
    lines, break_m = routes.lines[rows], routes.break_m[rows]
    is_last = np.isin(rows, [own[-1] for own in routes.rows])
    onward: Onward = [(OPEN, 0.0)] * (2 * len(rows))
    for row in np.flatnonzero(~is_last).tolist():
        onward[2 * row + 1], onward[2 * row + 2] = (2 * row + 2, break_m[row]), (2 * row + 1, break_m[row])

    is_open, meets_none = np.array([(other == OPEN, other == OPEN or m > 0) for other, m in onward]).T
    branches = []
    for step in steps_between(ends_of(lines, GAP_M), is_open, np.ones_like(is_open), train_m):
        if onward[step.one][0] == OPEN and (step.is_abreast or meets_none[step.other]):
            onward[step.one] = step.other, step.along_m
            branches.append(step)

    length_m, seen = shapely.length(lines), set()
    uses: Counter[int] = Counter()
    for step in branches:
        behind, ahead = _follow(step, onward, length_m, train_m, uses)
        entry = np.array([end ^ 1 for end, _ in behind[::-1]] + [end for end, _ in ahead], np.int64)
        if behind and ahead and (own := frozenset((entry // 2).tolist())) not in seen:
            seen.add(own)
            uses.update(own)
            turned = np.where(entry % 2, shapely.reverse(lines[entry // 2]), lines[entry // 2])
            after_m = [before_m for _, before_m in (*behind[:0:-1], *ahead)]
            yield rows[entry // 2], Routes(turned, [np.arange(len(entry))], np.array([*after_m, 0.0]))


def _follow(step: Step, onward: Onward, length_m: Floats, wanted_m: float, uses: Counter[int]) -> list[Onward]:
    """Behind a step and ahead of it: the end by which each line is entered, and the break before it.

    The two sides grow in turn, so that each gets half of a small ring.
    """
    entered: list[Onward] = [[], []]
    following, gone_m, taken = [(step.one, 0.0), (step.other, step.along_m)], [0.0, 0.0], set()
    while min(gone_m) < wanted_m:
        side = int(gone_m[1] < gone_m[0])
        end, before_m = following[side]
        if end == OPEN or end // 2 in taken or uses[end // 2] >= MOST_ON_A_LINE:
            gone_m[side] = np.inf
            continue
        entered[side].append((end, before_m))
        taken.add(end // 2)
        gone_m[side] += before_m + length_m[end // 2]
        following[side] = onward[end ^ 1]
    return entered


def turnout_places(lines: Geometries, train_m: float) -> tuple[Ints, Floats]:
    """Rows and distances along them at which lines must be cut, since a train changes lines only at their ends.

    That is abreast of an end that meets no other, and halfway round a loop.
    """
    ends, length_m = ends_of(lines, GAP_M), shapely.length(lines)
    loops = np.flatnonzero(np.hypot(*(ends.tip[::2] - ends.tip[1::2]).T) < np.minimum(2 * train_m, LOOP * length_m))
    loose = np.flatnonzero(ends.usable & ~meet_another(ends))
    edges, line = edges_of(lines)
    before_m = np.cumsum(lengths_m(edges)) - lengths_m(edges)
    before_m -= before_m[np.searchsorted(line, line)]
    tree = shapely.STRtree(shapely.linestrings(edges))
    end, edge = tree.query(shapely.points(ends.tip[loose]), "dwithin", BREAK_ASIDE_M)
    end, heading = loose[end], directions(edges[edge])
    along_m = np.vecdot(ends.tip[end] - edges[edge, 0], heading).clip(0, lengths_m(edges[edge]))
    apart_m = np.hypot(*(edges[edge, 0] + along_m[:, None] * heading - ends.tip[end]).T)
    at_m = before_m[edge] + along_m
    is_itself = (line[edge] == end // 2) & (np.abs(at_m - end % 2 * length_m[end // 2]) < 2 * BREAK_ASIDE_M)
    goes_on = np.abs(np.vecdot(heading, ends.inward[end])) > np.where(apart_m <= GAP_M, SQUARE_COS, FACING_COS)
    order = np.flatnonzero(goes_on & ~is_itself)
    order = order[np.lexsort([apart_m[order], line[edge[order]], end[order]])]
    nearest = order[np.unique(np.column_stack([end, line[edge]])[order], axis=0, return_index=True)[1]]
    return np.r_[loops, line[edge[nearest]]], np.r_[length_m[loops] / 2, at_m[nearest]]
