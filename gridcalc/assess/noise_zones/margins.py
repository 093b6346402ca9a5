"""By how many dB each cell of a block is within each category, and the smooth surface through those margins."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from gridcalc.arrays import Bools, Floats
from gridcalc.assess.noise_zones.terms import Term
from gridcalc.maps.grid import INSIDE_BUILDING, NOT_ASKED
from gridcalc.maps.surface import Smoothing
from gridcalc.maps.windows import Arrays, Window
from gridcalc.store.grid import BY_HEIGHT

FLOOR_DB = -20.0  # the margin of a silent cell
CLEARANCE_DB = 0.02  # keeps a cell that is just on a limit inside its zone, when coordinates are rounded
BEYOND_CELLS = 2  # levels are carried this far past the map's edge, so that zones run straight up to it
STENCIL_CELLS = 2
DISC = np.hypot(*np.mgrid[-2:3, -2:3])[None] < 2.5  # notches that are narrower are closed
PASSES = 4
MOST_RAISED_DB = 1.0  # enough for the noise of sampling, and too little to wipe out a wall's shadow


class Cells(NamedTuple):
    """Of a block and its halo."""

    asked: Bools
    levels_db: Floats  # (term, row, column)
    loudest: np.ndarray  # likewise: which of the term's counted layers


def halo_of(smoothing: Smoothing) -> int:
    return DISC.shape[-1] - 1 + PASSES * (smoothing.size // 2) + STENCIL_CELLS + BEYOND_CELLS


def arrays_for(terms: Sequence[Term], grid: Arrays) -> list[str]:
    """Those of a case's grid that its terms are read from."""
    return sorted(_by_height(name, grid) for name in {"status", *(name for term in terms for name in _arrays(term))})


def read_cells(grids: Mapping[str, Arrays], terms: Sequence[Term], window: Window, depth: int) -> Cells | None:
    """At the worst height. None if a building reaches more than `depth` cells from any level."""
    around, levels, loudest = window.grown(depth), [], []
    statuses = {
        case: grid.read(_by_height("status", grid), around).reshape(-1, around.rows, around.columns)
        for case, grid in grids.items()
    }
    inner, asked = window.index_in(around), next(iter(statuses.values()))[0] != NOT_ASKED
    for term in terms:
        by_height = _read_term(grids[term.case], term, around)
        for planes, built in zip(by_height, statuses[term.case] == INSIDE_BUILDING, strict=True):
            if _is_still_open(_spread(planes, built, asked & ~built, depth), inner, built, asked):
                return None
        planes = by_height.max(axis=0)
        _spread(planes, ~asked, asked, BEYOND_CELLS)
        levels.append(planes[0][inner])
        loudest.append(planes[-len(term.counted) :].argmax(axis=0)[inner])
    shape = (len(terms), window.rows, window.columns)
    return Cells(asked[inner], np.reshape(levels, shape), np.reshape(loudest, shape).astype(np.int64))


def _arrays(term: Term) -> list[str]:
    return [term.indicator, *[f"{term.indicator}_by_layer"] * (len(term.layers) > 1)]


def _by_height(name: str, grid: Arrays) -> str:
    return name + BY_HEIGHT if name + BY_HEIGHT in grid.arrays else name


def _read_term(grid: Arrays, term: Term, window: Window) -> Floats:
    """(height, plane, row, column). The planes are its level, and then its layers' shares if they are several."""
    total, *by_layer = (grid.read(_by_height(name, grid), window) for name in _arrays(term))
    columns = {term.indicator: total.ravel()}
    for shares in by_layer:
        columns |= {f"{term.indicator}_{name}": shares[..., n, :, :].ravel() for n, name in enumerate(term.layers)}
    table = pd.DataFrame(columns)
    shares_db = [table[f"{term.indicator}_{name}"].fillna(-np.inf) for name in term.counted if len(term.counted) > 1]
    planes = np.stack([term.level_in(table), *shares_db])
    return planes.reshape(len(planes), -1, window.rows, window.columns).swapaxes(0, 1)


def _spread(planes: Floats, wanted: Bools, known: Bools, steps: int) -> Bools:
    """Ring by ring, each wanted cell takes the loudest of its four neighbours. Returns those that are left."""
    known, (last_row, last_column) = known.copy(), np.subtract(known.shape, 1)
    for _ in range(steps):
        row, column = np.nonzero(wanted & ~known & ndimage.binary_dilation(known))
        if not len(row):
            break
        rows = np.clip(row + np.array([[-1], [1], [0], [0]]), 0, last_row)
        columns = np.clip(column + np.array([[0], [0], [-1], [1]]), 0, last_column)
        planes[:, row, column], known[row, column] = planes[:, rows, columns].max(axis=1), True
    return wanted & ~known


def _is_still_open(left: Bools, inner: tuple, built: Bools, asked: Bools) -> bool:
    """Whether a deeper search could reach the inner cells that are left. A building may have no level beside it."""
    if not left[inner].any():
        return False
    seeds = np.zeros_like(left)
    seeds[inner] = left[inner]
    reached = ndimage.binary_dilation(ndimage.binary_propagation(seeds, mask=built))
    return bool((reached & asked & ~built).any() or reached[[0, -1]].any() or reached[:, [0, -1]].any())


def margins_of(cells: Cells, terms: Sequence[Term], categories: int) -> tuple[Floats, np.ndarray]:
    """(category, row, column): the highest margin over the terms, and its cause as `causes_of` numbers them."""
    margins_db = np.full((categories, *cells.asked.shape), -np.inf)
    causes, first = np.zeros(margins_db.shape, np.uint16), 0
    for term, levels_db, loudest in zip(terms, cells.levels_db, cells.loudest, strict=True):
        own_db = levels_db - np.reshape(term.limits_db, (-1, 1, 1))
        causes = np.where(own_db > margins_db, (first + loudest).astype(np.uint16), causes)
        margins_db, first = np.maximum(margins_db, own_db), first + len(term.counted)
    return np.maximum(margins_db, FLOOR_DB), causes


def causes_of(terms: Sequence[Term]) -> pd.DataFrame:
    rows = [(term.rule, layer, term.case) for term in terms for layer in term.counted]
    return pd.DataFrame(rows, columns=["rule", "source", "case"], dtype=object)


def surface_of(margins_db: Floats, smoothing: Smoothing) -> Floats:
    """At the block's nodes, half a cell apart. It is nowhere below a cell's own margin, and the categories nest."""
    if smoothing.size > 1 and smoothing.sigma_cells:
        margins_db = _smoothed_upwards(margins_db, smoothing)
    margins_db = np.where(margins_db >= 0, np.maximum(margins_db, CLEARANCE_DB), margins_db)
    cut = halo_of(smoothing) - STENCIL_CELLS
    nodes = _halved(_halved(margins_db[:, cut:-cut, cut:-cut]).swapaxes(1, 2)).swapaxes(1, 2)
    return np.maximum.accumulate(nodes[::-1])[::-1]


def _smoothed_upwards(margins_db: Floats, smoothing: Smoothing) -> Floats:
    """Peaks must stay, so the notches between them are filled. Neither step moves an even slope."""
    highest_db = margins_db + MOST_RAISED_DB
    smooth_db = np.minimum(ndimage.grey_closing(margins_db, footprint=DISC), highest_db)
    for _ in range(PASSES):
        smooth_db = ndimage.gaussian_filter(smooth_db, smoothing.sigma_cells, radius=smoothing.size // 2, axes=(1, 2))
        smooth_db = smooth_db.clip(margins_db, highest_db)
    return smooth_db


def _halved(cells: Floats) -> Floats:
    """Along the last axis, which loses two cells at each end: a cubic's midpoints, held between their neighbours."""
    before, low, high, after = cells[..., :-3], cells[..., 1:-2], cells[..., 2:-1], cells[..., 3:]
    nodes = np.empty((*low.shape[:-1], 2 * low.shape[-1] - 1))
    nodes[..., ::2] = np.clip((9 * (low + high) - before - after) / 16, np.minimum(low, high), np.maximum(low, high))
    nodes[..., 1::2] = cells[..., 2:-2]
    return nodes
