"""Band polygons and contour lines, traced by block and joined across the blocks' borders."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import contourpy
import numpy as np
import pyogrio.raw
import shapely

from gridcalc.arrays import Bools, Floats, Geometries
from gridcalc.maps.grid import COMPUTED, StoredGrid, Window
from gridcalc.maps.obstacles import Obstacles
from gridcalc.maps.surface import Smoothing, surface

HELD_VERTICES = 4_000_000  # past this, what has been traced is joined and written, to bound the memory
SNAP = 2.0**26  # per half cell; two blocks can differ in the last bit of a point on their border
NUDGE_DB = 2.0**-13  # a level exactly on a contour belongs to the band above

Placing = Callable[[Floats], Floats]
Pieces = dict[float, list[Geometries]]  # by level


def write_contours(
    grid: StoredGrid, indicator: str, path: Path, obstacles: Obstacles, smoothing: Smoothing, interval_db: float
) -> None:
    """Adds the layers `indicator` and `indicator_lines` to a GeoPackage."""

    def write(layer: str, kind: str, shapes: Geometries, append: bool = True, **fields: float) -> None:
        columns = [np.full(len(shapes), value, np.float64) for value in fields.values()]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")  # local metres have none
            pyogrio.raw.write(
                path,
                shapely.to_wkb(shapes),
                columns,
                list(fields),
                layer=layer,
                driver="GPKG",
                geometry_type=kind,
                crs=grid.crs_wkt,
                append=append,
            )

    write(indicator, "Polygon", np.empty(0, object), append=False, low=0, high=0)
    write(f"{indicator}_lines", "LineString", np.empty(0, object), append=False, level=0)
    for bands, lines, solids in _batches(grid, indicator, obstacles, smoothing, interval_db):
        for low, pieces in sorted(bands.items()):
            polygons = _outside(_joined(np.concatenate(pieces)), solids, 2)
            write(indicator, "Polygon", polygons, low=low, high=low + interval_db)
        for level, pieces in sorted(lines.items()):
            outside = _outside(np.concatenate(pieces), solids, 1)
            if len(outside):
                joined = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(outside)))
                write(f"{indicator}_lines", "LineString", joined, level=level)


def _batches(
    grid: StoredGrid, indicator: str, obstacles: Obstacles, smoothing: Smoothing, interval_db: float
) -> Iterator[tuple[Pieces, Pieces, shapely.STRtree]]:
    """Bands, lines and the buildings to cut out of them. Only a very large map comes in more than one batch."""
    bands: Pieces = {}
    lines: Pieces = {}
    held = 0
    near, overflown = np.zeros((2, len(obstacles.buildings.geometries)), bool)
    blocks = list(grid.blocks())
    for block in blocks:
        near[obstacles.buildings.query(shapely.box(*grid.bounds(block)))] = True
        _mark_overflown(overflown, grid, block, obstacles)
        levels = surface(grid, indicator, block, obstacles, smoothing)
        for low, polygons, contours in _trace(levels, block, interval_db, obstacles.to_world):
            bands.setdefault(low, []).append(polygons)
            lines.setdefault(low, []).append(contours)
            held += shapely.get_num_coordinates(polygons).sum()
        if held > HELD_VERTICES or block == blocks[-1]:
            solids = shapely.disjoint_subset_union_all(obstacles.buildings.geometries[near & ~overflown])
            yield bands, lines, shapely.STRtree(_parts(solids, 2))
            bands, lines, held, near[:] = {}, {}, 0, False


def _mark_overflown(overflown: Bools, grid: StoredGrid, block: Window, obstacles: Obstacles) -> None:
    """A roof below the grid has levels above it, so its building is not cut out of the bands."""
    buildings = obstacles.buildings.query(shapely.box(*grid.bounds(block)))
    if not len(buildings):
        return
    window = block.grown(2)
    row, column = np.nonzero(grid.read("status", window) == COMPUTED)
    centres = obstacles.to_world(2 * np.column_stack([column + window.column, row + window.row]).astype(float) + 1)
    over, _ = shapely.STRtree(shapely.points(centres)).query(obstacles.buildings.geometries[buildings], "contains")
    overflown[buildings[over]] = True


def _trace(
    levels: Floats, block: Window, interval_db: float, to_world: Placing
) -> Iterator[tuple[float, Geometries, Geometries]]:
    """For each band: its lower level, its polygons, and the lines at that level."""
    if np.isnan(levels).all():
        return
    tracer = contourpy.contour_generator(
        np.arange(levels.shape[1]) + 2.0 * block.column,
        np.arange(levels.shape[0]) + 2.0 * block.row,
        levels + NUDGE_DB,
        corner_mask=False,
        fill_type="ChunkCombinedOffsetOffset",
        line_type="ChunkCombinedOffset",
    )
    for step in range(int(np.nanmin(levels) // interval_db), int((np.nanmax(levels) + NUDGE_DB) // interval_db) + 1):
        low, high = step * interval_db, (step + 1) * interval_db
        polygons = _shapes(shapely.GeometryType.POLYGON, tracer.filled(low, high), to_world)
        if len(polygons):
            lines = _shapes(shapely.GeometryType.LINESTRING, tracer.lines(low), to_world)
            yield low, _valid(polygons), lines[shapely.length(lines) > 0]


def _shapes(kind: shapely.GeometryType, traced: tuple | list, to_world: Placing) -> Geometries:
    points, *offsets = (only_chunk for [only_chunk] in traced)
    if points is None:
        return np.empty(0, object)
    return shapely.from_ragged_array(
        kind, to_world(np.rint(points * SNAP) / SNAP), [each.astype(np.int64) for each in offsets]
    )


def _joined(polygons: Geometries) -> Geometries:
    return _parts(shapely.disjoint_subset_union_all(polygons), 2)


def _valid(polygons: Geometries) -> Geometries:
    """contourpy lets a ring touch itself where two empty cells meet at a corner."""
    broken = ~shapely.is_valid(polygons)
    mended = shapely.make_valid(polygons[broken], method="structure", keep_collapsed=False)
    return np.concatenate([polygons[~broken], _parts(mended, 2)])


def _outside(shapes: Geometries, solids: shapely.STRtree, dimensions: int) -> Geometries:
    shape, solid = solids.query(shapes, "intersects")
    touched, group = np.unique(shape, return_inverse=True)
    if len(touched):
        shapes[touched] = shapely.difference(
            shapes[touched], shapely.multipolygons(solids.geometries[solid], indices=group)
        )
    return _parts(shapes, dimensions)


def _parts(shapes: Geometries, dimensions: int) -> Geometries:
    parts = shapely.get_parts(shapes)
    return parts[(shapely.get_dimensions(parts) == dimensions) & ~shapely.is_empty(parts)]
