"""Huge zones, cut into pieces."""

import numpy as np
import shapely

from gridcalc.arrays import Geometries, Ints
from gridcalc.inputs.geometry.clean import POLYGONS, SPECK_M, thickness_m

MOST_VERTICES, MOST_NEIGHBOURS, SMALLEST_M = 2000, 400, 100.0
CUT_AT = 0.4937  # of a zone's length: beside the middle, where a drawn scene may have its road


def in_pieces(zones: Geometries) -> tuple[Geometries, Ints]:
    """Halves those that are intricate or lie under many others, since a block or a tile takes each that it meets whole.

    Also returns the row that each piece is from. They ascend.
    """
    middles = shapely.STRtree(shapely.centroid(shapely.envelope(zones)))
    owner, done, owners = np.arange(len(zones)), [zones[:0]], [np.empty(0, np.int64)]
    while len(zones):
        boxes = shapely.bounds(zones)
        is_huge = (boxes[:, 2:] - boxes[:, :2]).max(axis=1) > SMALLEST_M
        neighbours = np.array([len(middles.query(zone)) for zone in zones[is_huge]])
        is_huge[is_huge] = (shapely.get_num_coordinates(zones[is_huge]) > MOST_VERTICES) | (
            neighbours > MOST_NEIGHBOURS
        )
        done.append(zones[~is_huge])
        owners.append(owner[~is_huge])
        zones, rows = _halves(zones[is_huge])
        owner = owner[is_huge][rows]
    order = np.argsort(owner := np.concatenate(owners), kind="stable")
    return np.concatenate(done)[order], owner[order]


def _halves(zones: Geometries) -> tuple[Geometries, Ints]:
    boxes, row = shapely.bounds(zones), np.arange(len(zones))
    axis = (boxes[:, 2:] - boxes[:, :2]).argmax(axis=1)
    lower, upper = np.add([boxes, boxes], [-1, -1, 1, 1])
    lower[row, axis + 2] = upper[row, axis] = boxes[row, axis] + CUT_AT * (boxes[row, axis + 2] - boxes[row, axis])
    halves = shapely.intersection(np.tile(zones, 2), shapely.box(*np.vstack([lower, upper]).T))
    parts, half = shapely.get_parts(halves, return_index=True)
    kept = (shapely.get_dimensions(parts) == POLYGONS) & (thickness_m(parts) > SPECK_M)
    return parts[kept], np.tile(row, 2)[half[kept]]
