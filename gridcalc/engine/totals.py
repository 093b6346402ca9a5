"""Adds up what the layers give, by indicator. LA10 is a sum of its own."""

from collections.abc import Sequence

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ, thirds_to_octaves, to_level
from gridcalc.acoustics.periods import MAXIMA, indicator_weights
from gridcalc.arrays import Floats
from gridcalc.engine.levels import Levels, Status
from gridcalc.engine.settings import Settings
from gridcalc.engine.setup import Group
from gridcalc.propagation.registry import METHODS
from gridcalc.propagation.trl import equivalent_energies
from gridcalc.scene.sources import Sources

SETTLED_DB = 0.05  # "auto" reports the first order that comes this near the last


def indicators(layers: Sequence[Sources], settings: Settings) -> list[str]:
    has_la10 = any(METHODS[layer.propagation].la10_weighting is not None for layer in layers)
    has_maximum = any(layer.events is not None for layer in layers)
    maxima = MAXIMA[: has_maximum + any(layer.has_lafmax for layer in layers)]
    return [*indicator_weights(settings.periods), *["la10"] * has_la10, *maxima]


class Totals:
    def __init__(self, layers: Sequence[Sources], settings: Settings, receivers: int, orders: int) -> None:
        self._settings, self._weights = settings, indicator_weights(settings.periods)
        self._energy = {name: np.zeros((receivers, len(layers), orders)) for name in indicators(layers, settings)}
        self._rules = np.array([layer.laeq_rule for layer in layers])
        self._by_period = np.zeros((receivers, len(layers), len(settings.periods)))
        self._bands = np.zeros((receivers, len(OCTAVES_HZ)))
        has_thirds = any(METHODS[layer.propagation].bands_hz == THIRDS_HZ for layer in layers)
        self._thirds = np.zeros((receivers, len(THIRDS_HZ))) if has_thirds else None

    def add(self, group: Group, by_order: Floats, maxima: Floats) -> None:
        """A layer's energy as (receiver, up to order, period, band), and its loudest as (MAXIMA, receiver, order)."""
        method, weighted = group.method, (by_order * group.method.weighting).sum(axis=3)
        energies = {name: (weighted * weights).sum(axis=2) for name, weights in self._weights.items()}
        energies |= zip(MAXIMA, np.maximum.accumulate(maxima, axis=2), strict=True)
        if method.la10_weighting is not None:
            energies["la10"] = (by_order[:, :, 0] * method.la10_weighting).sum(axis=2)
        for name in energies.keys() & self._energy.keys():
            self._energy[name][:, group.layer] = energies[name]
        self._by_period[:, group.layer] = weighted[:, -1]
        energy = (by_order[:, -1] * self._weights["laeq"][:, None]).sum(axis=1)
        unknown, in_thirds = np.where(energy.any(axis=1, keepdims=True), np.nan, 0), method.bands_hz == THIRDS_HZ
        self._bands += thirds_to_octaves(energy) if in_thirds else energy if method.bands_hz else unknown
        if self._thirds is not None:
            self._thirds += energy if in_thirds else unknown

    def _converted(self) -> dict[str, Floats]:
        """TRL's formulas are not linear in energy: each takes the sum of its roads, and their layers share it."""
        energies = dict(self._energy)
        for rule in sorted(set(self._rules) - {"minus-3"}):
            members = self._rules == rule
            la10, periods = energies["la10"][:, members, -1].sum(axis=1), self._by_period[:, members].sum(axis=1)
            for name, energy in equivalent_energies(rule, la10, periods, self._settings.periods).items():
                own = self._energy[name if rule == "trl-hourly" else "la10"][:, members]
                share = own / np.maximum(own.sum(axis=1, keepdims=True), 1e-300)
                energies[name] = energies[name].copy()
                energies[name][:, members] = energy[:, None, None] * share
        return energies

    def levels(self) -> Levels:
        by_layer = self._converted()
        by_order = {name: to_level((np.max if name in MAXIMA else np.sum)(by_layer[name], axis=1)) for name in by_layer}
        heard = np.any([self._energy[name].any(axis=(1, 2)) for name in ("laeq", "lamax") if name in by_layer], axis=0)
        count = len(heard)
        reached = np.full(count, self._settings.highest_order)
        if self._settings.reflection_order == "auto":
            short = [~(level[:, -1:] - level < SETTLED_DB) & ~np.isnan(level[:, -1:]) for level in by_order.values()]
            reached = np.any(short, axis=0).sum(axis=1)
        return Levels(
            by_order=by_order,
            by_layer={name: to_level(energy[:, :, -1]) for name, energy in by_layer.items() if len(self._rules) > 1},
            bands_db=to_level(self._bands),
            thirds_db=None if self._thirds is None else to_level(self._thirds),
            status=np.where(heard, Status.COMPUTED, Status.OUT_OF_REACH).astype(np.uint8),
            ground_m=np.zeros(count),
            order_reached=np.where(heard, reached, 0),
            sees_source=np.zeros(count, bool),
            source_distance_m=np.full(count, np.inf),
        )
