"""Levels computed on request for a part of a map: with edits, or for the orders that the result did not keep."""

import dataclasses
import itertools
import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from gridcalc.arrays import Bools, Bounds, Floats, Geometries, Ints, Texts
from gridcalc.engine.compute import warm_up
from gridcalc.engine.levels import Levels
from gridcalc.errors import InputError
from gridcalc.model import Model, apply_case
from gridcalc.model.stored_terrain import has_ground
from gridcalc.progress import say
from gridcalc.scene.receivers import Receivers
from gridcalc.service.results.edits import Edits, edited_shapes
from gridcalc.service.results.projection import inside, overlap, widened
from gridcalc.service.results.view import View
from gridcalc.tiles.facades import facade_points
from gridcalc.tiles.levels import levels_at
from gridcalc.tiles.pool import Pool

AROUND_M, NEAREST_POINTS = 100.0, 50
MOST_RECEIVERS = {"draft": 4000, "standard": 2000, "exact": 150}  # of each kind: cells, points and façade points
NEIGHBOURS_M = 50.0  # buildings this near can cover a wall
LONGEST_SIDE_M, LONGEST_SIDE_CELLS = 5000.0, 512
NOWHERE = Receivers(np.empty(0), np.empty(0), np.empty(0)), np.empty(0, object)


@dataclass(frozen=True, eq=False)
class Patch:
    """A rectangle of the grid, of which every `stride`-th cell was computed if the map has it."""

    rows: range
    columns: range
    stride: int
    computed: Bools  # by row and column of those
    after: Levels
    before: Levels

    def spread(self, values: Floats, row: Ints, column: Ints, *, nearest: bool = False) -> Floats:
        """From the computed cells to other cells of the rectangle, by their rows and columns in the grid."""
        cells = np.full(self.computed.shape, np.nan)
        cells[self.computed] = values
        places = [(row - self.rows.start) / self.stride, (column - self.columns.start) / self.stride]
        if nearest or self.stride == 1:
            return ndimage.map_coordinates(cells, places, order=0, mode="nearest")
        return ndimage.map_coordinates(filled(cells), places, order=1, mode="nearest")


@dataclass(frozen=True, eq=False)
class Preview:
    revision: str  # of the result that it rests on
    model: Model
    changes_levels: bool
    bounds: Bounds | None  # None: only placed receivers were computed
    is_cut: bool  # the bounds are less than what was asked for
    patch: Patch | None
    receivers: dict[str, tuple[pd.DataFrame, Levels | None]]  # points and façades
    points_before: Levels | None
    left_out: int  # points and façade points in the bounds that were too many
    seconds: float


def filled(cells: Floats) -> Floats:
    """With the nearest value in place of each NaN."""
    if np.isnan(cells).all():
        return cells
    return cells[tuple(ndimage.distance_transform_edt(np.isnan(cells), return_distances=False, return_indices=True))]


def make_preview(view: View, edits: Edits, degrees: Bounds | None, pool: Pool) -> Preview:
    base = view.model()
    case = edits.as_case("what if", view)
    if not degrees and edits == Edits():
        raise InputError("There is nothing to compute. Give edits, or the bounds of the view.")
    model = base if edits == Edits() else apply_case(base, case)
    if far := [point.id for point in case.points if not has_ground(model, *point.at)]:
        raise InputError(f'The receiver "{far[0]}" lies beyond what the map was made from. Move it nearer.')
    warm_up(model.inputs.layers, say)
    started, most = time.perf_counter(), MOST_RECEIVERS[model.settings.quality]
    edited = edited_shapes(case, base)
    bounds, is_cut = _area(view, degrees, edited)
    patch = None
    if bounds and view.grid:
        patch, bounds = _patch(view, view.grid, model, bounds, most, pool)
    points, ids = _points(model)
    wanted = np.isin(ids, np.array([point.id for point in case.points], object)) | _nearest(points, edited)
    points, point_table, left_out = _chosen(points, ids, bounds, most, wanted)
    facades, facade_table, more = _chosen(*_facades(model, bounds), bounds, most)
    after = _compute(model, points, pool)
    return Preview(
        revision=view.revision,
        model=model,
        changes_levels=edits.change_levels,
        bounds=bounds,
        is_cut=is_cut,
        patch=patch,
        receivers={"points": (point_table, after), "facades": (facade_table, _compute(model, facades, pool))},
        points_before=_compute(base, points, pool) if edits.change_levels else after,
        left_out=left_out + more,
        seconds=time.perf_counter() - started,
    )


def _area(view: View, degrees: Bounds | None, edited: Geometries) -> tuple[Bounds | None, bool]:
    """And whether it had to be cut."""
    if degrees:
        asked = view.projection().bounds_in_metres(degrees)
    elif len(edited):
        gap_m = min(shapely.distance(edited, shapely.box(*view.extent())).min(), view.model().reach_m)
        asked = widened(shapely.total_bounds(edited).tolist(), gap_m + AROUND_M)
    else:
        return None, False
    if not asked or not (bounds := overlap(asked, view.extent())):
        raise InputError(
            "That lies too far outside the map, so there is nothing to compute there. Move it onto the map."
        )
    half_m = min(LONGEST_SIDE_M, LONGEST_SIDE_CELLS * view.grid["spacing"] if view.grid else math.inf) / 2
    x, y = (bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2
    middle = overlap(bounds, widened((x, y, x, y), half_m))
    return middle, middle != bounds


def _patch(
    view: View, grid: dict[str, Any], model: Model, bounds: Bounds, most: int, pool: Pool
) -> tuple[Patch | None, Bounds]:
    """And the bounds, grown to whole cells."""
    (west, _, _, north), spacing_m = grid["bounds"], grid["spacing"]
    ends = (north - bounds[3], north - bounds[1]), (bounds[0] - west, bounds[2] - west)
    rows, columns = (
        range(max(math.floor(start / spacing_m), 0), min(math.ceil(stop / spacing_m), size))
        for (start, stop), size in zip(ends, view.stored_grid().shape, strict=True)
    )
    if not (rows and columns):
        return None, bounds
    asked = view.cells("status", rows, columns) > 0
    stride = next(stride for stride in itertools.count(1) if asked[::stride, ::stride].sum() <= most)
    asked = asked[::stride, ::stride]
    column, row = (each[asked] + 0.5 for each in np.meshgrid(columns[::stride], rows[::stride]))
    cells = Receivers(west + column * spacing_m, north - row * spacing_m, np.full(len(row), float(grid["height"])))
    if not (after := _compute(model, cells, pool)):
        return None, bounds
    # The stored cells were sampled in other company, or by another engine. That difference would pass for the edits'.
    before = after if model is view.model() else _compute(view.model(), cells, pool)
    assert before
    grown = (
        min(bounds[0], west + columns.start * spacing_m),
        min(bounds[1], north - rows.stop * spacing_m),
        max(bounds[2], west + columns.stop * spacing_m),
        max(bounds[3], north - rows.start * spacing_m),
    )
    return Patch(rows, columns, stride, asked, after, before), grown


def _nearest(points: Receivers, edited: Geometries) -> Bools:
    """A project's points are the places that matter most, so some are computed however far from the edits."""
    if not len(edited):
        return np.zeros(len(points), bool)
    _, away_m = shapely.STRtree(edited).query_nearest(
        shapely.points(points.x, points.y), return_distance=True, all_matches=False
    )
    return np.isin(np.arange(len(points)), np.argsort(away_m, kind="stable")[:NEAREST_POINTS])


def _chosen(
    places: Receivers, ids: Texts, bounds: Bounds | None, most: int, wanted: Bools | None = None
) -> tuple[Receivers, pd.DataFrame, int]:
    """The wanted ones, and those nearest to the middle of the bounds. Also their table, and how many are left out."""
    away_m = np.full(len(places), np.inf)
    if bounds:
        within = inside(bounds, places.x, places.y)
        away_m[within] = np.hypot(places.x - np.mean(bounds[::2]), places.y - np.mean(bounds[1::2]))[within]
    if wanted is not None:
        away_m[wanted] = -1
    count = int(np.sum(away_m < np.inf))
    rows = np.sort(np.argsort(away_m, kind="stable")[: min(count, most)])
    places = places.take(rows)
    table = pd.DataFrame({"id": ids[rows], "x": places.x.round(6), "y": places.y.round(6), "height": places.height_m})
    return places, table, count - len(rows)


def _points(model: Model) -> tuple[Receivers, Texts]:
    if model.inputs.points is None:
        return NOWHERE
    return model.inputs.points, np.asarray(model.inputs.point_ids, object)


def _facades(model: Model, bounds: Bounds | None) -> tuple[Receivers, Texts]:
    if not bounds or not (facades := model.project.facades):
        return NOWHERE
    site = model.inputs.site
    near = site.buildings.near(bounds, NEIGHBOURS_M + facades.offset)
    return facade_points(model, dataclasses.replace(site, buildings=near))


def _compute(model: Model, receivers: Receivers, pool: Pool) -> Levels | None:
    return levels_at(model.with_settings(by_order=True), receivers, pool) if len(receivers) else None
