"""Footprints with their roofs, none overlapping another."""

from dataclasses import replace

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints, Texts
from gridcalc.emission.method import Field
from gridcalc.inputs.blocks import neighbours
from gridcalc.inputs.blocks.work import TERRAIN, Work
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry import gaps, traced
from gridcalc.inputs.geometry.clean import group_rows, repeats, shape_keys
from gridcalc.inputs.geometry.lines import sample
from gridcalc.inputs.geometry.overlaps import cut_away, find_contacts, linked_groups, members, plain_outlines, union
from gridcalc.inputs.heights import ASK_FOR_Z, ground_m, has_telling_z, mean_z, read_base
from gridcalc.inputs.tables.fields import ID, NO_DATA, Fields
from gridcalc.inputs.walls import CLEARANCE, LOSS_FIELDS, read_clearance, read_losses, refuse_high_clearance
from gridcalc.scene.cylinders import are_round
from gridcalc.scene.roofs import long_axis_azimuth
from gridcalc.scene.site import Buildings, Site

HEIGHT = Field("height", "m", 0, 10_000, example=6, no_data_up_to=0)
ROOF_ELEVATION = Field("roof_elevation", "m", -500, 20_000, example=100, no_data_up_to=NO_DATA)
RIDGE_FIELDS = (
    Field("ridge_height", "m", 0, 10_000, example=9, no_data_up_to=0),
    Field("ridge_azimuth", "degrees", -360, 360, example=90, no_data_up_to=NO_DATA),
)
EXPOSURE_FIELDS = (
    Field("inhabitants", "", 0, 1_000_000, no_data_up_to=NO_DATA),
    Field("dwellings", "", 0, 1_000_000, no_data_up_to=NO_DATA),
    Field("floors", "", 0, 1000, no_data_up_to=0),
    Field("residential", kind="switch", default=1),
    Field("school", kind="switch", default=0),
    Field("hospital", kind="switch", default=0),
    Field("assignment", kind="text", choices=("median", "loudest", "length")),
)
USE_FIELDS = (
    Field("assessed", kind="switch"),
    Field("ground_floor", "m", 0, 1000, default=0, no_data_up_to=NO_DATA),
    Field("address", kind="text"),
)
FIELDS = (ID, HEIGHT, ROOF_ELEVATION, CLEARANCE, *RIDGE_FIELDS, *EXPOSURE_FIELDS, *USE_FIELDS, *LOSS_FIELDS)
SLIVER_M = 0.1  # an overlap thinner than this is a badly drawn party wall, and both buildings stay
OUTLINE_STEP_M = 2.0
BATCH = 5000  # buildings
TALLEST_M = 830
ROUND = "are round, and reflect point sources as cylinders"


def read_buildings(frame: Frame, site: Site) -> Work:
    fields = Fields(frame, FIELDS)
    columns = {"ids": fields.ids(frame), "losses_db": read_losses(frame, fields)}
    columns["top_m"], columns["is_altitude"] = _tops(frame, fields, site)
    columns["stated_ridges"] = _read_ridges(frame, fields)
    if (clearance_m := read_clearance(frame, fields)).any():
        columns["clearance_m"] = clearance_m
    return Work(_clean, Buildings, frame, columns, (TERRAIN,), neighbours.terraces)


def _clean(
    frame: Frame,
    site: Site,
    ids: Texts,
    losses_db: Floats,
    top_m: Floats,
    is_altitude: Bools,
    stated_ridges: Floats,
    clearance_m: Floats | None = None,
) -> tuple[Buildings, Ints]:
    frame = frame.replace(geometry=plain_outlines(frame.geometry))
    frame.repair(shapely.get_num_interior_rings(frame.geometry) > 0, "courtyard", "kept open")
    ridges = _ridges(frame, site, stated_ridges, top_m, is_altitude)
    if clearance_m is None:
        return _standing(frame, site, ids, top_m, is_altitude, losses_db, ridges)
    up, down = np.flatnonzero(clearance_m > 0), np.flatnonzero(clearance_m == 0)
    columns = ids[down], top_m[down], is_altitude[down], losses_db[down], ridges[down]
    below, origin = _standing(frame.take(down), site, *columns)
    is_pitched = (clearance_m > 0) & (ridges[:, 0] > 0)
    frame.repair(is_pitched, "pitched roof with a clearance", "level, midway between eaves and ridge")
    top_m, foot_m = top_m + ridges[:, 0] / 2, ground_along(frame.take(up), site)[0]
    roof_m, soffit_m = top_m[up] + np.where(is_altitude[up], 0, foot_m), foot_m + clearance_m[up]
    refuse_high_clearance(frame, np.isin(np.arange(len(frame)), up[soffit_m >= roof_m]))
    above = replace(plain_buildings(frame.geometry[up], ids[up], roof_m, losses_db[up]), soffit_m=soffit_m)
    return replace(below, soffit_m=np.full(len(below), np.nan)).followed_by(above), np.r_[down[origin], up]


def plain_buildings(footprints: Geometries, ids: Texts, roof_m: Floats, losses_db: Floats) -> Buildings:
    """Boxes on the ground, with every field, so that they can follow any others."""
    none, zero = np.full(len(ids), np.nan), np.zeros(len(ids))
    return Buildings(
        footprints,
        ids,
        roof_m,
        losses_db,
        names=np.full(len(ids), "", object),
        floors=none,
        ground_floor_m=none,
        moved_m=zero,
        soffit_m=none,
        ridge_rise_m=zero,
        ridge_azimuth=zero,
        is_round=zero > 0,
    )


def _read_ridges(frame: Frame, fields: Fields) -> Floats:
    """(row, 3): the heights of the ridge and of the eaves, and the ridge's azimuth, as far as they are stated."""
    if frame.is_from_format_1:
        return np.full((len(frame), 3), np.nan)
    ridge_m, azimuth = (fields.read(frame, field.name) for field in RIDGE_FIELDS)
    eaves_m = np.where(np.isnan(fields.read(frame, "roof_elevation")), fields.read(frame, "height"), np.nan)
    return np.column_stack([ridge_m, eaves_m, azimuth])


def _ridges(frame: Frame, site: Site, stated: Floats, top_m: Floats, is_altitude: Bools) -> Floats:
    """(row, 2): the rise from the eaves to the ridge, and its azimuth. Both are 0 for a level roof."""
    ridge_m, eaves_m, azimuth = stated.T.copy()
    if (by_top := np.isnan(eaves_m) & ~np.isnan(ridge_m)).any():
        eaves_m[by_top] = top_m[by_top] - is_altitude[by_top] * ground_along(frame.take(by_top), site)[0]
    rise_m = np.nan_to_num(ridge_m - eaves_m).round(6)
    frame.refuse(
        rise_m < 0,
        "have a ridge_height below their eaves",
        "`height` is that of the eaves, and `ridge_height` that of the ridge. Both count from the ground.",
    )
    unturned = (rise_m > 0) & np.isnan(azimuth)
    frame.assume(unturned, "have no ridge_azimuth, and take a ridge along their long axis")
    if unturned.any():
        azimuth[unturned] = long_axis_azimuth(frame.geometry[unturned])
    return np.column_stack([rise_m, np.where(rise_m > 0, azimuth % 180, 0)])


def _standing(
    frame: Frame, site: Site, ids: Texts, top_m: Floats, is_altitude: Bools, losses_db: Floats, ridges: Floats
) -> tuple[Buildings, Ints]:
    """Also returns the row that each is from."""
    if not len(frame):
        return Site().buildings, np.empty(0, np.int64)
    build = group_rows(top_m, is_altitude, losses_db, ridges)
    again = repeats(shape_keys(frame.geometry), build)
    frame, rows = frame.leave_out(again, "duplicate", "counted once"), np.flatnonzero(~again)
    contacts = find_contacts(frame.geometry, frame.file, 0 if frame.is_from_format_1 else gaps.GAP_M)
    frame.repair_pairs(contacts.shared_edges, "party wall", "kept")
    frame.repair_pairs(contacts.overlaps, "overlap", "merged where the heights are equal; else the higher keeps it")

    alike = np.equal(*build[rows][contacts.overlaps.T]) & (contacts.thickness_m > SLIVER_M)
    footprints, kept, merged_into = _merge(frame.geometry, contacts.overlaps[alike])
    frame, rows = frame.take(kept).replace(geometry=footprints), rows[kept]
    footprints, moved_m = straightened(frame)
    frame.repair(moved_m > 0, traced.KIND, traced.ACTION)
    if not frame.is_from_format_1:
        footprints, had_gaps = gaps.fill_own_gaps(footprints)
        footprints[had_gaps] = plain_outlines(footprints[had_gaps])
        frame.repair(had_gaps, "gap under 10 cm within a building", "closed")
    frame = frame.replace(geometry=footprints)
    mean_ground_m, highest_ground_m = ground_along(frame, site)
    roof_m = top_m[rows] + np.where(is_altitude[rows], 0, mean_ground_m)
    frame.refuse(
        roof_m <= mean_ground_m,
        "have a roof_elevation below the ground",
        "It is an altitude, like the terrain's. For a height above the ground, use `height`.",
    )
    frame.warn(roof_m - mean_ground_m > TALLEST_M, "are taller than any building", "Heights are in metres.")
    frame.repair(roof_m < highest_ground_m, "roof below the uphill ground", "kept; give roof_elevation to raise it")

    rank = _ranks(footprints, roof_m + ridges[rows, 0] / 2, losses_db[rows])
    overlaps, slits, party_walls = (
        _lower_first(merged_into[pairs], rank) for pairs in (contacts.overlaps, contacts.gaps, contacts.shared_edges)
    )
    frame.repair_pairs(slits, gaps.KIND, "closed up to the lower roof")
    # Straightening may part neighbours that touched.
    parted = np.concatenate([overlaps, party_walls])
    slits = np.unique(np.concatenate([slits, parted[moved_m[parted].any(axis=1)]]), axis=0)
    footprints = gaps.fill_gaps(footprints, slits, gaps.GAP_M + moved_m[slits].sum(axis=1))
    changed = np.union1d(slits[:, 0], np.flatnonzero(moved_m))
    if len(changed):
        own, other = shapely.STRtree(footprints).query(footprints[changed], "intersects")
        overlaps = _lower_first(np.concatenate([overlaps, np.column_stack([changed[own], other])]), rank)
    parts, owner = cut_away(footprints, *overlaps.T)
    was_cut = np.isin(owner, overlaps[:, 0])
    parts[was_cut] = plain_outlines(parts[was_cut])
    moved = moved_m[owner] if moved_m.any() else None
    buildings = Buildings(parts, ids[rows[owner]], roof_m[owner], losses_db[rows[owner]], moved_m=moved)
    if not frame.is_from_format_1 and (is_round := are_round(parts)).any():
        frame.assume(np.isin(np.arange(len(frame)), owner[is_round]), ROUND)
        buildings = replace(buildings, is_round=is_round)
    rise_m, azimuth = ridges[rows[owner]].T.copy()
    buildings = replace(buildings, ridge_rise_m=rise_m, ridge_azimuth=azimuth) if rise_m.any() else buildings
    return buildings, rows[owner]


def straightened(frame: Frame) -> tuple[Geometries, Floats]:
    """The shapes with plane walls where a footprint was traced, and how far those may have moved."""
    if frame.is_from_format_1:
        return frame.geometry.copy(), np.zeros(len(frame))
    footprints, moved_m = traced.straighten_footprints(frame.geometry)
    footprints[moved_m > 0] = plain_outlines(footprints[moved_m > 0])
    return footprints, moved_m


def _tops(frame: Frame, fields: Fields, site: Site) -> tuple[Floats, Bools]:
    """Each roof as a height or as an altitude, and which of the two."""
    roof_m, height_m = fields.read(frame, "roof_elevation"), fields.read(frame, "height")
    top_m, is_altitude = np.where(np.isnan(roof_m), height_m, roof_m), ~np.isnan(roof_m)
    if frame.spec.z in ("altitude", "height"):
        base = read_base(frame, site)
        rows = base.from_z & ~is_altitude
        top_m[rows] = mean_z(base.geometry[rows]) + np.nan_to_num(height_m[rows])
        top_m[rows & ~base.absolute & (top_m <= 0)] = np.nan
        is_altitude |= base.absolute
    missing = np.isnan(top_m)
    fields.refuse_missing(frame, missing, HEIGHT, also=ASK_FOR_Z if missing.any() and has_telling_z(frame) else "")
    return top_m, is_altitude


def _merge(footprints: Geometries, pairs: Ints) -> tuple[Geometries, Ints, Ints]:
    """The merged footprints, the row of the largest in each, and for each old row its new one."""
    group = linked_groups(len(footprints), pairs)
    kept = np.unique(group, return_index=True)[1]
    merged = footprints[kept]
    involved = np.unique(pairs)
    for chosen in members(group[involved]):
        rows = involved[chosen]
        rows = rows[np.argsort(shape_keys(footprints[rows]))]
        kept[group[rows[0]]] = rows[np.argmax(np.round(shapely.area(footprints[rows]), 4))]
        parts = shapely.get_parts(union(footprints[rows]))  # rounding may leave specks beside the whole
        merged[group[rows[0]]] = plain_outlines(parts[[np.argmax(shapely.area(parts))]])[0]
    return merged, kept, group


def ground_along(frame: Frame, site: Site) -> tuple[Floats, Floats]:
    """The mean by length, and the highest, of the ground along each outer wall."""
    mean_m, highest_m = np.zeros((2, len(frame)))
    for start in range(0, len(frame) if site.terrain else 0, BATCH):
        batch = slice(start, start + BATCH)
        points = sample(shapely.get_exterior_ring(frame.geometry[batch]), OUTLINE_STEP_M, frame.file)
        z = ground_m(site, points.xyz)
        step_m = np.diff(points.along_m) * (np.diff(points.edge) == 0)
        line = points.line[1:]
        mean_m[batch] = np.bincount(line, step_m * (z[1:] + z[:-1]) / 2) / np.bincount(line, step_m)
        highest_m[batch] = np.maximum.reduceat(z, np.unique(points.line, return_index=True)[1])
    return mean_m, highest_m


def _ranks(footprints: Geometries, roof_m: Floats, losses_db: Floats) -> Ints:
    """Of two buildings the higher keeps an overlap, and the lower fills a gap. Their order in the file has no say."""
    place = np.column_stack([shapely.bounds(footprints), shapely.get_coordinates(shapely.centroid(footprints))])
    merits = (*place.round(6).T, *-losses_db.T, np.round(shapely.area(footprints), 4), np.round(roof_m, 6))
    return np.argsort(np.lexsort(merits))


def _lower_first(pairs: Ints, rank: Ints) -> Ints:
    """Each pair of two buildings once."""
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    return np.unique(np.take_along_axis(pairs, np.argsort(rank[pairs], axis=1), axis=1), axis=0)
