"""Tanks and silos: footprints that stand for a circle."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Geometries, Table, row_type
from gridcalc.scene.site import Buildings

FEWEST_CORNERS = 12
LEAST_FILL = 0.93  # of the circle round it. A regular figure with so many corners fills 0.955
CLEAR_M = 0.004  # by which the circle lies outside every corner, so that no reflected leg crosses the outline

# `owner` is the row in the buildings, and `wall` is one of its segments.
CYLINDER = row_type(f8="x y radius", i8="owner wall")


class Cylinders(NamedTuple):
    table: Table
    tangents: Table  # a copy of each one's `wall`, which the search lays against the circle


def are_round(footprints: Geometries) -> Bools:
    is_round = shapely.get_num_coordinates(footprints) > FEWEST_CORNERS
    outlines = shapely.polygons(shapely.get_exterior_ring(footprints[is_round]))
    is_round[is_round] = shapely.area(outlines) > LEAST_FILL * np.pi * shapely.minimum_bounding_radius(outlines) ** 2
    return is_round


def cylinders_of(buildings: Buildings, walls: Table) -> Cylinders:
    """The walls are sorted by owner."""
    rows = np.flatnonzero(False if buildings.is_round is None else buildings.is_round)
    rows = rows[walls["value"][np.searchsorted(walls["owner"], rows)] > 0]
    table, footprints = np.zeros(len(rows), CYLINDER), buildings.geometry[rows]
    table["x"], table["y"] = shapely.get_coordinates(shapely.centroid(shapely.minimum_bounding_circle(footprints))).T
    table["radius"] = shapely.minimum_bounding_radius(footprints) + CLEAR_M
    table["owner"], table["wall"] = rows, np.searchsorted(walls["owner"], rows)
    return Cylinders(table, walls[table["wall"]])
