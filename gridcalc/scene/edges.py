"""Straight edges, as (edge, end, xy), and which of them run beside each other."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints


class Alongside(NamedTuple):
    """Pairs of edges. The ends of the other are measured from the start of the one."""

    one: Ints
    other: Ints
    length_m: Floats  # of the one
    along_m: Floats  # (pair, end)
    aside_m: Floats  # (pair, end), to the right

    def take(self, pairs: Ints | Bools) -> "Alongside":
        return Alongside(
            self.one[pairs], self.other[pairs], self.length_m[pairs], self.along_m[pairs], self.aside_m[pairs]
        )

    @property
    def is_opposed(self) -> Bools:
        return self.along_m[:, 1] < self.along_m[:, 0]

    def shared_m(self) -> Floats:
        """(pair, 2): from where to where along the one the other lies abreast of it."""
        start, end = self.along_m.T
        return np.column_stack([np.minimum(start, end), np.maximum(start, end)]).clip(0, self.length_m[:, None])

    def aside_at(self, along_m: Floats) -> Floats:
        """At some places along the one, as (pair, place)."""
        return self.aside_m[:, :1] + (along_m - self.along_m[:, :1]) * np.diff(self.aside_m) / np.diff(self.along_m)


def alongside(ones: Floats, others: Floats, within_m: float, degrees: float) -> Alongside:
    """At least the pairs that come this near and are this close to parallel, whichever way each runs."""
    boxes = np.stack([np.minimum(ones[:, 0], ones[:, 1]) - within_m, np.maximum(ones[:, 0], ones[:, 1]) + within_m], 1)
    one, other = shapely.STRtree(shapely.linestrings(others)).query(shapely.linestrings(boxes))
    heading = directions(ones)
    parallel = np.abs(np.vecdot(heading[one], directions(others)[other])) > np.cos(np.radians(degrees))
    one, other = one[parallel], other[parallel]
    x, y = np.moveaxis(others[other] - ones[one, :1], 2, 0)
    east, north = heading[one].T[..., None]
    return Alongside(one, other, lengths_m(ones)[one], x * east + y * north, x * north - y * east)


def lengths_m(edges: Floats) -> Floats:
    return np.hypot(*(edges[:, 1] - edges[:, 0]).T)


def directions(edges: Floats) -> Floats:
    return (edges[:, 1] - edges[:, 0]) / lengths_m(edges)[:, None]


def right_of(edges: Floats) -> Floats:
    """Unit normals, which point out of a footprint."""
    return directions(edges)[:, ::-1] * [1, -1]


def edges_of(shapes: Geometries) -> tuple[Floats, Ints]:
    """Of lines as they are drawn, and of footprints with the inside on the left; and the row that each is from."""
    is_footprint = shapely.get_dimensions(shapes) == 2
    rings, footprint = shapely.get_rings(shapely.orient_polygons(shapes[is_footprint]), return_index=True)
    rows = np.r_[np.flatnonzero(~is_footprint), np.flatnonzero(is_footprint)[footprint]]
    xy, line = shapely.get_coordinates(np.concatenate([shapes[~is_footprint], rings]), return_index=True)
    starts = np.flatnonzero((line[1:] == line[:-1]) & (xy[1:] != xy[:-1]).any(axis=1))
    return np.stack([xy[starts], xy[starts + 1]], axis=1), rows[line[starts]]
