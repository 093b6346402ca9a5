"""The site as the flat arrays that kernels read."""

from typing import NamedTuple

import numpy as np

from gridcalc.arrays import Bools, Bounds, Floats, Row, Table
from gridcalc.compiled import inline
from gridcalc.scene.cells import Index, grid_over, index_segments
from gridcalc.scene.segments import BARRIER, ends_of, wall_segments, zone_segments
from gridcalc.scene.site import Site
from gridcalc.scene.surface import Surface, altitudes, flatten_terrain

WALL_CELL_M, BORDER_CELL_M = 32.0, 128.0
# A leg meets the face of a wall this far before it, so that whatever lies on the same line is not crossed by rounding.
CLEAR_M = 1e-4


class Scene(NamedTuple):
    walls: Table  # by owner
    # Of those that stand on the ground or reflect: the search needs no others.
    wall_index: Index  # EXTRA: how much earlier a leg meets the wall from behind
    floating_index: Index  # of the walls that have air under them
    borders: Table  # of the ground zones
    border_index: Index
    surface: Surface


def flatten(site: Site, ends: Floats, around: Bounds, reach_m: float, default_g: float, with_peaks: bool) -> Scene:
    """For receivers within `around`, and sources that lie between the points `ends`.

    The site's features must be in canonical order, and its terrain held in memory.
    """
    walls, borders = wall_segments(site), zone_segments(site.ground, default_g)
    extent = _extent(np.vstack([ends_of(walls).reshape(-1, 2), ends]), around, reach_m)
    surface = flatten_terrain(site.terrain, extent, with_peaks)
    set_feet(surface, walls)
    floats = walls["depth"] > 0
    return Scene(
        walls,
        _index_of(walls, ~floats | (walls["value"] > 0), grid_over(extent, WALL_CELL_M)),
        _index_of(walls, floats, grid_over(extent if floats.any() else around, WALL_CELL_M)),
        borders,
        index_segments(grid_over(extent, BORDER_CELL_M), ends_of(borders), np.zeros(len(borders))),
        surface,
    )


def _index_of(walls: Table, chosen: Bools, grid: Table) -> Index:
    index = index_segments(grid, ends_of(walls[chosen]), CLEAR_M * (walls["kind"][chosen] == BARRIER))
    return index._replace(items=np.r_[np.flatnonzero(chosen), -1].astype(np.int32)[index.items])


def set_feet(surface: Surface, segments: Table) -> None:
    at_a, at_b = (altitudes(surface, segments[f"{end}x"], segments[f"{end}y"]) for end in "ab")
    segments["foot"], segments["foot_rise"] = (at_a + at_b) / 2, at_b - at_a


def _extent(xy: Floats, around: Bounds, reach_m: float) -> Bounds:
    """Paths stay between the walls, the sources and the receivers, and within reach of the last."""
    low, high = np.array(around[:2]), np.array(around[2:])
    xy = np.clip(np.vstack([xy, low, high]), low - reach_m, high + reach_m)
    (west, south), (east, north) = xy.min(axis=0).tolist(), xy.max(axis=0).tolist()
    return west, south, east, north


@inline
def source_altitude(source: Row, fraction: float, ground_m: float) -> float:
    """Of a source segment at this fraction of its length, where the ground lies at `ground_m`."""
    z = source.az + (source.bz - source.az) * fraction
    return ground_m + z if source.draped else max(z, ground_m)
