"""Which cells a project asks for."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
import shapely

from gridcalc.arrays import Bools, Bounds
from gridcalc.errors import InputError
from gridcalc.model import Model
from gridcalc.project.model import Grid
from gridcalc.tiles.lattice import Block, cover
from gridcalc.tiles.lowest_band import reach_lowest_bands

MARGIN_M = 200.0
MOST_TILES = 2_000_000


def lay_out_grid(model: Model, grid: Grid) -> tuple[Block, list[str]]:
    """All cells of the map, and a note of each choice that was made for the user."""
    bounds, notes = (grid.bounds, []) if grid.bounds else _default_bounds(model.base or model, grid)
    whole = cover(bounds, grid.spacing, grid.height)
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


def cut_grid(model: Model, grid: Grid, whole: Block) -> Iterator[tuple[str, Block]]:
    """The tiles that hold a cell of the area and the corridor, with their names."""
    model = model.base or model  # cases have the same cells, so that they compare
    if (area := model.inputs.grid_area) is not None:
        shapely.prepare(area)
    for east, north, block in whole.tiles(grid.tile):
        asked = _asked_for(model, block, grid.corridor)
        if asked.any():
            mask = None if asked.all() else np.packbits(asked).tobytes()
            yield f"grid/{east}_{north}", dataclasses.replace(block, mask=mask)


def _default_bounds(model: Model, grid: Grid) -> tuple[Bounds, list[str]]:
    if model.inputs.grid_area is not None:
        extent, margin_m, origin = model.inputs.grid_area.bounds, 0.0, "the extent of grid.area"
    else:
        extent = shapely.total_bounds(model.source_shapes)
        margin_m = grid.corridor or max(min(MARGIN_M, model.reach_m), grid.spacing)
        origin = f"the sources' extent and a margin of {margin_m:g} m"
        if (exposure := model.project.exposure) and not grid.corridor:
            extent, margin_m = reach_lowest_bands(model, exposure, tuple(extent), margin_m, grid.height), 0.0
            origin = "as far from the sources as the lowest bands of exposure can reach"
    west, south = (math.floor((edge - margin_m) / grid.spacing) * grid.spacing for edge in extent[:2])
    east, north = (math.ceil((edge + margin_m) / grid.spacing) * grid.spacing for edge in extent[2:])
    edges = ", ".join(f"{edge:.10g}" for edge in (west, south, east, north))
    return (west, south, east, north), [f"grid.bounds = [{edges}]: {origin}."]


def _asked_for(model: Model, block: Block, corridor_m: float | None) -> Bools:
    """For each cell, or one value for all."""
    area, asked = model.inputs.grid_area, np.ones(1, bool)
    outline = shapely.envelope(shapely.multipoints([block.bounds[:2], block.bounds[2:]]))
    if area is not None and not area.intersects(outline):
        return ~asked
    if corridor_m:
        layers = model.inputs.layers
        nearby = np.concatenate([layer.geometry[layer.tree.query(outline, "dwithin", corridor_m)] for layer in layers])
        if not len(nearby):
            return ~asked
        cells = block.receivers()
        places, asked = shapely.points(cells.x, cells.y), np.zeros(len(cells), bool)
        for source in nearby:
            asked[~asked] = shapely.dwithin(source, places[~asked], corridor_m)
    if area is not None and not area.covers(outline):
        cells = block.receivers()
        asked = asked & shapely.intersects_xy(area, cells.x, cells.y)
    return asked
