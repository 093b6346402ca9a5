"""The stream of one group's contributions, and all that collects them."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from gridcalc.acoustics.periods import indicator_weights
from gridcalc.arrays import Floats, Floats32, Table
from gridcalc.engine.energies import Energies
from gridcalc.engine.groups import Group
from gridcalc.engine.pass_by import maxima_for
from gridcalc.engine.physics import Batch
from gridcalc.engine.settings import Settings
from gridcalc.engine.sums import add_paths, empty_sums, empty_tally

Observer = Callable[[Group, Batch], None]


class Collector(Protocol):
    """Takes paths in any order of receivers. Those from the sources come first."""

    def add(self, batch: Batch, merge: bool) -> None:
        """With `merge`, the paths are many and scattered, and no single one matters."""

    def scale(self, factors: Floats) -> None:
        """Multiplies what each receiver has so far."""

    def finish(self, jobs: Table) -> None:
        """These receivers have all their paths."""


class Gathering:
    def __init__(
        self, group: Group, settings: Settings, energies: Energies, observe: Observer | None, others: list[Collector]
    ) -> None:
        count, layers, kept_orders, periods = energies.weighted.shape
        self._group, self._observe, self._others = group, observe, list(others)
        if group.sources.events is not None:
            self._others.append(maxima_for(group, settings, energies.loudest))
        self.sums = empty_sums(
            count, layers, settings.highest_order + 1, kept_orders, periods, len(group.method.weighting)
        )
        self.tally = empty_tally(count, layers)
        self._day_share = indicator_weights(settings.periods)["laeq"]
        by_period = group.sources.power * self._day_share[:, None]
        self._day_power = {1: by_period.sum(axis=1, keepdims=True), periods: by_period}
        self._la10_power = np.zeros(0) if group.method.la10_weighting is None else group.sources.power[:, 0, -1].copy()

    def add(self, batch: Batch, energy: Floats32, merge: bool) -> None:
        """The caller adds the paths to the tally."""
        out = batch.out
        powers = self._day_share, self._day_power[out.by_period.shape[1]], self._la10_power
        add_paths(batch.profiles, out.by_period, energy, out.outside, self._group.layer, *powers, self.sums)
        for collector in self._others:
            collector.add(batch, merge)
        if self._observe:
            self._observe(self._group, batch)

    def scale(self, factors: Floats) -> None:
        for array in (*self.sums[:-1], *self.tally, self.tally.variance):  # the variance takes the square
            array.T[...] *= factors
        self.sums.sees_source[factors == 0] = False
        for collector in self._others:
            collector.scale(factors)

    def finish(self, jobs: Table) -> None:
        for collector in self._others:
            collector.finish(jobs)
