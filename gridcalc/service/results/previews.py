"""Levels computed on request for a part of a map: with edits, or for the orders that the result did not keep."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Bounds, Floats, Geometries, Ints, Texts
from gridcalc.assess.criteria.again import judge_again
from gridcalc.engine.levels import Levels
from gridcalc.model import Model, apply_case
from gridcalc.model.stored_terrain import has_ground
from gridcalc.scene.receivers import Receivers
from gridcalc.service.refusals import Unfit
from gridcalc.service.results.edits import Edits, edited_shapes
from gridcalc.service.results.projection import inside, overlap, widened
from gridcalc.service.results.series import Series, as_columns, nearest_first, status_words
from gridcalc.service.results.view import View, notices
from gridcalc.tiles.facades import facade_points
from gridcalc.tiles.levels import levels_at
from gridcalc.tiles.pool import Pool

AROUND_M, NEAREST_POINTS = 100.0, 50
CELLS_A_STEP = {"draft": 4096, "standard": 2048, "exact": 128}
CELLS_A_POINT = 2  # a step has fewer points and façade points, because those near a limit are computed again
SQUARE_CELLS, SQUARE_M = 32, 256.0  # of the cells, and of the façade points, that are computed together
NEIGHBOURS_M = 50.0  # buildings this near can cover a wall
LONGEST_SIDE_M, LONGEST_SIDE_CELLS = 5000.0, 512
NOWHERE = Receivers(np.empty(0), np.empty(0), np.empty(0)), np.empty(0, object)


@dataclass(frozen=True, eq=False)
class Patch:
    """A rectangle of the grid. Each cell of it that the map has is computed."""

    rows: range
    columns: range
    number: Ints  # by row and column: the cell's place in the series, or -1
    cells: Series

    def pick(self, values: Floats, row: Ints, column: Ints) -> Floats:
        """From values for the series, by rows and columns in the grid."""
        number = self.number[row - self.rows.start, column - self.columns.start]
        return np.where(number >= 0, values[number], np.nan)


@dataclass(eq=False)
class Preview:
    revision: str  # of the result that it rests on
    model: Model
    changes_levels: bool
    bounds: Bounds | None  # None: only placed receivers are computed
    is_cut: bool  # the bounds are less than what was asked for
    patch: Patch | None
    receivers: dict[str, Series]  # points and façades
    compliance: pd.DataFrame | None = None  # the rows of compliance.csv for those that have been judged again
    steps: int = 0
    seconds: float = 0.0

    @property
    def series(self) -> dict[str, Series]:
        return self.receivers | ({"grid": self.patch.cells} if self.patch else {})

    @property
    def size(self) -> int:
        return sum(len(each.receivers) for each in self.series.values())

    @property
    def left(self) -> int:
        return sum(each.left for each in self.series.values())

    def advance(self, view: View, pool: Pool) -> None:
        """Computes the next few of each kind."""
        started, most = time.perf_counter(), CELLS_A_STEP[self.model.settings.quality]
        for kind, series in self.series.items():
            if len(rows := series.next_rows(most if kind == "grid" else most // CELLS_A_POINT)):
                self._compute(view, kind, rows, pool)
        self.steps, self.seconds = self.steps + 1, self.seconds + time.perf_counter() - started

    def _compute(self, view: View, kind: str, rows: Ints, pool: Pool) -> None:
        series, base = self.series[kind], view.model()
        receivers = series.receivers.take(rows)
        levels = _with_orders(self.model, receivers, pool)
        after, before = as_columns(levels, self.model, view.highest_order), None
        if series.before is not None:
            before = as_columns(_with_orders(base, receivers, pool) if self.changes_levels else levels, base, 0)
        if kind != "grid" and self.changes_levels and view.has("compliance"):
            self._judge(view, series.places(rows).assign(kind=kind), receivers, levels, pool)
        series.keep(rows, levels.status, after, before)

    def _judge(self, view: View, places: pd.DataFrame, receivers: Receivers, known: Levels, pool: Pool) -> None:
        def compute(model: Model, rows: Ints) -> tuple[pd.DataFrame, dict[str, Floats]]:
            levels = known if model is self.model else levels_at(model, receivers.take(rows), pool)
            table = pd.DataFrame(as_columns(levels, model, 0)).astype(float).round(2)
            return table.assign(status=status_words(levels.status)), levels.errors_db

        stored = view.layer("compliance", "compliance", widened(receivers.bounds, 1))
        criteria = view.edition.result.assessment["criteria"]["criteria"]
        if (judged := judge_again(self.model, stored, criteria, places, compute)) is not None:
            self.compliance = pd.concat([self.compliance, judged], ignore_index=True)


def _with_orders(model: Model, receivers: Receivers, pool: Pool) -> Levels:
    """On both sides of a change, which then sample alike."""
    return levels_at(model.with_settings(by_order=True), receivers, pool)


def begin_preview(view: View, edits: Edits, degrees: Bounds | None, *, for_difference: bool) -> Preview:
    """With nothing computed yet."""
    base = view.model()
    case = edits.as_case("what if", view)
    if not degrees and edits == Edits():
        raise Unfit("There is nothing to compute. Give edits, or the bounds of the view.")
    model = base if edits == Edits() else apply_case(base, case)
    if far := [point.id for point in case.points if not has_ground(model, *point.at)]:
        raise Unfit(f'The receiver "{far[0]}" lies beyond what the map was made from. Move it nearer.')
    edited = edited_shapes(case, base)
    bounds, is_cut = _area(view, degrees, edited)
    focus = edited if len(edited) or not bounds else shapely.centroid([shapely.box(*bounds)])
    patch = None
    if bounds and view.grid:
        patch, bounds = _patch(view, view.grid, bounds, focus)
    if patch and (for_difference or notices(view) or not edits.change_levels):
        # Another sampling, or another engine, would pass for the effect of the edits or of an order.
        patch.cells.before = {}
    points, ids = _points(model)
    wanted = np.isin(ids, np.array([point.id for point in case.points], object)) | _nearest(points, edited)
    wanted |= inside(bounds, points.x, points.y) if bounds else False
    receivers = {
        "points": Series(points.take(wanted), ids[wanted], before={}),
        "facades": _facades(model, bounds, focus),
    }
    return Preview(view.revision, model, edits.change_levels, bounds, is_cut, patch, receivers)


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
        raise Unfit("That lies too far outside the map, so there is nothing to compute there. Move it onto the map.")
    half_m = min(LONGEST_SIDE_M, LONGEST_SIDE_CELLS * view.grid["spacing"] if view.grid else math.inf) / 2
    x, y = (bounds[0] + bounds[2]) / 2, (bounds[1] + bounds[3]) / 2
    middle = overlap(bounds, widened((x, y, x, y), half_m))
    return middle, middle != bounds


def _patch(view: View, grid: dict[str, Any], bounds: Bounds, focus: Geometries) -> tuple[Patch | None, Bounds]:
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
    if not asked.any():
        return None, bounds
    column, row = (each[asked] + 0.5 for each in np.meshgrid(columns, rows))
    cells = Receivers(west + column * spacing_m, north - row * spacing_m, np.full(len(row), float(grid["height"])))
    order, number = nearest_first(cells, focus, SQUARE_CELLS * spacing_m), np.full(asked.shape, -1)
    number[asked] = np.argsort(order)
    grown = (
        min(bounds[0], west + columns.start * spacing_m),
        min(bounds[1], north - rows.stop * spacing_m),
        max(bounds[2], west + columns.stop * spacing_m),
        max(bounds[3], north - rows.start * spacing_m),
    )
    return Patch(rows, columns, number, Series(cells.take(order))), grown


def _nearest(points: Receivers, edited: Geometries) -> Bools:
    """A project's points are the places that matter most, so some are computed however far from the edits."""
    if not len(edited):
        return np.zeros(len(points), bool)
    _, away_m = shapely.STRtree(edited).query_nearest(
        shapely.points(points.x, points.y), return_distance=True, all_matches=False
    )
    return np.isin(np.arange(len(points)), np.argsort(away_m, kind="stable")[:NEAREST_POINTS])


def _points(model: Model) -> tuple[Receivers, Texts]:
    if model.inputs.points is None:
        return NOWHERE
    return model.inputs.points, np.asarray(model.inputs.point_ids, object)


def _facades(model: Model, bounds: Bounds | None, focus: Geometries) -> Series:
    """All those of each building that the bounds touch: a verdict is the whole building's."""
    site, facades = model.inputs.site, model.project.facades
    buildings = site.held["buildings"]
    if not (bounds and facades and len(touched := buildings.near(bounds, facades.offset))):
        return Series(*NOWHERE)
    near = buildings.near(tuple(shapely.total_bounds(touched.geometry)), NEIGHBOURS_M + facades.offset)
    points, ids = facade_points(model, site.replace(buildings=near))
    if not len(rows := np.flatnonzero(pd.Series(ids).isin(touched.ids))):
        return Series(*NOWHERE)
    rows = rows[nearest_first(points.take(rows), focus, SQUARE_M)]
    return Series(points.take(rows), np.array(list(map(str, ids[rows])), object))
