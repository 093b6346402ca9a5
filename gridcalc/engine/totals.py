"""Adds up what the methods give, by indicator and by layer. LA10 is a sum of its own."""

from collections.abc import Sequence

import numpy as np

from gridcalc.acoustics.bands import OCTAVES_HZ, THIRDS_HZ, thirds_to_octaves, to_level
from gridcalc.acoustics.periods import MAXIMA, indicator_weights
from gridcalc.arrays import Floats
from gridcalc.engine.levels import Levels, Status
from gridcalc.engine.settings import Settings
from gridcalc.propagation.method import Method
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
        self._settings, self._names = settings, indicators(layers, settings)
        self._weights, self._rules = indicator_weights(settings.periods), np.array([s.laeq_rule for s in layers])
        summed = [name for name in self._names if name not in MAXIMA]
        self._by_order = {name: np.zeros((receivers, orders)) for name in summed}
        self._by_layer = {name: np.zeros((receivers, len(layers))) for name in summed}
        self._bands = np.zeros((receivers, len(OCTAVES_HZ)))
        has_thirds = any(METHODS[layer.propagation].bands_hz == THIRDS_HZ for layer in layers)
        self._thirds = np.zeros((receivers, len(THIRDS_HZ))) if has_thirds else None

    def add(self, method: Method, by_order: Floats, by_layer: Floats) -> None:
        """Energies are (receiver, up to order, period, band) and (receiver, layer, period, band)."""
        totals, shares = self._by_indicator(method, by_order), self._by_indicator(method, by_layer)
        if "la10" in shares and (self._rules != "minus-3").any():
            self._convert(shares, by_layer[..., 0])
            totals = {name: energy.sum(axis=1, keepdims=True) for name, energy in shares.items()}
        for name in totals:
            self._by_order[name] += totals[name]
            self._by_layer[name] += shares[name]
        energy = (by_order[:, -1] * self._weights["laeq"][:, None]).sum(axis=1)
        unknown, in_thirds = np.where(energy.any(axis=1, keepdims=True), np.nan, 0), method.bands_hz == THIRDS_HZ
        self._bands += thirds_to_octaves(energy) if in_thirds else energy if method.bands_hz else unknown
        if self._thirds is not None:
            self._thirds += energy if in_thirds else unknown

    def _by_indicator(self, method: Method, energy: Floats) -> dict[str, Floats]:
        weighted = (energy * method.weighting).sum(axis=3)
        energies = {name: (weighted * weights).sum(axis=2) for name, weights in self._weights.items()}
        if method.la10_weighting is not None:
            energies["la10"] = (energy[:, :, 0] * method.la10_weighting).sum(axis=2)
        return energies

    def _convert(self, shares: dict[str, Floats], by_period: Floats) -> None:
        """TRL's formulas are not linear in energy: each takes the sum of its roads, and their layers share it."""
        for rule in sorted(set(self._rules) - {"minus-3"}):
            members = self._rules == rule
            la10, periods = shares["la10"][:, members].sum(axis=1), by_period[:, members].sum(axis=1)
            for name, energy in equivalent_energies(rule, la10, periods, self._settings.periods).items():
                own = shares[name if rule == "trl-hourly" else "la10"][:, members]
                shares[name][:, members] = energy[:, None] * own / np.maximum(own.sum(axis=1, keepdims=True), 1e-300)

    def levels(self, maximum: Floats, fast: Floats) -> Levels:
        """With the energy of the loudest event for each of MAXIMA, as (receiver, order)."""
        by_order = {name: to_level(energy) for name, energy in self._by_order.items()}
        for name, energy in zip(MAXIMA, (maximum, fast), strict=True):
            if name in self._names:
                by_order[name] = to_level(np.maximum.accumulate(energy, axis=1))
        count, heard = len(maximum), (self._by_order["laeq"][:, -1] > 0) | maximum.any(axis=1)
        reached = np.full(count, self._settings.highest_order)
        if self._settings.reflection_order == "auto":
            short = [~(level[:, -1:] - level < SETTLED_DB) & ~np.isnan(level[:, -1:]) for level in by_order.values()]
            reached = np.any(short, axis=0).sum(axis=1)
        return Levels(
            by_order=by_order,
            by_layer={name: to_level(energy) for name, energy in self._by_layer.items() if len(self._rules) > 1},
            bands_db=to_level(self._bands),
            thirds_db=None if self._thirds is None else to_level(self._thirds),
            status=np.where(heard, Status.COMPUTED, Status.OUT_OF_REACH).astype(np.uint8),
            ground_m=np.zeros(count),
            order_reached=np.where(heard, reached, 0),
            sees_source=np.zeros(count, bool),
            source_distance_m=np.full(count, np.inf),
        )
