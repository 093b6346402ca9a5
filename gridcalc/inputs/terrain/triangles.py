"""Terrain from points, contour and break lines, and triangles."""

import json
import re

import numpy as np
import shapely
from scipy.spatial import KDTree

from gridcalc.arrays import Bounds, Floats, Ints
from gridcalc.emission.method import Field
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.crs import z_to_metres
from gridcalc.inputs.frame import Frame, plain
from gridcalc.inputs.geometry.clean import POLYGONS, explode
from gridcalc.inputs.geometry.lines import vertices
from gridcalc.inputs.geometry.overlaps import linked_groups
from gridcalc.inputs.tables.fields import NO_DATA, Fields
from gridcalc.inputs.terrain.mesh import edge_keys, sides, triangulate, twin_sides
from gridcalc.scene.terrain import TriangleTerrain

ELEVATION = Field("elevation", "m", NO_DATA, 30_000, example=0, no_data_up_to=NO_DATA)
FIELDS = (ELEVATION,)
ALTITUDE_COLUMNS = r"elev\w*|altitude|alt|contour|height|h|h[oö]e?he|level|z_\w+"
SAME_PLACE_M = 1e-4
ON_LINE_M = 1e-6
SKIRT_M = 8192  # doubled until it is enough, so that a small change of the scene leaves the triangles as they are


def read_triangles(frame: Frame, needed: Bounds) -> tuple[TriangleTerrain, shapely.Polygon]:
    """Triangles that cover what is needed, and the outline of the real data within them."""
    xyz, breaks = _points_and_breaks(frame)
    limits.check(frame.file, len(xyz), limits.TERRAIN_VERTICES, "vertices", "Thin them, or convert them to a GeoTIFF.")
    xyz, breaks = _merge_points(frame, xyz, breaks)
    if len(crossings := _crossings(xyz, breaks)):
        action = "given the mean of the two altitudes"
        frame.repair_places(crossings, "crossing lines", action)
        xyz, breaks = _merge_points(frame, np.r_[xyz, crossings], breaks, report=False)
    breaks = _split_at_points(xyz, breaks)
    local = xyz - (xyz.min(axis=0) + xyz.max(axis=0)) / 2
    triangles = triangulate(local, breaks)
    if not len(triangles) or shapely.area(shapely.polygons(local[triangles, :2])).sum() < 1e-3:
        raise InputError(
            f"{frame.file}: its {len(xyz):,} points with an altitude near the scene do not span an area.\n"
            "  Terrain needs at least three that are not in a line. For flat ground, leave [terrain] out."
        )
    if lost := (~np.isin(edge_keys(breaks, len(xyz)), edge_keys(sides(triangles), len(xyz)))).sum():
        frame.record.warn(f"{frame.file}: {lost:,} edges of its lines graze others, and are not kept as edges.")
    rim = xyz[_rim(triangles, len(xyz))]
    outline = shapely.polygons(rim[:, :2])
    farthest_m = shapely.distance(outline, shapely.points(shapely.get_coordinates(shapely.box(*needed)))).max()
    width_m = SKIRT_M * 2 ** np.ceil(np.log2(max(1.25 * farthest_m / SKIRT_M, 1)))
    return TriangleTerrain(np.concatenate([xyz[triangles], _skirt(rim, width_m)])), outline


def _points_and_breaks(frame: Frame) -> tuple[Floats, Ints]:
    geometry = frame.geometry.copy()
    is_polygon = shapely.get_dimensions(geometry) == POLYGONS
    geometry[is_polygon] = shapely.boundary(geometry[is_polygon])
    frame = explode(frame.replace(geometry=geometry))
    fields = Fields(frame, FIELDS)
    elevation = fields.read(frame, "elevation")
    xyz, row = vertices(frame.geometry)
    from_z = np.isnan(elevation) & (frame.spec.z != "ignore")
    if fields.has("elevation") and not np.nan_to_num(xyz[:, 2]).any():
        from_z[:] = False  # a z of 0 throughout is only padding
    xyz[:, 2] = np.where(from_z[row], xyz[:, 2], elevation[row])
    known = (xyz[:, 2] > NO_DATA) & (xyz[:, 2] < ELEVATION.high)
    if not known.any():
        fields.refuse_missing(frame, np.ones(len(frame), bool), ELEVATION, also="Or give the vertices a z.")
    if from_z.all() and not xyz[known, 2].any():
        if likely := [name for name in frame.table if re.fullmatch(ALTITUDE_COLUMNS, plain(name))]:
            raise InputError(
                f"{frame.file}: every z is 0, and the column {likely[0]} may hold the altitude.\n"
                + frame.advise("Name the column", f"columns = {{ elevation = {json.dumps(likely[0])} }}")
            )
        frame.record.warn(f"{frame.file}: every z is 0. If a column holds the altitude, map `elevation` to it.")
    frame.repair(np.unique(row[~known]), "no-data altitude", "those vertices are left out")
    xyz[:, 2] *= z_to_metres(frame)
    start = np.flatnonzero((np.diff(row) == 0) & known[1:] & known[:-1])
    index = np.cumsum(known) - 1
    return xyz[known], np.column_stack([index[start], index[start + 1]])


def _merge_points(frame: Frame, xyz: Floats, breaks: Ints, *, report: bool = True) -> tuple[Floats, Ints]:
    """One point for each place, sorted so that the file's order leaves no trace."""
    xyz, index = np.unique(xyz, axis=0, return_inverse=True)
    places, place = np.unique(xyz[:, :2], axis=0, return_inverse=True)
    group = linked_groups(len(places), KDTree(places).query_pairs(SAME_PLACE_M, output_type="ndarray"))[place.ravel()]
    merged = xyz[np.unique(group, return_index=True)[1]]
    low, high = merged[:, 2].copy(), merged[:, 2].copy()
    np.minimum.at(low, group, xyz[:, 2])
    np.maximum.at(high, group, xyz[:, 2])
    merged[:, 2] = (low + high) / 2
    if report:
        frame.repair_places(merged[high - low > 0.01], "two altitudes at one place", "given the middle one")
    return merged, _distinct(group[index.ravel()][breaks])


def _distinct(breaks: Ints) -> Ints:
    return np.unique(np.sort(breaks[breaks[:, 0] != breaks[:, 1]], axis=1), axis=0)


def _crossings(xyz: Floats, breaks: Ints) -> Floats:
    if not len(breaks):
        return np.empty((0, 3))
    lines = shapely.linestrings(xyz[breaks, :2])
    one, other = shapely.STRtree(lines).query(lines, "crosses")
    (a, b), (c, d) = (np.moveaxis(xyz[breaks[rows[one < other]]], 1, 0) for rows in (one, other))
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = np.cross(b - a, d - c)[:, 2:]
        first, second = (
            a + (b - a) * np.cross(c - a, d - c)[:, 2:] / turn,
            c + (d - c) * np.cross(c - a, b - a)[:, 2:] / turn,
        )
    points = (first + second) / 2
    # Lines that only end on one another, or run along one another, are split at their own vertices.
    clear = (
        np.min([np.hypot(*(points - end)[:, :2].T) for end in (a, b, c, d)], axis=0, initial=np.inf) > 10 * SAME_PLACE_M
    )
    return points[clear & (np.abs(turn[:, 0]) > ON_LINE_M * np.hypot(*(b - a)[:, :2].T))]


def _split_at_points(xyz: Floats, breaks: Ints) -> Ints:
    if not len(breaks):
        return breaks
    line, point = shapely.STRtree(shapely.points(xyz[:, :2])).query(
        shapely.linestrings(xyz[breaks, :2]), "dwithin", ON_LINE_M
    )
    along = np.hypot(*(xyz[point] - xyz[breaks[line, 0]])[:, :2].T)
    order = np.lexsort((along, line))
    line, point = line[order], point[order]
    return _distinct(np.column_stack([point[:-1], point[1:]])[np.diff(line) == 0])


def _rim(triangles: Ints, points: int) -> Ints:
    """The outermost points, anticlockwise."""
    following = dict(sides(triangles)[twin_sides(triangles, points) < 0].tolist())
    rim = [min(following)]
    while len(rim) < len(following):
        rim.append(following[rim[-1]])
    return np.array(rim)


def _skirt(rim: Floats, width_m: float) -> Floats:
    """Triangles that carry the rim's altitudes straight outwards, and fan out round its corners."""
    step = np.roll(rim, -1, axis=0) - rim
    bearing = np.arctan2(-step[:, 0], step[:, 1])  # of each edge's outward normal
    turn = (bearing - np.roll(bearing, 1) + np.pi) % (2 * np.pi) - np.pi
    sharpest = int(np.argmax(turn))
    rim, bearing = np.roll(rim, -sharpest, axis=0), np.roll(bearing, -sharpest)
    bearing = np.maximum.accumulate(np.unwrap(bearing))  # rays never converge, even where the rim is slightly hollow
    rays, angle = [], bearing[-1] - 2 * np.pi
    for corner, onward in enumerate(bearing):
        steps = int(np.ceil((onward - angle) / (np.pi / 4) - 1e-4))
        rays += [(corner, direction) for direction in np.linspace(angle, onward, steps + 1)]
        angle = onward if steps else angle
    corners, angles = np.array(rays).T
    inner = rim[corners.astype(int)]
    outer = inner + width_m * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])
    next_inner, next_outer = np.roll(inner, -1, axis=0), np.roll(outer, -1, axis=0)
    along_an_edge = corners != np.roll(corners, -1)
    return np.concatenate(
        [np.stack([inner, outer, next_outer], axis=1), np.stack([inner, next_outer, next_inner], axis=1)[along_an_edge]]
    )
