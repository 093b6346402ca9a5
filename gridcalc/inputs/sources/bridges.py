"""The decks and parapets that line sources carry with them."""

from collections.abc import Callable

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.emission.method import Field
from gridcalc.inputs import barriers, heights
from gridcalc.inputs.decks import THICKNESS_M
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.clean import LINES, group_rows, repeats, shape_keys
from gridcalc.inputs.geometry.lines import Samples, follow, vertices
from gridcalc.inputs.geometry.routes import parallel_lines
from gridcalc.inputs.record import Record
from gridcalc.inputs.tables.fields import NO_DATA, Fields
from gridcalc.inputs.walls import DEFAULT_LOSS_DB
from gridcalc.scene.site import Barriers, Decks, Site
from gridcalc.scene.strips import beside, slabs_between

WIDTH = Field("deck_width", "m", 0, 200, example=12, no_data_up_to=NO_DATA)
FIELDS = (WIDTH, Field("parapet_height", "m", 0, 100, example=1, no_data_up_to=NO_DATA))
LAYERS = ("bridges", "parapets")
LOWEST_M = 0.3  # a deck that is nowhere higher is the ground
INSIDE_EDGE_M = 0.02  # where a parapet stands
FARTHEST_PARAPET_M = 15.0
SHARED_EDGE_M = 0.5  # decks that overlap by less stand side by side


def with_bridges(site: Site, sources: list[tuple[Frame, Fields]], others: Callable[[str], Frame | None]) -> Site:
    """`others` gives the project's layer of a name."""
    site = site.replace(others={name: layer for name, layer in site.others.items() if name not in LAYERS})
    walls, drawn = _walls_on_bridges(others("barriers")), others("decks")
    found = [
        _lines_with_decks(frame, fields, site, walls, shapely.STRtree([] if drawn is None else drawn.geometry))
        for frame, fields in sources
        if WIDTH.name in fields.fields and not frame.is_from_format_1
        if len(walls) or any(fields.has(field.name) for field in FIELDS) or frame.alterations
    ]
    if not any(len(each[0]) for each in found):
        return site
    lines, ids, width_m, parapet_m = map(np.concatenate, zip(*found, strict=True))
    once = ~repeats(shape_keys(lines), group_rows(width_m, parapet_m))
    lines, ids, width_m, parapet_m = lines[once], ids[once], width_m[once], parapet_m[once]
    xyz, row = beside(lines, np.zeros(len(lines)))
    lines = shapely.linestrings(xyz, indices=row)
    (left, row), (right, _) = map(vertices, np.split(_edges(lines, width_m / 2), 2))
    slabs, own = slabs_between(left, right, row)
    corners, slab = vertices(slabs)
    is_raised = np.bincount(slab, corners[:, 2] > heights.ground_m(site, corners) + LOWEST_M) > 0
    layers = {"bridges": Decks(slabs, ids[own], _losses(len(own)), np.full(len(own), THICKNESS_M)).take(is_raised)}
    if (has := parapet_m > 0).any():
        tops = heights.raised(_edges(lines, width_m / 2 - INSIDE_EDGE_M), np.tile(parapet_m, 2))[np.tile(has, 2)]
        own = np.tile(np.flatnonzero(has), 2)
        tops, kept = _off_other_decks(tops, own, lines, width_m, parapet_m)
        parapets = Barriers(tops, ids[own[kept]], _losses(len(tops)), parapet_m[own[kept]])
        return site.with_layers(layers | {"parapets": parapets})
    return site.with_layers(layers)


def _off_other_decks(
    tops: Geometries, own: Ints, lines: Geometries, width_m: Floats, parapet_m: Floats
) -> tuple[Geometries, Ints]:
    """Decks that overlap at one level are one, with no parapet on it. Returns what is left, and of which top."""
    decks = shapely.buffer(shapely.force_2d(lines), width_m / 2 - SHARED_EDGE_M, cap_style="flat")
    top, other = shapely.STRtree(decks).query(tops, "intersects")
    on_deck = shapely.intersection(tops[top], decks[other])
    is_long = (other != own[top]) & (shapely.length(on_deck) > 2 * SHARED_EDGE_M)
    top, other = top[is_long], other[is_long]
    middles = shapely.line_interpolate_point(shapely.line_merge(on_deck[is_long]), 0.5, normalized=True)
    beside_middles = shapely.line_interpolate_point(lines[other], shapely.line_locate_point(lines[other], middles))
    is_level = np.abs(shapely.get_z(middles) - parapet_m[own[top]] - shapely.get_z(beside_middles)) < THICKNESS_M
    tops = tops.copy()
    for row, deck in zip(top[is_level], decks[other[is_level]], strict=True):
        tops[row] = shapely.difference(tops[row], deck)
    parts, row = shapely.get_parts(tops, return_index=True)
    is_left = shapely.length(parts) > INSIDE_EDGE_M
    return parts[is_left], row[is_left]


def _edges(lines: Geometries, aside_m: Floats) -> Geometries:
    """All on one side, and then all on the other. They leave no gap where features meet in a bend."""
    return parallel_lines(lines, np.tile(np.arange(len(lines)), 2), np.r_[aside_m, -aside_m])


def _losses(rows: int) -> Floats:
    return np.full((rows, 8), DEFAULT_LOSS_DB)


def _walls_on_bridges(frame: Frame | None) -> shapely.STRtree:
    if not frame or frame.is_from_format_1:
        return shapely.STRtree([])
    frame = frame.reporting_to(Record())
    return shapely.STRtree(frame.geometry[Fields(frame, barriers.FIELDS).read(frame, "bridge") == 1])


def _lines_with_decks(
    frame: Frame, fields: Fields, site: Site, walls: shapely.STRtree, decks: shapely.STRtree
) -> tuple[np.ndarray, ...]:
    """Their bases at their altitude, their ids, their decks' widths and their parapets' heights."""
    quiet = frame.reporting_to(Record())  # reading the sources says the rest
    width_m, parapet_m = (np.nan_to_num(fields.read(quiet, field.name)) for field in FIELDS)
    is_open = (fields.read(quiet, "tunnel") != 1) & (shapely.get_dimensions(frame.geometry) == LINES)
    is_bridge = fields.read(quiet, "bridge") == 1
    fields.refuse_missing(
        frame, is_open & (parapet_m > 0) & (width_m == 0), WIDTH, also="A parapet stands on its edges."
    )
    base = heights.span_bridges(quiet, heights.read_base(quiet, site), is_bridge, site)
    implied = is_open & (width_m == 0) & (is_bridge | base.from_z)
    implied[decks.query(frame.geometry, "intersects")[0]] = False
    width_m[implied] = _width_between(frame.geometry[implied], walls)
    frame.assume(
        implied & (width_m > 0), "have no deck_width, and take a deck that reaches the barriers on their bridge"
    )
    rows = np.flatnonzero(is_open & (width_m > 0))
    frame.assume(
        is_open & (width_m > 0), f"have a deck, which is {THICKNESS_M:g} m thick and loses {DEFAULT_LOSS_DB:g} dB"
    )
    is_absolute: Bools = base.absolute[rows]

    def altitude_m(at: Samples) -> Floats:
        return at.xyz[:, 2] + np.where(is_absolute[at.line], 0, heights.ground_m(site, at.xyz))

    lines = follow(base.geometry[rows], altitude_m, frame.file) if len(rows) else base.geometry[rows]
    return lines, fields.ids(quiet)[rows], width_m[rows], parapet_m[rows]


def _width_between(lines: np.ndarray, walls: shapely.STRtree) -> Floats:
    """Twice the distance to the farthest wall that runs beside each line; 0 for none."""
    line, wall = walls.query(lines, "dwithin", FARTHEST_PARAPET_M)
    places = shapely.line_interpolate_point(walls.geometries[wall, None], np.linspace(0, 1, 33), normalized=True)
    apart_m = shapely.distance(places, lines[line, None])
    along = shapely.line_locate_point(lines[line, None], places, normalized=True)
    is_beside = (apart_m < FARTHEST_PARAPET_M) & (along > 0) & (along < 1)
    runs_along = (is_beside.sum(axis=1) > 1) & ~shapely.crosses(lines[line], walls.geometries[wall])
    width_m = np.zeros(len(lines))
    np.maximum.at(width_m, line[runs_along], 2 * ((apart_m * is_beside).max(axis=1)[runs_along] + INSIDE_EDGE_M))
    return width_m
