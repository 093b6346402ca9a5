"""The area in each band. Annex II, section 2.8: a cell in a building takes the quietest level beside that."""

from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.assess.exposure.bands import Bands
from gridcalc.assess.exposure.districts import Districts
from gridcalc.maps.grid import INSIDE_BUILDING, NOT_ASKED, StoredGrid, Window

Key = tuple[str, str]  # the kind of source, and the indicator
NO_ROW = 1000  # above every row of the bands


class Areas(NamedTuple):
    km2: dict[Key, Floats]  # (district, row of the bands)
    row_of_footprint: dict[Key, Ints]  # NO_ROW beyond the map, and under cells that have levels of their own
    is_cut_off: bool  # a band reaches the edge of the map


def measure_areas(
    grid: StoredGrid, kinds: list[str], bands: dict[str, Bands], districts: Districts, footprints: shapely.STRtree
) -> Areas:
    """Counts whole cells. Blocks without a level are skipped, so the row below the bands is incomplete."""
    cells = {
        (kind, name): np.zeros((len(districts.names), len(bands[name].rows()))) for kind in kinds for name in bands
    }
    quietest = {key: np.full(len(footprints), NO_ROW) for key in cells}
    overflown, is_cut_off = np.zeros(len(footprints), bool), False
    indoors = [np.empty((2, 0), np.int64)]  # each such cell's district and footprint
    for block in grid.blocks():
        status, at_edge, centres = _asked_cells(grid, block)
        asked = status != NOT_ASKED
        outdoors, district = status[asked] != INSIDE_BUILDING, districts.at(*centres.T)
        places = shapely.STRtree(shapely.points(centres))
        near = footprints.query(shapely.box(*grid.bounds(block.grown(1))))
        footprint, cell = places.query(footprints.geometries[near], "dwithin", grid.spacing_m)
        footprint = near[footprint]
        covered = shapely.intersects_xy(footprints.geometries[footprint], *centres[cell].T)
        overflown[footprint[covered & outdoors[cell]]] = True
        inner, first = np.unique(cell[covered & ~outdoors[cell]], return_index=True)
        indoors.append(np.array([district[inner], footprint[covered & ~outdoors[cell]][first]]))
        for (kind, name), table in cells.items():
            row = bands[name].row_of(grid.read(f"{name}_{kind}", block)[asked])
            np.add.at(table, (district[outdoors], row[outdoors]), 1)
            np.minimum.at(quietest[kind, name], footprint[outdoors[cell]], row[cell[outdoors[cell]]])
            is_cut_off |= bool(row[at_edge[asked]].any())

    district, footprint = np.hstack(indoors)
    for key, row in quietest.items():
        _pass_inwards(row, np.unique(footprint), footprints, grid.spacing_m)
        np.add.at(cells[key], (district, np.where(row == NO_ROW, 0, row)[footprint]), 1)
        row[overflown] = NO_ROW
    return Areas({key: table * grid.spacing_m**2 / 1e6 for key, table in cells.items()}, quietest, is_cut_off)


def _asked_cells(grid: StoredGrid, block: Window) -> tuple[np.ndarray, Bools, Floats]:
    """The block's status, which cells lie at the map's edge, and the centres of those that were asked for."""
    around = grid.read("status", block.grown(1))
    status, unasked = around[1:-1, 1:-1], around == NOT_ASKED
    at_edge = unasked[:-2, 1:-1] | unasked[2:, 1:-1] | unasked[1:-1, :-2] | unasked[1:-1, 2:]
    west, _, _, north = grid.bounds(block)
    down, right = (np.array(np.nonzero(status != NOT_ASKED)) + 0.5) * grid.spacing_m
    return status, at_edge, np.column_stack([west + right, north - down])


def _pass_inwards(row: Ints, wanted: Ints, footprints: shapely.STRtree, spacing_m: float) -> None:
    """A building that others enclose takes the quietest of theirs."""
    enclosed = wanted[row[wanted] == NO_ROW]
    own, neighbour = footprints.query(footprints.geometries[enclosed], "dwithin", spacing_m)
    while (known := (row[enclosed[own]] == NO_ROW) & (row[neighbour] != NO_ROW)).any():
        np.minimum.at(row, enclosed[own[known]], row[neighbour[known]])
