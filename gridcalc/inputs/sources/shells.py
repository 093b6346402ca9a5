"""Radiating buildings: their walls become level lines, their roofs areas, and their openings points."""

import math
from collections.abc import Iterator
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.acoustics.bands import OCTAVES_HZ, to_energy
from gridcalc.arrays import Bools, Floats, Geometries, Ints, Table
from gridcalc.catalogue.propagation import PROPAGATION
from gridcalc.emission import building
from gridcalc.emission.method import Field, by_row
from gridcalc.emission.spectra import SPLIT_OCTAVES, in_thirds
from gridcalc.inputs import heights
from gridcalc.inputs.buildings import SLIVER_M, ground_along, plain_buildings, straightened
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry import traced
from gridcalc.inputs.geometry.clean import POLYGONS, repeats, shape_keys, thickness_m
from gridcalc.inputs.geometry.overlaps import plain_outlines
from gridcalc.inputs.sources import emitting
from gridcalc.inputs.sources.events import merge_periods
from gridcalc.inputs.sources.placing import roof_under
from gridcalc.inputs.tables.fields import Fields
from gridcalc.inputs.walls import DEFAULT_LOSS_DB
from gridcalc.project import Project
from gridcalc.project.layers import SourceLayer
from gridcalc.scene.site import Site
from gridcalc.scene.sources import ON_ROOF, ON_WALL, event_type

HEIGHT = Field("height", "m", 0, 10_000, example=8, no_data_up_to=0)
FIELDS = (HEIGHT, Field("on_roof", kind="switch", default=0))
OUTSIDE_M = 0.1
HALF_SPACE_DB = 3
STRIP_M, MOST_STRIPS = 2.0, 10
SNAP_M = 2.0  # an opening may be drawn this far from its wall


class Element(NamedTuple):
    row: int
    geometry: shapely.Geometry
    height_m: float
    power: Floats  # (2, period, band): the mean, and during the maximum inside
    radiation: int = ON_WALL


def with_shells(frame: Frame, fields: Fields, site: Site) -> Site:
    """The site with those radiating buildings that it lacks, as they screen and reflect like any other."""
    frame = frame.take(shapely.get_dimensions(frame.geometry) == POLYGONS)
    footprints, _ = straightened(frame.replace(geometry=plain_outlines(frame.geometry)))
    frame.refuse(repeats(shape_keys(footprints)), "repeat a footprint", "Give each building one row.")
    height_m, ids = fields.read(frame, "height"), fields.ids(frame)
    ground_m, _ = ground_along(frame.replace(geometry=footprints), site)
    known, added = site.buildings_beside(footprints), np.zeros(len(frame), bool)
    tree = shapely.STRtree(footprints)
    new: list[tuple[shapely.Geometry, int]] = []
    for row, footprint in enumerate(footprints):
        earlier = [other for other in tree.query(footprint, "intersects") if other < row and added[other]]
        taken = [*known.geometry[known.tree.query(footprint, "intersects")], *footprints[earlier]]
        free = shapely.get_parts(shapely.difference(footprint, shapely.union_all(taken)))
        free = free[thickness_m(free) > SLIVER_M]
        new += [(part, row) for part in free]
        added[row] = len(free) > 0
    fields.refuse_missing(frame, added & np.isnan(height_m), HEIGHT, also="Or let [buildings] hold their footprints.")
    frame.assume(added, f"are not in [buildings], and are added to them with a loss of {DEFAULT_LOSS_DB:g} dB")
    if not new:
        return site
    parts, rows = np.array([part for part, _ in new], object), np.array([row for _, row in new])
    losses_db = np.full((len(rows), len(OCTAVES_HZ)), DEFAULT_LOSS_DB)
    more = plain_buildings(plain_outlines(parts), ids[rows], (ground_m + height_m)[rows], losses_db)
    return site.replace(buildings=site.held["buildings"].followed_by(more))


def read_shells(
    frame: Frame, fields: Fields, values: dict[str, np.ndarray], site: Site, project: Project
) -> tuple[Ints, Geometries, dict[str, np.ndarray]]:
    """The row that each source is from, its shape, and its other arrays of `Sources`."""
    geometry, moved_m = straightened(frame.replace(geometry=plain_outlines(frame.geometry)))
    frame.repair(moved_m > 0, traced.KIND, traced.ACTION)
    frame, site = frame.replace(geometry=geometry), site.replace(buildings=site.buildings_beside(geometry))
    is_shell = shapely.get_dimensions(frame.geometry) == POLYGONS
    given_m, on_roof = fields.read(frame, "height"), (fields.read(frame, "on_roof") == 1) & ~is_shell
    owner = _owners(frame, is_shell, on_roof)
    _inherit_inside(values, owner)
    fields.refuse_missing(
        frame, ~is_shell & np.isnan(values["opening_area"]).all(axis=1), fields.fields["opening_area"]
    )
    fields.refuse_missing(frame, ~is_shell & ~on_roof & np.isnan(given_m), HEIGHT, also="It is an opening's middle.")
    emission = emitting.emit(frame, fields, building.METHOD, values | {"is_shell": is_shell}, project)
    emitting.report(frame, emission)

    roof_m, wall_m = np.zeros((2, len(frame)))
    roof_m[is_shell] = roof_under(frame.geometry[is_shell], site)
    eaves_m = roof_under(frame.geometry[is_shell], site, at_eaves=True)
    wall_m[is_shell] = eaves_m - ground_along(frame.take(is_shell), site)[0]
    is_pitched = np.isin(np.arange(len(frame)), np.flatnonzero(is_shell)[roof_m[is_shell] > eaves_m])
    frame.assume(is_pitched, "have a pitched roof, which radiates as a level one at its ridge")
    frame.refuse(np.isnan(roof_m), "are too narrow for a building", "Draw the whole footprint.")
    frame.warn(is_shell & (np.abs(given_m - wall_m) > 0.5), "differ in height from [buildings], whose roof is used")
    too_high = ~is_shell & ~on_roof & (given_m >= wall_m[owner])
    frame.refuse(too_high, "are openings above their wall", "Give the height of their middle, or set on_roof = true.")

    open_m2 = np.nan_to_num(values["opening_area"])
    wall_m2, roof_m2 = shapely.length(frame.geometry) * wall_m, shapely.area(frame.geometry)
    solid_wall_m2, solid_roof_m2 = (np.repeat(m2[:, None], open_m2.shape[1], axis=1) for m2 in (wall_m2, roof_m2))
    np.subtract.at(solid_wall_m2, owner[~on_roof], open_m2[~on_roof])
    np.subtract.at(solid_roof_m2, owner[on_roof], open_m2[on_roof])
    too_open = is_shell & by_row(np.minimum(solid_wall_m2, solid_roof_m2) < -1e-6)
    frame.refuse(too_open, "have more opening than wall or roof", "Lower opening_area, which is in m².")

    # Without screening the far walls are heard too, so the gain of radiating outwards would count the power twice.
    assert isinstance(frame.spec, SourceLayer)
    propagation = PROPAGATION[frame.spec.propagation_in_use]
    gain = to_energy(HALF_SPACE_DB if propagation.screens else 0)
    of_roofs = to_energy(-HALF_SPACE_DB if propagation.reflects_in_roofs else 0)
    peak = 0.0 if emission.events is None else emission.events["power"]
    wall, roof, opening = (
        np.stack([part.power, peak * passing], axis=1) * gain * m2.clip(0)[:, None, :, None]
        for part, passing, m2 in zip(
            emission.parts, building.transmittances(values), (solid_wall_m2, solid_roof_m2, open_m2), strict=True
        )
    )
    elements: list[Element] = []
    for row, shape in enumerate(frame.geometry):
        footprint, top_m = frame.geometry[owner[row]], roof_m[owner[row]] + OUTSIDE_M
        outline = shapely.boundary(shapely.buffer(footprint, OUTSIDE_M, join_style="mitre"))
        if is_shell[row]:
            walls = wall[row] + opening[row]
            elements += _strips(Element(row, outline, wall_m[row], walls), site)
            per_m2 = roof[row] * of_roofs / roof_m2[row]
            elements.append(Element(row, shapely.force_3d(shape, top_m), wall_m[row] + OUTSIDE_M, per_m2, ON_ROOF))
        elif on_roof[row]:
            above_m = wall_m[owner[row]] + OUTSIDE_M
            elements.append(Element(row, shapely.force_3d(shape, top_m), above_m, opening[row] * of_roofs, ON_ROOF))
        else:
            place = shapely.get_point(shapely.shortest_line(outline, shape), 0)
            elements.append(Element(row, place, given_m[row], opening[row]))
    rows, shapes, height_m, power, radiation = (np.array(column) for column in zip(*elements, strict=True))
    mean, peak = np.moveaxis(power, 1, 0)
    if propagation.bands == "thirds":
        shares = {name: column[rows] for name, column in values.items() if name.endswith("_thirds")}
        mean, peak = in_thirds(mean, shares, "lp", "shape"), in_thirds(peak, shares, "lpmax", "lp", "shape")
        frame.assume(np.ones(len(frame), bool), SPLIT_OCTAVES)
    arrays = {"height_m": height_m, "power": mean.copy(), "radiation": radiation}
    arrays["operating"] = values["operating_percent"][rows] / 100
    if emission.events is not None:
        arrays["events"] = _events(emission.events[rows], peak, frame.geometry[owner[rows]])
    return rows, shapes, arrays


def _events(inside: Table, power: Floats, footprints: Geometries) -> Table:
    """All of one building radiates its maximum at once, and no other building does."""
    outlines = shapely.to_wkb(shapely.normalize(footprints))
    kinds = np.array([1 + int.from_bytes(blake2b(wkb, digest_size=5).digest()) for wkb in outlines], np.int64)
    events = np.zeros(inside.shape, event_type(power.shape[2]))
    events["kind"], events["rule"], events["power"] = inside["kind"] * kinds[:, None], inside["rule"], power
    return merge_periods(events, np.arange(len(events)), len(events))


def _owners(frame: Frame, is_shell: Bools, on_roof: Bools) -> Ints:
    """For each opening the row of its building, and for each building its own."""
    shells, owner = np.flatnonzero(is_shell), np.where(is_shell, np.arange(len(frame)), -1)
    footprints = frame.geometry[shells]
    for openings, shapes, reach_m in (
        (np.flatnonzero(on_roof), footprints, 1e-6),
        (np.flatnonzero(~is_shell & ~on_roof), shapely.boundary(footprints), SNAP_M),
    ):
        found, shell = shapely.STRtree(shapes).query_nearest(frame.geometry[openings], reach_m, all_matches=False)
        owner[openings[found]] = shells[shell]
    frame.refuse(
        owner < 0,
        "are openings that lie on no building of this layer",
        f"Draw them within {SNAP_M:g} m of a wall, or on the footprint with on_roof = true.",
    )
    return owner


def _inherit_inside(values: dict[str, np.ndarray], owner: Ints) -> None:
    """An opening with no inside level of its own has its building's, and is quiet when that is."""

    def lacks(*names: str) -> Bools:
        return ~by_row(~np.isnan(np.stack([values[name] for name in names], axis=1)))

    heirs = lacks("lpa", *building.BANDS)
    heirs_of_maximum = heirs & lacks("lpamax", *building.MAX_BANDS)
    for fields, rows in ((building.INSIDE_FIELDS, heirs), (building.MAX_FIELDS, heirs_of_maximum)):
        for field in fields:
            values[field.name][rows] = values[field.name][owner[rows]]
    values["operating_percent"] = np.minimum(values["operating_percent"], values["operating_percent"][owner])


def _strips(walls: Element, site: Site) -> Iterator[Element]:
    """All walls' power, spread over level lines. What lies against a neighbour does not reach the open air."""
    count = min(math.ceil(walls.height_m / STRIP_M - 1e-6), MOST_STRIPS)
    near = site.buildings.take(site.buildings.tree.query(walls.geometry, "intersects"))
    ground_m = heights.ground_m(site, shapely.get_coordinates(walls.geometry)).mean()
    for height_m in (np.arange(count) + 0.5) * walls.height_m / count:
        covering = shapely.union_all(near.geometry[near.roof_m > ground_m + height_m])
        for line in shapely.get_parts(shapely.difference(walls.geometry, covering)):
            if line.length > 0:
                yield Element(walls.row, line, height_m, walls.power / count / walls.geometry.length)
