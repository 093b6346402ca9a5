"""The ends of lines, and which of them face each other."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.inputs.geometry.clean import SPECK_M
from gridcalc.inputs.geometry.lines import between, vertices

GAP_M = 0.05  # ends this close meet
SQUARE_COS = -1e-6  # the sharpest turn at a junction
FACING_COS = np.cos(np.radians(30))  # the sharpest turn across a break
BREAK_ASIDE_M, BREAK_SLANT = 10.0, 0.1  # how far out of line its two ends may lie: this, and a share of its length
BEND_OVERLAP = 0.3  # over how far apart they lie, at the sharpest turn across a break
LONGEST_OVERSHOOT_M, OVERSHOOT_SHARE, OVERSHOOT_ASIDE_M = 5.0, 0.25, 0.5  # the share is of either line's length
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


def _facing(ends: Ends, these: Bools, those: Bools, within_m: float) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Pairs of ends, the cosine of the turn between them, and how far the second lies ahead and aside."""
    ones, others = (np.flatnonzero(chosen & ends.usable) for chosen in (these, those))
    trees = KDTree(ends.tip[ones]), KDTree(ends.tip[others])
    near = KDTree.sparse_distance_matrix(*trees, within_m, output_type="ndarray")
    one, other = ones[near["i"]], others[near["j"]]
    ahead = -np.vecdot(ends.inward[one], ends.inward[other])
    faces = ahead > np.where(near["v"] <= GAP_M, SQUARE_COS, FACING_COS)
    one, other, ahead = one[faces], other[faces], ahead[faces]
    step, heading = ends.tip[other] - ends.tip[one], ends.inward[other] - ends.inward[one]
    heading /= np.hypot(*heading.T)[:, None]
    return one, other, ahead, np.vecdot(step, heading), abs(step[:, 0] * heading[:, 1] - step[:, 1] * heading[:, 0])


def meet_another(ends: Ends) -> Bools:
    return np.isin(np.arange(len(ends.tip)), _facing(ends, ends.usable, ends.usable, GAP_M)[0])


def without_overshoots(lines: Geometries) -> tuple[Geometries, Bools]:
    """Lines that were meant to meet end to end, but overlap, each give up half of that. Also returns which did."""
    if not len(lines):
        return lines, np.zeros(0, bool)
    ends, length_m = ends_of(lines, GAP_M), shapely.length(lines)
    is_loose = ends.usable & ~meet_another(ends)
    one, other, _, along, aside = _facing(ends, is_loose, is_loose, LONGEST_OVERSHOOT_M + SPECK_M)
    overlaps = aside < np.minimum(-along, OVERSHOOT_ASIDE_M)
    overlaps &= -along <= OVERSHOOT_SHARE * np.minimum(length_m[one // 2], length_m[other // 2])
    excess_m = np.zeros(len(ends.tip))
    np.maximum.at(excess_m, one[overlaps], -along[overlaps] / 2)
    trimmed = between(lines, np.arange(len(lines)), excess_m[::2], length_m - excess_m[1::2])
    return trimmed, excess_m[::2] + excess_m[1::2] > 0


def steps_between(ends: Ends, these: Bools, those: Bools, longest_m: float) -> list[Step]:
    """The nearest first, and of those the straightest."""
    one, other, ahead, along, aside = _facing(ends, these, those, longest_m + BREAK_ASIDE_M)
    # Lines that are set off from a bend overlap a little. That counts as no length.
    fits = (along >= -BEND_OVERLAP * aside - GAP_M) & (along <= longest_m)
    fits &= aside <= BREAK_ASIDE_M + BREAK_SLANT * along
    order = np.lexsort([other, one, -ahead.round(7), np.hypot(along, aside).round(4)])
    columns = one, other, along.clip(0), along <= aside + GAP_M
    return list(map(Step, *(column[order[fits[order]]].tolist() for column in columns)))
