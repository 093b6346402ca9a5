"""What the designer's lines stand on, and the level of the road or track beside them."""

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries
from gridcalc.inputs import Inputs, heights
from gridcalc.inputs.barriers import BESIDE_DECK_M, onto_bridges
from gridcalc.inputs.decks import top_nearby
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import LINES
from gridcalc.inputs.geometry.lines import follow, straighten, vertices
from gridcalc.inputs.sources.bridges import with_bridges
from gridcalc.scene.site import Site

ON_DECK_M = 0.5  # a foot this near to a deck's top stands on it
BESIDE_WAY_M = 50.0
SAMPLES = 21  # along each line


def read_feet(inputs: Inputs, frame: Frame, is_bridge: Bools) -> tuple[Geometries, Bools]:
    """Each line at the altitude of its foot, or without z if that is the ground, and whether it has air beneath."""
    site = inputs.site
    if is_bridge.any():  # walls on a bridge give it a deck, if it has none
        sources = [inputs.frames.source_fields(index) for index in range(len(inputs.frames.sources))]
        site = with_bridges(site, sources, (inputs.frames.by_role | {"barriers": frame}).get)
    base = onto_bridges(frame, heights.read_base(frame, site), is_bridge, site)
    feet, draped = straighten(base.geometry), base.from_z & ~base.absolute
    if draped.any():
        feet[draped] = follow(feet[draped], lambda at: at.xyz[:, 2] + heights.ground_m(site, at.xyz), frame.file)
    is_raised = base.from_z | base.absolute
    if len(site.all_decks):
        xyz, row = vertices(
            shapely.line_interpolate_point(feet[:, None], np.linspace(0, 1, SAMPLES), normalized=True).ravel()
        )
        top_m, line = top_nearby(site, xyz, BESIDE_DECK_M), row // SAMPLES
        is_bridge = is_bridge | (is_raised & (np.bincount(line, np.abs(top_m - xyz[:, 2]) < ON_DECK_M) > SAMPLES / 2))
        frame.warn(
            ~is_raised & (np.bincount(line, top_m > heights.ground_m(site, xyz) + ON_DECK_M) > SAMPLES / 2),
            "run along a deck, but stand on the ground under it",
            "For a parapet, add values = { bridge = true } to [treatments.barrier].",
        )
    return np.where(
        is_raised, feet, shapely.remove_repeated_points(shapely.force_2d(frame.geometry))
    ), is_bridge & is_raised


def altitudes_m(site: Site, lines: Geometries, along_m: Floats) -> Floats:
    """A line without z lies on the ground."""
    xyz, _ = vertices(shapely.line_interpolate_point(lines, along_m))
    return np.where(shapely.has_z(lines), xyz[:, 2], heights.ground_m(site, xyz))


def way_altitudes_m(inputs: Inputs, places: Geometries) -> Floats:
    """Of the base of the nearest line source, which is the road's surface or the rails. NaN where none is near."""
    site, nearest_m, found_m = inputs.site, np.full(len(places), np.inf), np.full(len(places), np.nan)
    for index in range(len(inputs.frames.sources)):
        frame, fields = inputs.frames.source_fields(index)
        if "bridge" not in fields.fields or frame.name in inputs.frames.silenced or not len(frame):
            continue
        base = heights.span_bridges(frame, heights.read_base(frame, site), fields.read(frame, "bridge") == 1, site)
        rows = np.flatnonzero((shapely.get_dimensions(frame.geometry) == LINES) & (fields.read(frame, "tunnel") != 1))
        tree = shapely.STRtree(base.geometry[rows])
        (place, line), apart_m = tree.query_nearest(places, BESIDE_WAY_M, return_distance=True, all_matches=False)
        ways = base.geometry[rows[line]]
        xyz, _ = vertices(shapely.line_interpolate_point(ways, shapely.line_locate_point(ways, places[place])))
        altitude_m = xyz[:, 2] + np.where(base.absolute[rows[line]], 0, heights.ground_m(site, xyz))
        is_nearer = apart_m < nearest_m[place]
        nearest_m[place[is_nearer]], found_m[place[is_nearer]] = apart_m[is_nearer], altitude_m[is_nearer]
    return found_m
