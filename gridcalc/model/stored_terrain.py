"""The terrain in map.scene. Of a raster, only the blocks that the map can hear are kept.

Those that only long paths cross are kept thinned, as a second raster.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np
import shapely

from gridcalc.arrays import Bounds, Floats, Floats32, Ints
from gridcalc.engine.reach import NEAR_REACH_M
from gridcalc.inputs.terrain.raster import BLOCK, Blocks
from gridcalc.inputs.terrain.thinned import thinned
from gridcalc.model.far_terrain import has_only_long_paths_in_rest
from gridcalc.model.model import Model
from gridcalc.scene.terrain import Terrain, TriangleTerrain
from gridcalc.store.formats.scene import SceneRaster, SceneTriangles
from gridcalc.store.scene import read_arrays, write_arrays
from gridcalc.store.storage import Files

FEW_BLOCKS = 36  # up to here, what lies between the receivers and the sources is kept too
COARSE = 16  # every so many nodes are kept once more in one part, for wide views
FAR_CELL_M = 8.0  # at least, in the second raster

Place = tuple[int, int]  # a block's column and row


@dataclass(frozen=True, eq=False)
class StoredRaster(Blocks):
    """A block that was not kept is flat. It may fill a corner of a window, but no receiver of the map can hear it."""

    files: Files
    part: str
    far: "StoredRaster | None"  # stands in for the blocks that were not kept

    def make_block(self, columns: range, rows: range) -> Floats32:
        if self._find(np.array(columns.start), np.array(rows.start)) >= 0:
            return read_arrays(self.files, f"{self.part}/{columns.start // BLOCK}_{rows.start // BLOCK}")["z"]
        if self.far:
            x, y = self.x0 + self.dx * np.array(columns), self.y0 + self.dy * np.array(rows)
            return self.far.near((x[0], y[0], x[-1], y[-1]), 0).altitude_m(x, y[:, None]).astype(np.float32)
        return np.full((len(rows), len(columns)), self._coarse["z"].mean(), np.float32)

    def holds(self, bounds: Bounds) -> bool:
        nodes = (np.append(span[::BLOCK], span[-1]) for span in self.spans(bounds))
        return bool((self._find(*np.meshgrid(*nodes)) >= 0).all())

    def known_blocks(self) -> Ints:
        """The column and row of each that was kept, or that the second raster stands in for."""
        keys = self._coarse["keys"]
        columns = (keys + (1 << 31)) >> 32
        places = np.column_stack([columns, keys - (columns << 32)])
        if not self.far:
            return places
        step = round(self.far.dx / self.dx)
        within = np.array(list(product(range(step), repeat=2)))
        stood_in = (step * self.far.known_blocks()[:, None] + within).reshape(-1, 2)
        starts, stops = [self.columns.start, self.rows.start], [self.columns.stop, self.rows.stop]
        is_real = ((BLOCK * (stood_in + 1) > starts) & (BLOCK * stood_in < stops)).all(axis=1)
        return np.unique(np.concatenate([places, stood_in[is_real]]), axis=0)

    def shown_altitude_m(self, x: Floats, y: Floats, step_m: float) -> Floats:
        """For drawing at places so far apart: NaN where nothing is kept, and coarse if that spares reading blocks."""
        column, row = self.nodes(x, y)
        block = self._find(column, row)
        altitude = self._coarse["z"][block, row % BLOCK // COARSE, column % BLOCK // COARSE].astype(float)
        if step_m < COARSE * self.dx:
            inner = (block >= 0) & (self._find(column + 1, row + 1) >= 0)
            altitude[inner] = self.altitude_m(x[inner], y[inner])
        return np.where(block < 0, np.nan, altitude)

    @cached_property
    def _coarse(self) -> dict[str, np.ndarray]:
        return read_arrays(self.files, f"{self.part}/coarse")

    def _find(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """The number of the block that holds each node, or -1."""
        keys, wanted = self._coarse["keys"], _key(column // BLOCK, row // BLOCK)
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, found, -1)


def has_ground(model: Model, x: float, y: float) -> bool:
    """Whether a receiver at this place can be computed as it would be from the project's files."""
    site = model.inputs.site
    if isinstance(raster := site.terrain, StoredRaster):
        needs = [(raster, NEAR_REACH_M), (raster.far, model.reach_m)] if raster.far else [(raster, model.reach_m)]
        return all(own.holds((x - m - 1, y - m - 1, x + m + 1, y + m + 1)) for own, m in needs)
    return bool(np.isfinite(site.ground_altitude_m(np.array([x], float), np.array([y], float))[0]))


def write_terrain(folder: Path, model: Model, tiles: list[Bounds]) -> SceneRaster | SceneTriangles | None:
    """Returns what the index must hold."""
    terrain = model.inputs.site.terrain
    if terrain is None:
        return None
    if isinstance(terrain, TriangleTerrain):
        write_arrays(folder, "terrain/triangles", {"corners": terrain.corners})
        return {"kind": "triangles"}
    assert isinstance(terrain, Blocks)
    places, step = _needed_blocks(terrain, model, tiles, model.reach_m), _far_step(terrain)
    if len(places) <= FEW_BLOCKS or step == 1 or not has_only_long_paths_in_rest(model):
        return _write_raster(folder, "terrain", terrain, places)
    far = thinned(terrain, step)
    return _write_raster(folder, "terrain", terrain, _needed_blocks(terrain, model, tiles, NEAR_REACH_M)) | {
        "far": _write_raster(folder, "terrain/far", far, _needed_blocks(far, model, tiles, model.reach_m))
    }


def _far_step(terrain: Blocks) -> int:
    return 2 ** max(0, math.ceil(math.log2(FAR_CELL_M / max(terrain.dx, terrain.dy))))


def _write_raster(folder: Path, part: str, terrain: Blocks, needed: set[Place]) -> SceneRaster:
    places, coarse = sorted(needed), []
    for column, row in places:
        z = terrain.block(column, row)
        write_arrays(folder, f"{part}/{column}_{row}", {"z": z})
        coarse.append(z[np.ix_(*(np.minimum(np.arange(COARSE // 2, BLOCK, COARSE), size - 1) for size in z.shape))])
    write_arrays(folder, f"{part}/coarse", {"keys": _key(*np.transpose(places)), "z": np.array(coarse)})
    nodes = [[span.start, span.stop] for span in (terrain.columns, terrain.rows)]
    return {"kind": "raster", "lattice": [terrain.x0, terrain.y0, terrain.dx, terrain.dy], "nodes": nodes}


def read_terrain(files: Files, entry: SceneRaster | SceneTriangles | None) -> Terrain | None:
    if entry is None:
        return None
    if entry["kind"] == "triangles":
        return TriangleTerrain(read_arrays(files, "terrain/triangles")["corners"])
    return _read_raster(files, "terrain", entry)


def _read_raster(files: Files, part: str, entry: SceneRaster) -> StoredRaster:
    (x0, y0, dx, dy), (columns, rows) = entry["lattice"], entry["nodes"]
    far = _read_raster(files, f"{part}/far", entry["far"]) if "far" in entry else None
    return StoredRaster(x0, y0, dx, dy, range(*columns), range(*rows), files, part, far)


def _key(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Sorts as (column, row) does."""
    return (column << 32) + row


def _needed_blocks(terrain: Blocks, model: Model, tiles: list[Bounds], reach_m: float) -> set[Place]:
    def spans(bounds: Bounds, margin_m: float) -> list[range]:
        nodes = terrain.spans((bounds[0] - margin_m, bounds[1] - margin_m, bounds[2] + margin_m, bounds[3] + margin_m))
        return [range(span[0] // BLOCK, span[-1] // BLOCK + 1) for span in nodes]

    def under(boxes: Floats, margin_m: float) -> Iterator[Place]:
        for bounds in boxes.tolist():
            yield from product(*spans(bounds, margin_m))

    margin_m = reach_m + 2 + (model.project.grid.spacing if model.project.grid else 0)
    boxes, sources = shapely.box(*np.transpose(tiles)), model.source_shapes
    columns, rows = spans(shapely.total_bounds(np.concatenate([boxes, sources])), margin_m)
    if len(columns) * len(rows) <= FEW_BLOCKS:
        return set(product(columns, rows))
    # A source whose traffic is changed is laid on the ground again, over its whole length.
    heard = shapely.STRtree(boxes).query(sources, "dwithin", margin_m)[0]
    side_m = BLOCK * min(terrain.dx, terrain.dy)
    far = sources[np.unique(heard)]
    far = far[shapely.length(far) > margin_m / 10]
    squares = np.unique(shapely.get_coordinates(shapely.segmentize(far, side_m / 4)) // (side_m / 4), axis=0)
    return {*under(np.array(tiles), 1.1 * margin_m), *under(np.tile(squares, 2) * side_m / 4, side_m / 2)}
