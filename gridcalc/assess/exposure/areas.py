"""The area in each band. Annex II, section 2.8: a cell in a building takes the quietest level beside that."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.assess.exposure.bands import Bands
from gridcalc.assess.exposure.districts import Districts
from gridcalc.assess.exposure.footprints import LAYER, Footprints, SentFootprints
from gridcalc.inputs.blocks.squares import enclosing
from gridcalc.maps.grid import INSIDE_BUILDING, NOT_ASKED, Placement, StoredGrid
from gridcalc.maps.windows import Excerpt, Quantity, Window
from gridcalc.model import Model
from gridcalc.stages import BlockJob, Stages
from gridcalc.store.records import Record, decode, encode
from gridcalc.tiles.hashes import digest

Key = tuple[str, str]  # the kind of source, and the indicator
NO_ROW = 1000  # above every row of the bands
CELL_SECONDS = 4e-6


class Areas(NamedTuple):
    km2: dict[Key, Floats]  # (district, row of the bands)
    row_of_footprint: dict[Key, Ints]  # NO_ROW beyond the map, and under cells that have levels of their own
    is_cut_off: bool  # a band reaches the edge of the map


def measure_areas(
    grid: StoredGrid,
    quantities: Mapping[Key, Quantity],
    bands: dict[str, Bands],
    districts: Districts,
    model: Model,
    stages: Stages,
) -> Areas:
    """Counts whole cells. Blocks without a level are skipped, so the row below the bands is incomplete."""
    cells = {key: np.zeros((len(districts.names), len(bands[key[1]].rows()))) for key in quantities}
    boxes = model.blocks.boxes(LAYER)
    quietest = {key: np.full(len(boxes), NO_ROW) for key in cells}
    overflown, is_cut_off = np.zeros(len(boxes), bool), False
    indoors = [np.empty((3, 0), np.int64)]  # a district, a footprint, and how many such cells they share
    beside = [np.empty((2, 0), np.int64)]  # a footprint that may be enclosed, and a neighbour
    blocks, arrays = grid.blocks(), sorted({"status", *(quantity.array for quantity in quantities.values())})

    def with_neighbours(block: Window) -> Ints:
        rows = model.blocks.rows_near(grid.bounds(block), grid.spacing_m, LAYER)
        return model.blocks.rows_near(enclosing(boxes[rows]), grid.spacing_m, LAYER) if len(rows) else rows

    def job(block: Window, near: Ints) -> BlockJob:
        how = block, grid.placement, [(quantity, bands[name]) for (_, name), quantity in quantities.items()]
        footprints, around = Footprints(model, near), districts.within(grid.bounds(block))
        excerpt = partial(grid.excerpt, arrays, block.grown(1))
        return BlockJob(
            f"block {block}",
            lambda: (excerpt(), around, footprints.sent(), how),
            CELL_SECONDS * block.rows * block.columns,
            digest(excerpt().digest(), around.digest(), footprints.digest(), how) if len(blocks) > 1 else None,
        )

    nearby = list(map(with_neighbours, blocks))
    for outcome, near in zip(stages.run("areas", measure_block, list(map(job, blocks, nearby))), nearby, strict=True):
        found = decode(outcome) or {}
        for number, key in enumerate(quantities):
            cells[key] += found[f"cells {number}"]
            quietest[key][near] = np.minimum(quietest[key][near], found[f"quietest {number}"])
        overflown[near[found["overflown"]]] = True
        indoors.append(np.array([found["indoors"][0], near[found["indoors"][1]], found["cells indoors"]]))
        beside.append(near[found["beside"]])
        is_cut_off |= bool(found["is_cut_off"])

    district, footprint, count = np.hstack(indoors)
    for key, row in quietest.items():
        _pass_inwards(row, *np.hstack(beside))
        np.add.at(cells[key], (district, np.where(row == NO_ROW, 0, row)[footprint]), count)
        row[overflown] = NO_ROW
    return Areas({key: table * grid.spacing_m**2 / 1e6 for key, table in cells.items()}, quietest, is_cut_off)


def measure_block(
    excerpt: Excerpt,
    districts: Districts,
    sent: SentFootprints,
    how: tuple[Window, Placement, list[tuple[Quantity, Bands]]],
) -> bytes:
    (block, placement, wanted), footprints = how, sent.alone().geometry
    status, at_edge, centres = _asked_cells(excerpt, placement, block)
    asked = status != NOT_ASKED
    outdoors, district = status[asked] != INSIDE_BUILDING, districts.at(*centres.T)
    footprint, cell = shapely.STRtree(shapely.points(centres)).query(footprints, "dwithin", placement.spacing_m)
    covered = shapely.intersects_xy(footprints[footprint], *centres[cell].T)
    inner, first = np.unique(cell[covered & ~outdoors[cell]], return_index=True)
    pairs = np.array([district[inner], footprint[covered & ~outdoors[cell]][first]])
    found: Record = {"overflown": footprint[covered & outdoors[cell]], "is_cut_off": np.array(False)}
    found["indoors"], found["cells indoors"] = np.unique(pairs, axis=1, return_counts=True)
    enclosed = np.setdiff1d(pairs[1], footprint[outdoors[cell]])
    own, neighbour = shapely.STRtree(footprints).query(footprints[enclosed], "dwithin", placement.spacing_m)
    found["beside"] = np.array([enclosed[own], neighbour])
    for number, (quantity, bands) in enumerate(wanted):
        row = bands.row_of(excerpt.read_levels(quantity, block)[asked])
        cells, quietest = np.zeros((len(districts.names), len(bands.rows()))), np.full(len(footprints), NO_ROW)
        np.add.at(cells, (district[outdoors], row[outdoors]), 1)
        np.minimum.at(quietest, footprint[outdoors[cell]], row[cell[outdoors[cell]]])
        found |= {f"cells {number}": cells, f"quietest {number}": quietest}
        found["is_cut_off"] |= row[at_edge[asked]].any()
    return encode(found)


def _asked_cells(excerpt: Excerpt, placement: Placement, block: Window) -> tuple[np.ndarray, Bools, Floats]:
    """The block's status, which cells lie at the map's edge, and the centres of those that were asked for."""
    around = excerpt.read("status", block.grown(1))
    status, unasked = around[1:-1, 1:-1], around == NOT_ASKED
    at_edge = unasked[:-2, 1:-1] | unasked[2:, 1:-1] | unasked[1:-1, :-2] | unasked[1:-1, 2:]
    west, _, _, north = placement.bounds(block)
    down, right = (np.array(np.nonzero(status != NOT_ASKED)) + 0.5) * placement.spacing_m
    return status, at_edge, np.column_stack([west + right, north - down])


def _pass_inwards(row: Ints, footprint: Ints, neighbour: Ints) -> None:
    """A building that others enclose takes the quietest of theirs."""
    while (known := (row[footprint] == NO_ROW) & (row[neighbour] != NO_ROW)).any():
        np.minimum.at(row, footprint[known], row[neighbour[known]])
