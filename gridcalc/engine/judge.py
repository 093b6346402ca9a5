"""Whether one group's sample is good enough, now that its levels are known better than the pilot knew them."""

import numpy as np
import shapely

from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.engine.budget import AUDIBLE, Budget, over
from gridcalc.engine.pilot import Forecast
from gridcalc.engine.quality import FINENESS

UNSPENT = 0.5  # of the earlier part's budget: that part took itself for the whole level, and so was the more accurate
MOST_SURPRISE = 100.0


class Judge:
    """Its methods take the group's energy and variance at some receivers, as (row, layer, channel)."""

    def __init__(self, forecast: Forecast, budget: Budget) -> None:
        self._forecast, self._budget = forecast, budget
        self.reference = budget.reference() * (forecast.energy > 0)  # the levels that the paths are measured by

    def excess(self, rows: Ints | slice, energy: Floats, variance: Floats) -> Floats:
        """The variance over what it may be."""
        excess = self._budget.excess(
            self._levels(rows, energy), energy + UNSPENT * self._forecast.known[rows], variance
        )
        return excess / FINENESS[self._forecast.searcher.settings.quality].tolerance ** 2

    def surprise(self, rows: Ints, energy: Floats) -> Floats:
        """How many times lower a level is than was thought. Too few rays may then have found too little to tell."""
        thought, found = self.reference[rows], self._budget.reference(self._levels(rows, energy))
        return over(thought, np.maximum(found, thought / MOST_SURPRISE)).max(axis=(1, 2))

    def missing(self, rows: Ints, energy: Floats) -> Bools:
        """(row, layer): it should be audible, and has no path although one of its sources is in reach."""
        forecast, searcher = self._forecast, self._forecast.searcher
        is_missing = ((energy + forecast.known[rows] == 0) & (forecast.energy[rows] > AUDIBLE)).any(axis=2)
        for layer in np.flatnonzero(is_missing.any(axis=0)):
            own = np.flatnonzero(is_missing[:, layer])
            places = shapely.points(forecast.jobs["x"][rows[own]], forecast.jobs["y"][rows[own]])
            sources = shapely.geometrycollections(searcher.group.sources.geometry[searcher.group.layer == layer])
            is_missing[own, layer] = shapely.dwithin(sources, places, searcher.window.longest_m)
        return is_missing

    def _levels(self, rows: Ints | slice, energy: Floats) -> Floats:
        forecast = self._forecast
        own = forecast.known[rows] + energy * forecast.loudest_share[rows]
        return np.where(forecast.energy[rows] > 0, own, self._budget.levels[rows])
