"""The terrain as kernels read it, with a coarse map of its highest points."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter

from gridcalc.arrays import Bounds, Floats, Floats32, Row, Table, row_type
from gridcalc.compiled import inline, kernel
from gridcalc.references import by_reference
from gridcalc.scene.cells import grid_over, list_by_cell, nearest_cell
from gridcalc.scene.terrain import RasterTerrain, Terrain, TriangleTerrain

LEVEL, TRIANGLES, RASTER = range(3)
PEAK_CELL_M = 4.0  # at least
COARSE_CELL_M = 8.0  # terrain with a point only every so often is cheap enough to follow everywhere
CELLS_A_TRIANGLE, MOST_TRIANGLE_CELLS = 40, 2_000_000
SHORT_STRIDE, LONG_STRIDE = 2, 6  # in cells of the peaks
SMOOTH_M = 0.03  # the most by which the terrain may leave the chord of a stride

# Node (i, j) of a lattice lies at x + i / per_x, y + j / per_y.
LATTICE = row_type(f8="x y per_x per_y", i8="columns rows")
#   lowest   altitude
#   peak_m   the side of a cell of `peaks`; 0 if there are none
TERRAIN = row_type(i8="kind", f8="lowest peak_m")
# The plane is z + east (X - x) + north (Y - y); u and v are barycentric coordinates, linear in the same way.
TRIANGLE = row_type(f8="x y u_east u_north v_east v_north z east north")


class Surface(NamedTuple):
    facts: Row  # one TERRAIN
    nodes: Row  # one LATTICE
    raster: Floats32
    grid: Row  # one GRID
    start: NDArray[np.int32]  # by cell, into `listed`
    listed: NDArray[np.int32]
    triangles: Table
    peak_nodes: Row  # one LATTICE, of the cells' corners
    # By cell and kind of stride: the highest altitude within half a stride, or minus infinity where the terrain is so
    # smooth that a stride misses nothing.
    peaks: Floats32


def flatten_terrain(terrain: Terrain | None, extent: Bounds, with_peaks: bool) -> Surface:
    """The terrain must be held in memory."""
    lattice, heights, indexes = np.zeros((), LATTICE), np.zeros(0, np.float32), np.zeros(0, np.int32)
    level = Surface(
        np.zeros((), TERRAIN),
        lattice,
        heights,
        grid_over(extent, 1e6),
        indexes,
        indexes,
        np.zeros(0, TRIANGLE),
        lattice,
        heights,
    )
    if isinstance(terrain, RasterTerrain):
        return _with_raster(level, terrain, with_peaks)
    if isinstance(terrain, TriangleTerrain) and len(terrain.corners):
        return _with_triangles(level, terrain.corners, extent, with_peaks)
    return level


def _with_raster(surface: Surface, terrain: RasterTerrain, with_peaks: bool) -> Surface:
    z = np.array(terrain.z, np.float32, order="C")
    x, y = terrain.x0 + terrain.first_column * terrain.dx, terrain.y0 + terrain.first_row * terrain.dy
    nodes = np.array((x, y, 1 / terrain.dx, 1 / terrain.dy, *z.shape[::-1]), LATTICE)
    surface = surface._replace(facts=np.array((RASTER, z.min(), 0), TERRAIN), nodes=nodes, raster=z.ravel())
    cell_m = min(terrain.dx, terrain.dy)
    if not with_peaks or cell_m >= COARSE_CELL_M:
        return surface
    step = math.ceil(PEAK_CELL_M / cell_m - 1e-9)
    peaks = np.full((-(-z.shape[0] // step), -(-z.shape[1] // step)), -np.inf, np.float32)
    bends = np.zeros(peaks.shape, np.float32)
    _raster_peaks(z, step, peaks, bends)
    return _with_peaks(surface, peaks, bends * step**2, x, y, step * terrain.dx, step * terrain.dy)


def _with_triangles(surface: Surface, corners: Floats, extent: Bounds, with_peaks: bool) -> Surface:
    # The order of the file must not decide which of two triangles holds their common edge.
    corners = corners[np.argsort(corners.reshape(-1, 9) @ np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23]), kind="stable")]
    planes, area_m2 = _planes(corners)
    whole_m2 = (extent[2] - extent[0]) * (extent[3] - extent[1])
    side_m = math.sqrt(2 * np.median(area_m2))
    finest_m = math.sqrt(whole_m2 / min(CELLS_A_TRIANGLE * len(corners), MOST_TRIANGLE_CELLS))
    cell_m = 2.0 ** round(math.log2(max(finest_m, PEAK_CELL_M)))
    grid = grid_over(extent, cell_m)
    start, listed = list_by_cell(grid, corners[:, :, :2])
    facts = np.array((TRIANGLES, corners[:, :, 2].min(), 0), TERRAIN)
    surface = surface._replace(facts=facts, grid=grid, start=start, listed=listed, triangles=planes)
    if not with_peaks or side_m > 2 * COARSE_CELL_M or cell_m > COARSE_CELL_M:
        return surface
    peaks = np.empty((grid["rows"], grid["columns"]), np.float32)
    _triangle_peaks(surface, corners[:, :, 2].max(axis=1), peaks)
    return _with_peaks(
        surface,
        peaks,
        np.full(peaks.shape, np.inf),
        grid["first_column"] * cell_m,
        grid["first_row"] * cell_m,
        cell_m,
        cell_m,
    )


def _with_peaks(
    surface: Surface, peaks: Floats32, bends: Floats32, x: float, y: float, dx: float, dy: float
) -> Surface:
    """`bends` is the largest second derivative of the altitude, by the cell."""
    surface.facts["peak_m"], by_stride = min(dx, dy), []
    for cells in (SHORT_STRIDE, LONG_STRIDE):
        highest, bend = (maximum_filter(each, cells + 1, mode="nearest") for each in (peaks, bends))
        by_stride.append(np.where(bend * cells**2 / 8 < SMOOTH_M, np.float32(-np.inf), highest))
    nodes = np.array((x, y, 1 / dx, 1 / dy, *peaks.shape[::-1]), LATTICE)
    return surface._replace(peak_nodes=nodes, peaks=np.stack(by_stride, axis=2).ravel())


@kernel
def _raster_peaks(z: Floats32, step: int, peaks: Floats32, bends: Floats32) -> None:
    rows, columns = z.shape
    for row in range(len(peaks)):
        for j in range(row * step, min(row * step + step + 1, rows)):
            here, below, above = z[j], z[max(j - 1, 0)], z[min(j + 1, rows - 1)]
            for column in range(peaks.shape[1]):
                peak, bend = peaks[row, column], bends[row, column]
                for i in range(column * step, min(column * step + step + 1, columns)):
                    left, right = np.uint64(max(i - 1, 0)), np.uint64(min(i + 1, columns - 1))
                    along = max(abs(here[left] + here[right] - 2 * here[i]), abs(below[i] + above[i] - 2 * here[i]))
                    twist = abs(above[right] - above[i] - here[right] + here[i])
                    peak, bend = max(peak, here[i]), max(bend, along + twist)
                peaks[row, column], bends[row, column] = peak, bend


@kernel
def _triangle_peaks(surface: Surface, highest_corner: Floats, peaks: Floats32) -> None:
    surface = by_reference(surface)
    grid = surface.grid
    for row in range(grid.rows):
        for column in range(grid.columns):
            x, y = (grid.first_column + column + 0.5) * grid.cell_m, (grid.first_row + row + 0.5) * grid.cell_m
            cell, peak = row * grid.columns + column, -np.inf
            for index in range(surface.start[cell], surface.start[cell + 1]):
                plane = surface.triangles[surface.listed[index]]
                in_cell = on_plane(plane, x, y) + (abs(plane.east) + abs(plane.north)) * grid.cell_m / 2
                peak = max(peak, min(highest_corner[surface.listed[index]], in_cell))
            peaks[row, column] = peak


def _planes(corners: Floats) -> tuple[Table, Floats]:
    """And their areas."""
    planes = np.zeros(len(corners), TRIANGLE)
    planes["x"], planes["y"], planes["z"] = corners[:, 0].T
    (ux, uy, uz), (vx, vy, vz) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
    twice_area = ux * vy - uy * vx
    with np.errstate(divide="ignore", invalid="ignore"):  # a triangle without area holds no point
        scale = np.where(twice_area == 0, np.nan, 1 / twice_area)
    planes["u_east"], planes["u_north"] = vy * scale, -vx * scale
    planes["v_east"], planes["v_north"] = -uy * scale, ux * scale
    planes["east"], planes["north"] = (uz * vy - vz * uy) * scale, (vz * ux - uz * vx) * scale
    return planes, abs(twice_area) / 2


def altitudes(surface: Surface, x: Floats, y: Floats) -> Floats:
    z = np.empty(len(x))
    _altitudes(surface, np.array(x), np.array(y), z)
    return z


@kernel
def _altitudes(surface: Surface, x: Floats, y: Floats, z: Floats) -> None:
    surface = by_reference(surface)
    for index in range(len(x)):
        z[index] = ground_at(surface, x[index], y[index])


@inline
def ground_at(surface: Surface, x: float, y: float) -> float:
    if surface.facts.kind == LEVEL:
        return 0.0
    if surface.facts.kind == RASTER:
        nodes = surface.nodes
        return raster_at(surface, (x - nodes.x) * nodes.per_x, (y - nodes.y) * nodes.per_y)
    triangle, _ = triangle_at(surface, x, y)
    return on_plane(surface.triangles[triangle], x, y) if triangle >= 0 else surface.facts.lowest


@inline
def triangle_at(surface: Surface, x: float, y: float) -> tuple[int, bool]:
    """The nearest in the point's cell, or -1, and whether it holds the point."""
    cell, nearest, least_outside = nearest_cell(surface.grid, x, y), -1, np.inf
    for index in range(surface.start[cell], surface.start[cell + 1]):
        u, v = barycentric(surface.triangles[surface.listed[index]], x, y)
        outside = max(-u, -v, u + v - 1)
        if outside < least_outside:  # on an edge, rounding can leave the point outside both triangles
            nearest, least_outside = surface.listed[index], outside
            if outside <= 0:
                break
    return nearest, least_outside < 1e-6


@inline
def barycentric(plane: Row, x: float, y: float) -> tuple[float, float]:
    east, north = x - plane.x, y - plane.y
    return plane.u_east * east + plane.u_north * north, plane.v_east * east + plane.v_north * north


@inline
def on_plane(plane: Row, x: float, y: float) -> float:
    return plane.z + plane.east * (x - plane.x) + plane.north * (y - plane.y)


@inline
def raster_at(surface: Surface, column: float, row: float) -> float:
    rows, columns, raster = surface.nodes.rows, surface.nodes.columns, surface.raster
    column, row = min(max(column, 0.0), columns - 1.0), min(max(row, 0.0), rows - 1.0)
    i, j = min(int(column), columns - 2), min(int(row), rows - 2)
    east, north, node = column - i, row - j, j * columns + i
    below = raster[node] * (1 - east) + raster[node + 1] * east
    above = raster[node + columns] * (1 - east) + raster[node + columns + 1] * east
    return below * (1 - north) + above * north


@inline
def peak_near(surface: Surface, x: float, y: float, is_long: bool) -> float:
    """No terrain that a stride with its middle here would miss is higher."""
    nodes = surface.peak_nodes
    column = min(max(int((x - nodes.x) * nodes.per_x), 0), nodes.columns - 1)
    row = min(max(int((y - nodes.y) * nodes.per_y), 0), nodes.rows - 1)
    return surface.peaks[2 * (row * nodes.columns + column) + is_long]
