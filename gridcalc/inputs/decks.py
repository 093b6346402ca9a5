"""Slabs with air under them: canopies, podiums and bridges that are drawn as polygons."""

import numpy as np
import shapely

from gridcalc.arrays import Geometries
from gridcalc.emission.method import Field
from gridcalc.inputs import heights
from gridcalc.inputs.buildings import ground_along
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import group_rows, repeats, shape_keys
from gridcalc.inputs.geometry.gaps import GAP_M
from gridcalc.inputs.geometry.lines import vertices, with_z
from gridcalc.inputs.tables.fields import ID, NO_DATA, Fields
from gridcalc.inputs.walls import LOSS_FIELDS, read_losses
from gridcalc.scene.site import Buildings, Decks, Site

THICKNESS_M = 1.0
HEIGHT = Field("height", "m", -500, 10_000, example=5, no_data_up_to=NO_DATA)
FIELDS = (ID, HEIGHT, Field("thickness", "m", 0, 10_000, example=1, no_data_up_to=NO_DATA), *LOSS_FIELDS)
THINNEST_M = 0.001


def read_decks(frame: Frame, site: Site) -> Decks:
    """Without z, a deck is level, and `height` counts from the mean ground along its outline."""
    fields = Fields(frame, FIELDS)
    height_m, depth_m = fields.read(frame, "height"), fields.read(frame, "thickness")
    base = heights.read_base(frame, site, wanted=np.isnan(height_m))
    fields.refuse_missing(frame, np.isnan(height_m) & ~base.from_z, HEIGHT)
    frame.assume(np.isnan(depth_m), f"have no thickness, and take {THICKNESS_M:g} m")
    depth_m = np.maximum(np.nan_to_num(depth_m, nan=THICKNESS_M), THINNEST_M)
    xyz, row = vertices(base.geometry)
    ground_m, mean_ground_m = heights.ground_m(site, xyz), ground_along(frame, site)[0]
    top_m = xyz[:, 2] + (np.nan_to_num(height_m) + np.where(base.absolute, 0, mean_ground_m))[row]
    frame.refuse(
        np.bincount(row, top_m > ground_m, len(frame)) == 0,
        "have their top under the ground",
        frame.advise(
            "`height` is that of the top, above the ground or above z. If z is no altitude, say so", 'z = "height"'
        ),
    )
    under, losses_db = site.buildings_beside(frame.geometry), read_losses(frame, fields)
    tops = _against_walls(frame, with_z(base.geometry, top_m), under)
    is_level = np.bincount(row, np.abs(top_m - heights.mean_z(tops)[row]) > GAP_M, len(frame)) == 0
    is_solid = is_level & (np.bincount(row, top_m - depth_m[row] >= ground_m + GAP_M, len(frame)) == 0)
    is_solid[under.tree.query(shapely.buffer(frame.geometry, -GAP_M), "intersects")[0]] = False
    frame.repair(is_solid, "no air beneath", "taken as a building")
    again = repeats(shape_keys(tops), group_rows(depth_m, losses_db))
    frame.repair(again, "duplicate", "counted once")
    return Decks(tops, fields.ids(frame), losses_db, np.where(is_solid, np.inf, depth_m)).take(~again)


def _against_walls(frame: Frame, tops: Geometries, buildings: Buildings) -> Geometries:
    """Corners that stop just short of a building are moved to its wall. Its reflection would pass through the slit."""
    xyz, row = vertices(tops)
    corners = shapely.points(xyz[:, :2])
    corner, building = buildings.tree.query_nearest(corners, GAP_M, all_matches=False)
    gaps = shapely.shortest_line(corners[corner], buildings.geometry[building])
    xyz[corner, :2] = shapely.get_coordinates(gaps)[1::2]
    moved = shapely.set_coordinates(tops.copy(), xyz)
    is_moved = np.isin(np.arange(len(tops)), row[corner[shapely.length(gaps) > THINNEST_M]]) & shapely.is_valid(moved)
    frame.repair(is_moved, "gap to a building", "closed")
    return np.where(is_moved, moved, tops)


def top_nearby(site: Site, xy: np.ndarray, within_m: float) -> np.ndarray:
    """The altitude of the nearest deck's outline, beside each place. NaN where no deck is that near."""
    decks, top_m = site.all_decks, np.full(len(xy), np.nan)
    places = shapely.points(xy[:, :2])
    place, deck = decks.tree.query_nearest(places, within_m, all_matches=False)
    outlines = shapely.get_exterior_ring(decks.geometry[deck])
    nearest = shapely.line_interpolate_point(outlines, shapely.line_locate_point(outlines, places[place]))
    top_m[place] = shapely.get_z(nearest)
    return top_m
