"""The search for the barrier of least area. The surrogate proposes, and the real engine decides."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats, Ints
from gridcalc.assess.treatments.engine import Engine
from gridcalc.assess.treatments.least_area import MOST_BRANCHED, least_area
from gridcalc.assess.treatments.stretches import ends_are_unheard, lengthened
from gridcalc.assess.treatments.surrogate import Surrogate, probe
from gridcalc.assess.treatments.trials import Trials
from gridcalc.engine.settings import Quality
from gridcalc.progress import say

MOST_PROBES = 12
HOPELESS_DB = 1.5  # a wall that the surrogate puts this far over is not tried
LEARNING_ROUNDS, ROUNDS = 2, 20
MOST_CAUTION_DB = 0.15  # more in each round
SPARED_DB = 0.1  # where a limit cannot be met, a level may lie this far above the best, to spare area
MOST_TRIMS = 3000  # evaluations at one receiver, in all: each trim of a long line asks all who are watched


class Outcome(NamedTuple):
    design: Ints
    uniform: Ints | None  # the lowest wall of one height that complies


class Designer:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._panels = trials, trials.panels
        heights = len(self._panels.heights_m)
        # Levels change most over the first steps, so those are probed most closely.
        probed = np.unique(np.round((heights - 1) * np.linspace(0, 1, MOST_PROBES) ** 1.3).astype(int))
        self._probes: list[dict[float, Engine]] = [{} for _ in trials.engines]
        for case, height in product(range(len(trials.engines)), range(heights) if heights <= MOST_PROBES else probed):
            engine = trials.behind(self._panels.uniform(height), case)
            quality: Quality = "draft" if engine.model.settings.quality == "draft" else "standard"
            self._probes[case][float(self._panels.heights_m[height])] = engine.with_quality(quality)
        self._probed, self._parts = np.empty(0, np.int64), list[Surrogate]()
        layers = [layer for engine in trials.engines for layer in engine.layers]
        self._has_lateral_paths = any(layer.lateral.any() for layer in layers)
        self._overruns = ends_are_unheard(layers)
        # Without such paths the surrogate misses little, and a few trims would not show in a long line's area.
        self._trims_left = MOST_TRIMS if self._has_lateral_paths or len(self._panels) <= MOST_BRANCHED else 0

    def design(self) -> Outcome:
        uniform = self._lowest_uniform()
        design = self._search(uniform)
        return Outcome(self._best_effort() if design is None else design, uniform)

    def _surrogate(self) -> Surrogate:
        trials = self._trials
        if (new := np.setdiff1d(trials.watched, self._probed)).size:
            self._parts = [Surrogate.joined([*self._parts, probe(self._probes, self._panels, trials.limits, new)])]
            self._probed = trials.watched
            trials.evaluations += len(new) * len(self._probes[0])
        return self._parts[0]

    def _predicted_db(self, design: Ints) -> Floats:
        return self._surrogate().levels_db(design, self._trials.limits.allowed_db.shape)

    def _walls(self) -> list[Ints]:
        return [self._panels.uniform(height) for height in range(len(self._panels.heights_m))]

    def _lowest_uniform(self) -> Ints | None:
        for wall in self._walls():
            if self._trials.limits.excess_db(self._predicted_db(wall)).max() < HOPELESS_DB:
                say(f"barrier: trying {self._panels.heights_m[wall[0]]:g} m throughout")
                if self._trials.passes_all(wall):
                    return wall
        return None

    def _best_effort(self) -> Ints:
        """Whoever stays over behind the best wall of one height keeps that level. All others keep their limits."""
        trials, limits = self._trials, self._trials.limits
        best = min(self._walls(), key=lambda wall: limits.excess_db(self._predicted_db(wall)).clip(0).sum().round(1))
        say(f"barrier: no design meets every limit. {self._panels.heights_m[best[0]]:g} m throughout comes nearest")
        levels_db = trials.settled_db(best, np.arange(len(limits.receivers)))
        is_over = limits.excess_db(levels_db) > 0
        trials.limits = replace(limits, allowed_db=np.where(is_over, levels_db + SPARED_DB, limits.allowed_db))
        design = self._search(best)
        trials.limits = limits
        return best if design is None else design

    def _search(self, known: Ints | None) -> Ints | None:
        """A design that passes at all receivers. `known` is one, and stays if nothing smaller is found."""
        if (least := self._least(known)) is None:
            return None
        panels, most_m2 = self._panels, np.inf if known is None else self._panels.area_m2(known)
        if np.array_equal(longer := lengthened(panels, least, overruns=self._overruns), least):
            return least
        say(f"barrier: lengthening it to {panels.area_m2(longer):,.0f} m², for the sound that goes round its ends")
        if panels.area_m2(longer) < most_m2 and self._trials.passes_all(longer):
            return longer
        larger = (lengthened(panels, design, overruns=False) for design in self._enlarged(longer))
        smaller = (design for design in larger if panels.area_m2(design) < most_m2)
        return next(filter(self._trials.passes_all, islice(smaller, ROUNDS)), known)

    def _least(self, known: Ints | None) -> Ints | None:
        """By the calculation alone, however short its stretches are."""
        most_m2, sketch = np.inf if known is None else self._panels.area_m2(known), None
        for turn, design in enumerate(self._proposals(known)):
            sketch = design if sketch is None else sketch
            if self._panels.area_m2(design) >= most_m2:
                break
            say(f"barrier: trying {self._panels.area_m2(design):,.0f} m²")
            if turn >= LEARNING_ROUNDS and self._trials.passes_all(design):
                if not self._has_lateral_paths:
                    return design
                known = design
                break
        return self._by_trial_and_error(known if sketch is None else sketch, known)

    def _proposals(self, known: Ints | None) -> Iterator[Ints]:
        """Each allows for how far the surrogate was off with those before."""
        trials, panels = self._trials, self._panels
        design, error_db = panels.uniform(0), np.zeros(trials.limits.allowed_db.shape)
        # Each design samples the paths anew, so among many receivers at their limits some would always be just over.
        caution_db = np.zeros(len(trials.limits.measures))
        for turn in range(ROUNDS):
            surrogate = self._surrogate()
            allowed = to_energy(trials.limits.allowed_db - error_db - caution_db)[surrogate.receiver, surrogate.measure]
            found = least_area(surrogate, allowed, panels, design)
            if found is None and known is not None:
                found = least_area(surrogate, np.maximum(allowed, surrogate.sums(known)), panels, design)
            if found is None:
                return
            design, watched = found, trials.watched
            yield design
            rows = trials.watched
            levels_db = trials.levels_db(design, rows)
            over_db = trials.limits.take(rows).excess_db(levels_db).clip(0)
            say(f"barrier: {over_db.any(axis=1).sum():,} of {len(rows):,} over, by up to {over_db.max():.2f} dB")
            seen_db = levels_db - self._predicted_db(design)[rows]
            if turn < LEARNING_ROUNDS:
                error_db[rows] = seen_db
            else:
                error_db[rows] = np.maximum(seen_db, error_db[rows]) + over_db
                caution_db += np.minimum(over_db[np.isin(rows, watched)].max(axis=0) / 2, MOST_CAUTION_DB)

    def _by_trial_and_error(self, sketch: Ints | None, known: Ints | None) -> Ints | None:
        """For where the surrogate fails, above all as sound goes round the ends: widen its design, then trim that."""
        if sketch is None:
            return known
        trials, panels = self._trials, self._panels
        most_m2 = np.inf if known is None else panels.area_m2(known)
        design = sketch
        for _ in range(ROUNDS):
            starts = (start for start in self._enlarged(design) if panels.area_m2(start) < most_m2)
            if (start := next(filter(trials.passes_watched, starts), known)) is None:
                break
            design = self._trimmed(start)
            say(f"barrier: trying {panels.area_m2(design):,.0f} m²")
            if trials.passes_all(design):
                return design
        return known

    def _enlarged(self, design: Ints) -> list[Ints]:
        """Wider and higher, by rising area."""
        panels, top, larger = self._panels, len(self._panels.heights_m) - 1, []
        apart = np.abs(np.subtract.outer(*[np.arange(len(panels))] * 2))
        for reach in (0, *2 ** np.arange(len(panels).bit_length() + 1)):
            wider = np.where((apart <= reach) & np.equal.outer(panels.line, panels.line), design, 0).max(axis=1)
            rises = (0, *2 ** np.arange(top.bit_length() + 1))
            larger += [np.minimum(wider + rise * (wider > 0), top) for rise in rises]
        return sorted(np.unique(larger, axis=0), key=panels.area_m2)

    def _trimmed(self, design: Ints) -> Ints:
        """Lowers one panel after another, from the lines' ends inwards, until none can be."""
        trials, panels, changed = self._trials, self._panels, True
        from_end_m = np.minimum(panels.start_m, np.bincount(panels.line, panels.length_m)[panels.line] - panels.end_m)
        while changed:
            changed = False
            for panel in np.argsort(from_end_m, kind="stable"):
                for height in dict.fromkeys([0, design[panel] - 1]):
                    if 0 <= height < design[panel] and self._trims_left > 0:
                        lower, before = np.where(np.arange(len(design)) == panel, height, design), trials.evaluations
                        if trials.passes_watched(lower):
                            design, changed = lower, True
                        self._trims_left -= trials.evaluations - before
        return design
