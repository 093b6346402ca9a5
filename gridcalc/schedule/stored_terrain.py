"""The terrain in map.scene. Of a raster, only the blocks that the map can hear are kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from gridcalc.arrays import Bounds, Floats, Floats32
from gridcalc.errors import InputError
from gridcalc.inputs.terrain.raster import BLOCK, Blocks
from gridcalc.scene.terrain import Terrain, TriangleTerrain
from gridcalc.schedule.model import Model
from gridcalc.schedule.plan import Plan
from gridcalc.store.scene import read_arrays, write_arrays
from gridcalc.store.storage import Files

FEW_BLOCKS = 36  # up to here, what lies between the receivers and the sources is kept too
COARSE = 16  # every so many nodes are kept once more in one part, for wide views

Place = tuple[int, int]  # a block's column and row


class BeyondTerrain(InputError):
    pass


@dataclass(frozen=True, eq=False)
class StoredRaster(Blocks):
    files: Files

    def make_block(self, columns: range, rows: range) -> Floats32:
        try:
            return read_arrays(self.files, f"terrain/{columns.start // BLOCK}_{rows.start // BLOCK}")["z"]
        except FileNotFoundError:
            raise BeyondTerrain("The result keeps no terrain that far from its receivers. Stay nearer.") from None

    @cached_property
    def _coarse(self) -> dict[str, np.ndarray]:
        return read_arrays(self.files, "terrain/coarse")

    def shown_altitude_m(self, x: Floats, y: Floats, step_m: float) -> Floats:
        """For drawing at places so far apart: NaN where nothing is kept, and coarse if that spares reading blocks."""
        column = np.clip((x - self.x0) // self.dx, self.columns[0], self.columns[-2]).astype(np.int64)
        row = np.clip((y - self.y0) // self.dy, self.rows[0], self.rows[-2]).astype(np.int64)
        keys = self._coarse["keys"]

        def find(column: np.ndarray, row: np.ndarray) -> np.ndarray:
            wanted = _key(column // BLOCK, row // BLOCK)
            found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            return np.where(keys[found] == wanted, found, -1)

        block = find(column, row)
        altitude = np.where(
            block < 0, np.nan, self._coarse["z"][block, row % BLOCK // COARSE, column % BLOCK // COARSE]
        )
        if step_m < COARSE * self.dx:
            inner = np.all([find(column + east, row + north) >= 0 for east, north in product((0, 1), repeat=2)], axis=0)
            altitude = altitude.astype(float)
            altitude[inner] = self.altitude_m(x[inner], y[inner]) if inner.any() else 0
        return altitude


def write_terrain(folder: Path, model: Model, plan: Plan) -> dict[str, Any] | None:
    """Returns what the index must hold."""
    terrain = model.inputs.site.terrain
    if terrain is None:
        return None
    if isinstance(terrain, TriangleTerrain):
        write_arrays(folder, "terrain/triangles", {"corners": terrain.corners})
        return {"kind": "triangles"}
    assert isinstance(terrain, Blocks)
    places, coarse = sorted(_needed_blocks(terrain, model, plan)), []
    for column, row in places:
        z = terrain.block(column, row)
        write_arrays(folder, f"terrain/{column}_{row}", {"z": z})
        coarse.append(z[np.ix_(*(np.minimum(np.arange(COARSE // 2, BLOCK, COARSE), size - 1) for size in z.shape))])
    write_arrays(folder, "terrain/coarse", {"keys": _key(*np.transpose(places)), "z": np.array(coarse)})
    nodes = [[span.start, span.stop] for span in (terrain.columns, terrain.rows)]
    return {"kind": "raster", "lattice": [terrain.x0, terrain.y0, terrain.dx, terrain.dy], "nodes": nodes}


def read_terrain(files: Files, entry: dict[str, Any] | None) -> Terrain | None:
    if entry is None:
        return None
    if entry["kind"] == "triangles":
        return TriangleTerrain(read_arrays(files, "terrain/triangles")["corners"])
    (x0, y0, dx, dy), (columns, rows) = entry["lattice"], entry["nodes"]
    return StoredRaster(x0, y0, dx, dy, range(*columns), range(*rows), files)


def _key(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Sorts as (column, row) does."""
    return (column << 32) + row


def _needed_blocks(terrain: Blocks, model: Model, plan: Plan) -> set[Place]:
    def spans(bounds: Bounds, margin_m: float) -> list[range]:
        nodes = terrain.spans((bounds[0] - margin_m, bounds[1] - margin_m, bounds[2] + margin_m, bounds[3] + margin_m))
        return [range(span[0] // BLOCK, span[-1] // BLOCK + 1) for span in nodes]

    def under(boxes: Floats, margin_m: float) -> Iterator[Place]:
        for bounds in boxes.tolist():
            yield from product(*spans(bounds, margin_m))

    margin_m = model.reach_m + 2 + (model.project.grid.spacing if model.project.grid else 0)
    tiles, sources = np.array([tile.places.bounds for tile in plan.tiles]), model.outlines["sources"]
    boxes = shapely.box(*tiles.T)
    columns, rows = spans(shapely.total_bounds(np.concatenate([boxes, sources])), margin_m)
    if len(columns) * len(rows) <= FEW_BLOCKS:
        return set(product(columns, rows))
    # A source whose traffic is changed is laid on the ground again, over its whole length.
    heard = shapely.STRtree(boxes).query(sources, "dwithin", margin_m)[0]
    side_m = BLOCK * min(terrain.dx, terrain.dy)
    far = sources[np.unique(heard)]
    far = far[shapely.length(far) > margin_m / 10]
    squares = np.unique(shapely.get_coordinates(shapely.segmentize(far, side_m / 4)) // (side_m / 4), axis=0)
    return {*under(tiles, 1.1 * margin_m), *under(np.tile(squares, 2) * side_m / 4, side_m / 2)}
