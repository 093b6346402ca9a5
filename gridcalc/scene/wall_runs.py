"""How far a wall goes on beyond each of its segments: along a gentle curve, or across the fronts of a terrace."""

import math

import numpy as np
from scipy.spatial import KDTree

from gridcalc.arrays import Floats, Table
from gridcalc.scene.segments import ends_of

GAP_M = 0.05
STRAIGHT_COS = math.cos(math.radians(10))
DOUBLINGS = 10  # a run is followed over 1,024 segments


def wall_reach(walls: Table) -> Floats:
    """(wall, end): the metres of wall beyond its ends a and b."""
    tips = ends_of(walls).reshape(-1, 2)
    length, ends = np.repeat(walls["length"], 2), np.arange(len(tips))
    inward = (tips[ends ^ 1] - tips) / length[:, None]
    pairs = KDTree(tips).query_pairs(GAP_M, output_type="ndarray")
    one, other = np.vstack([pairs, pairs[:, ::-1]]).T
    straightness = -(inward[one] * inward[other]).sum(axis=1)
    fit = np.flatnonzero((straightness > STRAIGHT_COS) & (one != other ^ 1))
    fit = fit[np.lexsort([other[fit], -straightness[fit], one[fit]])]
    best = fit[np.unique(one[fit], return_index=True)[1]]
    # One more entry stands for the open end, and leads to itself.
    reach, onward = np.zeros(len(tips) + 1), np.full(len(tips) + 1, len(tips))
    reach[one[best]], onward[one[best]] = length[other[best]], other[best] ^ 1
    for _ in range(DOUBLINGS):
        reach, onward = reach + reach[onward], onward[onward]
    return reach[:-1].reshape(-1, 2)
