"""The highest sound power and operating time of a source at which the limits hold, all else being unchanged.

Energy is linear in power, which gives the answer from the shares. But the engine samples paths by their importance, so
a weak source's share is rough, and new powers give new samples. Each answer is therefore put in and computed again,
in every case in which the source runs.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import brentq

from gridcalc.acoustics.bands import to_energy
from gridcalc.arrays import Bools, Floats, Ints
from gridcalc.assess.treatments.engine import Engine
from gridcalc.assess.treatments.limits import SILENCE_DB, Limits, Measure, decibels
from gridcalc.assess.treatments.shares import Parts, Shares, compute_shares, period_weights
from gridcalc.scene.sources import STEADY, Sources

CLOSE_DB = 1.0  # an answer is checked wherever it should leave less room than this
ALWAYS_CHECKED = 16  # of the receivers with the least room, of those with the most from the source, and of the nearest
UNHEARD_TRIAL_DB = 60.0  # sampling may have passed over a source that is merely weak
SILENCING_DB = -100.0
RISES, TRIALS = 3, 14


class Terms(NamedTuple):
    """A source against the limits, each (receiver, measure)."""

    own: Floats
    others: Floats
    allowed_db: Floats
    is_maximum: bool
    together: Floats | None = None  # of a maximum that is neither the source's nor the others' alone

    def room_db(self) -> Floats:
        """How far the source may rise: -inf where the others alone exceed, inf where it is not heard."""
        if self.together is not None:
            return self.allowed_db - self.level_db()
        allowed = to_energy(self.allowed_db)
        left = np.where(self.others <= allowed, allowed, 0) if self.is_maximum else allowed - self.others
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(left > 0, 10 * np.log10(left / self.own), -np.inf)

    def level_db(self, gain_db: float = 0) -> Floats:
        if self.together is not None:
            return decibels(self.together)
        own = self.own * to_energy(gain_db)
        return decibels(np.maximum(own, self.others) if self.is_maximum else own + self.others)


class Answer(NamedTuple):
    gain_db: float  # -inf: the others alone exceed. inf: not heard
    rows: Ints  # the receivers of `terms`
    terms: Terms  # with the source at `terms_gain_db`
    terms_gain_db: float


@dataclass(frozen=True, eq=False)
class Question:
    """One source and one indicator, in one case."""

    engine: Engine
    limits: Limits
    layer: int
    rows: Bools  # of the layer
    today: Terms
    most_db: float  # no answer is less than the excess in the verdicts, though `exact` may find that a little smaller

    def answer(self) -> Answer:
        if self._is_shared:
            return self._search()
        if (gain_db := float(self.today.room_db().min())) == -math.inf:
            return Answer(gain_db, np.arange(len(self.today.own)), self.today, 0)
        return self._settle(UNHEARD_TRIAL_DB if gain_db == math.inf else gain_db, hundredths, RISES)

    def passes(self, gain_db: float) -> bool:
        return gain_db <= self.most_db + 1e-6 and self._excess_db(gain_db) <= 0

    def highest_percent(self, percent: float, gain_db: float) -> float | None:
        """For a source that runs `percent` of the time, and whose answer is `gain_db`."""

        def rounded(gain_db: float) -> float:
            """Down to three digits, so that a short time loses as little as a long one."""
            share = min(100, percent * 10 ** (gain_db / 10)) * (1 + 1e-9)
            digits = 2 - math.floor(math.log10(share))
            return math.floor(share * 10**digits) / 10**digits

        if percent * 10 ** ((gain_db - CLOSE_DB) / 10) >= 100:
            return 100.0
        answer = self._settle(gain_db, lambda gain_db: 10 * math.log10(rounded(gain_db) / percent), rises=0)
        return rounded(answer.gain_db) if math.isfinite(answer.gain_db) else None

    @property
    def runs(self) -> bool:
        """Whether the source sounds in the periods of the indicator."""
        layer, measure = self.engine.layers[self.layer], self.limits.measures[0]
        periods = period_weights(self.engine.model.settings, measure) > 0
        return bool(self.today.own.any() or layer.power[self.rows][:, periods].any())

    def _excess_db(self, gain_db: float) -> float:
        terms = self._run(gain_db, self._at_risk(gain_db))
        return float((terms.level_db() - terms.allowed_db).max()) - 1e-4

    def _settle(self, gain_db: float, round_down: Callable[[float], float], rises: int) -> Answer:
        """The highest gain near this one that passes in the engine."""
        passed = None
        for trial in range(TRIALS):
            gain_db = round_down(min(gain_db, self.most_db))
            if passed and gain_db <= passed.gain_db:
                return passed
            rows = self._at_risk(gain_db)
            terms = self._run(gain_db, rows)
            room_db = float(terms.room_db().min())
            if math.isinf(room_db):
                return passed or Answer(room_db, rows, terms, gain_db)
            if (terms.level_db() <= terms.allowed_db + 1e-4).all():
                passed = Answer(gain_db, rows, terms, gain_db)
                if trial >= rises:
                    return passed
                gain_db += room_db
            else:
                gain_db += min(room_db, -0.002 * 2**trial)
        return passed or Answer(-math.inf, rows, terms, gain_db)

    @property
    def _is_shared(self) -> bool:
        """Sources that run together add up to one maximum, and trains share the places among the 15 highest."""
        measure, layers = self.limits.measures[0], self.engine.layers
        steady = sum(len(layers[index]) for index in measure.layers if layers[index].is_steady)
        runs_with_others = layers[self.layer].is_steady and steady > self.rows.sum()
        return measure.indicator == "lamax_mean15" or (measure.is_maximum and runs_with_others)

    def _search(self) -> Answer:
        """For a shared maximum, which rises with the gain by no rule that the shares could give."""
        excess_db = cache(self._excess_db)
        if excess_db(SILENCING_DB) > 0:
            return self._apart(-math.inf, self._at_risk(SILENCING_DB))
        if excess_db(UNHEARD_TRIAL_DB) <= 0:
            return Answer(math.inf, np.arange(len(self.today.own)), self.today, 0)
        bounds_db = (SILENCING_DB, 0.0) if excess_db(0.0) > 0 else (0.0, UNHEARD_TRIAL_DB)
        gain_db, step_db = hundredths(min(brentq(excess_db, *bounds_db, xtol=1e-3), self.most_db)), 0.01
        while excess_db(gain_db) > 0:
            gain_db, step_db = max(hundredths(gain_db - step_db), bounds_db[0]), 2 * step_db
        return self._apart(gain_db, self._at_risk(gain_db))

    def _apart(self, gain_db: float, rows: Ints) -> Answer:
        """With today's levels of the source alone and of the others alone."""
        layers, limits = self.engine.layers, self.limits.take(rows)

        def energy(kept: list[Bools]) -> Floats:
            own = [layer.take(chosen) for layer, chosen in zip(layers, kept, strict=True)]
            levels_db, _ = self.engine.with_layers(own).levels_db(limits)
            return np.where(levels_db > SILENCE_DB, to_energy(levels_db), 0)

        together = to_energy(self._run(max(gain_db, SILENCING_DB), rows).level_db())
        own, others = energy(self._is_own), energy([~chosen for chosen in self._is_own])
        return Answer(gain_db, rows, Terms(own, others, limits.allowed_db, True, together), 0)

    @property
    def _is_own(self) -> list[Bools]:
        layers = self.engine.layers
        return [self.rows if index == self.layer else np.zeros(len(own), bool) for index, own in enumerate(layers)]

    def _at_risk(self, gain_db: float) -> Ints:
        today, receivers = self.today, self.limits.receivers
        limited = np.isfinite(today.allowed_db).any(axis=1)
        margin_db = (today.allowed_db - today.level_db(gain_db)).min(axis=1)
        own_margin_db = (today.allowed_db - decibels(today.own)).min(axis=1)
        source = shapely.geometrycollections(self.engine.layers[self.layer].geometry[self.rows][:100])
        distance_m = np.where(limited, shapely.distance(source, shapely.points(receivers.x, receivers.y)), np.inf)
        chosen = margin_db < CLOSE_DB
        for rank in (margin_db, own_margin_db, distance_m):
            chosen[np.argsort(rank, kind="stable")[:ALWAYS_CHECKED]] = True
        return np.flatnonzero(chosen & limited)

    def _run(self, gain_db: float, rows: Ints) -> Terms:
        settings, measure = self.engine.model.settings, self.limits.measures[0]
        layers = list(self.engine.layers)
        layers[self.layer] = _louder(layers[self.layer], self.rows, gain_db, measure, period_weights(settings, measure))
        parts, limits = Parts.named(self._is_own), self.limits.take(rows)
        return terms_of(compute_shares(self.engine.with_layers(layers), parts, limits), parts.names == 1, limits)


def _louder(layer: Sources, rows: Bools, gain_db: float, measure: Measure, weights: Floats) -> Sources:
    factor = np.where(rows, to_energy(gain_db), 1)
    if measure.is_maximum and layer.events is not None:
        events = layer.events.copy()
        events["power"] *= factor[:, None, None]
        events["engine_factor"] *= factor[:, None]
        is_steady = ((events["rule"] == STEADY) & (events["kind"] != 0)).any(axis=1)  # its power is its maximum
        return replace(layer, events=events, power=layer.power * np.where(is_steady, factor, 1)[:, None, None])
    power = layer.power * np.where(weights > 0, factor[:, None], 1)[..., None]
    la10_power = layer.la10_power * factor if layer.la10_power is not None and weights.all() else layer.la10_power
    return replace(layer, power=power, la10_power=la10_power)


def terms_of(shares: Sequence[Shares], own: Bools, limits: Limits) -> Terms:
    energies = (np.column_stack([each.of(parts) for each in shares]) for parts in (own, ~own))
    return Terms(next(energies), next(energies), limits.allowed_db, limits.measures[0].is_maximum)


def hundredths(value_db: float) -> float:
    return math.floor(value_db * 100 + 1e-3) / 100
