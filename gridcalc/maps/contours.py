"""Band polygons and contour lines, traced by block and joined across the blocks' borders."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import contourpy
import numpy as np
import pyogrio.raw
import shapely

from gridcalc.arrays import Bools, Floats, Geometries, Ints
from gridcalc.maps.grid import COMPUTED, StoredGrid, Window
from gridcalc.maps.obstacles import Obstacles
from gridcalc.maps.overlay import Overlay
from gridcalc.maps.surface import Smoothing, surface

HELD_VERTICES = 4_000_000  # past this, what has been traced is joined and written, to bound the memory
SNAP = 2.0**26  # per half cell; two blocks can differ in the last bit of a point on their border
NUDGE_DB = 2.0**-13  # a level exactly on a contour belongs to the band above

Placing = Callable[[Floats], Floats]
Pieces = dict[float, list[Geometries]]  # by level


class Contourer:
    """Keeps what all indicators of a grid share."""

    def __init__(
        self,
        grid: StoredGrid,
        overlay: Overlay,
        smoothing: Smoothing,
        interval_db: float,
        pool: Executor,
        remark: str = "",
    ) -> None:
        self._about = {"DESCRIPTION": remark} if remark else None
        self._grid, self._smoothing, self._interval_db, self._pool = grid, smoothing, interval_db, pool
        self._obstacles, self._blocks = Obstacles(grid, overlay), list(grid.blocks())
        self._overflown = np.zeros(len(overlay.buildings), bool)
        for block in self._blocks:
            self._overflown[self._buildings_under_levels(block)] = True

    def write(self, indicator: str, path: Path) -> None:
        """Adds the layers `indicator` and `indicator_lines` to a GeoPackage."""
        for number, (bands, lines, solids) in enumerate(self._batches(indicator)):
            polygons, low_db = self._finish(bands, partial(_finish_band, solids))
            fields = {"low": low_db, "high": low_db + self._interval_db}
            self._write_layer(path, indicator, "Polygon", polygons, fields, append=number > 0)
            contours, level_db = self._finish(lines, partial(_finish_lines, solids))
            fields = {"level": level_db}
            self._write_layer(path, f"{indicator}_lines", "LineString", contours, fields, append=number > 0)

    def _batches(self, indicator: str) -> Iterator[tuple[Pieces, Pieces, shapely.STRtree]]:
        """Bands, lines and the buildings to cut out of them. Only a very large map comes in more than one batch."""
        bands: Pieces = {}
        lines: Pieces = {}
        held, near = 0, np.zeros_like(self._overflown)
        for block in self._blocks:
            if held > HELD_VERTICES:
                yield bands, lines, self._solids(near)
                bands, lines, held, near[:] = {}, {}, 0, False
            near[self._buildings_in(block)] = True
            levels = surface(self._grid, indicator, block, self._obstacles, self._smoothing)
            for low, polygons, contours in _trace(levels, block, self._interval_db, self._obstacles.to_world):
                bands.setdefault(low, []).append(polygons)
                lines.setdefault(low, []).append(contours)
                held += shapely.get_num_coordinates(polygons).sum()
        yield bands, lines, self._solids(near)

    def _solids(self, near: Bools) -> shapely.STRtree:
        footprints = self._obstacles.buildings.geometries[near & ~self._overflown]
        return shapely.STRtree(_joined(footprints))

    def _buildings_in(self, block: Window) -> Ints:
        return self._obstacles.buildings.query(shapely.box(*self._grid.bounds(block)))

    def _buildings_under_levels(self, block: Window) -> Ints:
        """A roof below the grid has levels above it, so its building is not cut out of the bands."""
        if not len(buildings := self._buildings_in(block)):
            return buildings
        row, column = np.nonzero(self._grid.read("status", block) == COMPUTED)
        nodes = 2 * np.column_stack([column + block.column, row + block.row]).astype(float) + 1
        centres = shapely.STRtree(shapely.points(self._obstacles.to_world(nodes)))
        return buildings[centres.query(self._obstacles.buildings.geometries[buildings], "contains")[0]]

    def _finish(self, pieces: Pieces, finish: Callable[[Geometries], Geometries]) -> tuple[Geometries, Floats]:
        levels_db = sorted(pieces)
        shapes = list(self._pool.map(finish, (np.concatenate(pieces[level]) for level in levels_db)))
        counts = np.array([len(each) for each in shapes], int)
        return np.concatenate([np.empty(0, object), *shapes]), np.repeat(np.array(levels_db, float), counts)

    def _write_layer(
        self, path: Path, layer: str, kind: str, shapes: Geometries, fields: dict[str, Floats], *, append: bool
    ) -> None:
        target = {"layer": layer, "driver": "GPKG", "geometry_type": kind, "crs": self._grid.crs_wkt, "append": append}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")  # local metres have none
            pyogrio.raw.write(
                path, shapely.to_wkb(shapes), list(fields.values()), list(fields), layer_metadata=self._about, **target
            )


def _finish_band(solids: shapely.STRtree, polygons: Geometries) -> Geometries:
    return _outside(_joined(polygons), solids, 2)


def _finish_lines(solids: shapely.STRtree, lines: Geometries) -> Geometries:
    outside = _outside(lines, solids, 1)
    return shapely.get_parts(shapely.line_merge(shapely.multilinestrings(outside))) if len(outside) else outside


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
