"""Whether one group's sample is good enough, now that its levels are known better than the pilot knew them."""

import numpy as np

from gridcalc.arrays import Floats, Ints
from gridcalc.engine.budget import AUDIBLE, Budget, over
from gridcalc.engine.pilot import Forecast
from gridcalc.engine.quality import FINENESS

UNSPENT = 0.5  # of the earlier part's budget: that part took itself for the whole level, and so was the more accurate
MOST_SURPRISE = 100.0
MISSING_LAYER = 10.0  # the surprise if a layer that should be audible has no path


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
        forecast = self._forecast
        is_missing = (energy + forecast.known[rows] == 0) & (forecast.energy[rows] > AUDIBLE)
        surprise = over(thought, np.maximum(found, thought / MOST_SURPRISE))
        return np.maximum(surprise, MISSING_LAYER * is_missing).max(axis=(1, 2))

    def _levels(self, rows: Ints | slice, energy: Floats) -> Floats:
        forecast = self._forecast
        own = forecast.known[rows] + energy * forecast.loudest_share[rows]
        return np.where(forecast.energy[rows] > 0, own, self._budget.levels[rows])
