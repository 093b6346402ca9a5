"""Barriers as the lines of their top edges, each wall in one piece."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.emission.method import Field
from gridcalc.inputs import heights
from gridcalc.inputs.decks import top_nearby
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry import clearance, gaps, traced
from gridcalc.inputs.geometry.clean import group_rows, repeats, shape_keys
from gridcalc.inputs.geometry.lines import follow, straighten, vertices, with_z
from gridcalc.inputs.geometry.routes import find_routes
from gridcalc.inputs.tables.fields import ID, NO_DATA, Fields
from gridcalc.inputs.walls import CLEARANCE, LOSS_FIELDS, read_clearance, read_losses, refuse_high_clearance
from gridcalc.scene.site import Barriers, Site

HEIGHT = Field("height", "m", 0, 10_000, example=3, no_data_up_to=NO_DATA)
OVERHANG = Field("overhang", "m", -50, 50, example=2, no_data_up_to=NO_DATA)
FOOT_FROM_Z = Field("foot_from_z", kind="switch", default=0)
FIELDS = (ID, HEIGHT, FOOT_FROM_Z, CLEARANCE, OVERHANG, heights.TUNNEL, heights.BRIDGE, *LOSS_FIELDS)
GAP_M = 0.005  # pieces this close are one wall
BESIDE_DECK_M = 1.0  # a barrier this near to a deck may stand on it
LIP_SLOPE = 1 / 3  # of an overhang


def read_barriers(frame: Frame, site: Site) -> Barriers:
    fields = Fields(frame, FIELDS)
    frame = heights.leave_out_tunnels(frame, fields)
    height_m = fields.read(frame, "height")
    base = _read_feet(frame, fields, site, wanted=np.isnan(height_m))
    fields.refuse_missing(frame, np.isnan(height_m) & ~base.from_z, HEIGHT)
    is_bridge = fields.read(frame, "bridge") == 1
    base = onto_bridges(frame, base, is_bridge, site)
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
    over_ground_m = heights.mean_z(with_z(tops, clear_m))
    depth_m = _depths_m(frame, fields, over_ground_m, height_m, is_bridge & (base.absolute | base.from_z))
    overhang_m = np.nan_to_num(fields.read(frame, "overhang")) * (not frame.is_from_format_1)
    lip_rise_m = np.minimum(np.abs(overhang_m) * LIP_SLOPE, np.where(depth_m > 0, depth_m, over_ground_m) / 2)
    build = group_rows(base.absolute, losses_db, depth_m.round(3), np.where(overhang_m, np.arange(len(frame)), -1))
    again = repeats(shape_keys(tops), build)
    frame.repair(again, "duplicate", "counted once")

    rows = np.flatnonzero(~again & ~(flat & ~base.absolute))
    walls, longest = _join(tops[rows], build[rows])
    rows, footprints = rows[longest], site.buildings_beside(walls).geometry
    if len(rows) and not frame.is_from_format_1:
        walls, was_short = gaps.reach_to_walls(walls, footprints)
        frame.repair(rows[was_short], gaps.KIND, "closed")
        if was_short.any():
            walls, longest = _join(walls, build[rows])
            rows = rows[longest]
        walls, moved_m = traced.straighten_walls(walls)
        frame.repair(rows[moved_m > 0], traced.KIND, traced.ACTION)
        walls, was_aside = gaps.reach_aside(straighten(walls), footprints)
        frame.repair(rows[was_aside], f"{gaps.KIND} beside a building", "closed")
    walls, moved = clearance.clear_of_walls(walls, footprints, among_themselves=True)
    frame.repair(rows[moved], "drawn on another wall", clearance.ACTION)
    if site.terrain:
        draped = ~base.absolute[rows]
        walls[draped] = follow(walls[draped], lambda at: at.xyz[:, 2] + heights.ground_m(site, at.xyz), frame.file)
    barriers = Barriers(walls, fields.ids(frame)[rows], losses_db[rows], depth_m[rows] if depth_m.any() else None)
    if not overhang_m.any():
        return barriers
    return replace(barriers, overhang_m=overhang_m[rows] * _sense(walls, tops[rows]), lip_rise_m=lip_rise_m[rows])


def _read_feet(frame: Frame, fields: Fields, site: Site, wanted: Bools) -> heights.Base:
    """With `foot_from_z`, a row's z is an altitude in metres, whatever the layer says of z."""
    is_own = fields.read(frame, FOOT_FROM_Z.name) == 1
    if not is_own.any():
        return heights.read_base(frame, site, wanted)
    frame.refuse(is_own & ~shapely.has_z(frame.geometry), "have foot_from_z, but no z", "Give them z, or clear it.")
    base = heights.Base(frame.geometry.copy(), is_own.copy(), is_own.copy())
    for whole, part in zip(base, heights.read_base(frame.take(~is_own), site, wanted[~is_own]), strict=True):
        whole[~is_own] = part
    return base


def onto_bridges(frame: Frame, base: heights.Base, is_bridge: Bools, site: Site) -> heights.Base:
    return heights.span_bridges(frame, _onto_decks(frame, base, is_bridge, site), is_bridge, site)


def _onto_decks(frame: Frame, base: heights.Base, is_bridge: Bools, site: Site) -> heights.Base:
    """A barrier on a bridge that has no z of its own takes that of the deck along it."""
    rows = np.flatnonzero(is_bridge & ~base.from_z & (not frame.is_from_format_1))
    if not (len(rows) and len(site.all_decks)):
        return base
    lines = shapely.force_3d(shapely.segmentize(shapely.force_2d(base.geometry[rows]), 5.0))
    xyz, row = vertices(lines)
    top_m = top_nearby(site, xyz, BESIDE_DECK_M)
    is_on_deck = np.bincount(row, ~np.isnan(top_m)) > np.bincount(row) / 2
    top_m = pd.Series(top_m).groupby(row).transform(lambda own: own.ffill().bfill()).fillna(0).to_numpy()
    geometry, on_deck = base.geometry.copy(), np.isin(np.arange(len(frame)), rows[is_on_deck])
    geometry[on_deck] = with_z(lines, top_m)[is_on_deck]
    return heights.Base(geometry, base.absolute | on_deck, base.from_z | on_deck)


def _depths_m(frame: Frame, fields: Fields, over_ground_m: Floats, height_m: Floats, on_deck: Bools) -> Floats:
    """From the top to the lower edge; 0 for a barrier that stands on the ground."""
    clearance_m = read_clearance(frame, fields)
    on_deck = on_deck & (not frame.is_from_format_1)
    fields.refuse_missing(
        frame, on_deck & np.isnan(height_m) & (clearance_m == 0), HEIGHT, also="On a bridge, z is the deck's."
    )
    depth_m = np.where(on_deck & ~np.isnan(height_m), height_m, over_ground_m) - clearance_m
    refuse_high_clearance(frame, (clearance_m > 0) & (depth_m <= 1e-6))
    return np.where(on_deck | (clearance_m > 0), depth_m, 0)


def _sense(walls: Geometries, drawn: Geometries) -> Floats:
    """1 for a wall that runs as it was drawn, and -1 for one that joining has turned."""
    places = (shapely.line_interpolate_point(walls, share, normalized=True) for share in (0.45, 0.55))
    before, after = (shapely.line_locate_point(drawn, place) for place in places)
    return np.where(after < before, -1.0, 1.0)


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
