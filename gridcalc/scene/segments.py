"""Walls, borders and sources as one table of straight segments, in an order that no input's order affects."""

import numpy as np
import shapely

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats, Geometries, Ints, Table, place_in_group, row_type
from gridcalc.scene.rows import Features
from gridcalc.scene.site import Foliage, GroundZones, Site
from gridcalc.scene.sources import Sources

FACADE, BARRIER, ZONE_BORDER, LINE, POINT = range(5)
THINNEST_MIRROR_M = 1.5  # the side of a thinner deck reflects nothing
STRAIGHT_WITHIN_M = 0.002  # vertices nearer than this to a straight line do not end a wall

# A segment runs from a to b. A building or a ground zone lies on its left.
#   az, bz    altitude of a wall's top; of a source too, or its height if it is `draped`
#   width     of a wall with those that go on from it, which guides sampling; of an area source's strip; 1 for a line
#   value     a wall's largest reflectance; the step in G on entering a zone; how far along its line a lies
#   foot      altitude of the ground under its middle, which rises by `foot_rise` from a to b; they guide sampling
#   owner     row of the feature: in buildings, barriers and then decks, or in the sources
#   run       the same for walls that go on from each other
#   salt      a wall's own random number
#   depth     from the top to the lower edge of a wall that floats; else 0. Such a wall is of the kind BARRIER
#   is_plate  it is a side of a deck, and `has_soffit` if that reflects
#   frequency_dependent  the wall's loss differs between bands
SEGMENT = row_type(
    f8="ax ay bx by az bz length width value foot foot_rise",
    f4="depth",
    i4="owner run salt",
    i1="kind draped frequency_dependent lateral is_plate has_soffit",
)


def canonical_order(features: Features) -> Ints:
    """Rows sorted by all that they hold except their ids."""
    if not len(features):
        return np.empty(0, np.int64)
    numbers = [np.ascontiguousarray(array) for array in features.arrays().values() if array.dtype != object]
    rows = np.hstack([array.reshape(len(features), -1).view(np.uint8) for array in numbers])
    keys = [wkb + row.tobytes() for wkb, row in zip(shapely.to_wkb(features.geometry), rows, strict=True)]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)


def wall_segments(site: Site) -> Table:
    buildings, barriers = site.buildings, site.barriers
    facades = _outlines(shapely.simplify(buildings.geometry, STRAIGHT_WITHIN_M), FACADE)
    facades["az"] = facades["bz"] = buildings.roof_m[facades["owner"]]
    screens = _segments(barriers.geometry, BARRIER)
    screens["depth"] = 0 if barriers.depth_m is None else barriers.depth_m[screens["owner"]]
    screens["owner"] += len(buildings)
    sides = _outlines(site.all_decks.geometry, BARRIER)
    sides["depth"], sides["is_plate"] = site.all_decks.depth_m[sides["owner"]], 1
    sides["owner"] += len(buildings) + len(barriers)
    walls = np.concatenate([facades, screens, sides], dtype=SEGMENT)
    reflectance = wall_reflectance(site)
    walls["value"] = reflectance.max(axis=1)[walls["owner"]]
    walls["has_soffit"] = (walls["is_plate"] > 0) & (walls["value"] > 0)
    walls["value"] *= (walls["is_plate"] == 0) | (walls["depth"] >= THINNEST_MIRROR_M)
    walls["frequency_dependent"] = (np.ptp(reflectance, axis=1) > 0)[walls["owner"]]
    walls["salt"] = (ends_of(walls).reshape(-1, 4) % 1000 * np.sqrt([2, 3, 5, 7])).sum(axis=1) * 1000 % 1 * 2**30
    return walls


def wall_reflectance(site: Site) -> Floats:
    return to_energy(
        -np.concatenate([each.reflection_loss_db for each in (site.buildings, site.barriers, site.all_decks)])
    )


def foliage_segments(foliage: Foliage) -> Table:
    """Their `value` is the step in height on entering."""
    borders = _outlines(foliage.geometry, ZONE_BORDER)
    borders["value"] = foliage.height_m[borders["owner"]]
    return borders


def zone_segments(zones: GroundZones, default_g: float) -> Table:
    borders = _outlines(zones.geometry, ZONE_BORDER)
    borders["value"] = zones.g[borders["owner"]] - default_g
    return borders[borders["value"] != 0]


def source_segments(sources: Sources, strip_m: float) -> Table:
    """Lines, then areas as parallel strips at most `strip_m` wide, then points."""
    dimension = shapely.get_dimensions(sources.geometry)
    nothing = np.full(len(sources), None)
    lines = _segments(np.where(dimension == 1, sources.geometry, nothing), LINE)
    if sources.events is not None:
        for rows in np.split(np.arange(len(lines)), np.flatnonzero(np.diff(lines["owner"])) + 1):
            length = lines["length"][rows]
            lines["value"][rows] = np.cumsum(length) - length
    strips = [_strips(sources.geometry[row], int(row), strip_m) for row in np.flatnonzero(dimension == 2)]
    xyz, owner = shapely.get_coordinates(
        np.where(dimension == 0, sources.geometry, nothing), include_z=True, return_index=True
    )
    table = np.concatenate([lines, *strips, _table(xyz, xyz, owner, POINT)], dtype=SEGMENT)
    table["draped"] = np.isnan(table["az"])
    for end in ("az", "bz"):
        table[end] = np.where(table["draped"], sources.height_m[table["owner"]], table[end])
    table["lateral"] = sources.lateral[table["owner"]]
    return table


def ends_of(segments: Table) -> Floats:
    """(segment, end, xy)"""
    return np.column_stack([segments[name] for name in ("ax", "ay", "bx", "by")]).reshape(-1, 2, 2)


def middles_of(segments: Table) -> tuple[Floats, Floats]:
    return (segments["ax"] + segments["bx"]) / 2, (segments["ay"] + segments["by"]) / 2


def parts_of(sources: Table, row: Ints, low: Floats, high: Floats) -> Table:
    """These rows of source segments, each between two fractions of its length."""
    whole = sources[row]
    parts = whole.copy()
    for axis in "xyz":
        start, step = whole[f"a{axis}"], whole[f"b{axis}"] - whole[f"a{axis}"]
        parts[f"a{axis}"], parts[f"b{axis}"] = start + low * step, start + high * step
    parts["length"], parts["value"] = (high - low) * whole["length"], whole["value"] + low * whole["length"]
    return parts


def cut_evenly(sources: Table, longest_m: float) -> Table:
    counts = np.maximum(np.ceil(sources["length"] / longest_m), 1).astype(np.int64)
    row = np.repeat(np.arange(len(sources)), counts)
    place = place_in_group(row)
    return parts_of(sources, row, place / counts[row], (place + 1) / counts[row])


def _strips(area: shapely.Polygon, owner: int, widest_m: float) -> Table:
    """Cuts an area into strips along its own axis. Each part of a strip becomes a line with its centroid and area."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(area))[:3]
    along, across = sorted([corners[0] - corners[1], corners[2] - corners[1]], key=lambda side: -np.hypot(*side))
    count = max(8, int(np.ceil(np.hypot(*across) / widest_m - 1e-6)))
    borders = corners[1] + np.arange(count + 1)[:, None] / count * across
    near, far = borders[:-1], borders[1:]
    bands = shapely.polygons(np.stack([near - along, near + 2 * along, far + 2 * along, far - along], 1))
    parts = shapely.get_parts(shapely.intersection(bands, area))
    parts = parts[shapely.area(parts) > 1e-9 * area.area]
    centre, axis = shapely.get_coordinates(shapely.centroid(parts)), along / np.hypot(*along)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    offset, first = (xy - centre[part]) @ axis, np.searchsorted(part, np.arange(len(parts)))
    half = np.minimum(np.maximum.reduceat(offset, first), -np.minimum.reduceat(offset, first))[:, None] * axis
    z = np.full((len(parts), 1), shapely.get_coordinates(area, include_z=True)[:, 2].mean())
    strips = _table(np.hstack([centre - half, z]), np.hstack([centre + half, z]), np.full(len(parts), owner), LINE)
    strips["width"] = shapely.area(parts) / strips["length"]
    return strips


def _outlines(polygons: Geometries, kind: int) -> Table:
    rings, owner = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    segments = _segments(rings, kind)
    segments["owner"] = owner[segments["owner"]]
    return segments


def _segments(lines: Geometries, kind: int) -> Table:
    xyz, owner = shapely.get_coordinates(lines, include_z=True, return_index=True)
    joined = owner[1:] == owner[:-1]
    table = _table(xyz[:-1][joined], xyz[1:][joined], owner[1:][joined], kind)
    return table[table["length"] > 0]


def _table(a: Floats, b: Floats, owner: Ints, kind: int) -> Table:
    table = np.zeros(len(a), SEGMENT)
    table["ax"], table["ay"], table["az"] = a.T
    table["bx"], table["by"], table["bz"] = b.T
    table["length"] = np.hypot(*(b - a)[:, :2].T)
    table["owner"], table["kind"], table["width"] = owner, kind, 1
    return table
