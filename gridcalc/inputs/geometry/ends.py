"""The ends of lines, and which of them face each other."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridcalc.arrays import Bools, Floats, Geometries
from gridcalc.inputs.geometry.lines import vertices

GAP_M = 0.05  # ends this close meet
SQUARE_COS = -1e-6  # the sharpest turn at a junction
FACING_COS = np.cos(np.radians(30))  # the sharpest turn across a break
BREAK_ASIDE_M, BREAK_SLANT = 10.0, 0.1  # how far out of line its two ends may lie: this, and a share of its length
OPEN = -1  # in place of an end that continues another


class Ends(NamedTuple):
    """Two for each line: 2 row for its start, and 2 row + 1 for its finish."""

    tip: Floats
    inward: Floats  # a unit vector
    usable: Bools  # a stub's direction means nothing


class Step(NamedTuple):
    """From one end to another that faces it."""

    one: int
    other: int
    along_m: float  # the length of route between them
    is_abreast: bool  # they meet, or lie side by side


def ends_of(lines: Geometries, shortest_m: float) -> Ends:
    xyz, line = vertices(shapely.remove_repeated_points(lines))
    first = np.searchsorted(line, np.arange(len(lines)))
    last = np.r_[first[1:], len(line)] - 1
    tip = xyz[np.column_stack([first, last]).ravel(), :2]
    inward = xyz[np.column_stack([first + 1, last - 1]).ravel(), :2] - tip
    inward /= np.maximum(np.hypot(*inward.T), 1e-300)[:, None]
    return Ends(tip, inward, np.repeat(shapely.length(lines) > shortest_m, 2))


def steps_between(ends: Ends, these: Bools, those: Bools, longest_m: float) -> list[Step]:
    """The nearest first, and of those the straightest."""
    ones, others = (np.flatnonzero(chosen & ends.usable) for chosen in (these, those))
    trees = KDTree(ends.tip[ones]), KDTree(ends.tip[others])
    near = KDTree.sparse_distance_matrix(*trees, longest_m + BREAK_ASIDE_M, output_type="ndarray")
    one, other = ones[near["i"]], others[near["j"]]
    ahead = -np.vecdot(ends.inward[one], ends.inward[other])
    faces = ahead > np.where(near["v"] <= GAP_M, SQUARE_COS, FACING_COS)
    one, other, ahead = one[faces], other[faces], ahead[faces]
    step, heading = ends.tip[other] - ends.tip[one], ends.inward[other] - ends.inward[one]
    heading /= np.hypot(*heading.T)[:, None]
    along, aside = np.vecdot(step, heading), abs(step[:, 0] * heading[:, 1] - step[:, 1] * heading[:, 0])
    # Lines that are set off from a bend overlap a little, but not by more than they lie apart. An overlap counts as
    # no length, or the train would be on both lines at once.
    fits = (along >= -aside - GAP_M) & (along <= longest_m) & (aside <= BREAK_ASIDE_M + BREAK_SLANT * along)
    order = np.lexsort([other, one, -ahead.round(7), np.hypot(along, aside).round(4)])
    columns = one, other, along.clip(0), along <= aside + GAP_M
    return list(map(Step, *(column[order[fits[order]]].tolist() for column in columns)))
