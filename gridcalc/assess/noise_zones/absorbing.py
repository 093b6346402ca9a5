"""Absorbs what is smaller than the minimum area. It sees the whole map as a graph of faces, and no shape."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridcalc.arrays import Bools, Floats, Ints


def absorb(category: Ints, area_m2: Floats, neighbours: Ints, minimum_m2: float) -> Ints:
    """Only an island is lowered: ground that, with all that is louder within it, is too small. All else rises."""
    category, (one, other), highest = category.copy(), neighbours.T, category.max(initial=0)

    def small_parts(members: Bools) -> tuple[Bools, Ints]:
        part = _joined(len(category), neighbours[members[one] & members[other]])
        return members & (np.bincount(part, area_m2)[part] < minimum_m2), part

    has_surroundings = ~small_parts(np.ones(len(category), bool))[0]  # which a small piece of grid.area lacks
    for level in range(highest, 0, -1):
        category[small_parts(category >= level)[0] & has_surroundings] = level - 1
    for level in range(highest):
        is_small, part = small_parts(category == level)
        beside_louder = np.r_[one[category[other] > level], other[category[one] > level]]
        category[is_small & np.isin(part, part[beside_louder])] = level + 1
    return category


def polygons_of(category: Ints, neighbours: Ints) -> Ints:
    """For each face, the number of the polygon that it is part of."""
    return _joined(len(category), neighbours[np.equal(*category[neighbours].T)])


def _joined(count: int, pairs: Ints) -> Ints:
    graph = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)
