"""Cuts a map into blocks that each hold all that shapes their polygons: levels, walls and barriers, with a halo.

A job cuts one sheet. A block's bytes change only if something in it does, so their hash tells what to draw again.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Geometries
from gridcalc.maps.grid import COMPUTED, INSIDE_BUILDING, Placement, StoredGrid
from gridcalc.maps.obstacles import Obstacles
from gridcalc.maps.overlay import OpenOutlines, Outlines
from gridcalc.maps.parts import Part, run_for_parts
from gridcalc.maps.windows import Excerpt, Quantity, Window
from gridcalc.stages import BlockJob, Stages
from gridcalc.store.records import decode, encode

SHEET_CELLS = 512  # features end at a sheet's border, which bounds their size and the memory that joins them
BLOCK_CELLS = 128  # no result depends on it
ROOF_CELLS = 32  # how far beyond a sheet a level above a roof is looked for
CUT_SECONDS_A_CELL = 3e-6


class Block(NamedTuple):
    """Its arrays cover the window and a halo."""

    window: Window
    halo: int
    levels: Floats  # (quantity, row, column)
    status: np.ndarray
    obstacles: Obstacles
    is_solid: Bools  # of each building. A roof below the grid has levels above it


class PackedBlock(NamedTuple):
    window: Window
    sheet: Window
    part: Part


def cut_into_blocks(
    grid: StoredGrid, outlines: Outlines, quantities: Sequence[Quantity], halo: int, stages: Stages, scratch: Path
) -> list[PackedBlock]:
    """Only those with a level or a building in them or their halo, sheet by sheet."""
    names = sorted({quantity.array for quantity in quantities})
    sheets, how = grid.occupied(names, SHEET_CELLS, halo), (grid.placement, quantities, halo, BLOCK_CELLS)

    def excerpt(sheet: Window) -> Excerpt:
        return grid.excerpt([*names, "status"], sheet.grown(max(halo, ROOF_CELLS)))

    def arguments(sheet: Window) -> tuple:
        return excerpt(sheet), outlines.near(grid.bounds(sheet.grown(halo + 1))), sheet, *how

    def content(sheet: Window) -> str | None:
        if is_one_block(grid):
            return None
        return repr((excerpt(sheet).digest(), outlines.digest(grid.bounds(sheet.grown(halo + 1))), sheet, how))

    jobs = [
        BlockJob(str(sheet), partial(arguments, sheet), CUT_SECONDS_A_CELL * sheet.rows * sheet.columns, content(sheet))
        for sheet in sheets
    ]
    return [
        PackedBlock(window, sheet, parts[str(window)])
        for parts, sheet in zip(run_for_parts("map blocks", cut_sheet, jobs, stages, scratch), sheets, strict=True)
        for window in _windows_of(sheet, BLOCK_CELLS)
        if str(window) in parts
    ]


def is_one_block(grid: StoredGrid) -> bool:
    """Nothing of such a map is worth keeping for the next run."""
    return max(grid.rows, grid.columns) <= BLOCK_CELLS


def unpack_block(part: Part) -> Block:
    arrays = decode(part.read())
    assert arrays
    buildings, barriers = (shapely.get_parts(shapely.from_wkb(arrays[n].tobytes())) for n in ("buildings", "barriers"))
    obstacles = Obstacles(Placement(*arrays["placement"].tolist()), buildings, barriers)
    window, halo = Window(*arrays["window"].tolist()), int(arrays["halo"])
    return Block(window, halo, arrays["levels"], arrays["status"], obstacles, arrays["is_solid"])


def cut_sheet(
    excerpt: Excerpt,
    open_outlines: OpenOutlines,
    sheet: Window,
    placement: Placement,
    quantities: Sequence[Quantity],
    halo: int,
    block_cells: int,
) -> dict[str, bytes]:
    outlines, around = open_outlines(), sheet.grown(max(halo, ROOF_CELLS))
    obstacles = Obstacles(placement, outlines["buildings"], outlines["barriers"])
    levels = np.stack([excerpt.read_levels(quantity, around) for quantity in quantities])
    status = excerpt.read("status", around)
    is_solid = ~obstacles.hold_a_centre(around, status == COMPUTED)
    packed = {}
    for window in _windows_of(sheet, block_cells):
        index = window.grown(halo).index_in(around)
        if np.isfinite(levels[index]).any() or (status[index] == INSIDE_BUILDING).any():
            buildings, barriers = obstacles.near(window.grown(halo))
            block = {
                "window": np.array(window),
                "halo": np.array(halo),
                "placement": np.array(placement),
                "levels": levels[index],
                "status": status[index],
                "buildings": _as_bytes(obstacles.buildings.geometries[buildings]),
                "barriers": _as_bytes(obstacles.barriers.geometries[barriers]),
                "is_solid": is_solid[buildings],
            }
            packed[str(window)] = encode(block)
    return packed


def _windows_of(sheet: Window, block_cells: int) -> list[Window]:
    return [square.within(sheet) for square in sheet.squares(block_cells)]


def _as_bytes(shapes: Geometries) -> np.ndarray:
    return np.frombuffer(shapely.to_wkb(shapely.GeometryCollection(shapes.tolist()), byte_order=1), np.uint8)
