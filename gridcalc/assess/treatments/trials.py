"""Designs tried in the real engine, at no more receivers than it takes to fail them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.assess.treatments.engine import Engine
from gridcalc.assess.treatments.limits import SILENCE_DB, Limits, Measure
from gridcalc.assess.treatments.panels import Panels
from gridcalc.engine.groups import has_short_movers
from gridcalc.engine.settings import Quality
from gridcalc.model import apply_case

SUSPECT_DB = -1.5  # a receiver that came this near to its limit is looked at before the rest
FIRST_GLANCE = 8
WATCHED_EVERY_M = 20.0


class Known(NamedTuple):
    """One receiver behind one design, by measure."""

    levels_db: Floats
    in_doubt: Bools


class Trials:
    """`watched` are the few receivers that the search works with. Any other that fails a design joins them.

    `limits` are stacked, with an engine for each of their cases. So a receiver counts once in each case.
    """

    def __init__(self, engines: Sequence[Engine], panels: Panels, limits: Limits, before_db: Floats) -> None:
        self.engines, self.panels, self.limits = engines, panels, limits
        self.watched = np.empty(0, np.int64)
        self.evaluations = 0  # of one receiver with one design
        self._latest_db = before_db.copy()
        self._judged = limits  # `limits` may be eased where they cannot be met, but verdicts hang on these
        self._known: dict[bytes, dict[int, Known]] = {}
        self._was_misled = False
        # A vehicle is loudest on the bit of its route that a design leaves open, which sampling may miss altogether.
        moves = [_is_of_vehicles(measure, engines[measure.case]) for measure in limits.measures]
        self._may_peep = (limits.excess_db(before_db) > 0) & moves
        if panels.heights_m[0] == 0:
            settled = np.zeros(len(limits.measures), bool)  # the run has refined them
            self._known[panels.uniform(0).tobytes()] = {row: Known(db, settled) for row, db in enumerate(before_db)}
        self._neighbourhood = _neighbourhoods(panels, limits)
        self._was_over = self._latest_excess_db() > 0
        self._watch(np.flatnonzero(self._was_over))

    def behind(self, design: Ints, case: int) -> Engine:
        engine = self.engines[case]
        inputs = apply_case(engine.model, self.panels.as_case(design)).inputs
        return replace(engine, model=replace(engine.model, inputs=inputs))

    def levels_db(self, design: Ints, rows: Ints) -> Floats:
        known = self._known.setdefault(design.tobytes(), {})
        self._compute(design, rows[[row not in known for row in rows.tolist()]])
        shape = len(rows), len(self.limits.measures)
        levels_db = np.reshape([known[row].levels_db for row in rows.tolist()], shape)
        self._latest_db[rows] = levels_db
        return levels_db

    def settled_db(self, design: Ints, rows: Ints) -> Floats:
        """Levels whose verdicts are those of `exact`, as a run's are."""
        self.levels_db(design, rows)
        self._compute(design, rows[self._in_doubt(design, rows).any(axis=1)], "exact")
        return self.levels_db(design, rows)

    def passes_watched(self, design: Ints) -> bool:
        """By the sampled levels, which is quick, until those have misled the search."""
        glances = self._glances(self.watched)
        if any(self._over(rows, self.levels_db(design, rows)).any() for rows in glances):
            return False
        return not self._was_misled or self._passes_settled(design, self.watched)

    def passes_all(self, design: Ints) -> bool:
        """With the verdicts of `exact`, which is asked only once no receiver surely fails."""
        excess_db = self._latest_excess_db()
        is_suspect = (excess_db > SUSPECT_DB) | self._was_over
        others = np.flatnonzero(~is_suspect)[np.argsort(-excess_db[~is_suspect], kind="stable")]
        for rows in (*self._glances(self.watched), np.flatnonzero(is_suspect), *np.split(others, [len(others) // 8])):
            is_over = self._over(rows, self.levels_db(design, rows))
            if (failing := rows[(is_over & ~self._in_doubt(design, rows)).any(axis=1)]).size:
                self._watch(failing)
                return False
        return self._passes_settled(design, np.arange(len(excess_db)))

    def _passes_settled(self, design: Ints, all_rows: Ints) -> bool:
        for rows in self._glances(all_rows):
            if (failing := rows[self._over(rows, self.settled_db(design, rows)).any(axis=1)]).size:
                self._watch(failing)
                self._was_misled = True
                return False
        return True

    def _compute(self, design: Ints, rows: Ints, quality: Quality | None = None) -> None:
        shape = len(rows), len(self.limits.measures)
        levels_db, in_doubt = np.full(shape, SILENCE_DB), np.zeros(shape, bool)
        for case, own, columns, limits in self._judged.take(rows).by_case():
            engine, block = self.behind(design, case), np.ix_(own, columns)
            levels_db[block], in_doubt[block] = (engine.with_quality(quality) if quality else engine).levels_db(limits)
        if quality != "exact":
            in_doubt |= self._may_peep[rows] & ~self._over(rows, levels_db)
        self._known[design.tobytes()].update(zip(rows.tolist(), map(Known, levels_db, in_doubt), strict=True))
        self.evaluations += len(rows)

    def _in_doubt(self, design: Ints, rows: Ints) -> Bools:
        known = self._known[design.tobytes()]
        return np.array([known[row].in_doubt for row in rows.tolist()], bool).reshape(-1, len(self.limits.measures))

    def _over(self, rows: Ints, levels_db: Floats) -> Bools:
        return self.limits.take(rows).excess_db(levels_db) > 0

    def _glances(self, rows: Ints) -> list[Ints]:
        """The few that are likeliest to fail, and the rest."""
        return np.split(rows[np.argsort(-self._latest_excess_db()[rows], kind="stable")], [FIRST_GLANCE])

    def _latest_excess_db(self) -> Floats:
        return self.limits.excess_db(self._latest_db).max(axis=1)

    def _watch(self, rows: Ints) -> None:
        """Neighbours fail together, so the worst of each neighbourhood will do."""
        worst = pd.Series(self._latest_excess_db()[rows], rows).groupby(self._neighbourhood[rows]).idxmax()
        self.watched = np.union1d(self.watched, worst.to_numpy(np.int64))


def _is_of_vehicles(measure: Measure, engine: Engine) -> bool:
    """Whether it is a sampled maximum of sources that move, and are short."""
    is_sampled = measure.is_maximum and engine.model.settings.quality != "exact"
    return is_sampled and any(has_short_movers(engine.layers[index]) for index in measure.layers)


def _neighbourhoods(panels: Panels, limits: Limits) -> Ints:
    """Receivers share one if they lie beside one stretch of a line, on one side of it, in one case."""
    places = shapely.points(limits.receivers.x, limits.receivers.y)
    line = shapely.STRtree(panels.lines).nearest(places)
    along_m = shapely.line_locate_point(panels.lines[line], places)
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(panels.lines[line], (along_m + step).clip(0)))
        for step in (-1, 1)
    )
    (dx, dy), (x, y) = (ahead - behind).T, (shapely.get_coordinates(places) - behind).T
    keys = np.column_stack([limits.case, line, along_m // WATCHED_EVERY_M, dx * y > dy * x])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()
