"""Which cells a project asks for."""

import dataclasses
import math
from collections.abc import Iterator
from itertools import repeat

import numpy as np
import shapely

from gridcalc.arrays import Bools, Bounds, Geometries
from gridcalc.errors import InputError
from gridcalc.inputs.blocks.squares import are_near
from gridcalc.model import Model
from gridcalc.project.model import Grid
from gridcalc.stages import BlockJob, Stages
from gridcalc.tiles.hashes import digest
from gridcalc.tiles.lattice import Block, cover
from gridcalc.tiles.lowest_band import reach_lowest_bands
from gridcalc.tiles.scopes import SILENT_REACH_M, Scopes, outline_of

MARGIN_M = 200.0
MOST_TILES = 2_000_000
LONG_VERTICES = 32
FEW_TILES, CELL_SECONDS = 200, 2e-6  # so few find their corridor about as soon as they would look it up


def lay_out_grid(model: Model, grid: Grid) -> tuple[Block, list[str]]:
    """All cells of the map, and a note of each choice that was made for the user."""
    bounds, notes = (grid.bounds, []) if grid.bounds else _default_bounds(model.base or model, grid)
    whole = cover(bounds, grid.spacing, grid.heights)
    east, north = bounds[0] + len(whole.i) * grid.spacing, bounds[1] + len(whole.j) * grid.spacing
    if max(east - bounds[2], north - bounds[3]) > 1e-4 * grid.spacing:
        notes.append(
            f"grid.bounds are not a whole number of cells, so the map ends at x = {east:.10g}, y = {north:.10g}."
        )
    tiles = math.ceil(len(whole.i) / grid.tile) * math.ceil(len(whole.j) / grid.tile)
    if tiles > MOST_TILES:
        raise InputError(
            f"[grid]: {len(whole.i):,} x {len(whole.j):,} cells make {tiles:,} tiles; the limit is {MOST_TILES:,}.\n"
            "  Raise grid.spacing or grid.tile, or narrow grid.bounds."
        )
    return whole, notes


def cut_grid(model: Model, grid: Grid, whole: Block, stages: Stages) -> Iterator[tuple[str, Block]]:
    """The tiles that hold a cell of the area and the corridor, with their names.

    A rectangle of tiles with neither a source in reach nor a building comes as one.
    """
    base, scopes = model.base or model, Scopes(model)  # cases have the same cells, so that they compare
    if (area := base.inputs.grid_area) is not None:
        shapely.prepare(area)

    def is_blank(block: Block) -> bool:
        return not (
            grid.corridor
            or (area is not None and not area.covers(outline_of(block.bounds)))
            or scopes.hears(block.bounds)
            or model.blocks.count_near(block.bounds, SILENT_REACH_M, "buildings")
        )

    def pieces(block: Block, sources: Geometries) -> Iterator[tuple[Block, Geometries]]:
        if area is not None and not area.intersects(outline_of(block.bounds)):
            return
        if grid.corridor and not len(sources := _parts_near(sources, block.bounds, grid.corridor)):
            return
        if block.tile_count(grid.tile) == 1 or is_blank(block):
            yield block, sources
        else:
            for half in block.halves(grid.tile):
                yield from pieces(half, sources)

    found = pieces(whole, base.source_shapes if grid.corridor else np.empty(0, object))
    tiles = sorted(found, key=lambda pair: (pair[0].j.start, pair[0].i.start))
    for (block, _), asked in zip(tiles, _in_corridor(tiles, grid.corridor, stages), strict=True):
        if area is not None and not area.covers(outline_of(block.bounds)):
            asked = asked & shapely.intersects_xy(area, *block.centres())
        if asked.any():
            mask = None if asked.all() else np.packbits(asked).tobytes()
            name = f"grid/{block.i.start // grid.tile}_{block.j.start // grid.tile}"
            yield name, dataclasses.replace(block, mask=mask)


def _default_bounds(model: Model, grid: Grid) -> tuple[Bounds, list[str]]:
    if model.inputs.grid_area is not None:
        extent, margin_m, origin = model.inputs.grid_area.bounds, 0.0, "the extent of grid.area"
    else:
        extent = shapely.total_bounds(model.source_shapes)
        margin_m = grid.corridor or max(min(MARGIN_M, model.reach_m), grid.spacing)
        origin = f"the sources' extent and a margin of {margin_m:g} m"
        if (exposure := model.project.exposure) and not grid.corridor:
            extent, margin_m = reach_lowest_bands(model, exposure, tuple(extent), margin_m, grid.heights[0]), 0.0
            origin = "as far from the sources as the lowest bands of exposure can reach"
    west, south = (math.floor((edge - margin_m) / grid.spacing) * grid.spacing for edge in extent[:2])
    east, north = (math.ceil((edge + margin_m) / grid.spacing) * grid.spacing for edge in extent[2:])
    edges = ", ".join(f"{edge:.10g}" for edge in (west, south, east, north))
    return (west, south, east, north), [f"grid.bounds = [{edges}]: {origin}."]


def _parts_near(sources: Geometries, bounds: Bounds, reach_m: float) -> Geometries:
    """Long ones are cut off, so that each halving of the grid halves them too."""
    sources = sources[are_near(shapely.bounds(sources), bounds, reach_m + 1)]
    is_long = shapely.get_num_coordinates(sources) > LONG_VERTICES
    around = shapely.box(*np.add(bounds, np.array([-1, -1, 1, 1]) * (reach_m + 1)))
    parts = shapely.get_parts(shapely.intersection(sources[is_long], around))
    return np.concatenate([sources[~is_long], parts[~shapely.is_empty(parts)]])


def _in_corridor(tiles: list[tuple[Block, Geometries]], corridor_m: float | None, stages: Stages) -> Iterator[Bools]:
    """For each tile: a value for each cell, or one for all."""
    if not corridor_m:
        return repeat(np.ones(1, bool), len(tiles))

    def job(block: Block, sources: Geometries) -> BlockJob:
        content = digest(block, corridor_m, shapely.to_wkb(sources).tolist()) if len(tiles) > FEW_TILES else None
        name = "the corridor at x {:.0f}, y {:.0f}".format(*block.bounds)
        return BlockJob(name, lambda: (block, sources, corridor_m), CELL_SECONDS * len(block), content)

    masks = stages.run("planning", cells_near, [job(*tile) for tile in tiles])
    return (np.frombuffer(mask, bool) for mask in masks)


def cells_near(block: Block, sources: Geometries, corridor_m: float) -> bytes:
    xy = np.column_stack(block.centres())
    places, spots, is_near = shapely.points(xy), np.hstack([xy, xy]), np.zeros(len(xy), bool)
    for source in sources:
        left = ~is_near & are_near(spots, source.bounds, corridor_m + 1)
        is_near[left] = shapely.dwithin(source, places[left], corridor_m)
    return is_near.tobytes()
