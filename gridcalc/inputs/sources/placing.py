"""How high sources lie: on the ground, at their z, on a bridge or on a roof."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.emission.method import Field, Method
from gridcalc.inputs import heights
from gridcalc.inputs.blocks.work import TERRAIN, Crew, Work
from gridcalc.inputs.crs import z_to_metres
from gridcalc.inputs.decks import top_nearby
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry import clearance
from gridcalc.inputs.geometry.clean import LINES, POINTS, POLYGONS
from gridcalc.inputs.geometry.ends import without_overshoots
from gridcalc.inputs.geometry.lines import Samples, follow, straighten, vertices, with_z
from gridcalc.inputs.tables.fields import NO_DATA, Fields
from gridcalc.scene.roofs import highest_roof_m
from gridcalc.scene.rows import Features
from gridcalc.scene.site import Site

HEIGHT = Field("height", "m", 0, 10_000, example=0.5, no_data_up_to=NO_DATA)
AT_Z = Field("at_z", kind="switch", default=0)
FIELDS = (HEIGHT, AT_Z, heights.BRIDGE, Field("on_roof", kind="switch", default=0))
BURIED_M = 0.5  # less than this under the terrain is the two surveys' own disagreement
ON_DECK_M = 1e-6


class Placement(NamedTuple):
    base: Geometries  # 3D
    absolute: Bools  # its z is an altitude; otherwise it is above the ground
    height_m: Floats  # of the source above its base
    from_z: Bools  # the base is the file's own z

    def take(self, rows: Ints) -> "Placement":
        return Placement(self.base[rows], self.absolute[rows], self.height_m[rows], self.from_z[rows])


@dataclass(frozen=True, eq=False)
class Placed(Features):
    """Shapes in 2D where they keep one height above the ground, else at their altitude."""

    height_m: Floats


def on_their_bases(frame: Frame, fields: Fields, method: Method) -> Frame:
    """With `at_z`, z is the altitude of the source itself where that says yes, and is not used elsewhere."""
    if method.is_shell or not fields.has(AT_Z.name):
        return frame
    at_z = fields.read(frame, AT_Z.name) == 1
    frame.refuse(at_z & ~shapely.has_z(frame.geometry), "have at_z, but no z", "Give them z, or clear it.")
    height_m = np.nan_to_num(fields.read(frame, "height"), nan=method.entry.height_m or 0.0)
    geometry = shapely.force_2d(frame.geometry)
    is_line = shapely.get_dimensions(geometry) == LINES
    geometry[is_line] = shapely.force_2d(straighten(shapely.force_3d(geometry[is_line])))
    if at_z.any():
        geometry[at_z] = heights.raised(frame.geometry[at_z], -height_m[at_z] / z_to_metres(frame))
    spec = frame.spec.model_copy(update={"z": "altitude" if at_z.any() else "ignore"})
    return frame.replace(geometry=geometry, spec=spec)


def read_placement(frame: Frame, fields: Fields, method: Method, site: Site) -> Placement:
    height_m = fields.read(frame, "height")
    base = heights.read_base(frame, site)
    missing = np.isnan(height_m)
    if method.entry.height_m is None:
        also = heights.ASK_FOR_Z if heights.has_telling_z(frame) else ""
        fields.refuse_missing(frame, missing & ~base.from_z, HEIGHT, also=also)
    else:
        frame.assume(missing, f"have no height, and take {method.entry.height_m:g} m")
    height_m[missing] = method.entry.height_m or 0.0
    geometry, absolute, _ = heights.span_bridges(frame, base, fields.read(frame, "bridge") == 1, site)

    on_roof = fields.read(frame, "on_roof") == 1
    if on_roof.any():
        roof_m = roof_under(geometry[on_roof], site)
        deck_m = top_nearby(site, shapely.get_coordinates(shapely.point_on_surface(geometry[on_roof])), ON_DECK_M)
        roof_m = np.where(np.isnan(roof_m), deck_m, roof_m)
        frame.refuse(
            np.isin(np.arange(len(frame)), np.flatnonzero(on_roof)[np.isnan(roof_m)]),
            "are on_roof, but no building lies under them",
            "Move them onto a footprint of [buildings] or [decks], or set on_roof to false.",
        )
        geometry[on_roof] = _level(geometry[on_roof], roof_m)
    return Placement(geometry, absolute | on_roof, height_m, base.from_z)


def roof_under(geometry: Geometries, site: Site, *, at_eaves: bool = False) -> Floats:
    """The highest roof that a shape lies on. One that it only touches counts if there is no other."""
    buildings = site.buildings_beside(geometry)
    source, building = buildings.tree.query(geometry, "dwithin", 1e-6)
    common = shapely.intersection(shapely.buffer(buildings.geometry[building], -1e-3), geometry[source])
    roofs_m = np.full((2, len(geometry)), np.nan)
    tops_m = buildings.roof_m[building] if at_eaves else highest_roof_m(buildings, building, geometry[source])
    np.fmax.at(roofs_m, (shapely.is_empty(common).astype(int), source), tops_m)
    return np.where(np.isnan(roofs_m[0]), roofs_m[1], roofs_m[0])


def _level(geometry: Geometries, z: Floats) -> Geometries:
    return with_z(geometry, np.repeat(z, shapely.get_num_coordinates(geometry)))


def place(frame: Frame, placement: Placement, site: Site, crew: Crew) -> Placed:
    """The frame's shapes are the placement's."""
    columns = {"absolute": placement.absolute, "height_m": placement.height_m}
    return crew.rows("placing", Work(_place, Placed, frame, columns, ("buildings", "barriers", TERRAIN)), site)[0]


def _place(frame: Frame, site: Site, absolute: Bools, height_m: Floats) -> tuple[Placed, Ints]:
    base, site = frame.geometry, site.on_the_ground()
    xyz, row = vertices(base)
    mean_m = heights.mean_z(base)
    is_line = shapely.get_dimensions(base) == LINES
    even = np.bincount(row, xyz[:, 2] != mean_m[row], len(base)) == 0
    geometry = shapely.force_2d(base)
    depth_m = np.where(absolute, 0, -mean_m - height_m)

    lines = np.flatnonzero(is_line & (absolute | ~even))

    def altitude_m(at: Samples) -> Floats:
        rows, ground = lines[at.line], heights.ground_m(site, at.xyz)
        base_m = at.xyz[:, 2] + np.where(absolute[rows], 0, ground)
        np.maximum.at(depth_m, rows, ground - base_m)
        return np.maximum(base_m, ground) + height_m[rows]

    geometry[lines] = follow(base[lines], altitude_m, frame.file)
    others = absolute & ~is_line
    ground_m = heights.ground_m(site, shapely.get_coordinates(shapely.point_on_surface(geometry[others])))
    depth_m[others] = ground_m - mean_m[others]
    geometry[others] = _level(base[others], np.maximum(mean_m[others], ground_m) + height_m[others])
    frame.repair(depth_m > BURIED_M, "under the ground", "lifted onto it there; mark tunnels with `tunnel`")
    geometry, moved = clearance.clear_of_walls(
        geometry, np.concatenate([site.buildings.geometry, site.barriers.geometry])
    )
    frame.repair(moved, "drawn on a wall", clearance.ACTION)
    height_m = height_m + np.where(absolute, 0, np.maximum(mean_m, 0))
    if not frame.is_from_format_1:
        geometry, moved = clearance.out_of_buildings(geometry, height_m, site)
        frame.repair(moved, clearance.INSIDE_KIND, clearance.INSIDE_ACTION)
    placed = Placed(geometry, height_m)
    _record_indoors(frame, placed, site)
    return placed, np.arange(len(frame))


def end_to_end(frame: Frame) -> Frame:
    """Without the overshoots of lines, which would sound twice."""
    rows = np.flatnonzero((shapely.get_dimensions(frame.geometry) == LINES) & (not frame.is_from_format_1))
    geometry = frame.geometry.copy()
    geometry[rows], was_long = without_overshoots(geometry[rows])
    frame.repair(rows[was_long], "overlapping ends", "cut back to meet")
    return frame.replace(geometry=geometry)


def _record_indoors(frame: Frame, sources: Placed, site: Site) -> None:
    source, building = site.buildings.tree.query(sources.geometry, "intersects")
    inside = shapely.relate_pattern(sources.geometry[source], site.buildings.geometry[building], "T********")
    source, building = source[inside], building[inside]
    common = shapely.intersection(sources.geometry[source], site.buildings.geometry[building])
    dimension = shapely.get_dimensions(sources.geometry)
    telling = ~shapely.is_empty(common) & ((dimension[source] == POINTS) | (shapely.length(common) > 0.01))
    source, building, common = source[telling], building[telling], common[telling]

    altitude_m = heights.ground_m(site, shapely.get_coordinates(shapely.centroid(common))) + sources.height_m[source]
    in_3d = shapely.has_z(sources.geometry[source])
    altitude_m[in_3d] = heights.mean_z(common[in_3d])
    roof_m = highest_roof_m(site.buildings, building, common)
    indoors = np.isin(np.arange(len(sources)), source[altitude_m < roof_m - 1e-6])
    frame.warn(
        indoors & (dimension == POINTS),
        "lie inside a building, below its roof",
        "Move them out, or set on_roof = true to measure their height from the roof.",
        unheard=True,
    )
    for kind, shapes in (
        ("point inside a building", POINTS),
        ("line through a building", LINES),
        ("area under a building", POLYGONS),
    ):
        frame.repair(indoors & (dimension == shapes), kind, "kept; the building screens it")
