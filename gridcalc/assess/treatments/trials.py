"""Designs tried in the real engine, at no more receivers than it takes to fail them."""

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Floats, Ints
from gridcalc.assess.treatments.limits import Engine, Limits, Scene
from gridcalc.assess.treatments.panels import Panels
from gridcalc.schedule.model import Model, apply_case

SUSPECT_DB = -1.5  # a receiver that came this near to its limit is looked at before the rest
FIRST_GLANCE = 8
WATCHED_EVERY_M = 20.0


class Trials:
    """`watched` are the few receivers that the search works with. Any other that fails a design joins them."""

    def __init__(self, model: Model, engine: Engine, panels: Panels, limits: Limits, before_db: Floats) -> None:
        self.engine, self.panels, self.limits = engine, panels, limits
        self.watched = np.empty(0, np.int64)
        self.evaluations = 0  # of one receiver with one design
        self._model, self._latest_db = model, before_db.copy()
        self._levels_db: dict[bytes, dict[int, Floats]] = {}
        if panels.heights_m[0] == 0:
            self._levels_db[panels.uniform(0).tobytes()] = dict(enumerate(before_db))
        self._neighbourhood = _neighbourhoods(panels, limits)
        self._was_over = self._latest_excess_db() > 0
        self._watch(np.flatnonzero(self._was_over))

    def scene(self, design: Ints) -> Scene:
        inputs = apply_case(self._model, self.panels.as_case(design)).inputs
        return Scene(inputs.site, inputs.layers, self._model.settings)

    def levels_db(self, design: Ints, rows: Ints) -> Floats:
        known = self._levels_db.setdefault(design.tobytes(), {})
        if new := [row for row in rows.tolist() if row not in known]:
            engine = Engine(self.scene(design), self.engine.threads)
            known.update(zip(new, engine.levels_db(self.limits.take(np.array(new))), strict=True))
            self.evaluations += len(new)
        levels_db = np.reshape([known[row] for row in rows.tolist()], (len(rows), len(self.limits.measures)))
        self._latest_db[rows] = levels_db
        return levels_db

    def failing(self, design: Ints, rows: Ints) -> Ints:
        return rows[self.limits.take(rows).excess_db(self.levels_db(design, rows)).max(axis=1) > 0]

    def passes_watched(self, design: Ints) -> bool:
        tightest = self.watched[np.argsort(-self._latest_excess_db()[self.watched], kind="stable")]
        return not (self.failing(design, tightest[:FIRST_GLANCE]).size or self.failing(design, tightest).size)

    def passes_all(self, design: Ints) -> bool:
        if not self.passes_watched(design):
            return False
        excess_db = self._latest_excess_db()
        is_suspect = (excess_db > SUSPECT_DB) | self._was_over
        others = np.flatnonzero(~is_suspect)[np.argsort(-excess_db[~is_suspect], kind="stable")]
        for rows in (np.flatnonzero(is_suspect), *np.split(others, [len(others) // 8])):
            if (failing := self.failing(design, rows)).size:
                self._watch(failing)
                return False
        return True

    def _latest_excess_db(self) -> Floats:
        return self.limits.excess_db(self._latest_db).max(axis=1)

    def _watch(self, rows: Ints) -> None:
        """Neighbours fail together, so the worst of each neighbourhood will do."""
        worst = pd.Series(self._latest_excess_db()[rows], rows).groupby(self._neighbourhood[rows]).idxmax()
        self.watched = np.union1d(self.watched, worst.to_numpy(np.int64))


def _neighbourhoods(panels: Panels, limits: Limits) -> Ints:
    """Receivers share one if they lie beside one stretch of a line, on one side of it."""
    places = shapely.points(limits.receivers.x, limits.receivers.y)
    line = shapely.STRtree(panels.lines).nearest(places)
    along_m = shapely.line_locate_point(panels.lines[line], places)
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(panels.lines[line], (along_m + step).clip(0)))
        for step in (-1, 1)
    )
    (dx, dy), (x, y) = (ahead - behind).T, (shapely.get_coordinates(places) - behind).T
    keys = np.column_stack([line, along_m // WATCHED_EVERY_M, dx * y > dy * x])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()
