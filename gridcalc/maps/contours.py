"""The band polygons and contour lines of one block."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple, Self

import contourpy
import numpy as np
import shapely

from gridcalc.arrays import Floats, Geometries
from gridcalc.maps.blocks import Block
from gridcalc.maps.colours import INTERVAL_DB
from gridcalc.maps.joining import join_lines, join_polygons, parts_of
from gridcalc.maps.pieces import ByValue
from gridcalc.maps.surface import Smoothing, Surfaces
from gridcalc.maps.windows import Window

SNAP = 2.0**26  # per half cell; two blocks can differ in the last bit of a point on their border
NUDGE_DB = 2.0**-13  # a level exactly on a contour belongs to the band above
BEYOND_DB = 1e6  # stands in for the end of an open band
SECONDS_A_CELL = 1e-5  # for each quantity, in a town

Placing = Callable[[Floats], Floats]


class Contouring(NamedTuple):
    smoothing: Smoothing = Smoothing()
    limits_db: tuple[float, ...] = ()  # the last band is open. None: every 5 dB

    @classmethod
    def of(cls, output: Mapping[str, Any]) -> Self:
        """From the [output] of a project or of a result's settings."""
        limits_db = (-np.inf, *output["classes"]) if output.get("classes") else ()
        return cls(Smoothing(output["smoothing_cells"], output["smoothing_sigma"]), limits_db)

    def bands(self, lowest_db: float, highest_db: float) -> list[tuple[float, float]]:
        """Those that hold such levels."""
        if self.limits_db:
            bands = pairwise([*self.limits_db, np.inf])
            return [(low, high) for low, high in bands if low <= highest_db and high > lowest_db]
        steps = range(int(lowest_db // INTERVAL_DB), int(highest_db // INTERVAL_DB) + 1)
        return [(step * INTERVAL_DB, (step + 1) * INTERVAL_DB) for step in steps]

    def columns(self, low_db: Floats) -> dict[str, Floats]:
        """Of the bands with these lower levels."""
        if self.limits_db:
            return {"low": low_db, "high": np.append(self.limits_db, np.inf)[np.digitize(low_db, self.limits_db)]}
        return {"low": low_db, "high": low_db + INTERVAL_DB}


class SpareThreads:
    """Those of this process. Sent to a worker it is one, since the other cores have jobs of their own."""

    def __init__(self, count: int = 1) -> None:
        self.count = count

    def __reduce__(self) -> tuple:
        return SpareThreads, ()


def trace_block(
    block: Block, contourings: Sequence[Contouring], threads: SpareThreads
) -> list[tuple[ByValue, ByValue]]:
    """For each of its quantities, the bands by their lower level and the lines. All have the first's smoothing."""
    surfaces, obstacles = Surfaces(block, contourings[0].smoothing), block.obstacles
    solids = shapely.STRtree(join_polygons(obstacles.buildings.geometries[block.is_solid]))

    def contour(nodes: Floats, contouring: Contouring) -> tuple[ByValue, ByValue]:
        bands, lines = {}, {}
        for low, polygons, contours in _trace(nodes, block.window, contouring, obstacles.to_world):
            bands[low] = _outside(join_polygons(polygons), solids, 2)
            lines[low] = join_lines(_outside(contours, solids, 1))
        return bands, lines

    with ThreadPoolExecutor(threads.count) as pool:
        each = pool.map if threads.count > 1 else map  # a worker's time is measured in the job's own thread
        return list(each(contour, map(surfaces.of, block.levels), contourings))


def _trace(
    levels: Floats, block: Window, contouring: Contouring, to_world: Placing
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
    for band in contouring.bands(np.nanmin(levels), np.nanmax(levels) + NUDGE_DB):
        low, high = np.clip(band, -BEYOND_DB, BEYOND_DB)
        polygons = _shapes(shapely.GeometryType.POLYGON, tracer.filled(low, high), to_world)
        if len(polygons):
            lines = _shapes(shapely.GeometryType.LINESTRING, tracer.lines(low), to_world)
            yield band[0], _valid(polygons), lines[shapely.length(lines) > 0]


def _shapes(kind: shapely.GeometryType, traced: tuple | list, to_world: Placing) -> Geometries:
    points, *offsets = (only_chunk for [only_chunk] in traced)
    if points is None:
        return np.empty(0, object)
    return shapely.from_ragged_array(
        kind, to_world(np.rint(points * SNAP) / SNAP), [each.astype(np.int64) for each in offsets]
    )


def _valid(polygons: Geometries) -> Geometries:
    """contourpy lets a ring touch itself where two empty cells meet at a corner."""
    broken = ~shapely.is_valid(polygons)
    mended = shapely.make_valid(polygons[broken], method="structure", keep_collapsed=False)
    return np.concatenate([polygons[~broken], parts_of(mended, 2)])


def _outside(shapes: Geometries, solids: shapely.STRtree, dimensions: int) -> Geometries:
    shape, solid = solids.query(shapes, "intersects")
    touched, group = np.unique(shape, return_inverse=True)
    if len(touched):
        shapes[touched] = shapely.difference(
            shapes[touched], shapely.multipolygons(solids.geometries[solid], indices=group)
        )
    return parts_of(shapes, dimensions)
