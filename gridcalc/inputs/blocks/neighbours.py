"""The rows of other blocks that can bear on a block's own."""

import numpy as np
import shapely

from gridcalc.arrays import Ints
from gridcalc.inputs.blocks.squares import enclosing
from gridcalc.inputs.geometry.gaps import GAP_M
from gridcalc.scene.site import BESIDE_M


def overlapping(tree: shapely.STRtree, own: Ints) -> Ints:
    return np.unique(tree.query(tree.geometries[own])[1])


def terraces(tree: shapely.STRtree, own: Ints) -> Ints:
    """A footprint gives way to its neighbours, which first grow to close the gaps to theirs.

    Each of these may be merged from a chain of overlapping ones, of any length.
    """
    shapes, known = tree.geometries, set(own.tolist())
    found = [np.empty(0, np.int64)]

    def add(rows: Ints) -> Ints:
        """With all that they may be merged with. Returns those that are new."""
        first = len(found)
        while len(rows := np.array(sorted(set(rows.tolist()) - known), np.int64)):
            known.update(rows.tolist())
            found.append(rows)
            one, other = tree.query(shapes[rows])
            is_new = np.array([row not in known for row in other.tolist()], bool)
            pairs = shapes[rows[one[is_new]]], shapes[other[is_new]]
            rows = other[is_new][shapely.relate_pattern(*pairs, "T********")]
        return np.concatenate([found[0], *found[first:]])

    def within(boxes: np.ndarray, reach_m: float) -> Ints:
        return tree.query(shapely.box(*(boxes + np.array([-1, -1, 1, 1]) * reach_m).T))[1]

    rim = add(within(np.array([enclosing(shapely.bounds(shapes[own]))]), BESIDE_M))
    beside = add(within(shapely.bounds(shapes[rim]), BESIDE_M))
    add(within(shapely.bounds(shapes[beside]), 2 * GAP_M))
    return np.concatenate(found)
