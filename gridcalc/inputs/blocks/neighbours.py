"""The rows of other blocks that can bear on a block's own."""

import numpy as np
import shapely

from gridcalc.arrays import Floats, Ints
from gridcalc.inputs.blocks.squares import Owners, enclosing
from gridcalc.inputs.geometry.gaps import GAP_M
from gridcalc.inputs.shapes import Shapes
from gridcalc.scene.site import BESIDE_M


def overlapping(_shapes: Shapes, owners: Owners, own: Ints) -> Ints:
    return np.unique(_pairs(owners, own, GAP_M, own)[1])


def terraces(shapes: Shapes, owners: Owners, own: Ints) -> Ints:
    """A footprint gives way to its neighbours, which first grow to close the gaps to theirs.

    Each of these may be merged from a chain of overlapping ones, of any length.
    """

    def with_chains(rows: Ints, known: Ints) -> Ints:
        found = last = np.unique(rows)
        while len(last):
            one, other = _pairs(owners, last, 0, np.r_[known, found])
            overlap = shapely.relate_pattern(shapes.take(one).geometry, shapes.take(other).geometry, "T********")
            last = np.unique(other[overlap])
            found = np.r_[found, last]
        return found

    found = with_chains(_unknown_near(owners, own, BESIDE_M, own), own)
    known = np.r_[own, found]
    for reach_m in (BESIDE_M, 2 * GAP_M):
        found = with_chains(_pairs(owners, found, reach_m, known)[1], known)
        known = np.r_[known, found]
    return known[len(own) :]


def _pairs(owners: Owners, rows: Ints, reach_m: float, known: Ints) -> tuple[Ints, Ints]:
    """Each of the rows with each other that is not known, if their bounds come within reach."""
    others = _unknown_near(owners, rows, reach_m, known)
    one, other = shapely.STRtree(_diagonals(owners.boxes[others], 0)).query(_diagonals(owners.boxes[rows], reach_m))
    return rows[one], others[other]


def _unknown_near(owners: Owners, rows: Ints, reach_m: float, known: Ints) -> Ints:
    near = owners.rows_near(enclosing(owners.boxes[rows]), reach_m) if len(rows) else rows
    return near[~np.isin(near, known, assume_unique=True)]


def _diagonals(boxes: Floats, wider_m: float) -> np.ndarray:
    return shapely.linestrings((boxes + np.array([-1, -1, 1, 1]) * wider_m).reshape(-1, 2, 2))
