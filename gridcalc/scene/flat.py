"""The scene as the flat arrays that kernels read."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridcalc.arrays import Bounds, Floats, Floats32, Ints, Row, Table, row_type
from gridcalc.compiled import inline
from gridcalc.scene.cells import CELL_M, list_by_cell, measure_clearance
from gridcalc.scene.segments import (
    SEGMENT,
    source_segments,
    terrain_segments,
    wall_segments,
    zone_segments,
)
from gridcalc.scene.site import Site
from gridcalc.scene.sources import Sources
from gridcalc.scene.terrain import RasterTerrain, TriangleTerrain

# A cell lists its segments in these groups, one after the other.
WALLS, GROUND, LINES, POINTS, GROUPS = range(5)
_GROUP_OF_KIND = np.array([WALLS, WALLS, GROUND, GROUND, LINES, POINTS])
# A ray has no width, so it looks this far to each side for lines that run along it and for points.
LINE_MARGIN_M, POINT_MARGIN_M = 1.0, 8.0
_MARGIN_OF_GROUP = np.array([0.01, 0.01, LINE_MARGIN_M + 0.01, POINT_MARGIN_M + 0.01])

LEVEL, TRIANGLES, RASTER = range(3)

ENTRY = row_type(f8="ax ay bx by", i8="segment")  # a copy of the ends, so that a cell is read in one sweep
FRAME = row_type(
    i8="first_column first_row columns rows first_source has_ground terrain raster_column raster_row",
    f8="raster_x raster_y raster_dx raster_dy",
)
# The plane is z + east (X - x) + north (Y - y); u and v are barycentric coordinates, linear in the same way.
TRIANGLE = row_type(f8="x y z east north u_east u_north v_east v_north")


class Scene(NamedTuple):
    frame: Table  # one FRAME
    segments: Table  # walls by owner, then terrain edges and zone borders, then sources
    entries: Table
    cell_start: NDArray[np.int32]
    clearance: NDArray[np.int16]  # by cell: how many cells away the nearest segment is
    triangles: Table  # repeated for every cell that they touch
    triangle_start: NDArray[np.int32]
    raster: Floats32


def flatten(site: Site, sources: Sources, around: Bounds, reach_m: float, default_g: float, strip_m: float) -> Scene:
    """The site's features and the sources must be in canonical order, and its terrain held in memory."""
    walls, emitters = wall_segments(site.buildings, site.barriers), source_segments(sources, strip_m)
    ground = [zone_segments(site.ground, default_g)]
    frame = np.zeros(1, FRAME)
    corners, raster = np.empty((0, 3, 3)), np.zeros((0, 0), np.float32)
    if isinstance(site.terrain, TriangleTerrain):
        ground.append(terrain_segments(site.terrain))
        frame["terrain"], corners = TRIANGLES, np.unique(site.terrain.corners, axis=0)
    elif isinstance(site.terrain, RasterTerrain):
        terrain = site.terrain
        frame["terrain"], raster = RASTER, np.array(terrain.z, np.float32, order="C")
        frame[["raster_x", "raster_y", "raster_dx", "raster_dy"]] = terrain.x0, terrain.y0, terrain.dx, terrain.dy
        frame[["raster_column", "raster_row"]] = terrain.first_column, terrain.first_row

    segments = np.concatenate([walls, *ground, emitters], dtype=SEGMENT)
    extent = _extent(np.concatenate([_ends(walls), _ends(emitters)]).reshape(-1, 2), around, reach_m)
    frame[["first_column", "first_row", "columns", "rows"]] = tuple(extent)
    frame["first_source"] = len(segments) - len(emitters)
    frame["has_ground"] = len(segments) > len(walls) + len(emitters)

    group = _GROUP_OF_KIND[segments["kind"]]
    cell_start, listed = list_by_cell(_ends(segments), _MARGIN_OF_GROUP[group], group, GROUPS, extent)
    entries = np.zeros(len(listed), ENTRY)
    entries["segment"] = listed
    for name in ("ax", "ay", "bx", "by"):
        entries[name] = segments[name][listed]
    clearance = np.where(np.diff(cell_start[::GROUPS]) > 0, 0, 30000).astype(np.int16)
    measure_clearance(clearance.reshape(extent[3], extent[2]))
    one_group = np.zeros(len(corners), np.int64)
    triangle_start, listed = list_by_cell(corners[:, :, :2], np.full(len(corners), 0.01), one_group, 1, extent)
    return Scene(frame, segments, entries, cell_start, clearance, _planes(corners)[listed], triangle_start, raster)


def _ends(segments: Table) -> Floats:
    return np.column_stack([segments[name] for name in ("ax", "ay", "bx", "by")]).reshape(-1, 2, 2)


def _extent(xy: Floats, around: Bounds, reach_m: float) -> Ints:
    """Paths stay between the walls, the sources and the receivers, and within reach of the last."""
    low, high = np.array(around[:2]), np.array(around[2:])
    xy = np.clip(np.vstack([xy, low, high]), low - reach_m, high + reach_m)
    first, last = np.floor(xy.min(axis=0) / CELL_M) - 1, np.floor(xy.max(axis=0) / CELL_M) + 1
    return np.concatenate([first, last - first + 1]).astype(np.int64)


def _planes(corners: Floats) -> Table:
    planes = np.zeros(len(corners), TRIANGLE)
    planes["x"], planes["y"], planes["z"] = corners[:, 0].T
    (ux, uy, uz), (vx, vy, vz) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
    with np.errstate(divide="ignore", invalid="ignore"):  # a triangle without area holds no point
        scale = 1 / (ux * vy - uy * vx)
        planes["u_east"], planes["u_north"] = vy * scale, -vx * scale
        planes["v_east"], planes["v_north"] = -uy * scale, ux * scale
        planes["east"], planes["north"] = (uz * vy - vz * uy) * scale, (vz * ux - uz * vx) * scale
    return planes


@inline
def ground_at(scene: Scene, x: float, y: float) -> float:
    frame = scene.frame[0]
    if frame.terrain == LEVEL:
        return 0.0
    if frame.terrain == RASTER:
        column, row = (x - frame.raster_x) / frame.raster_dx, (y - frame.raster_y) / frame.raster_dy
        return raster_at(scene.raster, column - frame.raster_column, row - frame.raster_row)
    column = min(max(math.floor(x / CELL_M) - frame.first_column, 0), frame.columns - 1)
    row = min(max(math.floor(y / CELL_M) - frame.first_row, 0), frame.rows - 1)
    cell = row * frame.columns + column
    altitude, least_outside = 0.0, np.inf
    for index in range(scene.triangle_start[cell], scene.triangle_start[cell + 1]):
        plane = scene.triangles[index]
        east, north = x - plane.x, y - plane.y
        u, v = plane.u_east * east + plane.u_north * north, plane.v_east * east + plane.v_north * north
        outside = max(-u, -v, u + v - 1)
        if outside < least_outside:  # on an edge, rounding can leave the point outside both triangles
            altitude, least_outside = plane.z + plane.east * east + plane.north * north, outside
            if outside <= 0:
                break
    return altitude


@inline
def raster_at(raster: Floats32, column: float, row: float) -> float:
    rows, columns = raster.shape
    column, row = min(max(column, 0.0), columns - 1.0), min(max(row, 0.0), rows - 1.0)
    i, j = min(int(column), columns - 2), min(int(row), rows - 2)
    east, north = column - i, row - j
    below = raster[j, i] * (1 - east) + raster[j, i + 1] * east
    above = raster[j + 1, i] * (1 - east) + raster[j + 1, i + 1] * east
    return below * (1 - north) + above * north


@inline
def source_altitude(source: Row, fraction: float, ground_m: float) -> float:
    """Of a source segment at this fraction of its length, where the ground lies at `ground_m`."""
    z = source.az + (source.bz - source.az) * fraction
    return ground_m + z if source.draped else max(z, ground_m)
