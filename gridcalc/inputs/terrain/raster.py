"""Raster terrain that stays in its files. It is made in fixed blocks, so every window gives the same altitudes."""

import dataclasses
import itertools
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from pyproj import CRS
from rasterio.fill import fillnodata
from scipy.ndimage import distance_transform_edt

from gridcalc.arrays import Bounds, Floats, Floats32
from gridcalc.errors import InputError
from gridcalc.inputs import limits
from gridcalc.inputs.crs import same_crs, transformer, z_to_metres
from gridcalc.inputs.frame import Frame
from gridcalc.inputs.geometry.overlaps import members
from gridcalc.inputs.terrain.headers import refuse_rivals
from gridcalc.inputs.terrain.tiles import Tiles
from gridcalc.scene.terrain import RasterTerrain

BLOCK = 256  # nodes a side
HALO = 32  # a gap is filled from the cells this near; deeper in, it fades into the blocks' mean altitudes
LARGE_WINDOW_CELLS = 50_000_000
TERRAIN_CHANGED = (
    "[terrain]: its files changed while they were in use, so the last result stays as it is.\n"
    "  Run the command again when they are whole. Finished tiles are kept."
)


@dataclass(frozen=True, eq=False)
class Blocks:
    """A `Terrain` on the nodes x0 + column dx, y0 + row dy. Beyond the outermost nodes their values hold."""

    x0: float
    y0: float
    dx: float
    dy: float
    columns: range
    rows: range

    def make_block(self, columns: range, rows: range) -> Floats32:
        raise NotImplementedError

    def block(self, column: int, row: int) -> Floats32:
        return _block(self, column, row)

    def nodes(self, x: Floats, y: Floats) -> tuple[np.ndarray, np.ndarray]:
        """The south-west node of the cell that holds each point."""
        column = np.clip(np.floor((x - self.x0) / self.dx), self.columns.start, self.columns.stop - 2)
        row = np.clip(np.floor((y - self.y0) / self.dy), self.rows.start, self.rows.stop - 2)
        return column.astype(np.int64), row.astype(np.int64)

    def spans(self, bounds: Bounds) -> tuple[range, range]:
        (west, east), (south, north) = self.nodes(np.array(bounds[::2]), np.array(bounds[1::2]))
        return range(west, east + 2), range(south, north + 2)

    def near(self, bounds: Bounds, reach_m: float) -> RasterTerrain:
        columns, rows = self.spans((bounds[0] - reach_m, bounds[1] - reach_m, bounds[2] + reach_m, bounds[3] + reach_m))
        z = np.empty((len(rows), len(columns)), np.float32)
        for block_row, block_column in itertools.product(_blocks_of(rows), _blocks_of(columns)):
            across, up = _common(block_column, columns), _common(block_row, rows)
            block = self.block(block_column, block_row)
            own_columns, own_rows = _common(block_column, self.columns), _common(block_row, self.rows)
            z[_within(up, rows), _within(across, columns)] = block[_within(up, own_rows), _within(across, own_columns)]
        return RasterTerrain(z, self.x0, self.y0, self.dx, self.dy, columns.start, rows.start)

    def altitude_m(self, x: Floats, y: Floats) -> Floats:
        column, row = self.nodes(x, y)
        altitude = np.empty(len(x))
        for points in members((row // BLOCK << 32) + column // BLOCK):
            own_x, own_y = x[points], y[points]
            altitude[points] = self.near((own_x.min(), own_y.min(), own_x.max(), own_y.max()), 0).altitude_m(
                own_x, own_y
            )
        return altitude


def _blocks_of(nodes: range) -> range:
    return range(nodes.start // BLOCK, (nodes.stop - 1) // BLOCK + 1)


def _common(block: int, nodes: range) -> range:
    return range(max(block * BLOCK, nodes.start), min((block + 1) * BLOCK, nodes.stop))


def _within(part: range, whole: range) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)


@lru_cache(maxsize=256)  # 64 MiB
def _block(terrain: Blocks, column: int, row: int) -> Floats32:
    return terrain.make_block(_common(column, terrain.columns), _common(row, terrain.rows))


@dataclass(frozen=True, eq=False)
class FileRaster(Blocks):
    """The files' own lattice, with its gaps filled."""

    tiles: Tiles
    coarse: RasterTerrain | None = None  # the blocks' means, by node number

    def make_block(self, columns: range, rows: range) -> Floats32:
        z, _ = self.tiles.read(columns, rows)
        if np.isnan(z).any():
            assert self.coarse
            wide = [range(nodes.start - HALO, nodes.stop + HALO) for nodes in (columns, rows)]
            around, _ = self.tiles.read(*wide)
            gap, inner = np.isnan(around), np.s_[HALO:-HALO, HALO:-HALO]
            column, row = np.meshgrid(np.array(columns, float), np.array(rows, float))
            far = self.coarse.altitude_m(column.ravel(), row.ravel()).reshape(z.shape)
            if not gap.all():
                depth = np.clip(2 * distance_transform_edt(gap)[inner] / HALO - 1, 0, 1)
                close = fillnodata(around, ~gap, HALO)[inner]
                far = np.where(np.isnan(close), far, close * (1 - depth) + far * depth)
            z = np.where(np.isnan(z), far, z)
        return z.astype(np.float32)


@dataclass(frozen=True, eq=False)
class WarpedRaster(Blocks):
    """A raster in another CRS, sampled on a lattice of the working one."""

    source: FileRaster
    source_crs: CRS
    working: CRS

    def make_block(self, columns: range, rows: range) -> Floats32:
        x, y = np.meshgrid(self.x0 + self.dx * np.array(columns), self.y0 + self.dy * np.array(rows))
        there = transformer(self.working, self.source_crs).transform(x.ravel(), y.ravel())
        return self.source.altitude_m(*there).reshape(x.shape).astype(np.float32)


def read_raster(
    frame: Frame, tiles: Tiles, working: CRS | None, needed: Bounds, reach_m: float
) -> tuple[Blocks, shapely.Geometry]:
    """The terrain, and the outline of the files in the working CRS as far as they are needed."""
    warped = not same_crs(frame.crs, working)
    there = transformer(working, frame.crs).transform_bounds(*needed) if warped else needed
    outline = shapely.union_all(shapely.box(*np.transpose([tiles.bounds_of(tile) for tile in tiles.tiles])))
    outline = shapely.intersection(outline, shapely.box(*there)) if np.isfinite(there).all() else shapely.Polygon()
    in_metres = (dataclasses.replace(t, metres_per_unit=z_to_metres(frame, t.metres_per_unit)) for t in tiles.tiles)
    tiles = dataclasses.replace(tiles, tiles=tuple(in_metres))
    refuse_rivals(tiles)
    source = FileRaster(tiles.x0, tiles.y0, tiles.dx, tiles.dy, range(tiles.columns), range(tiles.rows), tiles)
    if outline.is_empty:
        return source, outline
    columns, rows = source.spans(there)
    limits.check(frame.file, len(columns) * len(rows), limits.RASTER_CELLS, "cells", "Resample it to coarser cells.")
    coarse, gaps, gap_count = _survey(frame, source, columns, rows)
    terrain: Blocks = dataclasses.replace(source, coarse=coarse)
    if warped:
        back = transformer(frame.crs, working)
        x, y = shapely.get_coordinates(shapely.box(*map(float, there)).centroid)[0]
        cell = np.transpose(back.transform([x, x + tiles.dx, x], [y, y, y + tiles.dy]))
        # Half the cell, since sampling twice rounds ridges off; a power of two, so that the scene's extent has no say.
        step_m = float(2 ** np.round(np.log2(np.hypot(*(cell[1:] - cell[0]).T).min() / 2)))
        everywhere = range(-(2**40), 2**40)
        assert isinstance(terrain, FileRaster) and frame.crs and working
        terrain = WarpedRaster(0, 0, step_m, step_m, everywhere, everywhere, terrain, frame.crs, working)
        outline = shapely.segmentize(outline, outline.length / 200)
        outline = shapely.transform(outline, back.transform, interleaved=False)
        gaps = np.column_stack(back.transform(*gaps.T))
    frame.repair_places(gaps, "no-data cells", "filled from the cells around them", gap_count)
    if min(4 * reach_m**2, outline.area) / (terrain.dx * terrain.dy) > LARGE_WINDOW_CELLS:
        frame.record.warn(
            f"{frame.file}: with cells this small, each tile's part of it takes over 200 MB. "
            "Resample it to coarser cells."
        )
    return terrain, outline


def _survey(frame: Frame, source: FileRaster, columns: range, rows: range) -> tuple[RasterTerrain, Floats, int]:
    """One pass over the needed blocks: their means, a few places with no data in each, and the count of those."""
    block_columns, block_rows = _blocks_of(columns), _blocks_of(rows)
    means = np.full((len(block_rows) + 1, len(block_columns) + 1), np.nan, np.float32)
    places, count = [np.empty((0, 2))], 0
    for block_row, block_column in itertools.product(block_rows, block_columns):
        across, up = _common(block_column, source.columns), _common(block_row, source.rows)
        z, covered = source.tiles.read(across, up)
        if not np.isnan(z).all():
            means[block_row - block_rows.start, block_column - block_columns.start] = np.nanmean(z)
        row, column = np.nonzero(np.isnan(z) & covered)
        count += len(row)
        xy = np.column_stack(
            [source.x0 + (across.start + column) * source.dx, source.y0 + (up.start + row) * source.dy]
        )
        places.append(xy[:: 1 + len(xy) // 100])
    if np.isnan(means).all():
        raise InputError(
            f"{frame.file}: it has only no-data cells near the sources and receivers. Use the tile that covers them."
        )
    nearest = distance_transform_edt(np.isnan(means), return_distances=False, return_indices=True)
    coarse = RasterTerrain(
        means[tuple(nearest)], BLOCK / 2, BLOCK / 2, BLOCK, BLOCK, block_columns.start, block_rows.start
    )
    return coarse, np.concatenate(places), count
