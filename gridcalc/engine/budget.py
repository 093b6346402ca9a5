"""The error budget: which sums of layers must be how accurate, and what that asks of each layer at each receiver."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Floats
from gridcalc.engine.settings import Settings
from gridcalc.scene.sources import Sources

SHARE_SLACK = 5.5  # the tolerance of a share that nothing counts, over that of the total
AUDIBLE = float(to_energy(20.0))  # a share below this may be rougher still
FAINTEST = 0.1  # but it keeps this part of its rays


class Demand(NamedTuple):
    layers: Floats  # 1 for those in the sum
    is_lax: bool


def demands_of(layers: Sequence[Sources], settings: Settings) -> list[Demand]:
    sums = [np.array([layer.name in names for layer in layers], float) for names in settings.counted]
    is_lax = settings.shares == "audible" and settings.quality != "exact"
    shares = [Demand(row, is_lax) for row in np.eye(len(layers))] if len(layers) > 1 else []
    return [Demand(row, False) for row in (np.ones(len(layers)), *sums)] + shares


class Budget:
    """Each part of a sum may have a variance in proportion to its share of it."""

    def __init__(self, layers: Sequence[Sources], settings: Settings, levels: Floats) -> None:
        """`levels` is the energy as (receiver, layer, channel), as far as it is known."""
        self._demands, self.levels = demands_of(layers, settings), levels

    def reference(self, levels: Floats | None = None) -> Floats:
        """(receiver, layer, channel): the level that a layer is measured by, which is the lowest of its sums."""
        levels = self.levels if levels is None else levels
        reference = np.full(levels.shape, np.inf)
        for demand in self._demands:
            own = self._reference(demand, np.einsum("rlc,l->rc", levels, demand.layers))[:, None]
            reference = np.where((demand.layers[:, None] > 0) & (own > 0), np.minimum(reference, own), reference)
        return np.where(np.isinf(reference), 0, reference)

    def excess(self, levels: Floats, energy: Floats, variance: Floats) -> Floats:
        """By receiver: the variance of a part with this energy, over the product of that energy and its level."""
        worst = np.zeros(len(levels))
        for demand in self._demands:
            total, own, noise = (np.einsum("rlc,l->rc", each, demand.layers) for each in (levels, energy, variance))
            allowed = self._reference(demand, total) * own
            worst = np.maximum(worst, over(noise, allowed).max(axis=1))
        return worst

    @staticmethod
    def _reference(demand: Demand, total: Floats) -> Floats:
        return SHARE_SLACK**2 * np.clip(AUDIBLE, total, total / FAINTEST) if demand.is_lax else total


def over(above: Floats | float, below: Floats) -> Floats:
    """0 where `below` is."""
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 0)
