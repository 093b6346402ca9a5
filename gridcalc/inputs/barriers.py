"""Barriers as the lines of their top edges, each wall in one piece."""

import numpy as np
import shapely

from gridcalc.arrays import Geometries, Ints
from gridcalc.emission.method import Field
from gridcalc.inputs import heights
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry import clearance, gaps, traced
from gridcalc.inputs.geometry.clean import group_rows, repeats, shape_keys
from gridcalc.inputs.geometry.lines import follow, straighten, vertices
from gridcalc.inputs.geometry.routes import find_routes
from gridcalc.inputs.tables.fields import ID, NO_DATA, Fields
from gridcalc.inputs.walls import LOSS_FIELDS, read_losses
from gridcalc.scene.site import Barriers, Site

HEIGHT = Field("height", "m", 0, 10_000, example=3, no_data_up_to=NO_DATA)
FIELDS = (ID, HEIGHT, heights.TUNNEL, heights.BRIDGE, *LOSS_FIELDS)
GAP_M = 0.005  # pieces this close are one wall


def read_barriers(frame: Frame, site: Site) -> Barriers:
    fields = Fields(frame, FIELDS)
    frame = heights.leave_out_tunnels(frame, fields)
    height_m = fields.read(frame, "height")
    base = heights.read_base(frame, site, wanted=np.isnan(height_m))
    fields.refuse_missing(frame, np.isnan(height_m) & ~base.from_z, HEIGHT)
    base = heights.span_bridges(frame, base, fields.read(frame, "bridge") == 1, site)
    tops = straighten(heights.raised(base.geometry, np.nan_to_num(height_m)))

    xyz, row = vertices(tops)
    clear_m = xyz[:, 2] - np.where(base.absolute[row], heights.ground_m(site, xyz), 0)
    flat = np.bincount(row, clear_m > 0, len(tops)) == 0
    if flat.all() and np.isnan(height_m).all() and len(tops):
        fields.refuse_missing(
            frame, flat, HEIGHT, also="Their z cannot be the top edge, as it is not above the ground."
        )
    frame.repair(flat & ~base.absolute, "height 0", "left out")
    frame.warn(flat & base.absolute, "have their top edge in the ground at every vertex")
    losses_db = read_losses(frame, fields)
    build = group_rows(base.absolute, losses_db)
    again = repeats(shape_keys(tops), build)
    frame.repair(again, "duplicate", "counted once")

    rows = np.flatnonzero(~again & ~(flat & ~base.absolute))
    walls, longest = _join(tops[rows], build[rows])
    rows = rows[longest]
    if len(rows) and not frame.is_from_format_1:
        walls, was_short = gaps.reach_to_walls(walls, site.buildings.geometry)
        frame.repair(rows[was_short], gaps.KIND, "closed")
        if was_short.any():
            walls, longest = _join(walls, build[rows])
            rows = rows[longest]
        walls, moved_m = traced.straighten_walls(walls)
        frame.repair(rows[moved_m > 0], traced.KIND, traced.ACTION)
        walls = straighten(walls)
    walls, moved = clearance.clear_of_walls(walls, site.buildings.geometry, among_themselves=True)
    frame.repair(rows[moved], "drawn on another wall", clearance.ACTION)
    if site.terrain:
        draped = ~base.absolute[rows]
        walls[draped] = follow(walls[draped], lambda at: at.xyz[:, 2] + heights.ground_m(site, at.xyz), frame.file)
    return Barriers(walls, fields.ids(frame)[rows], losses_db[rows])


def _join(tops: Geometries, build: Ints) -> tuple[Geometries, Ints]:
    """Whole walls, since the size of a reflector counts, and the row of the longest piece in each."""
    routes = find_routes(tops, build, GAP_M)
    walls = np.empty(len(routes.rows), object)
    for index, rows in enumerate(routes.rows):
        xyz, piece = vertices(routes.lines[rows])
        joints = np.flatnonzero(np.diff(piece)) + 1
        xyz[joints, :2] = xyz[joints - 1, :2]
        walls[index] = shapely.linestrings(xyz)
    longest = [rows[np.argmax(np.round(shapely.length(tops[rows]), 4))] for rows in routes.rows]
    return straighten(walls), np.array(longest, np.int64)
