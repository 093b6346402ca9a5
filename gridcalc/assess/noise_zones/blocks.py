"""The job that finds the faces of one block, from an excerpt of each case's grid."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from gridcalc.arrays import Bools, Floats, Geometries
from gridcalc.assess.noise_zones.faces import PRECISION_M, cut_into_faces, neighbours_in, on_borders, segments_of
from gridcalc.assess.noise_zones.margins import Cells, halo_of, margins_of, read_cells, surface_of
from gridcalc.assess.noise_zones.terms import Term
from gridcalc.maps.grid import Placement, Window
from gridcalc.maps.surface import Smoothing
from gridcalc.maps.windows import Excerpt
from gridcalc.store.records import encode

DEEPER = b"deeper"  # the outcome of a block whose buildings need a wider excerpt
AREA_MARGIN_CELLS = 4


class Recipe(NamedTuple):
    """What all blocks of a zoning share."""

    terms: tuple[Term, ...]
    categories: int
    smoothing: Smoothing
    placement: Placement
    whole: Window
    has_bounds: bool  # the user drew them


def find_faces(
    excerpts: Mapping[str, Excerpt], window: Window, depth: int, recipe: Recipe, area: shapely.Geometry | None
) -> bytes:
    """`area` is the part of grid.area within AREA_MARGIN_CELLS."""
    around = window.grown(halo_of(recipe.smoothing))
    if (cells := read_cells(excerpts, recipe.terms, around, depth)) is None:
        return DEEPER
    inner, placement = window.index_in(around), recipe.placement
    # The area's outline is the map's edge, so it may take in parts of cells whose centres lie outside it.
    mapped = (cells.asked if area is None else ndimage.binary_dilation(cells.asked, np.ones((3, 3))))[inner]
    if not mapped.any():
        return b""
    margins_db, causes = margins_of(cells, recipe.terms, recipe.categories)
    shapes, category = cut_into_faces(surface_of(margins_db, recipe.smoothing), mapped, window, placement, area)
    segments = segments_of(shapes)
    return encode(
        {
            **pack_shapes(shapes),
            **on_borders(segments, window, placement),
            **_edges(cells, window, around, recipe, area),
            "category": category,
            "area_m2": shapely.area(shapes),
            "neighbours": neighbours_in(segments),
            "causes": causes[inner],
        }
    )


def _edges(
    cells: Cells, window: Window, around: Window, recipe: Recipe, area: shapely.Geometry | None
) -> dict[str, Floats]:
    """Rows of term, x, y and margin: cells in a zone at an edge that nobody drew, and cells just outside a zone."""
    west, _, _, north = recipe.placement.bounds(around)
    x = west + (np.arange(around.columns) + 0.5) * recipe.placement.spacing_m
    y = north - (np.arange(around.rows) + 0.5) * recipe.placement.spacing_m
    own, in_bounds = np.zeros((2, *cells.asked.shape), bool)
    own[window.index_in(around)] = cells.asked[window.index_in(around)]
    in_bounds[recipe.whole.within(around).index_in(around)] = True
    left_out = ~cells.asked & ndimage.binary_dilation(own) & (in_bounds | (not recipe.has_bounds))
    if area is not None:  # shrunk, as rounding decides whether a cell on its outline is asked for
        row, column = np.nonzero(left_out)
        left_out[row, column] = shapely.intersects_xy(area.buffer(-PRECISION_M), x[column], y[row])
    margins_db = cells.levels_db - np.reshape([term.limits_db[0] for term in recipe.terms], (-1, 1, 1))

    def rows(chosen: Bools) -> Floats:
        term, row, column = np.nonzero(chosen & own)
        return np.column_stack([term, x[column], y[row], margins_db[term, row, column]])

    in_zone = margins_db >= 0
    return {
        "at_edge": rows(in_zone & ndimage.binary_dilation(left_out)),
        "fringe": rows(~in_zone & ndimage.binary_dilation(in_zone, axes=(1, 2))),
    }


def pack_shapes(shapes: Geometries) -> dict[str, np.ndarray]:
    wkb = shapely.to_wkb(shapes)
    return {"wkb": np.frombuffer(b"".join(wkb), np.uint8), "wkb_ends": np.cumsum(list(map(len, wkb)), dtype=np.int64)}


def wkb_of(record: Mapping[str, np.ndarray]) -> np.ndarray:
    return np.array([part.tobytes() for part in np.split(record["wkb"], record["wkb_ends"])[:-1]], object)
