"""Planning zones, and the geometry that the rules ask of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bounds, Floats, Geometries, Ints

CIRCLE_STEPS = 64  # to a quarter: an area share is then good to 0.0001


@dataclass(frozen=True, eq=False)
class Zones:
    """Single polygons, none overlapping another."""

    geometry: Geometries
    fields: pd.DataFrame
    group: Ints  # polygons of one zone share a number

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.geometry)

    def within(self, bounds: Bounds) -> "Zones":
        """The polygons that reach there, in their order."""
        rows = np.sort(self.tree.query(shapely.box(*bounds)))
        return Zones(self.geometry[rows], self.fields.iloc[rows].reset_index(drop=True), self.group[rows])

    def rows_at(self, xy: Floats) -> Ints:
        """-1 outside all zones. On a boundary the later holds."""
        rows = np.full(len(xy), -1)
        place, zone = self.tree.query(shapely.points(xy), "intersects")
        np.maximum.at(rows, place, zone)
        return rows

    def groups_of(self, rows: Ints) -> Ints:
        return np.append(self.group, -1)[rows]

    def widest_between_m(self, site: Floats, xy: Floats) -> Floats:
        """The longest stretch of each straight line that lies in one zone other than those of its two ends."""
        lines = shapely.linestrings(np.stack([np.broadcast_to(site, xy.shape), xy], axis=1))
        line, zone = self.tree.query(lines, "intersects")
        own, [sites] = self.groups_of(self.rows_at(xy)), self.groups_of(self.rows_at(site[None]))
        other = (self.group[zone] != own[line]) & (self.group[zone] != sites)
        line, zone = line[other], zone[other]
        crossed = pd.Series(shapely.intersection(lines[line], self.geometry[zone]), dtype=object)
        widest = np.zeros(len(xy))
        for (row, _), pieces in crossed.groupby([line, self.group[zone]]):
            # A line along the boundary of two of a zone's polygons lies in both.
            widest[row] = max(widest[row], shapely.union_all(pieces.to_numpy()).length)
        return widest

    def shares_around(self, xy: Floats, diameter_m: float, values: Floats) -> Floats:
        """The mean of the zones' `values`, which are (zone, value), over a circle. Unzoned land counts as 0."""
        circles = shapely.buffer(shapely.points(xy), diameter_m / 2, quad_segs=CIRCLE_STEPS)
        circle, zone = self.tree.query(circles, "intersects")
        areas = shapely.area(shapely.intersection(circles[circle], self.geometry[zone]))
        sums = np.zeros((len(xy), values.shape[1]))
        np.add.at(sums, circle, areas[:, None] * values[zone])
        return sums / shapely.area(circles)[:, None]

    def distance_from_m(self, row: int, xy: Floats) -> Floats:
        """From the edge of that polygon's zone, less any parts of it that lie apart."""
        parts = shapely.get_parts(shapely.union_all(self.geometry[self.group == self.group[row]]))
        [zone, *_] = parts[shapely.intersects(parts, shapely.point_on_surface(self.geometry[row]))]
        return shapely.distance(zone, shapely.points(xy))
